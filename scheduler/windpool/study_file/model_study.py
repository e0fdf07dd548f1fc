"""A study whose `study` is an MPS or LP file: [vary] gives its parameters, and [results] its columns."""

import hashlib
import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from windpool.model_file.names import no_match
from windpool.model_file.reading import read_model
from windpool.outputs import OF_EVERY_STUDY
from windpool.reading.load import LoadedData
from windpool.study_file.parsing import table_of
from windpool.study_file.validation import unknown_key
from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.data.summary import DataSummary
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.linear_model import LARGEST_SEMI_BOUND
from windpool_shared.messages import Message
from windpool_shared.model_file import FileModel, matching
from windpool_shared.own.description import ModelDescription, ModelFile, OwnParameter, Selection
from windpool_shared.own.returned import IN_EVERY_BATCH, IN_EVERY_TABLE
from windpool_shared.own_study import FileParameters, own_study
from windpool_shared.phrases import counted, listed, quoted
from windpool_shared.results import model_columns
from windpool_shared.study import Study

_REVISION = 1
"""Raised when a change to how [vary] or [results] are applied can change any answer."""
_KINDS = {"vary": ("rhs", "cost", "lower", "upper"), "results": ("value", "dual")}
_INFINITE = 1e20
"""From here on, both solvers take a number for infinite."""
_MOST_NAMES = 3


class _Entry:
    """A line of [vary] or [results], with the rows or the variables that each of its keys selects."""

    def __init__(self, model: FileModel, selections: list[Selection]) -> None:
        self.name, self.scale = selections[0].name, selections[0].scale
        self.places: dict[Selection, Ints] = {one: model.selected(one) for one in selections}
        self._model = model

    def own_numbers(self) -> Floats:
        """Return the distinct numbers that the file has where a parameter applies."""
        return np.unique(np.concatenate([self._model.numbers(one.kind)[at] for one, at in self.places.items()]))

    def words(self) -> str:
        """Say what it selects, as in "the cost of gas_0, gas_1 and 22 more"."""
        return " and ".join(
            f"the {one.kind} of {listed((self._model.names(one.kind)[place] for place in at), _MOST_NAMES)}"
            for one, at in self.places.items()
        )


def model_study(content: Mapping[str, Any], folder: Path) -> tuple[Study[Any], LoadedData]:
    """Return the study of a model file, and the model as its data. Raises InputError with every fault."""
    path, faults = folder / Path(str(content["study"]).replace("\\", "/")).expanduser(), Faults()
    with faults.catching("study"):
        model, notices = read_model(path)
    faults.raise_any()
    taken = _built_in_names()
    varied, results = (list(_entries(content, table, model, taken, faults)) for table in _KINDS)
    faults.add(*_overlaps(varied, model))
    parameters = []
    for entry in varied:
        with faults.catching(f"[vary] {entry.name}"):
            parameters.append(_parameter(entry, model))
    if not isinstance(keep := content.get("keep_solutions", True), bool):
        faults.add(Message("wrong-type", "keep_solutions: give true or false, without quotes."))
    faults.raise_any()
    vary, read = (tuple(one for entry in entries for one in entry.places) for entries in (varied, results))
    description = ModelDescription(
        function=table_name(path),
        origin=path.name,
        revision=_revision(vary + read),
        summary=_model_words(model),
        parameters=tuple(parameters),
        file=ModelFile(vary=vary, results=read, keep_solutions=keep),
    )
    account = _account(description, varied, results)
    summary = DataSummary(origin=path.name, made_up=False, sites="No sites", series=[], model=account)
    return own_study(description), LoadedData(Dataset(Sites.named([]), {}, model=model.arrays()), summary, notices)


def table_name(path: Path) -> str:
    """Return the file's stem as a name that SQL takes. Ids rest on it, so it must not depend on which studies exist."""
    stem = re.sub(r"(?i)\.(mps|lp)(\.gz)?$", "", path.name).lower()
    name = re.sub("_+", "_", "".join(letter if f"_{letter}".isidentifier() else "_" for letter in stem)).strip("_")
    return name if name.isidentifier() and name not in OF_EVERY_STUDY else f"model_{name}".rstrip("_")


