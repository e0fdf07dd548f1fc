"""The order in which a user's scenarios are solved: each near the one before, so that its warm start is a good one."""

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pydantic_core import from_json

from windpool_shared.arrays import Flags, Floats, Ints

_MOST_IN_A_CELL = 2_000
_EFFORT = 1e7
"""About how many differences may be taken to order one part of a sweep."""


def neighbours_together(part: pa.Table) -> pa.Table:
    """Return a part of the list of scenarios in the order of a short path through their settings."""
    points = _points(pd.DataFrame(from_json(f"[{','.join(part['parameters'].to_pylist())}]")))
    return part.take(short_path(points)) if points.size else part


def _points(settings: pd.DataFrame) -> Floats:
    """Place the scenarios in a unit cube, by the ranks of their numbers.

    A text or a flag often changes the model's shape. So those that differ in any lie far apart, along one more axis.
    """
    settings = settings.drop(columns="time_limit", errors="ignore")
    varied = settings.loc[:, settings.nunique(dropna=False) > 1]
    numbers = varied.select_dtypes("number")
    ranks = numbers.rank(method="dense", na_option="bottom") - 1
    axes = list((ranks / ranks.max()).to_numpy().T)
    if others := varied.columns.difference(numbers.columns).tolist():
        axes.append(varied.groupby(others, sort=False, dropna=False).ngroup().to_numpy() * (len(axes) + 1.0))
    return np.array(axes).T


def short_path(points: Floats) -> Ints:
    """Return an order of the points that always goes on to the nearest one left.

    That takes a time of the square of their number. So many points are first cut into cells, which are walked in turn.
    """
    most = int(np.clip(_EFFORT / points.size, 2, _MOST_IN_A_CELL))
    cells = _cells(points, np.arange(len(points)), most)
    members = np.full((len(cells), max(map(len, cells))), -1)
    for row, cell in zip(members, cells, strict=True):
        row[: len(cell)] = cell
    axes = np.ascontiguousarray(points.T[:, members], dtype=np.float32)
    path = np.take_along_axis(members, _walks(axes, members >= 0), axis=1)
    return np.concatenate([row[: len(cell)] for row, cell in zip(path, cells, strict=True)])


def _cells(points: Floats, members: Ints, most: int) -> list[Ints]:
    """Halve the points across their widest axis, again and again, until no cell has more than `most`."""
    if len(members) <= most:
        return [members]
    own = points[members]
    ordered = members[own[:, np.ptp(own, axis=0).argmax()].argsort(kind="stable")]
    return [cell for half in np.array_split(ordered, 2) for cell in _cells(points, half, most)]


def _walks(axes: NDArray[np.float32], is_left: Flags) -> Ints:
    """Walk all cells at once, each from its first point. `axes` is by axis, cell and place within the cell."""
    cells, walks = np.arange(len(is_left)), np.zeros(is_left.shape, dtype=np.int64)
    taken = np.where(is_left, 0, np.inf).astype(np.float32)
    for step in range(1, len(walks.T)):
        here = walks[:, step - 1]
        taken[cells, here] = np.inf
        distances = taken + sum((axis - axis[cells, here, None]) ** 2 for axis in axes)
        walks[:, step] = distances.argmin(axis=1)
    return walks
