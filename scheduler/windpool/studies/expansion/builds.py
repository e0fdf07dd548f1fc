"""The table expansion_builds, read once a sweep for the alarms and the decisions."""

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import scenarios_of
from windpool.collect.view import SweepView, once_a_sweep


@once_a_sweep
def builds_of(view: SweepView) -> pd.DataFrame:
    """Return expansion_builds, indexed as the scenarios are, with the settings that limit each row.

    `units_setting` is wind_max_units for a wind site, and so on.
    """
    solved, builds = scenarios_of(view).solved, view.frame("expansion_builds")
    builds = builds.merge(solved[["scenario", "site_limit"]].reset_index(names="position")).set_index("position")
    units_setting = np.full(len(builds), np.nan)
    for technology in builds["technology"].unique():
        own = (builds["technology"] == technology).to_numpy()
        units_setting[own] = solved.loc[builds.index[own], f"{technology}_max_units"]
    return builds.assign(units_setting=units_setting, has_site_limit=builds["site_limit"].notna())


def plants_of(subject: Subject) -> pd.DataFrame:
    """Return a scenario's rows of `builds_of` that have any capacity, new or existing."""
    builds = builds_of(subject.view)
    plants: pd.DataFrame = builds[(builds["scenario"] == subject.row["scenario"]) & (builds["capacity_mw"] > 0)]
    return plants
