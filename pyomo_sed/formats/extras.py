"""The optional libraries that some formats need."""

import importlib.util

from pyomo_sed.errors import InputError


def require_extra(library: str, extra: str, purpose: str) -> None:
    """Refuse with the command that installs an optional library, if it is missing."""
    if importlib.util.find_spec(library) is None:
        raise InputError(
            f'{purpose} needs {library}; install it with: pip install "pyomo-sed[{extra}]"'
        )
