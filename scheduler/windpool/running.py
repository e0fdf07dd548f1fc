"""A sweep from start to end: check, store, solve, collect, report."""

import logging
import platform
from collections import Counter
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from windpool.attempts import best_attempts
from windpool.checking import CheckedStudy, check_study
from windpool.collect.assemble import assemble_tables
from windpool.collect.view import SweepView
from windpool.dispatch.batching import make_batches
from windpool.dispatch.local import solve_locally
from windpool.progress import showing_progress
from windpool.settings import PathLike, job_count, solver_choice, store_location
from windpool.starting import example_text
from windpool.study_file import StudyFile, StudyLike, parse_study, read_study
from windpool.sweep import Sweep
from windpool_shared.errors import InputError
from windpool_shared.messages import Batch
from windpool_shared.phrases import counted, quoted
from windpool_shared.results import FAILED
from windpool_shared.store import Objects, open_store
from windpool_shared.store.datasets import put_dataset
from windpool_shared.store.sweeps import SweepRecord, put_scenario_list, put_sweep, sweep_names

_log = logging.getLogger("windpool")
_LIBRARIES = ("windpool", "gurobipy", "highspy", "numpy", "pandas", "pyarrow", "scipy")


def run(
    study: StudyLike,
    *,
    store: PathLike | None = None,
    solver: str | None = None,
    jobs: int | None = None,
    force: bool = False,
    report: bool = True,
) -> Sweep:
    """Solve the scenarios that the store has no answer to (all, with `force`), and write the tables and the report.

    `study` is the path of a study file, or a dictionary of the same shape, in which pandas frames may stand for files.
    Bad input raises InputError before any work. A scenario that fails is a row, and raises nothing.
    """
    return _run(read_study(study), store, solver, jobs, force, report)


def demo(
    study: str = "portfolio", *, store: PathLike | None = None, solver: str | None = None, jobs: int | None = None
) -> Sweep:
    """Run a study's bundled example, on NREL's RTS-GMLC data."""
    return _run(parse_study(example_text(study), Path(f"demo-{study}.toml")), store, solver, jobs, False, True)


def _run(
    file: StudyFile, location: PathLike | None, solver: str | None, jobs: int | None, force: bool, report: bool
) -> Sweep:
    choice, processes = solver_choice(solver), job_count(jobs)
    checked = check_study(file)
    store, dataset = open_store(store_location(location), create=True), checked.data.dataset
    for notice in checked.notices:
        _log.warning(notice)
    record = _register(store, checked)

    attempts = best_attempts(record.shelf(store), checked.scenarios)
    for key in attempts.damaged:
        _log.warning(f"{store.address(key)} is damaged. It is set aside, and its scenarios are solved again.")
        attempts.shelf.set_aside(key)
    pending = checked.scenarios if force else checked.scenarios.filter(attempts.unsettled(record.scenarios))
    _log.info(
        f"{record.name}: {counted(record.scenarios, 'scenario')}, "
        f"{record.scenarios - len(pending):,} already answered, {len(pending):,} to solve."
    )
    envelope = Batch(
        store=store.location,
        study=record.study,
        revision=record.revision,
        data=record.data,
        solver=choice,
        scenarios={},
    )
    statuses: Counter[str] = Counter()
    with showing_progress(len(pending)) as advance:
        for receipt in solve_locally(make_batches(envelope, pending, checked.study, dataset, processes), processes):
            statuses.update(receipt.statuses)
            advance(sum(receipt.statuses.values()))
            for notice in receipt.notices:
                if notice not in record.notices:
                    _log.warning(notice)
                    record = record.model_copy(update={"notices": [*record.notices, notice]})
                    put_sweep(store, record)
    if force and (failed := sum(statuses[status] for status in FAILED)):
        _log.warning(f"{counted(failed, 'scenario')} failed this time. Where an earlier answer is stored, it stands.")

    view = SweepView(store, record, dataset)
    assemble_tables(view)
    if report:
        from windpool.report import write_report

        write_report(view)
    return Sweep(store, record.name, solved=len(pending))


def _register(store: Objects, checked: CheckedStudy) -> SweepRecord:
    """Store the data and the list of scenarios, and last the record that names them."""
    names = sweep_names(store)
    if twins := [name for name in names if name != checked.name and name.casefold() == checked.name.casefold()]:
        raise InputError(
            f"name: the store has a sweep {quoted(twins[0])}, and some file systems cannot tell that from "
            f"{quoted(checked.name)}. Spell it the same to replace it, or choose another name."
        )
    put_dataset(store, checked.data.dataset)
    record = SweepRecord(
        name=checked.name,
        study=checked.study.name,
        revision=checked.study.revision,
        data=checked.data.dataset.digest,
        scenario_list=put_scenario_list(store, checked.scenarios),
        scenarios=len(checked.scenarios),
        created=datetime.now(UTC).replace(microsecond=0),
        study_file=checked.text,
        summary=checked.data.summary,
        notices=checked.notices,
        versions={"python": platform.python_version()} | {name: _version(name) for name in _LIBRARIES},
    )
    put_sweep(store, record)
    return record


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"
