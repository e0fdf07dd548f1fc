"""The ppa study's parameters."""

from typing import Annotated

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.contract import NumberOrColumn
from windpool_shared.components.mixes import MixParameters, mix_or, shares_among
from windpool_shared.data.sites import Sites
from windpool_shared.schema import Flag, Number, PeriodText, money_parameter, number_or, parameter

FREE = "free"
HALF = "half"


class PpaParameters(MixParameters):
    volume_mw: Annotated[float | str, number_or(HALF, gt=0, le=1e7)] = parameter(
        HALF,
        "MW",
        "The load's mean over all the years. `half` is half of the pool's mean output as built. "
        "The load has the shape of `[data] demand` if that is given, and is otherwise flat.",
        ",.2f",
    )
    matching: Number = parameter(
        0.9, "share", "The share of each year's load that must be matched, step by step.", gt=0, le=1
    )
    site_price: NumberOrColumn = money_parameter(
        50.0, "per MWh", "What a site is paid for all that it produces: a number, or a column of the sites table."
    )
    battery_cost: Number = money_parameter(25_000.0, "per MWh and year", "The cost of the battery.", ge=0, le=1e12)
    battery_hours: Number = parameter(4.0, "h", "The battery's MWh over its MW, either way.", ge=0.01, le=1e4)
    efficiency: Number = parameter(0.9, "share", "What the battery gives back of the energy charged.", gt=0, le=1)
    weights: Annotated[str, mix_or(FREE, "equal")] = parameter(
        FREE, "", "The proportions of the MW taken: `free`, `capacity` as built, `equal`, or a given mix."
    )
    period: PeriodText | None = parameter(
        None, "days", "The days whose whole calendar years count. By default all that every series has."
    )
    side_plans: Flag = parameter(True, "", "Whether to also plan without each year, and on each year alone.")

    def site_prices(self, sites: Sites, chosen: Ints) -> Floats:
        """Return what each of the chosen sites is paid for a MWh."""
        if isinstance(self.site_price, str):
            return sites.numbers(self.site_price)[chosen]
        return np.full(len(chosen), self.site_price)

    def fixed_shares(self, sites: Sites, chosen: Ints) -> Floats | None:
        """Return each chosen site's share of the MW taken, or None if the proportions are free."""
        return None if self.weights == FREE else shares_among(self.weights, sites, chosen)
