"""A summary for a board: a PDF with one A4 page for each sweep."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

from windpool.analysis.money import Money
from windpool.collect.view import SweepView
from windpool.output_files import check_ending, replacing
from windpool.outputs import decision_of
from windpool.present.images.summary import Page, summary_pdf
from windpool.report.figures import sweep_figures
from windpool.settings import PathLike, store_location
from windpool.sweeps.current import read_current
from windpool.sweeps.provenance import provenance_of
from windpool_shared.errors import Faults, refusal
from windpool_shared.store import Objects, open_store
from windpool_shared.store.sweeps import get_sweep

_STATES = {"superseded": "Superseded", "unanswered": "Unfinished"}
"""By an alarm's code: the word that marks the page."""


def summary(sweeps: str | Sequence[str], *, output: PathLike = "summary.pdf", store: PathLike | None = None) -> str:
    """Write a PDF with one A4 page for each sweep: its title, headline, alarms, first figure and decision.

    It needs the extra `figures` and a browser. The store is only read.

    Parameters
    ----------
    sweeps
        A sweep's name, or several in the order of their pages.
    output
        The .pdf file to write. It is replaced only once the new one is whole.
    store
        A folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.

    Returns
    -------
    str
        Where the summary is.

    Raises
    ------
    InputError
        If a sweep is unknown, the file cannot be written, or there is no browser.

    Examples
    --------
    >>> windpool.summary(["coast"], output="board.pdf")  # doctest: +SKIP
    'board.pdf'
    """
    check_ending(Path(output), [".pdf"])
    names = [sweeps] if isinstance(sweeps, str) else sweeps
    return write_summary(open_store(store_location(store)), names, Path(output))


def known_sweeps(store: Objects, names: Sequence[str]) -> list[str]:
    """Return the names, each once. Raises InputError with every one that the store does not have."""
    if not names:
        raise refusal("no-sweep-named", "name at least one sweep, as windpool status lists them.")
    faults, distinct = Faults(), list(dict.fromkeys(names))
    for name in distinct:
        with faults.catching():
            get_sweep(store, name)
    faults.raise_any()
    return distinct


def write_summary(store: Objects, names: Sequence[str], path: Path) -> str:
    names = known_sweeps(store, names)
    with replacing(path) as file:
        pages = [read_current(store, name, summary_page) for name in names]
        # Playwright refuses a thread that has an event loop, as a notebook's has.
        with ThreadPoolExecutor(1) as thread:
            file.write(thread.submit(summary_pdf, pages).result())
    return str(path)


def summary_page(view: SweepView) -> Page:
    """Return what a sweep's page holds."""
    record, source = view.record, provenance_of(view)
    codes = {alarm.code for alarm in source.finding.alarms}
    sweep, *about = (f"{label}: {text}" for label, text in source.about())
    subject = "a model's results" if record.own else f"the {record.study} study"
    return Page(
        title=record.title or f"{record.name}: summary of {subject}",
        states=[word for code, word in _STATES.items() if code in codes],
        finding=source.finding,
        figure=next(iter(sweep_figures(view)), None),
        decision=decision_of(view),
        money=Money.of(view),
        footer=[f"{sweep} Summary made with windpool on {datetime.now(UTC):%Y-%m-%d}.", *about],
    )
