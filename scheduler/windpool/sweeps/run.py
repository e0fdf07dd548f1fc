"""A sweep from start to end: check, store, solve, collect, report."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool import settings
from windpool.analysis.sensitivity import ranking_notices
from windpool.collect.attempts import StoredAttempts, best_attempts
from windpool.collect.early import EarlyTables, is_worth_collecting_early
from windpool.collect.pinning import read_version
from windpool.collect.tally import CAUSE, count_statuses
from windpool.collector import draft_of_run
from windpool.dispatch.local import Stretch, solve_here
from windpool.dispatch.splitting import Shard, parse_shard
from windpool.outputs import outputs_of
from windpool.own.notebook import is_from_notebook
from windpool.report import write_report
from windpool.settings import PathLike
from windpool.study_file.checking import CheckedStudy, check_study
from windpool.study_file.init import example_text
from windpool.study_file.listing import SCENARIOS_A_PART
from windpool.study_file.parsing import StudyFile, StudyLike, parse_study, read_study
from windpool.sweeps.holds import NameHold
from windpool.sweeps.pins import pinned_for_run
from windpool.sweeps.registering import (
    Registered,
    precompute,
    prepare_store,
    register,
    settings_of,
    store_scenarios,
    tell_counts,
    with_inputs,
)
from windpool.sweeps.shard_records import Round
from windpool.sweeps.shards import ShardRun
from windpool.sweeps.sweep import RunOutcome, Sweep
from windpool_shared.arrays import Flags
from windpool_shared.errors import RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.orders import Order, SolverChoice
from windpool_shared.phrases import counted
from windpool_shared.results import FAILED
from windpool_shared.store import Objects, open_store
from windpool_shared.store.jobs import current_job, end_job
from windpool_shared.store.snapshot import Snapshot, until_whole
from windpool_shared.store.sweeps import SweepRecord, get_sweep
from windpool_shared.store.versions import latest_run, put_run

if TYPE_CHECKING:
    from windpool_shared.fleet.broker import Broker

_log = logging.getLogger("windpool")


@dataclass(frozen=True)
class _Options:
    store: PathLike
    broker: str | None
    solver: SolverChoice
    jobs: int
    threads: int
    force: bool = False
    report: bool = True
    detach: bool = False
    wait: float = settings.DEFAULT_WAIT
    replace: bool = False
    shard: Shard | None = None


def run(
    study: StudyLike,
    *,
    store: PathLike | None = None,
    broker: str | None = None,
    solver: str | None = None,
    jobs: int | None = None,
    threads: int | None = None,
    force: bool = False,
    report: bool = True,
    detach: bool = False,
    wait: float = settings.DEFAULT_WAIT,
    replace: bool = False,
    shard: str | tuple[int, int] | None = None,
) -> Sweep:
    """Solve the scenarios that the store has no answer to, and write the tables and the report.

    Parameters
    ----------
    study
        The path of a study file, or a dictionary of the same shape, in which pandas frames may stand for files,
        and a function of your own for `study`.
    store
        Where results are kept: a folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.
    broker
        A fleet's Redis server, whose workers then do the work. By default WINDPOOL_BROKER, or this machine works.
    solver
        `auto`, `gurobi` or `highs`. By default WINDPOOL_SOLVER, or `auto`.
    jobs
        The number of processes to solve on here. By default WINDPOOL_JOBS, or as many as the cores hold.
    threads
        The cores that each solve may use here. By default WINDPOOL_THREADS, or one.
    force
        Whether to also solve what is already answered.
    report
        Whether to write the report beside the tables.
    detach
        With a broker: whether to return as soon as the work is queued.
    wait
        With a broker: the most seconds at a stretch to wait without an able worker.
    replace
        Whether to take the sweep's name even while a run, or a job on a fleet, of other settings holds it.
    shard
        `"3/100"` or `(3, 100)`, to solve only the third of a hundred parts, on this machine. The last part to end
        writes the tables and the report. WINDPOOL_BROKER is then not used.

    Returns
    -------
    Sweep
        Its tables. A scenario that fails is a row there, and raises nothing. After a shard that was not the last, the
        sweep is unfinished.

    Raises
    ------
    InputError
        For bad input, or a name that another run holds, before any work.
    RunError
        If the store or the workers fail, or another run takes over the name.

    Examples
    --------
    >>> study = {"study": "portfolio", "data": {"source": "synthetic", "count": 4}, "grid": {"gamma": [0.5, 0.9]}}
    >>> windpool.run(study, solver="highs", jobs=1)["portfolio"]["status"].tolist()
    ['optimal', 'optimal']
    """
    part = None if shard is None else parse_shard(shard)
    if part and (broker or detach):
        option = "--broker" if broker else "--detach"
        text = f"--shard: a shard is solved on this machine. Leave out {option}, or leave out --shard to use a fleet."
        raise refusal("shard-on-fleet", text, option=option)
    resolved = _resolve_options(store, "" if part else broker, solver, jobs, threads)
    options = _Options(*resolved, force, report, detach, wait, replace, part)
    return _run(read_study(study), options)


def demo(
    study: str = "portfolio",
    *,
    store: PathLike | None = None,
    broker: str | None = None,
    solver: str | None = None,
    jobs: int | None = None,
    replace: bool = False,
) -> Sweep:
    """Run a bundled example: a study's own, or a publication's.

    Parameters
    ----------
    study
        The study's name, such as `portfolio`, or a publication's, such as `sabolic-2017`.
    store
        Where results are kept: a folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.
    broker
        A fleet's Redis server, whose workers then do the work. By default WINDPOOL_BROKER, or this machine works.
    solver
        `auto`, `gurobi` or `highs`. By default WINDPOOL_SOLVER, or `auto`.
    jobs
        The number of processes to solve on here. By default WINDPOOL_JOBS, or one a core.
    replace
        Whether to take the sweep's name even while a run, or a job on a fleet, of other settings holds it.

    Returns
    -------
    Sweep
        It is named `demo-STUDY`.

    Examples
    --------
    >>> windpool.demo("storage")["storage_pooling_effect"]  # doctest: +SKIP
    """
    file = parse_study(example_text(study), Path(f"demo-{study}.toml"))
    return _run(file, _Options(*_resolve_options(store, broker, solver, jobs, None), replace=replace))


def _resolve_options(
    store: PathLike | None, broker: str | None, solver: str | None, jobs: int | None, threads: int | None
) -> tuple[PathLike, str | None, SolverChoice, int, int]:
    """Return the store, the broker, the solver and the processes and their threads, as given or by default."""
    threads = settings.thread_count(threads)
    return (
        settings.store_location(store),
        settings.broker_address(broker),
        settings.solver_choice(solver),
        settings.job_count(jobs, threads),
        threads,
    )


def _run(file: StudyFile, options: _Options) -> Sweep:
    """Check the study, take its name, solve what is new here or on a fleet, and collect it."""
    if options.detach and not options.broker:
        raise refusal(
            "detach-without-broker", "--detach: without workers, nobody would go on with the sweep. Give --broker too."
        )
    if options.broker and is_from_notebook(function := file.content.get("study")):
        name = getattr(function, "__name__", "")
        text = (
            f"study: {name} is defined in a notebook, and code never travels to a fleet's workers. Put it and what it "
            f'uses in a file, as with %%writefile model.py, give "model.py:{name}", and start the workers with '
            '--model model.py. Or run it on this machine, with broker="".'
        )
        raise refusal("notebook-on-fleet", text, function=name)
    if options.broker and options.threads > 1:
        _log.warning(Message("threads-on-fleet", "On a fleet each worker has its own --threads. This one is not used."))
    # Services are tried before the data is read, which can take minutes.
    with settings.connect(options.broker) if options.broker else nullcontext() as broker:
        store = open_store(options.store, create=True) if "://" in str(options.store) else None
        checked = check_study(file, options.store)
        store = store or open_store(options.store, create=True)
        for notice in checked.notices:
            _log.warning(notice)
        with pinned_for_run(store, checked), NameHold(store, checked.name, options.replace, options.shard) as hold:
            hold.refuse_if_held(partial(settings_of, checked))
            stored, order = prepare_store(store, checked), checked.order(store.location, options.solver)
            if options.shard:
                return _run_shard(store, hold, order, checked, stored, options.shard, options)
            if broker:
                registered = _take_name(store, hold, checked, stored, options.force)
                if not _run_on_fleet(broker, store, hold, order, checked, registered, options):
                    until_whole(partial(_collect_here, store, registered.record, checked, options))
            else:
                earlier = set(stored.keys)
                with closing(EarlyTables(store, lambda key: key not in earlier, options.force)) as early:
                    registered = _solve_here(store, hold, order, checked, stored, options, early)
                    until_whole(partial(_collect_here, store, registered.record, checked, options, early=early))
    outcome = RunOutcome(registered.record.settings, Counter())
    if not options.detach:
        _tell_of_ranking(store, checked.name, outcome)
        if options.force:
            outcome.hidden_failures.update(_hidden_failures(store, registered.record, stored))
    return Sweep(store, checked.name, solved=int(registered.pending.sum()), outcome=outcome)


def _take_name(
    store: Objects, hold: NameHold, checked: CheckedStudy, stored: StoredAttempts, force: bool
) -> Registered:
    registered = register(store, checked, stored, force)
    return Registered(hold.take(registered.record, has_work=bool(registered.pending.any())), registered.pending)


def _solve_here(
    store: Objects,
    hold: NameHold,
    order: Order,
    checked: CheckedStudy,
    stored: StoredAttempts,
    options: _Options,
    early: EarlyTables,
) -> Registered:
    """Register the sweep and solve it. The first part of a large one is solved while the rest is listed."""
    notices: list[Message] = []
    tell = _telling_once(checked, notices.append)

    def keep_name() -> None:
        hold.keep(checked.tracker.inputs if checked.tracker else None)

    with ThreadPoolExecutor(1) as lister:
        registering = lister.submit(_take_name, store, hold, checked, stored, options.force)
        if is_worth_collecting_early(checked.listing.count):
            lister.submit(lambda: early.start(registering.result().record))
            # This imports the code of the derived tables, for which there is time now.
            lister.submit(outputs_of, checked.study)
        try:
            stretches = _stretches(store, checked, stored, registering, options.force)
            solve_here(order, checked, stretches, options.jobs, tell, keep_name, options.threads)
        finally:
            record = with_inputs(registering.result().record.with_notices(notices), checked)
            if record != registering.result().record:
                put_run(store, record)
    return Registered(record, registering.result().pending)


def _telling_once(checked: CheckedStudy, keep: Callable[[Message], None]) -> Callable[[Message], None]:
    """Return a function that logs a worker's notice and passes it to `keep`, unless it has been told before."""
    told = set(checked.notices)

    def tell(notice: Message) -> None:
        if notice not in told:
            told.add(notice)
            _log.warning(notice)
            keep(notice)

    return tell


