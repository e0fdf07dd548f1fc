"""The statistics behind typical days. A row is a day, and a column a variable."""

import numpy as np
from scipy.spatial.distance import cdist

from windpool_shared.arrays import Floats, Ints

_REORDERINGS = 30
_MOST_CANDIDATES = 1_500


def latin_hypercube(history: Floats, count: int, seed: int) -> Floats:
    """Return a value from each of `count` equally likely strata of every variable's distribution, in random order."""
    random, samples = np.random.RandomState(seed), np.empty((count, history.shape[1]))
    for variable, values in enumerate(history.T):
        samples[:, variable] = np.quantile(values, (random.permutation(count) + random.uniform(size=count)) / count)
    return samples


def reordered(samples: Floats, aim: Floats) -> Floats:
    """Return each variable's values, paired so that their correlations come nearer the aim, after Iman and Conover.

    One Cholesky factor takes the present correlations out, and another puts the aim in. The values then take the ranks
    of the result. That is repeated, and the best order is kept.
    """
    if correlation_error(samples, aim) is None:
        return samples
    count, variables = samples.shape
    # With no more days than variables the correlations are singular, and have no such factor.
    shrinking = 0.2 * (1 - (count - 1) / (variables + 1)) if count <= variables + 1 else 0.0
    wanted, ordered, found = _cholesky_factor(aim, shrinking), np.sort(samples, axis=0), [samples]
    for _ in range(_REORDERINGS):
        scores = (found[-1] - samples.mean(axis=0)) / np.where(np.ptp(samples, axis=0), samples.std(axis=0), 1)
        scores = wanted @ np.linalg.solve(_cholesky_factor(correlations(found[-1]), shrinking), scores.T)
        ranks = scores.T.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
        found.append(np.take_along_axis(ordered, ranks, axis=0))
    return min(found, key=lambda one: correlation_error(one, aim) or 0.0)


def correlations(values: Floats, probabilities: Floats | None = None) -> Floats:
    """Return the matrix of correlations. What does not vary counts as uncorrelated."""
    weights = np.full(len(values), 1 / len(values)) if probabilities is None else probabilities
    deviations = (values - weights @ values) * np.sqrt(weights)[:, None]
    scores = deviations / np.where(np.ptp(values, axis=0) > 1e-12, np.linalg.norm(deviations, axis=0), np.inf)
    return np.asarray(np.where(np.eye(values.shape[1]), 1.0, scores.T @ scores))


def correlation_error(values: Floats, aim: Floats, probabilities: Floats | None = None) -> float | None:
    """Return how far the correlations miss the aim, as a root mean square over all pairs. None if there are none."""
    if min(values.shape) < 2:
        return None
    return float(np.sqrt(np.mean((correlations(values, probabilities) - aim)[np.triu_indices(len(aim), 1)] ** 2)))


def rescaled(shapes: Floats, means: Floats, most: Floats) -> Floats:
    """Return each day's and site's hours times the factor that gives the mean, with none above the `most`."""
    low, high = np.full(means.shape, -30.0), np.full(means.shape, 30.0)
    for _ in range(60):
        middle = (low + high) / 2
        short = np.minimum(shapes * np.exp(middle)[:, None], most).mean(axis=1) < means
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.asarray(np.minimum(shapes * np.where(means > 0, np.exp(high), 0)[:, None], most))


def medoids(features: Floats, count: int, first: int, seed: int) -> tuple[Ints, Floats]:
    """Return the days, `first` among them, that leave the least distance to all days, and how many each stands for.

    They are chosen one by one, and then swapped while that helps: partitioning around medoids.
    """
    others = np.delete(np.arange(len(features)), first)
    candidates = np.append(first, np.sort(np.random.RandomState(seed).permutation(others)[:_MOST_CANDIDATES]))
    distances, chosen = cdist(features[candidates], features), [0]

    def best_beside(kept: list[int]) -> int:
        totals = np.minimum(distances, distances[kept].min(axis=0)).sum(axis=1)
        totals[kept] = np.inf
        return int(totals.argmin())

    while len(chosen) < count:
        chosen.append(best_beside(chosen))
    for _ in range(20):
        before = chosen.copy()
        for place in range(1, count):
            chosen[place] = best_beside(chosen[:place] + chosen[place + 1 :])
        if chosen == before:
            break
    chosen.sort(key=lambda candidate: candidates[candidate])
    nearest = distances[chosen].argmin(axis=0)
    nearest[candidates[chosen]] = np.arange(count)
    return candidates[chosen], np.bincount(nearest).astype(float)


def _cholesky_factor(matrix: Floats, shrinking: float) -> Floats:
    shrinking = max(shrinking, 1e-6)
    return np.asarray(np.linalg.cholesky((1 - shrinking) * matrix + shrinking * np.eye(len(matrix))), dtype=float)
