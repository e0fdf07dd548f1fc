"""The `windpool` command. Those for a fleet import `cli.fleet` when they run, since it loads Celery and Redis."""

import gc
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

import windpool
from windpool.cli import keeping
from windpool.cli.debugging import debug_command, print_diagnosis
from windpool.cli.figures import list_figures, write_figures
from windpool.cli.options import (
    BareOption,
    BrokerOption,
    FigureFormat,
    FileArgument,
    Format,
    JobsOption,
    ModelOption,
    ReplaceOption,
    Solver,
    SolverOption,
    StoreOption,
    StudyArgument,
    SweepArgument,
    ThreadsOption,
    VerboseOption,
    parse_settings,
)
from windpool.cli.printing import print_files, print_outcome, print_plan, print_verdict
from windpool.cli.reports import write_reports
from windpool.cli.status import print_status, watch_status
from windpool.cli.terminal import leaving_alarms_to_the_finding, say, show_log, tell
from windpool.exports import export
from windpool.output_files import is_stream
from windpool.reading.rts_gmlc import CREDIT
from windpool.settings import DEFAULT_STORE, DEFAULT_WAIT, solver_choice
from windpool.study_file.sample_files import write_sample_files
from windpool.sweeps.bid import TOMORROW
from windpool.sweeps.doctor import FAULT, examine
from windpool_shared.errors import InputError, RunError, cause_of
from windpool_shared.phrases import counted, listed
from windpool_shared.store import open_store
from windpool_shared.store.jobs import open_jobs

_MOST_FAULTS = 50

