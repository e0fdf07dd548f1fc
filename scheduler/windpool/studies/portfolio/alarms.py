"""What would change the decision of someone who reads a portfolio's headline."""

from collections.abc import Iterator

import pandas as pd

from windpool.analysis.alarms import Alarm, suspect_data
from windpool.analysis.focus import Subject
from windpool.studies.portfolio.lookups import FLEET_WORDS, errors_by_size, fleet_prefix, typical_shares
from windpool_shared.components.intervals import FEWEST_WEEKS
from windpool_shared.components.mixes import megawatts
from windpool_shared.components.pooling import as_built_shares
from windpool_shared.data import pools
from windpool_shared.messages import Message
from windpool_shared.results import Status
from windpool_shared.studies.portfolio.problem import sites_in_test
from windpool_shared.times import Period, format_duration

_NOTABLY_WORSE = 1.05
"""The ratio to the headline's error from which that of a larger pool is worth an alarm."""


def periods_overlap(train: str, test: str) -> bool:
    return Period.parse(train).overlaps(Period.parse(test))


def _in_sample(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if the mix in focus, or else any other, is judged on days that it was chosen on."""
    others = subject.view.frame("pooling_effect")[["train", "test"]].drop_duplicates().to_numpy()
    for place, (train, test) in enumerate([(subject.row["train"], subject.row["test"]), *others]):
        if periods_overlap(train, test):
            code, whose = ("others-in-sample", "In other scenarios the") if place else ("in-sample", "The")
            text = f"{whose} mix is judged on days that it was chosen on, which flatters it."
            advice = f"Keep train ({train}) and test ({test}) apart."
            yield Message(code, text, train=train, test=test, advice=advice)
            return


def _suspect_sites(subject: Subject) -> Iterator[Message]:
    of_mix = list(suspect_data(subject, typical_shares(subject), "the mix"))
    yield from of_mix
    sites = sites_in_test(subject.view.dataset, subject.row["train"])
    members = pools.members(subject.row["pool"], sites)
    built = as_built_shares(sites, members)
    fleet = pd.Series(1.0 if built is None else built, [sites.names[site] for site in members])
    for alarm in suspect_data(subject, fleet, f"the pool {FLEET_WORDS[fleet_prefix(subject.effect)]}"):
        is_told = any(told.values["sites"] == alarm.values["sites"] for told in of_mix)
        yield alarm.reworded(f"{alarm.partition(' rests on ')[0]} rests on that data too.") if is_told else alarm


def _larger_pool_does_worse(subject: Subject) -> Iterator[Message]:
    sizes, effect = errors_by_size(subject), subject.effect
    if sizes.empty or effect["optimal_error"] is None:
        return
    pool_mw, error = sizes.iloc[-1][["pool_mw", "optimal_error"]]
    if pool_mw > (effect["optimal_mw"] or 0) and error > _NOTABLY_WORSE * effect["optimal_error"]:
        text = f"A larger pool does worse: at {megawatts(pool_mw)}, the best mix's error is {error:.1%}."
        yield Message("larger-pool-does-worse", text, pool_mw=pool_mw, optimal_error=error)


def _equal_shares_do_better(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if equal shares beat the mix, unless the headline is against those already."""
    effect = subject.effect
    if effect["optimal_loses_to_equal"] and fleet_prefix(effect) != "equal":
        text = f"Equal shares of all the sites do better than the mix, with an error of {effect['equal_error']:.1%}."
        yield Message("equal-shares-do-better", text, equal_error=effect["equal_error"])


def _one_site(subject: Subject) -> Iterator[Message]:
    if subject.row["sites"] > 1 and subject.row["sites_used"] == 1:
        text = "The mix is one site, so no errors cancel in it."
        advice = "A lower gamma or max_weight may bring in more sites." if subject.row["max_sites"] != 1 else ""
        yield Message("chosen-mix-of-one-site", text, advice=advice)


def _stand_in_forecast(subject: Subject) -> Iterator[Message]:
    if lag := subject.view.dataset.persistence:
        text = f"The errors are not those of real forecasts: the output of {format_duration(lag)} before stands in."
        advice = "Name your own forecasts as forecast under [data]."
        yield Message("persistence-forecast", text, lag=format_duration(lag), advice=advice)


def _short_test(subject: Subject) -> Iterator[Message]:
    effect = subject.effect
    if effect["sites"] > 1 and effect["equal_cut"] is not None and effect["equal_cut_low"] is None:
        text = f"The mix is judged on under {FEWEST_WEEKS} weeks, so its result may be luck."
        yield Message("short-test", text, test=effect["test"], advice="Give a longer test period.")


_UNPROVED = Alarm(
    "unproved",
    lambda scenarios: scenarios["gap"].where(scenarios["status"] == Status.FEASIBLE),
    "The mix is not proved optimal {where}: one with up to {size:.2%} less risk may exist.",
    above=-1,
    advice="Raise time_limit.",
)
ALARMS = (
    _in_sample,
    _suspect_sites,
    _equal_shares_do_better,
    _larger_pool_does_worse,
    _stand_in_forecast,
    _short_test,
    _one_site,
    _UNPROVED,
)
