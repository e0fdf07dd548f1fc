"""The bidding study's decision: one day's offers, in blocks of four hours so that a page holds the whole day."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

from windpool.analysis.detail_rows import detail_rows
from windpool.analysis.focus import Subject
from windpool.collect.view import SweepView, once_a_sweep
from windpool.present.decision import Decision
from windpool_shared.schema import Column
from windpool_shared.store.tables import read_table
from windpool_shared.times import DAY, HOUR, local_time, midnight
from windpool_shared.units import MW, TEXT

_FLAT_WITHIN_MW = 1e-3
_MW = MW.printed_as(",.1f")
_BLOCK_HOURS = 4
_HOURS = Column("hours", "Hours", TEXT, "The block of the day, by the clock.")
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
    """Return each block's mean offer, or the ends of its curves. A settled day also has what was sold and delivered."""
    row = subject.row
    steps = offer_ranges(subject.view).loc[row["scenario"] : row["scenario"]].reset_index(drop=True)
    is_flat = bool(steps["is_flat"].all())
    columns = [_HOURS, *(_FLAT if is_flat else _CURVED)]
    if row["realised_profit"] is not None or row["realised_imbalance_mwh"] is not None:
        steps = steps.merge(detail_rows(subject, "bidding_hours"), on="hour")
        columns += [_BY_FORECAST if is_flat else _SOLD, _DELIVERED]
    sentences = [
        _result_of_the_day(subject),
        "The MW are means over each block, and the table bidding_curves has every step's offer.",
        "Each offer is one quantity, at any price of zero or more."
        if is_flat
        else "An offer may vary with the price between its ends.",
        "A purchase counts as a negative offer." if (steps["least_mw"] < -_FLAT_WITHIN_MW).any() else "",
    ]
    title = f"The offers for {row['day'] or 'a typical day'}"
    return Decision.of(title, _by_block(subject, steps), columns, " ".join(filter(None, sentences)))


def _result_of_the_day(subject: Subject) -> str:
    """Return a sentence on what the offers really earned. Empty unless the day is settled in money."""
    row, money = subject.row, subject.money
    if (profit := row["realised_profit"]) is None:
        return ""
    baseline = row["forecast_plan_profit"]
    gain = f" ({(profit - baseline) / abs(baseline):+z.2%})" if baseline else ""
    return f"On that day they earned {money(profit)}, against {money(baseline)} for bidding the forecast{gain}."


def _by_block(subject: Subject, steps: pd.DataFrame) -> pd.DataFrame:
    """Return the means of the steps that start in each block, with its `hours` as text."""
    starts = pd.Series(_clock_hours(subject, steps["hour"]), steps.index)
    by_block = starts // _BLOCK_HOURS
    firsts = starts.groupby(by_block).min().tolist()
    # A step may be longer than a block, so each block ends where the next begins.
    ends = [*firsts[1:], max(DAY // HOUR, firsts[-1] + _BLOCK_HOURS)]
    means = steps.select_dtypes("number").groupby(by_block).mean()
    return means.assign(hours=[f"{first:02}:00–{end:02}:00" for first, end in zip(firsts, ends, strict=True)])


def _clock_hours(subject: Subject, hours: Iterable[float]) -> list[int]:
    """Return the hour of the local clock in which each step starts. A real day may skip an hour or repeat one."""
    if not (day := subject.row["day"]):
        return [int(hour) for hour in hours]
    zone = subject.view.dataset.zone
    start = midnight(date.fromisoformat(day), zone)
    return [local_time(start + round(hour * HOUR), zone).hour for hour in hours]