def _built_in_names() -> set[str]:
    bare = own_study(ModelDescription(function="model", origin="", revision=0, file=ModelFile()))
    return {*(column.name for column in model_columns(bare)), *IN_EVERY_TABLE, *IN_EVERY_BATCH}


def _entries(
    content: Mapping[str, Any], table: str, model: FileModel, taken: set[str], faults: Faults
) -> Iterator[_Entry]:
    """Yield the sound entries of [vary] or [results]. Their names are added to `taken`."""
    for name, keys in table_of(content, table, faults).items():
        with faults.catching(f"[{table}] {name}"):
            _take_name(name, taken, is_parameter=table == "vary")
            selections = _selections(name, keys, table)
            if found := [fault for one in selections for fault in _selection_faults(one, model)]:
                raise InputError(*found)
            yield _Entry(model, selections)


def _take_name(name: str, taken: set[str], is_parameter: bool) -> None:
    if not name.isidentifier() or name.startswith("_"):
        raise refusal("bad-column-name", "this names a column. Use letters, digits and _, with a letter first.")
    lowered = name.lower()
    # Beside a parameter NAME, the column NAME_mode has a meaning of its own.
    spellings = {lowered, lowered.removesuffix("_mode"), f"{lowered}_mode"}
    if spellings & taken or (is_parameter and hasattr(FileParameters, name)):
        raise refusal("column-name-taken", "this clashes with another column, or with a built-in name. Rename it.")
    taken.add(lowered)


def _selections(name: str, keys: object, table: str) -> list[Selection]:
    """Return what the keys of one entry select. A parameter may set several kinds of number, and a result reads one."""
    kinds, is_parameter = _KINDS[table], table == "vary"
    known = (*kinds, "scale") if is_parameter else kinds
    if isinstance(keys, dict) and (strays := [key for key in keys if key not in known]):
        raise InputError(*(unknown_key(key, known).under(key) for key in strays))
    given = {kind: keys[kind] for kind in kinds if kind in keys} if isinstance(keys, dict) else {}
    patterns = {kind: one if isinstance(one, list) else [one] for kind, one in given.items()}
    are_texts = all(some and all(isinstance(one, str) for one in some) for some in patterns.values())
    if not (isinstance(keys, dict) and given and are_texts and (is_parameter or len(given) == 1)):
        choices = f"{', '.join(kinds[:-1])} or {kinds[-1]}"
        raise refusal("bad-entry", f'give {choices} with a name in quotes, as in {name} = {{ {kinds[0]} = "…" }}.')
    if not isinstance(scale := keys.get("scale", False), bool):
        raise refusal("wrong-type", "scale: give true or false, without quotes. The factors go under [grid].")
    return [
        Selection.model_validate({"name": name, "kind": kind, "patterns": some, "scale": scale})
        for kind, some in patterns.items()
    ]


def _selection_faults(selection: Selection, model: FileModel) -> Iterator[Message]:
    if selection.kind == "dual" and model.problem.is_mip:
        text = "a model with integer or semi-continuous variables has no duals. Vary the row's rhs to see its price."
        yield Message("dual-of-milp", text)
    for pattern in selection.patterns:
        count = len(matching(model.names(selection.kind), [pattern]))
        if not count:
            yield no_match(model, selection.kind, pattern)
        elif count > 1 and "*" not in pattern:
            text = f"{count:,} rows are called {quoted(pattern)}. Rename them, or add a * to mean them all."
            yield Message("ambiguous-name", text, pattern=pattern, rows=count)


