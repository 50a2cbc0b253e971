"""Speed and memory, as ratios to a peer in the same run. docs/performance.md has the results.

    scripts/benchmark.py [PART ...] [--references DIR] [--pypsa-python PYTHON] [--pegase FILE]

DIR holds the peers, tools/baseline_qp.py (Clarabel) and tools/pypsa_reference.py, and the
2,000-bus day, multiperiod/activsg2000_day.json. A part whose inputs are absent is skipped.
"""

import argparse
import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402

import pyomo_sed as sed  # noqa: E402
from pyomo_sed.grid.network import Floats  # noqa: E402
from pyomo_sed.study.solving.solver import DaySolver  # noqa: E402
from pyomo_sed.wind.bundled import bundled_history, default_history  # noqa: E402

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "pyomo_sed"]


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    at_least: float = 0.0
    at_most: float = np.inf
    detail: str = ""

    @property
    def holds(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        target = f">= {self.at_least:g}" if self.at_least else f"<= {self.at_most:g}"
        verdict = "ok  " if self.holds else "MISS"
        return f"{verdict} {self.what}: {self.value:.3g} (target {target}) {self.detail}"


def timed(action: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = action(*arguments, **options)
    return time.perf_counter() - start, result


def in_turns(solvers: list[Callable[[Floats], float]], days: Floats, size: int) -> Any:
    """Seconds a day and costs, by solver. They take turns, so a noisy machine slows all alike."""
    seconds, costs = np.zeros(len(solvers)), [list[float]() for _ in solvers]
    for start in range(0, len(days), size):
        for k, solve in enumerate(solvers):
            spent, found = timed(list, map(solve, days[start : start + size]))
            seconds[k] += spent
            costs[k] += found
    return seconds / len(days), np.array(costs)


def run_command(*arguments: object) -> tuple[float, float, Any]:
    """The seconds, the peak memory in GB and the JSON of one `pyomo-sed` command."""
    with tempfile.TemporaryFile() as printed:
        start = time.perf_counter()
        process = subprocess.Popen([*COMMAND, *map(str, arguments), "--json"], stdout=printed)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"pyomo-sed {arguments[0]} failed")
        printed.seek(0)
        return seconds, usage.ru_maxrss / 1024**2, json.load(printed)


def sampled_mw(case: Any, count: int) -> Floats:
    sites = [farm.id for farm in case.wind_farms]
    model = sed.WindModel().fit(default_history())
    samples = model.for_horizon(sites, case.periods, case.period_hours).sample(count, 0)
    return np.asarray(samples.power_pu * [farm.capacity_mw for farm in case.wind_farms])


def cost_of(case: Any) -> Callable[[Floats], float]:
    dispatcher = sed.Dispatcher(case)
    dispatcher.solve()
    return lambda wind_mw: float(dispatcher.solve(wind_mw).cost)


def baseline(options: argparse.Namespace, case: Any) -> Any:
    spec = importlib.util.spec_from_file_location("peer", options.baseline)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.CompactQP(json.loads(case.model_dump_json(exclude_none=True)))


def resolve(options: argparse.Namespace) -> Iterator[Figure]:
    bundled = sed.load_case("ieee118")
    ramps = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")
    change: dict[str, Any] = {
        "generators": {g.id: dict.fromkeys(ramps, g.p_max_mw / 10) for g in bundled.generators},
        "wind_farms": {farm.id: {"capacity_mw": 600} for farm in bundled.wind_farms},
    }
    for name, case, target in (
        ("bundled", bundled, 1.5),
        ("stressed", bundled.derive(change=change), 1),
    ):
        solvers = [cost_of(case), baseline(options, case).solve]
        (ours, theirs), costs = in_turns(solvers, sampled_mw(case, 500), 25)
        detail = f"{1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms"
        yield Figure(f"{name}, times as fast as the baseline", theirs / ours, target, detail=detail)
        yield Figure(f"{name}, largest gap in cost", abs(costs[0] / costs[1] - 1).max(), 0, 1e-6)


def pypsa(options: argparse.Namespace) -> Iterator[Figure]:
    case = sed.load_case("ieee118")
    solve, days = cost_of(case), sampled_mw(case, 100)
    forecast_mw = np.array([farm.forecast_mw for farm in case.wind_farms]).T
    peer = [options.pypsa_python, options.pypsa_script, ROOT / "cases/ieee118.json"]
    rounds = []
    for _ in range(3):
        printed = subprocess.run(peer, capture_output=True, text=True, check=True).stdout
        cost, seconds, _ = printed.splitlines()[-1].split()
        same_day = timed(list, map(solve, [forecast_mw] * 100))[0] / 100
        new_days = timed(list, map(solve, days))[0] / 100
        rounds.append((float(seconds), same_day, new_days, run_command("study")[0]))
    theirs, same_day, new_days, study = map(statistics.median, zip(*rounds, strict=True))
    for name, ours in ("the same day", same_day), ("sampled days", new_days):
        detail = f"{1e3 * ours:.1f} ms against {theirs:.2f} s"
        yield Figure(f"times as fast as PyPSA, {name}", theirs / ours, 200, detail=detail)
    yield Figure("gap to PyPSA's cost", abs(solve(forecast_mw) / float(cost) - 1), 0, 1e-6)
    yield Figure("the default study, in PyPSA solves", study / theirs, 0, 3, f"{study:.1f} s")


def security(options: argparse.Namespace) -> Iterator[Figure]:
    case = sed.load_case("ieee118")
    solvers = [cost_of(case), cost_of(case.derive(outages="all"))]
    (plain, secure), _ = in_turns(solvers, sampled_mw(case, 200), 25)
    yield Figure(
        "N-1 on all branches, in plain solves", secure / plain, 0, 10, f"{1e3 * secure:.0f} ms"
    )


def large(options: argparse.Namespace) -> Iterator[Figure]:
    _, peak_gb, _ = run_command("solve", options.large_case)
    yield Figure("2,000 buses, peak GB", peak_gb, 0, 1.5)
    case = sed.load_case(options.large_case)
    forecast_mw = np.array([farm.forecast_mw for farm in case.wind_farms]).T
    ours, solve = timed(cost_of, case)
    theirs, peer = timed(baseline, options, case)
    theirs += timed(peer.solve, forecast_mw)[0]
    yield Figure(
        "2,000 buses, first solve over the baseline's", ours / theirs, 0, 1.5, f"{ours:.1f} s"
    )
    (ours, theirs), costs = in_turns([solve, peer.solve], sampled_mw(case, 10), 2)
    yield Figure("2,000 buses, re-solve over the baseline's", ours / theirs, 0, 1, f"{ours:.2f} s")
    yield Figure("2,000 buses, largest gap in cost", abs(costs[0] / costs[1] - 1).max(), 0, 1e-6)


def farms(options: argparse.Namespace) -> Iterator[Figure]:
    """Ten farms on the 2,000-bus grid, each with a bundled site's wind from other years."""
    case, history = sed.load_case(options.large_case), bundled_history()
    columns = {}
    for k in range(10):
        year = 2004 + 2 * (k // 3)
        speeds = history.select(months=[1], years=range(year, year + 3)).speed_m_s
        columns[f"farm_{k}"] = speeds[:, :, k % 3].ravel()
    records = pd.DataFrame(
        columns, pd.date_range("2004-01-01", periods=93 * 24, freq="h", name="time")
    )
    biggest = sorted({g.bus: g.p_max_mw for g in case.generators}.items(), key=lambda at: -at[1])
    added = [
        {"id": n, "bus": b, "capacity_mw": 600} for n, (b, _) in zip(columns, biggest, strict=False)
    ]
    case = case.derive(wind_farms=added)
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "case.json"), Path(folder, "wind.csv")
        sed.save_case(case, paths[0])
        records.to_csv(paths[1])
        command_s, _, _ = run_command("study", paths[0], "--wind", paths[1], "--jobs", 1)
        records = sed.read_wind(paths[1])
    sed.run_study(sed.load_case("ieee118"), samples=100)  # imports the libraries
    study_s, study = timed(sed.run_study, case, records, jobs=1)
    solves_s, _ = timed(lambda: DaySolver(case, jobs=1).solve(study.wind_mw[study.is_solved]))
    for what, seconds in ("run_study", study_s), ("the command with its start-up", command_s):
        detail = f"{seconds:.1f} s against {solves_s:.1f} s"
        yield Figure(f"10 farms, {what} over its solves", seconds / solves_s, 0, 1.5, detail)


def pegase(options: argparse.Namespace) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        run_command(
            "convert", options.pegase, Path(folder, "day.json"), "--profile", "winter_weekday"
        )
        seconds, peak_gb, _ = run_command("solve", Path(folder, "day.json"))
    yield Figure("9,241 buses over 24 hours, peak GB", peak_gb, 0, 4, f"{seconds:.0f} s")


def scaling(options: argparse.Namespace) -> Iterator[Figure]:
    day = sed.load_case("ieee118")
    ten_days = day.derive(
        periods=240,
        profiles={name: values * 10 for name, values in day.profiles.items()},
        change={
            "wind_farms": {
                f.id: {"forecast_mw": (f.forecast_mw or ()) * 10} for f in day.wind_farms
            }
        },
    )
    wind_mw = sampled_mw(day, 200).reshape(20, 10, 24, -1)
    cost_of(day)  # imports are not part of either time
    (short_s, short), (long_s, long) = timed(cost_of, day), timed(cost_of, ten_days)
    yield Figure("ten times the periods, first solve", long_s / short_s, 0, 15)
    solvers = [lambda ten: sum(map(short, ten)), lambda ten: long(ten.reshape(240, -1))]
    (apart, together), _ = in_turns(solvers, wind_mw, 2)
    yield Figure("ten times the periods, re-solve", 10 * together / apart, 0, 15)
    sed.run_study(day, samples=100)
    few, many = (timed(sed.run_study, day, samples=count)[0] for count in (8_000, 80_000))
    yield Figure("ten times the samples", many / few, 0, 15, f"{many:.1f} s against {few:.1f} s")


def jobs(options: argparse.Namespace) -> Iterator[Figure]:
    case = sed.load_case("ieee118")
    sed.run_study(case, method="monte-carlo", samples=50)
    one_s, one = timed(sed.run_study, case, method="monte-carlo", jobs=1)
    two_s, two = timed(sed.run_study, case, method="monte-carlo", jobs=2)
    detail = f"{two_s:.0f} s against {one_s:.0f} s for {one.solves:,} solves"
    yield Figure("two jobs, times as fast as one", one_s / two_s, 1.6, detail=detail)
    yield Figure("two jobs, largest gap in cost", abs(two.costs / one.costs - 1).max(), 0, 1e-6)


PARTS: dict[Callable[[argparse.Namespace], Iterator[Figure]], list[str]] = {
    resolve: ["baseline"],
    pypsa: ["pypsa_python", "pypsa_script"],
    security: [],
    large: ["baseline", "large_case"],
    farms: ["large_case"],
    pegase: ["pegase"],
    scaling: [],
    jobs: [],
}


def main() -> int:
    names = [part.__name__ for part in PARTS]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(names)}")
    parser.add_argument("--references", type=Path, default=ROOT.parent / "shared", metavar="DIR")
    own = Path(sys.executable) if importlib.util.find_spec("pypsa") else None
    parser.add_argument("--pypsa-python", type=Path, default=own, help="a Python that has PyPSA")
    parser.add_argument("--pegase", type=Path, metavar="FILE", help="MATPOWER's case9241pegase.m")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(names):
        parser.error(f"no such part: {', '.join(unknown)}")
    options.baseline = options.references / "tools/baseline_qp.py"
    options.pypsa_script = options.references / "tools/pypsa_reference.py"
    options.large_case = options.references / "multiperiod/activsg2000_day.json"
    warnings.simplefilter("ignore", sed.SedWarning)
    cores, misses = os.sched_getaffinity(0), 0
    for part, needs in PARTS.items():
        if options.parts and part.__name__ not in options.parts:
            continue
        if absent := [
            n for n in needs if not (getattr(options, n) and getattr(options, n).exists())
        ]:
            print(f"skip {part.__name__}: no {', '.join(absent)}")
            continue
        os.sched_setaffinity(0, cores if part is jobs else {max(cores)})
        for figure in part(options):
            print(figure, flush=True)
            misses += not figure.holds
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
