"""The tables that are made from a whole expansion sweep: what each target costs, and each year of the history."""

from collections.abc import Callable, Iterator

from windpool.collect.attempts import best_attempts
from windpool.collect.view import Row, SweepView
from windpool.unported.scenarios import Scenarios
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import SCENARIO, SOLVED, rows_of
from windpool_shared.schema import Column
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.expansion import STUDY
from windpool_shared.studies.expansion.days import Calendar
from windpool_shared.studies.expansion.metrics import by_year, metrics
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.proof import Proof, systems
from windpool_shared.units import COUNT, MONEY_A_YEAR, MONEY_PER_MWH, MONEY_PER_TONNE, MWH, NUMBER, SHARE

DERIVED = {
    "expansion_target_cost": (
        SCENARIO,
        Column("rps", "Rps", NUMBER, "The scenario's renewable target."),
        Column("base_rps", "Base rps", NUMBER, "The lowest target that was solved with all other settings alike."),
        Column(
            "target_cost",
            "Target cost",
            MONEY_A_YEAR,
            "What the target adds to the whole system's cost a year at `base_rps`.",
        ),
        Column(
            "target_low_cost",
            "Target low cost",
            MONEY_A_YEAR,
            "The least that `target_cost` can be at the two true optima.",
        ),
        Column(
            "target_high_cost",
            "Target high cost",
            MONEY_A_YEAR,
            "The most that `target_cost` can be at the two true optima.",
        ),
        Column(
            "target_cost_share",
            "Target cost share",
            SHARE,
            "`target_cost` as a share of the whole system's cost at `base_rps`.",
        ),
        Column("target_cost_per_mwh", "Target cost per", MONEY_PER_MWH, "`target_cost` for each MWh of demand."),
        Column(
            "abatement_cost",
            "Abatement cost",
            MONEY_PER_TONNE,
            "`target_cost` for each tonne of CO₂ avoided. Null if none is.",
        ),
    ),
    "expansion_years": (
        SCENARIO,
        Column(
            "year", "Year", COUNT, 'A calendar year of the history: as planned with `days = "all"`, else as replayed.'
        ),
        Column(
            "days", "Days", COUNT, "The year's whole days in the history. Its energies are of those, and not scaled."
        ),
        Column("demand_mwh", "Demand", MWH.printed_as(",.0f"), "The year's demand."),
        Column(
            "renewable_share",
            "Renewable share",
            SHARE,
            "The share of the year's demand that is neither met by gas nor lost.",
        ),
        Column("unmet_mwh", "Unmet", MWH.printed_as(",.0f"), "The year's lost load."),
        Column("unmet_share", "Unmet share", SHARE.printed_as(".2g"), "The year's lost load as a share of its demand."),
        Column(
            "emissions_tonnes",
            "Emissions tonnes",
            NUMBER.printed_as(",.0f"),
            "The CO₂ that the year's gas output emits.",
        ),
    ),
}


def calendars_of(dataset: Dataset) -> SetupCache[ExpansionParameters, Calendar]:
    return SetupCache(STUDY.setup, lambda parameters: Calendar.of(parameters, dataset))


def derive(view: SweepView) -> dict[str, list[Row]]:
    return {"expansion_target_cost": list(target_costs(Scenarios(view))), "expansion_years": list(_years(view))}


def target_costs(scenarios: Scenarios) -> Iterator[Row]:
    for rows in scenarios.groups("rps"):
        base, *higher = sorted(rows, key=lambda row: row["rps"])
        yield from (target_cost(row, base) for row in higher)


def target_cost(row: Row, base: Row) -> Row:
    added = row["total_cost"] - base["total_cost"]
    avoided = (base["emissions_tonnes"] or 0) - (row["emissions_tonnes"] or 0)
    return {
        "scenario": row["scenario"],
        "rps": row["rps"],
        "base_rps": base["rps"],
        "target_cost": added,
        "target_low_cost": max(added - row["gap"] * row["total_cost"], 0.0),
        "target_high_cost": added + base["gap"] * base["total_cost"],
        "target_cost_share": added / base["total_cost"] if base["total_cost"] else None,
        "target_cost_per_mwh": added / row["demand_mwh"] if row["demand_mwh"] else None,
        "abatement_cost": added / avoided if avoided > 0 else None,
    }


def _years(view: SweepView) -> Iterator[Row]:
    """From the stored dispatch, so that a sweep of an earlier release has this table too."""
    calendars, listed = calendars_of(view.dataset), view.scenarios.column("parameters")
    attempts = best_attempts(view.record.partition(view.store), view.scenarios.ids)
    found: dict[int, list[Row]] = {}
    for positions, batch in attempts.by_batch(["scenario", "status", "proof"]):
        for place, position in enumerate(positions.tolist()):
            [stored] = batch.slice(place, 1).to_pylist()
            if stored["status"] in SOLVED:
                parameters = ExpansionParameters.model_validate_json(listed[position].as_py())
                by_name = systems(parameters, calendars(parameters))
                years = rows_of(by_year(by_name, Proof.unpacked(stored["proof"], by_name)))
                found[position] = [{"scenario": stored["scenario"], **year} for year in years]
    for position in sorted(found):
        yield from found[position]


def backfill(dataset: Dataset) -> Callable[[ExpansionParameters, Row], Row]:
    """No metric depends on the reserve rule that a plan was made under, so any revision's plans serve."""
    calendars = calendars_of(dataset)

    def added_since(parameters: ExpansionParameters, stored: Row) -> Row:
        calendar = calendars(parameters)
        by_name = systems(parameters, calendar)
        return metrics(calendar, by_name, Proof.unpacked(stored["proof"], by_name))

    return added_since
