"""A design's metrics, recomputed from its dispatch by code that no worker runs."""

from collections.abc import Sequence

import numpy as np

from windpool.collect.view import Row
from windpool.studies.hybrid.verify.bounds import stored_mwh
from windpool_shared.arrays import Floats
from windpool_shared.studies.hybrid.parameters import DESIGN, HybridParameters
from windpool_shared.studies.hybrid.problem import Design, Dispatch
from windpool_shared.studies.hybrid.resource import Runs
from windpool_shared.studies.hybrid.tables import LEAST_VIOLATION, PERCENTILES
from windpool_shared.times import HOURS_A_YEAR

_KW_A_MW = 1_000


def available_mw(parameters: HybridParameters, design: Design, factors: Floats) -> Floats:
    """Return what the plant could give, from the capacity factors of wind and of PV along the last axis."""
    wind, pv = np.moveaxis(factors.astype(np.float64), -1, 0)
    return np.asarray(parameters.capacity_mw * ((1 - design.pv_share) * wind + design.pv_share * pv))


class Ledger:
    """The hours of all runs. Arrays have a row a run, and a column an hour."""

    def __init__(
        self, parameters: HybridParameters, design: Design, runs: Runs, dispatches: Sequence[Dispatch]
    ) -> None:
        self._parameters, self._design, self._runs = parameters, design, runs
        by_run = np.array([(one.delivered, one.flow, one.planned) for one in dispatches])
        delivered, flow, planned = by_run.swapaxes(0, 1)
        self._top_price = float(runs.realised_prices.max(initial=0.0))
        self._flow, self._ramps = flow, np.diff(delivered)
        self._stored = stored_mwh(parameters, design, flow)

        limit = parameters.ramp_slope * delivered[:, :-1] + parameters.ramp_base * parameters.capacity_mw
        excess = self._ramps - self._ramps.clip(-limit, limit)
        available = available_mw(parameters, design, runs.factors)
        self.hourly = {
            "price": runs.realised_prices,
            "available_mw": available,
            "delivered_mw": delivered,
            "curtailed_mw": (available - delivered - flow).clip(min=0),
            "charge_mw": flow.clip(min=0),
            "discharge_mw": -flow.clip(max=0),
            "stored_mwh": self._stored[:, 1:],
            "excess_mw": np.insert(excess, 0, 0.0, axis=1),
            "deviation_mw": np.insert(delivered[:, 1:] - planned[:, :-1], 0, 0.0, axis=1),
        }
        self.revenue = self._total(runs.realised_prices * delivered)
        charged_mw = np.abs(self.hourly["excess_mw"]) + parameters.deviation_share * np.abs(self.hourly["deviation_mw"])
        self.penalties = parameters.ramp_penalty * self._top_price * self._total(charged_mw)
        self.profit = self.revenue - self.penalties

    def metrics(self) -> Row:
        available = self._total(self.hourly["available_mw"])
        return {
            **self._design._asdict(),
            **self._valuation(),
            **{f"{name}_limit": self._limit_reached(name) for name in DESIGN},
            "delivered_mwh": self._total(self.hourly["delivered_mw"]),
            "curtailed_share": self._total(self.hourly["curtailed_mw"]) / available if available else None,
            **self._violations("ramp", self.hourly["excess_mw"]),
            **self._violations("deviation", self.hourly["deviation_mw"]),
            **self._percentiles("step", self._ramps),
        }

    def search_range(self, name: str) -> tuple[float, float]:
        """Return the limits of the search for one part of the design, with the defaults of docs/hybrid.md."""
        capacity_mw = self._parameters.capacity_mw
        defaults = {
            "battery_mwh_min": 0.001 * capacity_mw,
            "battery_mwh_max": 0.5 * capacity_mw,
            "proxy_price_max": 5 * self._top_price,
        }
        given = self._parameters.values_of((f"{name}_min", f"{name}_max"))
        low, high = (defaults[key] if value is None else value for key, value in given.items())
        return low, high

    def _limit_reached(self, name: str) -> str | None:
        if name not in self._parameters.searched:
            return None
        value, (low, high) = getattr(self._design, name), self.search_range(name)
        if value <= low + (0.01 if name == "pv_share" else 0.001) * (high - low):
            return "min"
        return "max" if value >= high - 0.01 * (high - low) else None

    def _valuation(self) -> Row:
        """Return the net present value and its parts, from the cash flows of each year."""
        parameters, design = self._parameters, self._design
        hours, damage = self._total(np.ones(self._flow.shape)), self._damage()
        yearly_damage, inverter_mw = damage * HOURS_A_YEAR / hours, float(np.abs(self._flow).max())

        kw = _KW_A_MW * parameters.capacity_mw
        pv_cost = kw * design.pv_share * parameters.pv_capital
        battery_cost = _KW_A_MW * design.battery_mwh * parameters.battery_capital
        replacement = pv_cost * parameters.pv_loss + battery_cost * yearly_damage
        capital = kw * (1 - design.pv_share) * parameters.wind_capital + pv_cost + battery_cost + replacement
        capital += _KW_A_MW * inverter_mw * parameters.inverter_capital

        operating = kw * design.pv_share * parameters.pv_operating_cost
        operating += kw * (1 - design.pv_share) * parameters.wind_operating_cost
        operating += _KW_A_MW * design.battery_mwh * parameters.battery_operating_cost

        real_rate = (parameters.r - parameters.inflation) / (1 + parameters.inflation)
        npv, book_value = -capital, capital
        for year in range(1, parameters.plant_life + 1):
            npv += (self.profit * HOURS_A_YEAR / hours - replacement - operating) / (1 + real_rate) ** year
            book_value = book_value * parameters.salvage_share + replacement
        npv += book_value / (1 + real_rate) ** parameters.plant_life
        return {
            "npv": npv,
            "capital_cost": capital,
            "replacement_cost": replacement,
            "operating_cost": operating,
            "battery_oversize": yearly_damage,
            "inverter_mw": inverter_mw,
            "hours": hours,
            "revenue": self.revenue,
            "penalties": self.penalties,
            "battery_damage": damage,
        }

    def _damage(self) -> float:
        if not self._design.battery_mwh:
            return 0.0
        levels = self._stored / self._design.battery_mwh
        cycles = [equivalent_cycles(run, self._parameters.cycle_exponent) for run in levels]
        return float(self._runs.counts @ cycles) / self._parameters.cycle_life

    def _violations(self, name: str, signed_mw: Floats) -> Row:
        signed_mw = signed_mw * (np.abs(signed_mw) > LEAST_VIOLATION * self._parameters.capacity_mw)
        row = self._percentiles(name, signed_mw)
        for prefix, mw in ((f"{name}_up", signed_mw.clip(min=0)), (f"{name}_down", -signed_mw.clip(max=0))):
            row |= {f"{prefix}_count": self._total(np.sign(mw)), f"{prefix}_mwh": self._total(mw)}
            row[f"{prefix}_max_mw"] = float(mw.max())
        return row

    def _percentiles(self, name: str, mw: Floats) -> Row:
        weights, row = np.broadcast_to(self._runs.counts[:, None], mw.shape), {}
        for label, share in PERCENTILES.items():
            found = np.quantile(mw, share, weights=weights, method="inverted_cdf") if mw.size else None
            row[f"{name}_{label}_mw"] = None if found is None else float(found)
        return row

    def _total(self, hourly: Floats) -> float:
        return float(hourly.sum(axis=1) @ self._runs.counts)