def _run_shard(
    store: Objects,
    hold: NameHold,
    order: Order,
    checked: CheckedStudy,
    stored: StoredAttempts,
    shard: Shard,
    options: _Options,
) -> Sweep:
    """Solve what is new in one shard, and collect the sweep if no other shard is left."""
    record, own = store_scenarios(store, checked), ShardRun(store, checked, shard, stored, options.force)
    count, hidden_failures = int(own.pending.sum()), Counter[tuple[str, str]]()
    record = hold.take(record, has_work=count > 0)
    own.start(record.run)
    tell_counts(f"{record.name}, shard {shard}", int(own.part.sum()), count)

    def keep_name() -> None:
        hold.keep(checked.tracker.inputs if checked.tracker else None)
        own.check()

    if count:
        precompute(store, checked, only=own.pending)
        stretches, tell = [(checked.scenarios.parts(own.pending), count)], _telling_once(checked, own.note)
        statuses = solve_here(order, checked, stretches, options.jobs, tell, keep_name, options.threads)
        _log.info(f"Shard {shard} has {', '.join(f'{number:,} {status}' for status, number in statuses.items())}.")
        if options.force:
            hidden_failures = _hidden_failures(store, with_inputs(record, checked), stored, own.pending)
    own.end(hidden_failures)
    with own.election() as ended:
        if ended is None:
            return Sweep(store, record.name, solved=count)
        if checked.tracker:
            # This takes in the files that only other shards have read, as they are on this machine.
            checked.partition(store)
        record = with_inputs(record, checked).with_notices(ended.notices)
        record = record.model_copy(update={"run": latest_run(store, record)})
        # Should this run be killed now, `collect` finds every shard's notices there.
        put_run(store, record)
        until_whole(partial(_collect_here, store, record, checked, options, own))
    outcome = RunOutcome(record.settings, Counter())
    for status, message, failed in (cause for one in ended.latest.values() for cause in one.hidden_failures):
        outcome.hidden_failures[status, message] += failed
    _tell_of_ranking(store, record.name, outcome)
    return Sweep(store, record.name, solved=count, outcome=outcome)