app = typer.Typer(
    help="What is gained by pooling wind and solar sites. To see it at work: windpool demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"windpool {metadata.version('windpool')}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    # A service runs for days, and a trouble that comes back is news.
    show_log(repeats=context.invoked_subcommand in ("worker", "cluster"))


@app.command()
def demo(
    study: StudyArgument = "portfolio",
    store: StoreOption = DEFAULT_STORE,
    broker: BrokerOption = None,
    solver: SolverOption = Solver.AUTO,
    jobs: JobsOption = None,
    replace: ReplaceOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Run a bundled example: a study's own, or a publication's."""
    with _explaining_interrupt(broker), leaving_alarms_to_the_finding():
        sweep = windpool.demo(study, store=store, broker=broker, solver=solver.value, jobs=jobs, replace=replace)
    raise typer.Exit(
        print_outcome(store, sweep.name, sweep.solved, report=True, outcome=sweep._outcome, verbose=verbose)
    )


@app.command()
def init(
    study: StudyArgument = "portfolio",
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it. Default: STUDY.toml.")] = None,
    actual: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Your measured output. {site} stands for a site's name. Repeat it to join files."
        ),
    ] = None,
    forecast: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Your forecasts. Default: the output of the day before.")
    ] = None,
    sites: Annotated[Path | None, typer.Option(metavar="FILE", help="Your sites table.")] = None,
    demand: Annotated[list[str] | None, typer.Option(metavar="FILE", help="Your demand, in MW.")] = None,
    price: Annotated[list[str] | None, typer.Option(metavar="FILE", help="Your prices, per MWh.")] = None,
    weather: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="For hybrid and bidding: weather, in place of output.")
    ] = None,
    imbalance_price: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="For settlement and bidding: one imbalance price for both directions."),
    ] = None,
    surplus_price: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="In place of that: the price that a surplus earns.")
    ] = None,
    deficit_price: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="With --surplus-price: the price that a deficit costs.")
    ] = None,
    network: Annotated[Path | None, typer.Option(metavar="FILE", help="For network: your MATPOWER case.")] = None,
) -> None:
    """Write a study file to edit: the example, or one for your files."""
    path = windpool.init(
        study,
        output=output,
        actual=actual,
        forecast=forecast,
        sites=sites,
        demand=demand,
        price=price,
        weather=weather,
        imbalance_price=imbalance_price,
        surplus_price=surplus_price,
        deficit_price=deficit_price,
        network=network,
    )
    print(path)
    tell(f"Edit it, check it with `windpool plan {path}`, and solve it with `windpool run {path}`.")


@app.command()
def sample(folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write them.")] = Path()) -> None:
    """Write NREL's RTS-GMLC as three files like your own."""
    say(f"Wrote {listed(write_sample_files(folder))}. They hold {CREDIT}.")


@app.command()
def plan(
    file: FileArgument,
    store: StoreOption = DEFAULT_STORE,
    estimate: Annotated[bool, typer.Option("--estimate", help="Time a small sample, and estimate core-hours.")] = False,
    solver: SolverOption = Solver.AUTO,
) -> None:
    """Show how the data is read and how many scenarios are new."""
    print_plan(windpool.plan(file, store=store, estimate=estimate, solver=solver.value))


@app.command()
def run(
    context: typer.Context,
    file: FileArgument,
    store: StoreOption = DEFAULT_STORE,
    broker: BrokerOption = None,
    solver: SolverOption = Solver.AUTO,
    jobs: JobsOption = None,
    threads: ThreadsOption = 1,
    force: Annotated[
        bool, typer.Option("--force", envvar="WINDPOOL_FORCE", help="Also solve what is answered.")
    ] = False,
    report: Annotated[bool, typer.Option(envvar="WINDPOOL_REPORT", help="Write the report.")] = True,
    detach: Annotated[
        bool, typer.Option("--detach", envvar="WINDPOOL_DETACH", help="Queue the sweep, and leave.")
    ] = False,
    wait: Annotated[
        float, typer.Option(envvar="WINDPOOL_WAIT", metavar="SECONDS", min=1, help="How long to wait without a worker.")
    ] = DEFAULT_WAIT,
    replace: ReplaceOption = False,
    shard: Annotated[
        str | None, typer.Option(metavar="K/N", help="Solve only part K of N, here. The last part to end collects.")
    ] = None,
    verbose: VerboseOption = False,
) -> None:
    """Solve what is new, and write the tables and the report."""
    # A shard ignores WINDPOOL_BROKER, which a batch system's tasks inherit from the user's shell.
    if shard is not None and (source := context.get_parameter_source("broker")) and source.name == "ENVIRONMENT":
        broker = None
    with _explaining_interrupt(broker), nullcontext() if detach or shard else leaving_alarms_to_the_finding():
        sweep = windpool.run(
            file,
            store=store,
            broker=broker,
            solver=solver.value,
            jobs=jobs,
            threads=threads,
            force=force,
            report=report,
            detach=detach,
            wait=wait,
            replace=replace,
            shard=shard,
        )
    if shard is not None and sweep._outcome is None:
        # Another shard collects, and this one has said so.
        return
    if detach and (sweep.solved or open_jobs(open_store(store)).get(sweep.name)):
        tell("Queued. It needs this machine no longer. Follow it with windpool status.")
        print(sweep.name)
    else:
        debugging = debug_command(file, store, solver.value)
        raise typer.Exit(print_outcome(store, sweep.name, sweep.solved, report, sweep._outcome, debugging, verbose))


@app.command()
def debug(
    file: FileArgument,
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Its id, or the start of it. One alone needs none.")
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the model to this .lp or .mps file.")
    ] = None,
    solver: SolverOption = Solver.AUTO,
    threads: ThreadsOption = 1,
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Solve one scenario in the foreground, and store nothing."""
    found = windpool.debug(file, scenario, write=write, solver=solver.value, threads=threads, store=store)
    raise typer.Exit(print_diagnosis(found))


@app.command()
def bid(
    file: FileArgument,
    day: Annotated[
        str, typer.Option("--day", metavar="DAY", help="tomorrow, in the study's time zone, or a date.")
    ] = TOMORROW,
    output: Annotated[Path, typer.Option(metavar="FILE", help="The .csv file to write.")] = Path("offers.csv"),
    given: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="PARAMETER=VALUE", help="In place of the study file's own. Repeat it for more."),
    ] = None,
    solver: SolverOption = Solver.AUTO,
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Write one day's offer curves as a file for the exchange."""
    windpool.bid(file, day, output=output, params=parse_settings(given or []), solver=solver.value, store=store)
    if not is_stream(output):
        print(output)


@app.command()
def worker(
    broker: BrokerOption = None,
    store: Annotated[
        str | None,
        typer.Option(
            envvar="WINDPOOL_STORE", metavar="PLACE", help="A store to watch, for sweeps that the broker has lost."
        ),
    ] = None,
    solver: SolverOption = Solver.AUTO,
    jobs: JobsOption = None,
    threads: ThreadsOption = 1,
    lease: Annotated[
        float,
        typer.Option(
            envvar="WINDPOOL_LEASE",
            metavar="SECONDS",
            min=1,
            help="How long it may be silent before others take its work.",
        ),
    ] = 20,
    model: ModelOption = None,
    exit_when_idle: Annotated[
        float | None,
        typer.Option(
            envvar="WINDPOOL_EXIT_WHEN_IDLE", metavar="SECONDS", min=0, help="End with 0 after so long without work."
        ),
    ] = None,
    idle_file: Annotated[
        Path | None,
        typer.Option(envvar="WINDPOOL_IDLE_FILE", metavar="FILE", help="Leave this empty file if it ends so."),
    ] = None,
) -> None:
    """Serve a broker until stopped, or until idle."""
    from windpool.cli.fleet import serve_worker

    serve_worker(broker, store, solver.value, jobs, lease, model or [], threads, exit_when_idle, idle_file)


@app.command()
def status(
    sweep: Annotated[str | None, typer.Argument(metavar="[SWEEP]", help="Default: every sweep.")] = None,
    store: StoreOption = DEFAULT_STORE,
    broker: BrokerOption = None,
    watch: Annotated[bool, typer.Option("--watch", help="Keep it in view, until the sweeps have ended.")] = False,
) -> None:
    """Show sweeps, their progress, cost and failures, and live workers."""
    (watch_status if watch else print_status)(store, sweep, broker)


@app.command()
def cancel(sweep: SweepArgument, store: StoreOption = DEFAULT_STORE, broker: BrokerOption = None) -> None:
    """Stop a sweep on its fleet. What is solved is kept."""
    from windpool.cli.fleet import cancel_sweep

    cancel_sweep(sweep, store, broker)


@app.command()
def collect(
    sweep: SweepArgument,
    store: StoreOption = DEFAULT_STORE,
    output: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Write the tables here, and only read the store.")
    ] = None,
    verbose: VerboseOption = False,
) -> None:
    """Rebuild a sweep's tables, also from a part-finished sweep."""
    windpool.open_sweep(sweep, store=store).collect(output=output)
    if output:
        print(output)
    else:
        print_outcome(store, sweep, None, report=False, verbose=verbose)


@app.command()
def report(
    sweeps: Annotated[list[str], typer.Argument(metavar="SWEEP...", help="Names, as windpool status lists them.")],
    store: StoreOption = DEFAULT_STORE,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A .html file for one sweep's report, or a .pdf with a page for each sweep. The store is only read.",
        ),
    ] = None,
) -> None:
    """Rebuild sweeps' tables and reports, or write a PDF summary."""
    for written in write_reports(store, sweeps, output):
        if not (output and is_stream(output)):
            print(written)


