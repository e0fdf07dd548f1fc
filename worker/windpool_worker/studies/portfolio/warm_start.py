"""Shares near the optimum, found cheaply. Nothing here bears on correctness: a poor start only costs time.

From the shares of least mean square error, or those of the fold before, Newton's method minimises the CVaR with its
kink rounded off over a band around the threshold η. Only steps within the band lend curvature, and the band narrows
as the shares settle.
The variables are the shares, then η in units of a typical error, then the slack of each of the region's rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_worker.studies.portfolio.box_qp import AT_CAP, AT_LOWER, FREE, BoxQP, Vertex
from windpool_worker.studies.portfolio.problem import Errors, Problem
from windpool_worker.studies.portfolio.region import Region

_MOST_NEWTON_STEPS = 15
_SETTLED = 0.2
"""The shares have settled when a Newton step moves the errors within the band by this part of its width."""
_DAMPING = 0.02
"""The part of the least-squares curvature that is added, so that a thin band still gives a bounded step."""
_FIRST_BAND = 1.5
"""Steps within the first band, over √(steps × free variables)."""
_BAND_A_VARIABLE, _SPARE_BAND = 4, 30
"""Steps within the narrowest band."""
_NARROWING = 3
_WORTH_NARROWING = 1.2
_LEAST_WIDTH = 1e-4
_RIDGE = 1e-7
"""It tells duplicate sites apart."""
_THRESHOLD_CURVATURE = 0.1
_MOST_SECANTS = 5
_OVERSHOOT = 0.3
"""A step may end where the objective rises at this part of the rate at which it fell at the start."""
_SHORTEST_SECANT = 0.1
_ON_BOUND = 1e-9
_REFIT_FIRST_BAND, _REFIT_BAND_A_VARIABLE, _REFIT_SETTLED = 0.6, 2, 0.5
"""The same as above, for a start from the shares of the fold before, which lies nearer."""
_FOLLOWED_BANDS = 4
"""From such a start, only so many times the first band's steps are followed: those nearest η."""
_MOST_DRIFT = 0.5
"""All steps are followed again once the errors move by this part of the distance from η to the nearest other step."""


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Shares near the optimum, and a ranking of the sites that they leave out."""

    shares: Floats
    reduced_costs: Floats
    """For each site without a share, how much giving it one would cost."""


def warm_start(problem: Problem, out_of_time: Callable[[], bool], near: Floats | None = None) -> WarmStart:
    """Return shares near the optimum. If the arithmetic fails, return any feasible ones."""
    sites = len(problem.errors.means)
    try:
        with np.errstate(all="raise", under="ignore"):
            found = _newton(problem, out_of_time, near)
    except (np.linalg.LinAlgError, FloatingPointError):
        return WarmStart(problem.region.inside, -problem.errors.means)
    return WarmStart(found.point[:sites], found.reduced_costs[:sites])


def least_square_shares(errors: Errors, region: Region) -> Floats:
    """Return the shares of least mean square error. If the arithmetic fails, return any feasible ones."""
    try:
        return _solve_from_inside(_least_squares(errors, region), region).point[: len(errors.means)]
    except np.linalg.LinAlgError:
        return region.inside


def _newton(problem: Problem, out_of_time: Callable[[], bool], near: Floats | None) -> Vertex:
    """Minimise the smoothed CVaR by damped Newton steps, each of which solves a QP within the region."""
    data = problem.errors
    steps, sites = data.by_step.shape
    region = problem.region
    least_squares = _least_squares(data, region)
    at = _solve_from_inside(least_squares, region) if near is None else _vertex_near(near, least_squares, region)
    errors = _mix_errors(data.single_precision, at.point[:sites])
    at.point[sites] = risk.value_at_risk(np.abs(errors), problem.alpha)
    at.sides[sites] = FREE
    first_band, band_a_variable, settled = _FIRST_BAND, _BAND_A_VARIABLE, _SETTLED
    if near is not None:
        first_band, band_a_variable, settled = _REFIT_FIRST_BAND, _REFIT_BAND_A_VARIABLE, _REFIT_SETTLED
    band = int(first_band * np.sqrt(steps * _free_variables(at, sites)))
    followed = all_steps = _FollowedSteps(problem, data.single_precision, problem.tail, np.zeros(sites))
    if near is not None and (count := int(_FOLLOWED_BANDS * band) + data.silent_steps) < steps // 2:
        followed, errors = followed.nearest(count, errors, float(at.point[sites]))
    for _ in range(_MOST_NEWTON_STEPS):
        if out_of_time():
            break
        narrowest = band_a_variable * _free_variables(at, sites) + _SPARE_BAND
        band = max(band, narrowest)
        threshold = float(at.point[sites])
        smooth = _SmoothCvar.around(followed, errors, threshold, band)
        gradient, in_band = smooth.derivatives(errors, threshold)
        hessian = (in_band.T @ in_band + _DAMPING * band * least_squares.curvature) / (2 * smooth.width)
        quadratic_model = replace(least_squares, curvature=hessian, slope=gradient - hessian @ at.point)
        goal = quadratic_model.solve(at.sides, at.point)

        move = goal.point - at.point
        shift = _mix_errors(followed.by_step, move[:sites])
        if followed.would_miss_steps(errors + shift):
            followed, smooth = all_steps, replace(smooth, steps=all_steps)
            errors, shift = (_mix_errors(followed.by_step, one[:sites]) for one in (at.point, move))
        length = smooth.step_length(errors, threshold, shift, move[: sites + 1], float(gradient @ move))
        at = replace(goal, point=at.point + length * move)
        errors = errors + length * shift

        moved_in_widths = np.linalg.norm(in_band @ move) / np.sqrt(max(len(in_band), 1)) / smooth.width
        if band > _WORTH_NARROWING * narrowest and moved_in_widths < 2 * settled:
            band //= _NARROWING
        elif moved_in_widths < settled:
            break
    return at


def _free_variables(at: Vertex, sites: int) -> int:
    """Count the free ones among the shares, η and the floor's slack. Other rows' slacks need no curvature."""
    return int((at.sides[: sites + 2] == FREE).sum())


def _mix_errors(by_step: NDArray[np.float32], shares: Floats) -> Floats:
    """Return a mix's error in each step, in typical errors and to single precision."""
    return (by_step @ shares.astype(np.float32)).astype(np.float64)


