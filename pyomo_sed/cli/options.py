"""Arguments that mean the same in every command."""

from pathlib import Path
from typing import Annotated

import typer

CaseArgument = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A case in any format that `convert` reads, or the bundled ieee118 or rts-gmlc.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Write the result and report.html to this folder."),
]
GapOption = Annotated[
    float | None,
    typer.Option(
        "--gap",
        metavar="SHARE",
        help="Stop committing units once the cost is proven to be within this share of the "
        "optimum; by default 0.01, which is 1%.",
    ),
]
TimeLimitOption = Annotated[
    float | None,
    typer.Option(
        "--time-limit",
        metavar="SECONDS",
        help="Stop committing units after this long, with the best schedule yet; by default 600.",
    ),
]
