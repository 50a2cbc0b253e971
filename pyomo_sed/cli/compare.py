"""`pyomo-sed compare`."""


def compare() -> None:
    raise NotImplementedError
