"""Pool names: which sites `state=CA/half-1` stands for, and which pools `each:state/regions` expands to."""

import re
from collections.abc import Iterator

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.sites import Sites
from windpool_shared.errors import refusal
from windpool_shared.phrases import listed, name_key, nearest, quoted, suggestion

# For each size of region: strips of longitude, and bands of latitude within each strip.
REGION_CUTS = {"half": (2, 1), "quarter": (4, 1), "medium": (4, 2), "small": (4, 4)}
_REGIONS = [f"{size}-{n + 1}" for size, (strips, bands) in REGION_CUTS.items() for n in range(strips * bands)]
_EARTH_RADIUS_KM = 6371.0


def members(pool: str, sites: Sites) -> Ints:
    """Return the positions of one pool's sites."""
    return next(_walk(pool, sites, expand=False))[1]


def expand(pool: str, sites: Sites, *, in_grid: bool) -> list[str]:
    """Return the pools that a name stands for, each in its standard spelling."""
    return [name for name, _ in _walk(pool, sites, expand=in_grid)]


def site_pool(sites: Sites, site: int) -> str:
    return f"site={sites.names[site]}"


def split_region(pool: str) -> tuple[str, str | None]:
    """Return the pool that a region is cut from, and its size: `state=CA/half-1` gives `state=CA` and `half`."""
    parent, _, last = pool.rpartition("/")
    return (parent or "all", last.partition("-")[0]) if last in _REGIONS else (pool, None)


def diameter_km(sites: Sites, chosen: Ints) -> float | None:
    """Return the greatest great-circle distance between two of the sites, or None unless all have a place."""
    points = _unit_vectors(sites.latitude[chosen], sites.longitude[chosen])
    if np.isnan(points).any():
        return None
    chord = max(float(np.linalg.norm(points - point, axis=1).max()) for point in points)
    return float(_arc_km(np.array(chord)))


def distances_km(sites: Sites, latitude: float, longitude: float) -> Floats:
    """Return the great-circle distance from each site to one place, or NaN for a site without coordinates."""
    place = _unit_vectors(np.array([latitude]), np.array([longitude]))
    return _arc_km(np.linalg.norm(_unit_vectors(sites.latitude, sites.longitude) - place, axis=1))


def _unit_vectors(latitude: Floats, longitude: Floats) -> Floats:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _arc_km(chords: Floats) -> Floats:
    return np.asarray(2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)))


def _walk(
    text: str, sites: Sites, expand: bool, path: tuple[str, ...] = (), within: Ints | None = None
) -> Iterator[tuple[str, Ints]]:
    """Narrow `within` by the first part of `text`, and go on with the rest."""
    chosen = np.arange(len(sites)) if within is None else within
    word, _, rest = (part.strip() for part in text.partition("/"))
    keyword = word.lower()
    if keyword == "regions" or keyword.startswith("each:"):
        if not expand:
            sentence = f"{quoted(word)} stands for several pools. Move it to [grid], as pool = [{quoted(text)}]."
            raise refusal("several-pools", sentence, pool=word, lines=[{"pool": [text]}])
        if keyword == "regions":
            options = [("", chosen), *_regions(sites, chosen).items()]
        else:
            column = _column(word.partition(":")[2], sites)
            options = [(f"{column}={value}", part) for value, part in _groups(sites, column, chosen).items()]
    elif keyword == "all":
        options = [("", chosen)]
    elif keyword in _REGIONS:
        options = [(keyword, _regions(sites, chosen).get(keyword, chosen[:0]))]
    elif "=" in word:
        name, _, values = text.partition("=")
        column = _column(name, sites)
        picked, rest = _leading_values(values, column, sites)
        groups = _groups(sites, column, chosen)
        inside = np.concatenate([groups.get(value, chosen[:0]) for value in picked])
        options = [(f"{column}={'|'.join(picked)}", np.unique(inside))]
    else:
        close = nearest(word, ["all", "regions", *_REGIONS])
        hint = f'Did you mean "{close}"?' if close else 'Write "all", "column=value" or a region such as "half-1".'
        raise refusal("not-a-pool", f"{quoted(word)} is not a pool. {hint}", pool=word, nearest=close)
    if not any(len(part) for _, part in options):
        pool = "/".join([*path, word])
        raise refusal("empty-pool", f"{quoted(pool)} holds no site. Leave it out, or widen it.", pool=pool)
    for label, part in options:
        longer = (*path, label) if label else path
        if rest:
            yield from _walk(rest, sites, expand, longer, part)
        else:
            yield "/".join(longer) or "all", part


def _column(name: str, sites: Sites) -> str:
    key = name_key(name).replace(" ", "_")
    if key not in sites.labels:
        sentence = f"the sites have no column {quoted(name.strip())}. {suggestion(key, sites.labels)}"
        raise refusal("no-such-column", sentence, name=key, nearest=nearest(key, sites.labels))
    return key


def _groups(sites: Sites, column: str, chosen: Ints) -> dict[str, Ints]:
    groups: dict[str, list[int]] = {}
    for site in chosen.tolist():
        if value := sites.labels[column][site]:
            groups.setdefault(value, []).append(site)
    return {value: np.array(groups[value]) for value in sorted(groups)}


def _leading_values(text: str, column: str, sites: Sites) -> tuple[list[str], str]:
    """Read `A|B/rest`. The longest known value wins, so that names may hold | and / themselves."""
    known = sites.label_keys(column)
    picked: list[str] = []
    while True:
        ends = [found.start() for found in re.finditer(r"[|/]|\Z", text)]
        end = next((end for end in reversed(ends) if name_key(text[:end]) in known), None)
        if end is None:
            value = text[: ends[0]].strip()
            sentence = f"no site has {column} {quoted(value)}. {suggestion(value, known.values())}"
            raise refusal("no-such-value", sentence, value=value, known=list(known.values()))
        picked.append(known[name_key(text[:end])])
        separator, text = text[end : end + 1], text[end + 1 :]
        if separator != "|":
            return picked, text.strip()


def _regions(sites: Sites, chosen: Ints) -> dict[str, Ints]:
    """Return every region of the sites' own bounding box that holds a site."""
    latitude, longitude = sites.latitude[chosen], sites.longitude[chosen]
    if names := [sites.names[site] for site in chosen[np.isnan(latitude + longitude)]]:
        sentence = (
            f"regions need every site's place, and there is none for {listed(names)}. "
            "Give latitude and longitude in the sites table."
        )
        raise refusal("regions-without-places", sentence, sites=names, suggests=["sites"])
    regions: dict[str, Ints] = {}
    for size, (strips, bands) in REGION_CUTS.items():
        numbers = _slot(longitude, strips) * bands + _slot(latitude, bands)
        regions |= {f"{size}-{number + 1}": chosen[numbers == number] for number in np.unique(numbers)}
    return regions


def _slot(degrees: Floats, parts: int) -> Ints:
    """Return which of `parts` equal slices each value lies in. One on a cut, up to rounding, goes to the higher."""
    cuts = np.linspace(degrees.min(), degrees.max(), parts + 1)[1:-1]
    return np.searchsorted(cuts, degrees + 1e-9, side="right").astype(np.int64)
