"""Which sweeps take their `weights` from which, as their stored study files tell."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from windpool.study_file.parsing import parse_study
from windpool_shared.errors import DamagedError, InputError
from windpool_shared.store import Objects
from windpool_shared.store.sweeps import SweepRecord, get_sweep, sweep_names


def is_from_dictionary(record: SweepRecord) -> bool:
    """Return whether the study was a dictionary in Python. Its record then has JSON in place of a study file."""
    return record.study_file.startswith("{")


def study_content(record: SweepRecord) -> dict[str, Any]:
    """Return the keys and values of the study file that a record holds."""
    if is_from_dictionary(record):
        return dict(json.loads(record.study_file))
    return parse_study(record.study_file, Path(f"the study file of {record.name}")).content


def source_sweeps(record: SweepRecord) -> list[str]:
    """Return the names of the sweeps that this one takes its weights from."""
    if record.own:
        return []
    content = study_content(record)
    cases = content["cases"] if isinstance(content.get("cases"), list) else []
    tables = (table for table in (content.get("params"), content.get("grid"), *cases) if isinstance(table, dict))
    return sorted({name.strip() for table in tables for name in _named(table.get("weights"))})


def _named(weights: object) -> Iterator[str]:
    if isinstance(weights, list):
        yield from (name for one in weights for name in _named(one))
    elif isinstance(weights, str) and weights.startswith(("sweep:", "each:")):
        yield weights.partition(":")[2]
    elif isinstance(weights, dict) and isinstance(name := weights.get("each", weights.get("sweep")), str):
        yield name


def dependent_sweeps(store: Objects, name: str) -> list[str]:
    """Return the names of the other sweeps that take their weights from this one."""
    found = []
    for other in sweep_names(store):
        with suppress(DamagedError, InputError):
            if other != name and name in source_sweeps(get_sweep(store, other)):
                found.append(other)
    return found
