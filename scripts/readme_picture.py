"""Draw docs/cost-distribution.png, the README's picture: the default study's costs."""

from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

import pyomo_sed as sed
from pyomo_sed.report.figures import cost_distribution
from pyomo_sed.report.page import STYLE

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "cost-distribution.png"


def main() -> None:
    study = sed.run_study(sed.load_case("ieee118"))
    with matplotlib.style.context(["default", STYLE]):
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        cost_distribution(study, figure.add_subplot())
        title = f"IEEE 118-bus grid: {study.samples:,} days of wind from {study.solves} solves"
        figure.suptitle(title, fontweight="bold")
        figure.savefig(PICTURE, dpi=160, metadata={"Software": None})


if __name__ == "__main__":
    main()
