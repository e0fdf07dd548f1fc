"""The settlement study's finding, figures and checks."""

from collections.abc import Callable, Iterable

from windpool.analysis.signs import Signed
from windpool.collect.view import Row
from windpool.outputs import Outputs
from windpool.studies.settlement.figures import figures
from windpool.studies.settlement.finding import finding
from windpool.studies.settlement.own_settings import own_settings
from windpool.unported.scenarios import setting_names
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.settlement import STUDY
from windpool_shared.studies.settlement.parameters import SettlementParameters
from windpool_shared.studies.settlement.tables import VOLUME_OF

_PER_MWH = ("alone_cost_per_mwh", "pooled_cost_per_mwh", "added_cost_per_mwh", "saving_per_mwh", "capture_price")
_MONEY = (
    *("saving", "saving_without", "day_ahead_value", "alone_cvar", "pooled_cvar", "shapley_standard_error"),
    *("worst_excess", "excess_bound", "added_saving", "added_saving_bound", "added_saving_among_chosen"),
    *("added_saving_first_half", "added_saving_second_half", "one_owner_cvar"),
)
_VOLUMES = [name for table in VOLUME_OF.values() for name in table.values()]


def _rechecker(dataset: Dataset) -> Callable[[SettlementParameters, Row], Iterable[str]]:
    """It needs SciPy, which a run does not."""
    from windpool.studies.settlement.verify import Rechecker

    return Rechecker(dataset)


OUTPUTS = Outputs(
    metric="saving",
    printed=(
        *setting_names(STUDY),
        *("sites", "alone_cost", "pooled_cost", "saving", "netting_cut", "saving_mwh", "volume_cut", "cvar_cut"),
        "status",
    ),
    signed=(Signed("pooling saves money", "loses money", "saving"),),
    finding=finding,
    figures=figures,
    recheck=_rechecker,
    own_settings=own_settings,
)
