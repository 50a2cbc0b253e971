"""The table in which a notebook shows a result."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(title: str, rows: Iterable[Sequence[object]], header: Sequence[object] = ()) -> str:
    """A table for `_repr_html_`. Every cell is plain text, so users' names stay text."""
    head = f"<thead>{_row('th', header)}</thead>" if header else ""
    body = "".join(_row("td", cells) for cells in rows)
    # The classes keep Jupyter from reading the text between two dollar signs as an equation.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(title)}</caption>'
        f"{head}<tbody>{body}</tbody></table>"
    )


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"
