"""The portfolio study's result in plain words: netting as built first, and then what choosing the mix adds."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from windpool.analysis.signs import Signed, sign_change
from windpool.collect.view import Row, SweepView
from windpool.present.finding import Finding
from windpool.studies.portfolio.alarms import alarms, overlapping
from windpool.studies.portfolio.focus import Focus, focus
from windpool.studies.portfolio.limit_finding import limit_points
from windpool.studies.portfolio.tables import SETTING, judged_sites, scenario_shares, transmission_of
from windpool.studies.portfolio.weeks import CONFIDENCE, FEWEST_WEEKS
from windpool.unported.alarms import infeasible_scenarios, interval_text, spans_zero
from windpool.unported.gallery import apart_from
from windpool.unported.scenarios import Scenarios
from windpool_shared.components.mixes import size_sentence
from windpool_shared.data import pools
from windpool_shared.phrases import counted, listed
from windpool_shared.times import Period, format_duration

_ENOUGH = 0.9
"""So many sites are called enough as give this share of what the whole pool gains over a single site."""
_SAME = 0.005
"""A smaller relative change rounds to 0%."""
_SIGNIFICANCE = 0.05
_LESS_ENERGY = Signed("the mix yields less energy a MW", "more", "optimal_output", ("as_built_output", "equal_output"))


def finding(view: SweepView) -> Finding:
    scenarios, found = Scenarios(view), focus(view)
    if found is None:
        headline = "No scenario has a mix with output, so there is no pooling effect to tell."
        return Finding(headline, [], infeasible_scenarios(scenarios))
    effect, warnings = found.effect, alarms(view, scenarios, found)
    if effect["sites"] == 1:
        alone = f"{_period(found)}, the forecast of {effect['pool']} misses by {effect['optimal_error']:.1%} of output."
        return Finding("No pool has more than one site, so nothing is pooled.", [("Alone?", alone)], warnings)
    if effect[f"{found.fleet}_cut"] is None or effect["selection_cut"] is None:
        return Finding("The single sites have no forecast error, so pooling has none to cut.", [], warnings)
    points = [
        ("What does netting give?", _netting(view, found)),
        ("What does choosing the mix give?", _choosing(view, found)),
        ("At what output?", _output(found)),
        *limit_points(view, scenarios, found),
        ("How sure is that?", _certainty(effect)),
        *_enough(found),
        *_distance(found),
    ]
    sentences = [_netting_headline(view, found), _choosing_headline(found), _size_headline(view, found)]
    headline = " ".join([*_energy_signs(view, effect), *sentences])
    return Finding(headline + scenarios.at(found.scenario, *apart_from(scenarios, *SETTING)), points, warnings)


def _energy_signs(view: SweepView, effect: Row) -> Iterator[str]:
    """Say so if this pool's mix yields less energy than the pool in one period, and more in another."""
    effects = view.table("pooling_effect")
    if change := sign_change(view, _LESS_ENERGY, effects.filter(pc.equal(effects["pool"], effect["pool"]))):
        yield change


def _netting_headline(view: SweepView, found: Focus) -> str:
    effect, cut = found.effect, f"{found.fleet}_cut"
    sites = f"{effect['sites']:,} sites"
    if effect["pool"] != "all":
        sites = f"the {sites} of {effect['pool']}"
    lag = view.dataset.persistence
    basis = f", with the output of {format_duration(lag)} before as the forecast" if lag else ""
    if effect[cut] < _SAME or spans_zero(effect[f"{cut}_low"], effect[f"{cut}_high"]):
        return f"Pooling {sites} {found.fleet_words} has no clear effect on their forecast error{basis}."
    return f"Pooling {sites} {found.fleet_words} cuts their forecast error by {effect[cut]:.0%}{basis}."


def _choosing_headline(found: Focus) -> str:
    effect = found.effect
    before, after = f"{effect[f'{found.fleet}_error']:.1%}", f"{effect['optimal_error']:.1%}"
    verb = "lowers" if effect["optimal_error"] < effect[f"{found.fleet}_error"] else "raises"
    change = f"leaves it at {after}" if before == after else f"{verb} it from {before} to {after}"
    output = _against(effect["optimal_output"], effect[f"{found.fleet}_output"], "as much")
    in_sample = ", in-sample" if overlapping(effect) else ""
    return f"Choosing the mix {change} of output{in_sample}, and yields {output} energy a MW."


def _size_headline(view: SweepView, found: Focus) -> str:
    """Say how large a pool the sites can fill at the chosen mix."""
    effect = found.effect
    chosen, scenario = pools.members(effect["pool"], view.dataset.sites), effect["optimal_scenario"]
    shares = scenario_shares(view, [scenario])[scenario][chosen]
    return size_sentence(shares, judged_sites(view.dataset, effect).capacity_mw[chosen])


def _period(found: Focus) -> str:
    test = Period.parse(found.effect["test"])
    return f"From {test.first} to {test.last}"


def _cut(effect: Row, name: str) -> str:
    cut, low, high = effect[name], effect[f"{name}_low"], effect[f"{name}_high"]
    if cut >= 0:
        return f"a cut of {cut:.0%}{interval_text(low, high, level=CONFIDENCE)}"
    return f"a rise of {-cut:.0%}" + ("" if low is None else interval_text(-high, -low, level=CONFIDENCE))


