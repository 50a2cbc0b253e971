"""Measures the accuracy figures of docs/methods.md against the solver.

    python scripts/accuracy.py --cache DIR [FIGURE ...]

Every figure is a median over five seeds. Its truth is 2,000 solved samples from a seed of their
own, which no emulator is fitted on. Solves and finished measurements are kept in DIR, so a run
that is cut short goes on where it stopped. The exit status is 1 if a figure misses its target.
"""

import argparse
import functools
import hashlib
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import pyomo_sed as sed
from pyomo_sed.files import write_atomically
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.result import Study
from pyomo_sed.study.run import wind_for
from pyomo_sed.study.sampling import Days
from pyomo_sed.study.solving.days import SolvedDays
from pyomo_sed.study.solving.solver import DaySolver
from pyomo_sed.study.statistics import CostStatistics
from pyomo_sed.wind.model import WindSamples

SEEDS = range(5)
TRUTH_SAMPLES = 2000
TRUTH_SEED = 1_000_003
COVERAGE_SEEDS = range(40)
INDEPENDENT_SAMPLES = 1_000_000
BATCH_SAMPLES = 100_000


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_most: float | None = None
    at_least: float | None = None

    @property
    def missed(self) -> bool:
        too_high = self.at_most is not None and self.value > self.at_most
        return too_high or (self.at_least is not None and self.value < self.at_least)

    def __str__(self) -> str:
        limits = (("at most", self.at_most), ("at least", self.at_least))
        target = "".join(f"{words} {limit:.3g}" for words, limit in limits if limit is not None)
        return f"{self.name:<72}{self.value:>10.3g}  {target}{'  MISSED' * self.missed}".rstrip()


def variant(*, farm_mw: float = 300, ramp_share: float = 0.2, p_max_factor: float = 1) -> Case:
    """The bundled case with other farms, ramps (of capacity an hour) or generator sizes."""
    case = sed.load_case("ieee118")
    generators = {
        unit.id: {
            "p_max_mw": p_max_factor * unit.p_max_mw,
            "ramp_up_mw_per_h": ramp_share * unit.p_max_mw,
            "ramp_down_mw_per_h": ramp_share * unit.p_max_mw,
        }
        for unit in case.generators
    }
    farms = {farm.id: {"capacity_mw": farm_mw, "forecast_mw": None} for farm in case.wind_farms}
    return case.derive(change={"generators": generators, "wind_farms": farms})


def with_storage() -> Case:
    """The bundled case with four-hour batteries of 100 MW at bus 16 and 150 MW at bus 59."""
    batteries = [
        {
            "id": f"s{bus}",
            "bus": bus,
            "power_mw": mw,
            "energy_mwh": 4 * mw,
            "initial_mwh": 2 * mw,
            "charge_efficiency": 0.95,
            "discharge_efficiency": 0.92,
        }
        for bus, mw in (("16", 100), ("59", 150))
    ]
    return sed.load_case("ieee118").derive(add={"storage": batteries})


class Bench:
    """Solved truths and studies, with whatever is slow kept in `cache`."""

    def __init__(self, cache: Path) -> None:
        self.cache = cache
        self.truth = functools.cache(self._truth)

    def solve(self, case: Case, wind: WindSamples) -> SolvedDays:
        with DaySolver(case, jobs=1, journal=self.cache) as solver:
            return solver.solve(Days.of(wind, case).wind_mw)

    def remembered(self, key: object, measure: Callable[[], Any]) -> Any:
        """A measurement, made once for each state of the package's source."""
        name = hashlib.sha256(repr((key, _source_hash())).encode()).hexdigest()[:24]
        path = self.cache / "measured" / f"{name}.json"
        if not path.exists():
            write_atomically(path, json.dumps(measure()))
        return json.loads(path.read_text())

    def errors(self, case: Case, **options: Any) -> dict[str, float]:
        """The medians over the seeds of `_errors`."""
        key = case.model_dump_json(), options
        rows = [
            self.remembered((key, seed), functools.partial(self._errors, case, seed, options))
            for seed in SEEDS
        ]
        return {name: float(np.median([row[name] for row in rows])) for name in rows[0]}

    def _truth(self, case: Case) -> tuple[WindSamples, SolvedDays]:
        wind = wind_for(case, None).sample(TRUTH_SAMPLES, TRUTH_SEED)
        return wind, self.solve(case, wind)

    def _errors(self, case: Case, seed: int, options: dict[str, Any]) -> dict[str, float]:
        wind, solved = self.truth(case)
        study = run(case, seed=seed, **options)
        predicted = study.predict(wind)
        found, true = CostStatistics.of(predicted), CostStatistics.of(solved.cost)
        return {
            "rmse": float(np.sqrt(np.mean((predicted - solved.cost) ** 2)) / true.std),
            "stated rmse": study.errors.relative_rmse,
            "mean": abs(found.mean / true.mean - 1),
            "cvar95": abs(found.cvar95 / true.cvar95 - 1),
            "chance": study.shedding.chance,
            "shed": study.shedding.expected_mwh,
        }


def run(case: Case, **options: Any) -> Study:
    study: Study = sed.run_study(case, jobs=1, **options)
    return study


