"""The manual's snippets and the examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pyomo_sed as sed

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "cases/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def snippets(page):
    return [
        (kind, code) for kind, code in BLOCK.findall(page.read_text()) if kind in ("python", "bash")
    ]


def run_python(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        [sys.executable, script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    leaked = [row for row in run.stderr.splitlines() if re.search(r"(?<!Sed)Warning: ", row)]
    assert not leaked
    return run.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda p: p.stem)
def test_a_pages_snippets_run_in_order(page, tmp_path):
    steps = [
        code if kind == "python" else f"_shell.run(['bash', '-euc', {code!r}], check=True)"
        for kind, code in snippets(page)
    ]
    (tmp_path / "page.py").write_text("\n".join(["import subprocess as _shell", *steps]))
    run_python("page.py", tmp_path)


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("custom_constraint.py", r"The limit costs \d+,\d{3} \$"),
        ("compare_battery.py", r"battery at bus 58: saves \d"),
        ("benchmark_solvers.py", r"highs-simplex .* gap +\d\.\de-0[4-9]"),
    ],
)
def test_an_example_runs(example, expected, tmp_path):
    assert re.search(expected, run_python(ROOT / "examples" / example, tmp_path))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", page.read_text())):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_shows_the_real_output(cli):
    def figures(text):
        rows = text[text.index("Cost of 24 hours") :].splitlines()[1:5]
        return [float(n.replace(",", "")) for n in re.findall(r"[\d,]+(?= \$)", " ".join(rows))]

    shown = figures((ROOT / "README.md").read_text())
    assert len(shown) == 6
    assert figures(cli("study").out) == pytest.approx(shown, rel=2e-3)


def test_the_manual_names_everything_that_is_public():
    from typer.main import get_command

    from pyomo_sed.cli.app import app

    library, commands = (
        (ROOT / "docs/reference" / n).read_text() for n in ("library.md", "commands.md")
    )
    for name in sed.__all__:
        assert getattr(sed, name).__name__ == name
        assert re.search(rf"`{name}\b", library), name
    for command in get_command(app).commands.values():
        flags = [flag for option in command.params for flag in option.opts if flag.startswith("--")]
        assert [flag for flag in flags if f"`{flag}" not in commands] == []
