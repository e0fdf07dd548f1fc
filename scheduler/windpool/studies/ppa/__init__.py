"""What the ppa study shows of a sweep, and how `verify` rechecks it."""

from collections.abc import Callable, Iterable

from windpool.analysis.scenarios import setting_names
from windpool.collect.view import Row
from windpool.outputs import Outputs
from windpool.studies.ppa.decision import decision
from windpool.studies.ppa.figures import drawings
from windpool.studies.ppa.finding import ALARMS, headline, points
from windpool.studies.ppa.own_settings import own_settings
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.studies.ppa import STUDY
from windpool_shared.studies.ppa.parameters import PpaParameters


def _rechecker(dataset: Dataset) -> Callable[[PpaParameters, Row], Iterable[Message]]:
    # Deferred, since its compiled loops load numba, which only `verify` needs here.
    from windpool.studies.ppa.verify import Rechecker

    return Rechecker(dataset)


OUTPUTS = Outputs(
    metric="net_cost",
    printed=(
        *setting_names(STUDY),
        *("status", "cost_per_mwh", "break_even_price", "taken_mw", "battery_mwh", "firm_mw", "alone_firm_mw"),
    ),
    recheck=_rechecker,
    headline=headline,
    points=points,
    alarms=ALARMS,
    decision=decision,
    drawings=drawings,
    own_settings=own_settings,
)