def _least_squares(data: Errors, region: Region) -> BoxQP:
    """Return the QP of least mean square error, with Σ x = 1 and matrix @ x − slacks = targets."""
    sites, slacks = len(data.means), len(region.rows.targets)
    ridge = np.full(sites + 1 + slacks, _RIDGE)
    ridge[sites] = _THRESHOLD_CURVATURE
    curvature = np.diag(ridge)
    curvature[:sites, :sites] += data.second_moments / data.typical**2
    rows = np.zeros((1 + slacks, len(ridge)))
    rows[0, :sites] = 1
    rows[1:, :sites] = region.rows.matrix
    rows[1:, sites + 1 :] = -np.eye(slacks)
    lower = np.append(region.lower, np.zeros(1 + slacks))
    caps = np.append(region.upper, np.full(1 + slacks, np.inf))
    return BoxQP(curvature, np.zeros(len(ridge)), rows, np.append(1.0, region.rows.targets), lower, caps)


def _solve_from_inside(qp: BoxQP, region: Region) -> Vertex:
    feasible = np.concatenate([region.inside, [0], region.slacks(region.inside)])
    return qp.solve(np.where(qp.caps > qp.lower, FREE, AT_LOWER), feasible)


def _vertex_near(shares: Floats, qp: BoxQP, region: Region) -> Vertex:
    """Return a feasible point of the QP near these shares, with each variable held that lies on a bound."""
    feasible = region.nearest(shares)
    point = np.concatenate([feasible, [0], region.slacks(feasible)])
    sides = np.where(point <= qp.lower + _ON_BOUND, AT_LOWER, np.where(point >= qp.caps - _ON_BOUND, AT_CAP, FREE))
    return Vertex(point, sides, np.zeros(len(point)))


