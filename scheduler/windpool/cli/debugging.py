"""What `windpool debug` prints when its scenario has ended, and the line with which `run` offers it."""

import os
import re
import shlex
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from windpool.cli.terminal import say, tell
from windpool.settings import DEFAULT_STORE
from windpool.sweeps.debug import Diagnosis
from windpool_shared.orders import Conflict
from windpool_shared.phrases import counted, listed
from windpool_shared.results import FAILED, NO_SOLVER, Status

_MOST_LIMITS = 60
_OF_EACH_FAMILY = 3
_MOST_ROWS = 10
_INDEX = re.compile(r"[\[(].*|[\d_]*\d[\d_]*$", re.DOTALL)


def debug_command(file: Path, store: str, solver: str) -> str:
    """Return the command that debugs a scenario of this run, all but its id."""
    words = ["windpool", "debug", str(file)]
    if solver != (os.environ.get("WINDPOOL_SOLVER") or "auto"):
        words += ["--solver", solver]
    if store != (os.environ.get("WINDPOOL_STORE") or DEFAULT_STORE):
        words += ["--store", store]
    return shlex.join(words)


def print_diagnosis(found: Diagnosis) -> int:
    """Print how the scenario has ended, and return the exit code."""
    by = "" if found.solver == NO_SOLVER else f" on {found.solver}"
    say(f"\nScenario {found.scenario}: {found.status}, after {found.seconds:.3g} s{by}.")
    if found.message:
        say(found.message)
    for title, values in (("Parameters", found.parameters), ("Results", found.results)):
        if given := {name: value for name, value in values.items() if value is not None}:
            say("\n".join([f"\n{title}:", *(f"  {name} = {_value_text(value)}" for name, value in given.items())]))
    for name, frame in found.tables.items():
        say(f"\n{name}, {counted(len(frame), 'row')}:\n{frame.to_string(index=False, max_rows=_MOST_ROWS)}")
    if found.conflict:
        say("\n".join(_conflict_lines(found.conflict)))
    elif found.status == Status.INFEASIBLE:
        tell("\nNo conflict is named, since no model was found to be infeasible within time_limit.")
    for path, words in found.written.items():
        say(f"\nWrote {path}, with {words}.")
    return int(found.status in FAILED)


def _value_text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _conflict_lines(conflict: Conflict) -> Iterator[str]:
    """Yield the limits. Of many, only the first few of each family, such as balance[0], balance[1] and so on."""
    kinds = Counter(limit.kind for limit in conflict.limits)
    counts = " and ".join(counted(kinds[kind], kind) for kind in ("row", "bound"))
    yield f"\nThe conflict in {conflict.model} has {counts}."
    if conflict.is_irreducible:
        yield "No point keeps them all, but one keeps the rest if any is left out."
    else:
        yield "No point keeps them all. Some may not be needed: the search for fewer ran out of time."
    families: dict[tuple[str, str], list[str]] = {}
    for limit in conflict.limits:
        text = f"  {limit.name}: {limit.text}" if limit.kind == "row" else f"  {limit.text}"
        families.setdefault((limit.kind, _INDEX.sub("", limit.name)), []).append(text)
    most = _OF_EACH_FAMILY if len(conflict.limits) > _MOST_LIMITS else _MOST_LIMITS
    # What is one of a kind, such as a cap on emissions, is most often what the user has set.
    for (kind, family), lines in sorted(families.items(), key=lambda item: len(item[1])):
        yield from lines[:most]
        if len(lines) > most:
            yield f"  … and {counted(len(lines) - most, f'more {kind}')} of {family}"
    if conflict.discrete:
        yield f"These of its variables are integer or semi-continuous: {listed(conflict.discrete)}."
    if any(len(lines) > most for lines in families.values()):
        yield "With --write m.lp, the whole conflict goes to m-conflict.lp."
