"""A model file's text as HiGHS is to read it, with what HiGHS would not tell of it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message


@dataclass
class ModelText:
    text: str = ""
    """It has the file's own line numbers."""
    restore: Callable[[str], str] = str
    """Turns the names that HiGHS knows, in any text, back into the file's."""
    maximises: bool = False
    """Set where the line that says so is kept from HiGHS."""
    upper_rows: set[str] = field(default_factory=set)
    """Rows whose right-hand side is their upper limit. It has at least those of which the limits do not show that."""
    integers: set[str] = field(default_factory=set)
    binaries: set[str] = field(default_factory=set)
    """Variables that are integer, and that are also within 0 and 1, whether or not HiGHS reads them so."""
    notices: list[Message] = field(default_factory=list)


def unsupported(feature: str, line: int | None = None) -> InputError:
    """Return the refusal of a model that has more than linear rows and one convex objective."""
    text = (
        f"{f'line {line:,}: ' if line else ''}it has {feature}, which a model file may not. Restate that with linear "
    )
    text += "rows and one objective, or solve the file on Gurobi from a function of your own, with gurobipy.read."
    return refusal("unsupported-model", text, feature=feature, line=line)


def damaged(problem: str, line: int | None = None) -> InputError:
    """Return the refusal of a file that cannot be read, or only by a guess."""
    return refusal("damaged-model", f"line {line:,}: {problem}" if line else problem, line=line)


def cut_short(last_word: str) -> InputError:
    text = f"it does not end with {last_word}, so it is cut short, or is no model in this format. Write it again."
    return refusal("model-cut-short", text)
