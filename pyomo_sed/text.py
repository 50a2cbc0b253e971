"""Users' names on their way to a terminal, a page or a spreadsheet."""

import re

# What a terminal obeys, what HTML or UTF-8 cannot hold, and what turns the text after it around.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def visible(text: str) -> str:
    """The text with its control characters written as escapes, so that nothing obeys them."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)
