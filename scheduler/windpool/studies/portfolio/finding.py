"""The portfolio study's result in plain words: netting as built first, and then what choosing the mix adds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from windpool.analysis.focus import Subject
from windpool.analysis.signs import Signed, sign_change
from windpool.collect.view import Row
from windpool.present.comparison import Wording, chosen_mix_answer
from windpool.present.finding import Point
from windpool.studies.portfolio.alarms import periods_overlap
from windpool.studies.portfolio.fold_finding import fold_points, wins_sentence
from windpool.studies.portfolio.limit_finding import limit_points
from windpool.studies.portfolio.lookups import (
    FLEET_WORDS,
    at_setting,
    errors_by_count,
    fleet_prefix,
    setting_sentence,
    typical_shares,
)
from windpool_shared.components.intervals import FEWEST_WEEKS
from windpool_shared.components.mixes import size_sentence
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.studies.portfolio.folds import is_refitted
from windpool_shared.studies.portfolio.parameters import SETTING
from windpool_shared.studies.portfolio.problem import transmission_of
from windpool_shared.times import Period, format_duration

_ENOUGH = 0.9
"""So many sites are called enough as give this share of what the whole pool gains over a single site."""
_SAME = 0.005
"""A smaller relative change rounds to 0%."""
_SIGNIFICANCE = 0.05
_LESS_ENERGY = Signed("the mix yields less energy a MW", "more", "optimal_output", ("as_built_output", "equal_output"))


def headline(subject: Subject) -> Iterator[Message]:
    effect = subject.effect
    if reason := _why_nothing_to_tell(effect):
        yield reason
        return
    effects = subject.view.derived("pooling_effect")
    # This pool's mix may yield less energy than the pool in one period, and more in another.
    if change := sign_change(subject.view, _LESS_ENERGY, effects.filter(pc.equal(effects["pool"], effect["pool"]))):
        yield change
    yield _netting_sentence(subject)
    yield _choosing_sentence(effect)
    if is_refitted(effect):
        yield wins_sentence(subject)
    yield size_sentence(optimal_mw=effect["optimal_mw"], as_built_mw=effect["as_built_mw"])
    if settings := setting_sentence(subject):
        yield Message("setting", settings.lstrip(), **{name: effect[name] for name in SETTING})


def points(subject: Subject) -> Iterator[Point]:
    effect = subject.effect
    if reason := _why_nothing_to_tell(effect):
        if reason.code == "nothing-pooled":
            error = effect["optimal_error"]
            yield "Alone?", f"{_test_days(effect)}, the forecast of {effect['pool']} misses by {error:.1%} of output."
        return
    if is_refitted(effect):
        yield from fold_points(subject)
    yield "What does netting give?", _netting_answer(subject)
    yield "What does choosing the mix give?", _choosing_answer(subject)
    yield "At what output?", _output_answer(effect)
    yield from limit_points(subject)
    yield "How sure is that?", _certainty_answer(effect)
    yield from _enough_sites(subject)
    yield from _distance(subject)


def _why_nothing_to_tell(effect: Row) -> Message | None:
    """Return the whole headline for a pool that has no pooling effect, or None if it has one."""
    if effect["optimal_error"] is None:
        return Message("no-output", "No pool's mix has any output, so there is no pooling effect to tell.")
    if effect["sites"] == 1:
        return Message("nothing-pooled", "No pool has more than one site, so nothing is pooled.")
    if effect[f"{fleet_prefix(effect)}_cut"] is None or effect["selection_cut"] is None:
        return Message("no-forecast-error", "The single sites have no forecast error, so pooling has none to cut.")
    return None


def _netting_sentence(subject: Subject) -> Message:
    wording, effect = Wording(subject), subject.effect
    assert wording.fleet
    fleet, fleet_words = wording.fleet
    sites = f"{effect['sites']:,} sites"
    if effect["pool"] != "all":
        sites = f"the {sites} of {effect['pool']}"
    lag = subject.view.dataset.persistence
    basis = f", with the output of {format_duration(lag)} before as the forecast" if lag else ""
    text = f"Pooling {sites} {fleet_words} {wording.netting(fleet, 'their forecast error')}{basis}."
    return Message("netting", text, **wording.cells("pool", "sites", fleet.pooled, fleet.alone, fleet.cut))


def _choosing_sentence(effect: Row) -> Message:
    fleet = fleet_prefix(effect)
    cells = {name: effect[name] for name in (f"{fleet}_error", "optimal_error", f"{fleet}_output", "optimal_output")}
    fleet_error, error, fleet_output, output = cells.values()
    before, after = f"{fleet_error:.1%}", f"{error:.1%}"
    verb = "lowers" if error < fleet_error else "raises"
    change = f"leaves it at {after}" if before == after else f"{verb} it from {before} to {after}"
    gain = output / fleet_output - 1
    energy = "as much" if abs(gain) < _SAME else f"{abs(gain):.0%} {'more' if gain > 0 else 'less'}"
    in_sample = ", in-sample" if periods_overlap(effect["train"], effect["test"]) else ""
    how_often = f" anew each {effect['refit']}" if is_refitted(effect) else ""
    text = f"Choosing the mix{how_often} {change} of output{in_sample}, and yields {energy} energy a MW."
    return Message("choosing", text, **cells)


def _test_days(effect: Row) -> str:
    test = Period.parse(effect["test"])
    return f"From {test.first} to {test.last}"


def _netting_answer(subject: Subject) -> Message:
    effect, view = subject.effect, subject.view
    fleet, transmission = fleet_prefix(effect), transmission_of(effect)
    text = "The capacities are unknown, so equal shares stand in for the fleet. " if fleet == "equal" else ""
    text += (
        f"{_test_days(effect)}, the sites' forecasts miss by {effect[f'{fleet}_alone_error']:.1%} of their output when "
        f"each is settled on its own. Pooled, the same capacities miss by {effect[f'{fleet}_error']:.1%}."
    )
    if lag := view.dataset.persistence:
        text += f" The output of {format_duration(lag)} before stands in for the forecasts."
    if transmission:
        text += f" All output and forecasts are counted after losses of {transmission}."
    if set(SETTING) & set(subject.scenarios.swept):
        text += (
            f" This is at steps of {effect['resolution']}; the tables also hold other periods, resolutions or losses."
        )
    return Message("netting-in-detail", text, fleet=fleet, transmission=transmission)


def _choosing_answer(subject: Subject) -> str:
    wording, effect = Wording(subject), subject.effect
    wording.effect = effect | {"sites_used": subject.row["sites_used"]}
    if is_refitted(effect):
        row = subject.row
        wording.chosen_words = f"at its widest, the mix at alpha = {row['alpha']:g} and gamma = {row['gamma']:g}"
    equal = "do better, at" if effect["optimal_loses_to_equal"] else "miss by"
    return f"{chosen_mix_answer(wording)}{_kinds(subject)} Plain equal shares {equal} {effect['equal_error']:.1%}."


def _kinds(subject: Subject) -> str:
    """Return a sentence on the kinds of site in the mix, if there are several: the selection may be that alone."""
    kinds = np.array(subject.view.dataset.sites.labels.get("kind", []))
    if len(set(kinds)) < 2:
        return ""
    shares = typical_shares(subject).to_numpy()
    parts = listed(f"{shares[kinds == kind].sum():.0%} {kind}" for kind in sorted(set(kinds) - {""}))
    return f" The mix is {parts}{', on average' if is_refitted(subject.row) else ''}."


def _output_answer(effect: Row) -> str:
    fleet = fleet_prefix(effect)
    return (
        f"The mix produces {effect['optimal_output']:.1%} of its capacity, the pool {FLEET_WORDS[fleet]} "
        f"{effect[f'{fleet}_output']:.1%}, and the most productive site {effect['single_output_max']:.1%}."
    )


def _certainty_answer(effect: Row) -> str:
    train = Period.parse(effect["train"])
    if effect["selection_cut_low"] is None:
        text = f"The test period has under {FEWEST_WEEKS} weeks, too few for an interval."
    else:
        text = "The intervals come from a bootstrap of the test weeks, and do not cover other seasons or years."
    if is_refitted(effect):
        return f"{text} Each {effect['refit']}'s mix was chosen on earlier days, so its figures are out of sample."
    if periods_overlap(effect["train"], effect["test"]):
        return f"{text} The mix was chosen partly on these same days, so its figures are in-sample."
    return f"{text} The mix was chosen on other days, {train.first} to {train.last}, so its figures are out of sample."


def _enough_sites(subject: Subject) -> Iterator[Point]:
    sets = errors_by_count(subject)
    if len(sets) < 3 or sets["pool"].iloc[0] != subject.row["pool"]:
        return
    errors = sets.set_index("sites")["error_mean"]
    one, whole = errors.iloc[0], errors.iloc[-1]
    if whole >= one * (1 - _SAME):
        return
    enough = (one - errors >= _ENOUGH * (one - whole)).idxmax()
    yield (
        "How many sites are enough?",
        f"At equal shares, one site picked at random misses by {one:.1%} on average, and all {errors.index[-1]:,} by "
        f"{whole:.1%}. It takes {enough:,} for {_ENOUGH:.0%} of that gain ({errors[enough]:.1%}).",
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
            f"{abs(slope) * 100:.1f} percentage points with each 100 km of diameter (r = {r:.2f}). Take it as a rough "
            "guide: wider pools also have more sites, and pools that share sites are no independent evidence."
        )
    yield "Does distance help?", text
