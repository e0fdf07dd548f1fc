"""Values as people read them, in a terminal or a report."""

import re

_NEGATIVE_ZERO = re.compile(r"-0(\.0*)?%?")


def cell_text(value: object, number_format: str | None = None) -> str:
    """Return a value as text. Null is empty, and a number without a format has six significant digits."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and not number_format:
        return str(value)
    if isinstance(value, int | float):
        text = format(value, number_format or (".0f" if 1e5 <= abs(value) < 1e15 else ".6g"))
        return text[1:] if _NEGATIVE_ZERO.fullmatch(text) else text
    return printable(str(value))


def printable(text: str) -> str:
    """Return the text with its control characters spelt out, so that a name cannot steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
