"""`pyomo-sed solve`."""


def solve() -> None:
    raise NotImplementedError
