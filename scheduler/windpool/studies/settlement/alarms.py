"""The settlement study's alarms."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from windpool.analysis.alarms import Alarm, false_label, suspect_data
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.studies.settlement.wording import is_priced
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.results import Status
from windpool_shared.studies.settlement.parameters import SettlementParameters
from windpool_shared.studies.settlement.problem import PriceBasis, period_of
from windpool_shared.times import format_duration

_FEW_DAYS = 3
_ENOUGH_DAYS = 28
_LEAST_SETTLED = 0.9


def _stand_ins(subject: Subject) -> Iterator[Message]:
    """Yield an alarm for assumed prices, and one for a forecast by persistence."""
    basis, spread = subject.row["price_basis"], subject.row["spread"]
    if basis in (PriceBasis.ASSUMED, PriceBasis.MADE_UP):
        is_made_up = basis == PriceBasis.MADE_UP
        day_ahead = "a made-up day-ahead price" if is_made_up else "the day-ahead price"
        text = (
            f"The imbalance prices are assumed: every MWh of error costs {spread:.0%} of {day_ahead}. That is "
            "dual pricing. In a market with a single imbalance price, the same pool would save nothing but fees."
        ) + (false_label(subject.money, "the made-up price") if is_made_up else "")
        yield Message("assumed-prices", text, price_basis=basis, spread=spread)
    if lag := subject.view.dataset.persistence:
        text = (
            f"The output of {format_duration(lag)} before stands in for the forecast. Real schedules have other "
            "errors, so these figures are not those of a real invoice."
        )
        yield Message("persistence-forecast", text, lag=format_duration(lag))


def _priced(scenarios: Scenarios) -> pd.DataFrame:
    priced: pd.DataFrame = scenarios.solved[is_priced(scenarios.solved)]
    return priced


_NOT_CONVEX = Alarm(
    "cost-not-convex",
    lambda scenarios: scenarios["nonconvex_steps"],
    "The cost is not convex {where}: netting loses money where deficit_price is below surplus_price, and a group may "
    "gain by leaving under any rule. At worst that is so in {size:,.0f} of {steps:,} steps.",
    among=_priced,
)
_LOSS = Alarm("pooling-loses", lambda scenarios: -scenarios["saving"], "Pooling raises the cost {where}", among=_priced)
_NO_SAVING = Alarm(
    "pooling-saves-nothing",
    lambda scenarios: (scenarios["sites"] > 1) & (scenarios["saving"] == 0),
    "Pooling saves nothing {where}.",
    among=_priced,
)
_ONE_SITE = Alarm(
    "pool-of-one-site", lambda scenarios: scenarios["sites"] == 1, "The pool is one site, which nets nothing, {where}."
)
_NOT_PROVED = Alarm(
    "group-not-proved",
    lambda scenarios: scenarios["status"] == Status.FEASIBLE,
    "A better group to leave or to sign could gain up to excess_bound or added_saving_bound. The sums and the shares "
    "do not depend on that. The best group is not proved {where}.",
)


def _no_gain(subject: Subject) -> Iterator[Message]:
    """Yield the alarms about scenarios in which pooling loses, or gains nothing while the one in focus gains."""
    row = subject.row
    if is_priced(row):
        loss = subject.money.rounded(-subject.scenarios.solved["saving"].min())
        yield from replace(_LOSS, sentence=f"{_LOSS.sentence}, by up to {loss}.")(subject)
        if row["saving"] > 0:
            yield from _NO_SAVING(subject)
    if row["sites"] > 1:
        yield from _ONE_SITE(subject)


def _thin_data(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if many steps lack data, and one if the result rests on few days."""
    row, steps, days = subject.row, subject.row["steps"], subject.row["days"]
    expected = period_of(subject.parameters(SettlementParameters), subject.view.dataset).steps(row["resolution"])
    if steps < _LEAST_SETTLED * expected:
        text = f"Only {steps:,} of the period's {expected:,} steps have all their data. The sums are of those."
        yield Message("few-steps", text, steps=steps, expected=expected)
    if days < _ENOUGH_DAYS:
        text = f"This rests on {counted(days, 'day')}, which is too few to say what another month would bring."
        yield Message("few-days", text, days=days)
    elif is_priced(row) and row["saving"] > 0:
        costs = subject.detail("settlement_days")
        if (part := (costs["alone_cost"] - costs["pooled_cost"]).nlargest(_FEW_DAYS).sum() / row["saving"]) > 0.5:
            text = f"{_FEW_DAYS} of the {days:,} days bring {part:.0%} of the saving."
            yield Message("saving-on-few-days", text, days=days, share=part)


def _suspect_sites(subject: Subject) -> Iterator[Message]:
    candidates = subject.detail("settlement_candidates")
    settled = pd.concat([subject.detail("settlement_members"), candidates[candidates["chosen"].astype(bool)]])
    return suspect_data(subject, settled.set_index("site")["capacity_mw"])


ALARMS = (_stand_ins, _NOT_CONVEX, _no_gain, _NOT_PROVED, _thin_data, _suspect_sites)
