"""What would change the decision of someone who reads a frontier's headline."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windpool.analysis.alarms import in_how_many, suspect_data
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.present.finding import capitalised
from windpool.present.mix import size_clause
from windpool.studies.frontier.curves import curves_of
from windpool.studies.frontier.decision import mix_sites
from windpool.studies.frontier.finding import built_pool
from windpool_shared.components.mixes import fillable_mw, megawatts
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.messages import Message
from windpool_shared.schema import GIVEN
from windpool_shared.studies.frontier.least_variance import minimum_variance
from windpool_shared.studies.frontier.problem import short_limit

_NEAR_LIMIT = 1e-4


def _suspect_sites(subject: Subject) -> Iterator[Message]:
    """Yield an alarm for each mix of the headline that rests on suspect data, or else one for the other scenarios."""
    if not subject.view.suspicions:
        return
    curves = curves_of(subject.view)
    of_mix = list(suspect_data(subject, curves.shares(subject.row["scenario"]), "the mix"))
    yield from of_mix or _other_suspect_mixes(subject)
    if subject.row["existing"] is None and subject.row["sites"] > 1:
        pool, names = built_pool(subject), curves.choice(subject.row).names
        for key, whose in (("shares", "the pool as built"), ("least_shares", "the best mix at the mean as built")):
            if key in pool and not (of_mix and key == "least_shares"):
                yield from suspect_data(subject, pd.Series(pool[key], names).astype(float), whose)


def _other_suspect_mixes(subject: Subject) -> Iterator[Message]:
    """Yield how many scenarios use suspect sites, and how much the worst of them does."""
    suspects = [site for suspicion in subject.view.suspicions for site in suspicion.sites]
    scenarios, weights = subject.scenarios, subject.view.frame("frontier_weights")
    used = weights[weights["site"].isin(suspects) & (weights["weight"].abs() > USED_SHARE)]
    exposure = used["weight"].abs().groupby(used["scenario"], sort=False).sum()
    if len(exposure):
        worst = Subject(scenarios, scenarios.position(str(exposure.idxmax())))
        for alarm in suspect_data(worst, worst.shares("frontier_weights"), "one mix"):
            text = f"Suspect sites are used {in_how_many(exposure, scenarios.frame)}. {alarm}"
            counts = {"scenarios": len(exposure), "among": len(scenarios.frame)}
            yield Message("suspect-mixes", text, **alarm.values | counts | {"advice": worst.at().strip()})


def size_alarm(subject: Subject) -> Iterator[Message]:
    """Yield an alarm unless the sites can fill the headline's mixes at the size of the whole pool."""
    row = subject.row
    if row["existing"] is not None or row["sites"] == 1:
        return
    pool, sites = built_pool(subject), mix_sites(subject)
    if (sites["weight"] < -USED_SHARE).any():
        return
    if "as_built_mw" not in pool:
        advice = "Give each site's capacity_mw in a sites table."
        yield Message("size-unknown", f"{capitalised(size_clause(None, None, 'the mix'))}.", advice=advice)
        return
    largest_mw = fillable_mw(sites["weight"].to_numpy(), sites["capacity_mw"].to_numpy())
    whole_mw, least_mw = pool["as_built_mw"], pool.get("least_mw")
    if megawatts(largest_mw) == megawatts(least_mw or whole_mw) == megawatts(whole_mw):
        return
    text = capitalised(size_clause(largest_mw, whole_mw, "the mix" if least_mw is None else "the first mix"))
    text += "." if least_mw is None else f", and the second up to {megawatts(least_mw)}."
    yield Message("size", text, largest_mw=largest_mw, least_mw=least_mw, as_built_mw=whole_mw)


def _about_the_mix(subject: Subject) -> Iterator[Message]:
    row = subject.row
    if row["sites"] > 1 and row["sites_used"] == 1:
        yield Message("chosen-mix-of-one-site", "The mix is one site, so no swings cancel in it.")
    if row["sites"] > 1 and row["risk"] != "std":
        yield Message("found-by-search", "A search found the mix, so a better one may exist.", risk=row["risk"])


def _short_positions(subject: Subject) -> Iterator[Message]:
    scenarios, solved = subject.scenarios, subject.scenarios.solved
    if solved["long_only"].all():
        return
    weights = subject.view.frame("frontier_weights")
    short = solved[solved["scenario"].isin(weights.loc[weights["weight"] < -USED_SHARE, "scenario"])]
    searched = solved[~solved["long_only"] & (solved["risk"] != "std") & (solved["sites_used"] != 1)]
    limited = searched.loc[[position for position in searched.index if _is_on_the_short_limit(scenarios, position)]]
    negative = "The mix has negative shares {}, so it cannot be built."
    if subject.row["scenario"] not in set(short["scenario"]):
        negative = "Other mixes, {}, have negative shares and cannot be built."
    on_the_limit = "The search's own limit on the size of a share sets the mix {}."
    for code, text, found in (("short-positions", negative, short), ("on-the-short-limit", on_the_limit, limited)):
        if len(found):
            advice = f"{scenarios.at(scenarios.row(found.index[0]))} Set long_only = true.".strip()
            counts = {"scenarios": len(found), "among": len(scenarios.frame)}
            yield Message(code, text.format(in_how_many(found, scenarios.frame)), **counts, advice=advice)


def _is_on_the_short_limit(scenarios: Scenarios, position: int) -> bool:
    curve = curves_of(scenarios.view).curve(scenarios.frame.loc[[position]])
    target = curve.first["target"] if curve.first["target_mode"] == GIVEN else None
    limit = short_limit(minimum_variance(curve.choice.assets, target, long_only=False).shares)
    return bool(np.abs(curve.choice.of_assets(curve.weights[0])).max() > (1 - _NEAR_LIMIT) * limit)


ALARMS = (_suspect_sites, _short_positions, size_alarm, _about_the_mix)
