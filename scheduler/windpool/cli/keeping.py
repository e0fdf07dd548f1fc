"""The commands that keep a store in order: `diff`, `delete`, `gc` and `copy`."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer
from rich.filesize import decimal

import windpool
from windpool.cli.options import StoreOption, SweepArgument
from windpool.cli.terminal import say, tell
from windpool.exports.plain import table_text
from windpool.settings import DEFAULT_STORE
from windpool.sweeps.deleting import check_deletion, remove_sweep
from windpool.sweeps.diff import DEFAULT_TOLERANCE, Difference
from windpool_shared.errors import refusal
from windpool_shared.phrases import counted, line, quoted
from windpool_shared.store import open_store

_MOST_ROWS = 40
_WIDEST_CELL = 60


def diff(
    a: Annotated[str, typer.Argument(metavar="A", help="A sweep's name.")],
    b: Annotated[str, typer.Argument(metavar="B", help="The sweep to set against it.")],
    store: StoreOption = DEFAULT_STORE,
    store_b: Annotated[str | None, typer.Option(metavar="PLACE", help="The store of B, if it is another.")] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAMETER", help="Also compare scenarios that differ in this. Repeat it for more."),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="SHARE", help="The relative change up to which numbers are equal.")
    ] = DEFAULT_TOLERANCE,
) -> None:
    """Show how two sweeps differ in settings, data, code and results."""
    found = windpool.diff(a, b, store=store, store_b=store_b, ignore=ignore or [], tolerance=tolerance)
    names = [a, b] if a != b else ["A", "B"]
    for title, frame in (("Settings", found.settings), ("Data", found.data), ("Code", found.code)):
        rows = [[_shortened(cell) for cell in row] for row in frame.to_numpy().tolist()]
        say(f"{title}:\n{_table([' ', *names], rows)}\n" if rows else f"{title}: the same.\n")
    say(_results_text(found, names))


def _shortened(text: str) -> str:
    return text if len(text) <= _WIDEST_CELL else f"{text[:_WIDEST_CELL]}…"


def _table(names: list[str], rows: list[list[object]] | list[list[str]]) -> str:
    more = f"\n… and {len(rows) - _MOST_ROWS:,} more, which windpool.diff returns." if len(rows) > _MOST_ROWS else ""
    return table_text(names, rows[:_MOST_ROWS]) + more


def _results_text(found: Difference, names: list[str]) -> str:
    pairs, differing = len(found.scenarios), int(found.scenarios["differs"].sum())
    verdict = f"{differing:,} of them differ" if differing else "their results are the same"
    lines = [f"Results: {counted(pairs, 'pair')} of scenarios with equal parameters, and {verdict}."]
    if not pairs:
        lines = ["Results: no scenarios are compared."]
    for name, count in zip(names, (found.only_a, found.only_b), strict=True):
        lines += [f"{counted(count, 'scenario')} of {name} without a partner."] if count else []
    if differing:
        shown = found.scenarios[found.scenarios["scenario_a"].isin(found.results["scenario_a"])]
        varied = shown.drop(columns=["scenario_b", "differs"]).set_index("scenario_a").to_dict("index")
        rows: list[list[object]] = []
        for one in found.results.to_dict("records"):
            given = {str(name): value for name, value in varied.get(one["scenario_a"], {}).items() if pd.notna(value)}
            values = (None if pd.isna(one[side]) else one[side] for side in "ab")
            place = _shortened(line(given)) or one["scenario_a"]
            rows.append([one["table"], one["result"], one["differing"], *values, place])
        lines += [
            "Each result that differs, where it does so most:",
            _table(["table", "result", "pairs", *names, "at"], rows),
        ]
    return "\n".join(lines)


def delete(
    sweep: SweepArgument,
    store: StoreOption = DEFAULT_STORE,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Remove a sweep's record, tables and report."""
    objects = open_store(store)
    for notice in check_deletion(objects, sweep):
        tell(f"notice: {notice}")
    if not yes:
        if not (sys.stdin and sys.stdin.isatty()):
            text = f"There is no terminal to ask on, so {quoted(sweep)} is not deleted. To delete it, add --yes."
            raise refusal("cannot-ask", text, sweep=sweep)
        question = f"Delete the record, tables and report of {quoted(sweep, 200)} from {objects.location}?"
        if not typer.confirm(question, err=True):
            tell("Nothing is deleted.")
            raise typer.Exit(1)
    remove_sweep(objects, sweep)
    say(f"Deleted {sweep}.")
    tell(f"Its answers and data stay, and a new run can use them. To free them: {_command('gc', store=store)}")


def gc(
    store: StoreOption = DEFAULT_STORE,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be freed.")] = False,
) -> None:
    """Free the batches and data that no sweep needs."""
    freed = windpool.gc(store=store, dry_run=dry_run)
    if freed.objects.empty:
        say("There is nothing to free.")
        return
    kinds = freed.objects.groupby("kind", sort=False)["bytes"]
    say(table_text(["kind", "objects", "size"], [[kind, len(own), decimal(int(own.sum()))] for kind, own in kinds]))
    say(f"\n{'Would free' if dry_run else 'Freed'} {decimal(freed.bytes)} in {counted(len(freed.objects), 'object')}.")


def copy(
    sweep: SweepArgument,
    to: Annotated[str, typer.Option(metavar="PLACE", help="The other store: a folder, or s3://bucket/prefix.")],
    store: StoreOption = DEFAULT_STORE,
    code: Annotated[
        bool, typer.Option("--code", help="Add the study file, your model, its inputs and its libraries' versions.")
    ] = False,
    project: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="For --code: where it was run from. Default: here.")
    ] = None,
    include: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="For --code: a file that it would leave out. Repeat it for more."),
    ] = None,
) -> None:
    """Copy a sweep, with all that it rests on, to another store."""
    windpool.copy(sweep, to, store=store, code=code, project=project, include=include or [])
    say(f"Copied {sweep} to {to}.")
    tell(f"To check the copy: {shlex.join(['windpool', 'verify', sweep, '--store', to])}")


def _command(name: str, store: str) -> str:
    is_default = store == (os.environ.get("WINDPOOL_STORE") or DEFAULT_STORE)
    return shlex.join(["windpool", name, *([] if is_default else ["--store", store])])
