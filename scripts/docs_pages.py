"""Finds the manual's pages, and reads each as Markdown."""

import html
import json
import re
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
SECTIONS = {
    "tutorials": "Tutorials",
    "how-to": "How-to guides",
    "methods": "Methods",
    "reference": "Reference",
}


def pages_of(folder: str) -> list[Path]:
    """A section's pages and notebooks, in the order of their file names."""
    return sorted(path for path in (DOCS / folder).iterdir() if path.suffix in (".md", ".ipynb"))


def title_of(page: Path) -> str:
    heading = re.search(r"^# (.+)", markdown_of(page), re.MULTILINE)
    if heading is None:
        raise SystemExit(f"{page}: the page has no title; start it with '# Title'")
    return heading[1]


def markdown_of(page: Path) -> str:
    text = page.read_text(encoding="utf-8")
    if page.suffix != ".ipynb":
        return text
    return "\n\n".join(_cell(cell) for cell in json.loads(text)["cells"])


def _cell(cell: dict[str, Any]) -> str:
    source = "".join(cell["source"])
    if cell["cell_type"] != "code":
        return source
    return "\n\n".join([f"```python\n{source}\n```", *map(_output, cell["outputs"])])


def _output(output: dict[str, Any]) -> str:
    data = output.get("data", {})
    if "text/html" in data:
        # The theme styles only those tables that have no class.
        return "<div>" + re.sub("<table[^>]*>", "<table>", "".join(data["text/html"])) + "</div>"
    if "image/png" in data:
        return f'<img alt="A figure" src="data:image/png;base64,{"".join(data["image/png"])}">'
    text = "".join(output.get("text") or data.get("text/plain", ""))
    return f"<pre><code>{html.escape(text)}</code></pre>"
