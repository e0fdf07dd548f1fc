"""The tables that are made from a whole expansion sweep: what each target costs, and each year of the history."""

import pandas as pd

from windpool.analysis.scenarios import scenarios_of
from windpool.collect.attempts import best_attempts
from windpool.collect.view import Row, SweepView
from windpool_shared.results import SCENARIO, SOLVED, rows_of
from windpool_shared.schema import Column
from windpool_shared.studies.expansion.days import calendars_of
from windpool_shared.studies.expansion.metrics import results_by_year
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.proof import Proof, systems
from windpool_shared.studies.expansion.tables import OF_DEMAND, TONNES, WHOLE_MWH
from windpool_shared.units import COUNT, MONEY_A_YEAR, MONEY_PER_MWH, MONEY_PER_TONNE, NUMBER, SHARE

_AT_OPTIMA = "that `target_cost` can be at the two true optima."
_AT_BASE = "the whole system's cost at `base_rps`"

TARGET_COST = (
    SCENARIO,
    Column("rps", "Renewable target", NUMBER, "The scenario's renewable target."),
    Column("base_rps", "Lowest target", NUMBER, "The lowest target that was solved with all other settings alike."),
    Column("target_cost", "Cost of the target", MONEY_A_YEAR, f"What the target adds a year to {_AT_BASE}."),
    Column("target_low_cost", "Cost of the target, at least", MONEY_A_YEAR, f"The least {_AT_OPTIMA}"),
    Column("target_high_cost", "Cost of the target, at most", MONEY_A_YEAR, f"The most {_AT_OPTIMA}"),
    Column("target_cost_share", "Rise in cost", SHARE, f"`target_cost` as a share of {_AT_BASE}."),
    Column("target_cost_per_mwh", "Rise in average cost", MONEY_PER_MWH, "`target_cost` for each MWh of demand."),
    Column(
        "abatement_cost",
        "Abatement cost",
        MONEY_PER_TONNE,
        "`target_cost` for each tonne of CO₂ avoided. Null if none is.",
    ),
)
YEARS = (
    SCENARIO,
    Column("year", "Year", COUNT, 'A calendar year of the history: as planned with `days = "all"`, else as replayed.'),
    Column("days", "Days", COUNT, "The year's whole days in the history. Its energies are of those, and not scaled."),
    Column("demand_mwh", "Year's demand", WHOLE_MWH, "The year's demand."),
    Column(
        "renewable_share",
        "Year's renewable share",
        SHARE,
        "The share of the year's demand that is neither met by gas nor lost.",
    ),
    Column("unmet_mwh", "Year's lost load", WHOLE_MWH, "The year's lost load."),
    Column("unmet_share", "Year's share of load lost", OF_DEMAND, "The year's lost load as a share of its demand."),
    Column("emissions_tonnes", "Year's emissions", TONNES, "The CO₂ that the year's gas output emits."),
)


def target_costs(view: SweepView) -> pd.DataFrame:
    """Return a row for each solved scenario that has a lower target at the same settings, against the lowest."""
    scenarios = scenarios_of(view)
    results = scenarios.solved[["scenario", "rps", "total_cost", "gap", "demand_mwh", "emissions_tonnes"]]
    settings, _ = pd.factorize(scenarios.group_numbers("rps")[results.index])
    results = results.assign(setting=settings).sort_values(["setting", "rps"], kind="stable")
    is_higher = results.duplicated("setting")
    pairs = results[is_higher].join(results[~is_higher].set_index("setting").add_prefix("base_"), on="setting")
    added = pairs["total_cost"] - pairs["base_total_cost"]
    return pairs.assign(
        target_cost=added,
        target_low_cost=(added - pairs["gap"] * pairs["total_cost"]).clip(lower=0.0),
        target_high_cost=added + pairs["base_gap"] * pairs["base_total_cost"],
        target_cost_share=added / _if_positive(pairs["base_total_cost"]),
        target_cost_per_mwh=added / _if_positive(pairs["demand_mwh"]),
        abatement_cost=added / _if_positive(pairs["base_emissions_tonnes"] - pairs["emissions_tonnes"]),
    )


def _if_positive(values: "pd.Series[float]") -> "pd.Series[float]":
    return values.where(values > 0)


def years(view: SweepView) -> pd.DataFrame:
    """Return a row for each solved scenario and calendar year, from the dispatch that is stored with its proof."""
    calendars, listed = calendars_of(view.dataset), view.scenarios.column("parameters")
    attempts = best_attempts(view.record.partition(view.store), view.scenarios.ids)
    found: dict[int, list[Row]] = {}
    for positions, batch in attempts.by_batch(["scenario", "status", "proof"]):
        for place, position in enumerate(positions.tolist()):
            [stored] = batch.slice(place, 1).to_pylist()
            if stored["status"] in SOLVED:
                parameters = ExpansionParameters.model_validate_json(listed[position].as_py())
                by_name = systems(parameters, calendars(parameters))
                rows = rows_of(results_by_year(by_name, Proof.unpacked(stored["proof"], by_name)))
                found[position] = [{"scenario": stored["scenario"], **row} for row in rows]
    return pd.DataFrame([row for position in sorted(found) for row in found[position]])
