"""When a study cannot be trusted, in plain words, with what to do about it."""

from pyomo_sed.study.budget import ErrorBudget, Validation
from pyomo_sed.study.settings import Settings
from pyomo_sed.study.shedding import Shedding
from pyomo_sed.study.statistics import CostStatistics
from pyomo_sed.study.wind_check import WindCheck

# As shares of the cost's standard deviation.
_TRUSTED_RMSE = 0.1
_TRUSTED_TAIL_ERROR = 0.25
_TRUSTED_OVERSHOOT = 0.5
_FEW_SOLVES_THAT_SHED = 5
_FEW_TESTS = 10


def emulator_cautions(
    settings: Settings,
    cost: CostStatistics,
    errors: ErrorBudget,
    shedding: Shedding,
    validation: Validation | None,
    overshoot: float,
) -> list[str]:
    if settings.method == "monte-carlo":
        return []
    cautions = []
    rmse = max(errors.relative_rmse, validation.relative_rmse if validation else 0)
    remedy = f"Raise --train to {3 * errors.tested} or more, or use --method monte-carlo"
    if settings.method == "gp":
        remedy += " or, without integer variables, price-gp"
    if errors.mean.emulator == 0 and cost.varies:
        pass  # every sample was solved
    elif rmse > _TRUSTED_RMSE:
        cautions.append(
            f"the emulator misses single days by {rmse:.0%} of the cost's standard deviation, so "
            f"do not trust its quantiles or CVaR. {remedy}"
        )
    elif cost.share_of_std(errors.cvar95.emulator) > _TRUSTED_TAIL_ERROR:
        cautions.append(
            f"the emulator is unsure of the dearest days: CVaR may be off by "
            f"{errors.cvar95.emulator:,.0f} $. {remedy}"
        )
    elif settings.method == "gp" and cost.share_of_std(overshoot) > _TRUSTED_OVERSHOOT:
        # Its design is blind to the tails, so leave-one-out errors say nothing about them.
        cautions.append(
            f"the emulator puts some days {overshoot:,.0f} $ beyond every solved one, where its "
            f"error is untested, so do not trust the extremes or CVaR. {remedy}"
        )
    elif errors.tested < _FEW_TESTS and cost.varies:
        cautions.append(
            f"{errors.tested} solves are too few to show the emulator's error. {remedy}"
        )
    in_doubt = shedding.chance_low < shedding.chance_high
    if in_doubt and 0 < shedding.solves_that_shed < _FEW_SOLVES_THAT_SHED:
        cautions.append(
            f"only {shedding.solves_that_shed} of the solved days shed load, so the energy shed "
            f"and the cost of the dearest days are rough. {remedy}"
        )
    if settings.tolerance is not None and errors.relative_rmse >= settings.tolerance:
        cautions.append(
            f"the tolerance of {settings.tolerance:g} was not reached: at the cap of "
            f"{settings.max_solves} solves the emulator's RMSE is {errors.relative_rmse:.2g} "
            "standard deviations. Raise --max-solves"
        )
    return cautions


def wind_cautions(cost: CostStatistics, errors: ErrorBudget, check: WindCheck) -> list[str]:
    """A gap between generated and recorded costs that no error in the budget explains."""
    recorded = check.fitted.cost
    gaps = (cost.mean - recorded.mean, errors.mean), (cost.std - recorded.std, errors.std)
    if not any(abs(gap) > max(error.total, errors.rmse) for gap, error in gaps) or not cost.varies:
        return []
    return [
        f"generated days cost {cost.mean:,.0f} ± {cost.std:,.0f} $, but the recorded ones "
        f"{recorded.mean:,.0f} ± {recorded.std:,.0f} $, so the wind model misses something. "
        "Use --dependence joint, a higher --variance-kept, or one season at a time (--months)"
    ]
