"""The bilevel study's finding, alarms and decision."""

from collections.abc import Iterator

import pandas as pd

from windpool.analysis.alarms import Alarm, DefaultCosts, suspect_mix
from windpool.analysis.comparison import Comparison
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.analysis.signs import LEAST_CHANGE, Signed, sign_change
from windpool.collect.view import Row
from windpool.present.comparison import change_text, comparison_points
from windpool.present.decision import Decision
from windpool.present.finding import Point
from windpool.studies.bilevel.tables import ON_ACTUAL_OUTPUT, ON_TEST_DAYS
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.results import Status
from windpool_shared.studies.bilevel.checks import DEMAND_RESCALED
from windpool_shared.studies.bilevel.parameters import BilevelParameters
from windpool_shared.studies.bilevel.tables import DETAILS

_ROUNDING_MWH = 1e-6
_ONLY_BY_TIES = "can gain only where mixes tie for the least risk"
_ALL_OF_THE_SLACK = 0.99
"""A mix that uses less of its slack than this is not held back by the risk limit."""
_HARDLY_A_LIMIT = 0.9
"""From this `risk_limit_share` up, the headline says how little the limit rules out."""


def judged_by(row: Row) -> Comparison:
    """Return the comparison that a scenario is judged by: on its test days, or in-sample if it has none."""
    return ON_TEST_DAYS if row["test"] else ON_ACTUAL_OUTPUT


def _judged_gain(row: Row) -> str:
    return "test_gain" if row["test"] else "actual_gain"


def as_judged(subject: Subject) -> Subject:
    """Return the same scenario with that comparison."""
    return Subject(subject.scenarios, subject.scenarios.position(subject.row["scenario"]), judged_by(subject.row))


def headline(subject: Subject) -> Iterator[Message]:
    """Yield the gain over the two-step plan, and then the part that the slack has in it."""
    if subject.row["sites"] == 1:
        yield Message("nothing-pooled", "The pool is one site, so there is no mix to choose.")
        return
    yield _gain_sentence(subject)
    yield _slack_sentence(subject)


def _gain_sentence(subject: Subject) -> Message:
    row, in_sample = subject.row, _change(subject, "actual_cost", "the cost")
    quoted = ["actual_cost", "two_step_actual_cost"]
    if row["test"]:
        quoted += ["test_cost", "two_step_test_cost"]
        on_test = _change(subject, "test_cost", "the cost")
        # Where both go the same way, the second needs only its amount.
        verb = on_test.partition(" by ")[0]
        beside = "and in-sample" if in_sample == on_test else f"(in-sample: {in_sample.removeprefix(f'{verb} by ')})"
        result = f"{on_test} on the test days {beside}"
    else:
        result = f"{in_sample} in-sample, with no test on other days"
    text = f"Against the least risky (two-step) mix, choosing mix and operation together {result}."
    return Message("choosing-together", text, is_in_sample=not row["test"], **{name: row[name] for name in quoted})


def _slack_sentence(subject: Subject) -> Message:
    row, slack = subject.row, subject.row["risk_slack"]
    if not slack:
        return Message(
            "no-slack", f"That allows no more risk: it is the exact two-level optimum, which {_ONLY_BY_TIES}."
        )
    is_unbound = row["status"] == Status.OPTIMAL and row["risk"] < row["least_risk"] * (1 + _ALL_OF_THE_SLACK * slack)
    is_loose = (row["risk_limit_share"] or 0.0) >= _HARDLY_A_LIMIT
    allowed = f"That allows {100 * slack:g}% more risk"
    if is_unbound:
        allowed += ", so much that the limit no longer binds"
    elif is_loose:
        allowed += f", up to {row['risk_limit_share']:.0%} of the risk of having no output"
    outcome, cells = _exact_optimum(subject)
    text = f"{allowed}; allowing none (the exact two-level optimum) {outcome}."
    return Message(
        "slack", text, is_unbound=is_unbound, is_loose=is_loose, risk_limit_share=row["risk_limit_share"], **cells
    )


