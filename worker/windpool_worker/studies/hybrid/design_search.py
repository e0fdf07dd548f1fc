"""The search for the design of most value. It proves nothing.

It is seeded, and saves the values that it has found. So a search that was stopped retraces its steps at no cost, and
goes on from there.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from windpool_shared.arrays import Floats
from windpool_shared.data.cache import ArrayCache
from windpool_shared.studies.hybrid.limits import search_ranges
from windpool_shared.studies.hybrid.parameters import HybridParameters
from windpool_shared.studies.hybrid.problem import Design

SEARCH = tuple(name for name in HybridParameters.model_fields if name not in ("time_limit", "keep_dispatch"))
"""The parameters that a search's saved progress depends on."""
_SAVE_EVERY_SECONDS = 10
_EXPONENTS = {"pv_share": 1, "battery_mwh": 2, "proxy_price": 2}
"""Value changes fastest at small batteries and low proxy prices, so squaring gives those more of the unit cube."""
_SCANNED = {"proxy_price": 10, "pv_share": 5, "battery_mwh": 6}
"""The points of a scan along each range, in the order of the scans. Value has most peaks along the proxy price."""
_FIRST_SIMPLEX, _LAST_SIMPLEX = 0.08, 0.01
"""The size of the local search's simplex in the unit cube."""
_MARGIN = 0.01
"""What lies this near a face of the unit cube counts as on it, so that a design can end exactly on a limit."""
_IMPOSSIBLE_LOSS = 1e30


class _SpentError(Exception):
    """No evaluations are left."""


class DesignSearch:
    """One scenario's search over the ranges of its design, which are mapped to the unit cube."""

    def __init__(self, parameters: HybridParameters, given: Design, top_price: float, cache: ArrayCache) -> None:
        self._parameters, self._given, self._cache = parameters.only(SEARCH), given, cache
        self._searched = self._parameters.searched
        self._ranges = search_ranges(self._parameters, top_price)
        self._name = self._parameters.cache_name("search-2", SEARCH)
        self._saved_at = time.monotonic()
        self.tried: dict[Design, float] = {}
        """In order. A design that cannot be run has −inf."""

    def run(self, value_of: Callable[[Design], float]) -> None:
        """Try designs until the evaluations are spent, and record them in `tried`.

        Whatever `value_of` raises ends the search, whose progress is then saved.
        """
        progress = self._cache.get(self._name)
        known = {Design(*row[:3]): row[3] for row in progress["tried"].tolist()} if progress else {}

        def loss(point: Floats) -> float:
            design = self.design_at(point)
            if design not in self.tried:
                if len(self.tried) == self._parameters.evaluations:
                    raise _SpentError
                self.tried[design] = known[design] if design in known else value_of(design)
                if time.monotonic() - self._saved_at > _SAVE_EVERY_SECONDS:
                    self._save()
            return min(-self.tried[design], _IMPOSSIBLE_LOSS)

        evaluations, seed = self._parameters.evaluations, self._parameters.seed
        try:
            with suppress(_SpentError):
                if self._parameters.search == "genetic":
                    _differential_evolution(loss, len(self._searched), evaluations, seed)
                else:
                    _scan_and_climb(loss, self._searched, evaluations, seed)
        except Exception:
            self._save()
            raise

    def design_at(self, point: Floats) -> Design:
        """Return the design at a point of the unit cube, rounded to six digits."""
        shares = np.clip(point, 0, 1) ** np.array([_EXPONENTS[name] for name in self._searched])
        found = {}
        for name, share in zip(self._searched, shares, strict=True):
            low, high = self._ranges[name]
            found[name] = float(f"{low + share * (high - low):.6g}")
        return self._given._replace(**found)

    def _save(self) -> None:
        if self.tried:
            self._cache.put(self._name, {"tried": np.array([(*design, value) for design, value in self.tried.items()])})
        self._saved_at = time.monotonic()


def _differential_evolution(loss: Callable[[Floats], float], size: int, evaluations: int, seed: int) -> None:
    """Search the unit cube by SciPy's differential evolution, from a Latin hypercube."""
    population = int(np.clip(np.sqrt(evaluations) * 1.3, 5, 60))
    first = qmc.LatinHypercube(size, seed=seed).random(population)
    optimize.differential_evolution(
        loss,
        optimize.Bounds(np.zeros(size), np.ones(size)),
        maxiter=evaluations,
        tol=0,
        seed=seed,
        polish=False,
        init=first,
    )


def _scan_and_climb(loss: Callable[[Floats], float], names: list[str], evaluations: int, seed: int) -> None:
    """Scan each range whole through the best design so far, climb from the best, and repeat with shifted scans.

    A local search alone stalls at small batteries, where the proxy price hardly matters, while a larger battery pays
    only at the right proxy price. So the first scan is of the proxy price, with a battery of some size.
    """
    best = np.full(len(names), 0.5)
    fewer = min(evaluations / (2 * sum(_SCANNED[name] for name in names)), 1.0)

    def inner_loss(point: Floats) -> float:
        return loss((point - _MARGIN) / (1 - 2 * _MARGIN))

    def tracked(point: Floats) -> float:
        nonlocal best
        # The cube is mirrored at its faces, since a simplex that is clipped to one of them stays there.
        point = np.abs((point + 1) % 2 - 1)
        if inner_loss(point) < inner_loss(best):
            best = point
        return inner_loss(point)

    def scan(name: str, shift: float) -> None:
        count, through = max(round(fewer * _SCANNED[name]), 2), best.copy()
        for share in (np.arange(count) + shift) / count:
            through[names.index(name)] = share
            tracked(through)

    spread = qmc.Halton(len(names), seed=seed).random(evaluations)
    for shifts in spread:
        for name in filter(names.__contains__, _SCANNED):
            scan(name, shifts[names.index(name)])
        # Under hard_ramp, no design on those lines may be possible.
        for point in takewhile(lambda _: inner_loss(best) == _IMPOSSIBLE_LOSS, spread):
            tracked(point)
        # Value jumps with the proxy price, so the climb is Nelder and Mead's, which needs no gradient.
        simplex = np.vstack([best, best + _FIRST_SIMPLEX * np.diag(np.where(best < 0.5, 1, -1))])
        optimize.fmin(tracked, best, xtol=_LAST_SIMPLEX, ftol=np.inf, disp=False, initial_simplex=simplex)
