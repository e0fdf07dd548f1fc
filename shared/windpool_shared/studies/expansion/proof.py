"""What is stored with an expansion scenario so that `verify` can recheck it: its plans, its bounds and its duals."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.studies.expansion.days import Calendar, Days
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.problem import BuildPlan, System


def systems(parameters: ExpansionParameters, calendar: Calendar) -> dict[str, System]:
    """Return the problem that each of a scenario's plans solves, by the plan's name in the proof."""
    days = calendar.history if parameters.on_all_days else calendar.typical

    def system_on(own: Days) -> System:
        peak_days = calendar.typical if parameters.dates else calendar.history
        return System(parameters, calendar.sites, own, peak_days.peak_mw)

    planned = system_on(days)
    history = replace(system_on(calendar.history), constrained=False)
    return {
        "plan": planned,
        "mean_day": system_on(days.mean()),
        "unmended": replace(planned, constrained=False),
        "deterministic": planned,
        "untargeted": replace(planned, constrained=False),
        "replay": history,
        "typical": system_on(calendar.typical),
        "typical_replay": history,
    }


@dataclass(frozen=True, eq=False)
class Duals:
    """Multipliers of the LP relaxation's rows. The first five are by day and hour.

    All but `reserve` are prices within a day, as if it had a probability of 1.
    """

    balance: Floats
    energy_balance: Floats
    switching: Floats
    ramp: Floats
    reserve: Floats
    target: Floats
    """One for all days, or one for each."""
    reliability: float

    def packed(self) -> list[float]:
        return list(np.concatenate([np.ravel(getattr(self, one.name)) for one in fields(self)]).tolist())

    @classmethod
    def unpacked(cls, packed: list[float], system: System) -> "Duals":
        values, shape = np.array(packed, dtype=float), system.days.demand.shape
        hourly, rest = np.split(values, [5 * system.days.demand.size])
        balance, energy_balance, switching, ramp, reserve = hourly.reshape(5, *shape)
        return cls(balance, energy_balance, switching, ramp, reserve, rest[:-1], float(rest[-1]))


@dataclass
class Proof:
    plans: dict[str, BuildPlan] = field(default_factory=dict)
    """By the names of `systems`. Any but "plan" may be missing."""
    bound: float = 0.0
    lp_bound: float | None = None
    duals: Duals | None = None
    replay_bound: float | None = None

    def packed(self) -> dict[str, Any]:
        return {
            "bound": self.bound,
            "lp_bound": self.lp_bound,
            "duals": self.duals.packed() if self.duals else None,
            "replay_bound": self.replay_bound,
            **{name: plan.packed() for name, plan in self.plans.items()},
        }

    @classmethod
    def unpacked(cls, stored: Mapping[str, Any], by_name: Mapping[str, System]) -> "Proof":
        plans = {name: system.unpacked(stored[name]) for name, system in by_name.items() if stored.get(name)}
        duals = Duals.unpacked(stored["duals"], by_name["plan"]) if stored.get("duals") else None
        return cls(plans, stored["bound"], stored.get("lp_bound"), duals, stored["replay_bound"])
