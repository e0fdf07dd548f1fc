"""The tables that describe each frontier: its sites, how their statistics go together, its measure and its step."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from windpool.analysis.scenarios import scenarios_of, setting_columns, setting_names
from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool.studies.frontier.as_built import CORRELATION, SITE
from windpool.studies.frontier.curves import curves_of
from windpool_shared.schema import Column
from windpool_shared.studies.frontier import STUDY
from windpool_shared.studies.frontier.parameters import MEASURES
from windpool_shared.studies.frontier.problem import Choice
from windpool_shared.studies.frontier.tables import OF_CAPACITY, STATISTICS
from windpool_shared.times import format_duration
from windpool_shared.units import COUNT, NUMBER, SHARE, TEXT

_FRONTIER = setting_columns(STUDY, "target")
_SETTINGS = list(setting_names(STUDY, "target"))
_SITE_STATISTICS = (
    *STATISTICS,
    Column("weight_mean", "Mean share", NUMBER, "The mean of the site's share along the frontier."),
    Column("weight_std", "Spread of the share", NUMBER, "The standard deviation of its share along the frontier."),
)
OF_SITES = (*_FRONTIER, SITE, *_SITE_STATISTICS)
BETWEEN_STATISTICS = (
    *_FRONTIER,
    Column("statistic", "Statistic", TEXT, "A column of `frontier_sites`."),
    Column("other_statistic", "Other statistic", TEXT, "Another column of `frontier_sites`."),
    replace(
        CORRELATION, label="Correlation of the statistics", description="Between the two statistics, across the sites."
    ),
)
CRITERIA = (
    *_FRONTIER,
    Column("targets", "Targets", COUNT, "The frontier's scenarios."),
    Column("deviation_ratio", "Semideviation ratio", NUMBER, "The mean of the least `left` or `right` / least `std`."),
    Column("std_ratio", "Deviation ratio", NUMBER, "The mean of the `std` of this measure's mixes / the least `std`."),
    Column(
        "share_difference",
        "Difference in a share between measures",
        NUMBER,
        "The mean absolute one, between the two measures.",
    ),
    replace(
        CORRELATION,
        label="Correlation of the measures",
        description="Between this measure and the least `std`, along the frontier.",
    ),
    Column(
        "std_correlation",
        "Correlation of deviations",
        CORRELATION.unit,
        "Between the `std` of this measure's mixes and the least `std`, along the frontier.",
    ),
)
RESOLUTION = (
    *setting_columns(STUDY),
    Column("scenario", "Scenario", TEXT, "A solved scenario."),
    Column(
        "std", "Standard deviation at this resolution", OF_CAPACITY, "The mix's standard deviation at `resolution`."
    ),
    Column("data_resolution", "The data's step", TEXT, "The data's own step."),
    Column("data_std", "Deviation at the data's step", OF_CAPACITY, "The same at `data_resolution`."),
    Column("understated_share", "Understated by", SHARE, "What `std` lacks of `data_std`, as a share of it."),
)


@once_a_sweep
def site_table(view: SweepView) -> pd.DataFrame:
    """Return a row for each site of each frontier. The index is the frontier's number."""
    own_statistics = lru_cache(maxsize=1)(_site_statistics)
    return _joined(
        own_statistics(curve.choice)
        .assign(weight_mean=curve.weights.mean(axis=0), weight_std=curve.weights.std(axis=0), **_settings(curve.first))
        .set_axis([number] * len(curve.choice.names))
        for number, curve in enumerate(curves_of(view))
    )


def statistic_table(view: SweepView) -> pd.DataFrame:
    """Return a row for each pair of statistics that a frontier's sites have."""
    rows = []
    for _, sites in site_table(view).groupby(level=0):
        values = {column.name: sites[column.name].to_numpy(float) for column in _SITE_STATISTICS}
        known, settings = (
            [name for name in values if np.isfinite(values[name]).any()],
            sites.iloc[0][_SETTINGS].to_dict(),
        )
        for one, other in combinations(known, 2):
            correlation = _pearson(values[one], values[other])
            rows.append(settings | {"statistic": one, "other_statistic": other, "correlation": correlation})
    return pd.DataFrame(rows)


def criteria_table(view: SweepView) -> pd.DataFrame:
    """Return a row for each frontier of a measure other than `std`, against the minimum-variance mixes."""
    scenarios, rows = scenarios_of(view), []
    for frontier in scenarios.groups("target"):
        settings = _settings(scenarios.row(frontier.index[0]))
        if settings["risk"] == "std":
            continue
        own, std, least = (frontier[name] for name in (MEASURES[settings["risk"]], "std", "least_std"))
        varies = least > 1e-12
        cells = {
            "targets": len(frontier),
            "deviation_ratio": None if settings["risk"] == "skew" else (own / least)[varies].mean(),
            "std_ratio": (std / least)[varies].mean(),
            "share_difference": frontier["share_difference"].mean(),
            "correlation": _pearson(own, least),
            "std_correlation": _pearson(std, least),
        }
        rows.append(settings | cells)
    return pd.DataFrame(rows)


def resolution_table(view: SweepView) -> pd.DataFrame:
    """Return a row for each solved scenario, with its mix measured again at the data's own step."""
    if "actual" not in view.dataset.series:
        return pd.DataFrame()
    curves, step, parts = curves_of(view), format_duration(view.dataset.series["actual"].step), []
    for curve in curves:
        root = curves.choice(curve.first | {"resolution": step}).sites.root
        parts.append(pd.Series(np.linalg.norm(curve.weights @ root.T, axis=1), curve.rows.index))
    if not parts:
        return pd.DataFrame()
    scenarios, data_std = scenarios_of(view), pd.concat(parts)
    rows = scenarios.frame.loc[data_std.index]
    understated = (1 - rows["std"] / data_std.where(data_std > 1e-9)).round(10) + 0.0
    cells = rows[["scenario", "std"]].assign(data_resolution=step, data_std=data_std, understated_share=understated)
    return scenarios.settings(rows).join(cells)


def _settings(row: Row) -> Row:
    return {name: row[name] for name in _SETTINGS}


def _joined(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(list(parts) or [pd.DataFrame()])


def _site_statistics(choice: Choice) -> pd.DataFrame:
    rows = [choice.sites.alone(site).statistics(np.ones(1)) for site in range(len(choice.names))]
    return pd.DataFrame(rows, dtype=float).assign(site=choice.names)


def _pearson(first: ArrayLike, second: ArrayLike) -> float | None:
    """Return the correlation over the places where both are known, or None unless both vary there."""
    both = np.array([first, second], dtype=float)
    both = both[:, np.isfinite(both).all(axis=0)]
    return float(np.corrcoef(both)[0, 1]) if both.size and np.ptp(both, axis=1).min() > 1e-9 else None
