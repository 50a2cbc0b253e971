"""Stochastic economic dispatch: the distribution of a day's cost from a few dozen solves.

The names in `__all__` are the public interface. Each is imported on first use, so that
importing the package loads no numerical library.
"""

import importlib
import pkgutil
from typing import Any

# Lets an editable install find `surrogate/` and `cases/`, which stand beside this folder.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"

_HOMES = {
    "InfeasibleError": "errors",
    "InputError": "errors",
    "SedError": "errors",
    "SedWarning": "errors",
    "SolverError": "errors",
    "Case": "grid.schema",
    "load_case": "grid.case_file",
    "save_case": "grid.case_file",
    "Dispatch": "dispatch.result",
    "Dispatcher": "dispatch.dispatcher",
    "build_model": "dispatch.model.build",
    "check_dispatch": "dispatch.check",
    "solve": "dispatch.solve",
    "solve_model": "dispatch.solve",
    "WindHistory": "wind.history",
    "WindModel": "wind.model",
    "PowerCurve": "wind.power_curve",
    "read_wind": "wind.reading.read",
    "Study": "study.result",
    "run_study": "study.run",
    "load_study": "study.store",
    "compare": "study.compare",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
