"""What to say of a name that matches nothing in a model file."""

import difflib
import re
from collections.abc import Sequence
from itertools import islice

from windpool_shared.messages import Message
from windpool_shared.model_file import FileModel, matching
from windpool_shared.phrases import listed, quoted

_MOST_NEAREST = 3
_MOST_COMPARED = 5_000
"""Comparing two names takes up to 0.2 ms, and a model may have millions."""
_NUMBERED = re.compile(r"(?:c_[elu]_|r_[lu]_|HiGHS_)?[cCrRxX]\d+_?")
"""The names that linopy, Pyomo, Gurobi and HiGHS give when they are given none."""
_KEEPING_NAMES = (
    "The file's names are only numbers. To keep yours, write it with explicit_coordinate_names=True in linopy "
    'and PyPSA, or with io_options={"symbolic_solver_labels": True} in Pyomo.'
)


def no_match(model: FileModel, kind: str, pattern: str) -> Message:
    """Return the fault for a pattern that matches no row, or no variable, with the nearest names."""
    of_rows, names = kind in ("rhs", "dual"), model.names(kind)
    noun, other_noun = ("row", "variable") if of_rows else ("variable", "row")
    close = _nearest_names(pattern, names)
    hints = [f"The nearest: {listed(map(quoted, close))}."] if close else []
    if matching(model.column_names if of_rows else model.row_names, [pattern]).size:
        hints.insert(0, f"It matches a {other_noun}, which has no {kind}.")
    if names and all(map(_NUMBERED.fullmatch, names)):
        hints.append(_KEEPING_NAMES)
    text = " ".join([f"{quoted(pattern)} matches no {noun} of the model.", *hints])
    return Message("no-such-name", text, pattern=pattern, nearest=close)


def _nearest_names(pattern: str, names: Sequence[str]) -> list[str]:
    """Return the names that contain the pattern's letters, as Pyomo's c_u_cap_ does cap, or else the most alike."""
    key = _letters(pattern)
    containing = (name for name in names if key and key in _letters(name))
    if found := list(islice(containing, _MOST_COMPARED)):
        return sorted(found, key=len)[:_MOST_NEAREST]
    if len(names) > _MOST_COMPARED:
        # One of each family, such as gas_0 for gas_0 to gas_8759.
        names = list({re.sub(r"\d+", "", name): name for name in reversed(names)}.values())[-_MOST_COMPARED:]
    return difflib.get_close_matches(pattern, names, _MOST_NEAREST, cutoff=0)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold()
