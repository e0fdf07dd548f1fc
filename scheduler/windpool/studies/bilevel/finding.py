"""The bilevel study's finding and alarms."""

from collections.abc import Iterator

import pandas as pd

from windpool.analysis.alarms import ONE_SITE, Alarm, DefaultCosts, suspect_mix
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.present.comparison import change_text, comparison_headline, comparison_points
from windpool.present.finding import Point
from windpool.studies.bilevel.tables import ON_ACTUAL_OUTPUT
from windpool_shared.components.pooling import cuts
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.studies.bilevel.checks import DEMAND_RESCALED
from windpool_shared.studies.bilevel.parameters import BilevelParameters

_NO_GAIN = 5e-5
"""A smaller gain rounds to 0.00%."""
_NOTICEABLE_LOSS = 5e-4
_ROUNDING_MWH = 1e-6


def headline(subject: Subject) -> Iterator[Message]:
    row = subject.row
    pooling, *choosing = comparison_headline(subject)
    if row["sites"] == 1:
        yield pooling
        return
    if "period" in subject.scenarios.swept:
        pooling = pooling.reworded(f"In {row['period']}, {pooling[0].lower()}{pooling[1:]}")
    yield from (pooling, *choosing)
    slack = f"allowing {100 * row['risk_slack']:g}% more risk" if row["risk_slack"] else "minding the operation too"
    costs = {name: row[name] for name in ("actual_cost", "two_step_actual_cost")}
    text = f"Against the least risky mix, {slack} {_cost_change(subject, *costs, what='it')}, in-sample."
    yield Message("choosing-together", text, **costs)


def points(subject: Subject) -> Iterator[Point]:
    yield "Which scenario?", _describe_scenario(subject)
    yield from comparison_points(subject)
    yield "What does choosing together give?", _compare_with_two_steps(subject)
    yield from _without_slack(subject.scenarios)
    yield from _other_periods(subject)


def _cost_change(subject: Subject, cost: str, reference: str, *, what: str) -> str:
    return change_text(subject.row[cost], subject.row[reference], what, ON_ACTUAL_OUTPUT.result, subject.money)


def _describe_scenario(subject: Subject) -> Message:
    row = subject.row
    text = (
        f"Pool {row['pool']} with {row['capacity_mw']:g} MW, in {row['period']}.{subject.at('pool', 'period')} "
        "The shares are fitted to the forecasts of these same days, and the battery is run with perfect foresight."
    )
    if row["demand_level"] is not None:
        text += " Demand is scaled to suit that size."
    supply = subject.parameters(BilevelParameters).supply(subject.view.dataset)
    floor_mw = row["gamma"] * row["capacity_mw"] * float(supply.mean_forecasts.max())
    rests_on_gamma = bool(floor_mw) and row["output_mean_mw"] <= floor_mw * (1 + 1e-6)
    if rests_on_gamma:
        text += f" They rest on a limit: gamma demands {row['gamma']:.0%} of the best site's mean forecast."
    return Message("scenario", text, scenario=row["scenario"], rests_on_gamma=rests_on_gamma)


def _compare_with_two_steps(subject: Subject) -> str:
    row, money = subject.row, subject.money
    planned = _cost_change(subject, "total_cost", "two_step_cost", what="the planned cost")
    return (
        "Risk is the CVaR of the shortfall of output below demand. The two-step plan takes the shares of least risk. "
        f"Taking the cheapest within a slack of {100 * row['risk_slack']:g}% moves {row['share_distance']:.0%} of the "
        f"capacity. On forecast output it {planned}, from {money(row['two_step_cost'])} to {money(row['total_cost'])}. "
        f"On actual output the two plans cost {money(row['two_step_actual_cost'])} and {money(row['actual_cost'])}."
    )


def _without_slack(scenarios: Scenarios) -> Iterator[Point]:
    gains = scenarios.solved.loc[scenarios.solved["risk_slack"] == 0, "gain"].fillna(0.0)
    if len(gains):
        most = "nothing" if gains.max() < _NO_GAIN else f"at most {gains.max():.2%}"
        text = f"The exact two-level optimum gains {most}. It can gain only where several mixes tie for the least risk."
        yield "With no slack?", Message("without-slack", text, gain=float(gains.max()))


def _other_periods(subject: Subject) -> Iterator[Point]:
    periods = subject.like("period").set_index("period")
    if len(periods) < 2:
        return
    gains = periods[["gain", "actual_gain"]].fillna(0.0).itertuples()
    told = (f"{planned:.1%} and {actual:.1%} in {period}" for period, planned, actual in gains)
    text = f"Choosing together gains, as planned and on actual output, {listed(told)}."
    netting = pd.Series(cuts(periods["as_built_actual_cost"], periods["as_built_alone_actual_cost"]), periods.index)
    if netted := [f"{cut:.1%} in {period}" for period, cut in netting.dropna().items()]:
        text = f"Netting as built saves {listed(netted)}. {text}"
    yield "In other periods?", Message("other-periods", text, netting=netting.to_dict())


def rescales_periods(scenarios: Scenarios) -> bool:
    """Whether demand is scaled anew in each of several periods."""
    solved = scenarios.solved
    is_rescaled = (solved["demand_scaled_on"] != "all") & solved["demand_level"].notna()
    return solved.loc[is_rescaled, "period"].nunique() > 1


def _rescaled_demand(subject: Subject) -> Iterator[Message]:
    if rescales_periods(subject.scenarios):
        yield DEMAND_RESCALED


def _cost_bears_on(name: str, scenarios: pd.DataFrame) -> "pd.Series[bool] | bool":
    return name != "emergency_price" or scenarios["reserve_limit_mw"].notna() | (scenarios["emergency_cost"] != 0)


ALARMS = (
    DefaultCosts(_cost_bears_on),
    Alarm(
        "emergency-power",
        lambda scenarios: scenarios["emergency_mwh"],
        "The plan needs emergency power {where}, at worst {size:,.1f} MWh.",
        above=_ROUNDING_MWH,
    ),
    Alarm(
        "loses-to-two-steps",
        lambda scenarios: -scenarios["actual_gain"],
        "On actual output, choosing together costs more than the two-step plan {where}, at worst by {size:.1%}.",
        above=_NOTICEABLE_LOSS,
    ),
    ONE_SITE,
    _rescaled_demand,
    suspect_mix("bilevel_weights"),
)
