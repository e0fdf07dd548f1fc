"""Rechecking expansion_target_cost and expansion_years."""

from collections.abc import Iterator

from windpool.collect.attempts import best_attempts
from windpool.collect.view import Row, SweepView
from windpool.studies.expansion.verify.model import models_of
from windpool.studies.expansion.verify.results import year_rows
from windpool.verify.compare import differences
from windpool.verify.comparison import settings_of
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED
from windpool_shared.studies.expansion.days import calendars_of
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.proof import Proof, systems

_ROUNDING_OF_DEMAND = 1e-12


def target_cost_faults(view: SweepView, found: list[Row]) -> Iterator[Message]:
    """Yield the faults in expansion_target_cost, against the main table."""
    settings, bases, expected = settings_of(view, "rps"), dict[object, Row](), {}
    for row in sorted((row for row in view.rows if row["status"] in SOLVED), key=lambda row: row["rps"]):
        if (base := bases.setdefault(settings(row), row)) is not row:
            expected[row["scenario"]] = _target_cost(row, base)
    if sorted(row["scenario"] for row in found) != sorted(expected):
        yield Message("rows", "its rows are not those of the solved scenarios above the lowest target")
        return
    for number, row in enumerate(found, start=1):
        yield from (fault.under(f"row {number}") for fault in differences(row, expected[row["scenario"]], 1e-9))


def _target_cost(row: Row, base: Row) -> Row:
    cost, base_cost = row["total_cost"], base["total_cost"]
    emissions = (base["emissions_tonnes"], row["emissions_tonnes"])
    avoided_tonnes = 0.0 if None in emissions else emissions[0] - emissions[1]
    return {
        "rps": row["rps"],
        "base_rps": base["rps"],
        "target_cost": cost - base_cost,
        "target_low_cost": max(cost - base_cost - row["gap"] * cost, 0.0),
        "target_high_cost": cost - base_cost + base["gap"] * base_cost,
        "target_cost_share": cost / base_cost - 1 if base_cost > 0 else None,
        "target_cost_per_mwh": (cost - base_cost) / row["demand_mwh"] if row["demand_mwh"] else None,
        "abatement_cost": (cost - base_cost) / avoided_tonnes if avoided_tonnes > 0 else None,
    }


def year_faults(view: SweepView, found: list[Row]) -> Iterator[Message]:
    """Yield the faults in expansion_years, against the data and each scenario's stored dispatch."""
    expected = {(scenario, year["year"]): year for scenario, years in _years_of_answers(view) for year in years}
    if sorted((row["scenario"], row["year"]) for row in found) != sorted(expected):
        yield Message("rows", "its rows are not the years that the solved scenarios were dispatched through")
        return
    for number, row in enumerate(found, start=1):
        year = expected[row["scenario"], row["year"]]
        lost = {"unmet_mwh": year.pop("unmet_mwh")}
        faults = [*differences(row, year), *differences(row, lost, _ROUNDING_OF_DEMAND * year["demand_mwh"])]
        yield from (fault.under(f"row {number}") for fault in faults)


def _years_of_answers(view: SweepView) -> Iterator[tuple[str, list[Row]]]:
    calendars = calendars_of(view.dataset)
    attempts = best_attempts(view.record.partition(view.store), view.scenarios.ids)
    for positions, batch in attempts.by_batch(["scenario", "status", "proof"]):
        for place, listed in enumerate(view.scenarios.parameters_at(positions).to_pylist()):
            [answer] = batch.slice(place, 1).to_pylist()
            if answer["status"] in SOLVED:
                parameters = ExpansionParameters.model_validate_json(listed)
                calendar = calendars(parameters)
                plans = Proof.unpacked(answer["proof"], systems(parameters, calendar)).plans
                yield answer["scenario"], year_rows(models_of(parameters, calendar), plans)
