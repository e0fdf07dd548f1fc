"""What would alarm the reader of a portfolio sweep, in any of its scenarios."""

from collections.abc import Iterator

import pandas as pd

from windpool.analysis.alarms import Alarm, suspect_data
from windpool.analysis.focus import Subject
from windpool.studies.portfolio.lookups import FLEET_WORDS, fleet_prefix, typical_shares
from windpool_shared.components.pooling import as_built_shares
from windpool_shared.data import pools
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.results import Status
from windpool_shared.studies.portfolio.problem import sites_in_test
from windpool_shared.times import Period


def periods_overlap(train: str, test: str) -> bool:
    return Period.parse(train).overlaps(Period.parse(test))


def _in_sample(subject: Subject) -> Iterator[Message]:
    train, test = subject.row["train"], subject.row["test"]
    if periods_overlap(train, test):
        text = "The figures of the chosen mix are in-sample: train and test overlap, which flatters it."
        yield Message("in-sample", text, train=train, test=test)
        return
    for train, test in subject.view.frame("pooling_effect")[["train", "test"]].drop_duplicates().to_numpy():
        if periods_overlap(train, test):
            text = f"Some other scenarios are in-sample: train ({train}) and test ({test}) overlap."
            yield Message("others-in-sample", text, train=train, test=test)
            return


def _suspect_sites(subject: Subject) -> Iterator[Message]:
    yield from suspect_data(subject, typical_shares(subject), "the chosen mix")
    sites = sites_in_test(subject.view.dataset, subject.row["train"])
    members = pools.members(subject.row["pool"], sites)
    built = as_built_shares(sites, members)
    fleet = pd.Series(1.0 if built is None else built, [sites.names[site] for site in members])
    yield from suspect_data(subject, fleet, f"the pool {FLEET_WORDS[fleet_prefix(subject.effect)]}")


def _output_free_of_floor(scenarios: pd.DataFrame) -> "pd.Series[float]":
    """Return 1 − gamma where the mix is one site, and NaN elsewhere. One site is no surprise at `max_sites` = 1."""
    is_one_site = (scenarios["sites"] > 1) & (scenarios["sites_used"] == 1) & (scenarios["max_sites"] != 1)
    return (1 - scenarios["gamma"]).where(is_one_site)


def _one_site(subject: Subject) -> Iterator[Message]:
    if subject.row["sites"] > 1 and subject.row["sites_used"] == 1:
        yield Message("chosen-mix-of-one-site", "The chosen mix is one site, so it nets nothing.")
    else:
        yield from _ONE_SITE(subject)
    effects = subject.view.frame("pooling_effect")
    lone = effects.loc[effects["sites"] == 1, "pool"].nunique()
    if lone and subject.row["sites"] > 1:
        verb = "holds" if lone == 1 else "hold"
        text = f"{counted(lone, 'pool')} of the sweep {verb} only one site, with nothing to net."
        yield Message("pools-of-one-site", text, pools=lone)


_ONE_SITE = Alarm(
    "mix-of-one-site",
    _output_free_of_floor,
    "The optimal mix is one site, and nets nothing, {where} (the lowest gamma among them is {gamma:g}).",
    above=-1,
)
_UNPROVED = Alarm(
    "unproved",
    lambda scenarios: scenarios["gap"].where(scenarios["status"] == Status.FEASIBLE),
    "The mix is not proved optimal {where}. A CVaR up to {size:.2%} lower may exist.",
    above=-1,
)
ALARMS = (_in_sample, _suspect_sites, _UNPROVED, _one_site)