def _tell_of_ranking(store: Objects, name: str, outcome: RunOutcome) -> None:
    for notice in read_version(store, name, lambda _, view: ranking_notices(outcome.own(view))):
        _log.warning(notice)


def _hidden_failures(
    store: Objects, record: SweepRecord, before: StoredAttempts, only: Flags | None = None
) -> Counter[tuple[str, str]]:
    """Count by status and message the scenarios that failed in a forced run, and whose earlier answer stands."""
    later = Snapshot(store)
    later.batches = sorted(set(record.partition(store).batches()).difference(before.keys))
    ids = record.listed(store).ids
    rows = best_attempts(record.partition(later), ids if only is None else ids.filter(only), CAUSE).table
    failed = pa.array(list(FAILED), pa.string())
    answered = before.table["scenario"].filter(pc.invert(pc.is_in(before.table["status"], failed)))
    rows = rows.filter(pc.and_(pc.is_in(rows["status"], failed), pc.is_in(rows["scenario"], answered)))
    causes = count_statuses(record, rows).causes
    if len(rows):
        (_, message), _ = causes.most_common(1)[0]
        _log.warning(
            Message(
                "earlier-answer-stands",
                f"{counted(len(rows), 'scenario')} failed this time, and an earlier answer stands. {message}",
                scenarios=len(rows),
            )
        )
    return causes


