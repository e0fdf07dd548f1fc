"""The bidding study's decision: one day's offers, step by step."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

from windpool.analysis.detail_rows import detail_rows
from windpool.analysis.focus import Subject
from windpool.collect.view import SweepView, once_a_sweep
from windpool.present.decision import Decision
from windpool_shared.schema import Column
from windpool_shared.store.tables import read_table
from windpool_shared.times import HOUR, local_time, midnight
from windpool_shared.units import MW, TEXT

_FLAT_WITHIN_MW = 1e-3
_MW = MW.printed_as(",.1f")
_START = Column("start", "From", TEXT, "The start of the step, by the clock.")
_FLAT = (Column("most_mw", "Offer", _MW, "What is offered at every price of zero or more."),)
_CURVED = (
    Column("least_mw", "Least offer", _MW, "The least that is offered at the price of any price day."),
    Column("most_mw", "Greatest offer", _MW, "The most that is offered at the price of any price day."),
)
_SOLD = Column("cleared_mw", "Sold", _MW, "What the offer sold at the real price.")
_BY_FORECAST = Column("forecast_plan_mw", "Sold by bidding the forecast", _MW, "What the plan for the forecast sold.")
_DELIVERED = Column("delivered_mw", "Delivered", _MW, "What the plant really delivered.")


@once_a_sweep
def offer_ranges(view: SweepView) -> pd.DataFrame:
    """Return the `least_mw` and `most_mw` that each scenario offers in each `hour`, and whether that `is_flat`."""
    offers = read_table(view.store, "bidding_offers", view.record.name, columns=["scenario", "hour", "offer_mw"])
    ends = offers.group_by(["scenario", "hour"]).aggregate([("offer_mw", "min"), ("offer_mw", "max")])
    ranges = ends.to_pandas().rename(columns={"offer_mw_min": "least_mw", "offer_mw_max": "most_mw"})
    ranges["is_flat"] = ranges["most_mw"] - ranges["least_mw"] <= _FLAT_WITHIN_MW
    by_scenario: pd.DataFrame = ranges.sort_values(["scenario", "hour"]).set_index("scenario")
    return by_scenario


def decision(subject: Subject) -> Decision:
    """Return each step's offer, or the ends of its curve. A settled day also has what was sold and delivered."""
    row = subject.row
    steps = offer_ranges(subject.view).loc[row["scenario"] : row["scenario"]].reset_index(drop=True)
    is_flat = bool(steps["is_flat"].all())
    columns = [_START, *(_FLAT if is_flat else _CURVED)]
    if row["realised_profit"] is not None or row["realised_imbalance_mwh"] is not None:
        steps = steps.merge(detail_rows(subject, "bidding_hours"), on="hour")
        columns += [_BY_FORECAST if is_flat else _SOLD, _DELIVERED]
    sentences = [
        _result_of_the_day(subject),
        "Each offer is one quantity, at any price of zero or more."
        if is_flat
        else "An offer may vary with the price between these ends. The table bidding_curves has its points.",
        "A negative offer is a purchase." if (steps["least_mw"] < -_FLAT_WITHIN_MW).any() else "",
    ]
    title = f"The offers for {row['day'] or 'a typical day'}"
    steps["start"] = _clock_times(subject, steps["hour"])
    return Decision.of(title, steps, columns, " ".join(filter(None, sentences)))


def _result_of_the_day(subject: Subject) -> str:
    """Return a sentence on what the offers really earned. Empty unless the day is settled in money."""
    row, money = subject.row, subject.money
    if (profit := row["realised_profit"]) is None:
        return ""
    baseline = row["forecast_plan_profit"]
    gain = f" ({(profit - baseline) / abs(baseline):+z.2%})" if baseline else ""
    return f"On that day they earned {money(profit)}, against {money(baseline)} for bidding the forecast{gain}."


def _clock_times(subject: Subject, hours: Iterable[float]) -> list[str]:
    """Return the local time at which each step starts. A real day may skip an hour or repeat one."""
    seconds, zone = [round(hour * HOUR) for hour in hours], subject.view.dataset.zone
    if not (day := subject.row["day"]):
        return [f"{second // HOUR:02}:{second % HOUR // 60:02}" for second in seconds]
    start = midnight(date.fromisoformat(day), zone)
    times = [local_time(start + second, zone) for second in seconds]
    return [f"{time:%H:%M}{' again' * time.fold}" for time in times]
