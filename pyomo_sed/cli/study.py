"""`pyomo-sed study`."""


def study() -> None:
    raise NotImplementedError
