"""Whether series behave like wind or PV output, judged by their values."""

from collections.abc import Collection, Iterator, Sequence
from itertools import product
from typing import Literal

import numpy as np

from windpool.reading.non_sites import FLOW
from windpool_shared.arrays import Flags, Floats
from windpool_shared.data.dataset import Series
from windpool_shared.data.kinds import dark_at_night
from windpool_shared.phrases import listed
from windpool_shared.times import DAY

METER = "seldom falls, like a meter's reading"
STEADY = "never near zero, like demand"
_SAMPLE_STEPS = 2_000
_FEWEST_STEPS = 20
_MOST_COMPARED = 1_200
_TOTALS = 10
"""So many of the largest series are tried as the sum of all the smaller ones."""
_MOST_OF_A_YEAR_DAYS = 200
_NEAR_ZERO = 0.2
_FLOOR_BY_DAYS = {_MOST_OF_A_YEAR_DAYS: _NEAR_ZERO, 28: 0.45, 7: 0.7}
"""Within so many days, even a region's wind falls below this share of its peak."""
_ROUNDING = 0.005
"""Of a sum's highest value. Published parts and totals are rounded one by one."""
_LOSSES = (0.9, 1.06)
"""What a total may be of the sum of its parts."""
_SUM_MISFIT = 0.04
_WIDEST_BAND = 8
_FALLS_A_RISE = 0.15
"""Output falls about as often as it rises. A day's running total of hours with sun falls once."""


