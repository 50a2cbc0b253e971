"""`pyomo-sed convert`."""


def convert() -> None:
    raise NotImplementedError
