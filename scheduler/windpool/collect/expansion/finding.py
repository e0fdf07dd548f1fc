"""The expansion study's finding. It is about the target nearest to a half."""

from collections.abc import Iterator

from windpool.collect.outputs import Finding
from windpool.collect.scenarios import Scenarios
from windpool.collect.view import Row, SweepView


def focus(scenarios: Scenarios) -> Row:
    return min(scenarios.solved, key=lambda row: abs(row["rps"] - 0.5))


def finding(view: SweepView) -> Finding:
    scenarios = Scenarios(view)
    if not scenarios.solved:
        return Finding("No scenario has a solution, so there is no plan to tell.", [])
    row = focus(scenarios)
    lowest = min(scenarios.like(row, "rps"), key=lambda one: one["rps"])
    headline = f"A renewable target of {row['rps']:.0%} costs {_money(row['total_cost'])} a year"
    if lowest["rps"] < row["rps"] and lowest["total_cost"]:
        other = f"one of {lowest['rps']:.0%}" if lowest["rps"] else "no target"
        headline += f", {row['total_cost'] / lowest['total_cost'] - 1:.0%} more than {other}"
    builds = (
        f"{row['wind_mw']:,.0f} MW of wind, {row['pv_mw']:,.0f} MW of PV, {row['gas_mw']:,.0f} MW of gas and "
        f"{row['battery_mwh']:,.0f} MWh of batteries. No plan is cheaper by more than {row['gap']:.2%}. The default "
        f"costs are illustrative.{scenarios.at(row)}"
    )
    return Finding(f"{headline}.", [("What should stand?", builds), *_comparisons(row)])


def _comparisons(row: Row) -> Iterator[tuple[str, str]]:
    if row["gain"] is not None:
        yield (
            "Against planning for one mean day?",
            f"Builds planned for one mean day are {row['unmended_renewable_share']:.1%} renewable on the typical days, "
            f"and leave {row['unmended_unmet_mwh']:,.0f} MWh a year unmet. With what must be added they cost "
            f"{_money(row['deterministic_cost'])}, of which this plan saves {row['gain']:.1%}.",
        )
    if row["replay_cost"] is not None:
        misled = row["replay_renewable_share"] < row["rps"] - 0.01 or row["replay_cost"] > 1.02 * row["total_cost"]
        yield (
            "Did the typical days mislead?",
            f"The typical days {'misled, so plan with more' if misled else 'hardly misled'}. Run at least cost "
            f"through the whole history, the plan costs {_money(row['replay_cost'])} a year, is "
            f"{row['replay_renewable_share']:.1%} renewable against the {row['renewable_share']:.1%} planned, and "
            f"leaves {row['replay_unmet_mwh']:,.0f} MWh unmet.",
        )


def _money(amount: float) -> str:
    return f"{amount / 1e6:,.1f} million" if amount >= 1e6 else f"{amount:,.0f}"
