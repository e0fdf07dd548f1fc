"""What `windpool status` prints: once, or again and again with `--watch`."""

import itertools
import sys
import time
from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.text import Text

from windpool.analysis.cells import printable
from windpool.cli.printing import cause_lines
from windpool.cli.terminal import say
from windpool.exports.plain import table_text
from windpool.settings import connect
from windpool.sweeps.status import COLUMNS, CORE_HOURS, StatusWithCost, sweep_status
from windpool.sweeps.watch import follow_statuses
from windpool_shared.errors import InputError, RunError
from windpool_shared.phrases import counted
from windpool_shared.store import NoStoreError, Objects, open_store
from windpool_shared.store.sweeps import sweep_names

# The fleet's modules are imported only with --broker, since they load Celery and Redis.
if TYPE_CHECKING:
    from windpool_shared.fleet.leases import Heartbeat

_MOST_WORKERS = 60


def print_status(location: str, sweep: str | None, broker: str | None) -> None:
    workers, unreachable = _ask_for_workers(broker)
    store = _store_if_any(location, sweep)
    statuses = [sweep_status(store, name) for name in ([sweep] if sweep else sweep_names(store))] if store else []
    say(_status_text(location, statuses, workers))
    if unreachable:
        raise unreachable


def watch_status(location: str, sweep: str | None, broker: str | None) -> None:
    """Show the status until the sweeps have ended: in place on a terminal, and else under the time of each change."""
    texts = _watched_texts(location, sweep, broker)
    if not sys.stdout.isatty():
        for text, _ in itertools.groupby(texts):
            say(f"{time.strftime('%Y-%m-%d %H:%M:%S')}\n{text}\n")
        return
    # The first look may show a progress bar of its own, so it comes before the display.
    with Live(Text(printable(next(texts))), console=Console(), auto_refresh=False) as display:
        for text in texts:
            display.update(Text(printable(text)), refresh=True)


def _watched_texts(location: str, sweep: str | None, broker: str | None) -> Iterator[str]:
    store = _store_if_any(location, sweep)
    for statuses in follow_statuses(store, sweep) if store else [[]]:
        workers, unreachable = _ask_for_workers(broker)
        # A terminal shows only the top of a long list.
        text = _status_text(location, sorted(statuses, key=lambda now: now.state == "finished"), workers)
        yield f"{text}\n\n{unreachable}" if unreachable else text


def _store_if_any(location: str, sweep: str | None) -> Objects | None:
    try:
        return open_store(location)
    except NoStoreError:
        if sweep:
            raise
        return None


def _ask_for_workers(address: str | None) -> "tuple[list[Heartbeat] | None, Exception | None]":
    """Return the live workers, or else why the broker did not tell. The fleet may be long gone, and the store not."""
    if not address:
        return None, None
    from windpool_shared.fleet.leases import live_workers

    try:
        with connect(address, writing=False) as broker, broker.explained():
            return live_workers(broker), None
    except (InputError, RunError) as error:
        return None, error


def _status_text(location: str, statuses: list[StatusWithCost], workers: "list[Heartbeat] | None") -> str:
    counts = len(COLUMNS) - len(CORE_HOURS)
    rows = [[*now.row()[:counts], _core_hours_text(now)] for now in statuses]
    parts = [table_text([*COLUMNS[:counts], "core-hours"], rows) if rows else f"There are no sweeps in {location}."]
    for now in statuses:
        if lines := [*_pace_lines(now, workers), *cause_lines(now.causes), *(f"  {one}" for one in now.problems)]:
            parts += [f"\n{now.record.name}:", *lines]
    if workers is not None:
        parts += _worker_lines(workers)
    return "\n".join(parts)


def _core_hours_text(now: StatusWithCost) -> str:
    """Return words such as "1.25 of about 40", or the one number where nothing is left to solve."""
    spent, expected = now.core_hours_spent, now.core_hours_expected
    if spent is None:
        return ""
    if expected is None:
        return f"{_three_digits(spent)} so far"
    return _three_digits(spent) if expected == spent else f"{_three_digits(spent)} of about {_three_digits(expected)}"


def _three_digits(hours: float) -> str:
    return f"{float(f'{hours:.3g}'):,.6f}".rstrip("0").rstrip(".")


def _worker_lines(workers: "list[Heartbeat]") -> list[str]:
    from windpool.dispatch.fleet import problem_notices

    shown = sorted(workers, key=lambda one: not one.problem)[:_MOST_WORKERS]
    rows = [[one.name, one.processes, one.busy, one.version, one.state] for one in shown]
    table = [table_text(["worker", "jobs", "busy", "windpool", "state"], rows)] if rows else []
    return [f"\n{counted(len(workers), 'live worker')}.", *table, *problem_notices(workers)]


def _pace_lines(now: StatusWithCost, workers: "list[Heartbeat] | None") -> list[str]:
    """Return how far a run on a fleet has come, and what holds it up. Empty if the sweep is not running."""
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
