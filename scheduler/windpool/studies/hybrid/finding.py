"""The hybrid study's finding: the plant of the scenario in focus, and what its ramp rule costs."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from windpool.analysis.focus import Focus, Subject
from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool.present.comparison import mixes_compared
from windpool.present.finding import Point
from windpool.studies.hybrid.search_limits import limits_reached_elsewhere
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.hybrid.parameters import DESIGN, HybridParameters

_WEIGHTING = {"mwu": "by their profit so far", "mwu-error": "by their error so far"}
_KINDS = {"wind": "wind", "pv": "PV"}
_RULE = ("ramp_slope", "ramp_base", "ramp_penalty", "reserve_share")
_MILLION = 1e6


def _prefer_default_rule(settings: pd.DataFrame) -> Sequence["pd.Series[Any]"]:
    """Rank real forecasts first, then the largest pool, then the ramp rule that is most like the default one.

    A grid often begins with its mildest rule, so the first scenario would be the one of the highest value.
    """
    default = HybridParameters()
    likeness = pd.DataFrame({name: settings[name] == getattr(default, name) for name in _RULE}).sum(axis=1)
    return settings["forecaster"] != "perfect", settings["sites"], likeness


FOCUS = Focus(_prefer_default_rule)


def headline(subject: Subject) -> Iterator[Message]:
    """Yield the plant and its value. Then yield what its ramp rule costs, or else other values, or its capital."""
    row, rules = subject.row, subject.like("ramp_policy", "hard_ramp", *_RULE)["npv"]
    size, value = f"{row['capacity_mw']:,g} MW plant", f"a net present value of {millions(row['npv'], subject.money)}"
    value += " in-sample" if is_searched(row) else ""
    text = "Under this ramp rule, the" if len(rules) > 1 else "The"
    if "optimal" in (row["pv_share_mode"], row["battery_mwh_mode"]):
        text += f" best {size} found has {_design(row)}, and {value}."
    else:
        text += f" {size} with {_design(row)} has {value}."
    cells = {name: row[name] for name in ("pv_share", "battery_mwh", "capacity_mw", "npv")}
    yield Message("plant-value", text, **cells, is_in_sample=is_searched(row))
    if len(rules) > 1:
        yield _cost_of_rule(subject, rules)
    else:
        yield _other_values(subject) or _capital(subject)


def _cost_of_rule(subject: Subject, values: "pd.Series[float]") -> Message:
    """Return the value against that under the most favourable rule or, if this is that rule, under the least."""
    npv, money, rules = subject.row["npv"], subject.money, f"the {len(values):,} rules"
    nothing = millions(0, money)
    if (loss := millions(values.max() - npv, money)) != nothing:
        other, text = values.max(), f"That is {loss} less than under the most favourable of {rules}."
    elif (gain := millions(npv - values.min(), money)) != nothing:
        other, text = values.min(), f"That is {gain} more than under the least favourable of {rules}."
    else:
        other, text = npv, f"The value is about the same under each of {rules}."
    return Message("cost-of-rule", text, rules=len(values), npv=npv, against=other)


def _other_values(subject: Subject) -> Message | None:
    """Return the range of the other scenarios' values. None if there are none, or all read like the headline's."""
    solved, money = subject.scenarios.solved, subject.money
    values = solved.loc[solved["scenario"] != subject.row["scenario"], "npv"]
    if values.empty or millions(solved["npv"].min(), money) == millions(solved["npv"].max(), money):
        return None
    ends = " to ".join(dict.fromkeys(millions(value, money) for value in (values.min(), values.max())))
    text = f"At the sweep's other settings, the value is {ends}."
    return Message("value-range", text, scenarios=len(values), npv=(values.min(), values.max()))


def _capital(subject: Subject) -> Message:
    capital = subject.row["capital_cost"]
    text = f"That value is after the {millions(capital, subject.money)} that it costs to build."
    return Message("capital", text, capital_cost=capital)


def points(subject: Subject) -> Iterator[Point]:
    row, money = subject.row, subject.money
    yield "What is the ramp rule?", _rule(row)
    yield "How does the plant run?", _operation(row, money)
    yield from _extremes(subject)
    yield from (("Did a search end on a limit?", answer) for answer in limits_reached_elsewhere(subject))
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


def _rule(row: Row) -> str:
    text = f"In an hour, output may change by {row['ramp_base']:.0%} of capacity"
    if slope := row["ramp_slope"]:
        text += f", {'plus' if slope > 0 else 'less'} {abs(slope):.0%} of the last hour's output"
    if row["hard_ramp"]:
        return f"{text}, and no more."
    return f"{text}. Each MWh beyond that costs {row['ramp_penalty']:g} times the highest price."


def _operation(row: Row, money: Money) -> str:
    breaches = counted(round(row["ramp_up_count"] + row["ramp_down_count"]), "hour")
    answer = (
        f"In {row['hours']:,.0f} hours it earns {money(row['revenue'])}, and pays {money(row['penalties'])} in "
        f"penalties for ramps and for deviations from its schedule. It breaks the ramp limit in {breaches}, "
        f"and curtails {row['curtailed_share'] or 0:.1%} of its output."
    )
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
    ratios = [f"{shares[kind]:.0%} ({name})" for kind, name in _KINDS.items() if kind in shares]
    if ratios:
        answer = (
            f"Out of sample, the {row['forecaster']} forecaster's error is {listed(ratios)} of that of persistence."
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
    parts = {f"{1 - row['pv_share']:.0%} wind": row["pv_share"] < 1, f"{row['pv_share']:.0%} PV": row["pv_share"] > 0}
    battery = f"{row['battery_mwh']:,.1f} MWh of battery" if row["battery_mwh"] else "no battery"
    return listed([*(words for words, is_built in parts.items() if is_built), battery])


def millions(amount: float, money: Money) -> str:
    return money.labelled(f"{amount / _MILLION:,.1f} million")
