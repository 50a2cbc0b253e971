"""`pyomo-sed bench`: solvers side by side."""

from pathlib import Path
from typing import Annotated

import typer

from pyomo_sed.cli.options import JsonOption
from pyomo_sed.cli.output import note, progress_bar, say_json, say_table
from pyomo_sed.files import as_folder


def bench(
    cases: Annotated[
        list[str] | None,
        typer.Argument(metavar="CASE", help="Case files; by default the bundled ieee118."),
    ] = None,
    solvers: Annotated[
        list[str] | None,
        typer.Option(
            "--solver", metavar="NAME", help="As for solve; by default all installed. Repeatable."
        ),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each build, and for each solve.")
    ] = 30.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write bench.csv and bench.json to this folder."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Time the installed solvers and HiGHS's methods on some cases."""
    from pyomo_sed.dispatch.solvers import bench as benching
    from pyomo_sed.formats.table import load_case

    out = out and as_folder(out)
    loaded = [load_case(case) for case in cases or ["ieee118"]]
    with progress_bar() as progress:
        trials = benching.bench(loaded, solvers or [], time_limit, progress)
    if as_json:
        say_json(benching.as_dict(trials, time_limit))
    else:
        header = ["case", "solver", "status", "cost, $", "gap", "build, s", "solve, s", "costs"]
        rows = [
            [
                *(run.case, run.solver, run.status, _shown(run.cost, ",.2f")),
                *(_shown(run.gap, ".1e"), _shown(run.build_s), _shown(run.solve_s), run.costs),
            ]
            for run in trials
        ]
        say_table([header, *rows], "<<<>>>><", indent=0)
    for remark in dict.fromkeys(f"{run.solver}: {run.note}" for run in trials if run.note):
        note(remark)
    if out is not None:
        benching.write_trials(trials, time_limit, out)
        note(f"wrote {out / 'bench.csv'} and {out / 'bench.json'}")


def _shown(value: float | None, style: str = ".3f") -> str:
    return "" if value is None else format(value, style)
