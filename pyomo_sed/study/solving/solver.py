"""Solves many days of one case, wherever that is quickest, and loses none of them."""

import hashlib
import math
import time
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pyomo_sed.dispatch.dispatcher import build_engine
from pyomo_sed.dispatch.fast.prepare import Customize
from pyomo_sed.dispatch.wind_input import checked_wind_mw
from pyomo_sed.errors import InputError, SedError, warn
from pyomo_sed.files import PathLike
from pyomo_sed.grid.network import Floats
from pyomo_sed.grid.schema import Case
from pyomo_sed.study.solving.days import DayWorker, Outcomes, SolvedDays
from pyomo_sed.study.solving.journal import Journal, wind_key

if TYPE_CHECKING:
    from pyomo_sed.study.solving.cluster import ClusterPool
    from pyomo_sed.study.solving.processes import ProcessPool

Progress = Callable[[str, int, int], None]

MAX_JOBS = 1024
# A batch is long enough to hide its overhead, and short enough to lose little in a crash.
_BATCH_SECONDS = 0.25
# A process takes about a second to start, so it must have several seconds of work.
_SECONDS_PER_JOB = 3.0


class DaySolver:
    """A context manager. `solves` counts every day asked for, also those found in the journal."""

    def __init__(
        self,
        case: Case,
        customize: Customize | None = None,
        jobs: int | None = None,
        scheduler: Any = None,
        journal: PathLike | None = None,
        progress: Progress | None = None,
    ) -> None:
        if jobs is not None and not (isinstance(jobs, Integral) and 1 <= jobs <= MAX_JOBS):
            raise InputError(f"jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}")
        if jobs is not None and scheduler is not None:
            raise InputError("give either jobs or a scheduler: a cluster has its own workers")
        engine = build_engine(case, customize, guided=True)
        described = case.model_dump_json().encode() + engine.compiled.digest()
        self.model_hash = hashlib.sha256(described).hexdigest()
        self.has_prices = engine.compiled.program.integer is None
        self.solves = self.resumed = 0
        self._case, self._worker = case, DayWorker(engine)
        self._jobs, self._scheduler, self._progress = jobs, scheduler, progress
        self._journal = None if journal is None else Journal(journal, self.model_hash)
        self._pool: ProcessPool | ClusterPool | None = None
        self._day_seconds: list[float] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None

    def solve(self, wind_mw: Floats, step: str = "solving") -> SolvedDays:
        """The days' results, in order. A day that fails is raised, with its wind, never dropped."""
        wind_mw = np.array([checked_wind_mw(self._case, day) for day in wind_mw])
        keys = [wind_key(day) for day in wind_mw]
        kept = self._journal.days if self._journal else {}
        solved = {key: kept[key] for key in keys if key in kept}
        self.resumed += len(solved)
        missing = list({key: k for k, key in enumerate(keys) if key not in solved}.values())
        done = len(keys) - len(missing)
        for days, outcomes in self._outcomes(wind_mw, missing):
            pairs = zip(days, outcomes, strict=True)
            new = {keys[k]: day for k, day in pairs if isinstance(day, SolvedDays)}
            if self._journal:
                self._journal.add(new)
            for outcome in outcomes:
                if isinstance(outcome, SedError):
                    raise outcome
            solved |= new
            done += len(days)
            if self._progress:
                self._progress(step, done, len(keys))
        self.solves += len(keys)
        result = SolvedDays.concatenate([solved[key] for key in keys])
        if result.periods_cycling.any():
            warn(
                "on some solved days storage charges and discharges at once: it burns surplus "
                "energy in its losses, which a real unit may not do"
            )
        return result

    def clear_journal(self) -> None:
        if self._journal:
            self._journal.clear()

    def _outcomes(self, wind_mw: Floats, days: list[int]) -> Iterator[tuple[list[int], Outcomes]]:
        """Solve here, timing the solves, until a pool is asked for or would pay."""
        while days and not self._has_pool(len(days)):
            size = self._batch_size()
            batch, days = days[:size], days[size:]
            start = time.perf_counter()
            outcomes = self._worker.solve(wind_mw[batch])
            self._day_seconds.append((time.perf_counter() - start) / len(batch))
            yield batch, outcomes
        if days and self._pool is not None:
            size = min(self._batch_size(), math.ceil(len(days) / (4 * self._pool.size)))
            batches = [days[start : start + size] for start in range(0, len(days), size)]
            for number, outcomes in self._pool.solve([wind_mw[batch] for batch in batches]):
                yield batches[number], outcomes

    def _batch_size(self) -> int:
        if len(self._day_seconds) < 2:
            return 1
        return math.ceil(_BATCH_SECONDS / max(min(self._day_seconds), 1e-3))

    def _has_pool(self, days: int) -> bool:
        # The first solve also prepares the model, so only the second shows the pace.
        if self._pool is not None or len(self._day_seconds) < 2:
            return self._pool is not None
        if self._scheduler is not None:
            from pyomo_sed.study.solving.cluster import ClusterPool

            self._pool = ClusterPool(self._worker, self._scheduler)
            return True
        worthwhile = int(days * np.median(self._day_seconds[1:]) / _SECONDS_PER_JOB)
        if min(self._jobs or worthwhile, days) > 1:
            import loky

            from pyomo_sed.study.solving.processes import ProcessPool

            jobs = min(self._jobs or min(worthwhile, loky.cpu_count()), days)
            self._pool = ProcessPool(self._worker, jobs) if jobs > 1 else None
        return self._pool is not None