def equivalent_cycles(levels: Floats, exponent: float) -> float:
    """Return Σ cycles × depth^exponent by the four-point rainflow method, whose sum is that of the three-point one.

    A range that is no deeper than those on either side of it is a full cycle, and is taken out. The rest are halves.
    """
    levels = levels[np.diff(levels, prepend=np.nan) != 0]
    directions = np.sign(np.diff(levels))
    reversals = levels[np.diff(directions, prepend=0, append=0) != 0]
    total = 0.0
    while True:
        depths = np.abs(np.diff(reversals))
        inner = 1 + np.flatnonzero((depths[1:-1] < depths[:-2]) & (depths[1:-1] <= depths[2:]))
        if not len(inner):
            return total + float((depths**exponent).sum()) / 2
        total += float((depths[inner] ** exponent).sum())
        reversals = np.delete(reversals, [inner, inner + 1])


def forecast_errors(runs: Runs, forecasts: Sequence[Floats]) -> list[Row]:
    """Return the rows of `hybrid_forecasts`. Past the end of a run, its last hour repeats."""
    hours, leads = forecasts[0].shape[:2]
    rows = []
    for place, kind in enumerate(("wind", "pv")):
        now = runs.factors[..., place]
        for lead in range(1, leads + 1):
            truth = now[:, np.minimum(np.arange(hours) + lead, hours - 1)]
            guesses = {"error": np.array([run[:, lead - 1, place] for run in forecasts]), "persistence_error": now}
            row: Row = {"kind": kind, "hours_ahead": lead}
            for name, guess in guesses.items():
                row[name] = float(np.average(np.abs(guess - truth).mean(axis=1), weights=runs.counts))
            rows.append(row)
    return rows
