import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyomo_sed.report import labels, wording


@pytest.mark.parametrize(
    ("value", "doubt", "words"),
    [
        (1_922_558, 50_847, "$1.92 million"),
        (1_922_558, 900, "$1,922,600"),
        (1_922_558, 5e6, "$1.9 million"),
        (999_700, 2_000, "$1.000 million"),
        (-2.5e9, None, "−$2.5 billion"),
        (50_847, None, "$51,000"),
        (2_400, 0, "$2,400"),
        (3.456, None, "$3.46"),
        (-1e-9, None, "$0"),
    ],
)
def test_amounts_keep_the_digits_that_are_known(value, doubt, words):
    assert wording.about(value, doubt).replace("\u00a0", " ") == words


@given(st.floats(-1e12, 1e12), st.floats(0, 1e12))
def test_rounding_stays_within_half_the_doubt(value, doubt):
    digits, _, word = wording.about(value, doubt).partition("\u00a0")
    read = float(digits.translate(str.maketrans("−", "-", "$,")))
    scale = {"": 1, "million": 1e6, "billion": 1e9}[word]
    assert abs(read * scale - value) <= max(doubt, 1) / 2 + 1e-3


@pytest.mark.parametrize(
    ("share", "words"),
    [(0, "0%"), (1, "100%"), (0.364, "36%"), (0.026, "2.6%"), (0.0003, "0.03%"), (0.997, "99.7%")],
)
def test_a_rare_event_is_never_rounded_to_never_or_always(share, words):
    assert wording.percent(share) == words


def test_seasons():
    dates = np.array(["2004-01-05", "2005-12-01", "2006-01-01", "2009-02-03"], "datetime64[D]")
    assert wording.season(dates) == "January, February and December 2004–2006 and 2009"
    assert wording.season(np.datetime64("2020-01-01") + np.arange(400)) == "2020–2021"


@given(st.text(max_size=60))
def test_labels_are_short_and_on_one_line(name):
    label = labels.short(name)
    assert labels.width(label) <= 26
    assert "\n" not in label
    assert bool(label) == bool(name)
