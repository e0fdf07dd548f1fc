"""Alarms: what would change a reader's mind, in any scenario of a sweep. They stand right under the headline.

A study lists its alarms in `Outputs.alarms`. Each is called with the scenario in focus, and yields its messages.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sized
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from windpool.analysis.focus import Subject, pool_sizes
from windpool.analysis.money import Money
from windpool.analysis.scenarios import Scenarios
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.data.dataset import PRICE_KEYS
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status
from windpool_shared.schema import GIVEN, illustrative_costs

RaiseAlarm: TypeAlias = Callable[[Subject], Iterable[Message]]
Selection: TypeAlias = Callable[[Scenarios], pd.DataFrame]


def all_solved(scenarios: Scenarios) -> pd.DataFrame:
    return scenarios.solved


def pools_only(scenarios: Scenarios) -> pd.DataFrame:
    """Return the solved scenarios without the single sites that were run only to compare with."""
    is_pool = pool_sizes(scenarios) > 1
    return scenarios.solved[is_pool] if is_pool.any() else scenarios.solved


@dataclass(frozen=True)
class Alarm:
    """An alarm that counts the scenarios in which something happens.

    Its message has the values `scenarios`, `among`, and the id and `size` of the worst as `scenario` and `size`.
    """

    code: str
    size: Callable[[pd.DataFrame], "pd.Series[Any]"]
    """Returns how bad it is in each scenario, or just whether it happens."""
    sentence: str
    """A template, with `{where}` for "in 6 of 48 scenarios", and the worst scenario's `{size}` and columns.

    The message's advice begins with the settings of the worst scenario or, without a size, those that all share.
    """
    above: float = 0.0
    """The largest size that is not worth an alarm."""
    among: Selection = all_solved
    advice: str = ""
    """What whoever ran the sweep can do about it."""

    def __call__(self, subject: Subject) -> Iterator[Message]:
        scenarios = subject.scenarios
        among = self.among(scenarios)
        sizes = self.size(among)
        found = among[sizes > self.above]
        if found.empty:
            return
        position = sizes[found.index].idxmax()
        worst, size = scenarios.row(position), float(sizes[found.index].max())
        if pd.api.types.is_bool_dtype(sizes):
            settings = scenarios.shared_settings(found, among)
        else:
            settings = scenarios.at(worst, *(["pool"] if among["pool"].nunique() == 1 else []))
        text = self.sentence.format_map(worst | {"where": in_how_many(found, among), "size": size})
        facts = {"scenarios": len(found), "among": len(among), "scenario": worst["scenario"], "size": size}
        yield Message(self.code, text, **facts, advice=f"{settings} {self.advice}".strip())


def in_how_many(some: Sized, among: Sized) -> str:
    """Return words such as "in 6 of 48 scenarios"."""
    if len(among) == 1:
        return "in this scenario"
    if len(some) == len(among):
        return f"in all {len(among):,} scenarios"
    return f"in {len(some):,} of {len(among):,} scenarios"


ONE_SITE = Alarm(
    "mix-of-one-site",
    lambda scenarios: (scenarios["sites"] > 1) & (scenarios["sites_used"] == 1),
    "The mix is one site, and nets nothing, {where}.",
    among=pools_only,
)


def infeasible_scenarios(scenarios: Scenarios) -> Iterator[Message]:
    """Yield the alarm that every study has: how many scenarios have no solution, and why the first has none."""
    found = scenarios.frame[scenarios.frame["status"] == Status.INFEASIBLE]
    if len(found):
        first = scenarios.row(found.index[0])
        # A message of several sentences ends with the cure.
        sentences = re.split(r"(?<=\.) (?=[A-Z])", first["message"] or "")
        cause, cure = (sentences[:-1], sentences[-1:]) if len(sentences) > 1 else (sentences, [])
        text = " ".join([f"There is no solution {in_how_many(found, scenarios.frame)}.", *cause]).strip()
        facts = {"scenarios": len(found), "among": len(scenarios.frame), "scenario": first["scenario"]}
        yield Message("infeasible", text, **facts, advice=" ".join([scenarios.at(first), *cure]).strip())


def suspect_data(subject: Subject, shares: "pd.Series[float]", whose: str = "this mix") -> Iterator[Message]:
    """Yield an alarm if a decision rests on sites whose data looks wrong. `shares` has each site's part in it."""
    parts, reasons = shares.abs(), dict[str, list[str]]()
    for suspicion in subject.view.suspicions:
        if used := [site for site in suspicion.sites if parts.get(site, 0.0) > USED_SHARE]:
            reasons.setdefault(suspicion.reason, []).extend(used)
    if reasons:
        suspect = sorted({site for sites in reasons.values() for site in sites})
        share = float(parts[suspect].sum() / parts.sum())
        percent = f"{share:.0%}" if share >= 0.01 else "Under 1%"
        told = "; ".join(f"{reason} at {listed(sites, 3)}" for reason, sites in reasons.items())
        text = f"{percent} of {whose} is at sites with suspect data: {told}."
        yield Message("suspect-data", text, sites=suspect, share=share)


def suspect_mix(table: str) -> RaiseAlarm:
    """Declare that alarm for the mix in a table of weights."""
    return lambda subject: suspect_data(subject, subject.shares(table))


@dataclass(frozen=True)
class DefaultCosts:
    """An alarm that names the costs and prices which the user left at our illustrative defaults, in US dollars."""

    bears_on: Callable[[str, pd.DataFrame], "pd.Series[bool] | bool"] = lambda name, scenarios: True
    """Says in which scenarios a parameter has a part in the model.

    The cost of something that is not built has, since at another cost it might be.
    """
    among: Selection = all_solved
    also: Callable[[Subject], Iterable[str]] = lambda subject: ()
    """Further settings to name, as "NAME = VALUE", which are ours although the study file sets them."""

    def __call__(self, subject: Subject) -> Iterator[Message]:
        view, among = subject.view, self.among(subject.scenarios)
        left = [
            f"{name} = {default:,.10g}"
            for name, default in illustrative_costs(view.study.parameters).items()
            if name not in view.record.set_parameters
            and (
                (among[name] == default) & (among.get(f"{name}_mode", GIVEN) == GIVEN) & self.bears_on(name, among)
            ).any()
        ]
        if left := [*left, *self.also(subject)]:
            has_prices = any(one.series in PRICE_KEYS for one in view.record.summary.series)
            text = _default_costs_text(len(left), subject.money, has_prices)
            names = [setting.partition(" = ")[0] for setting in left]
            advice = f"Set your own under [params], in place of {listed(left, len(left))}."
            yield Message("default-costs", text, parameters=names, is_foreign=subject.money.is_foreign, advice=advice)


def _default_costs_text(count: int, money: Money, has_prices: bool) -> str:
    defaults = f"{counted(count, 'illustrative default')} in US dollars"
    if money.is_foreign:
        return f"The money is not truly {money.currency}: it rests on {defaults}, counted with no conversion."
    text = f"The money rests on {defaults}."
    if has_prices and not money.currency:
        text += " If the prices are in another currency, the two are mixed."
    return text


def false_label(money: Money, what: str) -> str:
    """Return a sentence to follow an alarm about `what`, which is ours, if the sweep's currency is another."""
    if not money.is_foreign:
        return ""
    return f" The money is not truly {money.currency}: the US dollars of {what} are counted with no conversion."
