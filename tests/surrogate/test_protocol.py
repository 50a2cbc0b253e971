"""What holds for every kind of emulator."""

import numpy as np
import pytest

from pyomo_sed.surrogate.gp import GaussianProcess
from pyomo_sed.surrogate.kinds import KINDS, Constant
from pyomo_sed.surrogate.price_gp import PriceGP, SavingGP
from pyomo_sed.surrogate.spacing import equal_cells

EXAMPLES = {
    "Constant": Constant(uses_gradients=True),
    "GaussianProcess": GaussianProcess(mean="linear", restarts=1),
    "PriceGP": PriceGP(np.array([5.0, 7.0])),
    "SavingGP": SavingGP(np.array([5.0, 7.0])),
}


def squares(emulator, days=10):
    x = np.random.default_rng(0).uniform(size=(days, 2, 1))
    y, gradient = np.sum((3 - x) ** 2, axis=(1, 2)), 2 * (x - 3)
    return (x, y, gradient) if emulator.uses_gradients else (x[:, :, 0], y, None)


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_emulator_predicts_and_refits_the_same(kind):
    x, y, gradient = squares(EXAMPLES[kind])
    emulator = EXAMPLES[kind].unfitted().fit(x, y, gradient)
    copy = KINDS[kind].from_arrays(emulator.to_arrays())
    assert copy.predict(0.9 * x) == pytest.approx(emulator.predict(0.9 * x), rel=1e-9)
    assert copy.variance(0.9 * x) == pytest.approx(emulator.variance(0.9 * x), abs=1e-9)
    again = copy.unfitted().fit(x, y, gradient)
    assert again.predict(0.9 * x) == pytest.approx(emulator.predict(0.9 * x), rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_a_held_out_point_does_not_leak_into_its_own_prediction(kind):
    x, y, gradient = squares(EXAMPLES[kind])
    y[3] += 100
    emulator = EXAMPLES[kind].unfitted().fit(x, y, gradient)
    assert emulator.held_out(x, y, gradient)[3] == pytest.approx(y[3] - 100, abs=5)


def test_equal_cells_cut_across_the_longest_axis():
    points = np.c_[np.arange(12.0), np.tile([0, 0.1], 6)]
    cells = sorted(sorted(cell.tolist()) for cell in equal_cells(points, 3))
    assert cells == [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]
