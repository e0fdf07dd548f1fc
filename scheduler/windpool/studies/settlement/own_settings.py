"""What `init` writes for a user's own files: only settings that their prices make use of."""

import numpy as np

from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.settlement.problem import PriceBasis

_PARAMS = """\
[params]  # the same in every scenario
pool = "all"  # the sites that are settled together; also "COLUMN=value" or "site=A|B"
alpha = 0.9   # risk is the mean cost of the worst 1 - alpha of days
# period = ["{first}", "{last}"]  # first and last day; by default all
# resolution = "15min"  # the settlement period; by default the imbalance prices' own step, or else the output's
# candidates = "all"    # with a narrower pool: the sites that could be signed
# add_sites = 3         # how many of them to choose together
# battery_mwh = 40      # a battery that works against the pool's error
# battery_mw = 20       # and its power
"""
_WITHOUT_CAPACITIES = """\
# The sites' capacities are unknown. Give a sites table with capacity_mw, or settle equal shares of a size:
# weights = "equal"
# capacity_mw = 100  # for all sites together
"""
_WITHOUT_PRICES = """\
# There are no imbalance prices, so only volumes are settled. For money, name price and imbalance_price in [data].
# spread = 0.3  # or assume dual prices, at which a MWh of error costs this share of the day-ahead price
"""
_FEE = "imbalance_fee = [0.0, 1.0]  # a MWh of imbalance in either direction: put your market's own first\n"
_PRICING = 'pricing = ["single", "dual"]  # your market\'s rule first: one price both ways, or only where it is worse\n'
_GRIDS = {PriceBasis.GIVEN: _FEE, PriceBasis.SINGLE: _PRICING}


def own_settings(dataset: Dataset | None) -> str:
    """Return the study file from [params] on. `dataset` is None if the files cannot be read yet."""
    grid = _GRIDS.get(PriceBasis.of(dataset, "single")) if dataset else None
    unknown = dataset is not None and np.isnan(dataset.sites.capacity_mw).any()
    first, last = "2025-01-01", "2025-12-31"
    if dataset and "actual" in dataset.series:
        days = dataset.days_with(("actual",))
        first, last = str(days.first), str(days.last)
    params = _PARAMS.format(first=first, last=last) + (_WITHOUT_CAPACITIES if unknown else "")
    if grid is None:
        return params + (_WITHOUT_PRICES if dataset else "")
    return f"{params}\n[grid]  # every combination is one scenario, and the finding leads with the first\n{grid}"
