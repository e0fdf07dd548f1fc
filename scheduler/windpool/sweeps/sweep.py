"""A sweep in a store, for Python programs."""

import logging
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import pandas as pd

from windpool.analysis.sensitivity import ranking_notices
from windpool.collect.pinning import is_finished, read_version, unfinished_notice
from windpool.collect.pins import Pin, pinned
from windpool.collect.view import SweepView
from windpool.collector import Draft, draft_again
from windpool.notices import each_notice_once
from windpool.output_files import check_ending, check_folder, ending, replacing
from windpool.present.images.mapping import Figures
from windpool.report import report_bytes, write_report
from windpool.report.figures import sweep_figures
from windpool.settings import PathLike, store_location
from windpool.sweeps.current import earlier_intervals_notice, has_earlier_intervals, read_current
from windpool.sweeps.files import fetch_files, listed_files
from windpool.sweeps.finding import finding_html
from windpool.sweeps.provenance import provenance_of
from windpool.sweeps.status import COLUMNS, sweep_status
from windpool.sweeps.summary import write_summary
from windpool_shared.errors import DeniedError, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import quoted, suggestion
from windpool_shared.store import Objects, open_store
from windpool_shared.store.jobs import end_job, open_jobs
from windpool_shared.store.names import path_name
from windpool_shared.store.snapshot import Snapshot, until_whole
from windpool_shared.store.sweeps import Settings, get_sweep, sweep_names
from windpool_shared.store.tables import read_table, table_sweeps
from windpool_shared.store.versions import NameLostError, SweepState, version_ids

_log = logging.getLogger("windpool")


@dataclass(frozen=True)
class RunOutcome:
    """What a run knows of itself, and the tables do not show."""

    settings: Settings
    hidden_failures: Counter[tuple[str, str]]
    """By status and message: scenarios that failed in a forced run, and whose earlier answer stands."""

    def own(self, view: SweepView) -> SweepView:
        """Return the view if it is of this run's settings. Raises NameLostError if not."""
        if not view.record.settings.agrees_with(self.settings):
            raise NameLostError(view.record.name)
        return view


