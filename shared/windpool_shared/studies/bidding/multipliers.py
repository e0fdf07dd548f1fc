"""The multipliers of the Lagrangian bound. The worker and `verify` each have their own code for that bound."""

from dataclasses import dataclass, fields

import numpy as np

from windpool_shared.arrays import Floats


@dataclass(frozen=True, eq=False)
class Multipliers:
    weights: Floats
    """What each outcome's profit counts: its probability, plus beta times its part in the CVaR's tail."""
    commitment_prices: Floats
    """Outcome × step × unit: what an hour on at min_mw is paid."""
    energy_prices: Floats
    """Outcome × step × unit: what a MWh above min_mw is paid."""
    water_values: Floats
    """Outcome × step: what a MWh into the battery costs."""

    def packed(self) -> Floats:
        """Return all of them in one array, as a proof stores them."""
        return np.concatenate([getattr(self, field.name).ravel() for field in fields(self)])
