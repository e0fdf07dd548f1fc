"""Rechecking a hybrid scenario: each window of its dispatch is proved, and its row is recomputed from that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from windpool.collect.view import Row
from windpool.studies.hybrid.verify.bounds import Windows
from windpool.studies.hybrid.verify.inputs import checked_outlook
from windpool.studies.hybrid.verify.ledger import Ledger, available_mw, forecast_errors
from windpool.verify.compare import (
    UnsoundError,
    differences,
    dispatch_differences,
    gap_faults,
    row_differences,
    share_saved,
    unsolved_faults,
)
from windpool.verify.inputs import given_shares
from windpool_shared.arrays import Floats
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import FAILED, SOLVED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.hybrid import STUDY, rolling_horizon
from windpool_shared.studies.hybrid.operation import Outlook, stored_dispatches
from windpool_shared.studies.hybrid.parameters import DESIGN, FORECASTS, HybridParameters
from windpool_shared.studies.hybrid.problem import Dispatch, ImpossibleHourError, Plant

_ROUNDED_DESIGN = 1e-5
"""A searched value is rounded to six digits, and so may pass its limit by this share."""


class Rechecker:
    def __init__(self, dataset: Dataset) -> None:
        self._outlooks = SetupCache[HybridParameters, Outlook](FORECASTS, lambda one: checked_outlook(one, dataset))

    def __call__(self, parameters: HybridParameters, row: Row) -> Iterator[Message]:
        if row["status"] not in SOLVED:
            yield from unsolved_faults(STUDY, row)
        if row["status"] in FAILED:
            return
        outlook = self._outlooks(parameters)
        prover = _Prover(outlook, outlook.stored_plant(parameters, row))
        try:
            if row["status"] == Status.INFEASIBLE:
                yield from _infeasibility_faults(prover, row)
            else:
                yield from _solution_faults(prover, row)
        except ImpossibleHourError as error:
            yield Message("no-plan", f"hard_ramp leaves no plan in hour {error.hour + 1}", hour=error.hour + 1)
        except ArithmeticError:
            yield Message("no-dispatch", "the fast path offers no dispatch to check")


class _Prover:
    """Proves one design's dispatches before it hands them out. `gap` is the largest so far."""

    def __init__(self, outlook: Outlook, plant: Plant) -> None:
        self.outlook, self.plant, self.gap = outlook, plant, 0.0

    def dispatch(self, run: int, combine: str, stored: Dispatch | None = None) -> Dispatch:
        """Return a run's proved dispatch. It raises ImpossibleHourError only if that too is proved."""
        usable, prices = self._usable(run, combine), self.outlook.runs.prices[run]
        if stored is None:
            return self._roll(self.plant, usable, prices)
        if len(stored.delivered) < len(usable):
            self._prove_impossible(self.plant, usable, prices, stored)
            raise ImpossibleHourError(stored, run)
        self._prove(self.plant, usable, prices, stored)
        return stored

    def ledger(self, combine: str, stored: list[Dispatch] | None = None) -> Ledger:
        runs = self.outlook.runs
        dispatches = [self.dispatch(run, combine, stored[run] if stored else None) for run in range(len(runs.counts))]
        return Ledger(self.plant.parameters, self.plant.design, runs, dispatches)

    def _usable(self, run: int, combine: str) -> Floats:
        """Return the MW that each window counts on: the present hour's, and the forecasts of those ahead."""
        parameters = self.plant.parameters
        ahead = self.outlook.ahead(self.plant, run, combine, self._roll)
        factors = np.concatenate([self.outlook.runs.factors[run][:, None], ahead], axis=1)
        available = available_mw(parameters, self.plant.design, factors)
        usable = (available - parameters.reserve_share * available - parameters.reserve_mw).clip(min=0)
        # Where plans tie, the last bit can decide between them. So the kernel gets the very numbers that it had.
        as_solved = self.outlook.usable(self.plant, run, ahead)
        if not np.allclose(as_solved, usable, rtol=0, atol=1e-10 * parameters.capacity_mw):
            text = "its plans count on other output than the weather, the forecasts and the reserve give"
            raise UnsoundError(text, "other-output")
        return as_solved

    def _roll(self, plant: Plant, usable: Floats, prices: Floats) -> Dispatch:
        try:
            candidate = rolling_horizon.roll(plant, usable, prices)
        except ImpossibleHourError as error:
            self._prove_impossible(plant, usable, prices, error.so_far)
            raise
        self._prove(plant, usable, prices, candidate)
        return candidate

    def _prove(self, plant: Plant, usable: Floats, prices: Floats, dispatch: Dispatch) -> Windows:
        hours = len(dispatch.delivered)
        windows = Windows(plant.parameters, plant.design, plant.top_price, usable[:hours], prices, dispatch)
        gap = windows.gap()
        if gap > OPTIMALITY_TOLERANCE:
            raise UnsoundError(
                f"an hour's plan is not optimal: its dual bound leaves a gap of {gap:.3g}", "not-optimal"
            )
        self.gap = max(self.gap, gap)
        return windows

    def _prove_impossible(self, plant: Plant, usable: Floats, prices: Floats, so_far: Dispatch) -> None:
        hours = len(so_far.delivered)
        windows = replace(self._prove(plant, usable, prices, so_far), usable=usable[: hours + 1])
        if not (plant.parameters.hard_ramp and windows.proves_last_impossible()):
            raise UnsoundError(
                f"hour {hours + 1} is called impossible, but nothing proves that", "impossible-not-proved"
            )


