import numpy as np
import pandas as pd
import pytest

from pyomo_sed.wind.history import WindHistory


@pytest.fixture
def make_history():
    """Records from days × 24 × sites, on consecutive days, at sites a, b, c, …"""

    def make(speed, **options):
        sites = [chr(ord("a") + column) for column in range(speed.shape[2])]
        return WindHistory(
            sites, np.datetime64("2001-01-01") + np.arange(len(speed)), speed, **options
        )

    return make


@pytest.fixture
def write(tmp_path):
    """Writes lines, or a DataFrame as CSV, and returns the path."""

    def to_file(content, name="mast.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        is_frame = isinstance(content, pd.DataFrame)
        text = content.to_csv(index=False) if is_frame else "\n".join(content) + "\n"
        path.write_text(text, encoding="utf-8")
        return path

    return to_file
