"""Goes over an LP file for what HiGHS would refuse or misread: above all, names that only Gurobi allows."""

import re

from windpool.model_file.text import ModelText, cut_short, damaged

_BY_GUROBI = re.compile(r"(?m)^\\ LP format - for model browsing")
_GUROBI_WORD = re.compile(
    r"""(?mx) ^\S.* | (?<=[ ]) (?:
        (?: [-+*/\[\]] | \^2 | [<>]?= | -> | free | [-+]?(?:infinity | (?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ) (?!\S)
        | (?P<name> [^\s:]+ )
    )"""
)
"""Gurobi indents all but headings and comments, and puts spaces between words. So `a-b` and `3_x` are names."""
_INDEX = re.compile(r"(?<=[\w)\]])(?P<name>\[[^\s\[\]^*]*\])")
"""The brackets of a name such as x[1,2]. Those around a quadratic objective follow no name."""
_STAND_IN = re.compile(r"~name(\d+)~")
_COMMENT = re.compile(r"\\.*")
_END = re.compile(r"(?i)\bend\b")
_BINARIES = re.compile(
    r"(?im)^[ \t]*bin(?:ary|aries)?\s([^<>=:]*?)^[ \t]*(?:gen|generals?|integers?|semi\S*|bounds?|end)(?!\S)"
)
_OPEN_ROW = re.compile(r"(?i)(?<!\S)([^\s:]+)\s*:[^<>=:]*(?:<=?|=<)\s*\+?\s*(?:inf|[\d.]+e\+?0*(?:[2-9]\d|\d{3}))")
"""A row such as `cap: x <= inf`, of which HiGHS keeps two infinite limits and no direction."""
_ROWS = re.compile(r"(?ims)^\s*(?:subject\s+to|such\s+that|st|s\.t\.)\s(.*?)(?:^\s*bounds?\s(?!\s*:)|\Z)")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RIGHT_SIDE = re.compile(rf"([<>=])\s*[-+]?\s*{_NUMBER}")
_CONSTANT = re.compile(rf"(?<![^\s:+-])({_NUMBER})\s*[-+<>=]")
_FEATURES = {
    r"^\s*(?:min|max)\w*\s+multi-objectives|second objective section": "several objectives",
    r"^\s*general constraints": "general constraints",
    r"^\s*lazy constraints": "lazy constraints",
    r"^\s*user cuts": "user cuts",
    r"^\s*pwlobj": "a piecewise-linear objective",
    r"^scenario\s": "several scenarios",
    r"^\s*sos\s*$": "SOS constraints",
    r"indicator constraints are not": "indicator constraints",
    r"quadratic constraints are not": "quadratic constraints",
}


def prepare_lp(text: str) -> ModelText:
    """Return the text for HiGHS, with stand-ins for the names that it cannot read."""
    numbers: dict[str, int] = {}

    def stand_in(word: re.Match[str]) -> str:
        return f"~name{numbers.setdefault(word['name'], len(numbers))}~" if word["name"] else word[0]

    text = (_GUROBI_WORD if _BY_GUROBI.search(text) else _INDEX).sub(stand_in, text)
    names = {str(number): name for name, number in numbers.items()}

    def restore(read: str) -> str:
        return _STAND_IN.sub(lambda word: names.get(word[1], word[0]), read)

    plain = _COMMENT.sub("", text)
    if not _END.search(plain):
        raise cut_short("End")
    return ModelText(
        text,
        restore,
        upper_rows=set(map(restore, _OPEN_ROW.findall(plain))),
        # HiGHS keeps a binary variable's wider bounds.
        binaries={name for section in _BINARIES.findall(plain) for name in restore(section).split()},
    )


def refuse_constants_in_rows(text: str) -> None:
    """Raise InputError for a constant on the left of a row. HiGHS drops it, and tells only its first few warnings."""
    for rows in _ROWS.findall(_COMMENT.sub("", text)):
        if constants := [one for one in _CONSTANT.findall(_RIGHT_SIDE.sub(r"\1", rows)) if float(one)]:
            raise damaged(f"a row has the constant {constants[0]} on its left. Move that to the right-hand side.")


def refused_feature(text: str) -> str | None:
    """Return the feature that an LP file, or HiGHS's complaint about it, shows. None if there is none."""
    return next((name for pattern, name in _FEATURES.items() if re.search(pattern, text, re.I | re.M)), None)
