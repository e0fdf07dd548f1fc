"""A sweep from start to end: check, store, solve, collect, report."""

import logging
import platform
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from windpool import settings
from windpool.collect.assemble import assemble_tables
from windpool.collect.attempts import best_attempts
from windpool.collect.sensitivity import ranking_notices
from windpool.collect.view import SweepView
from windpool.dispatch.local import solve_here
from windpool.settings import PathLike
from windpool.study_file.checking import CheckedStudy, check_study
from windpool.study_file.init import example_text
from windpool.study_file.parsing import StudyFile, StudyLike, parse_study, read_study
from windpool.sweeps.sweep import Sweep
from windpool_shared.arrays import Flags
from windpool_shared.errors import DeniedError, InputError
from windpool_shared.messages import Order, SolverChoice
from windpool_shared.phrases import counted, quoted
from windpool_shared.results import FAILED
from windpool_shared.store import Objects, open_store
from windpool_shared.store.array_cache import StoreCache
from windpool_shared.store.datasets import put_dataset
from windpool_shared.store.jobs import drop_jobs, open_jobs
from windpool_shared.store.sweeps import SCENARIO_LISTS, SweepRecord, put_sweep, sweep_names

if TYPE_CHECKING:
    from windpool_shared.fleet.broker import Broker

_log = logging.getLogger("windpool")
_LIBRARIES = ("windpool", "gurobipy", "highspy", "numpy", "pandas", "pyarrow", "scipy")


@dataclass(frozen=True)
class _Options:
    store: PathLike
    broker: str | None
    solver: SolverChoice
    jobs: int
    force: bool = False
    report: bool = True
    detach: bool = False
    wait: float = settings.DEFAULT_WAIT


def run(
    study: StudyLike,
    *,
    store: PathLike | None = None,
    broker: str | None = None,
    solver: str | None = None,
    jobs: int | None = None,
    force: bool = False,
    report: bool = True,
    detach: bool = False,
    wait: float = settings.DEFAULT_WAIT,
) -> Sweep:
    """Solve the scenarios that the store has no answer to, and write the tables and the report.

    Parameters
    ----------
    study
        The path of a study file, or a dictionary of the same shape, in which pandas frames may stand for files.
    store
        Where results are kept: a folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.
    broker
        A fleet's Redis server, whose workers then do the work. By default WINDPOOL_BROKER, or this machine works.
    solver
        `auto`, `gurobi` or `highs`. By default WINDPOOL_SOLVER, or `auto`.
    jobs
        The number of processes to solve on here. By default WINDPOOL_JOBS, or one a core.
    force
        Whether to also solve what is already answered.
    report
        Whether to write the report beside the tables.
    detach
        With a broker: whether to return as soon as the work is queued.
    wait
        With a broker: the most seconds at a stretch to wait without an able worker.

    Returns
    -------
    Sweep
        Its tables. A scenario that fails is a row there, and raises nothing.

    Raises
    ------
    InputError
        For bad input, before any work.
    RunError
        If the store or the workers fail.

    Examples
    --------
    >>> study = {"study": "portfolio", "data": {"source": "synthetic", "count": 4}, "grid": {"gamma": [0.5, 0.9]}}
    >>> windpool.run(study, solver="highs", jobs=1)["portfolio"]["status"].tolist()
    ['optimal', 'optimal']
    """
    return _run(read_study(study), _Options(*_placing(store, broker, solver, jobs), force, report, detach, wait))


def demo(
    study: str = "portfolio",
    *,
    store: PathLike | None = None,
    broker: str | None = None,
    solver: str | None = None,
    jobs: int | None = None,
) -> Sweep:
    """Run a study's bundled example, on NREL's RTS-GMLC data.

    Parameters
    ----------
    study
        The study's name, such as `portfolio` or `storage`.
    store
        Where results are kept: a folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.
    broker
        A fleet's Redis server, whose workers then do the work. By default WINDPOOL_BROKER, or this machine works.
    solver
        `auto`, `gurobi` or `highs`. By default WINDPOOL_SOLVER, or `auto`.
    jobs
        The number of processes to solve on here. By default WINDPOOL_JOBS, or one a core.

    Returns
    -------
    Sweep
        It is named `demo-STUDY`.

    Examples
    --------
    >>> windpool.demo("storage")["storage_pooling_effect"]  # doctest: +SKIP
    """
    file = parse_study(example_text(study), Path(f"demo-{study}.toml"))
    return _run(file, _Options(*_placing(store, broker, solver, jobs)))


def _placing(
    store: PathLike | None, broker: str | None, solver: str | None, jobs: int | None
) -> tuple[PathLike, str | None, SolverChoice, int]:
    return (
        settings.store_location(store),
        settings.broker_address(broker),
        settings.solver_choice(solver),
        settings.job_count(jobs),
    )


