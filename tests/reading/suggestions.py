"""Every message in the reader's source that suggests a key."""

import ast
import re
from dataclasses import dataclass
from functools import cache

from tests.layout_rules import ROOT
from tests.reading.forms import SETTINGS
from windpool.reading.spec import FILE_KEYS

FOLDERS = ("scheduler/windpool/reading", "shared/windpool_shared/data")
_OPTIONS = "|".join(key for key in SETTINGS if key not in (*FILE_KEYS, "count", "pool") or key == "forecast")
_AS_A_LINE = re.compile(rf"\b(?:[Ss]et|try|like|as|with) (?:{'|'.join(SETTINGS)}) = ")
_IN_WORDS = re.compile(rf"\b(?:[Ss]et|with|[Cc]heck|[Gg]ive) (?:{_OPTIONS})\b|sites table")


@dataclass(frozen=True)
class Suggestion:
    module: str
    text: str
    """With {} for whatever is filled in."""
    offers_lines: bool

    def fits(self, module, phrase):
        """A phrase may end in $, where it closes the text."""
        return module == self.module and phrase in f"{self.text}$"

    def is_in(self, message):
        return re.search(".*".join(map(re.escape, self.text.split("{}"))), message) is not None


@cache
def suggestions():
    paths = sorted(path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))
    return [one for path in paths for one in suggestions_in(path.stem, ast.parse(path.read_text("utf-8")))]


def suggestions_in(module, node):
    """A line that is made outside its message counts too, with its code for a text, and so no case can reach it."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.JoinedStr | ast.Constant):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(str(part.value) if isinstance(part, ast.Constant) else "{}" for part in parts)
        offers_lines = any(map(_makes_a_line, ast.walk(node))) or bool(_AS_A_LINE.search(text))
        if offers_lines or _IN_WORDS.search(text):
            yield Suggestion(module, text, offers_lines)
    elif _makes_a_line(node):
        yield Suggestion(module, ast.unparse(node), offers_lines=True)
    else:
        for child in ast.iter_child_nodes(node):
            yield from suggestions_in(module, child)


def _makes_a_line(node):
    return isinstance(node, ast.Call) and any(
        getattr(one, "id", "") == "line" for one in [node.func, *node.args[: getattr(node.func, "id", "") == "map"]]
    )