@functools.cache
def _source_hash() -> str:
    folders = [Path(sed.__file__).parent / name for name in ("study", "wind")]
    folders.append(Path(sys.modules["pyomo_sed.surrogate"].__path__[0]))
    files = sorted(path for folder in folders for path in folder.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def rmse(bench: Bench, label: str, case: Case, at_most: float) -> Iterator[Figure]:
    errors = bench.errors(case)
    yield Figure(f"{label}: RMSE / std, 40 solves", errors["rmse"], at_most)
    yield Figure(f"{label}: the same as the study states it", errors["stated rmse"])


def bundled(bench: Bench) -> Iterator[Figure]:
    yield from rmse(bench, "bundled", variant(), 0.015)
    paper = bench.errors(variant(), method="gp")
    yield Figure("bundled: RMSE / std of gp, 100 solves", paper["rmse"])
    yield Figure("bundled: the same as the study states it", paper["stated rmse"])
    few = bench.errors(variant(), train=10)
    yield Figure("bundled: RMSE / std, 10 solves", few["rmse"], paper["rmse"])
    yield Figure("bundled: the same as the study states it", few["stated rmse"])


def stressed(bench: Bench) -> Iterator[Figure]:
    yield from rmse(bench, "600 MW farms, 10% ramps", variant(farm_mw=600, ramp_share=0.1), 0.04)


def storage(bench: Bench) -> Iterator[Figure]:
    yield from rmse(bench, "storage", with_storage(), 0.03)


def shedding(bench: Bench) -> Iterator[Figure]:
    case = variant(p_max_factor=0.405)
    shed_mwh = bench.truth(case)[1].shed_mwh
    yield Figure("shedding: chance, solved samples", float(np.mean(shed_mwh > 1e-3)))
    yield Figure("shedding: MWh a day, solved samples", float(shed_mwh.mean()))
    for solves, mean, cvar in ((200, 0.005, 0.03), (40, None, None)):
        errors, label = bench.errors(case, train=solves), f"shedding, {solves} solves"
        yield Figure(f"{label}: relative error of the mean", errors["mean"], mean)
        yield Figure(f"{label}: relative error of cvar95", errors["cvar95"], cvar)
        yield Figure(f"{label}: RMSE / std", errors["rmse"])
        yield Figure(f"{label}: the same as the study states it", errors["stated rmse"])
        yield Figure(f"{label}: chance", errors["chance"])
        yield Figure(f"{label}: MWh a day", errors["shed"])


def paper(bench: Bench) -> Iterator[Figure]:
    for farm_mw, at_most in ((90, 1e-3), (300, 2e-3)):
        errors = bench.errors(variant(farm_mw=farm_mw), method="gp")
        yield Figure(f"gp, 100 solves, {farm_mw} MW farms: d_r", errors["mean"], at_most)


def wind(bench: Bench) -> Iterator[Figure]:
    case = variant()
    recorded = CostStatistics.of(bench.solve(case, wind_for(case, None).recorded()).cost)
    rows = np.array([_mean_and_bound(bench, case, seed) for seed in SEEDS])
    shift = np.median(np.abs(rows[:, 0] - recorded.mean)) / recorded.std
    yield Figure("generated against recorded days: gap in the mean / std", float(shift), 0.1)
    ratio = np.median(np.abs(rows[:, 2] / recorded.std - 1))
    yield Figure("generated against recorded days: relative gap in the std", float(ratio), 0.03)


def coverage(bench: Bench) -> Iterator[Figure]:
    case = variant()
    reference = functools.cache(lambda: run(case, train=1000, seed=TRUTH_SEED))

    def batch_mean(seed: int) -> float:
        costs: Floats = reference().predict(
            reference().wind.sample(BATCH_SAMPLES, seed, latin=False)
        )
        return float(costs.mean())

    batches = range(TRUTH_SEED, TRUTH_SEED + INDEPENDENT_SAMPLES // BATCH_SAMPLES)
    true = np.mean(
        [bench.remembered(seed, functools.partial(batch_mean, seed)) for seed in batches]
    )
    means, bounds, _ = np.array([_mean_and_bound(bench, case, seed) for seed in COVERAGE_SEEDS]).T
    held = int(np.sum(np.abs(means - true) <= bounds))
    yield Figure("bounds on the mean: seeds of 40 that hold the true value", held, at_least=35)
    width = np.median(bounds) / np.sqrt(np.mean((means - true) ** 2))
    yield Figure("bounds on the mean: half-width / real RMS error", float(width), 6)


def _mean_and_bound(bench: Bench, case: Case, seed: int) -> Any:
    def measure() -> list[float]:
        study = run(case, seed=seed)
        return [study.cost.mean, study.errors.mean.emulator_and_sampling, study.cost.std]

    return bench.remembered(("default study", seed), measure)


FIGURES = {f.__name__: f for f in (bundled, stressed, storage, shedding, paper, wind, coverage)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help=f"of {', '.join(FIGURES)}")
    parser.add_argument("--cache", type=Path, required=True, metavar="DIR")
    arguments = parser.parse_args()
    if unknown := set(arguments.figures) - set(FIGURES):
        parser.error(f"unknown figures: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", sed.SedWarning)
    bench, missed = Bench(arguments.cache), False
    for name in arguments.figures or FIGURES:
        for figure in FIGURES[name](bench):
            print(figure, flush=True)
            missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
