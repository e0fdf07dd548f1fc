"""What the names of series tell of which are no sites. Values cannot tell a price or a gas plant from wind."""

import re
from collections.abc import Collection, Sequence

from windpool.reading import words
from windpool_shared.phrases import name_key, words_of

DEMAND, FLOW, PRICE, FORECAST = "demand", "a flow", "a price", "a forecast"
_BY_WORD = {
    "a capacity": words.any_of("capacity nameplate installed pmax kapazität installierte capacité capacidad"),
    "a share": words.any_of("profile share factor ratio percent percentage pct cf anteil taux"),
    FLOW: words.any_of(
        "flow flows exchange exchanges interchange export exports import imports interconnector",
        "curtailment curtailed pumping charging",
    ),
    DEMAND: words.VALUE["demand"],
    PRICE: words.VALUE["price"] | words.any_of("eur usd"),
    "a running total": words.any_of("cumulative accumulated counter lifetime"),
}
_MEASURED = words.any_of("actual actuals measured observed metered")
_FORECAST = words.any_of("forecast forecasts predicted prediction fcst prognose prévision ahead intraday")
_GENERATED = words.any_of("gen generation production")
_PLACES = words.any_of("farm park creek hill hills ridge valley river mountain canyon lake country project")
"""With one of these, a word like price or flow is part of a place's name."""
_FUELS = words.any_of("nuclear coal lignite gas oil fossil ccgt thermal hydro biomass biogas geothermal waste")
_WIND = re.compile(r"^[wv]ind(kraft|energ\w+|power)?$|^(wnd|[eé][oó]li\w+|rüzgar|tuuli\w*|wiatr\w*)$|[風风][力电]|풍력")
_SUN = re.compile(r"^(sol(ar\w*|aire|kraft)?|pv|sun|zon|(ph|f)otovolta\w+|güneş|aurinko\w*)$|太[陽阳]|光伏|태양")
_AT_SEA_OR_NOT = words.any_of("onshore offshore")
_GENERIC = _AT_SEA_OR_NOT | _MEASURED | words.ANY_VALUE | words.any_of("embedded net gross gen")
_WEATHER = re.compile(
    r"wind.?(speed|dir|gust|geschw|richt)|humidity|dew.?point|temperatur|pressure|radiation|cloud.?cover|precipitation"
    r"|irradian|strahlung|(air|amb(ient)?|cell|module|panel).?temp|rainfall|snow.?(depth|fall)|visibility|^[uv]100?$"
)
"""Also where the words run together."""
_EDGE = re.compile(r"(?<![^\W_])([pq](05|10|25|75|90|95)|lo|low(er)?|hi|high|upper|min(imum)?|max(imum)?)(?![^\W_])")
_WIDEST_BAND = 7


def by_name(name: str, key: str) -> str | None:
    """Return what a series surely is instead of a site's output, or None if its name does not tell."""
    found = words_of(name)
    if found & (_FORECAST if key == "actual" else _MEASURED):
        return FORECAST if key == "actual" else "measured output"
    if "%" in name or "co2" in name.lower():
        return "a share" if "%" in name else "an emission"
    if _WEATHER.search(name.lower()):
        return "weather"
    if found & _PLACES and not found & _BY_WORD["a capacity"]:
        return None
    if "yield" in found and found & {"daily", "total"}:
        return "a running total"
    if found & words.ANY_VALUE and (words.is_statistic(name) or (key == "actual" and found & words.POSSIBLE)):
        return "a statistic" if words.is_statistic(name) else "possible output"
    return next((what for what, marks in _BY_WORD.items() if found & marks), None)


def beside_the_marked(names: Sequence[str], key: str) -> dict[str, str]:
    """Find other quantities of the same sites: "HSL_WEST" beside "ACTUAL_WEST", or "DC power" beside "AC power"."""
    parts = {name: frozenset(re.findall(r"[^\W_]+", name_key(name))) for name in names}
    spellings = set(parts.values())
    others = {name for name, found in parts.items() if "dc" in found and found - {"dc"} | {"ac"} in spellings}
    # "GEN" is a weak mark, so it takes two such names that each have another beside them.
    for marks, fewest in ((_MEASURED, 1), (_GENERATED, 2)) if key == "actual" else ((_FORECAST, 1),):
        stems = {found - marks - words.ANY_VALUE for found in spellings if found & marks}
        unmarked = [name for name in names if not parts[name] & marks]
        groups = [[name for name in unmarked if stem <= parts[name]] for stem in stems if words_of(" ".join(stem))]
        if any(groups) if fewest == 1 else len(groups) >= fewest and all(groups):
            others.update(*groups)
        if stems:
            break
    return {name: "another quantity" for name in names if name in others}


def _names_a_kind(word: str) -> bool:
    return bool(_WIND.search(word) or _SUN.search(word))


def suspected_by_name(names: Sequence[str], no_sites: Collection[str]) -> dict[str, str]:
    """Return the series that the other names cast doubt on, with the reason. `no_sites` is what else the table holds.

    A table with a column for wind and one for sun lists kinds of plant, whatever language the rest is in.
    """
    found = {name: words_of(name) for name in names}
    wind, sun = ({name for name in names if any(map(kind.search, found[name]))} for kind in (_WIND, _SUN))
    renewable = wind | sun | {name for name in names if found[name] & _AT_SEA_OR_NOT}
    placeless = {name for name in names if not found[name] & _PLACES and not any(map(str.isdigit, name))}
    generic = {name for name in placeless if found[name] and all(map(_names_a_kind, found[name] - _GENERIC))}
    fuels = [name for name in names if found[name] & _FUELS and not found[name] & _PLACES and name not in renewable]
    has_both = bool(wind & placeless and sun & placeless)
    is_system = bool(fuels) or DEMAND in no_sites or FLOW in no_sites
    if (wind & generic and (sun & generic or is_system)) or (has_both and is_system):
        return {name: "not named for wind or sun" for name in names if name not in renewable}
    if len(alone := generic - renewable) == 1:
        return {name: f"not named for output, unlike {min(alone)}" for name in names if name not in alone | renewable}
    suspected = dict.fromkeys(fuels if renewable or len(fuels) > 1 else (), "named for other plant")
    bands: dict[str, list[str]] = {}
    for name in (name for name in names if not found[name] & _PLACES):
        stem = _EDGE.sub("", name_key(name).replace("p50", ""))
        bands.setdefault(" ".join(re.findall(r"[^\W_]+", stem)), []).append(name)
    edges = (name for band in bands.values() if 1 < len(band) <= _WIDEST_BAND for name in band)
    return suspected | {name: "named like the edge of a band" for name in edges if _EDGE.search(name_key(name))}