@app.command()
def figures(
    sweep: SweepArgument,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="FIGURE", help="As --list names them. Default: all.")
    ] = None,
    store: StoreOption = DEFAULT_STORE,
    only_list: Annotated[bool, typer.Option("--list", help="List the figures, and write nothing.")] = False,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PARAMETER=VALUE", help="Draw them at this value of a swept parameter. Repeat it for more."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Default: SWEEP-figures. For one figure, it may be a .pdf, .svg or .png."),
    ] = None,
    forms: Annotated[
        list[FigureFormat] | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            case_sensitive=False,
            help="pdf (the default), svg or png. Repeat it for more.",
        ),
    ] = None,
    width: Annotated[
        str, typer.Option("--width", metavar="WIDTH", help="column (88 mm), page (180 mm), or millimetres.")
    ] = "page",
    dpi: Annotated[int, typer.Option(metavar="N", min=72, max=1200, help="A PNG's dots an inch.")] = 600,
    bare: BareOption = False,
) -> None:
    """Write a sweep's figures for a paper, with captions and data."""
    if only_list:
        list_figures(store, sweep, names or [], at or [])
    else:
        formats = [form.value for form in forms or []]
        write_figures(store, sweep, names or [], at or [], output, formats, width, dpi, bare)


@app.command()
def query(
    sql: Annotated[
        str | None, typer.Argument(metavar="[SQL]", help="Without it, tables and columns are listed.")
    ] = None,
    store: StoreOption = DEFAULT_STORE,
    form: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="Default: by the ending of --output, else table."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write to this .csv, .json, .parquet, .xlsx, .tex, .md or .txt file."),
    ] = None,
    bare: BareOption = False,
) -> None:
    """Run DuckDB SQL on the tables of all sweeps."""
    export(store, sql, form.value if form else None, output, bare)


