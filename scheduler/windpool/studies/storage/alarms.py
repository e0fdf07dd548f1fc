"""What would alarm the reader of a storage sweep, in any of its scenarios."""

from collections.abc import Iterator

from windpool.collect.alarms import in_how_many, infeasible_scenarios, suspect_data
from windpool.collect.illustrative import default_costs
from windpool.collect.scenarios import Scenarios
from windpool.collect.view import Row, SweepView
from windpool_shared.studies.storage.parameters import StorageParameters

_NOTICEABLE = 5e-4
"""A smaller share of demand rounds to 0.0%."""


def alarms(view: SweepView, scenarios: Scenarios, focus: Row) -> list[str]:
    # Where there are pools, their single sites were run only to compare with.
    asked = [row for row in scenarios.solved if row["sites"] > 1] or scenarios.solved
    shares = {weight["site"]: weight["weight"] for weight in scenarios.detail("storage_weights", focus)}
    return [
        *default_costs(view, asked, _bears_on),
        *_unmet_demand(scenarios, asked),
        *_one_site(scenarios, asked),
        *_no_battery(scenarios, asked),
        *infeasible_scenarios(scenarios),
        *suspect_data(view, shares),
    ]


def _bears_on(name: str, row: Row) -> bool:
    if name == "module_cost":
        return bool(row["modules_mode"] == "optimal" or row["battery_cost"])
    return name != ("buy_price" if row["grid"] == "islanded" else "unmet_price")


def _unmet_demand(scenarios: Scenarios, rows: list[Row]) -> Iterator[str]:
    short = [row for row in rows if row["unmet_mwh"] > _NOTICEABLE * row["demand_mwh"]]
    if short:
        worst = max(short, key=lambda row: row["unmet_mwh"] / row["demand_mwh"])
        yield (
            f"Demand goes unmet {in_how_many(scenarios, short, rows)}, at worst "
            f"{worst['unmet_mwh'] / worst['demand_mwh']:.1%} of it ({worst['unmet_mwh']:,.0f} MWh)."
            f"{scenarios.at(worst, *_pool_if_alike(rows))}"
        )


def _one_site(scenarios: Scenarios, rows: list[Row]) -> Iterator[str]:
    lone = [row for row in rows if row["sites"] > 1 and row["sites_used"] == 1]
    if not lone:
        return
    text = f"The mix is one site, and nets nothing, {in_how_many(scenarios, lone, rows)}."
    if all(row["gamma_mode"] == "demand" and row["gamma"] == 1 for row in lone):
        text += ' There gamma = "demand" asks for more output than any site gives, and only the best one comes near.'
    yield text + scenarios.common(lone, rows)


def _no_battery(scenarios: Scenarios, rows: list[Row]) -> Iterator[str]:
    sized = [row for row in rows if row["modules_mode"] == "optimal"]
    without = [row for row in sized if row["modules"] == 0]
    if not without:
        return
    text = f"No battery pays {in_how_many(scenarios, without, rows)}."
    default = StorageParameters().module_cost
    at_default = [row for row in sized if row["module_cost"] == default]
    if at_default and not any(row["modules"] for row in at_default):
        text += f" At the default module_cost of {default:g}, none is ever built."
    yield text


def _pool_if_alike(rows: list[Row]) -> list[str]:
    """The pool varies in every sweep that runs sites alone, but need not be named if the user asked for one only."""
    return ["pool"] if len({row["pool"] for row in rows}) == 1 else []
