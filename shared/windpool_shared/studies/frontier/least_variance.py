"""The minimum-variance mix at a given mean. It needs no solver, and no covariance that has an inverse."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from windpool_shared.arrays import Flags, Floats
from windpool_shared.studies.frontier.problem import Assets

_TARGET_WEIGHT = 1e5
"""How much more the target's row counts in the least squares than the others."""
_GAP_FLOOR_SHARE = 0.01
"""Where a mix all but cancels, its gap is relative to this share of the largest asset's standard deviation."""
_EXACT_GAP = 1e-9
_ACTIVE_SHARE = 1e-9
_ZERO_SHARE = 1e-12
_ON_TARGET = 1e-14
_NEGLIGIBLE_RISK = 1e-7
_DRAWN_GAP = 1e-7
_ENTERING = 20
"""So many assets are added at a time to those that a point of a traced frontier is solved on."""


class BoundedMix(NamedTuple):
    shares: Floats
    gap: float


def minimum_variance(assets: Assets, target: float | None, long_only: bool) -> BoundedMix:
    """Minimise x'Cx subject to Σ x = 1, means·x = target and, if `long_only`, x ≥ 0. The assets must reach `target`."""
    if not long_only:
        return BoundedMix(_closed_form(assets, assets.offsets(target), np.ones(len(assets), dtype=bool)), 0.0)
    shares = on_target(assets, target, _by_least_squares(assets, target), long_only)
    gap = std_gap(assets, target, shares, long_only)
    if gap > _EXACT_GAP:
        shares = refined(assets, target, shares)
        gap = std_gap(assets, target, shares, long_only)
    return BoundedMix(shares, gap)


def frontier_stds(assets: Assets, targets: Floats, long_only: bool) -> Floats:
    """Return the least standard deviation at each of some ascending targets within the assets' means.

    It equals `minimum_variance` at each, but the points share their work. With short positions the mix is linear in the
    target, so one factorisation serves all. Long only, each point starts from the few assets of the one before.
    """
    if long_only:
        stds, shares = [], np.eye(1, len(assets), int(assets.means.argmin()))[0]
        for target in targets.tolist():
            shares = _from_neighbour(assets, target, shares)
            stds.append(assets.std(shares))
        return np.array(stds)
    first, change = _two_funds(assets, assets.offsets(targets[0]), np.ones(len(assets), dtype=bool))
    deviations = assets.root @ first + np.outer(targets - targets[0], assets.root @ change)
    return np.asarray(np.linalg.norm(deviations, axis=1))


def _from_neighbour(assets: Assets, target: float, shares: Floats) -> Floats:
    """Return the long-only mix of least variance, given that of a nearby target.

    It is solved on some of the assets, and more are added until `std_gap` proves it among all. Those added have the
    lowest reduced costs: at an optimum, the covariances of the assets in use with the mix are linear in their means.
    """
    offsets, tried = assets.offsets(target), shares > 0
    tried[[offsets.argmin(), offsets.argmax()]] = True
    constraints = np.column_stack([np.ones(len(assets)), offsets])
    while True:
        used = shares > 0
        covariances = shares[used] @ assets.covariance[used]
        reduced_costs = covariances - constraints @ np.linalg.lstsq(constraints[used], covariances[used])[0]
        tried[np.argsort(np.where(tried, np.inf, reduced_costs))[:_ENTERING]] = True
        some, shares = Assets(assets.means[tried], assets.covariance[np.ix_(tried, tried)], None), np.zeros(len(assets))
        shares[tried] = minimum_variance(some, target, long_only=True).shares
        if tried.all() or std_gap(assets, target, shares, long_only=True) <= _DRAWN_GAP:
            return shares


def _by_least_squares(assets: Assets, target: float | None) -> Floats:
    """Return a multiple of the long-only optimum: the u ≥ 0 of least |root·u|² + (Σu − 1)² with offsets·u = 0.

    That is exact, since scaling u changes neither its signs nor whether it meets the target. At its best scale, a mix
    of variance v scores v / (1 + v), which rises with v.
    """
    offsets, count = assets.offsets(target), len(assets)
    rows = np.ones((count + 2, count))
    rows[:count] = assets.root / (assets.largest_std or 1)
    rows[count] = _TARGET_WEIGHT * offsets / (np.abs(offsets).max() or 1)
    wanted = np.zeros(count + 2)
    wanted[-1] = 1.0

    # At either end of the frontier, only the assets that have the target's mean can take part.
    at_an_end = offsets.min() == 0 or offsets.max() == 0
    usable = offsets == 0 if at_an_end else np.ones(count, dtype=bool)
    shares = np.zeros(count)
    shares[usable] = nnls(rows[:, usable], wanted, maxiter=50 * len(rows))[0]
    return shares


