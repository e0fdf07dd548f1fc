"""What `init` writes for a user's own files: their fleet as built, and their demand as it is."""

import numpy as np

from windpool_shared.data.dataset import Dataset

_AS_BUILT = """\
capacity_mw = {capacity_mw:.10g}  # of all the sites together
weights = "capacity"  # as built; or "cvar" for the shares that are easiest to forecast, or "equal"
demand_level = "as-is"  # in its own MW; or a number, to scale its mean to so many times the mean output
"""
_WITHOUT_CAPACITIES = """\
# Capacities are unknown, so this is a microgrid of a set size. With a sites table it can be your own, as built.
capacity_mw = 16
weights = "cvar"  # the shares that are easiest to forecast, chosen on earlier days; or "equal"
demand_level = 1.0  # scales demand to the mean output; "as-is" leaves it in its own MW
"""


def own_settings(dataset: Dataset | None) -> str:
    size = _WITHOUT_CAPACITIES
    if dataset and not dataset.sites.unrated.any() and np.isfinite(capacity_mw := dataset.sites.capacity_mw.sum()):
        size = _AS_BUILT.format(capacity_mw=capacity_mw)
    return f"""[params]  # the same in every scenario
pool = "all"  # each of its sites is also run alone, unless compare_alone = false
{size}modules = "optimal"  # of 3.3 kWh each; or a number, or "unlimited"

[grid]  # every combination is one scenario, and the finding leads with the first
grid = ["connected", "islanded"]  # whether what lacks is bought, or goes unmet
"""
