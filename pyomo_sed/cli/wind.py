"""`pyomo-sed wind`."""


def wind() -> None:
    raise NotImplementedError
