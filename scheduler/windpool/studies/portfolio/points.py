"""The details under a portfolio's headline: netting, selection, limits, certainty, size and distance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windpool.analysis.alarms import Alarm
from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.comparison import Wording, chosen_mix_answer
from windpool.present.finding import Point
from windpool.studies.portfolio.alarms import periods_overlap
from windpool.studies.portfolio.finding import SAME, why_nothing_to_tell
from windpool.studies.portfolio.fold_finding import fold_points
from windpool.studies.portfolio.limit_finding import limit_points
from windpool.studies.portfolio.lookups import FLEET_WORDS, at_setting, errors_by_count, fleet_prefix, typical_shares
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.studies.portfolio.folds import is_refitted
from windpool_shared.studies.portfolio.problem import transmission_of
from windpool_shared.times import Period

_ENOUGH = 0.9
"""So many sites are called enough as give this share of what the whole pool gains over a single site."""
_SIGNIFICANCE = 0.05


def _output_free_of_floor(scenarios: pd.DataFrame) -> "pd.Series[float]":
    """Return 1 − gamma where the mix is one site, and NaN elsewhere. One site is no surprise at `max_sites` = 1."""
    is_one_site = (scenarios["sites"] > 1) & (scenarios["sites_used"] == 1) & (scenarios["max_sites"] != 1)
    return (1 - scenarios["gamma"]).where(is_one_site)


_ONE_SITE = Alarm(
    "mix-of-one-site", _output_free_of_floor, "Yes, {where}. The lowest gamma among them is {gamma:g}.", above=-1
)


def points(subject: Subject) -> Iterator[Point]:
    if why_nothing_to_tell(subject.effect):
        return
    yield "What does pooling alone give?", _netting_answer(subject)
    yield "What does choosing the mix add?", _choosing_answer(subject)
    if is_refitted(subject.effect):
        yield from fold_points(subject)
    yield from limit_points(subject)
    yield "How sure is that?", _certainty_answer(subject.effect)
    yield from _enough_sites(subject)
    yield from _distance(subject)
    if subject.row["sites_used"] > 1:
        yield from (("Is the mix ever a single site?", answer) for answer in _ONE_SITE(subject))


def _netting_answer(subject: Subject) -> Message:
    wording, effect, transmission = Wording(subject), subject.effect, transmission_of(subject.effect)
    assert wording.fleet
    fleet, fleet_words = wording.fleet
    text = (
        f"Each on its own, the sites have a forecast error of {effect[fleet.alone]:.1%} of output. Pooling them "
        f"{fleet_words} {wording.netting(fleet, 'it')}, to {effect[fleet.pooled]:.1%}."
    )
    if fleet_prefix(effect) == "equal":
        text += " A capacity is unknown, so equal shares stand in for the pool as built."
    if transmission:
        text += f" All figures are after losses of {transmission}."
    cells = wording.cells("pool", "sites", fleet.pooled, fleet.alone, fleet.cut)
    return Message("netting", text, **cells, transmission=transmission)


def _choosing_answer(subject: Subject) -> str:
    wording, effect, fleet = Wording(subject), subject.effect, fleet_prefix(subject.effect)
    wording.effect = effect | {"sites_used": subject.row["sites_used"]}
    wording.chosen_words = "at its widest, the mix" if is_refitted(effect) else "the mix of least training error"
    text = (
        f"{chosen_mix_answer(wording)}{_kinds(subject)} Its capacity factor is {effect['optimal_output']:.1%}, against "
        f"{effect[f'{fleet}_output']:.1%} {FLEET_WORDS[fleet]}."
    )
    return text if fleet == "equal" else f"{text} Equal shares have an error of {effect['equal_error']:.1%}."


def _kinds(subject: Subject) -> str:
    """Return a sentence on the kinds of site in the mix, if there are several: the selection may be that alone."""
    kinds = np.array(subject.view.dataset.sites.labels.get("kind", []))
    if len(set(kinds)) < 2:
        return ""
    shares = typical_shares(subject).to_numpy()
    names = {kind: "PV" if kind == "pv" else kind for kind in sorted(set(kinds[shares > 0]) - {""})}
    parts = listed(f"{shares[kinds == kind].sum():.0%} {name}" for kind, name in names.items())
    return f" The mix is {parts}{', on average' if is_refitted(subject.row) else ''}." if parts else ""


def _certainty_answer(effect: Row) -> str:
    train, test = (f"{days.first} to {days.last}" for days in map(Period.parse, (effect["train"], effect["test"])))
    if is_refitted(effect):
        text = f"The figures are of {test}, and out of sample: each {effect['refit']}'s mix was chosen on earlier days."
    else:
        basis = "in-sample" if periods_overlap(effect["train"], effect["test"]) else "out of sample"
        text = f"The mix was chosen on {train} and judged on {test}, so its figures are {basis}."
    if effect["selection_cut_low"] is None:
        return f"{text} That is too short for an interval."
    return f"{text} The intervals come from a bootstrap of those weeks, and do not cover other seasons or years."


def _enough_sites(subject: Subject) -> Iterator[Point]:
    sets = errors_by_count(subject)
    if len(sets) < 3 or sets["pool"].iloc[0] != subject.row["pool"]:
        return
    errors = sets.set_index("sites")["error_mean"]
    one, whole = errors.iloc[0], errors.iloc[-1]
    if whole >= one * (1 - SAME):
        return
    enough = (one - errors >= _ENOUGH * (one - whole)).idxmax()
    yield (
        "How many sites are enough?",
        f"One site picked at random has an error of {one:.1%} on average, and all {errors.index[-1]:,} at equal shares "
        f"{whole:.1%}. Any {enough:,} give {_ENOUGH:.0%} of that gain, on average.",
    )


def _distance(subject: Subject) -> Iterator[Point]:
    fleet = fleet_prefix(subject.effect)
    trends = at_setting(subject, "diameter_trend").dropna(subset=f"{fleet}_slope_per_100km")
    if trends.empty:
        return
    trend, netting = trends.iloc[int(trends["pools"].argmax())], f"netting {FLEET_WORDS[fleet]}"
    slope, r, p_value = (trend[f"{fleet}_{name}"] for name in ("slope_per_100km", "r", "p_value"))
    across = f"Across {trend['pools']} distinct pools" + ("" if trend["family"] == "all" else f" of {trend['family']}")
    if pd.isna(p_value):
        text = f"{across}, {netting} is the same whatever their diameter."
    elif p_value >= _SIGNIFICANCE:
        text = f"{across}, diameter has no clear effect on {netting} (p = {p_value:.2f})."
    else:
        text = (
            f"{across}, the cut from {netting} {'grows' if slope > 0 else 'shrinks'} by "
            f"{abs(slope) * 100:.1f} percentage points with each 100 km of diameter (r = {r:.2f}). That is a rough "
            "guide, since wider pools also have more sites, and pools share sites."
        )
    yield "Does distance help?", text
