"""What the portfolio study shows of a sweep, and how `verify` rechecks it."""

from windpool.analysis.derived import DerivedTable
from windpool.outputs import Outputs
from windpool.studies.portfolio.alarms import ALARMS
from windpool.studies.portfolio.by_count import POOLING_BY_COUNT, pooling_by_count, subset_errors
from windpool.studies.portfolio.by_size import POOLING_BY_SIZE, pooling_by_size, ranked_scenarios
from windpool.studies.portfolio.decision import decision
from windpool.studies.portfolio.figures import drawings
from windpool.studies.portfolio.finding import SIGNED, headline
from windpool.studies.portfolio.mix_figures import has_map
from windpool.studies.portfolio.points import points
from windpool.studies.portfolio.pooling_effect import COMPARISON, FOCUS, POOLING_EFFECT, pooling_effect
from windpool.studies.portfolio.trend import DIAMETER_TREND, diameter_trend
from windpool.studies.portfolio.verify.folds import ScenarioRechecker
from windpool.studies.portfolio.verify.pooling_effect import pooling_effect_faults
from windpool.studies.portfolio.verify.tables import by_count_faults, by_size_faults, trend_faults
from windpool.studies.portfolio.verify.vectorised import VectorisedRechecker
from windpool_shared.studies.portfolio.parameters import SETTING

OUTPUTS = Outputs(
    metric="error_test",
    printed=(
        *("pool", *SETTING, "sites", "diameter_km"),
        *("as_built_error", "as_built_cut", "optimal_error", "optimal_mw", "selection_cut", "netting_cut"),
    ),
    recheck=ScenarioRechecker,
    recheck_columns=VectorisedRechecker,
    comparison=COMPARISON,
    tables=(
        DerivedTable(COMPARISON.table, POOLING_EFFECT, pooling_effect, pooling_effect_faults),
        DerivedTable(
            "pooling_by_count",
            POOLING_BY_COUNT,
            pooling_by_count,
            lambda view, rows: by_count_faults(view, rows, pooling_effect(view), candidates=subset_errors),
        ),
        DerivedTable("pooling_by_size", POOLING_BY_SIZE, pooling_by_size, by_size_faults),
        DerivedTable(
            "diameter_trend",
            DIAMETER_TREND,
            diameter_trend,
            lambda view, rows: trend_faults(view, rows, pooling_effect(view)),
        ),
    ),
    leading=COMPARISON.table,
    focus=FOCUS,
    headline=headline,
    points=points,
    alarms=ALARMS,
    signed=SIGNED,
    decision=decision,
    drawings=drawings,
    has_map=has_map,
    ranked=ranked_scenarios,
    best_mix_by="error_train",
)
