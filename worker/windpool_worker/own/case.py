"""The first argument of a user's function: the scenario's data, and the way to a solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import numpy as np
import pandas as pd

from windpool_shared.arrays import Ints
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import Window, window
from windpool_shared.own_study import CASE_SERIES, OwnParameters, series_of
from windpool_shared.times import HOUR, parse_duration
from windpool_worker.own.saving import SavedFiles
from windpool_worker.own.seeding import own_generator
from windpool_worker.own.solves import NoSolutionError, Solves

if TYPE_CHECKING:
    import gurobipy

    from windpool_worker.own.solution import OwnSolution


@dataclass(frozen=True)
class CaseData:
    """What the scenarios of one pool, period and resolution share."""

    dataset: Dataset
    chosen: Ints
    steps: Window | None

    @classmethod
    def of(cls, parameters: OwnParameters, dataset: Dataset) -> "CaseData":
        chosen = pools.members(parameters.pool, dataset.sites) if len(dataset.sites) else np.arange(0)
        if not (names := series_of(dataset)):
            return cls(dataset, chosen, None)
        steps = window(dataset, names, dataset.period(parameters.period, names), parameters.resolution)
        return cls(dataset, chosen, steps.of_sites(chosen) if "actual" in names else steps)

    @cached_property
    def times(self) -> "pd.DatetimeIndex":
        """When each step starts: in the study's zone if it has one, and otherwise as the files have it."""
        starts = self.steps.starts if self.steps else np.arange(0)
        times = pd.DatetimeIndex(starts.astype("datetime64[s]"), name="time")
        return times.tz_localize("UTC").tz_convert(self.dataset.zone) if self.dataset.timezone else times

    @cached_property
    def sites(self) -> pd.DataFrame:
        sites = self.dataset.sites
        numbers = {name: getattr(sites, name) for name in ("capacity_mw", "latitude", "longitude")}
        frame = pd.DataFrame({**{name: list(cells) for name, cells in sites.labels.items()}, **numbers})
        for name in sites.labels.keys() - {"site"}:
            as_numbers = pd.to_numeric(frame[name].replace("", None), errors="coerce")
            if as_numbers.notna().any() and (as_numbers.notna() == (frame[name] != "")).all():
                frame[name] = as_numbers
        return frame.set_index("site").iloc[self.chosen]


class Case:
    """What a user's function is given for one scenario. It has copies of the data, which the function may change."""

    NoSolutionError = NoSolutionError

    def __init__(
        self,
        parameters: OwnParameters,
        data: CaseData,
        solves: Solves,
        seed: bytes,
        saved: SavedFiles,
        scenario_id: Callable[[OwnParameters, str], str],
    ) -> None:
        self._parameters, self._saved, self._scenario_id = parameters, saved, scenario_id
        self._data, self._solves, self._seed = data, solves, seed
        self.pool, self.period = parameters.pool, parameters.period
        self.resolution, self.time_limit = parameters.resolution, parameters.time_limit

    @cached_property
    def scenario(self) -> str:
        """The scenario's id, as in the tables."""
        return self._scenario_id(self._parameters, self._data.dataset.digest)

    @property
    def step_hours(self) -> float:
        return parse_duration(self.resolution) / HOUR

    @cached_property
    def rng(self) -> np.random.Generator:
        return own_generator(self._seed)

    @cached_property
    def actual(self) -> pd.DataFrame | None:
        return self._by_site("actual")

    @cached_property
    def forecast(self) -> pd.DataFrame | None:
        return self._by_site("forecast")

    @cached_property
    def demand(self) -> "pd.Series[float] | None":
        return self._single("demand")

    @cached_property
    def price(self) -> "pd.Series[float] | None":
        return self._single("price")

    @cached_property
    def sites(self) -> pd.DataFrame:
        return self._data.sites.copy()

    def model(self, name: str = "") -> "gurobipy.Model":
        return self._solves.new_model(name)

    def solve(
        self, model: object, method: str = "auto", warm: bool = True, mip_gap: float | None = None
    ) -> "OwnSolution":
        """Solve and check a model of gurobipy, linopy or Pyomo, or a PyPSA network, and write the solution into it."""
        return self._solves.solve(model, method, warm, mip_gap)

    def fail(self, status: str, message: str = "") -> NoReturn:
        """End the scenario without results, as "infeasible", "no_solution" or "error"."""
        self._solves.fail(status, message)

    def save(self, name: str) -> Path:
        """Return a path to write to. The file is kept in the store with the scenario's answer, under this name."""
        return self._saved.path(name)

    def lacking_series(self) -> list[str]:
        """Return the names of the series that the function asked for, and got None."""
        return [name for name in CASE_SERIES if self.__dict__.get(name, 0) is None]

    def _by_site(self, name: str) -> pd.DataFrame | None:
        data = self._data
        if data.steps is None or name not in data.steps.series:
            return None
        return pd.DataFrame(data.steps.series[name], data.times.copy(), data.sites.index.copy(), copy=True)

    def _single(self, name: str) -> "pd.Series[float] | None":
        data = self._data
        if data.steps is None or name not in data.steps.series:
            return None
        return pd.Series(data.steps.series[name][:, 0], data.times.copy(), name=name, copy=True)
