"""Choosing points that lie far apart."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

# Power iteration, unlike an SVD, leaves no sign to rounding. A cut needs only a rough axis.
_POWER_STEPS = 8


def spread_out(
    points: NDArray[np.float64],
    count: int,
    *,
    taken: Sequence[int] = (),
    interest: NDArray[np.float64] | float = 1.0,
) -> list[int]:
    """Up to `count` more rows, each the farthest from all taken so far. Copies are never taken.

    Squared distances are multiplied by each row's `interest`. With none taken, the first is the
    most central row.
    """
    points = points - points.mean(axis=0)
    squares = np.sum(points**2, axis=1)
    chosen = [] if len(taken) else [int(squares.argmin())]
    gap, newest, rounding = np.full(len(points), np.inf), [*taken, *chosen], 1e-9 * squares.max()
    while len(chosen) < count:
        for row in newest:
            gap = np.minimum(gap, squares - 2 * (points @ points[row]) + squares[row])
        score = np.where(gap > rounding, gap * interest, -1.0)
        if score.max() < 0:
            break
        newest = [int(score.argmax())]
        chosen += newest
    return chosen[:count]


def equal_cells(points: NDArray[np.float64], count: int) -> list[NDArray[np.intp]]:
    """The rows in `count` groups of like size, by repeated cuts across the longest axis."""

    def cut(rows: NDArray[np.intp], count: int) -> list[NDArray[np.intp]]:
        if count == 1:
            return [rows]
        centred = points[rows] - points[rows].mean(axis=0)
        along = centred @ centred[np.abs(centred).sum(axis=1).argmax()]
        for _ in range(_POWER_STEPS):
            along = centred @ (along @ centred) / (np.linalg.norm(along) or 1.0)
        half = count // 2
        low, high = np.split(rows[np.argsort(along, kind="stable")], [len(rows) * half // count])
        return cut(low, half) + cut(high, count - half)

    return cut(np.arange(len(points)), count)
