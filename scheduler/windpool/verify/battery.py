"""A battery's rows and its part of a Lagrangian bound, for `verify`. No worker runs any of this."""

from itertools import accumulate

import numpy as np

from windpool.verify.compare import UnsoundError
from windpool_shared.arrays import Floats
from windpool_shared.components.battery import Battery

_SLACK = 1e-6
"""A solver keeps its rows only to about this share of the battery's size."""


def check_battery_rows(battery: Battery, hours: float, charge_mw: Floats, discharge_mw: Floats) -> None:
    """Raise UnsoundError if the flows, or the energy that they leave stored, pass a limit."""
    slack = _SLACK * max(battery.energy_mwh, 1.0)
    flows = np.concatenate([charge_mw, discharge_mw])
    if not -slack <= flows.min() <= flows.max() <= battery.power_mw + slack:
        raise UnsoundError(
            f"the battery's flow reaches {np.abs(flows).max():.8g} MW, beyond its {battery.power_mw:.8g}",
            "breaks-battery",
        )
    stored = stored_energy(battery, hours, charge_mw, discharge_mw)
    if not battery.floor_mwh - slack <= stored.min() <= stored.max() <= battery.ceiling_mwh + slack:
        raise UnsoundError(
            f"the battery holds from {stored.min():.8g} to {stored.max():.8g} MWh, beyond its limits", "breaks-battery"
        )


def stored_energy(battery: Battery, hours: float, charge_mw: Floats, discharge_mw: Floats) -> Floats:
    """Return what the battery holds at the end of each step, in MWh."""
    retention = (1 - battery.self_discharge) ** hours
    inflows = hours * (battery.charge_efficiency * charge_mw - discharge_mw / battery.discharge_efficiency)
    levels = accumulate(inflows.tolist(), lambda held, new: retention * held + new, initial=battery.start_mwh)
    return np.array(list(levels)[1:])


def can_hold_floor(battery: Battery, hours: float, available_mw: Floats) -> bool:
    """Whether the least state of charge can be held at all: by never discharging, and charging all that there is."""
    retention, held = (1 - battery.self_discharge) ** hours, battery.start_mwh
    for inflow in (hours * battery.charge_efficiency * np.minimum(available_mw, battery.power_mw)).tolist():
        held = min(retention * held + inflow, battery.ceiling_mwh)
        if held < battery.floor_mwh:
            return False
    return True


def least_holding_value(battery: Battery, hours: float, values: Floats) -> float:
    """Return the least of Σ value[t]·(stored[t] − retention·stored[t−1]), over all stored energies within the limits.

    Energy is counted from the floor up, so that a very large battery loses no digits.
    """
    retention = (1 - battery.self_discharge) ** hours
    by_stored = values - retention * np.append(values[1:], 0.0)
    above_floor = (battery.ceiling_mwh - battery.floor_mwh) * np.minimum(by_stored, 0).sum()
    leaking_floor = (1 - retention) * battery.floor_mwh * values.sum()
    first_charge = retention * values[0] * (battery.start_mwh - battery.floor_mwh)
    return float(above_floor + leaking_floor - first_charge)
