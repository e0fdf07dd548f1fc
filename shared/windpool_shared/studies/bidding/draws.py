"""Random days: normal prices, Weibull wind speeds and gamma irradiance, each hour drawn on its own."""

import numpy as np
from scipy import special

from windpool_shared.arrays import Floats
from windpool_shared.components.made_up_price import MADE_UP_PRICES

_HOURS = np.arange(24) + 0.5
_SUN = 650 * np.maximum(np.sin(np.pi * (_HOURS - 6) / 12), 0)
_WEIBULL_SHAPES = (0.05, 1e3)
_BISECTIONS = 64
_MOST_IRRADIANCE = 1_400
# What stands in where there is nothing to fit: a mean or shape, and a spread as a share of that mean or a scale.
_UNFITTED = {"price": (MADE_UP_PRICES, 0.2), "wind": (2.0, 8.0), "pv": (_SUN, 0.35)}


def drawn_days(
    quantity: str,
    given: list[list[float] | None],
    history: Floats | None,
    count: int,
    random: np.random.RandomState,
) -> Floats:
    """Return prices, wind speeds or irradiance, a row a day. Figures of the distribution not `given` are fitted."""
    first, second = _UNFITTED[quantity] if history is None else _fit_by_hour(quantity, history)
    first = np.broadcast_to(np.asarray(given[0] or first, dtype=float), 24)
    relative = history is None and quantity != "wind"
    second = np.broadcast_to(np.asarray(given[1] or second * (np.abs(first) if relative else 1), dtype=float), 24)
    shares = random.uniform(1e-9, 1 - 1e-9, (count, 24))
    if quantity == "price":
        return np.asarray(first + second * special.ndtri(shares))
    if quantity == "wind":
        return np.asarray(second * (-np.log1p(-shares)) ** (1 / first))
    shape = (np.maximum(first, 1e-6) / np.maximum(second, 1e-6)) ** 2
    return np.minimum(first * special.gammaincinv(shape, shares) / shape, _MOST_IRRADIANCE)


def _fit_by_hour(quantity: str, history: Floats) -> tuple[Floats, Floats]:
    """Return the distribution's two parameters for each hour, from that hour's mean and standard deviation."""
    mean, spread = history.mean(axis=0), history.std(axis=0)
    if quantity != "wind":
        return mean, spread
    shapes = _weibull_shapes(spread / np.maximum(mean, 1e-9))
    return shapes, mean / special.gamma(1 + 1 / shapes)


def _weibull_shapes(variations: Floats) -> Floats:
    """Return the shapes with these coefficients of variation, which fall with the shape: by bisection."""
    low, high = (np.full(len(variations), end) for end in _WEIBULL_SHAPES)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_low = special.gamma(1 + 2 / middle) / special.gamma(1 + 1 / middle) ** 2 - 1 >= variations**2
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return high