def _infeasibility_faults(prover: _Prover, row: Row) -> Iterator[Message]:
    combine, proof = prover.plant.parameters.combine, row.get("proof") or {}
    try:
        if proof.get("impossible_run") is None:
            prover.ledger(combine)
        else:
            prover.dispatch(proof["impossible_run"], combine, stored_dispatches(proof, runs=1)[0])
    except ImpossibleHourError:
        return
    yield Message("not-infeasible", "it is called infeasible, but every hour has a plan")


def _solution_faults(prover: _Prover, row: Row) -> Iterator[Message]:
    outlook, plant, parameters = prover.outlook, prover.plant, prover.plant.parameters
    ledger = prover.ledger(parameters.combine, stored_dispatches(row.get("proof"), len(outlook.runs.counts)))
    metrics = ledger.metrics()
    if parameters.pv_share == "weights":
        wind, pv = outlook.resource.sites
        shares = given_shares(parameters.weights, outlook.resource.dataset.sites, np.append(pv, wind))
        metrics["pv_share"] = float(shares[: len(pv)].sum())
    if parameters.searched:
        yield from _search_faults(plant, ledger, row, metrics["npv"])
    else:
        yield from gap_faults(row, prover.gap)

    combining = _combining(prover, ledger) if parameters.is_ensemble else []
    metrics["combine_gain"] = combining[0]["gain"] if combining else None
    yield from differences(row, metrics, absolute=1e-6)
    yield from row_differences("hybrid_combining", row["hybrid_combining"], combining, absolute=1e-6)

    forecasts = outlook.forecasts("mean" if parameters.combine == "mwu" else parameters.combine, parameters.mwu_rate)
    yield from row_differences("hybrid_forecasts", row["hybrid_forecasts"], forecast_errors(outlook.runs, forecasts))
    hourly = {}
    if parameters.keep_dispatch:
        hourly = outlook.resource.hour_labels() | {name: values.ravel() for name, values in ledger.hourly.items()}
    yield from dispatch_differences("hybrid_dispatch", row, hourly)


def _combining(prover: _Prover, ledger: Ledger) -> list[Row]:
    """Return the rows of `hybrid_combining`: none if the members' plain mean leaves an hour without a plan."""
    combine = prover.plant.parameters.combine
    try:
        under_mean = ledger.profit if combine == "mean" else prover.ledger("mean").profit
    except ImpossibleHourError:
        return []
    profits = {combine: ledger.profit, "mean": under_mean}
    return [{"weighting": name, "profit": one, "gain": share_saved(-one, -under_mean)} for name, one in profits.items()]


def _search_faults(plant: Plant, ledger: Ledger, row: Row, npv: float) -> Iterator[Message]:
    """Yield the faults in a search. Only the chosen design is run again; the others' values are taken as stored."""
    parameters = plant.parameters
    if row["status"] == Status.OPTIMAL or row["gap"] is not None:
        yield Message("search-claims-proof", "it claims a proof, but a search has none")
    for name in parameters.searched:
        low, high = ledger.search_range(name)
        if not low * (1 - _ROUNDED_DESIGN) <= row[name] <= high * (1 + _ROUNDED_DESIGN):
            text = f"{name} is {row[name]:g}, outside the search's limits of {low:g} to {high:g}"
            yield Message("outside-search-limits", text, column=name, low=low, high=high)

    tried = {tuple(one[name] for name in DESIGN): one["npv"] for one in row["hybrid_search"] if one["npv"] is not None}
    found = {"the search's best npv": max(tried.values()), "the search's npv of this design": tried.get(plant.design)}
    yield from differences(found, dict.fromkeys(found, npv), absolute=1e-3)