def _exact_optimum(subject: Subject) -> tuple[str, Row]:
    """Return words for what the same scenario gains with no slack, and that gain if the sweep has it."""
    alike = subject.like("risk_slack")
    found = alike.index[alike["risk_slack"] == 0]
    if found.empty:
        return _ONLY_BY_TIES, {}
    exact, gain = Subject(subject.scenarios, found[0]), _judged_gain(subject.row)
    has_gain = (exact.row[gain] or 0.0) > LEAST_CHANGE
    words = _change(exact, judged_by(exact.row).result.name, "the cost") if has_gain else "gains nothing"
    return words, {gain: exact.row[gain]}


def _change(subject: Subject, cost: str, what: str, reference: str | None = None) -> str:
    """Return words such as "cuts the cost by 3.1%". By default the reference is the two-step plan's same cost."""
    row, column = subject.row, ON_ACTUAL_OUTPUT.result
    return change_text(row[cost], row[reference or f"two_step_{cost}"], what, column, subject.money)


def points(subject: Subject) -> Iterator[Point]:
    yield "Which scenario?", _describe_scenario(subject)
    if subject.row["sites"] > 1:
        yield "What do the two plans cost?", _costs_of_both_plans(subject)
        yield "How much risk do they take?", _risks_of_both_plans(subject.row)
    yield from comparison_points(as_judged(subject))
    yield from _other_periods(subject)


def _describe_scenario(subject: Subject) -> Message:
    row = subject.row
    text = (
        f"Pool {row['pool']} has {row['capacity_mw']:g} MW. Both mixes are fitted to the forecasts of {row['period']}"
    )
    text += f", and tested unchanged on {row['test']}." if row["test"] else ". Set test to judge them on other days."
    text += " The battery is run with perfect foresight."
    if row["demand_level"] is not None:
        text += " Demand is scaled to suit the pool's size."
    rests_on_gamma = bool(row["gamma"]) and row["output_mean_mw"] <= _output_floor_mw(subject) * (1 + 1e-6)
    if rests_on_gamma:
        text += f" The joint mix rests on a limit: gamma demands {row['gamma']:.0%} of the best site's mean forecast."
    return Message("scenario", text, scenario=row["scenario"], rests_on_gamma=rests_on_gamma)


def _output_floor_mw(subject: Subject) -> float:
    supply = subject.parameters(BilevelParameters).supply(subject.view.dataset)
    return float(subject.row["gamma"] * subject.row["capacity_mw"] * supply.mean_forecasts.max())


def _costs_of_both_plans(subject: Subject) -> str:
    row, money = subject.row, subject.money
    pairs = {
        "on the test days": ("test_cost", "two_step_test_cost"),
        "on the actual output of the fitted days": ("actual_cost", "two_step_actual_cost"),
        "as planned on forecasts": ("total_cost", "two_step_cost"),
    }
    told = (
        f"{money(row[joint])} against {money(row[two_step])} {where}"
        for where, (joint, two_step) in pairs.items()
        if row[joint] is not None
    )
    return (
        "The two-step plan takes the mix of least risk. The joint plan takes the cheapest mix within the slack, which "
        f"moves {row['share_distance']:.0%} of the capacity. It costs {listed(told)}."
    )


def _risks_of_both_plans(row: Row) -> str:
    text = (
        f"Risk is the CVaR of the forecast's shortfall below demand: {row['least_risk']:,.2f} MW in the two-step plan, "
        f"and {row['risk']:,.2f} MW in the joint plan."
    )
    if row["risk_limit_share"] is not None:
        text += f" The limit is {row['risk_limit_share']:.0%} of the risk of having no output at all."
    return text


