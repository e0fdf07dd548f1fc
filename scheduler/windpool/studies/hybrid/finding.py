"""The hybrid study's finding: the plant of the scenario in focus, and the range of values over the sweep."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool.present.comparison import mixes_compared
from windpool.present.finding import Point
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.hybrid.limits import MAX, MIN
from windpool_shared.studies.hybrid.parameters import DESIGN, OPERATING_COSTS
from windpool_shared.studies.hybrid.resource import MOST_OF_A_YEAR
from windpool_shared.times import HOURS_A_YEAR

_WEIGHTING = {"mwu": "by their profit so far", "mwu-error": "by their error so far"}
_KINDS = {"wind": "wind", "pv": "PV"}
_MILLION = 1e6


def headline(subject: Subject) -> Iterator[Message]:
    row, money, values = subject.row, subject.money, subject.scenarios.solved["npv"]
    basis = "" if "price" in subject.view.dataset.series else " at the built-in tariff"
    basis += ", in-sample" if is_searched(row) else ""
    text = (
        f"With {_design(row)}, the {row['capacity_mw']:,g} MW plant has a net present value of "
        f"{millions(row['npv'], money)}{basis}."
    )
    cells = {name: row[name] for name in ("pv_share", "battery_mwh", "capacity_mw", "npv")}
    yield Message("plant-value", text, **cells, is_in_sample=is_searched(row))
    yield from _provisos(row)
    least, most = millions(values.min(), money), millions(values.max(), money)
    if least != most:
        text = f"Over the {len(values):,} scenarios, the value runs from {least} to {most}."
        yield Message("value-range", text, scenarios=len(values), npv=(values.min(), values.max()))


def _provisos(row: Row) -> Iterator[Message]:
    """Yield what a reader of the headline must know about the value that it quotes."""
    if limits := [f"{name}_{side}" for name in DESIGN for side in (MIN, MAX) if ends_on_limit(row, name, side)]:
        yield Message("design-on-limit", f"The search ended on {listed(limits)}.", limits=limits)
    parts = {"wind": row["pv_share"] < 1, "PV": row["pv_share"] > 0, "the battery": row["battery_mwh"] > 0}
    free = {part: cost for part, cost in zip(parts, OPERATING_COSTS, strict=True) if parts[part] and not row[cost]}
    if free:
        of_parts = "" if len(free) == sum(parts.values()) else f" of {listed(free)}"
        yield Message("no-operating-costs", f"Operating costs{of_parts} are 0.", **dict.fromkeys(free.values(), 0))
    if row["hours"] < MOST_OF_A_YEAR * HOURS_A_YEAR:
        yield Message("few-hours", f"Only {row['hours']:,.0f} hours stand for every year.", hours=row["hours"])
    if row["forecaster"] == "perfect":
        yield Message("with-perfect-forecasts", "Its forecasts are perfect.")


def ends_on_limit(scenarios: Row | pd.DataFrame, name: str, side: str) -> Any:
    """Return whether a search ended on a limit that could be widened, or that flag for each of several scenarios.

    A limit of zero, or of all PV, cannot be.
    """
    limit = scenarios[f"{name}_{side}"]
    return (scenarios[f"{name}_limit"] == side) & (limit != 0) & ((limit != 1) | (name != "pv_share"))


def points(subject: Subject) -> Iterator[Point]:
    row, money = subject.row, subject.money
    yield "What to build?", _what_to_build(row, money) + subject.at()
    yield "How does that plant run?", _operation(row, money)
    yield from _extremes(subject)
    yield "What does the value rest on?", _assumptions(subject)
    yield from _forecasts(subject)
    yield from mixes_compared(subject, "is worth " + money.labelled("{npv:,.0f}"))


def _extremes(subject: Subject) -> Iterator[Point]:
    """Yield the scenarios of the highest and the lowest value, unless that is the value in focus."""
    scenarios, values = subject.scenarios, subject.scenarios.solved["npv"]
    for case, verb, position in (("best", "rises", values.idxmax()), ("worst", "falls", values.idxmin())):
        row = scenarios.row(position)
        if row["npv"] != subject.row["npv"]:
            text = f"The value {verb} to {millions(row['npv'], subject.money)}, with {_design(row)}.{scenarios.at(row)}"
            yield f"What is the {case} case?", Message(f"{case}-case", text, scenario=row["scenario"], npv=row["npv"])


def _what_to_build(row: Row, money: Money) -> str:
    answer = (
        f"The plant with {_design(row)} costs {millions(row['capital_cost'], money)} to build. Its hourly plans "
        f"count stored energy at a proxy price of {money(row['proxy_price'])} a MWh."
    )
    if is_searched(row):
        answer += (
            " It is the best design that a search found, which proves nothing. Its value is in-sample: it comes from "
            "the same hours that it was chosen on."
        )
    return answer


def _operation(row: Row, money: Money) -> str:
    breaches = counted(round(row["ramp_up_count"] + row["ramp_down_count"]), "hour")
    answer = (
        f"In {row['hours']:,.0f} hours it earns {money(row['revenue'])}, and pays {money(row['penalties'])} in "
        f"penalties for ramps and for deviations from its schedule. It breaks the ramp limit in {breaches}, "
        f"and curtails {row['curtailed_share'] or 0:.1%} of its output."
    )
    if row["step_p005_mw"] is not None:
        answer += f" Of its ramps, 99% lie from {row['step_p005_mw']:+,.1f} to {row['step_p995_mw']:+,.1f} MW an hour."
    if row["battery_mwh"]:
        answer += f" A year's cycles wear out {row['battery_oversize']:.1%} of the battery."
    return answer


def _assumptions(subject: Subject) -> str:
    view, row, money = subject.view, subject.row, subject.money
    prices = "the data's prices" if "price" in view.dataset.series else "the built-in tariff"
    weather = f"weather sampled from {row['period']}" if row["weather_samples"] else f"the weather of {row['period']}"
    answer = f"Each of {row['plant_life']} years repeats {weather}, at {prices}. "
    if row["operating_cost"]:
        answer += f"Operation and maintenance cost {money(row['operating_cost'])} a year. "
    else:
        answer += f"Operation and maintenance cost nothing, until you set {listed(OPERATING_COSTS)}. "
    answer += "Worn PV and battery are bought again, and there is no tax."
    if row["pv_model"] == "pvwatts" and row["pv_share"]:
        plane = f"is tilted by {row['pv_tilt']:g}° toward {row['pv_azimuth']:g}°" if row["pv_tilt"] else "lies flat"
        answer += f" The PV {plane}, and its output is that of PVWatts."
    return answer


def _forecasts(subject: Subject) -> Iterator[Point]:
    row = subject.row
    if row["combine_gain"] is None:
        return
    errors = subject.detail("hybrid_forecasts").groupby("kind")[["error", "persistence_error"]].mean()
    shares = (errors["error"] / errors["persistence_error"])[errors["persistence_error"] > 0]
    ratios = [f"{shares[kind]:.0%} for {name}" for kind, name in _KINDS.items() if kind in shares]
    if ratios:
        answer = (
            f"On hours that it was not trained on, the {row['forecaster']} ensemble's error as a share of that "
            f"of persistence is {listed(ratios)}."
        )
        if row["combine"] in _WEIGHTING:
            answer += (
                f" Weighting its members {_WEIGHTING[row['combine']]} changes profit by {row['combine_gain']:+z.2%} "
                "against their mean."
            )
        yield "How good are the forecasts?", answer


def is_searched(row: Row) -> bool:
    return any(row[f"{name}_mode"] == "optimal" for name in DESIGN)


def _design(row: Row) -> str:
    return f"{row['pv_share']:.0%} PV, {1 - row['pv_share']:.0%} wind and {row['battery_mwh']:,.1f} MWh of battery"


def millions(amount: float, money: Money) -> str:
    return money.labelled(f"{amount / _MILLION:,.1f} million")
