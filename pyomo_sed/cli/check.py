"""`pyomo-sed check`."""


def check() -> None:
    raise NotImplementedError
