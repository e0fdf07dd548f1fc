"""A query's result as a table of LaTeX or Markdown. A text prints as it is, and never acts as markup."""

import logging
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from rich.cells import cell_len

from windpool.analysis.cells import cell_text, printable
from windpool.exports.flat_result import FlatResult, Kind
from windpool.exports.sources import Source
from windpool_shared.messages import Message
from windpool_shared.phrases import listed

_log = logging.getLogger("windpool")
_ROWS_ON_A_PAGE = 40
_WRAPPED_ABOVE = 60
# A longer word could be wider than TeX's largest dimension.
_MOST_LATEX_CHARACTERS = 1_000
_WIDEST_PADDING = 40
_LONGEST_NOTE_LINE = 100

_LATEX_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # LaTeX's default encoding has a straight quote only in the typewriter font, and babel makes it a command.
    '"': r"\texttt{\char34}",
    # After the \\ that ends a row, these would be read as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
}
_LIGATURE = re.compile(r"([-',])(?=\1)")
# What pdfLaTeX sets with no package: most accented Latin letters, and the common punctuation and currencies.
_BEYOND_PLAIN_LATEX = re.compile(r"[^ -\u017f–—‘’“”…€]|[«»ÐðÞþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ]")

_MARKDOWN_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\n": "<br>"}
# Markup, mathematics, and what common dialects turn into links, citations, emoji or highlights.
_MARKDOWN_SIGN = re.compile(r"[\\`*_{}\[\]|~^$#!@]|:(?![\d ])|(?<=www)\.|=(?==)|(?<==)=", re.IGNORECASE)


def write_latex(result: FlatResult, sources: Sequence[Source], file: BinaryIO) -> None:
    r"""Write a table to \input. It needs no package, unless it is longer than a page."""
    rows = [result.names, *result.rows()]
    longest = [0] * len(result.names)
    for number, row in enumerate(rows):
        for place, value in enumerate(row):
            longest[place] = max(longest[place], len(value) if isinstance(value, str) else 0)
            if longest[place] > _MOST_LATEX_CHARACTERS:
                raise result.too_long(number, place, _MOST_LATEX_CHARACTERS, "a cell in LaTeX")
    columns = "".join(map(_latex_column, result.kinds, longest))
    heading, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in rows)
    if len(body) <= _ROWS_ON_A_PAGE:
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", heading, r"\hline", *body, r"\hline", r"\end{tabular}"]
    else:
        need = r"The table is longer than a page, and so needs \usepackage{longtable}."
        _log.warning(Message("needs-longtable", need, rows=len(body)))
        start = [f"% {need}", rf"\begin{{longtable}}{{{columns}}}", r"\hline", heading, r"\hline", r"\endhead"]
        lines = [*start, *body, r"\hline", r"\end{longtable}"]
    text = "\n".join([*lines, *_latex_notes(sources)]) + "\n"
    if signs := sorted(set(_BEYOND_PLAIN_LATEX.findall(text)) - {"\n"}):
        notice = f"pdfLaTeX may lack {listed(signs)}. Use LuaLaTeX or XeLaTeX, with a font that has them."
        _log.warning(Message("letters-beyond-pdflatex", notice, letters=signs))
    file.write(text.encode())


def _latex_notes(sources: Sequence[Source]) -> Iterator[str]:
    """Yield the lines of the notes under a table: in small type, with a paragraph for each note."""
    for source in sources:
        yield r"\par\smallskip{\footnotesize\raggedright"
        for label, text in source.notes:
            lines = textwrap.wrap(text, _LONGEST_NOTE_LINE, break_on_hyphens=False)
            yield rf"\textbf{{{label}:}} " + "\n".join(map(_latex_cell, lines)) + r"\par"
        yield "}"


def _latex_column(kind: Kind, longest: int) -> str:
    if kind is Kind.NUMBER:
        return "r"
    return r"p{0.4\linewidth}" if longest > _WRAPPED_ABOVE else "l"


def _latex_cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _latex_number(value)
    text = cell_text(value).replace("\n", r"\n")
    return _LIGATURE.sub(r"\1{}", "".join(_LATEX_SIGNS.get(sign, sign) for sign in text))


def _latex_number(number: float) -> str:
    if math.isnan(number):
        return "NaN"
    if math.isinf(number):
        return r"$\infty$" if number > 0 else r"$-\infty$"
    digits, _, exponent = cell_text(number).partition("e")
    if exponent:
        return rf"${digits} \times 10^{{{int(exponent)}}}$"
    return digits.replace("-", "$-$")


def write_markdown(result: FlatResult, sources: Sequence[Source], file: BinaryIO) -> None:
    """Write a table as GitHub and Pandoc read it, aligned so that it can be read as text too."""
    rows = [[_markdown_cell(value) for value in row] for row in [result.names, *result.rows()]]
    widths = [min(max(3, *map(cell_len, column)), _WIDEST_PADDING) for column in zip(*rows, strict=True)]
    to_right = [kind is Kind.NUMBER for kind in result.kinds]
    rows.insert(1, ["-" * (width - 1) + (":" if right else "-") for width, right in zip(widths, to_right, strict=True)])
    file.write("".join(_markdown_line(row, widths, to_right) for row in rows).encode())
    for source in sources:
        (label, text), *rest = ((label, _markdown_cell(text)) for label, text in source.notes)
        items = "".join(f"- **{label}:** {text}\n" for label, text in rest)
        file.write(f"\n**{label}:** {text}\n\n{items}".encode())


def _markdown_line(row: Sequence[str], widths: Sequence[int], to_right: Sequence[bool]) -> str:
    pads = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
    cells = (pad + cell if right else cell + pad for cell, pad, right in zip(row, pads, to_right, strict=True))
    return f"| {' | '.join(cells)} |\n"


def _markdown_cell(value: object) -> str:
    if not isinstance(value, str):
        return cell_text(value)
    text = _MARKDOWN_SIGN.sub(r"\\\g<0>", printable(value))
    text = "".join(_MARKDOWN_ENTITIES.get(sign, sign) for sign in text)
    # A cell would lose the space at its ends.
    return re.sub(r"^\s|\s$", lambda found: f"&#{ord(found[0])};", text)
