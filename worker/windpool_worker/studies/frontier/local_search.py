"""The risk measures that are not convex: a local search from the best random mixes and the minimum-variance mix."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize
from scipy.special import expit

from windpool_shared.arrays import Floats
from windpool_shared.studies.frontier.least_variance import on_target
from windpool_shared.studies.frontier.parameters import MEASURES, FrontierParameters
from windpool_shared.studies.frontier.problem import Assets, short_limit
from windpool_worker.solvers import Solver
from windpool_worker.studies.frontier.cloud import Cloud

_FINALISTS = 12
"""So many of the best random mixes are measured again in double precision."""
_STARTS = 3
_MOST_MOVED = 120
"""The local search moves only the largest shares, since SLSQP's work grows with the cube of their number."""
_SMOOTHING = (0.05, 0.005)
"""The widths of one round after another, as shares of the mix's standard deviation."""
_TIME_FOR_LOCAL_SEARCH = 0.2
_SIDES = {"left": [(-1, 1)], "right": [(1, 1)], "skew": [(1, 1), (-1, -1)]}
"""Each measure as a product of semivariances: the side of the mean that each is on, and its exponent."""


class LocalSearch:
    """One scenario's search. `shares` is the best mix so far, and meets the target exactly.

    `mixes` counts the random mixes near the target. The best of those has the number `sample` and the risk
    `cloud_risk`.
    """

    def __init__(self, parameters: FrontierParameters, assets: Assets, steadiest: Floats, solver: Solver) -> None:
        self._parameters, self._assets, self._solver = parameters, assets, solver
        self._steadiest = self.shares = steadiest
        self.mixes = 0
        self.sample: int | None = None
        self.cloud_risk: float | None = None

    def run(self, cloud: Cloud) -> bool:
        """Descend from the minimum-variance mix and from the best random mixes. Tell whether that ended in time."""
        with self._solver.reserving_time(_TIME_FOR_LOCAL_SEARCH):
            starts = self._starts_from_cloud(cloud)
        for shares in (self._steadiest, *starts):
            self._consider(shares)
            for smoothing in _SMOOTHING:
                if self._solver.out_of_time:
                    return False
                shares = self._local_minimum(shares, smoothing)
                self._consider(shares)
        return not self._solver.ran_out

    def _risk(self, shares: Floats) -> float:
        value = self._assets.statistics(shares)[MEASURES[self._parameters.risk]]
        return np.inf if value is None else value

    def _consider(self, shares: Floats) -> None:
        """Move shares onto the target, and keep them if they are the best so far."""
        exact = on_target(self._assets, self._parameters.given_target, shares, self._parameters.long_only)
        self.shares = min(self.shares, exact, key=self._risk)

    def _starts_from_cloud(self, cloud: Cloud) -> list[Floats]:
        """Measure the random mixes near the target, note the best, and return the few to start from."""
        near = cloud.near(self._parameters.given_target)
        self.mixes = int(near.sum())
        for block in cloud.mixes.blocks:
            if self._solver.out_of_time:
                break
            cloud.measure(block, near)
        samples = cloud.best(self._parameters.risk, near, _FINALISTS).tolist()
        finalists = {sample: cloud.mixes.one(sample) for sample in samples}
        risks = {sample: self._risk(shares) for sample, shares in finalists.items()}
        ranked = sorted((risk, sample) for sample, risk in risks.items() if risk < np.inf)
        if ranked:
            self.cloud_risk, self.sample = ranked[0]
        return [finalists[sample] for _, sample in ranked[:_STARTS]]

    def _local_minimum(self, start: Floats, smoothing: float) -> Floats:
        """Minimise the smoothed measure, with Σ x = 1 and Σ (mean − target)·x = 0. If that fails, return `start`."""
        assets, offsets = self._assets, self._assets.offsets(self._parameters.given_target)
        assert assets.deviations is not None
        rows = np.ones((1, len(assets)))
        if offsets.any():
            rows = np.vstack([rows, offsets / np.abs(offsets).max()])
        moved = np.argsort(-np.abs(start) - np.abs(self._steadiest), kind="stable")[:_MOST_MOVED]
        width = smoothing * assets.std(start)
        if not width or len(moved) <= len(rows):
            return start

        shares = start.copy()
        shares[moved] = 0
        moved_deviations = assets.deviations[:, moved]
        held_deviations = assets.deviations @ shares
        right_side = np.eye(len(rows))[0] - rows @ shares

        def objective(own: Floats) -> tuple[float, Floats]:
            value, gradient = _smoothed_risk(self._parameters.risk, moved_deviations @ own + held_deviations, width)
            return value, gradient @ moved_deviations

        largest = short_limit(self._steadiest)
        found = minimize(
            objective,
            start[moved],
            jac=True,
            method="SLSQP",
            bounds=Bounds(0 if self._parameters.long_only else -largest, largest),
            constraints=LinearConstraint(rows[:, moved], right_side, right_side),
            options={"maxiter": 100, "ftol": 1e-8},
        )
        shares[moved] = found.x
        is_usable = np.isfinite(shares).all() and abs(shares.sum() - 1) < 0.1
        return shares if is_usable else start


def _smoothed_risk(risk: str, deviations: Floats, width: float) -> tuple[float, Floats]:
    """Return the logarithm of the measure's square (of `skew` itself), and its gradient in each step's deviation.

    The number of steps on one side jumps, so each step counts for a part that rises smoothly over `width`.
    """
    value, gradient = 0.0, np.zeros(len(deviations))
    above = expit(deviations / width)
    rise = above * (1 - above) / width
    for side, exponent in _SIDES[risk]:
        beyond = np.maximum(side * deviations, 0)
        squares = float(beyond @ beyond) + 1e-30
        count = float(above.sum() if side > 0 else (1 - above).sum()) + 1e-9
        value += exponent * np.log(squares / count)
        gradient += exponent * side * (2 * beyond / squares - rise / count)
    return value, gradient
