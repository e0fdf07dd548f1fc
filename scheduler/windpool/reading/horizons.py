"""Forecasts that come for each technology and several horizons, under other names than the output's."""

from collections.abc import Iterable, Sequence

from windpool.reading import words
from windpool.reading.advice import setting
from windpool.reading.spec import DataSpec
from windpool_shared.phrases import words_of


def day_ahead_keys(spec: DataSpec, sites: Sequence[str], forecasts: Iterable[str]) -> dict[str, object]:
    """Return the keys that give each technology among the sites its day-ahead forecast, and leave out other sites.

    The result is empty unless each forecast of a technology belongs to one site at most.
    """
    names = list(forecasts)
    day_ahead = [name for name in names if words.is_day_ahead(name)] or names
    producing = [site for site in sites if _technology(site) and not words_of(site) & words.VALUE["demand"]]
    pairs = [(name, site) for name in day_ahead for site in producing if _technology(name) == _technology(site)]
    renamed = dict(pairs)
    if not pairs or not len(pairs) == len(renamed) == len(set(renamed.values())):
        return {}
    keys = setting(spec.options("forecast"), "rename", renamed)
    if len(renamed) < len(sites):
        keys |= setting(spec.options("actual"), "columns", list(renamed.values()))
    return keys


def _technology(name: str) -> set[str]:
    return words_of(name) & words.RENEWABLE