@dataclass(frozen=True, eq=False)
class _FollowedSteps:
    """The steps whose errors Newton's method follows. The others are taken to stay on their side of η."""

    problem: Problem
    by_step: NDArray[np.float32]
    tail: float
    """The size of the tail, less the other steps that lie in it."""
    other_slopes: Floats
    """The derivative of those steps' absolute errors by each share."""
    first_errors: Floats | None = None
    """The followed steps' errors when they were picked. None if all steps are followed."""
    margin: float = np.inf
    """How far from η the nearest other step then lay."""

    def would_miss_steps(self, errors: Floats) -> bool:
        """Tell whether errors have moved so far that other steps may have crossed η."""
        if self.first_errors is None:
            return False
        drift = errors - self.first_errors
        return bool(drift @ drift > len(drift) * (_MOST_DRIFT * self.margin) ** 2)

    def nearest(self, count: int, errors: Floats, threshold: float) -> tuple["_FollowedSteps", Floats]:
        """Return the `count` steps nearest the threshold, and their errors."""
        excess = np.abs(errors) - threshold
        order = np.argpartition(np.abs(excess), count)
        kept, margin = order[:count], abs(float(excess[order[count]]))
        signs = (np.sign(errors) * (excess > 0)).astype(np.float32)
        signs[kept] = 0
        tail, slopes = self.tail - np.count_nonzero(signs), (signs @ self.by_step).astype(np.float64)
        return _FollowedSteps(self.problem, self.by_step[kept], float(tail), slopes, errors[kept], margin), errors[kept]


@dataclass(frozen=True, eq=False)
class _SmoothCvar:
    """The CVaR times the tail's size, with its kinks rounded off.

    tail·η + Σ φ(error − η) + φ(−error − η), where φ is max(·, 0), made a parabola within `width` of zero.
    """

    steps: _FollowedSteps
    width: float

    @classmethod
    def around(cls, steps: _FollowedSteps, errors: Floats, threshold: float, band: int) -> "_SmoothCvar":
        """Choose the width so that about `band` steps lie within it of the threshold."""
        distances = np.abs(np.abs(errors) - threshold)
        # Silent steps fill a band that reaches zero, but lend it no curvature.
        if (silent := steps.problem.errors.silent_steps) and np.count_nonzero(distances < threshold) < band:
            band += silent
        place = min(band, len(errors) - 1)
        return cls(steps, max(float(np.partition(distances, place)[place]), _LEAST_WIDTH))

    def derivatives(self, errors: Floats, threshold: float) -> tuple[Floats, Floats]:
        """Return the gradient, and the rows of the steps within the band, whose products make the curvature."""
        by_step = self.steps.by_step
        sites = by_step.shape[1]
        stress, threshold_slope = self._slopes(errors, threshold)
        over = np.flatnonzero(np.abs(errors - threshold) < self.width)
        under = np.flatnonzero(np.abs(errors + threshold) < self.width)
        slacks = len(self.steps.problem.region.rows.targets)
        rows = np.zeros((len(over) + len(under), sites + 1 + slacks))
        rows[: len(over), :sites] = by_step[over]
        rows[len(over) :, :sites] = -by_step[under]
        rows[:, sites] = -1
        slopes = stress.astype(np.float32) @ by_step + self.steps.other_slopes
        return np.concatenate([slopes, [threshold_slope], np.zeros(slacks)]), rows

    def step_length(self, errors: Floats, threshold: float, shift: Floats, move: Floats, descent: float) -> float:
        """Return the share of a step to take: shortened by secants while it ends well past the minimum on its line.

        The step moves the shares and η by `move`, and the errors by `shift`.
        """
        length, rise, other_slope = 1.0, float(move[-1]), float(self.steps.other_slopes @ move[:-1])
        for _ in range(_MOST_SECANTS if descent < 0 else 0):
            stress, threshold_slope = self._slopes(errors + length * shift, threshold + length * rise)
            slope = float(stress @ shift) + threshold_slope * rise + other_slope
            if slope < -_OVERSHOOT * descent:
                break
            length *= max(descent / (descent - slope), _SHORTEST_SECANT)
        return length

    def _slopes(self, errors: Floats, threshold: float) -> tuple[Floats, float]:
        """Return the derivatives by each step's error, and by η."""
        scaled, offset = errors / (2 * self.width), 0.5 - threshold / (2 * self.width)
        over = (offset + scaled).clip(0, 1)
        under = (offset - scaled).clip(0, 1)
        return over - under, self.steps.tail - float(over.sum() + under.sum())
