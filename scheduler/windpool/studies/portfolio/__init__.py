"""The portfolio study's tables, finding, figures and checks."""

from windpool.analysis.signs import Signed
from windpool.collect.view import Row, SweepView
from windpool.outputs import Outputs
from windpool.studies.portfolio.backfill import backfill
from windpool.studies.portfolio.by_count import POOLING_BY_COUNT, pooling_by_count
from windpool.studies.portfolio.by_size import POOLING_BY_SIZE, pooling_by_size
from windpool.studies.portfolio.figures import figures
from windpool.studies.portfolio.finding import finding
from windpool.studies.portfolio.ranked import ranked_scenarios
from windpool.studies.portfolio.screen import Screen
from windpool.studies.portfolio.tables import POOLING_EFFECT, SETTING, pooling_effect
from windpool.studies.portfolio.trend import DIAMETER_TREND, diameter_trend
from windpool.studies.portfolio.verify import Rechecker
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.portfolio import STUDY

_RESULTS = [column for column in (*POOLING_EFFECT, *POOLING_BY_COUNT) if column.name not in SETTING]
_SHARES = [column.name for column in _RESULTS if column.kind == "number"]
_SHARES += ["mean_train", "mean_test", "std_test", "error_train", "error_test", "alone_error_test", "mean", "error"]


def _by_count(dataset: Dataset, effects: list[Row]) -> list[Row]:
    """For the first of the sweep's transmission losses only. Each takes a pass over 2,000 sets of sites."""
    first = max(effects, key=lambda row: (row.get("optimal_error") is not None, row["sites"]), default={})
    alike = [row for row in effects if all(row[name] == first[name] for name in TRANSMISSION)]
    return pooling_by_count(dataset, alike)


def _derive(view: SweepView) -> dict[str, list[Row]]:
    effects = pooling_effect(view)
    return {
        "pooling_effect": effects,
        "pooling_by_count": _by_count(view.dataset, effects),
        "pooling_by_size": pooling_by_size(view),
        "diameter_trend": diameter_trend(view.dataset.sites, effects),
    }


OUTPUTS = Outputs(
    metric="error_test",
    leading="pooling_effect",
    best_mix_by="error_train",
    derived={
        "pooling_effect": POOLING_EFFECT,
        "pooling_by_count": POOLING_BY_COUNT,
        "pooling_by_size": POOLING_BY_SIZE,
        "diameter_trend": DIAMETER_TREND,
    },
    printed=(
        *("pool", *SETTING, "sites", "diameter_km"),
        *("as_built_error", "as_built_cut", "optimal_error", "optimal_mw", "selection_cut", "netting_cut"),
    ),
    signed=(
        Signed(
            "choosing the mix lowers the pool's forecast error",
            "raises it",
            "optimal_error",
            below=("as_built_error", "equal_error"),
            table="pooling_effect",
        ),
    ),
    derive=_derive,
    ranked=ranked_scenarios,
    finding=finding,
    figures=figures,
    recheck=Rechecker,
    recheck_columns=Screen,
)

object.__setattr__(STUDY, "metrics_of_stored", backfill)  # UNPORTED
