"""When a saving cannot be trusted, in plain words, with what to do about it."""

import numpy as np

from pyomo_sed.decisions.comparing.result import Saving
from pyomo_sed.decisions.comparing.savings import SavingEstimate
from pyomo_sed.study.settings import Settings

# As a share of the saving's standard deviation.
_TRUSTED_RMSE = 0.25
_FEW_DAYS = 5
_FEW_TESTS = 10


def saving_cautions(saving: Saving, estimate: SavingEstimate, settings: Settings) -> list[str]:
    solves = estimate.solves
    if len(solves) == settings.samples:
        return []
    remedy = f"Raise --train to {3 * len(solves)} or more, or use --method monte-carlo"
    solved = solves.saving(estimate.option)
    differing = int(np.sum(np.abs(solved - np.median(solved)) > solves.tie))
    tested = saving.validation.relative_rmse if saving.validation else 0.0
    rmse, cautions = max(saving.errors.relative_rmse, tested), []
    if len(solves) < _FEW_TESTS:
        cautions.append(f"{len(solves)} solved days are too few to show the error. {remedy}")
    elif differing < _FEW_DAYS:
        cautions.append(
            f"the saving is {np.median(solved):z,.0f} $ on {len(solves) - differing} of the "
            f"{len(solves)} solved days, so the errors do not cover rare days that differ. {remedy}"
        )
    elif rmse > _TRUSTED_RMSE:
        cautions.append(
            f"the emulator misses a day's saving by {rmse:.0%} of its standard deviation. The "
            "errors allow for that, but single days and the chance of being cheapest are rough. "
            + remedy
        )
    if settings.tolerance is not None and saving.errors.relative_rmse >= settings.tolerance:
        cautions.append(
            f"the tolerance of {settings.tolerance:g} was not reached with {len(solves)} solves of "
            f"each case: the RMSE is {saving.errors.relative_rmse:.2g} standard deviations of the "
            "saving. Raise --max-solves"
        )
    return cautions
