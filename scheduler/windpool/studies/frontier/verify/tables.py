"""The rechecks of the tables that describe each frontier, by loops over its scenarios and its sites."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from statistics import correlation, fmean
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool.studies.frontier.verify.fleet import Fleet, without_noise
from windpool.verify.compare import SLACK, differences, share_saved, shares_of
from windpool.verify.comparison import settings_of
from windpool_shared.arrays import Floats
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.frontier.parameters import ASSETS, MEASURES, FrontierParameters, asset_parameters
from windpool_shared.studies.frontier.tables import STATISTICS
from windpool_shared.times import format_duration

_Key: TypeAlias = tuple[object, ...]
_OF_SITES = (*(column.name for column in STATISTICS), "weight_mean", "weight_std")
_ROOT_OF_ROUNDING = 1e-6
"""How far two ways to a standard deviation may differ, where large short positions all but cancel the variance."""


class _Frontier(NamedTuple):
    rows: list[Row]
    weights: list[list[Row]]
    """Each scenario's rows of `frontier_weights`."""

    def shares(self, fleet: Fleet) -> Floats:
        """Return a row for each scenario, and a column for each site."""
        return np.array([shares_of(own, fleet.names, short=True) for own in self.weights])


@once_a_sweep
def _frontiers(view: SweepView) -> dict[_Key, _Frontier]:
    """Return the solved scenarios, by their settings apart from the target."""
    weights: dict[str, list[Row]] = {}
    for entry in view.table("frontier_weights").to_pylist():
        weights.setdefault(entry["scenario"], []).append(entry)
    settings, frontiers = settings_of(view, "target"), dict[_Key, _Frontier]()
    for row in (row for row in view.rows if row["status"] in SOLVED):
        frontier = frontiers.setdefault(settings(row), _Frontier([], []))
        frontier.rows.append(row)
        frontier.weights.append(weights.get(row["scenario"], []))
    return frontiers


def site_faults(view: SweepView, rows: list[Row]) -> Iterator[Message]:
    fleets, expected = _fleets(view), {}
    for key, frontier in _frontiers(view).items():
        fleet = fleets(asset_parameters(frontier.rows[0]))
        for site, own, shares in zip(fleet.names, fleet.site_statistics, frontier.shares(fleet).T, strict=True):
            expected[*key, site] = without_noise(own) | {"weight_mean": shares.mean(), "weight_std": shares.std()}
    return _keyed_differences(view, rows, ("site",), expected)


def statistic_faults(view: SweepView, rows: list[Row], sites: pd.DataFrame) -> Iterator[Message]:
    """Yield the faults in `frontier_statistics`, given `frontier_sites`, which has a recheck of its own."""
    settings, by_frontier, expected = settings_of(view, "target"), dict[_Key, list[Row]](), dict[_Key, Row]()
    for cells in sites.astype(object).where(sites.notna(), None).to_numpy():
        site = dict(zip(sites.columns, cells, strict=True))
        by_frontier.setdefault(settings(site), []).append(site)
    for key, own in by_frontier.items():
        known = [name for name in _OF_SITES if any(site[name] is not None for site in own)]
        expected |= {(*key, *pair): {"correlation": _correlation(own, *pair)} for pair in combinations(known, 2)}
    return _keyed_differences(view, rows, ("statistic", "other_statistic"), expected, absolute=1e-6)


def criteria_faults(view: SweepView, rows: list[Row]) -> Iterator[Message]:
    expected = {}
    for key, (own, _) in _frontiers(view).items():
        if (risk := own[0]["risk"]) != "std":
            expected[key] = {
                "targets": len(own),
                "deviation_ratio": None if risk == "skew" else _mean_over_least(own, MEASURES[risk]),
                "std_ratio": _mean_over_least(own, "std"),
                "share_difference": _mean([row["share_difference"] for row in own]),
                "correlation": _correlation(own, MEASURES[risk], "least_std"),
                "std_correlation": _correlation(own, "std", "least_std"),
            }
    return _keyed_differences(view, rows, (), expected, absolute=1e-6)


def resolution_faults(view: SweepView, rows: list[Row]) -> Iterator[Message]:
    fleets, expected, stated = _fleets(view), {}, {row["scenario"]: row["data_std"] for row in rows}
    for key, frontier in _frontiers(view).items() if "actual" in view.dataset.series else ():
        step = format_duration(view.dataset.series["actual"].step)
        fleet = fleets(asset_parameters(frontier.rows[0] | {"resolution": step}))
        for row, shares in zip(frontier.rows, frontier.shares(fleet), strict=True):
            data_std = stated.get(row["scenario"]) or 0.0
            expected[*key, row["scenario"]] = {
                "std": row["std"],
                "data_resolution": step,
                "data_std": np.sqrt(max(shares @ fleet.covariance @ shares, 0.0)),
                "understated_share": share_saved(row["std"], data_std) if data_std > 1e-9 else None,
            }
    return _keyed_differences(view, rows, ("scenario",), expected, absolute=_ROOT_OF_ROUNDING)


def _fleets(view: SweepView) -> Callable[[FrontierParameters], Fleet]:
    return SetupCache[FrontierParameters, Fleet](ASSETS, lambda one: Fleet.of(one, view.dataset))


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _mean_over_least(rows: list[Row], name: str) -> float | None:
    return _mean(
        [row[name] / row["least_std"] for row in rows if row[name] is not None and (row["least_std"] or 0) > 1e-12]
    )


def _correlation(rows: list[Row], one: str, other: str) -> float | None:
    """Return Pearson's correlation over the rows that have both cells, or None unless both vary."""
    x, y = ([row[name] for row in rows if None not in (row[one], row[other])] for name in (one, other))
    return correlation(x, y) if x and min(max(x) - min(x), max(y) - min(y)) > 1e-9 else None


def _keyed_differences(
    view: SweepView, rows: list[Row], names: tuple[str, ...], expected: dict[_Key, Row], absolute: float = SLACK
) -> Iterator[Message]:
    """Yield where the rows differ from the expected ones, whose keys are the frontier's settings and `names`."""
    settings = settings_of(view, "target")
    keys = [(*settings(row), *(row[name] for name in names)) for row in rows]
    if len(rows) != len(expected) or set(keys) != expected.keys():
        yield Message("rows", f"its {len(rows)} rows are not the {len(expected)} that the sweep should have")
        return
    for number, (row, key) in enumerate(zip(rows, keys, strict=True), start=1):
        yield from (fault.under(f"row {number}") for fault in differences(row, expected[key], absolute))
