"""Rechecking a network scenario: each step against its proof, and every stored number from the proved steps.

The grid is taken as the data set has it. Where several dispatches cost the same, any of them passes.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from windpool.collect.view import Row
from windpool.studies.network.verify.steps import DcFlow, Market, Steps
from windpool.verify.compare import (
    UnsoundError,
    differences,
    gap_faults,
    proved_gap,
    row_differences,
    share_saved,
    unsolved_faults,
)
from windpool_shared.arrays import Floats
from windpool_shared.components.intervals import FEWEST_WEEKS, RESAMPLES
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, Status, rows_of
from windpool_shared.studies.network import STUDY
from windpool_shared.studies.network.parameters import NetworkParameters, steps_of
from windpool_shared.studies.network.tables import NEGLIGIBLE_GAIN, NEGLIGIBLE_MW
from windpool_shared.times import DAY

_CELLS_AT_ONCE = 400_000
_A_MILLIONTH = 1e-6
_ROUNDING = 1e-9
_CUTS = ("netting_cut", "uncongested_cut", "surviving_share")
_LOST_IF_OTHERWISE = ("nothing_added_lost_load_mwh", "blind_lost_load_mwh")
_SITINGS = {"added_bound": "dispatch", "blind_bound": "blind_copper_plate"}
"""Each run that bounds a choice of sites, with the run that has that choice's cost."""


class Rechecker:
    """Yields the faults in a sweep's answers. Their grid's equations are factorised once."""

    def __init__(self, dataset: Dataset) -> None:
        assert dataset.network
        self._dataset, self._flow = dataset, DcFlow(dataset.network)

    def __call__(self, parameters: NetworkParameters, row: Row) -> Iterator[Message]:
        if row["status"] in SOLVED:
            yield from _Scenario(parameters, row, self._dataset, self._flow).faults()
            return
        yield from unsolved_faults(STUDY, row)
        yield from differences(row, {table: [] for table in STUDY.details})
        if row["status"] == Status.INFEASIBLE:
            yield from _Scenario(parameters, row, self._dataset, self._flow).infeasibility_faults()


