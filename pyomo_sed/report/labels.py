"""Users' names in figures: never read as maths, in a font that has their letters."""

import functools
import unicodedata
from collections.abc import Iterable

from matplotlib import font_manager
from matplotlib.text import Text

from pyomo_sed.text import visible

_WIDEST_NAME = 26
_PLACEHOLDER_FONT = "Last Resort"


def width(text: str) -> float:
    """Roughly, in small Latin letters."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "MWmw@%" or unicodedata.east_asian_width(letter) in "WF":
        return 1.9
    return 1.3 if letter.isupper() else 1


def short(name: str) -> str:
    """The name, without its middle if it would crowd out the figure. Tables show all of it."""
    name = visible(name)
    if width(name) <= _WIDEST_NAME:
        return name
    keep = _WIDEST_NAME // 2 - 1
    while width(name[:keep] + name[-keep:]) > _WIDEST_NAME - 1:
        keep -= 1
    return f"{name[:keep]}…{name[-keep:]}"


def show_as_typed(texts: Iterable[Text]) -> None:
    for text in texts:
        text.set(parse_math=False, usetex=False)
        if not text.get_text().isascii():
            own = font_manager.findfont(text.get_fontproperties())
            missing = {letter for letter in text.get_text() if not _has(own, letter)}
            others = sorted({family for letter in missing if (family := _family_with(letter))})
            others.sort(key=lambda family: family.startswith(_PLACEHOLDER_FONT))
            text.set_fontfamily([*text.get_fontfamily(), *others])


def _has(font_file: str, letter: str) -> bool:
    try:
        return font_manager.get_font(font_file).get_char_index(ord(letter)) != 0
    except (OSError, RuntimeError):  # a font that was removed, or that FreeType cannot scale
        return False


@functools.cache
def _family_with(letter: str) -> str | None:
    """An installed family with this letter, or else matplotlib's placeholders."""
    fonts = [f for f in font_manager.fontManager.ttflist if (f.style, f.weight) == ("normal", 400)]
    fonts.sort(key=lambda f: (f.name.startswith(_PLACEHOLDER_FONT), "Sans" not in f.name, f.name))
    return next((font.name for font in fonts if _has(font.fname, letter)), None)
