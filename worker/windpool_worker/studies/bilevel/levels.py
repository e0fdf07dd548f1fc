"""What the plain LPs and the fast path have in common: the shares' rows, the form of an optimum, and its proof."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.components.microgrid import Supply
from windpool_shared.studies.bilevel.parameters import BilevelParameters
from windpool_shared.studies.bilevel.problem import Backup, Shortfall
from windpool_worker.solvers import Block, Model, SolveOptions

OPTIONS = SolveOptions(tolerance=1e-9)


@dataclass(frozen=True, eq=False)
class LeastRisk:
    """The lower level's shares, and the stress that bounds their risk."""

    shares: Floats
    stress: Floats


@dataclass(frozen=True, eq=False)
class LeastCost:
    """The upper level's shares, and what `cost_bound` needs."""

    shares: Floats
    proof: dict[str, Any]


def add_shares(model: Model, lower: Shortfall) -> Block:
    """Add the mix x, with each site's mean forecast in `means`.

    shares_sum      Σ x = 1
    output_floor    means @ x ≥ gamma·max(means)
    """
    shares = model.variables("shares", len(lower.means))
    model.equal("shares_sum", {shares: np.ones(shares.size)}, 1.0)
    model.at_least("output_floor", {shares: lower.means}, lower.floor)
    return shares


def move_within_limit(lower: Shortfall, shares: Floats, least: Floats, limit: float) -> Floats:
    """Return the shares, moved toward those of least risk until their risk, which is convex, keeps the limit."""
    shares = lower.made_feasible(shares)
    if (excess := lower.risk(shares) - limit) <= lower.rounding:
        return shares
    return shares + (least - shares) * (excess / (excess + limit - lower.risk(least)))


def proved_gap(
    parameters: BilevelParameters, supply: Supply, metrics: Mapping[str, Any], proof: Mapping[str, Any]
) -> float:
    """Return the larger of both levels' gaps, as the stored multipliers prove them."""
    lower, upper, capacity = Shortfall.of(parameters, supply), Backup.of(parameters, supply), parameters.capacity_mw
    least: float = metrics["least_risk"] / capacity
    bound = cost_bound(lower, upper, capacity, (1 + parameters.risk_slack) * least, proof)
    return max(
        risk.cost_gap(least, lower.bound(np.asarray(proof["least_stress"])), float(lower.target.mean())),
        risk.cost_gap(metrics["total_cost"], bound, upper.turnover),
    )


def cost_bound(lower: Shortfall, upper: Backup, capacity_mw: float, limit: float, proof: Mapping[str, Any]) -> float:
    """Return a lower bound on the cost of all shares whose risk is at most `limit`. It holds for any `proof`."""
    values, price = np.asarray(proof["values"]), max(proof["risk_price"], 0.0)
    constants, slopes = upper.below(np.asarray(proof["prices"]), values)
    risk_constant, risk_slopes = lower.below(np.asarray(proof["stress"]))
    fixed = constants.sum() + upper.battery.holding_bound(values, upper.hours) + price * (risk_constant - limit)
    return float(fixed + lower.least(capacity_mw * slopes @ lower.forecast + price * risk_slopes))
