"""The fields that a MATLAB function assigns to its result. The file is never run, so all else in it is refused."""

import re
from typing import Any

from matpowercaseframes.reader import parse_file

from windpool_shared.errors import InputError, refusal
from windpool_shared.phrases import quoted

_CONTINUED = "\0"
"""Stands for the end of a line that `...` continues, so that lines can still be counted."""
_TEXT = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_TEXT_OR_REMARK = re.compile(rf"(?P<text>{_TEXT})|(?P<continued>\.\.\..*\n?)|[%#].*")
_GAP = r"[^\S\n]*+"
_LITERAL = rf"\[(?:[^][='\"]++|{_TEXT})*+\]|\{{(?:[^{{}}='\"]++|{_TEXT})*+\}}|{_TEXT}|[-+]?[\d.]++(?:[eE][-+]?\d+)?"
_ASSIGNMENT = re.compile(rf"(?P<owner>\w+)\.(?P<field>[\w.]+){_GAP}={_GAP}(?P<value>{_LITERAL}){_GAP}(?:[;,\n]|$)")
_HEADER = re.compile(r"function\s+\[?\s*(?P<result>\w+)\s*\]?\s*=\s*[\w.-]+(?:[ \t]*\([^)\n]*\))?")
_NO_EFFECT = re.compile(r"(?:[\s;,]|define_constants\b)*+")
_END = re.compile(r"(?:end|endfunction|return)\b|$")
_OPENED = re.compile(r"[\w.]+\s*=\s*(?:\[[^]=]*+|\{[^}=]*+)(?:=|$)")


def read_fields(source: str, label: str) -> dict[str, str]:
    """Return the text of each field's value, without comments. Of two values for one field, the later counts."""
    marked = _TEXT_OR_REMARK.sub(_without_remark, _without_block_comments(source))
    code = marked.replace(_CONTINUED, " ")
    fields: dict[str, str] = {}
    place, result = _next_statement(code, 0), "mpc"
    if header := _HEADER.match(code, place):
        place, result = _next_statement(code, header.end()), header["result"]
    while not _END.match(code, place):
        assignment = _ASSIGNMENT.match(code, place)
        if not assignment or assignment["owner"] != result:
            row = marked.count("\n", 0, place) + marked.count(_CONTINUED, 0, place) + 1
            raise _statement_error(code[place:], label, row, is_first=not (fields or header))
        fields[assignment["field"]] = assignment["value"]
        place = _next_statement(code, assignment.end())
    return fields


def number_rows(value: str, label: str, field: str) -> list[list[float]]:
    """Return the rows of a field that holds numbers."""
    lines = [line for line in re.split(r"[;\n]", value.strip("[]")) if line.strip()]
    if "," in value:
        for row, line in enumerate(lines, 1):
            if (cell := re.search(r"\d+,\d+", line)) and re.search(r"\d\s+[-+.\d]", line):
                fault = f"{quoted(cell[0])} may be one number or two. Write decimals with a point, and no other mark."
                raise row_error("comma-unclear", label, field, row, fault)
    # The library reads only a row a line, with spaces between the values.
    plain = "\n".join(lines).replace(",", " ")
    rows: list[list[Any]] = parse_file("table", f"mpc.table = [\n{plain}\n];")
    for row, cells in enumerate(rows, 1):
        if words := [cell for cell in cells if isinstance(cell, str)]:
            raise row_error("not-a-number", label, field, row, f"{quoted(words[0])} is not a number. Write its value.")
    return rows


def texts(value: str) -> list[str]:
    """Return the texts in quotes that a field holds, row by row."""
    return [text[1:-1].replace(text[0] * 2, text[0]).strip() for text in re.findall(_TEXT, value)]


def row_error(code: str, label: str, field: str, row: int, fault: str) -> InputError:
    """Return the error for a row of one of the file's tables. Rows count from 1."""
    return refusal(code, f"{label}, mpc.{field}, row {row}: {fault}", file=label, table=field, row=int(row))


def _without_block_comments(source: str) -> str:
    """Return the source with empty lines from each `%{` to its `%}`. Such blocks may hold others."""
    lines, depth = [], 0
    for line in source.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= bool(depth) and line.strip() in ("%}", "#}")
    return "\n".join(lines)


def _without_remark(match: re.Match[str]) -> str:
    return match["text"] or (_CONTINUED if match["continued"] else "")


def _next_statement(code: str, place: int) -> int:
    skipped = _NO_EFFECT.match(code, place)
    return skipped.end() if skipped else place


def _statement_error(rest: str, label: str, row: int, is_first: bool) -> InputError:
    """Return the error for the statement that `rest` starts with, which assigns no plain value to a field."""
    statement = quoted(" ".join(rest.partition("\n")[0].split()))
    resave = "In MATPOWER, savecase('plain.m', loadcase(…)) writes the case as plain tables."
    if re.match(r"function\s*\[\s*baseMVA\s*,|baseMVA\s*=", rest):
        code, fault = "case-version", f"this is version 1 of MATPOWER's format, and only version 2 is read. {resave}"
    elif _OPENED.match(rest):
        code, fault = "case-cut-short", f"{statement} is never closed. Add its bracket, or fetch the whole file."
    elif is_first:
        code, fault = "not-a-case", f'a MATPOWER case starts like "function mpc = case14", not with {statement}.'
    else:
        code, fault = (
            "case-has-code",
            f"{statement} is MATLAB code, which is not run, and may change the data. {resave}",
        )
    return refusal(code, f"{label}, line {row}: {fault}", file=label, row=row)