def find_non_sites(
    names: Sequence[str], series: Series, in_columns: bool, beside_others: bool
) -> tuple[dict[int, str], dict[int, str]]:
    """Return the rows that surely are no sites, and those that are suspected, each with the reason.

    A plant that stands idle is still a site where rows name it, so only `in_columns` is one of zeros left out.
    A series that swings both ways is surely a flow only `beside_others` that are no sites.
    """
    highest, lowest = np.fmax.reduce(series.values, axis=1), np.fmin.reduce(series.values, axis=1)
    if not (highest > 0).any():
        return {}, {}
    sure = _rows((highest <= 0) & (in_columns | (lowest < 0)), "never above zero")
    sure |= _rows(np.isnan(highest), "no values")
    if series.steps < _FEWEST_STEPS:
        return sure, {}
    steps = np.sort(np.random.default_rng(0).permutation(series.steps)[:_SAMPLE_STEPS])
    sample = series.values[:, steps]
    filled = np.isfinite(sample).sum(axis=1)
    days = filled / len(steps) * series.steps * series.step / DAY
    changes = (np.abs(np.diff(sample, axis=1)) > 0).sum(axis=1) / np.maximum(filled, 1)
    varying = highest[(changes > 0.2) & (highest > 0)]
    still = (lowest > 0) & (changes <= 0.02) & (filled >= _FEWEST_STEPS)
    # An idle plant draws a little power, which on a few calm days is small only beside the others' output.
    depth = np.maximum(0.1 * highest, 0.1 * np.nanmax(highest) / np.maximum(days, 1) ** 2)
    swings = (highest > 0) & ((sample < -depth[:, None]).sum(axis=1) > 0.05 * filled)
    is_ceiling = still & in_columns & (highest >= varying.min(initial=np.inf))
    # A site may run flat out for a day.
    sure |= _rows(is_ceiling & ((days >= 2) | (highest >= varying.max(initial=0))), "a capacity")
    sure |= _rows(swings & beside_others & (lowest < -0.5 * highest), FLOW)
    # Not the very lowest value, since a few zeros may mark gaps.
    floor = np.sort(sample, axis=1)[np.arange(len(sample)), filled // 200]
    steady = np.any([(days >= least) & (floor > share * highest) for least, share in _FLOOR_BY_DAYS.items()], axis=0)
    # In less of a year, a high floor tells only by contrast with a series that does come near zero.
    steady &= (days >= _MOST_OF_A_YEAR_DAYS) | ((highest > 0) & (floor <= _NEAR_ZERO * highest)).any()
    suspected = _rows(steady, STEADY) | _rows(still & (days >= (3 if len(varying) else 14)), "constant")
    suspected |= _rows(swings, "swings both ways, like a flow") | _rows(only_rises(series), METER)
    dark = dark_at_night(series)
    compared = [row for row in np.flatnonzero(highest > 0).tolist() if row not in sure and not still[row]]
    for row, parts, is_exact in find_sums(sample, compared, dark, list(suspected)):
        told = f"the sum of {listed((names[part] for part in sorted(parts)), 4)}"
        (sure if is_exact else suspected)[row] = told if is_exact else f"nearly {told}"
    compared = [row for row in compared if row not in sure and row not in suspected]
    for edge, middle in _band_edges(sample, compared, dark, is_long=days.max() >= 60) if days.max() >= 2 else ():
        suspected[edge] = f"like the edge of a band around {names[middle]}"
    return sure, {row: reason for row, reason in suspected.items() if row not in sure}


def _rows(flags: Flags, reason: str) -> dict[int, str]:
    return dict.fromkeys(np.flatnonzero(flags).tolist(), reason)


def only_rises(series: Series) -> Flags:
    """Flag the rows that count up like a meter, which may be reset each day. It takes two days to tell."""
    stride = max(min(series.steps // _SAMPLE_STEPS, 3_600 // series.step), 1)
    values = series.values[:, ::stride][:, :_SAMPLE_STEPS]
    changes = np.diff(values, axis=1)
    rises, falls = (changes > 0).sum(axis=1), (changes < 0).sum(axis=1)
    uneven = ((changes > 0) & (changes < 0.9 * np.fmax.reduce(changes, axis=1, initial=0)[:, None])).sum(axis=1)
    only_resets = ~((changes < 0) & (values[:, 1:] > 0.25 * values[:, :-1])).any(axis=1)
    told = ((uneven >= _FEWEST_STEPS) & only_resets) | ((rises >= 200) & ((uneven > 0) | (falls == 0)))
    return np.asarray(told & (falls < _FALLS_A_RISE * rises) & (series.steps * series.step >= 2 * DAY))


def find_sums(
    sample: Floats, rows: list[int], dark: Flags, doubtful: Collection[int] = ()
) -> Iterator[tuple[int, list[int], bool]]:
    """Yield each row that is a sum of others, with its parts and whether it is exact but for rounding.

    Each series, from the smallest, is fitted to the smaller ones: a sum's factors are near 0 or 1. Among near copies
    the factors tell little, so the largest series are also set against all the smaller ones, against those that are
    not `doubtful`, and against those of their kind, by `dark`.
    """
    values, known = np.nan_to_num(sample), np.isfinite(sample)
    means = values.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    rows = sorted((row for row in rows if known[row].sum() >= _FEWEST_STEPS and means[row] > 0), key=lambda r: means[r])
    complete = known[rows].all(axis=0)
    fit = _GrowingFit((values[:, complete] if complete.sum() >= max(2 * len(rows), _FEWEST_STEPS) else values)[rows])
    smaller: list[int] = []
    for place, row in enumerate(rows):
        is_large = place >= len(rows) - _TOTALS
        choices = [[rows[part] for part in fit.parts_of(place)]] if is_large or place < _MOST_COMPARED else []
        if is_large:
            plain = [one for one in smaller if one not in doubtful]
            choices += [smaller, plain, [one for one in plain if dark[one] == dark[row]]]
        choices = [parts for parts in choices if 0.5 < means[parts].sum() / means[row] < 2]
        fits = {_sum_fit(sample[row], sample[parts], len(parts) == len(rows) - 1): parts for parts in choices[::-1]}
        if parts := fits.get("exact") or fits.get("near"):
            yield row, list(parts), "exact" in fits
        else:
            smaller.append(row)
            fit.add(place)


class _GrowingFit:
    """Least squares on more and more rows. It keeps the inverse of the Cholesky factor of their products."""

    def __init__(self, values: Floats) -> None:
        self._most = min(len(values), _MOST_COMPARED, values.shape[1] // 2)
        self._products, self._squares = values[:_MOST_COMPARED] @ values.T, (values**2).sum(axis=1)
        self._inverse = np.zeros((self._most, self._most))
        self._basis: list[int] = []
        self._factors, self._rest = np.zeros(0), 0.0

    def parts_of(self, row: int) -> list[int]:
        """Fit a row. Return those whose factors are over a half, or none if the fit is poor."""
        inverse = self._inverse[: len(self._basis), : len(self._basis)]
        along = inverse @ self._products[self._basis, row]
        self._factors, self._rest = along @ inverse, self._squares[row] - along @ along
        is_close = self._rest < 0.01 * self._squares[row]
        return [self._basis[one] for one in np.flatnonzero(self._factors > 0.5)] if is_close else []

    def add(self, row: int) -> None:
        """Add the row that was fitted last, unless the others already make it up."""
        size = len(self._basis)
        if row < _MOST_COMPARED and size < self._most and self._rest > 1e-8 * self._squares[row]:
            self._inverse[size, : size + 1] = np.append(-self._factors, 1) / np.sqrt(self._rest)
            self._basis.append(row)


def _sum_fit(total: Floats, parts: Floats, are_all: bool) -> Literal["exact", "near"] | None:
    """Tell whether the total is the parts' sum but for rounding, or give or take losses, or neither.

    Parts of one profile, such as neighbouring PV sites, add up by chance. So the sum must fit far better than any
    one part does when it is scaled.
    """
    shown = np.isfinite(total)
    # Where some part is nearly always blank, the total is taken to count blanks as nothing.
    complete = shown & np.isfinite(parts).all(axis=0)
    shown = complete if complete.sum() >= _FEWEST_STEPS else shown
    total, parts = total[shown], np.nan_to_num(parts[:, shown])
    summed = parts.sum(axis=0)
    if len(parts) < 2 or summed.sum() <= 0 or not _LOSSES[0] <= (scale := total.sum() / summed.sum()) <= _LOSSES[1]:
        return None
    misfit = np.abs(total - scale * summed).sum() / np.abs(total).sum()
    scaled = parts * (total.sum() / np.maximum(parts.sum(axis=1, keepdims=True), 1e-12))
    alone = np.abs(total - scaled).sum(axis=1).min() / np.abs(total).sum()
    if alone > max(5 * misfit, 0.01) and np.mean(np.abs(total - summed) <= _ROUNDING * total.max()) >= 0.98:
        return "exact"
    is_distinct = alone > max(4 * misfit, 0.05) or alone > max(20 * misfit, 0.005)
    is_close = (is_distinct and misfit <= _SUM_MISFIT) or (are_all and len(parts) > 2 and misfit <= _SUM_MISFIT / 2)
    return "near" if is_close and (are_all or len(parts) > 2) else None


def _band_edges(sample: Floats, rows: list[int], dark: Flags, is_long: bool) -> Iterator[tuple[int, int]]:
    """Yield the lower and upper edges that follow a series closely and never cross it, each with that series."""
    if not 3 <= len(rows) <= _MOST_COMPARED:
        return
    values = np.nan_to_num(sample[rows])
    totals = values.sum(axis=1)
    centred = values - values.mean(axis=1, keepdims=True)
    centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-12)
    for middle, closeness in enumerate(centred @ centred.T):
        own, is_pv = values[middle], dark[rows[middle]]
        near = [one for one in np.argsort(-closeness)[:_WIDEST_BAND] if one != middle and closeness[one] > 0.85]
        # Among many near copies, some lie evenly around another by chance.
        is_alone = (closeness > (0.9 if is_pv else 0.999 if is_long else 0.97)).sum() <= 3
        lower = [one for one in near if totals[one] < totals[middle] and _stays_above(own, values[one])]
        upper = [one for one in near if lower and totals[one] > totals[middle] and _stays_above(values[one], own)]
        for below, above in product(lower, upper):
            is_wide = _is_wide_when_low(values[above], own) and _is_wide_when_low(own, values[below])
            is_even = _is_even(values[below], own, values[above], is_pv)
            if (is_wide and (is_long or not is_pv)) or (is_alone and (is_wide or is_even)):
                yield from ((rows[edge], rows[middle]) for edge in (below, above))


def _stays_above(upper: Floats, lower: Floats) -> bool:
    active = lower > 0.02 * upper.max()
    return bool(0.4 < lower.sum() / upper.sum() < 0.99 and np.mean(upper[active] < lower[active]) <= 0.002)


def _is_even(lower: Floats, middle: Floats, upper: Floats, is_pv: bool) -> bool:
    """Whether a band is narrow, and as wide above as below: closely so, if it might be three sizes of one plant."""
    skew = abs(np.log((upper - middle).sum() / (middle - lower).sum()))
    misfit = max(np.abs(edge / edge.sum() - middle / middle.sum()).sum() for edge in (lower, upper))
    return bool(lower.sum() > 0.6 * middle.sum() and skew < (0.05 if is_pv or misfit < 0.01 else 0.7))


def _is_wide_when_low(upper: Floats, lower: Floats) -> bool:
    """Whether the upper series is still above the lower when both are scaled to their peaks, unlike a neighbour."""
    lead = (upper / upper.max() - lower / lower.max())[upper > 0.02 * upper.max()]
    return bool(np.mean(lead >= 0) > 0.97 and lead.mean() > 0.03)
