"""Risk and error measures, and the bound that proves a least-CVaR mix."""

import numpy as np

from windpool_shared.arrays import Floats

OPTIMALITY_TOLERANCE = 1e-6
SMALLEST_OBJECTIVE = 1e-6
_LEAST_OF_TURNOVER = 0.01
_ROUNDED_SHARE = 1e-14
"""What floating point leaves of 1 less ten shares of 0.1."""


def tail_size(alpha: float, steps: int) -> float:
    """How many steps the worst `1 − alpha` are. It need not be whole, and never counts as less than one."""
    return max((1 - alpha) * steps, 1.0)


def cvar(losses: Floats, alpha: float) -> float:
    """The mean of the worst `1 − alpha` of equally likely losses."""
    tail = tail_size(alpha, len(losses))
    level = value_at_risk(losses, alpha)
    return level + float(np.maximum(losses - level, 0).sum()) / tail


def value_at_risk(losses: Floats, alpha: float) -> float:
    """Return the smallest of the losses that the CVaR averages over."""
    place = len(losses) - min(int(np.ceil(tail_size(alpha, len(losses)))), len(losses))
    return float(np.partition(losses, place)[place])


def worst_profits(profits: Floats, probabilities: Floats, alpha: float) -> tuple[float, float]:
    """Return the VaR and the CVaR of profit.

    They are the highest level that profit falls below with probability at most `1 − alpha`, and the mean of that tail.
    """
    order = np.argsort(profits, kind="stable")
    place = int(np.searchsorted(np.cumsum(probabilities[order]), 1 - alpha + 1e-9, side="right"))
    level = float(profits[order[min(place, len(order) - 1)]])
    return level, level - float(probabilities @ np.maximum(level - profits, 0)) / (1 - alpha)


def relative_error(output: Floats, forecast: Floats) -> float | None:
    """Σ|error| / Σ output, which has no meaning without output."""
    total = float(output.sum())
    return float(np.abs(output - forecast).sum()) / total if total > 0 else None


def relative_gap(objective: float, bound: float) -> float:
    """Return the distance from a minimum's objective down to its bound, as a share of the objective.

    The divisor has a floor, since near zero no ratio is meaningful.
    """
    return max(objective - bound, 0.0) / max(abs(objective), SMALLEST_OBJECTIVE)


def cost_gap(cost: float, bound: float, turnover: float) -> float:
    return max(cost - bound, 0.0) / gap_scale(cost, turnover)


def gap_scale(cost: float, turnover: float) -> float:
    """Return what a cost's gap is relative to: the cost's size, but at least 1% of the turnover.

    A cost is what is left of payments both ways, and these may all but cancel.
    """
    return max(abs(cost), _LEAST_OF_TURNOVER * turnover, SMALLEST_OBJECTIVE)


def saving(cost: float, without: float) -> float | None:
    """What `cost` saves, as a share of the cost `without`. Rounded, so that equal costs show 0 and not −2e-16."""
    return round((without - cost) / abs(without), 12) + 0.0 if without else None


def cheapest_shares(costs: Floats, upper: Floats | float, lower: Floats | float = 0.0) -> Floats:
    """The shares of least cost that sum to 1 and lie within their bounds: fill the cheapest sites first."""
    shares = np.zeros(len(costs)) + lower
    order = np.argsort(costs, kind="stable")
    room = (upper - shares)[order]
    left = 1 - shares.sum() - (np.cumsum(room) - room)
    shares[order] += np.minimum(left, room) * (left > _ROUNDED_SHARE)
    return shares


def cvar_bound(
    errors: Floats,
    alpha: float,
    rows: Floats,
    targets: Floats | float,
    upper: Floats | float,
    stress: Floats,
    prices: Floats | float,
    lower: Floats | float = 0.0,
) -> float:
    """A lower bound on the CVaR of |errors @ x| over all shares x with rows @ x ≥ targets and lower ≤ x ≤ upper.

    The CVaR is the greatest mean error over the weightings of the steps that have each |weight| ≤ 1 and
    Σ|weight| ≤ the tail's size. So any such `stress` yields a linear function below it, and any `prices` ≥ 0 move the
    rows into that function: a Lagrangian relaxation. Both are forced into range, so the bound holds whatever is passed.
    """
    stress = np.clip(stress, -1, 1)
    prices = np.maximum(prices, 0.0)
    tail = max(tail_size(alpha, len(errors)), float(np.abs(stress).sum()))
    costs = stress @ errors / tail - np.dot(prices, rows)
    return max(float(costs @ cheapest_shares(costs, upper, lower) + np.dot(prices, targets)), 0.0)