def _run(file: StudyFile, options: _Options) -> Sweep:
    if options.detach and not options.broker:
        raise InputError("--detach: without workers, nobody would go on with the sweep. Give --broker too.")
    # Services are tried before the data is read, which can take minutes.
    with settings.connect(options.broker) if options.broker else nullcontext() as broker:
        store = open_store(options.store, create=True) if "://" in str(options.store) else None
        checked = check_study(file, options.store)
        store = store or open_store(options.store, create=True)
        for notice in checked.notices:
            _log.warning(notice)
        record = _register(store, checked)
        pending = _pending(store, record, checked, options.force)
        if pending.any():
            _make_ahead(store, checked)
        order = Order(
            store=store.location, study=record.study, revision=record.revision, data=record.data, solver=options.solver
        )
        if not (broker and _run_on_fleet(broker, store, record, order, checked, pending, options)):
            _run_here(store, record, order, checked, pending, options)
    if not options.detach:
        for notice in ranking_notices(SweepView(store, record)):
            _log.warning(notice)
    return Sweep(store, record.name, solved=int(pending.sum()))


def _run_here(
    store: Objects, record: SweepRecord, order: Order, checked: CheckedStudy, pending: Flags, options: _Options
) -> None:
    drop_jobs(store, record.name, open_jobs(store).get(record.name, []))
    record, statuses = solve_here(store, record, order, checked, pending, options.jobs)
    if options.force and (failed := sum(statuses[status] for status in FAILED)):
        _log.warning(f"{counted(failed, 'scenario')} failed this time. Where an earlier answer is stored, it stands.")
    assemble_tables(view := SweepView(store, record, checked.data.dataset))
    if options.report:
        from windpool.report import write_report

        write_report(view)


def _run_on_fleet(
    broker: "Broker",
    store: Objects,
    record: SweepRecord,
    order: Order,
    checked: CheckedStudy,
    pending: Flags,
    options: _Options,
) -> bool:
    """False if there is nothing for a fleet to do."""
    from windpool.dispatch import fleet

    job = None if options.force else fleet.join(broker, store, record, order, options.report)
    if job is None and not pending.any():
        return False
    if "://" not in order.store and not broker.on_loopback:
        _log.warning(f"The store is a folder, so every worker must see it as {order.store}. Else give --store s3://….")
    job = job or fleet.launch(broker, store, record, order, checked, pending, options.report)
    if options.detach:
        fleet.tell_of_workers(broker, job.ticket)
    else:
        fleet.follow(broker, store, job, options.wait)
    return True


def _pending(store: Objects, record: SweepRecord, checked: CheckedStudy, force: bool) -> Flags:
    attempts = best_attempts(record.shelf(store), checked.scenarios.ids)
    for notice in attempts.set_damaged_aside():
        _log.warning(notice)
    pending = np.ones(record.scenarios, dtype=bool) if force else attempts.unsettled(record.scenarios)
    count = int(pending.sum())
    answered = f"{record.scenarios - count:,} already answered"
    _log.info(f"{record.name}: {counted(record.scenarios, 'scenario')}, {answered}, {count:,} to solve.")
    return pending


def _make_ahead(store: Objects, checked: CheckedStudy) -> None:
    if make := checked.study.make_ahead:
        dataset = replace(checked.data.dataset, cache=StoreCache(store, checked.data.dataset.digest))
        for setup in checked.setups:
            make(setup, dataset)


def _register(store: Objects, checked: CheckedStudy) -> SweepRecord:
    """Store the data and the list of scenarios, and last the record that names them."""
    names = sweep_names(store)
    if twins := [name for name in names if name != checked.name and name.casefold() == checked.name.casefold()]:
        raise InputError(
            f"name: the store has a sweep {quoted(twins[0])}, and some file systems cannot tell that from "
            f"{quoted(checked.name)}. Spell it the same to replace it, or choose another name."
        )
    try:
        put_dataset(store, checked.data.dataset)
        scenario_list = checked.scenarios.put(store, SCENARIO_LISTS)
    except DeniedError as error:
        raise InputError(f"--store: {error}") from None
    record = SweepRecord(
        name=checked.name,
        study=checked.study.name,
        revision=checked.study.revision,
        data=checked.data.dataset.digest,
        scenario_list=scenario_list,
        scenarios=len(checked.scenarios),
        created=datetime.now(UTC),
        study_file=checked.text,
        summary=checked.data.summary,
        notices=checked.notices,
        versions={"python": platform.python_version()} | {name: _version(name) for name in _LIBRARIES},
        sensitivity=checked.sensitivity,
    )
    put_sweep(store, record)
    return record


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"