class Sweep:
    """A sweep's tables, and what can be done with them. `run`, `demo` and `open_sweep` make it.

    It reads the store each time, so it follows later runs of its name. `sweep[NAME]` is a table as a pandas frame.
    In a notebook, it shows its finding.

    Attributes
    ----------
    name
        The sweep's name.
    solved
        How many scenarios the call that made this object solved, or queued.

    Examples
    --------
    >>> sweep = windpool.open_sweep("coast")
    >>> sweep["pooling_effect"]["pool"].tolist()
    ['all']
    >>> sweep.verify()
    []
    """

    def __init__(self, store: Objects, name: str, solved: int = 0, outcome: RunOutcome | None = None) -> None:
        self._store, self._outcome = store, outcome
        self._told_of_intervals: set[str] = set()
        """The tables whose intervals of an earlier release have had their notice."""
        self._told_unfinished = ""
        self.name = name
        self.solved = solved

    def __repr__(self) -> str:
        return f"<Sweep {self.name!r} in {self._store.location!r}>"

    def _repr_html_(self) -> str:
        return finding_html(self._store, self.name)

    def __getitem__(self, table: str) -> pd.DataFrame:
        return until_whole(lambda: self.tables[table])

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Every table of the sweep by name, all of one version. Each is read when asked for."""

        def frames(state: SweepState, view: SweepView) -> "_Frames":
            if not is_finished(state, view) and (notice := unfinished_notice(state)) != self._told_unfinished:
                self._told_unfinished = notice
                _log.warning(notice)
            return _Frames(view, self._told_of_intervals)

        return read_version(self._store, self.name, frames)

    @property
    def notices(self) -> list[str]:
        """Whatever was assumed, filled or dropped, and anything suspect."""
        return get_sweep(self._store, self.name).notices

    def status(self) -> dict[str, int]:
        """Return the number of scenarios of each status, and of `pending` ones."""
        return sweep_status(self._store, self.name).counts

    def cancel(self) -> bool:
        """Stop the sweep on its fleet, keeping what is solved. Returns whether it was running there."""
        jobs = open_jobs(self._store).get(self.name, [])
        for job in jobs:
            end_job(self._store, self.name, job, "cancelled")
        return bool(jobs)

    def collect(self, *, output: PathLike | None = None) -> None:
        """Rebuild the tables: a finished sweep's from the same attempts, and another's from those stored by now.

        Parameters
        ----------
        output
            A folder to write them to instead, which can then be queried as a store. This store is then only read.
        """
        if output and "://" not in str(output):
            check_folder(Path(output), "For one table as a file, use windpool query --output.")

        def collect_once() -> list[Message]:
            draft, current = self._draft()
            if output:
                return ranking_notices(draft.write_to(self._outputs(output)))
            self._require_answers(draft, current)
            view = draft.commit()
            with draft.snapshot.checked():
                return ranking_notices(view)

        try:
            with nullcontext() if output else pinned(self._store, Pin(sweep=self.name)), each_notice_once():
                notices = until_whole(collect_once)
        except DeniedError as error:
            raise refusal(
                "store-denied", f"{error} To only read the store, collect into a folder with --output.", action="write"
            ) from None
        for notice in notices:
            _log.warning(notice)

    def report(self, *, output: PathLike | None = None) -> str:
        """Rebuild the tables and the report.

        Parameters
        ----------
        output
            An .html file to write the report to, so that the store is only read. If the store may not be written, it is
            NAME.html by default. A .pdf file gets the one-page summary instead, as from `windpool.summary`.

        Returns
        -------
        str
            Where the report is.
        """
        if output is None:
            with suppress(DeniedError), pinned(self._store, Pin(sweep=self.name)):
                return until_whole(self._report_in_store)
        path = Path(output or f"{path_name(self.name)}.html")
        check_ending(path, [".html", ".htm", ".pdf"], "For the report's figures as files, use windpool figures.")
        if ending(path) == ".pdf":
            return write_summary(self._store, [self.name], path)
        with replacing(path) as file, tempfile.TemporaryDirectory() as folder:
            file.write(report_bytes(self._draft()[0].write_to(open_store(folder, create=True))))
        return str(path)

    def figures(self, *, at: Mapping[str, object] | None = None, bare: bool = False) -> Figures:
        """Return the report's figures, of the answers that are stored by now. Read access to the store is enough.

        Parameters
        ----------
        at
            Values of swept parameters to draw them at, as the report's controls offer them: `{"gamma": 0.5}`.
        bare
            Whether to leave out the notes under each figure: its caption, the sweep, its settings and its alarms.

        Returns
        -------
        Figures
            A mapping of names to Plotly figures, which also has each one's `data`, `title` and `caption`.

        Examples
        --------
        >>> "netting_and_selection" in windpool.open_sweep("coast").figures()
        True
        """

        def read(view: SweepView) -> Figures:
            return Figures(sweep_figures(view, at), [] if bare else provenance_of(view).figure_notes())

        return read_current(self._store, self.name, read)

    def files(
        self, name: str | None = None, *, scenario: str | None = None, output: PathLike | None = None
    ) -> pd.DataFrame:
        """List the files that the sweep's function has kept with `case.save`, and fetch them if asked.

        Parameters
        ----------
        name
            Only files of this name, in which `*` matches anything.
        scenario
            Only those of the scenario whose id begins so.
        output
            A folder to fetch them into, each as SCENARIO/NAME. Their hashes are checked.

        Returns
        -------
        pandas.DataFrame
            A row a file, with `scenario`, `name`, `bytes` and `sha256`, and with `output` also its `path`.
        """
        files = until_whole(lambda: listed_files(self.tables, self._view().record.study, name, scenario))
        if output is not None:
            files["path"] = pd.Series(fetch_files(self._store, files, Path(output)), dtype=object)
        return files

    def verify(self) -> list[Message]:
        """Recheck every answer against the stored data, with no solver. Returns the faults: none if all is well."""
        # That module is also the program of verify's child processes, and so must not load with the package.
        from windpool.verify.sweep import verify_sweep

        return verify_sweep(self._store, self.name).faults

    def _view(self) -> SweepView:
        return read_version(self._store, self.name, lambda _, view: view)

    def _draft(self) -> tuple[Draft, SweepView]:
        """Return the next version, not yet written, and a view of the current one."""
        return read_version(self._store, self.name, lambda state, view: (draft_again(self._store, state, view), view))

    def _report_in_store(self) -> str:
        """Write the report, with new tables unless those of a finished run would give way to unfinished ones."""
        draft, current = self._draft()
        self._require_answers(draft, current)
        was_unfinished = current.record.version and current.record.version.pending
        if not draft.pending or was_unfinished or not table_sweeps(current.store):
            return write_report(draft.commit(), self._store)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            return write_report(draft.write_to(open_store(folder, create=True)), self._store)

    def _require_answers(self, draft: Draft, current: SweepView) -> None:
        if draft.pending == draft.view.record.scenarios and table_sweeps(current.store):
            raise RunError(
                f"The latest run of {quoted(self.name)} has no stored answer, so the tables stay as they are. "
                "Wait for that run or, if it was stopped, run the study file again."
            )

    def _outputs(self, output: PathLike) -> Objects:
        outputs = open_store(output, create=True)
        if version_ids(outputs, self.name):
            raise refusal(
                "output-has-the-sweep",
                f"--output: {output} is a store with its own sweep {quoted(self.name)}. Name a new folder.",
                output=str(output),
                sweep=self.name,
            )
        return outputs


def open_sweep(name: str, *, store: PathLike | None = None) -> Sweep:
    """Open a sweep that was run before, finished or not.

    Parameters
    ----------
    name
        The sweep's name, as `status` lists it.
    store
        A folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> windpool.open_sweep("coast").status()["optimal"]
    1
    """
    objects = open_store(store_location(store))
    return Sweep(objects, get_sweep(objects, name).name)


def status(*, store: PathLike | None = None) -> pd.DataFrame:
    """List the store's sweeps.

    Parameters
    ----------
    store
        A folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.

    Returns
    -------
    pandas.DataFrame
        A row a sweep, with its study, its state, and its scenarios counted by status.

    Examples
    --------
    >>> windpool.status().set_index("sweep").loc["coast", "state"]
    'finished'
    """
    objects = open_store(store_location(store))
    rows = [sweep_status(objects, name).row() for name in sweep_names(objects)]
    return pd.DataFrame(rows, columns=list(COLUMNS))


class _Frames(Mapping[str, pd.DataFrame]):
    """The tables of one version of a sweep, each read when it is asked for."""

    def __init__(self, view: SweepView, told_of_intervals: set[str]) -> None:
        self._view, self._told_of_intervals = view, told_of_intervals
        self._store, self._sweep = cast(Snapshot, view.store), view.record.name
        self._names = [table for table, sweeps in table_sweeps(view.store).items() if self._sweep in sweeps]

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._names:
            hint = suggestion(table, self._names) if self._names else "Call collect() first."
            raise KeyError(f"the sweep has no table {quoted(table)}. {hint}")
        with self._store.checked():
            frame: pd.DataFrame = read_table(self._store, table, self._sweep).to_pandas()
        if table not in self._told_of_intervals and has_earlier_intervals(self._view, table):
            self._told_of_intervals.add(table)
            _log.warning(earlier_intervals_notice({self._sweep: [table]}))
        frame.insert(0, "sweep", self._sweep)
        return frame

    def __contains__(self, table: object) -> bool:
        return table in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<tables {', '.join(self._names)}>"