@app.command()
def files(
    sweep: SweepArgument,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="As case.save got it. * matches anything. Default: all.")
    ] = None,
    store: StoreOption = DEFAULT_STORE,
    scenario: Annotated[str | None, typer.Option(metavar="ID", help="A scenario's id, or the start of it.")] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Fetch them, each to FOLDER/SCENARIO/NAME.")
    ] = None,
) -> None:
    """List or fetch the files that a model has kept with case.save."""
    print_files(windpool.open_sweep(sweep, store=store).files(name, scenario=scenario, output=output))


@app.command()
def verify(sweep: SweepArgument, store: StoreOption = DEFAULT_STORE) -> None:
    """Recheck a sweep against its stored data, with no solver."""
    raise typer.Exit(print_verdict(store, sweep))


for _command in (keeping.diff, keeping.delete, keeping.gc, keeping.copy):
    app.command()(_command)


@app.command()
def doctor(store: StoreOption = DEFAULT_STORE, broker: BrokerOption = None, solver: SolverOption = Solver.AUTO) -> None:
    """Try the store, the broker and the solvers, and say what to fix."""
    verdicts = []
    for name, verdict, text in examine(store, broker, solver_choice(solver.value)):
        say(f"{name:<7} {verdict:<6} {text}")
        verdicts.append(verdict)
    raise typer.Exit(int(FAULT in verdicts))


@app.command()
def cluster(
    workers: Annotated[int, typer.Option(metavar="N", min=0, help="How many workers to start.")] = 2,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes for each. Default: the cores, shared out.")
    ] = None,
    threads: ThreadsOption = 1,
    folder: Annotated[Path, typer.Option("--folder", metavar="FOLDER", help="Where the results are kept.")] = Path(
        "windpool-cluster"
    ),
    model: ModelOption = None,
) -> None:
    """Start a broker, a store and workers on this machine."""
    from windpool.cli.fleet import serve_cluster

    serve_cluster(folder, workers, jobs, model or [], threads)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="windpool")
    except InputError as error:
        _tell_faults(error.faults)
        sys.exit(2)
    except RunError as error:
        tell(f"error: {error}")
        sys.exit(1)
    except OSError as error:
        tell(f"error: {cause_of(error)}")
        sys.exit(1)
    finally:
        # Python's last collection would only keep the user waiting.
        gc.freeze()


@contextmanager
def _explaining_interrupt(broker: str | None) -> Iterator[None]:
    """Have Ctrl-C within the block say how to resume, and exit with 130."""
    try:
        yield
    except KeyboardInterrupt:
        if broker:
            tell("No longer watching. If the sweep was queued, it goes on: see windpool status, or windpool cancel.")
        else:
            tell("Stopped. Every solved scenario is stored: run the same command again to solve the rest.")
        raise typer.Exit(130) from None


def _tell_faults(faults: tuple[str, ...]) -> None:
    for fault in faults[:_MOST_FAULTS]:
        tell(f"error: {fault}")
    if len(faults) > _MOST_FAULTS:
        tell(f"… and {counted(len(faults) - _MOST_FAULTS, 'more fault')}.")
