"""A generator's cost in MATPOWER's form, as straight pieces from 0 to its capacity."""

from collections.abc import Sequence

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.errors import InputError, refusal

_PIECEWISE, _POLYNOMIAL = 1, 2
_FIRST_PARAMETER = 4
_QUADRATIC_PIECES = 10
_ROUNDING = 1e-4
"""The share by which a piece's price may fall below an earlier one's, since files round their points."""


def linear_cost(price: float) -> list[float]:
    """Return the row of `gencost` for one price of every MWh."""
    return [_POLYNOMIAL, 0, 0, 2, price, 0]


def cost_pieces(row: Sequence[float], capacity_mw: float) -> tuple[Floats, Floats]:
    """Return the pieces' widths in MW and their prices, for a row of `gencost`. Constant costs are dropped."""
    if len(row) < _FIRST_PARAMETER or row[0] not in (_PIECEWISE, _POLYNOMIAL) or row[3] not in range(len(row)):
        raise _malformed("it must start with the model (1 or 2), two costs of starting and stopping, and a count")
    count = int(row[3]) * (2 if row[0] == _PIECEWISE else 1)
    parameters = np.array(row[_FIRST_PARAMETER:][:count], dtype=float)
    if len(parameters) < count or not np.isfinite(parameters).all():
        raise _malformed(f"its count calls for {count} finite numbers after it")
    edges_mw, prices = (_piecewise if row[0] == _PIECEWISE else _polynomial)(parameters, capacity_mw)
    rising = np.maximum.accumulate(prices)
    if (rising - prices > _ROUNDING * np.abs(rising)).any():
        raise _not_convex()
    return np.diff(edges_mw), rising


def _polynomial(coefficients: Floats, capacity_mw: float) -> tuple[Floats, Floats]:
    """Return the edges of equal pieces, and the slopes of the chords between them. The highest power comes first."""
    *higher, quadratic, linear, _ = 0.0, 0.0, 0.0, *coefficients
    if any(higher):
        raise refusal("cost-degree", "the cost is cubic, or of a higher degree. Give a quadratic or a piecewise one.")
    if quadratic < 0:
        raise _not_convex()
    edges_mw = np.linspace(0.0, capacity_mw, _QUADRATIC_PIECES + 1 if quadratic else 2)
    return edges_mw, linear + quadratic * (edges_mw[:-1] + edges_mw[1:])


def _piecewise(points: Floats, capacity_mw: float) -> tuple[Floats, Floats]:
    """Return the edges and slopes of the pieces. As in MATPOWER, the first and the last go on beyond their points."""
    output_mw, cost = points[::2], points[1::2]
    if len(output_mw) < 2 or (np.diff(output_mw) <= 0).any():
        raise _malformed("a piecewise cost needs two points or more, in rising order of MW")
    edges_mw = np.array([0.0, *np.clip(output_mw[1:-1], 0.0, capacity_mw), capacity_mw])
    within = np.diff(edges_mw) > 0
    return np.unique(edges_mw), (np.diff(cost) / np.diff(output_mw))[within]


def _malformed(rule: str) -> InputError:
    return refusal("cost-malformed", f"this is no cost: {rule}.")


def _not_convex() -> InputError:
    return refusal("cost-not-convex", "the cost of a further MWh falls as output rises. Give a convex cost.")
