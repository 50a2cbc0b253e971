"""Which samples are worth a solve."""

import numpy as np

from pyomo_sed.grid.network import Floats
from pyomo_sed.study.emulators import Emulator
from pyomo_sed.study.sampling import Days, Indices, evenly
from pyomo_sed.surrogate.spacing import spread_out

_CANDIDATES = 600
_TAIL_CANDIDATES = 150
_TAIL = 0.05


def peak_net_load_mw(wind_mw: Floats, load_mw: Floats) -> Floats:
    """The most that the other units must make in any one period of each day."""
    return np.asarray((load_mw - wind_mw.sum(axis=2)).max(axis=1))


class Design:
    """Chooses among the samples, each at most once."""

    def __init__(self, samples: Days, load_mw: Floats) -> None:
        self._samples = samples
        self._by_energy = np.argsort(samples.wind_mw.sum(axis=(1, 2)), kind="stable")
        self._by_peak = np.argsort(-peak_net_load_mw(samples.wind_mw, load_mw), kind="stable")
        self.taken: list[int] = []

    def first(self, count: int) -> Indices:
        """The tightest day, days from calm to windy, and the days least like any of those."""
        self._take(self._by_peak[:1])
        self._take(self._by_energy[evenly(len(self._samples), count // 2)])
        self._take_spread(self._candidates(count), count - len(self.taken))
        return self._since(0, count)

    def next(self, count: int, emulator: Emulator) -> Indices:
        """A third from the dearest days, and the rest where the emulator is least certain."""
        before, candidates = len(self.taken), self._candidates(count)
        days = self._samples[candidates]
        dearest = candidates[np.argsort(-emulator.predict(days), kind="stable")]
        dearest = dearest[~np.isin(dearest, self.taken)]
        # Candidates are dense in the tail, so that this many of them reach to about its edge.
        reach = min(_TAIL_CANDIDATES + _TAIL * _CANDIDATES, _TAIL * len(self._samples))
        ranks = np.geomspace(1, max(reach, 1), max(count // 3, 1)).astype(int) - 1
        self._take(dearest[ranks[ranks < len(dearest)]])
        self._take_spread(candidates, before + count - len(self.taken), emulator.variance(days))
        return self._since(before, count)

    def _candidates(self, count: int) -> Indices:
        """The days taken, an even share of all days, and many of the calmest and the tightest."""
        total = len(self._samples)
        tail = np.geomspace(1, max(_TAIL * total, 1), _TAIL_CANDIDATES).astype(int) - 1
        spread = evenly(total, max(_CANDIDATES, 3 * (len(self.taken) + count)))
        parts = [self._by_energy[spread], self._by_energy[tail], self._by_peak[tail], self.taken]
        return np.unique(np.concatenate(parts)).astype(np.intp)

    def _take_spread(self, candidates: Indices, count: int, interest: Floats | float = 1.0) -> None:
        points = self._samples.wind_mw[candidates].reshape(len(candidates), -1)
        taken = np.searchsorted(candidates, self.taken).tolist()
        self._take(candidates[spread_out(points, count, taken=taken, interest=interest)])

    def _take(self, days: Indices) -> None:
        self.taken = list(dict.fromkeys([*self.taken, *days.tolist()]))

    def _since(self, before: int, count: int) -> Indices:
        """The latest `count`, made up with any other days where too few were distinct."""
        self._take(np.arange(min(before + count, len(self._samples))))
        del self.taken[before + count :]
        return np.array(self.taken[before:], dtype=np.intp)
