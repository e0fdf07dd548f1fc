"""A sweep from start to end: check, store, solve, collect, report."""

import logging
from collections import Counter
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path

from windpool import settings
from windpool.collect.early import EarlyTables
from windpool.dispatch.splitting import parse_shard
from windpool.own.notebook import is_from_notebook
from windpool.settings import PathLike
from windpool.study_file.checking import check_study
from windpool.study_file.init import example_text
from windpool.study_file.parsing import StudyFile, StudyLike, parse_study, read_study
from windpool.sweeps.holds import NameHold
from windpool.sweeps.registering import (
    pinned_for_run,
    prepare_store,
    settings_of,
)
from windpool.sweeps.run_locally import (
    collect_here,
    count_hidden_failures,
    register_and_solve,
    take_name,
    tell_of_ranking,
)
from windpool.sweeps.run_on_fleet import run_on_fleet
from windpool.sweeps.run_options import RunOptions
from windpool.sweeps.run_shard import run_shard
from windpool.sweeps.sweep import RunOutcome, Sweep
from windpool_shared.errors import refusal
from windpool_shared.messages import Message
from windpool_shared.orders import SolverChoice
from windpool_shared.store import open_store
from windpool_shared.store.snapshot import until_whole

_log = logging.getLogger("windpool")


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
    options = RunOptions(*resolved, force, report, detach, wait, replace, part)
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
    return _run(file, RunOptions(*_resolve_options(store, broker, solver, jobs, None), replace=replace))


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


def _run(file: StudyFile, options: RunOptions) -> Sweep:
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
                return run_shard(store, hold, order, checked, stored, options.shard, options)
            if broker:
                registered = take_name(store, hold, checked, stored, options.force)
                if not run_on_fleet(broker, store, hold, order, checked, registered, options):
                    until_whole(partial(collect_here, store, registered.record, checked, options))
            else:
                earlier = set(stored.keys)
                with closing(EarlyTables(store, lambda key: key not in earlier, options.force)) as early:
                    registered = register_and_solve(store, hold, order, checked, stored, options, early)
                    until_whole(partial(collect_here, store, registered.record, checked, options, early=early))
    outcome = RunOutcome(registered.record.settings, Counter())
    if not options.detach:
        tell_of_ranking(store, checked.name, outcome)
        if options.force:
            outcome.hidden_failures.update(count_hidden_failures(store, registered.record, stored))
    return Sweep(store, checked.name, solved=int(registered.pending.sum()), outcome=outcome)
