"""One scenario of a study, solved in the foreground. Nothing is stored."""

import json
import logging
import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windpool import settings
from windpool.collect.answers import detail_rows
from windpool.collect.own_results import ResultLayout, result_keys
from windpool.dispatch.workers import debug_in_child
from windpool.output_files import ending, replacing
from windpool.settings import PathLike
from windpool.study_file.checking import CheckedStudy, check_study
from windpool.study_file.listing import refuse_conflicts
from windpool.study_file.parsing import StudyFile, StudyLike, read_study
from windpool.study_file.validation import validated
from windpool_shared.errors import Faults, InputError, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.orders import Batch, Conflict, DebugOrder, WrittenModel
from windpool_shared.phrases import counted, line, quoted
from windpool_shared.store import open_store
from windpool_shared.store.batches import Partition
from windpool_shared.store.datasets import put_dataset
from windpool_shared.store.scenario_lists import ScenarioList
from windpool_shared.store.sweeps import get_sweep
from windpool_shared.study import Study

_log = logging.getLogger("windpool")
_ENDINGS = (".lp", ".mps")
_MOST_OFFERED = 8


@dataclass(frozen=True)
class Diagnosis:
    """How one scenario has ended. `debug` makes it.

    Attributes
    ----------
    scenario, parameters
        Its id, and its parameters by name.
    status, message, gap, solver, seconds
        As in the main table.
    results
        Its other columns of that table, by name.
    tables
        Its rows of each detail table, as pandas frames.
    conflict
        For an infeasible model, what is in conflict. `limits` has each row and bound, with its `kind`, `name` and
        `text`. `discrete` names the integer variables among them, and `is_irreducible` says whether each limit was
        shown to be needed. Otherwise None.
    written
        The paths of the files that `write` has made, each with what it holds.

    Examples
    --------
    >>> found = windpool.debug("firm.toml", "k3x")  # doctest: +SKIP
    >>> [limit.name for limit in found.conflict.limits]  # doctest: +SKIP
    """

    scenario: str
    parameters: dict[str, Any]
    status: str
    message: str | None
    gap: float | None
    solver: str
    seconds: float
    results: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    conflict: Conflict | None
    written: dict[Path, str]


def debug(
    study: StudyLike,
    scenario: str | None = None,
    *,
    write: PathLike | None = None,
    solver: str | None = None,
    threads: int | None = None,
    store: PathLike | None = None,
) -> Diagnosis:
    """Solve one scenario, and show its prints, the solver's log and any traceback as they come. Nothing is stored.

    Parameters
    ----------
    study
        The path of a study file, or a dictionary of the same shape.
    scenario
        The scenario's id, or the start of it. A study of one scenario needs none.
    write
        An .lp or .mps file to write the model to. For a built-in study, that is its plain formulation.
    solver
        `auto`, `gurobi` or `highs`. By default WINDPOOL_SOLVER, or `auto`.
    threads
        The cores that each solve may use. By default WINDPOOL_THREADS, or one.
    store
        Only read: for an id from before an edit, and for sweeps that the study names. By default WINDPOOL_STORE, or
        `windpool-results`.

    Returns
    -------
    Diagnosis

    Raises
    ------
    InputError
        For bad input, and for an id that fits no scenario or several.
    RunError
        If the process dies, or Gurobi is asked for and cannot be used.

    Examples
    --------
    >>> windpool.debug("firm.toml", "k3x", write="firm.lp").status  # doctest: +SKIP
    'infeasible'
    """
    choice, threads = settings.solver_choice(solver), settings.thread_count(threads)
    file, target = read_study(study), None if write is None else Path(write).expanduser()
    if target:
        _check_target(target, file)
    checked = check_study(file, store)
    for notice in checked.notices:
        _log.warning(notice)
    found, parameters = _find_scenario(checked, str(scenario or "").strip().lower(), store)
    with tempfile.TemporaryDirectory() as folder:
        put_dataset(scratch := open_store(folder, create=True), checked.data.dataset)
        batch = Batch(**checked.order(folder, choice).terms(), scenarios={found: parameters})
        order = DebugOrder(batch=batch, models=checked.own_models, ending=ending(target) if target else "")
        receipt = debug_in_child(order, threads)
        partition = Partition(scratch, batch.study, batch.revision, batch.data)
        stored = partition.get(partition.batches()[0])
        written = _copy_models(receipt.written, target, checked.study) if target else {}
    for notice in receipt.notices:
        _log.warning(notice)
    return _diagnosis(checked.study, stored, parameters, receipt.conflict, written)


def _check_target(target: Path, file: StudyFile) -> None:
    """Raise InputError, before any work, for a name that no model can be written to."""
    if ending(target) not in _ENDINGS:
        text = f"--write: {quoted(target.name)} names no format. End it in .lp or .mps."
        raise refusal("wrong-ending", text, ending=target.suffix, endings=list(_ENDINGS))
    if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        text = f"--write: {target} cannot be written. Name a file, in a folder that exists and may be written to."
        raise refusal("cannot-write", text, path=str(target))
    named = file.content.get("study")
    if isinstance(named, str | os.PathLike) and (file.folder / Path(named).expanduser()).resolve() == target.resolve():
        raise refusal("overwrites-model", f"--write: {target} is the study's own model. Name another file.")


