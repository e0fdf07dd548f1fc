"""What would alarm the reader of a frontier sweep, in any of its scenarios."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windpool.analysis.alarms import in_how_many, suspect_data
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.collect.view import Row
from windpool.studies.frontier.curves import curves_of
from windpool.studies.frontier.finding import built_pool
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.messages import Message
from windpool_shared.schema import GIVEN
from windpool_shared.studies.frontier.least_variance import minimum_variance
from windpool_shared.studies.frontier.problem import short_limit

_NEAR_LIMIT = 1e-4


def _suspect_pool(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if the pool as built, or the best mix of its mean, rests on suspect data."""
    if subject.row["existing"] is not None or subject.row["sites"] == 1:
        return
    pool, names = built_pool(subject), curves_of(subject.view).choice(subject.row).names
    for key, whose in (("shares", "the pool as built"), ("least_shares", "the best mix at the mean as built")):
        if key in pool:
            yield from suspect_data(subject, pd.Series(pool[key], names).astype(float), whose)


def _suspect_mixes(subject: Subject) -> Iterator[Message]:
    """Yield how many scenarios use suspect sites, and the one that rests most on them."""
    suspects = [site for suspicion in subject.view.suspicions for site in suspicion.sites]
    if not suspects:
        return
    scenarios, weights = subject.scenarios, subject.view.frame("frontier_weights")
    used = weights[weights["site"].isin(suspects) & (weights["weight"].abs() > USED_SHARE)]
    exposure = used["weight"].abs().groupby(used["scenario"], sort=False).sum()
    if len(exposure):
        worst = Subject(scenarios, scenarios.position(str(exposure.idxmax())))
        for alarm in suspect_data(worst, worst.shares("frontier_weights")):
            text = f"Suspect sites are used {in_how_many(exposure, scenarios.frame)}. At worst, {alarm}{worst.at()}"
            yield Message("suspect-mixes", text, scenarios=len(exposure), among=len(scenarios.frame), **alarm.values)


def _single_sites(subject: Subject) -> Iterator[Message]:
    scenarios = subject.scenarios
    found = scenarios.solved[scenarios.solved["sites_used"] == 1]
    if found.empty:
        return
    unforced = next((row for row in map(scenarios.row, found.index) if not _is_at_an_end(scenarios, row)), None)
    cause = " Those targets are at the frontier's ends, which only the worst or the best site reaches."
    text = "The mix is a single site {}, so it nets nothing."
    yield _counted("mix-of-one-site", text, scenarios, found, scenarios.at(unforced) if unforced else cause)


def _is_at_an_end(scenarios: Scenarios, row: Row) -> bool:
    if row["sites"] == 1 or row["target_mode"] != GIVEN:
        return False
    offsets = curves_of(scenarios.view).choice(row).assets.offsets(row["target"])
    return bool(offsets.min() == 0 or offsets.max() == 0)


def _short_positions(subject: Subject) -> Iterator[Message]:
    scenarios, solved = subject.scenarios, subject.scenarios.solved
    if solved["long_only"].all():
        return
    weights = subject.view.frame("frontier_weights")
    short = solved[solved["scenario"].isin(weights.loc[weights["weight"] < -USED_SHARE, "scenario"])]
    searched = solved[~solved["long_only"] & (solved["risk"] != "std") & (solved["sites_used"] != 1)]
    limited = searched.loc[[position for position in searched.index if _is_on_the_short_limit(scenarios, position)]]
    on_the_limit = "The search ended on its limit to the size of a share {}, so that limit sets the mix."
    for code, text, found in (
        ("short-positions", "The mix has negative shares {}, which cannot be built.", short),
        ("on-the-short-limit", on_the_limit, limited),
    ):
        if len(found):
            yield _counted(code, text, scenarios, found, scenarios.at(scenarios.row(found.index[0])))


def _is_on_the_short_limit(scenarios: Scenarios, position: int) -> bool:
    curve = curves_of(scenarios.view).curve(scenarios.frame.loc[[position]])
    target = curve.first["target"] if curve.first["target_mode"] == GIVEN else None
    limit = short_limit(minimum_variance(curve.choice.assets, target, long_only=False).shares)
    return bool(np.abs(curve.choice.of_assets(curve.weights[0])).max() > (1 - _NEAR_LIMIT) * limit)


def _counted(code: str, template: str, scenarios: Scenarios, found: pd.DataFrame, ending: str) -> Message:
    """Return an alarm that counts scenarios, as `Alarm` would if their own columns told what is wrong with them."""
    text = template.format(in_how_many(found, scenarios.frame)) + ending
    return Message(code, text, scenarios=len(found), among=len(scenarios.frame))


ALARMS = (_suspect_pool, _suspect_mixes, _single_sites, _short_positions)
