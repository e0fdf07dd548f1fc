"""Ranges like `{ from = 0, to = 1 }`: evenly spaced numbers, each of some days, or a sample of points."""

import math
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import numpy as np

from windpool.analysis.sensitivity.saltelli_design import saltelli_design
from windpool_shared.arrays import Floats
from windpool_shared.errors import refusal
from windpool_shared.phrases import nearest, quoted, suggestion
from windpool_shared.store.sweeps import Sample
from windpool_shared.times import Period

Span: TypeAlias = tuple[float, float]
_ENDS = ("from", "to")
_SIGNIFICANT_DIGITS = 12
_LARGEST_END = 1e300
_LARGEST_EXACT_POWER = 22
_NEAR_A_TIE = 0.01


def is_count(value: object, least: int = 1) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and value >= least


def declared_size(values: object) -> int:
    """Return how many values a key of [grid] says that it has, before any is made."""
    if isinstance(values, dict) and is_count(values.get("steps")):
        return int(values["steps"])
    return max(len(values), 1) if isinstance(values, list) else 1


def span_of(given: object) -> Span:
    """Return the ends of a range, from a table of `from` and `to` or from a list of the two."""
    if isinstance(given, dict):
        _refuse_other_keys(given, [*_ENDS, "steps", "log"], allowed=[*_ENDS, "log"])
        if not isinstance(given.get("log", False), bool):
            raise refusal("bad-range", "log must be true or false, without quotes.")
    ends = [given.get(end) for end in _ENDS] if isinstance(given, dict) else given
    if not isinstance(ends, list) or len(ends) != len(_ENDS) or not all(map(_is_number, ends)):
        raise refusal("bad-range", "a range needs a number at each end, like { from = 0.1, to = 0.9 }.")
    if is_logarithmic(given) and min(ends) <= 0:
        raise refusal("log-of-zero", "with log = true, both ends must be above 0, like { from = 1, to = 1000 }.")
    return ends[0], ends[1]


def is_logarithmic(given: object) -> bool:
    """Tell whether a range is to be spaced by equal factors."""
    return isinstance(given, dict) and given.get("log") is True


def spaced_numbers(table: Mapping[str, Any]) -> Floats:
    """Return the `steps` numbers of a range, with both ends. Neighbours differ by equal amounts, or factors."""
    first, last = span_of({key: value for key, value in table.items() if key != "steps"})
    if not is_count(table.get("steps"), least=1 if first == last else 2):
        text = "steps must say how many values there are, 2 or more: { from = 0, to = 1, steps = 5 }."
        raise refusal("bad-steps", text)
    # Rounding makes the third of 0.1 … 0.9 the very 0.3 that a list, or a query, would hold.
    if is_logarithmic(table):
        numbers = np.geomspace(first, last, table["steps"]).tolist()
        return np.array([float(f"{number:.{_SIGNIFICANT_DIGITS}g}") for number in numbers])
    magnitude = math.floor(math.log10(max(abs(first), abs(last)) or 1))
    return _round_as_python(np.linspace(first, last, table["steps"]), _SIGNIFICANT_DIGITS - magnitude)


def _round_as_python(numbers: Floats, decimals: int) -> Floats:
    """Round exactly as Python does, since scenario ids rest on that. NumPy can differ near a tie or by its scale."""
    if 0 <= decimals <= _LARGEST_EXACT_POWER:
        scale = float(10**decimals)
        rounded = np.rint(numbers * scale) / scale
        doubtful = np.abs(numbers * scale % 1 - 0.5) < _NEAR_A_TIE
    else:
        rounded, doubtful = numbers.copy(), np.ones(len(numbers), dtype=bool)
    rounded[doubtful] = [round(number, decimals) for number in numbers[doubtful].tolist()]
    return rounded


def days_of(table: Mapping[str, Any]) -> list[str]:
    """Return each day of a range of dates, with both ends."""
    _refuse_other_keys(table, _ENDS, allowed=_ENDS)
    if not all(end in table for end in _ENDS):
        text = 'a range of days needs a date at each end, like { from = "2024-06-01", to = "2024-06-30" }.'
        raise refusal("bad-range", text)
    try:
        period = Period.parse([table[end] for end in _ENDS])
    except ValueError as error:
        raise refusal("bad-period", str(error)) from None
    return [str(day) for day in period.dates()]


def sampled_points(sample: Sample) -> dict[str, Floats]:
    if sample.method == "sobol":
        return saltelli_design(sample)
    drawn = latin_hypercube(sample.even_spans, sample.n, sample.seed)
    return {key: sample.values_of(key, values) for key, values in drawn.items()}


def latin_hypercube(spans: Mapping[str, Span], count: int, seed: int) -> dict[str, Floats]:
    """Return one point in each of `count` equal slices of every span."""
    # NumPy promises never to change this generator's stream, so a seed keeps meaning the same scenarios.
    random = np.random.RandomState(seed)
    drawn = {}
    for key, (first, last) in sorted(spans.items()):
        in_slices = random.permutation(count) + random.uniform(size=count)
        drawn[key] = first + (last - first) * in_slices / count
    return drawn


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < _LARGEST_END


def _refuse_other_keys(table: Mapping[str, Any], known: Collection[str], allowed: Collection[str]) -> None:
    if unknown := [key for key in table if key not in allowed]:
        text = f"a range has no key {quoted(unknown[0])}. {suggestion(unknown[0], known)}"
        raise refusal("unknown-key", text, key=unknown[0], nearest=nearest(unknown[0], known))
