"""What the commands print. A function that returns a number returns the exit code.

What only some commands need is imported where it is used, so that `status` and `plan` start at once.
"""

import shlex
from collections import Counter
from datetime import timedelta
from typing import TYPE_CHECKING

from windpool.cli.terminal import say, table_text, tell
from windpool.collect.pinning import read_version
from windpool.collect.tally import SweepStatus, as_collected
from windpool.present.finding import SUPERSEDED
from windpool.settings import connect
from windpool.sweeps.status import COLUMNS, sweep_status
from windpool_shared.errors import InputError, RunError
from windpool_shared.phrases import counted
from windpool_shared.results import FAILED
from windpool_shared.store import NoStoreError, open_store
from windpool_shared.store.names import report_key
from windpool_shared.store.sweeps import sweep_names

if TYPE_CHECKING:
    from windpool.collect.view import SweepView
    from windpool.sweeps.plan import Plan
    from windpool.sweeps.sweep import RunOutcome
    from windpool_shared.fleet.leases import Heartbeat

_MOST_WORKERS = 60
_MOST_CAUSES = 5
_MOST_FAULTS = 20


def print_plan(plan: "Plan") -> None:
    say(plan.reading)
    for notice in plan.notices:
        tell(f"notice: {notice}")
    say(f"\n{plan.name}: {counted(plan.scenarios, 'scenario')} of the {plan.study} study, {plan.new:,} new.")
    if plan.core_hours is not None:
        say(f"That is about {float(f'{plan.core_hours:.2g}'):,g} core-hours.")


def print_outcome(
    location: str, sweep: str, solved: int | None, report: bool, outcome: "RunOutcome | None" = None
) -> int:
    """Print a sweep's counts and results. After a run, they are never those of another that has taken its name."""
    from windpool.cli.results import results_text

    store = open_store(location)

    def read(view: "SweepView") -> tuple[SweepStatus, str]:
        view = outcome.own(view) if outcome else view
        return as_collected(view.store, view.record), results_text(view)

    now, results = read_version(store, sweep, lambda _, view: read(view))
    if outcome and (failed := outcome.hidden_failures.total()):
        tell(f"error: {counted(failed, 'scenario')} failed in this run:")
        for line in _causes(outcome.hidden_failures):
            tell(line)
        tell("For those, the tables have the store's last answers. Mend the cause, and run with --force again.")
        return 1
    tell(f"{'' if solved is None else f'Solved {solved:,}. '}The sweep has {_counts(now)}.")
    for line in _causes(now.causes):
        tell(line)
    say(results)
    if report:
        say(f"\nReport: {store.address(report_key(sweep))}")
        if "://" in location:
            tell(f"For a copy to open: windpool report {shlex.quote(sweep)} --output report.html")
    return int(now.unanswered > 0)


def print_status(location: str, sweep: str | None, broker: str | None) -> None:
    workers = unreachable = None
    try:
        workers = _live_workers(broker) if broker else None
    except (InputError, RunError) as error:
        # The fleet may be long gone, and the store still has its say.
        unreachable = error
    try:
        store = open_store(location)
        statuses = [sweep_status(store, name) for name in ([sweep] if sweep else sweep_names(store))]
    except NoStoreError:
        if sweep:
            raise
        statuses = []
    say(table_text(COLUMNS, [now.row() for now in statuses]) if statuses else f"There are no sweeps in {location}.")
    for now in statuses:
        if lines := [*_pace(now, workers), *_causes(now.causes), *(f"  {trouble}" for trouble in now.troubles)]:
            say("\n".join([f"\n{now.record.name}:", *lines]))
    if workers is not None:
        say(f"\n{counted(len(workers), 'live worker')}.")
    if workers:
        _print_workers(workers)
    if unreachable:
        raise unreachable


def _print_workers(workers: "list[Heartbeat]") -> None:
    from windpool.dispatch.fleet import trouble_notices

    shown = sorted(workers, key=lambda one: not one.trouble)[:_MOST_WORKERS]
    rows = [[one.name, one.processes, one.busy, one.version, one.state] for one in shown]
    say(table_text(["worker", "jobs", "busy", "windpool", "state"], rows))
    for notice in trouble_notices(workers):
        say(notice)


def _live_workers(address: str) -> "list[Heartbeat]":
    from windpool_shared.fleet.leases import live_workers

    with connect(address, writing=False) as broker, broker.explained():
        return live_workers(broker)


def _pace(now: SweepStatus, workers: "list[Heartbeat] | None") -> list[str]:
    if (pace := now.pace) is None:
        return []
    line = f"  {pace.done:,} of {pace.done + pace.left:,} solved in this run"
    if not pace.left:
        line += ", and being collected."
    elif pace.per_second:
        left = timedelta(seconds=round(pace.left / pace.per_second))
        line += f", at {60 * pace.per_second:,.1f} a minute: about {left} left."
    else:
        line += ", and none of them lately."
    if workers is None:
        return [line, "  To see its workers, give --broker."]
    from windpool.dispatch.fleet import vacancy

    refusals = [refusal for worker in workers if (refusal := worker.refusal(pace.ticket))]
    return [line, *(f"  {notice}" for notice in [*refusals, *vacancy(workers, pace.ticket)])]


def print_verdict(location: str, sweep: str) -> int:
    from windpool.verify.sweep import verify_sweep

    verdict = verify_sweep(open_store(location), sweep)
    view = verdict.view
    for fault in verdict.faults[:_MOST_FAULTS]:
        say(fault)
    checked = f"{verdict.checked:,} of {counted(view.record.scenarios, 'scenario')} "
    if view.study.own:
        checked += "checked for sound hashes, and for tables that hold what the function returned"
        say("windpool cannot recheck a model of your own: its answers are taken as it gave them.")
    elif view.is_superseded:
        checked += "checked for sound hashes, and for tables that hold the stored answers"
        say(SUPERSEDED)
    else:
        checked += "rechecked against the data"
    if not verdict.faults:
        say(f"{sweep}: {checked}, and no fault found.")
        return 0
    say(f"{sweep}: {checked}, and {counted(len(verdict.faults), 'fault')} found.")
    tell("`windpool collect` rebuilds the tables from the stored answers, and `windpool run --force` solves anew.")
    return 1


def _counts(now: SweepStatus) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in now.counts.items() if count)


def _causes(counts: Counter[tuple[str, str]]) -> list[str]:
    """Failures first, then by how many scenarios share the cause."""
    causes = sorted(counts.most_common(), key=lambda cause: cause[0][0] not in FAILED)
    lines = [f"  {count:,} {status}: {message}" for (status, message), count in causes[:_MOST_CAUSES]]
    if len(causes) > _MOST_CAUSES:
        lines.append(f"  … and {counted(len(causes) - _MOST_CAUSES, 'more cause')}, in the column message.")
    return lines
