"""Fleets that differ only in their test period, with and without capacities."""

import numpy as np

from tests.fleets import fleet, frame_study

DAYS, TRAINING = 8, 96
PERIODS = {"train": "2024-01-01/2024-01-04", "test": "2024-01-05/2024-01-08"}
LOSSES = {"hub_latitude": 60, "hub_longitude": 10, "loss_per_100km": 0.05}


def study_on(frames, table, gaps="auto", **tables):
    """`table` is what the sites table holds: "capacities", only "places", or "nothing"."""
    study = frame_study(frames, **tables)
    sites = study["data"].pop("sites")
    if table != "nothing":
        study["data"]["sites"] = sites if table == "capacities" else sites.drop(columns="capacity_mw")
    study["data"] |= {"unit": "MW", "gaps": gaps}
    return study


def with_another_test_period(seed):
    """Two fleets that are the same in training. Both have a gap across its end, and the second has higher peaks."""
    first, second, other = fleet(days=DAYS, seed=seed), fleet(days=DAYS, seed=seed), fleet(days=DAYS, seed=seed + 100)
    for one, changed, new in zip(first[:2], second[:2], other[:2], strict=True):
        one.iloc[:TRAINING] *= [0.6, 0.9, 0.7, 0.8]
        changed.iloc[:TRAINING], changed.iloc[TRAINING:] = one.iloc[:TRAINING], new.iloc[TRAINING:]
        one.iloc[TRAINING:] *= 0.5
        one.iloc[TRAINING - 1 : TRAINING + 1, 1] = changed.iloc[TRAINING - 1 : TRAINING + 1, 1] = np.nan
    return first, second
