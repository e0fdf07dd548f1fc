"""Places for the buses of a case that has no coordinates, so that its grid can be drawn."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from windpool_shared.arrays import Floats, Ints

_MOST_PIVOTS = 100
_ROUNDS = 80


def lay_out(buses: int, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
    """Return an x and a y for each bus, such that two buses lie about as far apart as there are lines between them.

    This is stress majorisation. Each bus keeps its distance only to the buses within two lines of it, and to some
    pivots that are spread over the grid, so the work grows in proportion to the grid.
    """
    links = coo_array((np.ones(2 * len(starts)), (np.r_[starts, ends], np.r_[ends, starts])), (buses, buses)).tocsr()
    pivots, hops = [0], []
    for _ in range(min(buses, _MOST_PIVOTS)):
        hops.append(dijkstra(links, indices=pivots[-1:], unweighted=True)[0])
        pivots.append(int(np.min(hops, axis=0).argmax()))
    reach = np.array(hops).T
    reach[np.isinf(reach)] = reach[np.isfinite(reach)].max() + 2  # between islands

    near = ((links + links @ links).sign() * 2 - links.sign()).tocoo()
    own = np.r_[near.row, np.repeat(np.arange(buses), len(hops))]
    other = np.r_[near.col, np.tile(pivots[:-1], buses)]
    wanted = np.r_[near.data, reach.ravel()]
    # A pivot speaks for its share of the buses.
    weights = np.r_[np.ones(near.nnz), np.full(reach.size, buses / len(hops))] / wanted.clip(min=1) ** 2

    # Places are complex numbers. The start is classical scaling, shaken a little to part the buses that coincide.
    centred = reach**2 - (reach**2).mean(axis=0)
    axes = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True), full_matrices=False)[0]
    place = (axes[:, 0] + 1j * axes[:, min(1, buses - 1)]) * np.sqrt(buses) * reach.mean() / 2
    place += 0.1 * np.exp(1j * np.arange(buses))
    for _ in range(_ROUNDS):
        apart = place[own] - place[other]
        pulls = weights * (place[other] + wanted * apart / np.abs(apart).clip(min=1e-9))
        place = (np.bincount(own, pulls.real) + 1j * np.bincount(own, pulls.imag)) / np.bincount(own, weights)
    return place.real, place.imag
