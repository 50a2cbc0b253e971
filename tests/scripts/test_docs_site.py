"""The site tells equations from money, and reports an equation that it cannot draw."""

import re
from pathlib import Path

import pytest
from markdown import markdown


@pytest.fixture
def render(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    import docs_site

    return lambda text: markdown(text, extensions=[docs_site._Equations()])


@pytest.mark.parametrize("text", ["$x_i + y_i$", "($x_i$)", "$`x_i`$", "$$\nx_i\n$$"])
def test_an_equation_becomes_mathml(render, text):
    assert "<msub><mi>x</mi><mi>i</mi></msub>" in render(text)


@pytest.mark.parametrize("text", ["5 $ to 6 $", "$5 to $6", "$/MWh ($/MW)", "`$a$`", r"\$a\$"])
def test_money_and_code_stay_text(render, text):
    assert re.sub("</?(p|code)>", "", render(text)) == re.sub(r"[`\\]", "", text)


@pytest.mark.parametrize("text", [r"$\nonsense{x}$", "$x^a^b$"])
def test_a_bad_equation_is_reported(render, text, caplog):
    render(text)
    assert text.strip("$") in caplog.text
