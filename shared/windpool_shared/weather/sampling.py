"""Days of weather like a season's: kernel densities for each block of hours, joined by a Gaussian copula.

Days are arrays of day × hour × variable, in which the variables are wind and sun.
"""

import numpy as np
from scipy import special

from windpool_shared.arrays import Floats

_BLOCK_HOURS = 3
_BINS = 1_024


def cross_validated_bandwidth(values: Floats) -> float:
    """Return the Gaussian kernel's bandwidth of least unbiased cross-validation score, from binned distances.

    Rounded data has ties, which drive the score down without end as the width shrinks. So the search runs from the
    oversmoothed bandwidth down to a tenth of it.
    """
    count = len(values)
    counts, edges = np.histogram(values, _BINS)
    pairs = np.correlate(counts, counts, "full").astype(float)
    pairs[_BINS - 1] -= count
    oversmoothed = 1.144 * values.std(ddof=1) * count**-0.2
    widths = oversmoothed * np.geomspace(0.1, 1, 40)
    squares = (np.arange(1 - _BINS, _BINS) * (edges[1] - edges[0]) / widths[:, None]) ** 2
    overlap = (count + np.exp(-squares / 4) @ pairs) / (2 * count**2)
    left_out = np.sqrt(2) * (np.exp(-squares / 2) @ pairs) / (count * (count - 1))
    return float(widths[np.argmin((overlap - left_out) / widths)])


def kernel_quantiles(values: Floats, shares: Floats) -> Floats:
    """Return the quantiles of the values' kernel density at these shares.

    Kernels are reflected at the least and greatest value. Zeros, as of the night, keep their own probability.
    """
    positive, zeros = values[values > 0], float(np.mean(values <= 0))
    if len(positive) < 3 or np.ptp(positive) < 1e-9 * positive.max():
        return np.asarray(np.quantile(values, shares, method="inverted_cdf"))
    counts, edges = np.histogram(positive, _BINS)
    width = cross_validated_bandwidth(positive) / (edges[1] - edges[0])
    kernel = np.exp(-0.5 * (np.arange(-_BINS, _BINS + 1) / width) ** 2)
    density = np.convolve(np.pad(counts, _BINS, "symmetric"), kernel, "valid")
    below = zeros + (1 - zeros) * np.append(0, np.cumsum(density)) / density.sum()
    return np.where(shares < zeros, 0.0, np.interp(shares, below, edges))


def sampled_days(history: Floats, runs: int, days: int, seed: list[int]) -> Floats:
    """Return `runs` samples of consecutive days. A run is the same however many others are drawn."""
    normal = _joined_normals(history, runs, days, seed).reshape(runs, days, 2, 24).swapaxes(2, 3)
    shares, sampled = special.ndtr(normal), np.zeros(normal.shape)
    for variable in range(2):
        for first in range(0, 24, _BLOCK_HOURS):
            hours = np.arange(first, first + _BLOCK_HOURS)
            # Each hour is scaled by its own mean before the three are pooled, so that dawn stays where it is.
            means = history[:, hours, variable].mean(axis=0)
            hours, means = hours[means > 0], means[means > 0]
            if len(hours):
                pooled = (history[:, hours, variable] / means).ravel()
                drawn = kernel_quantiles(pooled, shares[:, :, hours, variable]) * means
                sampled[:, :, hours, variable] = np.minimum(drawn, history[:, :, variable].max())
    return sampled


def hourly_correlations(days: Floats) -> Floats:
    """Return the correlations among a day's 24 wind and 24 solar values. Those that never vary have NaN."""
    values = days.swapaxes(1, 2).reshape(len(days), -1)
    spread = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), np.nan)
    standard = (values - values.mean(axis=0)) / spread
    return np.asarray(standard.T @ standard / len(days))


def _joined_normals(history: Floats, runs: int, days: int, seed: list[int]) -> Floats:
    """Return the Gaussian copula's standard normal values, run × day × 48, correlated as the history's scores are."""
    # scipy.stats takes most of a second to load, and only sampled weather needs it.
    from scipy import stats

    scores = special.ndtri(stats.rankdata(history, axis=0) / (len(history) + 1))
    correlations = np.nan_to_num(hourly_correlations(scores))
    np.fill_diagonal(correlations, 1.0)
    factor = np.linalg.cholesky(correlations + 1e-8 * np.eye(48))
    # The wind at midnight follows from the hour before as other hours do. Each day's own distribution stays as it is.
    carried = float(np.clip(np.median(np.diagonal(correlations, 1)[:23]), 0, 1))
    normal = np.array([np.random.RandomState([*seed, run]).standard_normal((days, 48)) for run in range(runs)])
    for day in range(days):
        if day:
            normal[:, day, 0] = carried * normal[:, day - 1, 23] + np.sqrt(1 - carried**2) * normal[:, day, 0]
        normal[:, day] = normal[:, day] @ factor.T
    return normal
