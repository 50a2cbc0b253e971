"""`pyomo-sed study`: the distribution of a day's cost."""

from pyomo_sed.cli.options import CaseArgument
from pyomo_sed.cli.output import note, say_json
from pyomo_sed.cli.study_options import Request, with_study_options


@with_study_options
def study(request: Request, case: CaseArgument = "ieee118") -> None:
    """Find what a day will cost under uncertain wind, how bad it can get, and how sure that is."""
    from pyomo_sed.formats.table import load_case

    grid, model, records = load_case(case), request.wind.model(), request.all_years()

    from pyomo_sed.cli.study_text import say_study
    from pyomo_sed.study.run import conduct

    with request.execution("study", case) as how:
        result = conduct(grid, model, request.settings, how, unseen_wind=records)
    if request.as_json:
        say_json(result.to_dict())
    else:
        say_study(result)
    if out := request.out:
        from pyomo_sed.report.study_page import write_study

        note(f"stored the study in {out}; open {write_study(result, out)}")
