"""Later data changes no forecast, no hour's dispatch and no design."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.studies.hybrid.test_model import DESIGN, weather
from tests.studies.solving import answer, columns
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_worker.solvers import Solver

SITES = pd.DataFrame({"site": ["Alta", "Sola"], "capacity_mw": [30, 20], "kind": ["wind", "pv"]})


def output_mw(seed, days):
    times = pd.date_range("2023-01-01", periods=24 * days, freq="h", name="time")
    return pd.DataFrame(weather(seed, days).T * [15, 10], times, SITES["site"].tolist())


def with_other_future(frame, first_hour, seed):
    """Other weather from that hour on, with a higher peak."""
    other = frame.copy()
    other.iloc[first_hour:] = 1.4 * output_mw(seed + 100, len(frame) // 24).iloc[first_hour:]
    return other


def solved(engines, frame, rated, **given):
    data = load_data(DataSpec(actual=frame, **({"sites": SITES} if rated else {})), Path(), ordered=True).dataset
    return answer("hybrid", data, Solver(engines, "highs", 60), keep_dispatch=True, **DESIGN | given)


@pytest.mark.parametrize("rated", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_data_after_the_period_changes_no_design_and_no_dispatch(engines, seed, rated):
    frame, end = output_mw(seed, 40), 24 * 20
    frame.iloc[end - 1 : end + 1, 0] = np.nan
    other = with_other_future(frame, end + 1, seed)
    given = {"period": "2023-01-03/2023-01-20", "battery_mwh": "optimal", "evaluations": 10}
    before, after = (solved(engines, one, rated, **given) for one in (frame, other))
    assert before.metrics == after.metrics
    assert before.details == after.details


@pytest.mark.parametrize(
    ("rated", "days", "period"), [(True, 30, None), (False, 360, "2023-11-27/2023-12-26")], ids=["rated", "unrated"]
)
@pytest.mark.parametrize("combine", ["mwu-error", "mwu"])
def test_later_hours_of_the_period_change_no_earlier_dispatch(engines, combine, rated, days, period):
    """Without capacities that takes most of a year before the period, whose peak then stands in."""
    frame, known_hours = output_mw(1, days), np.random.default_rng(days).integers(200, 400)
    other = with_other_future(frame, 24 * (days - 30) + known_hours, 1)
    before, after = (
        columns(solved(engines, one, rated, period=period, combine=combine).details["hybrid_dispatch"])["delivered_mw"]
        for one in (frame, other)
    )
    assert (before[:known_hours] == after[:known_hours]).all()
    assert (before[known_hours:] != after[known_hours:]).any()
