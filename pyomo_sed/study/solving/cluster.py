"""Batches of days solved on a Dask cluster."""

import pickle
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from pyomo_sed.errors import InputError, SolverError, warn
from pyomo_sed.grid.network import Floats
from pyomo_sed.study.solving.days import DayWorker, Outcomes
from pyomo_sed.version import __version__

_CONNECT_SECONDS = 10


class ClusterPool:
    """Works through a scheduler's address, or through a `Client`, which it leaves open."""

    def __init__(self, worker: DayWorker, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("a scheduler needs Dask: install pyomo-sed's extra [dask]") from None
        self._distributed: Any = distributed
        self._owns_client = isinstance(scheduler, str)
        self._client: Any = self._connect(scheduler) if self._owns_client else scheduler
        if not isinstance(self._client, self._distributed.Client):
            raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}")
        if not self._client.nthreads():
            warn("the Dask cluster has no workers yet; waiting for one")
        # A task, unlike scattered data, is run again if the worker that held it is lost.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._worker = self._client.submit(_receive, pickle.dumps(worker), __version__)
        self._futures: list[Any] = []

    @property
    def size(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def solve(self, batches: list[Floats]) -> Iterator[tuple[int, Outcomes]]:
        """Each batch's number and outcomes, as they finish. Dask repeats a lost worker's share."""
        self._futures = [self._client.submit(_solve, self._worker, b, pure=False) for b in batches]
        numbers = {future.key: number for number, future in enumerate(self._futures)}
        try:
            for future in self._distributed.as_completed(self._futures, loop=self._client.loop):
                yield numbers[future.key], future.result()
                future.release()
        except (self._distributed.KilledWorker, CancelledError, OSError, ImportError) as error:
            raise SolverError(f"the Dask cluster could not finish the solves: {error}") from None

    def close(self) -> None:
        if self._owns_client:
            self._client.close()
        elif self._client.status == "running":
            self._client.cancel(self._futures)

    def _connect(self, address: str) -> Any:
        try:
            return self._distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
            ) from None


def _receive(pickled: bytes, version: str) -> DayWorker:
    if version != __version__:
        raise InputError(f"a Dask worker has pyomo-sed {__version__}, but this is {version}")
    worker: DayWorker = pickle.loads(pickled)  # noqa: S301 - sent by our own client, as Dask does
    return worker


def _solve(worker: DayWorker, wind_mw: Floats) -> Outcomes:
    return worker.solve(wind_mw)
