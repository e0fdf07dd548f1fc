"""A portfolio scenario's row, recomputed from its weights and the data by code that the model does not use."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windpool.collect.view import Row
from windpool.studies.portfolio.verify.bound import cvar, lp_bound, tail_slopes, tree_bound
from windpool.studies.portfolio.verify.inputs import checked_history
from windpool.studies.portfolio.verify.limits import Contract
from windpool.verify.compare import (
    SLACK,
    count_used,
    differences,
    gap_faults,
    proved_gap,
    row_differences,
    shares_of,
    unsolved_faults,
)
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.portfolio import STUDY
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory
from windpool_shared.studies.portfolio.proof import FLOOR, is_full, unpack_cuts, unpack_stress

_ONLY_THE_FLOOR: Row = {"tree": [-1], "cut_counts": [0, 0, 1, FLOOR], "cut_numbers": [0.0, 1.0]}
"""The proof that `gamma` and `max_weight` conflict needs no storing: one leaf, with a price on the floor alone."""


class _Training(NamedTuple):
    history: PoolHistory
    errors: Floats
    means: Floats
    """Each site's mean output."""


def _training(parameters: PortfolioParameters, dataset: Dataset) -> _Training:
    history = checked_history(parameters, dataset)
    return _Training(history, history.train.actual - history.train.forecast, history.train.actual.mean(axis=0))


class Rechecker:
    """Yields the faults in a scenario's row. Storage, which takes its shares from here, uses the two proofs."""

    def __init__(self, dataset: Dataset) -> None:
        self.training = SetupCache[PortfolioParameters, _Training](STUDY.setup, lambda one: _training(one, dataset))

    def __call__(self, parameters: PortfolioParameters, row: Row) -> Iterator[Message]:
        history, errors, _ = self.training(parameters)
        if row["status"] not in SOLVED:
            yield from unsolved_faults(STUDY, row)
            if row["portfolio_weights"]:
                yield Message("weights-without-solution", f"it is {row['status']}, but has weights")
            if row["status"] == Status.INFEASIBLE:
                yield from self.infeasibility_faults(parameters, row)
            return
        shares = shares_of(row["portfolio_weights"], history.names)
        yield from _metric_faults(row, history, shares, cvar(errors @ shares, parameters.alpha))
        cost = float(shares @ history.costs(parameters.site_cost)) if parameters.site_cost else None
        yield from differences(row, {"mix_cost": cost})
        yield from self.optimality_faults(parameters, row, shares)

    def optimality_faults(self, parameters: PortfolioParameters, row: Row, shares: Floats) -> Iterator[Message]:
        """Yield the limits that the shares break, and a fault if the stored proof leaves more than the row's gap."""
        history, errors, means = self.training(parameters)
        contract, proof = Contract(parameters, history, means), row["proof"]
        yield from contract.broken(shares)
        if proof is None:
            yield Message("no-proof", "it has no stored proof")
            return
        objective = cvar(errors @ shares, parameters.alpha)
        if not proof.get("tree"):
            slopes = tail_slopes(errors, parameters.alpha, unpack_stress(errors @ shares, proof))
            prices = np.array([proof["floor_price"], *(proof.get("limit_prices") or [])])
            yield from gap_faults(row, proved_gap(objective, lp_bound(contract, slopes, prices)))
            return
        bound = tree_bound(contract, errors, proof["tree"], unpack_cuts(proof))
        mip_gap = parameters.mip_gap if parameters.chooses_sites else 0.0
        if _outgrown(proof):
            yield from _partial_faults(proof, bound)
        else:
            yield from gap_faults(row, proved_gap(objective, bound), mip_gap)

    def infeasibility_faults(self, parameters: PortfolioParameters, row: Row) -> Iterator[Message]:
        """Yield a fault unless the stored proof shows that no mix keeps the limits."""
        history, errors, means = self.training(parameters)
        proof = row["proof"] if row["proof"] and row["proof"].get("tree") else _ONLY_THE_FLOOR
        bound = tree_bound(Contract(parameters, history, means), errors, proof["tree"], unpack_cuts(proof))
        if _outgrown(proof):
            yield from _partial_faults(proof, bound)
        elif bound != math.inf:
            yield Message("not-infeasible", "it is called infeasible, but nothing proves that its limits conflict")


def _outgrown(proof: Row) -> bool:
    """Whether the search went on after the stored tree was full. A smaller tree must prove everything."""
    return proof.get("partial_bound") is not None and is_full(len(unpack_cuts(proof)), len(proof["cut_numbers"]))


def _partial_faults(proof: Row, bound: float) -> Iterator[Message]:
    if not bound >= proof["partial_bound"] * (1 - SLACK):
        text = f"its stored tree should prove a bound of {proof['partial_bound']:.10g}, but proves {bound:.10g}"
        yield Message("partial-bound", text, bound=bound)


def relative_error(output: Floats, forecast: Floats) -> float | None:
    """Return Σ|error| / Σ output, or None without output."""
    return float(np.abs(output - forecast).sum() / output.sum()) if output.sum() > 0 else None


def _metric_faults(row: Row, history: PoolHistory, shares: Floats, objective: float) -> Iterator[Message]:
    expected: Row = {"cvar": objective, "sites": len(shares), "sites_used": count_used(shares)}
    for name, period in (("train", history.train), ("test", history.test)):
        output, forecast = period.actual @ shares, period.forecast @ shares
        expected |= {f"mean_{name}": output.mean(), f"error_{name}": relative_error(output, forecast)}
    used = np.flatnonzero(shares)
    own_errors = np.abs(history.test.actual[:, used] - history.test.forecast[:, used]) @ shares[used]
    expected["alone_error_test"] = float(own_errors.sum() / output.sum()) if output.sum() > 0 else None
    expected["std_test"] = float(np.sqrt(np.mean((output - output.mean()) ** 2)))
    yield from differences(row, expected)
    years = [
        {"year": year, "steps": len(part), "mean": part.mean(), "error": relative_error(part, forecast[steps])}
        for year, steps in history.test.years.items()
        for part in [output[steps]]
    ]
    yield from row_differences("portfolio_years", sorted(row["portfolio_years"], key=lambda one: one["year"]), years)
