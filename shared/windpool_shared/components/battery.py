"""A battery, for every study that has one. Its *flow* is in MW at the terminals: charging is positive."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.messages import Message


@dataclass(frozen=True)
class Battery:
    """A battery's size, losses and limits. Each `soc_…` is a share of `energy_mwh`."""

    energy_mwh: float
    power_mw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    self_discharge: float = 0.0
    """The share of the stored energy that is lost each hour."""
    soc_min: float = 0.0
    soc_max: float = 1.0
    soc_start: float = 0.0

    def times(self, count: float) -> "Battery":
        """Return the battery that is made of `count` of these."""
        return replace(self, energy_mwh=count * self.energy_mwh, power_mw=count * self.power_mw)

    @property
    def floor_mwh(self) -> float:
        return self.soc_min * self.energy_mwh

    @property
    def ceiling_mwh(self) -> float:
        return self.soc_max * self.energy_mwh

    @property
    def start_mwh(self) -> float:
        return self.soc_start * self.energy_mwh

    def retention(self, hours: float) -> float:
        """Return the share of the stored energy that is left after so many hours."""
        return float((1 - self.self_discharge) ** hours)

    def inflow_mwh(self, flow: Floats, hours: float) -> Floats:
        """Return by how much a flow changes the stored energy in each step."""
        return hours * np.where(flow > 0, flow * self.charge_efficiency, flow / self.discharge_efficiency)

    def flow(self, inflow_mwh: Floats, hours: float) -> Floats:
        """Return the one flow that changes the stored energy by so much. It never charges and discharges at once."""
        return inflow_mwh * np.where(inflow_mwh > 0, 1 / self.charge_efficiency, self.discharge_efficiency) / hours

    def stored_mwh(self, flow: Floats, hours: float) -> Floats:
        """Return the stored energy at the end of each step."""
        retention, inflows = self.retention(hours), self.inflow_mwh(flow, hours).tolist()
        return np.array(list(accumulate(inflows, lambda held, new: retention * held + new, initial=self.start_mwh))[1:])

    def faults(self, flow: Floats, stored_mwh: Floats) -> Iterator[Message]:
        """Yield the limits that a flow, or the energy that it leaves stored, passes."""
        slack = 1e-6 * max(self.energy_mwh, 1.0)
        if not np.abs(flow).max() <= self.power_mw + slack:
            text = f"the battery's flow reaches {np.abs(flow).max():.8g} MW, beyond its {self.power_mw:.8g}"
            yield Message("battery-power", text)
        if not self.floor_mwh - slack <= stored_mwh.min() <= stored_mwh.max() <= self.ceiling_mwh + slack:
            text = f"the battery holds from {stored_mwh.min():.8g} to {stored_mwh.max():.8g} MWh, beyond its limits"
            yield Message("battery-energy", text)

    def holding_bound(self, values: Floats, hours: float) -> float:
        """Return the battery's own part of a lower bound on cost, if a stored MWh is given any `values`, one a step.

        It is the least that Σ value·inflow can be, over all stored energies within the limits.
        """
        return float(self.holding_terms(values, hours).sum() - self.retention(hours) * values[0] * self.start_mwh)

    def holding_terms(self, values: Floats, hours: float) -> Floats:
        """Return each step's term of `holding_bound`, without that of the energy stored at the start."""
        falls = values - self.retention(hours) * np.append(values[1:], 0.0)
        return np.asarray(falls * np.where(falls > 0, self.floor_mwh, self.ceiling_mwh))
