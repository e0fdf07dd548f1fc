"""The scenarios that show what each swept limit costs: those that differ from each other in that limit alone."""

from collections.abc import Iterator
from dataclasses import dataclass

from windpool.collect.view import Row
from windpool.unported.scenarios import Scenarios, matching
from windpool_shared.components.contract import LIMITS, OFF
from windpool_shared.results import SOLVED, Status

_OFF = OFF | {"loss_per_100km": 0.0}
_MOST_SEARCHED = 20_000
_TIGHTER_WHEN_HIGHER = ("min_weight", "pool_mw", "loss_per_100km")
_IDLE_WITHOUT = {
    "group": "max_group_weight",
    "site_cost": "max_cost",
    "hub_latitude": "loss_per_100km",
    "hub_longitude": "loss_per_100km",
}
"""Parameters that change no mix while a limit is off."""


@dataclass(frozen=True)
class LimitCost:
    limit: str
    rows: list[Row]
    """The solved scenarios, from the loosest limit to the tightest. The first may have it off."""
    infeasible: list[Row]

    def is_off(self, row: Row) -> bool:
        return row[self.limit] in (None, _OFF[self.limit])

    def setting(self, row: Row) -> str:
        if self.is_off(row):
            return "no losses" if self.limit == "loss_per_100km" else f"no {self.limit}"
        return f"{self.limit} = {row[self.limit]:.10g}"

    def other_settings(self, scenarios: Scenarios) -> str:
        """A sentence that names the other swept settings of these scenarios, but for limits that are off."""
        return scenarios.at(self.rows[-1], self.limit, *idle_settings(scenarios, self.rows[-1]))


def idle_settings(scenarios: Scenarios, row: Row) -> list[str]:
    """The swept limits that are off in this scenario, and the parameters that only serve those."""
    return [name for name in scenarios.swept if _in_effect(row, name) in (None, _OFF.get(name))]


def limit_costs(scenarios: Scenarios, chosen: Row) -> Iterator[LimitCost]:
    """For each swept limit, its longest run. Of equally long ones, that most like the `chosen` scenario."""
    for limit in (name for name in (*LIMITS, "loss_per_100km") if name in scenarios.swept):
        runs = [run for run in _runs(scenarios, chosen, limit) if len(run.rows) > 1]
        if runs:
            yield max(runs, key=lambda run: (len(run.rows), _likeness(scenarios, run.rows[0], chosen)))


def _runs(scenarios: Scenarios, chosen: Row, limit: str) -> Iterator[LimitCost]:
    """Within the chosen pool and periods. A scenario with the limit off serves runs of any column or hub."""
    own = [name for name, needed in _IDLE_WITHOUT.items() if needed == limit]
    others = [name for name in scenarios.swept if name not in (limit, *own, "mip_gap")]
    off: dict[object, Row] = {}
    on: dict[tuple[object, object], dict[float, Row]] = {}
    for row in _candidates(scenarios, chosen, others):
        key = tuple(_in_effect(row, name) for name in others)
        if row[limit] in (None, _OFF[limit]):
            off.setdefault(key, row)
        else:
            on.setdefault((key, tuple(row[name] for name in own)), {}).setdefault(row[limit], row)
    for (shared, _), by_value in on.items():
        values = sorted(by_value, reverse=limit not in _TIGHTER_WHEN_HIGHER)
        rows = [*([off[shared]] if shared in off else []), *(by_value[value] for value in values)]
        solved = [row for row in rows if row["status"] in SOLVED and row["error_test"] is not None]
        yield LimitCost(limit, solved, [row for row in rows if row["status"] == Status.INFEASIBLE])


def _candidates(scenarios: Scenarios, chosen: Row, others: list[str]) -> list[Row]:
    """In a large sweep, only those that differ from the chosen scenario in this limit alone."""
    fixed = ["pool", "train", "test", "resolution"]
    if len(scenarios.table) > _MOST_SEARCHED:
        fixed += others
    rows: list[Row] = scenarios.table.filter(matching(scenarios.table, chosen, fixed))[:_MOST_SEARCHED].to_pylist()
    return rows


def _in_effect(row: Row, name: str) -> object:
    needed = _IDLE_WITHOUT.get(name)
    return None if needed and row[needed] in (None, _OFF[needed]) else row[name]


def _likeness(scenarios: Scenarios, row: Row, chosen: Row) -> int:
    return sum(row[name] == chosen[name] for name in scenarios.swept)
