import pytest

import pyomo_sed as sed
from pyomo_sed.report.write import write_report
from tests.dispatch.cases import tiny, unit

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_sed.errors.SedWarning")


def test_the_page_shows_the_hours_at_risk_and_the_units_that_matter(open_page, tmp_path):
    sizes_mw = {"<b>$big$</b>": 100, "middle": 60, "small": 50}
    fails = {"forced_outage_rate": 0.02, "mean_repair_h": 9}
    units = [unit(name, "a", mw, **fails) for name, mw in sizes_mw.items()]
    case = tiny(units, {"a": [40, 130, 55]})
    study = sed.run_study(case, forced_outages="steady", train=40, samples=100, jobs=1)
    write_report(study, tmp_path)
    page, worst = open_page(tmp_path), study.shedding.units[0]
    assert "Period 1, counted from 0, has the largest share" in page.text()
    assert "<b>$big$</b>" in page.labels("Units whose failures matter most")
    page.shows(
        page.table("critical-units")["<b>$big$</b>"], [0.02, worst.eens_mwh, worst.eens_mwh_error]
    )
