"""A sweep in a store, for Python programs."""

from collections.abc import Iterator, Mapping

import pandas as pd

from windpool.collect.assemble import assemble_tables
from windpool.collect.view import SweepView
from windpool.settings import PathLike, store_location
from windpool.standing import COUNTS, standing
from windpool.verifying import verify_sweep
from windpool_shared.phrases import quoted, suggestion
from windpool_shared.store import Objects, open_store
from windpool_shared.store.sweeps import get_sweep, sweep_names
from windpool_shared.store.tables import read_table, table_sweeps


class Sweep:
    """Made by `run`, `demo` and `open_sweep`. It reads the store each time, so it follows later runs of its name."""

    def __init__(self, store: Objects, name: str, solved: int = 0) -> None:
        self._store = store
        self.name = name
        self.solved = solved
        """How many scenarios the call that made this object solved."""

    def __repr__(self) -> str:
        return f"<Sweep {self.name!r} in {self._store.location!r}>"

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Every table of the sweep by name. Each is read when asked for."""
        return _Frames(self._store, self.name)

    @property
    def notices(self) -> list[str]:
        """Whatever was assumed, filled or dropped, and anything suspect."""
        return get_sweep(self._store, self.name).notices

    def status(self) -> dict[str, int]:
        """The number of scenarios of each status, and of `pending` ones."""
        return standing(self._store, get_sweep(self._store, self.name)).counts

    def collect(self) -> None:
        """Rebuild the tables from the answers that are stored by now."""
        assemble_tables(self._view())

    def report(self) -> str:
        """Rebuild the tables and the report, and return where the report is."""
        from windpool.report import write_report

        assemble_tables(view := self._view())
        return write_report(view)

    def verify(self) -> list[str]:
        """Recheck every answer against the stored data, with no solver. Returns the faults: none if all is well."""
        return verify_sweep(self._view()).faults

    def _view(self) -> SweepView:
        return SweepView(self._store, get_sweep(self._store, self.name))


def open_sweep(name: str, *, store: PathLike | None = None) -> Sweep:
    """A sweep that was run before, finished or not."""
    objects = open_store(store_location(store))
    return Sweep(objects, get_sweep(objects, name).name)


def status(*, store: PathLike | None = None) -> pd.DataFrame:
    """A row for each sweep in the store, with its scenarios counted by status."""
    objects = open_store(store_location(store))
    rows = [standing(objects, get_sweep(objects, name)).row() for name in sweep_names(objects)]
    return pd.DataFrame(rows, columns=["sweep", "study", "scenarios", *COUNTS])


class _Frames(Mapping[str, pd.DataFrame]):
    def __init__(self, store: Objects, sweep: str) -> None:
        self._store, self._sweep = store, sweep
        self._names = [table for table, sweeps in table_sweeps(store).items() if sweep in sweeps]

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._names:
            cure = suggestion(table, self._names) if self._names else "Call collect() first."
            raise KeyError(f"the sweep has no table {quoted(table)}. {cure}")
        frame: pd.DataFrame = read_table(self._store, table, self._sweep).to_pandas()
        frame.insert(0, "sweep", self._sweep)
        return frame

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<tables {', '.join(self._names)}>"
