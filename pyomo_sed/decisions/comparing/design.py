"""Which samples a comparison solves, on every case alike."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from pyomo_sed.decisions.comparing.emulators import Emulators, PairedSolves
from pyomo_sed.dispatch.schedules import load_mw
from pyomo_sed.errors import SedError
from pyomo_sed.grid.network import Floats
from pyomo_sed.study.design import Design, peak_net_load_mw
from pyomo_sed.study.sampling import Days, Indices
from pyomo_sed.study.solving.solver import DaySolver

_FIRST_SHARE = 0.6
_TAIL_BATCHES = 3
_CANDIDATES = 4000
_POWER_STEPS = 8


@contextlib.contextmanager
def named(name: str) -> Iterator[None]:
    """Makes an error say which of the cases it is about."""
    try:
        yield
    except SedError as error:
        raise type(error)(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None


class PairedSolver:
    """Solves the same samples on each case, and chooses them."""

    def __init__(
        self, solvers: dict[str, DaySolver], emulators: Emulators, samples_pu: Days, seed: int
    ) -> None:
        self._solvers, self._emulators, self._samples_pu = solvers, emulators, samples_pu
        self._farms, self._rng = emulators.wind.farms, np.random.default_rng(seed)
        self._loads_mw = [load_mw(case).sum(axis=1) for case in emulators.cases]

    def solve(self, samples: Indices, step: str = "solving") -> PairedSolves:
        days_pu, results = self._samples_pu[samples], []
        for (name, solver), farms in zip(self._solvers.items(), self._farms, strict=True):
            with named(name):
                results.append(solver.solve(farms.wind(days_pu).wind_mw, f"{step} {name}"))
        return PairedSolves(samples, days_pu, results)

    def unsolved(self, taken: Indices) -> Indices:
        return np.setdiff1d(np.arange(len(self._samples_pu)), taken)

    def grow(self, solves: PairedSolves | None, total: int) -> PairedSolves:
        """Typical days, whose residuals speak for the rest, and tail days where prices spike."""
        taken = self._tightest() if solves is None else solves.sample
        typical = self._typical(taken, total - len(taken))
        if solves is None:
            first = math.ceil(_FIRST_SHARE * len(typical))
            solves, typical = self.solve(np.r_[taken, typical[:first]]), typical[first:]
        spikes = [solves.spike(option) for option in range(len(self._farms))]
        if max(spikes) and not self._emulators.paper:
            return self._grow_tails(solves, total, int(np.argmax(spikes)))
        return solves + self.solve(typical) if len(typical) else solves

    def _tightest(self) -> Indices:
        """The day on which the first case with farms is likeliest to run short."""
        option = next(k for k, farms in enumerate(self._farms) if len(farms.site))
        wind_mw = self._farms[option].wind(self._samples_pu).wind_mw
        return np.array([peak_net_load_mw(wind_mw, self._loads_mw[option]).argmax()])

    def _typical(self, taken: Indices, count: int) -> Indices:
        """One sample at random from each of `count` equally likely kinds of day."""
        free = self.unsolved(taken)[: max(_CANDIDATES, count)]
        wind_mw = self._samples_pu.wind_mw[free] * self._emulators.wind.largest_mw
        cells = equal_cells(wind_mw.reshape(len(free), -1), np.arange(len(free)), count)
        return self._rng.permutation([free[self._rng.choice(cell)] for cell in cells])

    def _grow_tails(self, solves: PairedSolves, total: int, option: int) -> PairedSolves:
        design = Design(self._farms[option].wind(self._samples_pu), self._loads_mw[option])
        design.taken = solves.sample.tolist()
        batch = math.ceil((total - len(solves)) / _TAIL_BATCHES)
        while len(solves) < total:
            emulator = self._emulators.cost_emulator(option, solves)
            chosen = design.next(min(batch, total - len(solves)), emulator)
            solves += self.solve(chosen, "solving tails of")
        return solves


def equal_cells(points: Floats, rows: Indices, count: int) -> list[Indices]:
    """The rows in `count` groups of like size, by repeated cuts across the longest axis."""
    if count == 1:
        return [rows]
    centred = points[rows] - points[rows].mean(axis=0)
    along = centred @ centred[np.abs(centred).sum(axis=1).argmax()]
    for _ in range(_POWER_STEPS):
        along = centred @ (along @ centred) / (np.linalg.norm(along) or 1.0)
    half = count // 2
    low, high = np.split(rows[np.argsort(along, kind="stable")], [len(rows) * half // count])
    return equal_cells(points, low, half) + equal_cells(points, high, count - half)