def _find_scenario(checked: CheckedStudy, start: str, store: PathLike | None) -> tuple[str, dict[str, Any]]:
    """Return the id and the parameters of the one scenario whose id begins so."""
    matches = _beginning_with(checked.scenarios, start)
    if not len(matches) and len(earlier := _of_last_run(checked.name, start, store)) == 1:
        return _as_edited(checked, earlier["scenario"][0].as_py(), json.loads(earlier["parameters"][0].as_py()))
    if len(matches) == 1:
        return matches["scenario"][0].as_py(), json.loads(matches["parameters"][0].as_py())
    if not len(matches):
        text = f"no scenario of {checked.name} has an id that begins with {quoted(start)}. Name one of its"
        offer = _offer(_beginning_with(checked.scenarios, ""))
        raise refusal("no-such-scenario", f"{text} {checked.listing.count:,}:\n{offer}", scenario=start)
    which = f"have an id that begins with {quoted(start)}" if start else f"are in {checked.name}"
    text = f"{counted(len(matches), 'scenario')} {which}. Name one, by its id or the start of it:\n{_offer(matches)}"
    raise refusal("several-scenarios", text, scenario=start, scenarios=len(matches))


def _beginning_with(scenarios: ScenarioList, start: str) -> pa.Table:
    wanted = np.asarray(pc.starts_with(scenarios.ids, start.encode(errors="replace").decode()).to_numpy())
    return pa.concat_tables(scenarios.parts(wanted))


def _of_last_run(name: str, start: str, store: PathLike | None) -> pa.Table:
    """Return the matching scenarios of the sweep as it was last run. There are none if it cannot be read."""
    try:
        objects = open_store(settings.store_location(store))
        return _beginning_with(get_sweep(objects, name).listed(objects), start)
    except (InputError, RunError):
        return pa.table({})


def _as_edited(checked: CheckedStudy, earlier: str, given: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Return the scenario that has an earlier one's parameters. An edit of a model gives each scenario a new id."""
    study, dataset, faults = checked.study, checked.data.dataset, Faults()
    known = {name: value for name, value in given.items() if name in study.parameters.model_fields}
    parameters, _ = validated(study.parameters, known, f"scenario {earlier} of the last run,", faults)
    faults.raise_any()
    parameters = study.complete(parameters, dataset)
    refuse_conflicts(study, [parameters], dataset)
    text = f"{earlier} is from the last run, before an edit. Its parameters are solved with the present model and data."
    _log.warning(Message("scenario-of-last-run", text, scenario=earlier))
    return study.scenario_id(parameters, dataset.digest), parameters.model_dump(mode="json")


def _offer(scenarios: pa.Table) -> str:
    """Return lines with the first few ids, and the parameters that tell those apart."""
    first = scenarios.slice(0, _MOST_OFFERED).to_pylist()
    given = [json.loads(one["parameters"]) for one in first]
    varied = [name for name in given[0] if any(one[name] != given[0][name] for one in given)]
    lines = [
        f"  {one['scenario']}  {line({name: values[name] for name in varied})}".rstrip()
        for one, values in zip(first, given, strict=True)
    ]
    if len(scenarios) > len(first):
        lines.append(f"  … and {len(scenarios) - len(first):,} more. After a run, they are in the column scenario.")
    return "\n".join(lines)


def _copy_models(models: list[WrittenModel], target: Path, study: Study[Any]) -> dict[Path, str]:
    """Copy the first model to the target, and the others beside it."""
    written = {}
    for number, model in enumerate(models):
        path = target.with_stem(f"{target.stem}-{model.name}") if number else target
        with Path(model.path).open("rb") as source, replacing(path) as file:
            shutil.copyfileobj(source, file)
        written[path] = f"{counted(model.rows, 'row')} and {counted(model.columns, 'variable')}: {model.description}"
    if not models:
        cause = "no model has been solved through case.solve" if study.is_function else "this scenario has no model"
        _log.warning(Message("nothing-to-write", f"{target} is not written, since {cause}."))
    return written


def _diagnosis(
    study: Study[Any], stored: pa.Table, parameters: dict[str, Any], conflict: Conflict | None, written: dict[Path, str]
) -> Diagnosis:
    if study.is_function:
        layout = ResultLayout(study, result_keys([(np.arange(1), stored)]))
        study, stored = layout.study, layout.spread(stored)
    results = {one.name: value for one in study.metrics if (value := stored[one.name][0].as_py()) is not None}
    tables = {name: rows.to_pandas() for name in study.details if len(rows := detail_rows(stored, name)[0])}
    [outcome] = stored.select(["scenario", "status", "message", "gap", "solver", "seconds"]).to_pylist()
    return Diagnosis(
        **outcome, parameters=parameters, results=results, tables=tables, conflict=conflict, written=written
    )