class _Scenario:
    def __init__(self, parameters: NetworkParameters, row: Row, dataset: Dataset, flow: DcFlow) -> None:
        assert dataset.network
        sites, offer = dataset.sites, parameters.site_offer
        offers = sites.numbers(offer) if isinstance(offer, str) else np.full(len(sites), offer)
        self._row, self._add_mw, self._network = row, parameters.add_mw, dataset.network
        self._market, self._window = Market(parameters, dataset.network, flow, offers), steps_of(parameters, dataset)
        self._proof = {name: np.array(values, dtype=float) for name, values in dict(row["proof"]).items()}
        self._pool = pools.members(parameters.pool, sites)
        self._names, self._buses = [sites.names[site] for site in self._pool], dataset.network.site_buses[self._pool]
        self._built_mw = parameters.output_scale * sites.capacity_mw
        self._week = np.unique((self._window.starts - self._window.starts[0]) // (7 * DAY), return_inverse=True)[1]

    def infeasibility_faults(self) -> Iterator[Message]:
        step = self._row["proof"]["infeasible_step"]
        if not Steps(self._market, self._window, slice(step, step + 1), self._proof, 0).is_infeasible(self._built_mw):
            yield Message("not-infeasible", "it is called infeasible, but its proof does not show that")

    def faults(self) -> Iterator[Message]:
        yield from self._volume_faults()
        yield from self._cost_faults()
        yield from self._site_faults()
        yield from self._line_faults()

    def _sizes_mw(self, column: str) -> Floats:
        """Return every site's size, with what a column of network_sites adds."""
        if [site["site"] for site in self._row["network_sites"]] != self._names:
            raise UnsoundError("network_sites does not list the pool's sites")
        added_mw = np.array([site[column] for site in self._row["network_sites"]], dtype=float)
        if not (added_mw.min() >= 0 and abs(added_mw.sum() - self._add_mw) <= 1e-8 * self._add_mw):
            raise UnsoundError(f"{column} is no sharing of {self._add_mw:g} MW", "breaks-siting", column=column)
        return self._built_mw + np.bincount(self._pool, added_mw, len(self._built_mw))

    @cached_property
    def _sums(self) -> Row:
        """Prove all steps, some at a time, and add up what follows from them."""
        sums: Row = defaultdict(float)
        count = max(_CELLS_AT_ONCE // (len(self._market.price) + len(self._market.limit_mw)), 1)
        for first in range(0, len(self._week), count):
            span = slice(first, first + count)
            steps = Steps(self._market, self._window, span, self._proof, first)
            found = self._step_sums(steps, span) | self._siting_sums(steps)
            found |= {run: self._window.hours * totals for run, totals in steps.totals.items()}
            for name, value in found.items():
                sums[name] += value
        return dict(sums)

    def _step_sums(self, steps: Steps, span: slice) -> Row:
        pool, hours, site_mw = self._pool, self._window.hours, self._sizes_mw("added_mw")
        dispatch, plate = steps.dispatch("dispatch", site_mw), steps.dispatch("copper_plate", site_mw)
        forecast_mw, actual_mw = (site_mw[pool, None] * factors[pool] for factors in (steps.forecast, steps.actual))
        share, prices = dispatch.scheduled_share[pool], dispatch.prices
        scheduled_mw, error_mw = share * forecast_mw, share * (actual_mw - forecast_mw)
        pooled_mw, holding = steps.netting(self._buses, error_mw, dispatch.flow_mw)
        volumes_mw = np.abs(error_mw).sum(axis=0), pooled_mw, np.abs(error_mw.sum(axis=0))
        held = np.abs(holding).sum(axis=0)
        by_step: dict[str, Any] = {
            "forecast_mwh": forecast_mw,
            "scheduled_mwh": scheduled_mw,
            "curtailed_mwh": forecast_mw - scheduled_mw,
            "revenue": scheduled_mw * prices.nodal[self._buses],
            "worth_per_mw": np.abs(prices.multipliers),
            "blocked_mwh": np.abs(holding) * (pooled_mw - volumes_mw[2]).clip(min=0) / np.where(held > 0, held, 1.0),
            "uncurtailed_alone_mwh": np.abs(actual_mw - forecast_mw).sum(axis=0),
            "copper_plate_curtailed_mwh": (forecast_mw * (1 - plate.scheduled_share[pool])).sum(axis=0),
            "load_mwh": steps.load_mw.clip(min=0).sum(axis=0),
            "lost_load_mwh": dispatch.lost_mw,
            "copper_plate_lost_load_mwh": plate.lost_mw,
        }
        # Rounding may put a flow on either side of the threshold. So count the lines that surely bind, and that may.
        doubt_mw = np.multiply.outer([-1, 1], NEGLIGIBLE_MW / 2 + 1e-11 * by_step["load_mwh"])[:, None]
        binds = self._market.limit_mw[:, None] - np.abs(dispatch.flow_mw) <= NEGLIGIBLE_MW + doubt_mw
        return {name: hours * values.sum(axis=-1) for name, values in by_step.items()} | {
            "by_week": hours * np.array([np.bincount(self._week[span], mw, self._week[-1] + 1) for mw in volumes_mw]),
            "lost_load_steps": np.count_nonzero(dispatch.lost_mw),
            "binding_steps": binds.sum(axis=2),
            "congested_steps": binds.any(axis=1).sum(axis=1),
        }

    def _siting_sums(self, steps: Steps) -> Row:
        """Prove the further runs of `add_mw`. Return the load that they lose, and the bounds on the cost.

        Each bound has a value for each site of the pool: the cost if that site got all of `add_mw`.
        """
        if not self._add_mw:
            return {}
        hours, blind_mw = self._window.hours, self._sizes_mw("blind_added_mw")
        sums: Row = {
            f"{run}_lost_load_mwh": hours * steps.dispatch(run, site_mw).lost_mw.sum()
            for run, site_mw in (("nothing_added", self._built_mw), ("blind", blind_mw))
        }
        steps.dispatch("blind_copper_plate", blind_mw)
        for run in _SITINGS:
            bound, slopes = steps.siting_bound(run, self._built_mw)
            sums[run] = hours * (bound + self._add_mw * slopes[self._pool])
        return sums

    def _volume_faults(self) -> Iterator[Message]:
        row, sums, steps = self._row, self._sums, len(self._week)
        counts = {"sites": len(self._pool), "pool_buses": len(set(self._buses.tolist())), "steps": steps}
        yield from differences(row, counts | {"lost_load_steps": int(sums["lost_load_steps"])})
        yield from differences(row, {name: None for name in _LOST_IF_OTHERWISE if name not in sums})
        names = {column.name for column in STUDY.metrics if column.name.endswith("_mwh")} & sums.keys()
        energy = {name: float(sums[name].sum()) for name in sorted(names)}
        alone, pooled, uncongested = sums["by_week"].sum(axis=1).tolist()
        energy |= {"alone_mwh": alone, "pooled_mwh": pooled, "uncongested_mwh": uncongested}
        yield from differences(row, energy, absolute=_A_MILLIONTH + _ROUNDING * energy["forecast_mwh"])
        shares = dict(zip(_CUTS, _cuts(row["alone_mwh"], row["pooled_mwh"], row["uncongested_mwh"]), strict=True))
        shares["curtailed_share"] = _ratio(row["curtailed_mwh"], row["forecast_mwh"])
        shares["congested_share"] = float(
            np.clip(round(row["congested_share"] * steps), *sums["congested_steps"]) / steps
        )
        yield from differences(row, shares, absolute=_ROUNDING)
        yield from differences(row, _intervals(sums["by_week"]), absolute=_A_MILLIONTH)

    def _cost_faults(self) -> Iterator[Message]:
        row, sums = self._row, self._sums
        runs = ("dispatch", "copper_plate", "nothing_added", "blind")
        costs = {f"{run}_cost": float(sums[run][0]) if run in sums else None for run in runs}
        turnover = max(sums[run][2] for run in runs if run in sums)
        yield from differences(row, costs, absolute=_A_MILLIONTH + _ROUNDING * turnover)
        gaps = [proved_gap(*sums[run]) for run in ("dispatch", "netting", "copper_plate")]
        if self._add_mw:
            # A bound is linear in what is added, so no sharing has a lower one than the best single site.
            gaps += [proved_gap(sums[run][0], sums[bound].min(), turnover) for bound, run in _SITINGS.items()]
        yield from gap_faults(row, float(np.max(gaps)))

    def _site_faults(self) -> Iterator[Message]:
        stored, sums = self._row["network_sites"], self._sums
        energy = {name: sums[name] for name in ("forecast_mwh", "curtailed_mwh")}
        sites = rows_of(energy | {"bus": self._network.buses.numbers[self._buses]})
        yield from row_differences(
            "network_sites", stored, sites, _A_MILLIONTH + _ROUNDING * sums["forecast_mwh"].max()
        )
        revenues = rows_of({"revenue": sums["revenue"]})
        yield from row_differences("network_sites", stored, revenues, _A_MILLIONTH + _ROUNDING * sums["dispatch"][2])
        ratios = [
            {
                "curtailed_share": _ratio(site["curtailed_mwh"], site["forecast_mwh"]),
                "capture_price": _ratio(site["revenue"], scheduled_mwh, _A_MILLIONTH),
                "blind_added_mw": site["blind_added_mw"] if self._add_mw else None,
            }
            for site, scheduled_mwh in zip(stored, sums["scheduled_mwh"].tolist(), strict=True)
        ]
        yield from row_differences("network_sites", stored, ratios, _A_MILLIONTH)

    def _line_faults(self) -> Iterator[Message]:
        stored, sums, lines = self._row["network_lines"], self._sums, self._network.lines
        expected = {
            "line": list(lines.names),
            "from_bus": self._network.buses.numbers[lines.start],
            "to_bus": self._network.buses.numbers[lines.end],
            "limit_mw": [None if mw == np.inf else mw for mw in self._market.limit_mw.tolist()],
            "binding_steps": np.clip([line["binding_steps"] for line in stored], *sums["binding_steps"]).astype(int),
            "worth_per_mw": sums["worth_per_mw"],
            "blocked_mwh": sums["blocked_mwh"],
        }
        slack = _A_MILLIONTH + _ROUNDING * sums["by_week"][0].sum()
        return row_differences("network_lines", stored, rows_of(expected), slack)


def _ratio(part: float, whole: float, least: float = 0.0) -> float | None:
    return part / whole if whole > least else None


def _cuts(alone: float, pooled: float, uncongested: float) -> tuple[float | None, ...]:
    """Return the values of `_CUTS` for these volumes."""
    on_grid, unlimited = share_saved(pooled, alone), share_saved(uncongested, alone)
    return on_grid, unlimited, _ratio(on_grid or 0.0, unlimited or 0.0, NEGLIGIBLE_GAIN)


def _intervals(by_week: Floats) -> Row:
    """Return the ends of the cuts' intervals, by a bootstrap of the weeks' three volumes."""
    ends: Row = {f"{name}_{end}": None for name in _CUTS for end in ("low", "high")}
    if (weeks := by_week.shape[1]) < FEWEST_WEEKS:
        return ends
    drawn = np.random.RandomState(0).multinomial(weeks, [1 / weeks] * weeks, RESAMPLES)
    resampled = [_cuts(*volumes) for volumes in (drawn @ by_week.T).tolist()]
    for name, cut, *values in zip(_CUTS, _cuts(*by_week.sum(axis=1)), *resampled, strict=True):
        if cut is not None and (known := [value for value in values if value is not None]):
            ends[f"{name}_low"], ends[f"{name}_high"] = np.percentile(known, [2.5, 97.5]).tolist()
    return ends