def _overlaps(varied: list[_Entry], model: FileModel) -> Iterator[Message]:
    selections = [pair for entry in varied for pair in entry.places.items()]
    for (first, its_places), (second, places) in itertools.combinations(selections, 2):
        if first.kind == second.kind and (both := np.intersect1d(its_places, places)).size:
            names = listed((model.names(first.kind)[place] for place in both), _MOST_NAMES)
            text = f"{first.name} also sets the {first.kind} of {names}. Give each number to one parameter."
            yield Message("varied-twice", text, other=first.name).under(f"[vary] {second.name}")


def _parameter(entry: _Entry, model: FileModel) -> OwnParameter:
    """Return the parameter of an entry of [vary]. Its default leaves the model as the file has it."""
    own = entry.own_numbers()
    fixes = {one.kind for one in entry.places} == {"lower", "upper"}
    if entry.scale and not (np.isfinite(own) & (own != 0)).any():
        text = f"{entry.words()} is 0 or infinite in the file, so no factor changes it. Leave scale out."
        raise refusal("nothing-to-scale", text)
    if len(own) > 1 and not (entry.scale or fixes):
        text = (
            f"{entry.words()} runs from {own[0]:g} to {own[-1]:g} in the file, so no one value can be the default. "
            "Add scale = true to make this a factor on each, or give them parameters of their own."
        )
        raise refusal("no-one-default", text, least=float(own[0]), greatest=float(own[-1]))
    default = 1.0 if entry.scale else float(own[0]) + 0.0 if len(own) == 1 and np.isfinite(own[0]) else None
    words = f"A factor on {entry.words()}." if entry.scale else f"Sets {entry.words()}."
    return OwnParameter(
        name=entry.name,
        kind="number",
        default=default,
        takes_none=default is None,
        limits=_limits(entry, model),
        description=words,
    )


def _limits(entry: _Entry, model: FileModel) -> dict[str, float]:
    """Return the values that a parameter may take: finite ones, which keep semi-continuous bounds within reach."""
    semi = np.asarray(model.problem.semicontinuous)
    bounds = [
        model.numbers(one.kind)[at[semi[at]]] for one, at in entry.places.items() if one.kind in ("lower", "upper")
    ]
    if not (sizes := np.concatenate([[], *bounds])).size:
        return {"gt": -_INFINITE, "lt": _INFINITE}
    return {"ge": 0, "le": LARGEST_SEMI_BOUND / ((float(sizes.max()) or 1) if entry.scale else 1)}


def _revision(selections: tuple[Selection, ...]) -> int:
    """Return a hash of [vary] and [results], in whatever order they stand."""
    text = f"{_REVISION}{sorted(one.model_dump_json() for one in selections)}"
    return int(hashlib.sha256(text.encode()).hexdigest()[:12], 16)


def _model_words(model: FileModel) -> str:
    problem = model.problem
    kind = "a MILP" if problem.is_mip else "an LP" if problem.curvature is None else "a convex QP"
    whole = f" ({problem.integer.sum():,} integer)" if problem.integer.any() else ""
    sizes = f"{counted(len(problem.cost), 'variable')}{whole} and {counted(len(problem.row_lower), 'row')}"
    return f"{kind} that {'minimises' if model.sense > 0 else 'maximises'}, with {sizes}."


def _account(description: ModelDescription, varied: list[_Entry], results: list[_Entry]) -> str:
    """Return what `plan` and the report say of the model, and of what each parameter and result has matched."""
    lines = [(description.origin, f"Table {description.name}, of {description.summary}")]
    for entry, one in zip(varied, description.parameters, strict=True):
        default = "null, which leaves it as it is" if one.default is None else f"{one.default:,.12g}"
        lines.append((one.name, one.description + ("" if entry.scale else f" The default is {default}.")))
    for entry in results:
        is_sum = any(len(places) > 1 for places in entry.places.values())
        lines.append((entry.name, f"Is {entry.words()}{', summed' if is_sum else ''}."))
    width = max(len(name) for name, _ in lines)
    return "\n".join(f"{name:<{width}}  {text}" for name, text in lines)
