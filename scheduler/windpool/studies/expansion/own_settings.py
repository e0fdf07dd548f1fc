"""What `init` writes for a user's own files: the example's settings, with units that suit their demand."""

import math

import numpy as np

from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.expansion.parameters import DEFAULT_SITE_UNITS, ExpansionParameters

_TURBINES_AT_PEAK = 30
_PEAKS_OF_ROOM = 10
"""All sites together may take so many times peak demand."""
_SCALED = ("wind_unit_mw", "pv_unit_mw", "gas_unit_mw", "battery_unit_mw", "battery_unit_mwh")


def own_settings(dataset: Dataset | None) -> str:
    """Return [params] and [grid], with units scaled to the peak of demand."""
    defaults = ExpansionParameters()
    peak_mw = _TURBINES_AT_PEAK * defaults.gas_unit_mw
    if dataset and "demand" in dataset.series:
        peak_mw = float(np.nan_to_num(dataset.series["demand"].values).max()) or peak_mw
    scale = min(_round_size(peak_mw / _TURBINES_AT_PEAK) / defaults.gas_unit_mw, 1)
    sizes = "\n".join(f"{name} = {scale * getattr(defaults, name):g}" for name in _SCALED)
    if scale < 1:
        sizes += f"\nstart_cost = {scale * defaults.start_cost:g}  # for that size; illustrative, in US dollars"
    room_mw = _PEAKS_OF_ROOM * peak_mw / (len(dataset.sites) if dataset else 1)
    most_units = max(math.ceil(room_mw / (scale * defaults.wind_unit_mw)), DEFAULT_SITE_UNITS)
    return f"""[params]  # the same in every scenario
days = "all"         # or a number of typical days, or dates like ["2020-01-15", "2020-07-15"]
max_unmet = 2e-5     # a reliability standard: the most lost load, as a share of demand
mip_gap = 0.005

# Columns of the sites table. Without site_limit a plan may build far more at a site than fits there.
# site_limit = "max_mw"
# site_existing = "capacity_mw"
# site_capital = "cost_per_kw"
wind_max_units = {most_units}  # at each site
pv_max_units = {most_units}

# Units are integer, so their sizes should suit your demand.
{sizes}

[grid]  # every combination is one scenario
rps = [0, 0.2, 0.4, 0.6, 0.8]  # the renewable share of demand
"""


def _round_size(size_mw: float) -> float:
    """Return the nearest of 1, 2 and 5 times a power of ten, and at least 0.01."""
    size_mw = max(size_mw, 0.01)
    power = 10.0 ** math.floor(math.log10(size_mw))
    return min((factor * power for factor in (1, 2, 5, 10)), key=lambda size: abs(math.log(size / size_mw)))
