"""`pyomo-sed bench`."""


def bench() -> None:
    raise NotImplementedError
