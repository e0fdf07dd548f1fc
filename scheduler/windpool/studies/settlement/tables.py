"""The detail tables of the scenario that the finding and the figures describe. The study derives no table."""

from dataclasses import dataclass

from windpool.collect.view import Row
from windpool.unported.scenarios import Scenarios
from windpool_shared.studies.settlement.problem import PriceBasis


def is_priced(row: Row) -> bool:
    return bool(row["price_basis"] != PriceBasis.NONE)


def comparable(scenarios: Scenarios, row: Row) -> list[Row]:
    """Return the solved scenarios that are in money if this one is, and else those that are in volumes alone."""
    return [other for other in scenarios.solved if is_priced(other) == is_priced(row)]


def prominence(row: Row) -> tuple[bool, int, bool]:
    """Return a sort key that is greatest for the scenario to describe."""
    return is_priced(row), row["sites"], row["chosen_sites"] is not None


@dataclass(frozen=True)
class Focus:
    row: Row
    members: list[Row]
    rules: dict[str, Row]
    candidates: list[Row]
    months: list[Row]
    days: list[Row]

    @classmethod
    def of(cls, scenarios: Scenarios) -> "Focus":
        """The first scenario of the largest pool, preferring one in money, and one that chooses among candidates."""
        row = max(scenarios.solved, key=prominence)
        members, rules, candidates, months, days = (
            scenarios.detail(f"settlement_{name}", row) for name in ("members", "rules", "candidates", "months", "days")
        )
        return cls(row, members, {rule["rule"]: rule for rule in rules}, candidates, months, days)