def refined(assets: Assets, target: float | None, shares: Floats) -> Floats:
    """Return long-only shares that are right to some digits, made exact by the closed form on their active set."""
    offsets, active = assets.offsets(target), shares > _ACTIVE_SHARE
    exact = _closed_form(assets, offsets, active)
    while exact.min() < 0:
        active[exact.argmin()] = False
        exact = _closed_form(assets, offsets, active)
    candidates = [on_target(assets, target, one, long_only=True) for one in (exact, shares)]
    return min(candidates, key=lambda one: std_gap(assets, target, one, long_only=True))


def on_target(assets: Assets, target: float | None, shares: Floats, long_only: bool) -> Floats:
    """Return shares that nearly meet the constraints, moved so that they do."""
    offsets = assets.offsets(target)
    if not long_only:
        rows = np.vstack([np.ones(len(assets)), offsets])
        return np.asarray(shares + np.linalg.lstsq(rows, [1, 0] - rows @ shares)[0])

    shares = np.where(shares > _ZERO_SHARE, shares, 0.0)
    shares /= shares.sum()
    miss = float(offsets @ shares)
    if abs(miss) <= _ON_TARGET:
        return shares

    # Move a little to an asset on the target's other side: if possible one in use, so that no new one gets a trace.
    pull = -np.sign(miss) * offsets
    pull_in_use = np.where(shares > 0, pull, 0)
    other = int(pull_in_use.argmax() if pull_in_use.max() > 1e3 * abs(miss) else pull.argmax())
    moved = miss / (miss - offsets[other])
    shares *= 1 - moved
    shares[other] += moved
    return shares


def std_gap(assets: Assets, target: float | None, shares: Floats, long_only: bool) -> float:
    """Return the relative distance from a mix's standard deviation down to a bound on that of any mix on target."""
    std = assets.std(shares)
    if long_only:
        # By Cauchy and Schwarz, any mix's deviation is at least its covariance with this one, over this one's.
        covariances = assets.root.T @ (assets.root @ shares)
        bound = _least_at_target(covariances, assets.offsets(target)) / (std or 1)
    else:
        bound = assets.std(minimum_variance(assets, target, long_only).shares)
    scale = max(std, _GAP_FLOOR_SHARE * assets.largest_std, 1e-9)
    return max(std - max(bound, 0.0), 0.0) / scale


def _least_at_target(costs: Floats, offsets: Floats) -> float:
    """Return the least of a linear function over long-only mixes, which one asset attains, or one on each side."""
    below, above = offsets < 0, offsets > 0
    short, over = -offsets[below, None], offsets[above]
    pairs = (costs[below, None] * over + costs[above] * short) / (short + over)
    return float(min(pairs.min(initial=np.inf), costs[offsets == 0].min(initial=np.inf)))


def _closed_form(assets: Assets, offsets: Floats, active: Flags) -> Floats:
    """Return Merton's mix of the `active` assets."""
    return _two_funds(assets, offsets, active)[0]


def _two_funds(assets: Assets, offsets: Floats, active: Flags) -> tuple[Floats, Floats]:
    """Return Merton's mix of the `active` assets, and how it changes for each unit that the target rises.

    Both are found by least squares in the null space of the budget and the target.
    """
    own_offsets = offsets[active]
    rows, wanted = [np.ones(len(own_offsets))], [[1.0, 0.0]]
    if np.ptp(own_offsets):
        largest = np.abs(own_offsets).max()
        rows.append(own_offsets / largest)
        wanted.append([0.0, 1 / largest])
    count = len(rows)
    basis, triangle = np.linalg.qr(np.transpose(rows), mode="complete")
    feasible = basis[:, :count] @ np.linalg.solve(triangle[:count].T, wanted)
    null_space = basis[:, count:]

    # Duplicate sites leave directions that change nothing. The step along those is zero.
    root = assets.root[:, active]
    left, sizes, right = np.linalg.svd(root @ null_space, full_matrices=False)
    real = sizes > _NEGLIGIBLE_RISK * np.abs(assets.root).max()
    steps = left[:, real].T @ (root @ feasible) / sizes[real, None]
    funds = np.zeros((2, len(assets)))
    funds[:, active] = (feasible - null_space @ (right[real].T @ steps)).T
    return funds[0], funds[1]
