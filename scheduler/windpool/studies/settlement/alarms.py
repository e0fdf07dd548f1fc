"""The settlement study's alarms."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from windpool.analysis.alarms import Alarm, false_label, suspect_data
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.analysis.signs import Signed, sign_change
from windpool.studies.settlement.battery_finding import battery_without_pooling
from windpool.studies.settlement.wording import has_battery, is_priced, sharing_rules
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.results import Status
from windpool_shared.studies.settlement.checks import FOR_MONEY, FOR_REAL_PRICES
from windpool_shared.studies.settlement.parameters import SettlementParameters
from windpool_shared.studies.settlement.problem import PriceBasis, period_of
from windpool_shared.times import format_duration

POOLING = Signed("pooling saves money", "loses money", "saving")
_FEW_DAYS = 3
_ENOUGH_DAYS = 28
_LEAST_SETTLED = 0.9


def _stand_ins(subject: Subject) -> Iterator[Message]:
    """Yield an alarm for assumed prices, one for a forecast by persistence, and one for a battery without prices."""
    basis, spread = subject.row["price_basis"], subject.row["spread"]
    if basis in (PriceBasis.ASSUMED, PriceBasis.MADE_UP):
        is_made_up = basis == PriceBasis.MADE_UP
        text = (
            f"Errors are assumed to cost {spread:.0%} of {'a made-up' if is_made_up else 'the day-ahead'} price. "
            "Under a single imbalance price, pooling saves only fees."
        ) + (false_label(subject.money, "the made-up price") if is_made_up else "")
        yield Message("assumed-prices", text, price_basis=basis, spread=spread, advice=FOR_REAL_PRICES[basis])
    if not is_priced(subject.row) and has_battery(subject.row):
        text = "Without imbalance prices, the worth of pooling and of the battery in money is unknown."
        yield Message("no-prices", text, advice=FOR_MONEY)
    if lag := subject.view.dataset.persistence:
        text = f"The output of {format_duration(lag)} before stands in for the forecast, so real invoices will differ."
        advice = "Give the real schedules as forecast in [data]."
        yield Message("persistence-forecast", text, lag=format_duration(lag), advice=advice)


def _priced(scenarios: Scenarios) -> pd.DataFrame:
    priced: pd.DataFrame = scenarios.solved[is_priced(scenarios.solved)]
    return priced


_NOT_CONVEX = Alarm(
    "cost-not-convex",
    lambda scenarios: scenarios["nonconvex_steps"],
    "Netting loses money in up to {size:,.0f} of {steps:,} steps, {where}, since a deficit is priced below a surplus.",
    among=_priced,
    advice="A group may then gain by leaving. Check that surplus_price and deficit_price are not swapped.",
)
_LOSS = Alarm("pooling-loses", lambda scenarios: -scenarios["saving"], "Pooling raises the cost {where}", among=_priced)
_NO_SAVING = Alarm(
    "pooling-saves-nothing",
    lambda scenarios: (scenarios["sites"] > 1) & (scenarios["saving"] == 0),
    "Pooling saves nothing {where}.",
    among=_priced,
)
_NOT_PROVED = Alarm(
    "group-not-proved",
    lambda scenarios: scenarios["status"] == Status.FEASIBLE,
    "A better group to sign, or to leave, may exist {where}. Costs and charges are unaffected.",
    advice="It could gain up to added_saving_bound or excess_bound.",
)


def _no_gain(subject: Subject) -> Iterator[Message]:
    """Yield the alarms about other scenarios, in which pooling loses or gains nothing."""
    row = subject.row
    if not is_priced(row):
        return
    # A loss is otherwise told by the headline, or as a change of sign.
    if row["saving"] >= 0 and not sign_change(subject.view, POOLING):
        loss = subject.money.rounded(-subject.scenarios.solved["saving"].min())
        yield from replace(_LOSS, sentence=f"{_LOSS.sentence}, by up to {loss}.")(subject)
    if row["saving"] > 0:
        yield from _NO_SAVING(subject)


def _members_worse_off(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if sharing the cost by output, the commonest rule, charges any member more than its cost alone."""
    row = subject.row
    # Where pooling loses, every rule must overcharge someone.
    if not is_priced(row) or row["sites"] == 1 or row["saving"] < 0:
        return
    if count := int(sharing_rules(subject)["sites_worse_off"]["pro_rata"]):
        text = f"Sharing the cost by output would charge {count:,} of {row['sites']:,} members more than alone."
        advice = "Charge marginal_price_cost, in settlement_members."
        yield Message("pro-rata-overcharges", text, members=count, advice=advice)


def _given_shares(subject: Subject) -> Iterator[Message]:
    if subject.row["weights"] not in (AS_BUILT, "equal"):
        text = "If the given shares were fitted to these days, the saving is in-sample."
        yield Message("shares-may-be-fitted", text, advice="Set period to days that they were not fitted to.")


def _thin_data(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if many steps lack data, and one if the result rests on few days."""
    row, steps, days = subject.row, subject.row["steps"], subject.row["days"]
    expected = period_of(subject.parameters(SettlementParameters), subject.view.dataset).steps(row["resolution"])
    if steps < _LEAST_SETTLED * expected:
        text = f"Only {steps:,} of the period's {expected:,} steps have all their data, and are counted."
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
    return suspect_data(subject, settled.set_index("site")["capacity_mw"], "the pool")


ALARMS = (
    _stand_ins,
    _NOT_CONVEX,
    _no_gain,
    _thin_data,
    _suspect_sites,
    _given_shares,
    battery_without_pooling,
    _members_worse_off,
    _NOT_PROVED,
)
