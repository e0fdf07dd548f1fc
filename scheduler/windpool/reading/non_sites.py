"""Series beside the sites' output that are no sites: capacities, shares, flows and sums.

Such a series has little or no forecast error, or counts others twice, and would take over a pool.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from windpool.reading import words
from windpool_shared.arrays import Floats
from windpool_shared.phrases import listed, name_key, words_of

_BY_WORD = {
    "a share": words.any_of("profile share factor ratio percent percentage pct cf anteil taux"),
    "a capacity": words.any_of("capacity nameplate installed pmax kapazität installierte capacité capacidad"),
    "a flow": words.any_of(
        "flow flows exchange exchanges interchange export exports import imports interconnector ech échanges saldo",
        "curtailment curtailed pumping pompage charging",
    ),
    "demand": words.VALUE["demand"],
    "a price": words.VALUE["price"] | words.any_of("eur usd"),
}
_OF_THE_OTHER_KEY = {
    "actual": (
        "a forecast",
        words.any_of("forecast forecasts predicted prediction fcst prognose prévision ahead intraday"),
    ),
    "forecast": ("measured output", words.any_of("actual actuals measured observed metered")),
}
_COUNTERS = words.any_of("cumulative accumulated counter lifetime zählerstand")
_SINCE = words.any_of("daily today monthly annual total")
_GENERATED = words.any_of("gen generation output production")
_PLACES = words.any_of("farm park creek hill hills ridge valley river mountain canyon lake country project")
"""With one of these, a word like price or flow is part of a place's name."""
_GENERIC = words.RENEWABLE | words.ANY_VALUE | words.VALUE["actual"] | words.any_of("embedded net gross")
_CONVENTIONAL = words.any_of(
    "nuclear coal lignite gas oil fossil ccgt kernenergie braunkohle steinkohle erdgas nucléaire charbon gaz fioul",
    "carbón linyit kömür",
)
_DISPATCHABLE = _CONVENTIONAL | words.any_of(
    "thermal hydro biomass biogas geothermal waste biomasse wasserkraft hydraulique bioénergies hidráulica biomasa"
)
_SAMPLE_STEPS = 600
_FEWEST_STEPS = 24
_MOST_COMPARED = 300
_FAR_BELOW_ZERO = 0.5
_SUM_TOLERANCE = 0.005
"""Of a sum's highest value. Published parts and totals are rounded one by one."""


def by_name(name: str, key: str) -> str | None:
    """What a series is instead of a site's output, if its name tells."""
    found = words_of(name)
    what, marks = _OF_THE_OTHER_KEY[key]
    if found & marks:
        return what
    if "%" in name:
        return "a share"
    if "co2" in name.lower():
        return "an emission"
    if found & _PLACES and not found & _BY_WORD["a capacity"]:
        return None
    by_word = next((what for what, marks in _BY_WORD.items() if found & marks), None)
    return by_word or _other_measure(name, key)


def _other_measure(name: str, key: str) -> str | None:
    """A logger keeps running totals, each step's extremes and the possible output beside the output itself."""
    found = words_of(name)
    if found & _COUNTERS or ("yield" in found and found & _SINCE):
        return "a running total"
    if not found & words.ANY_VALUE:
        return None
    if words.is_statistic(name):
        return "a statistic"
    return "possible output" if key == "actual" and found & words.POSSIBLE else None


def beside_the_marked(names: Sequence[str], key: str) -> dict[str, str]:
    """Where "ACTUAL_WEST" is marked as the key's own, "HSL_WEST" is another quantity of the same site.

    So is "DC power" beside "AC power". "GEN_WEST" is a weaker mark: it takes two such names, each with another beside.
    """
    parts = {name: frozenset(re.findall(r"[^\W_]+", name_key(name))) for name in names}
    marks = _OF_THE_OTHER_KEY["forecast" if key == "actual" else "actual"][1]
    stems = [found - marks - words.ANY_VALUE for found in parts.values() if found & marks]
    groups = _sharing_a_stem(parts, stems, marks)
    if not stems and key == "actual":
        stems = [found - _GENERATED for found in parts.values() if found & _GENERATED]
        are_places = len(stems) > 1 and not any(all(map(str.isdigit, stem)) for stem in stems)
        groups = _sharing_a_stem(parts, stems, _GENERATED) if are_places else []
        groups = groups if all(groups) else []
    others = {name for group in groups for name in group}
    spellings = set(parts.values())
    others |= {name for name, found in parts.items() if "dc" in found and found - {"dc"} | {"ac"} in spellings}
    return {name: "another quantity" for name in names if name in others}


def _sharing_a_stem(
    parts: Mapping[str, frozenset[str]], stems: Sequence[frozenset[str]], marks: frozenset[str]
) -> list[list[str]]:
    """For each stem, the unmarked names that have all its words."""
    unmarked = [name for name, found in parts.items() if not found & marks]
    return [[name for name in unmarked if stem and stem <= parts[name]] for stem in stems]


