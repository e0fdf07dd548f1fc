"""What the frontier study shows of a sweep, and how `verify` rechecks it."""

from collections.abc import Iterator

from windpool.analysis.derived import DerivedTable
from windpool.analysis.scenarios import setting_names
from windpool.collect.view import Row, SweepView
from windpool.outputs import Outputs, in_focus
from windpool.studies.frontier import as_built, tables
from windpool.studies.frontier.alarms import ALARMS, size_alarm
from windpool.studies.frontier.decision import decision
from windpool.studies.frontier.figures import DRAWINGS
from windpool.studies.frontier.finding import FOCUS, extension_changes_sign, headline
from windpool.studies.frontier.points import points
from windpool.studies.frontier.verify import Rechecker
from windpool.studies.frontier.verify.as_built import as_built_faults, correlation_faults, size_faults
from windpool.studies.frontier.verify.tables import criteria_faults, resolution_faults, site_faults, statistic_faults
from windpool_shared.messages import Message
from windpool_shared.studies.frontier import STUDY

_RISKS = ("std", "std_left", "std_right", "skew")


def _as_built_and_quoted_faults(view: SweepView, rows: list[Row]) -> Iterator[Message]:
    """Yield the faults in `frontier_as_built`, and in the few numbers of the finding that no table holds."""
    yield from as_built_faults(view, rows, as_built.built_pools(view), as_built.existing_fleets(view))
    if subject := in_focus(view):
        yield from size_faults(view, subject.row, size_alarm(subject))


OUTPUTS = Outputs(
    metric="std",
    printed=(*setting_names(STUDY, "target"), "target", *_RISKS, "netting_cut", "sites_used", "status"),
    recheck=Rechecker,
    comparison=as_built.COMPARISON,
    tables=(
        DerivedTable("frontier_as_built", as_built.AS_BUILT, as_built.as_built_table, _as_built_and_quoted_faults),
        DerivedTable("frontier_sites", tables.OF_SITES, tables.site_table, site_faults),
        DerivedTable("frontier_correlations", as_built.CORRELATIONS, as_built.correlation_table, correlation_faults),
        DerivedTable(
            "frontier_statistics",
            tables.BETWEEN_STATISTICS,
            tables.statistic_table,
            lambda view, rows: statistic_faults(view, rows, tables.site_table(view)),
        ),
        DerivedTable("frontier_criteria", tables.CRITERIA, tables.criteria_table, criteria_faults),
        DerivedTable("frontier_resolution", tables.RESOLUTION, tables.resolution_table, resolution_faults),
    ),
    focus=FOCUS,
    headline=headline,
    points=points,
    alarms=ALARMS,
    signed=(extension_changes_sign,),
    decision=decision,
    drawings=lambda scenarios: DRAWINGS,
    best_mix_by="std",
)
