"""What the network study shows of a sweep, and how `verify` rechecks it."""

from typing import Any

import pandas as pd

from windpool.analysis.focus import Focus
from windpool.analysis.scenarios import setting_names
from windpool.outputs import Outputs
from windpool.studies.network.alarms import ALARMS
from windpool.studies.network.decision import decision
from windpool.studies.network.figures import drawings
from windpool.studies.network.finding import headline, points
from windpool.studies.network.grid_map import has_coordinates
from windpool.studies.network.verify import Rechecker
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.network import STUDY
from windpool_shared.studies.network.parameters import NONE


def _preferences(settings: pd.DataFrame) -> "tuple[pd.Series[Any], ...]":
    """Put first the largest pool, then a scenario that builds, and then the one nearest to the grid as it is."""
    scaling = (settings["line_scale"] - 1).abs() + (settings["output_scale"] - 1).abs()
    return settings["sites"], settings["add_mw"] > 0, settings["upgrade"] == NONE, -scaling


def _own_settings(dataset: Dataset | None) -> str:
    has_offers = dataset is not None and "offer" in dataset.sites.labels
    offer = 'site_offer = "offer"  # that column of the sites table' if has_offers else "# site_offer = 0  # a MWh"
    return f"""[params]  # the same in every scenario
pool = "all"
{offer}
# without_generators = ["gen 3"]  # those of the case that the sites stand for
# add_mw = 100  # new capacity, to be shared among the pool's sites

[grid]  # every combination is one scenario
line_scale = [1, 0.85, 0.7]  # a factor on all limits, as a margin for outages
"""


OUTPUTS = Outputs(
    metric="surviving_share",
    printed=(
        *setting_names(STUDY),
        *("status", "netting_cut", "uncongested_cut", "surviving_share", "curtailed_share", "lost_load_mwh"),
    ),
    unprinted_if_zero=("lost_load_mwh",),
    recheck=Rechecker,
    focus=Focus(_preferences),
    headline=headline,
    points=points,
    alarms=ALARMS,
    decision=decision,
    drawings=drawings,
    has_map=lambda scenarios: has_coordinates(scenarios.view),
    own_settings=_own_settings,
)