def _stretches(
    store: Objects, checked: CheckedStudy, stored: StoredAttempts, registering: "Future[Registered]", force: bool
) -> Iterator[Stretch]:
    """Yield the scenarios to solve: a large sweep's first part at once, and the rest when it is registered."""
    started = 0
    if checked.listing.count > SCENARIOS_A_PART and not checked.study.precompute:
        head = next(filter(len, checked.listing.parts()))
        yield [head if force else head.filter(stored.unsettled(head["scenario"]))], checked.listing.count
        started = len(head)
    pending = registering.result().pending
    if pending.any():
        precompute(store, checked)
    yield checked.scenarios.parts(pending & (np.arange(len(pending)) >= started)), int(pending.sum())


def _collect_here(
    store: Objects,
    record: SweepRecord,
    checked: CheckedStudy,
    options: _Options,
    shard: ShardRun | None = None,
    early: EarlyTables | None = None,
) -> None:
    """Write the tables and the report, and end any fleet's job or round of shards that this run has finished."""
    shards = None if shard else Round(store, record.name)
    record = record.with_notices(shards.notices if shards else ())
    draft, job = draft_of_run(store, record, checked.data.dataset, early), current_job(store, record.name)
    if draft.pending and shard:
        raise shard.reopen(draft.attempts.lacking(record.scenarios))
    if draft.pending:
        raise RunError(
            f"The answers to {counted(draft.pending, 'scenario')} were lost or outdated during the run, so the "
            "tables stay as they are. Run the study file again, which solves just those."
        )
    view = draft.commit()
    is_job_done = job and not job.forced and job.settings(store).agrees_with(record.settings)
    if options.report or (job and is_job_done and job.report):
        write_report(view, store)
    if shards and (options.force or not any(one.forced_since for one in shards.records)):
        shards.drop()
    if job and is_job_done:
        end_job(store, record.name, job.ticket.job, "finished")
        _log.warning(
            Message(
                "fleet-job-finished",
                "A job of the same settings was open on a fleet. This run has finished it.",
                sweep=record.name,
            )
        )


def _run_on_fleet(
    broker: "Broker",
    store: Objects,
    hold: NameHold,
    order: Order,
    checked: CheckedStudy,
    registered: Registered,
    options: _Options,
) -> bool:
    """Launch or join the sweep's job, and follow it unless detached. Returns False if a fleet has nothing to do."""
    from windpool.dispatch import fleet

    record, pending = registered.record, registered.pending
    job = None if options.force else fleet.join(broker, store, record, order, options.report)
    if job is None and not pending.any():
        return False
    if "://" not in order.store and not broker.on_loopback:
        _log.warning(
            Message(
                "folder-store-on-fleet",
                f"The store is a folder, so every worker must see it as {order.store}. Else give --store s3://….",
                store=order.store,
            )
        )
    if job is None:
        precompute(store, checked)
        job = fleet.launch(broker, store, record, order, checked, pending, options.report, options.force)
    elif checked.tracker:
        # A file that no worker has read yet may have been edited since the launch.
        checked.tracker.publish(store, job.ticket.job)
    # From here on the job holds the name.
    hold.release()
    if options.detach:
        fleet.tell_of_workers(broker, job.ticket)
    else:
        fleet.follow(broker, store, job, options.wait)
        if checked.tracker:
            checked.tracker.confirm(get_sweep(store, record.name).inputs)
    return True