def has_fuels(names: Sequence[str]) -> bool:
    """Whether these are the series of a whole power system, by the fuel that they burn."""
    return sum(bool(words_of(name) & _CONVENTIONAL) for name in names) >= 2 or len(dispatchable(names)) >= 2


def dispatchable(names: Sequence[str]) -> list[str]:
    """Those that are neither wind nor solar by their names, and no place either."""
    found = {name: words_of(name) for name in names}
    return [name for name in names if found[name] & _DISPATCHABLE and not found[name] & (words.RENEWABLE | _PLACES)]


def renewables(names: Sequence[str], generic: bool = False) -> list[str]:
    """Those that are wind or solar by their names. A `generic` name tells the kind of plant, and no place."""
    found = {name: words_of(name) for name in names}
    names = [name for name in names if found[name] & words.RENEWABLE and not found[name] & _CONVENTIONAL]
    return [name for name in names if not generic or found[name] <= _GENERIC]


def by_values(names: Sequence[str], values: Floats, in_columns: bool, beside_others: bool) -> dict[int, str]:
    """What some rows of `values` are instead of output.

    A plant that stands idle is still a site where rows name it, so only `in_columns` is one of zeros left out.
    A series that swings both ways is taken for a flow only `beside_others` that are no sites.
    """
    highest, lowest = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
    if not (highest > 0).any():
        return {}
    found = {int(row): "never above zero" for row in np.flatnonzero((highest <= 0) & (in_columns | (lowest < 0)))}
    found |= dict.fromkeys(np.flatnonzero(np.isnan(highest)).tolist(), "no values")
    for row in np.flatnonzero((highest > 0) & (lowest < -_FAR_BELOW_ZERO * highest)):
        if beside_others and np.mean(values[row] < -0.1 * highest[row]) > 0.05:
            found[int(row)] = "a flow"
    if values.shape[1] >= _FEWEST_STEPS:
        sample = values[:, :: values.shape[1] // _SAMPLE_STEPS + 1]
        if in_columns:
            found |= dict.fromkeys(_capacities(sample, highest, lowest), "a capacity")
        found |= sums(names, sample, [row for row in range(len(names)) if row not in found and highest[row] > 0])
    return found if len(found) < len(names) else {}


def _capacities(sample: Floats, highest: Floats, lowest: Floats) -> list[int]:
    """Series that stand still above zero but for a few steps, and are not passed by some series that varies."""
    changes = (np.abs(np.diff(sample, axis=1)) > 0).mean(axis=1)
    varying = highest[(changes > 0.2) & (highest > 0)]
    still = (lowest > 0) & (changes <= 0.02) & (np.isfinite(sample).sum(axis=1) >= _FEWEST_STEPS)
    return np.flatnonzero(still & (highest >= varying.min())).tolist() if len(varying) else []


def sums(names: Sequence[str], sample: Floats, rows: list[int]) -> dict[int, str]:
    """Each series in turn, from the smallest, is fitted to the smaller ones. A sum's factors are all 0 or 1."""
    rows = [row for row in rows if np.isfinite(sample[row]).mean() > 0.8]
    complete = np.isfinite(sample[rows]).all(axis=0)
    if len(rows) < 3 or complete.sum() < _FEWEST_STEPS:
        return {}
    sample = sample[:, complete]
    rows.sort(key=lambda row: sample[row].sum())
    if len(rows) > min(_MOST_COMPARED, sample.shape[1] // 2):
        return {rows[-1]: "the sum of the others"} if _is_sum(sample[rows[-1]], sample[rows[:-1]]) else {}
    found: dict[int, str] = {}
    basis: list[int] = []
    orthonormal, triangle = np.zeros((len(rows), sample.shape[1])), np.zeros((len(rows), len(rows)))
    for row in rows:
        size = len(basis)
        along = orthonormal[:size] @ sample[row]
        rest = sample[row] - along @ orthonormal[:size]
        distance, length = np.linalg.norm(rest), np.linalg.norm(sample[row])
        if size >= 2 and distance <= 10 * _SUM_TOLERANCE * length:
            factors = np.linalg.solve(triangle[:size, :size], along)
            parts = [basis[place] for place in np.flatnonzero(factors > 0.5)]
            if _is_sum(sample[row], sample[parts]):
                found[row] = f"the sum of {listed((names[part] for part in sorted(parts)), 4)}"
                continue
        if distance > 1e-6 * length:
            orthonormal[size], triangle[:size, size], triangle[size, size] = rest / distance, along, distance
            basis.append(row)
    return found


def _is_sum(total: Floats, parts: Floats) -> bool:
    """Parts that are all one profile, scaled, may add up by chance."""
    tolerance = _SUM_TOLERANCE * total.max()
    if len(parts) < 2 or np.mean(np.abs(total - parts.sum(axis=0)) <= tolerance) < 0.98:
        return False
    largest = parts[parts.sum(axis=1).argmax()]
    scaled = largest * total.sum() / largest.sum()
    return bool(np.mean(np.abs(total - scaled) > 2 * tolerance) > 0.1)
