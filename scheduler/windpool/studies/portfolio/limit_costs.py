"""The scenarios that show what each swept limit costs: those that differ from each other in that limit alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.collect.view import Row
from windpool.studies.portfolio.lookups import errors_by_count, is_chosen, matching
from windpool_shared.components.contract import LIMITS, OFF
from windpool_shared.results import Status
from windpool_shared.studies.portfolio.parameters import SETTING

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


@dataclass(frozen=True, eq=False)
class LimitCost:
    scenarios: Scenarios
    limit: str
    solved: pd.DataFrame
    """The scenarios that have a test error, from the loosest limit to the tightest. The first may have it off."""
    infeasible: tuple[float, ...] = ()
    """The values of the limit at which there is no mix."""

    def row(self, place: int) -> Row:
        """Return one of the solved scenarios, by its place among them."""
        return self.scenarios.row(self.solved.index[place])

    def is_off(self, value: float | None) -> bool:
        return value in (None, _OFF[self.limit])

    def setting(self, value: float | None) -> str:
        """Return words for a value of the limit, such as "max_sites = 3" or "no max_sites"."""
        if self.is_off(value):
            return "no losses" if self.limit == "loss_per_100km" else f"no {self.limit}"
        return f"{self.limit} = {value:.10g}"

    def other_settings(self) -> str:
        """Return a sentence that names these scenarios' other swept settings, but for limits that are off."""
        row = self.row(-1)
        limits = {name: _IDLE_WITHOUT.get(name, name) for name in self.scenarios.swept}
        idle = [name for name, limit in limits.items() if row[name] is None or row[limit] in (None, _OFF.get(limit))]
        return self.scenarios.at(row, self.limit, *idle)


def limit_costs(subject: Subject) -> Iterator[LimitCost]:
    """Yield each swept limit's longest run of scenarios. Of equally long ones, it is that most like the subject."""
    swept = subject.scenarios.swept
    for limit in (name for name in (*LIMITS, "loss_per_100km") if name in swept):
        runs = _runs(subject, limit)
        solved = runs[runs["error_test"].notna()]
        likeness = sum(_equals(solved[name], subject.row[name]).astype(int) for name in swept)
        merits = pd.Series(likeness, solved.index).groupby(solved["run"].to_numpy()).agg(["size", "first"])
        if (merits["size"] > 1).any():
            best = merits.sort_values(["size", "first"], ascending=False, kind="stable").index[0]
            infeasible = runs.loc[(runs["run"] == best) & (runs["status"] == Status.INFEASIBLE), limit]
            yield LimitCost(subject.scenarios, limit, solved[solved["run"] == best], tuple(infeasible.dropna()))


def chosen_sites(subject: Subject) -> LimitCost | None:
    """Return the scenarios with a `max_sites` that `pooling_by_count` can stand beside, from most sites to fewest.

    They are the subject's own neighbours or, for the pool's chosen mix, those of the best scenario that has the limit.
    """
    scenarios, row = subject.scenarios, subject.row
    if scenarios.frame["max_sites"].isna().all() or row["pool"] not in set(errors_by_count(subject)["pool"]):
        return None

    def neighbours(scenario: Row) -> pd.DataFrame:
        limited = scenarios.like(scenario, "max_sites").dropna(subset=["max_sites", "error_test"])
        return limited.sort_values("max_sites", ascending=False, kind="stable")

    if not is_chosen(subject) and len(own := neighbours(row)):
        return LimitCost(scenarios, "max_sites", own)
    comparable = subject.like(*scenarios.apart_from("pool", *SETTING)).dropna(subset=["max_sites", "error_test"])
    if comparable.empty:
        return None
    return LimitCost(scenarios, "max_sites", neighbours(scenarios.row(comparable["error_train"].fillna(0).idxmin())))


def _runs(subject: Subject, limit: str) -> pd.DataFrame:
    """Return scenarios with the number of their `run`, within which only the limit changes, from loose to tight.

    A scenario with the limit off leads the runs of any column or hub, so it may stand here several times.
    """
    own = [name for name, needed in _IDLE_WITHOUT.items() if needed == limit]
    others = subject.scenarios.apart_from(limit, *own, "mip_gap")
    rows = _candidates(subject, others)
    in_effect = rows[others].assign(pool=rows["pool"])
    for name in _IDLE_WITHOUT.keys() & others:
        in_effect[name] = rows[name].mask(_is_off(rows, _IDLE_WITHOUT[name]))
    rows = rows.assign(alike=_number_groups(in_effect))
    off, on = rows[_is_off(rows, limit)].drop_duplicates("alike"), rows[~_is_off(rows, limit)]
    on = on.assign(run=_number_groups(on[["alike", *own]])).drop_duplicates(["run", limit])
    leading = off.join(on.drop_duplicates("run").set_index("alike")["run"], on="alike", how="inner")
    tightening = on.sort_values(limit, ascending=limit in _TIGHTER_WHEN_HIGHER, kind="stable")
    return pd.concat([leading, tightening]) if len(leading) else tightening


def _candidates(subject: Subject, others: list[str]) -> pd.DataFrame:
    """Return the scenarios of the subject's pool and periods. In a large sweep, they also share its `others`."""
    frame, fixed = subject.scenarios.frame, {"pool", "train", "test", "resolution", "refit", "train_days"}
    if len(frame) > _MOST_SEARCHED:
        fixed |= set(others)
    cells = {name: subject.row[name] for name in subject.scenarios.swept if name in fixed}
    return matching(frame, cells).head(_MOST_SEARCHED)


def _number_groups(settings: pd.DataFrame) -> "pd.Series[int]":
    return settings.groupby(list(settings.columns), dropna=False, sort=False).ngroup()


def _is_off(scenarios: pd.DataFrame, limit: str) -> "pd.Series[bool]":
    return scenarios[limit].isna() | _equals(scenarios[limit], _OFF[limit])


def _equals(column: "pd.Series[float]", value: object) -> "pd.Series[bool]":
    return column.isna() if value is None else column == value