def _netting(view: SweepView, found: Focus) -> str:
    effect, fleet = found.effect, found.fleet
    text = "The capacities are unknown, so equal shares stand in for the fleet. " if fleet == "equal" else ""
    text += (
        f"{_period(found)}, the sites' forecasts miss by {effect[f'{fleet}_alone_error']:.1%} of their output when "
        f"each is settled on its own. Pooled, the same capacities miss by {effect[f'{fleet}_error']:.1%}: "
        f"{_cut(effect, f'{fleet}_cut')}."
    )
    if lag := view.dataset.persistence:
        text += f" The output of {format_duration(lag)} before stands in for the forecasts."
    if transmission := transmission_of(effect):
        text += f" All output and forecasts are counted after losses of {transmission}."
    if found.other_settings:
        text += (
            f" This is at steps of {effect['resolution']}; the tables also hold other periods, resolutions or losses."
        )
    return text


def _choosing(view: SweepView, found: Focus) -> str:
    effect, scenario = found.effect, found.scenario
    text = (
        f"The mix of least training error, at alpha = {scenario['alpha']:g} and gamma = {scenario['gamma']:g}, uses "
        f"{counted(scenario['sites_used'], 'site')}{_kinds(view, effect)}. Selection takes the error from the average "
        f"site's {effect['single_error_mean']:.1%} to {effect['optimal_alone_error']:.1%} for these sites on their "
        f"own: {_cut(effect, 'selection_cut')}."
    )
    if effect["netting_cut"] is not None:
        text += f" Netting then takes it to {effect['optimal_error']:.1%}: {_cut(effect, 'netting_cut')}."
    if effect["optimal_loses_to_equal"]:
        return f"{text} Plain equal shares do better, at {effect['equal_error']:.1%}."
    return f"{text} Plain equal shares miss by {effect['equal_error']:.1%}."


def _kinds(view: SweepView, effect: Row) -> str:
    """What the mix is made of, if the sites are of several kinds: much of the selection may be that choice alone."""
    kinds = np.array(view.dataset.sites.labels.get("kind", []))
    if len(set(kinds)) < 2:
        return ""
    shares = scenario_shares(view, [effect["optimal_scenario"]])[effect["optimal_scenario"]]
    parts = {kind: shares[kinds == kind].sum() for kind in sorted(set(kinds) - {""})}
    return f" ({listed(f'{share:.0%} {kind}' for kind, share in parts.items())})"


def _against(value: float, other: float, same: str) -> str:
    change = value / other - 1
    return same if abs(change) < _SAME else f"{abs(change):.0%} {'more' if change > 0 else 'less'}"


def _output(found: Focus) -> str:
    effect = found.effect
    return (
        f"The mix produces {effect['optimal_output']:.1%} of its capacity, the pool {found.fleet_words} "
        f"{effect[f'{found.fleet}_output']:.1%}, and the most productive site {effect['single_output_max']:.1%}."
    )


def _certainty(effect: Row) -> str:
    train = Period.parse(effect["train"])
    if effect["selection_cut_low"] is None:
        text = f"The test period has under {FEWEST_WEEKS} weeks, too few for an interval."
    else:
        text = "The intervals come from a bootstrap of the test weeks, and do not cover other seasons or years."
    if overlapping(effect):
        return f"{text} The mix was chosen partly on these same days, so its figures are in-sample."
    return f"{text} The mix was chosen on other days, {train.first} to {train.last}, so its figures are out of sample."


def _enough(found: Focus) -> Iterator[tuple[str, str]]:
    rows = found.by_count
    if len(rows) < 3 or rows[0]["pool"] != found.effect["pool"]:
        return
    one, whole = rows[0]["error_mean"], rows[-1]["error_mean"]
    if whole >= one * (1 - _SAME):
        return
    enough = next(row for row in rows if one - row["error_mean"] >= _ENOUGH * (one - whole))
    yield (
        "How many sites are enough?",
        f"At equal shares, one site picked at random misses by {one:.1%} on average, and all {rows[-1]['sites']:,} by "
        f"{whole:.1%}. It takes {enough['sites']:,} for {_ENOUGH:.0%} of that gain ({enough['error_mean']:.1%}).",
    )


def _distance(found: Focus) -> Iterator[tuple[str, str]]:
    prefix = f"{found.fleet}_"
    trends = [trend for trend in found.trends if trend[f"{prefix}slope_per_100km"] is not None]
    if not trends:
        return
    trend = max(trends, key=lambda row: row["pools"])
    slope, r, p_value = (trend[prefix + name] for name in ("slope_per_100km", "r", "p_value"))
    across = f"Across {trend['pools']} distinct pools" + ("" if trend["family"] == "all" else f" of {trend['family']}")
    if p_value is None:
        text = f"{across}, netting {found.fleet_words} is the same whatever their diameter."
    elif p_value >= _SIGNIFICANCE:
        text = f"{across}, diameter has no clear effect on netting {found.fleet_words} (p = {p_value:.2f})."
    else:
        text = (
            f"{across}, the cut from netting {found.fleet_words} {'grows' if slope > 0 else 'shrinks'} by "
            f"{abs(slope) * 100:.1f} percentage points with each 100 km of diameter (r = {r:.2f}). Take it as a rough "
            "guide: wider pools also have more sites, and pools that share sites are no independent evidence."
        )
    yield "Does distance help?", text
