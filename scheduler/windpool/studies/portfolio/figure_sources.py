"""What the portfolio study's figures are drawn from. It stays in columns, since a sweep may have a million rows."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.view import Row, SweepView
from windpool.studies.portfolio.focus import Focus, sizes_of
from windpool.studies.portfolio.tables import SETTING, judged_window, same_setting
from windpool.studies.portfolio.weeks import Weekly
from windpool.unported.scenarios import Scenarios, joint_levels, levels
from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.window import Window

_KEPT_PERIODS = 2


@dataclass(frozen=True, eq=False)
class Judged:
    """All the data's sites, in one setting's test period."""

    test: Window
    singles: Weekly


class FigureSources:
    def __init__(self, view: SweepView) -> None:
        self.view, self.scenarios, self.sites = view, Scenarios(view), view.dataset.sites
        effects = view.table("pooling_effect").to_pylist()
        self._effects = {_key(effect, "pool", *SETTING): effect for effect in effects}
        self._by_setting: dict[tuple[object, ...], tuple[list[Row], list[Row], list[Row]]] = {}
        self._numbers: dict[str, Floats] = {}
        self._shares: dict[str, Floats] = {}
        by_size = view.table("pooling_by_size").to_pylist()
        self._sizes = cache(lambda key: sizes_of(self._effects[key], by_size))
        self.level_of = cache(self._level_of)
        self._judged = lru_cache(maxsize=_KEPT_PERIODS)(self._judged_at)

    def preferred(self) -> Ints:
        """The largest pools first. Within a pool its chosen mix, and then the others by their training error."""
        main = self.view.main
        chosen = [
            effect["optimal_scenario"] for effect in self._effects.values() if effect["optimal_error"] is not None
        ]
        if not chosen:
            return np.empty(0, dtype=np.int64)
        is_chosen = pc.is_in(main["scenario"], pa.array(chosen, pa.string())).to_numpy()
        groups = joint_levels(main, ("pool", *SETTING))
        drawable = np.isin(groups, groups[is_chosen]) & ~np.isnan(self.numbers("error_test"))
        order = np.lexsort((self.numbers("error_train"), ~is_chosen, groups, -self.numbers("sites")))
        return np.asarray(order[drawable[order]], dtype=np.int64)

    def focus(self, row: Row) -> Focus:
        """As the finding's, but on this scenario and its pool."""
        if (setting := _key(row, *SETTING)) not in self._by_setting:
            effects, trends, by_count = ([one for one in rows if same_setting(one, row)] for rows in self._derived)
            self._by_setting[setting] = effects, trends, [one for one in by_count if one["error_mean"] is not None]
        effects, trends, by_count = self._by_setting[setting]
        effect = self._effects[_key(row, "pool", *SETTING)]
        by_size = self._sizes(_key(row, "pool", *SETTING))
        return Focus(effect, row, effects, trends, by_count, by_size, len(effects) < len(self._effects))

    def judged(self, row: Row) -> Judged:
        return self._judged(tuple(row[name] for name in SETTING))

    def numbers(self, name: str) -> Floats:
        """A column of the main table, with NaN for null."""
        if name not in self._numbers:
            self._numbers[name] = np.asarray(self.view.main[name].cast(pa.float64()).to_numpy(), dtype=float)
        return self._numbers[name]

    def like(self, row: Row, *free: str) -> Ints:
        """The positions of the scenarios with a test error that differ from this one in `free` parameters alone."""
        alike = ~np.isnan(self.numbers("error_test"))
        for name in self._levels.keys() - free:
            alike &= self._levels[name] == self.level_of(name, row[name])
        return np.flatnonzero(alike)

    def pools_at(self, positions: Ints) -> Ints:
        """As `level_of` numbers them."""
        return self._levels["pool"][positions]

    def _level_of(self, name: str, value: object) -> int:
        column = self.view.main[name]
        first = pc.index(column.is_null(), True) if value is None else pc.index(column, value)
        return int(self._levels[name][first.as_py()])

    def read_shares(self, positions: Ints) -> None:
        self._read_shares(self.view.main["scenario"].take(positions).to_pylist())

    def shares(self, row: Row) -> Floats:
        """Over all the sites of the data."""
        if row["scenario"] not in self._shares:
            self._read_shares([row["scenario"]])
        return self._shares[row["scenario"]]

    def _read_shares(self, scenarios: list[str]) -> None:
        weights = self.view.table("portfolio_weights", scenarios)
        weights = weights.filter(pc.is_in(weights["site"], names := pa.array(self.sites.names, pa.string())))
        owners = pc.index_in(weights["scenario"], pa.array(scenarios, pa.string())).to_numpy()
        shares = np.zeros((len(scenarios), len(self.sites)))
        shares[owners, pc.index_in(weights["site"], names).to_numpy()] = weights["weight"].to_numpy()
        self._shares |= zip(scenarios, shares, strict=True)

    def _judged_at(self, setting: tuple[object, ...]) -> Judged:
        test = judged_window(self.view.dataset, dict(zip(SETTING, setting, strict=True)))
        return Judged(test, Weekly.of_sites(test))

    @cached_property
    def _levels(self) -> dict[str, Ints]:
        return {name: levels(self.view.main, name) for name in self.scenarios.swept}

    @cached_property
    def _derived(self) -> list[list[Row]]:
        others = (self.view.table(name).to_pylist() for name in ("diameter_trend", "pooling_by_count"))
        return [list(self._effects.values()), *others]


def _key(row: Row, *names: str) -> tuple[object, ...]:
    """As in `same_setting`, a loss of zero is none."""
    return tuple(row.get(name) or None for name in names)