def _other_periods(subject: Subject) -> Iterator[Point]:
    rows = [subject.scenarios.row(position) for position in subject.like("period", "test").index]
    if len(rows) > 1:
        gains = [row[_judged_gain(row)] or 0.0 for row in rows]
        days = [
            f"on {row['test']}, fitted on {row['period']}" if row["test"] else f"in-sample in {row['period']}"
            for row in rows
        ]
        told = "; ".join(f"{gain:z.1%} {when}" for gain, when in zip(gains, days, strict=True))
        yield "In other periods?", Message("other-periods", f"Choosing together gains {told}.", gains=gains)


def decision(subject: Subject) -> Decision:
    """Return the sites with their shares in both mixes, the joint mix's largest first."""
    shares = ["weight", "two_step_weight"]
    rows = subject.detail("bilevel_weights").sort_values(shares, ascending=False, kind="stable")
    caption = (
        f"Shares of {subject.row['capacity_mw']:g} MW. The joint mix is chosen together with the operation, and the "
        "two-step mix for the least risk alone."
    )
    used = rows[rows[shares].max(axis=1) > USED_SHARE]
    return Decision.of("The sites in both mixes", used, DETAILS["bilevel_weights"], caption)


def gain_changes_sign(subject: Subject) -> Message | None:
    """Return the alarm that the headline's gain is a loss elsewhere in the sweep, or None if it is not."""
    cost = judged_by(subject.row).result.name
    return sign_change(subject.view, Signed("choosing together gains", "loses", cost, (f"two_step_{cost}",)))


def _only_losses(subject: Subject) -> Iterator[Message]:
    """Yield an alarm on losses that neither the headline nor a change of sign tells of."""
    gain = _judged_gain(subject.row)
    if (subject.row[gain] or 0.0) >= -LEAST_CHANGE and not gain_changes_sign(subject):
        text = "Choosing together costs more than the two-step plan {where}, at worst by {size:.1%}."
        yield from Alarm("loses-to-two-steps", lambda scenarios: -scenarios[gain], text, LEAST_CHANGE)(subject)


def _as_built_is_cheaper(subject: Subject) -> Iterator[Message]:
    row, cost = subject.row, judged_by(subject.row).result.name
    as_built = row[f"as_built_{cost}"]
    if as_built is not None and row[cost] - as_built > LEAST_CHANGE * abs(as_built):
        text = f"Against the pool as built, choosing together {_change(subject, cost, 'the cost', f'as_built_{cost}')}."
        yield Message("as-built-is-cheaper", text, cost=row[cost], as_built_cost=as_built)


def _mix_of_one_site(subject: Subject) -> Iterator[Message]:
    if subject.row["sites"] > 1 and subject.row["sites_used"] == 1:
        yield Message("mix-of-one-site", "The joint mix is one site, so nothing is pooled.")


def rescales_periods(scenarios: Scenarios) -> bool:
    """Whether demand is scaled anew in each of several periods."""
    solved = scenarios.solved
    is_rescaled = (solved["demand_scaled_on"] != "all") & solved["demand_level"].notna()
    return solved.loc[is_rescaled, "period"].nunique() > 1


def _rescaled_demand(subject: Subject) -> Iterator[Message]:
    if rescales_periods(subject.scenarios):
        text = "Demand is scaled anew in each period, so the periods' costs cannot be compared."
        yield Message(DEMAND_RESCALED.code, text, advice='Set demand_scaled_on = "all" to scale it once.')


def _cost_bears_on(name: str, scenarios: pd.DataFrame) -> "pd.Series[bool] | bool":
    return name != "emergency_price" or scenarios["reserve_limit_mw"].notna() | (scenarios["emergency_cost"] != 0)


ALARMS = (
    DefaultCosts(_cost_bears_on),
    _only_losses,
    _as_built_is_cheaper,
    Alarm(
        "emergency-power",
        lambda scenarios: scenarios["emergency_mwh"],
        "The plan needs emergency power {where}, at worst {size:,.1f} MWh.",
        above=_ROUNDING_MWH,
        advice="Raise reserve_limit_mw or modules to avoid it.",
    ),
    _mix_of_one_site,
    suspect_mix("bilevel_weights"),
    _rescaled_demand,
)
