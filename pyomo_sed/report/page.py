"""A template and its figures as one self-contained HTML file."""

import contextlib
import functools
import io
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyomo_sed.errors import warn
from pyomo_sed.files import PathLike, write_atomically
from pyomo_sed.grid.messages import counted
from pyomo_sed.report import wording
from pyomo_sed.report.drawing import INK
from pyomo_sed.text import visible
from pyomo_sed.version import __version__

PAGE_FILE = "report.html"
# A narrow figure fills a phone, or half of a page, with its text at full size.
NARROW_INCHES, WIDE_INCHES = (3.8, 2.8), (8.1, 3.2)
STYLE = {
    "font.size": 9,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#8793A0",
    "xtick.color": "#8793A0",
    "ytick.color": "#8793A0",
    "xtick.labelcolor": "#44515F",
    "ytick.labelcolor": "#44515F",
    "font.family": "DejaVu Sans",
    "svg.fonttype": "none",  # the browser draws the text, so it shows any script that it knows
}


def write_page(template: str, folder: PathLike, **context: Any) -> Path:
    path = Path(folder) / PAGE_FILE
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        html = _environment().get_template(template).render(context)
    with contextlib.suppress(OSError), open(path, encoding="utf-8", errors="replace") as old:
        if (replaced := _kind(old.read(2000))) not in (None, _kind(html)):
            warn(f'{path}: held a page "{replaced}", now replaced; its command writes it again')
    write_atomically(path, html)
    return path


def _kind(html: str) -> str | None:
    title = re.search("<title>([^:<]+):", html)
    return title[1] if title else None


def _svg(draw: Callable[[Any, Axes], Axes], result: object, wide: bool = False) -> Markup:
    figure = Figure(figsize=WIDE_INCHES if wide else NARROW_INCHES, layout="constrained")
    draw(result, figure.add_subplot())
    text = io.StringIO()
    # The salt keeps ids the same from run to run, and apart from those of the other figures.
    with matplotlib.rc_context({"svg.hashsalt": f"{draw.__name__} {wide}"}):
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", dpi=200, metadata=unsigned)
    svg = text.getvalue()
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]))


def _name(name: str) -> Markup:
    """A user's name, kept from reordering the sentence around it if it runs right to left."""
    return Markup("<bdi>{}</bdi>").format(visible(name))


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pyomo_sed.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update({name: getattr(wording, name) for name in wording.__all__})
    environment.filters["visible"] = visible
    environment.filters.update(name=_name, counted=counted)
    environment.globals.update(svg=_svg, version=__version__)
    return environment
