"""Which scenario, or which backtest, the finding and the figures describe."""

from dataclasses import dataclass
from functools import cached_property

from windpool.collect.view import Row, SweepView
from windpool.studies.bidding.tables import SweepTables, settled
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.studies.bidding.outcomes import Setup
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.setups import make_setup


@dataclass(frozen=True)
class Backtest:
    days: list[Row]
    """The scenarios that are settled, in order."""
    total: Row
    """Its row of bidding_backtest."""


def mean_profit(row: Row) -> tuple[str, str]:
    """Return the column of mean profit that goes with a row's `cvar` and `var`, and words for what they are of."""
    return ("replayed_profit", "over the replayed days") if row["replayed_days"] else ("expected_profit", "in-sample")


def is_priced_by_spread(row: Row) -> bool:
    """Whether a row's profit and risk are those of the planning model. A real day's are only if that is asked for."""
    return row["cvar"] is not None and not row["replayed_days"]


class Focus:
    """The largest pool, as built if the sweep has that. Of a backtest, the first such, and its last day.

    Without a backtest it is at the first settings that weigh risk. The sweep must have a solved scenario.
    """

    def __init__(self, view: SweepView) -> None:
        self.dataset, self.tables = view.dataset, SweepTables(view)
        self.scenarios = self.tables.scenarios
        self.effects = {effect["scenario"]: effect for effect in self.tables.pooling_effects()}
        self.backtests = [Backtest(settled(days), self.tables.backtest(days)) for days in self.tables.backtests()]
        self.backtest = max(self.backtests, key=lambda one: self._rank(one.days[0]), default=None)
        if self.backtest:
            self.row = max(self.scenarios.like(self.backtest.days[0], "day"), key=lambda row: row["day"] or "")
        else:
            self.row = max(self.scenarios.solved, key=lambda row: (*self._rank(row), row["beta"] > 0))
        self.effect = self.effects.get(self.row["scenario"], {})

    @cached_property
    def parameters(self) -> BiddingParameters:
        return self.scenarios.parameters(self.row, BiddingParameters)

    @cached_property
    def setup(self) -> Setup:
        return make_setup(self.parameters, self.dataset)

    @property
    def is_priced_by_spread(self) -> bool:
        return is_priced_by_spread(self.row)

    def backtest_of(self, row: Row) -> Backtest | None:
        return self._backtests_by_key.get(self.scenarios.key(row, "day"))

    def merit(self, row: Row) -> tuple[object, ...]:
        """By which the figures choose among scenarios, as the finding does."""
        in_backtest = self.backtest_of(row) is not None
        return in_backtest, *self._rank(row), row["day"] or "", not in_backtest and row["beta"] > 0

    @cached_property
    def _backtests_by_key(self) -> dict[object, Backtest]:
        return {self.scenarios.key(backtest.days[0], "day"): backtest for backtest in self.backtests}

    def _rank(self, row: Row) -> tuple[int, bool]:
        return self.effects.get(row["scenario"], {}).get("sites", 0), row["weights"] == AS_BUILT
