"""What `init` writes for a user's own files: only settings that their prices make use of."""

import numpy as np

from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.settlement.problem import PriceBasis

_PARAMS = """\
[params]  # the same in every scenario
pool = "all"  # the sites that are settled together; also "COLUMN=value" or "site=A|B"
alpha = 0.9   # risk is the mean cost of the worst 1 - alpha of days
# period = ["{first}", "{last}"]  # first and last day; by default all
# resolution = "15min"  # the settlement period; by default the imbalance prices' own step, or else an hour
# candidates = "all"    # with a narrower pool: the sites that could be signed
# add_sites = 3         # how many of them to choose together
"""
_WITHOUT_CAPACITIES = """\
weights = "equal"  # the sites' capacities are unknown: a sites table with capacity_mw settles the fleet as built
capacity_mw = 100  # assumed, for all sites together
"""
_FEE = "imbalance_fee = [0.0, 1.0]  # a MWh of imbalance in either direction: put your market's own first\n"
_SPREAD = (
    "spread = [0.3, 0.1, 0.5]  # no imbalance prices were given: an error is assumed to cost this share of price\n"
)
_PRICING = 'pricing = ["single", "dual"]  # your market\'s rule first: one price both ways, or only where it is worse\n'
_GRIDS = {PriceBasis.GIVEN: _FEE, PriceBasis.SINGLE: _PRICING, PriceBasis.ASSUMED: _SPREAD, PriceBasis.MADE_UP: _SPREAD}


def own_settings(dataset: Dataset | None) -> str:
    grid = _GRIDS[PriceBasis.of(dataset, "single")] if dataset else _FEE
    unknown = dataset is not None and np.isnan(dataset.sites.capacity_mw).any()
    first, last = "2025-01-01", "2025-12-31"
    if dataset and "actual" in dataset.series:
        days = dataset.days_with(("actual",))
        first, last = str(days.first), str(days.last)
    params = _PARAMS.format(first=first, last=last) + (_WITHOUT_CAPACITIES if unknown else "")
    return f"{params}\n[grid]  # every combination is one scenario, and the finding leads with the first\n{grid}"
