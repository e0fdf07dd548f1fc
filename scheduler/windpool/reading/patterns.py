"""How the names of series differ from those of their sites, as a pattern for `columns`."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from windpool.reading import non_sites, words
from windpool.reading.locate import SITE, site_pattern
from windpool_shared.phrases import name_key, words_of

_SITES_THAT_VOTE = 50


def likeliest_pattern(columns: Sequence[str], sites: Sequence[str], key: str) -> str:
    """Return what surrounds the most sites' names in the columns' names. Of several, what sounds most like the key."""
    votes = Counter({SITE: 0})
    for site in map(name_key, sites[:_SITES_THAT_VOTE]):
        for column in columns:
            if (at := column.lower().find(site)) >= 0:
                votes[column[:at] + SITE + column[at + len(site) :]] += 1
    others = words.of_other_keys(key)

    def merit(pattern: str) -> tuple[object, ...]:
        around = pattern.replace(SITE, " ")
        found = words_of(around)
        is_output = non_sites.by_name(around, key) is None and not words.is_other_quantity(around)
        plain = not found or bool(found & words.ANY_VALUE)
        is_day_ahead = key == "forecast" and words.is_day_ahead(around)
        return votes[pattern], is_output, is_day_ahead, bool(found & words.VALUE[key]), not found & others, plain

    return max(votes, key=merit)


def sites_in(pattern: str, columns: Iterable[str]) -> set[str]:
    """Return the name keys of the sites that a pattern finds."""
    matches = map(site_pattern(pattern).fullmatch, columns)
    return {name_key(match["site"]) for match in matches if match}


def shared_pattern(names: Sequence[str]) -> str:
    """Return the whole words that all names start with and end with, around {site}."""
    if len(names) < 2:
        return SITE
    prefix, suffix = _shared_start(names), _shared_start([name[::-1] for name in names])[::-1]
    return prefix + SITE + suffix if all(len(name) > len(prefix + suffix) for name in names) else SITE


def strip_pattern(pattern: str, names: Sequence[str]) -> list[str]:
    """Return the names without what surrounds {site} in the pattern."""
    prefix, _, suffix = pattern.partition(SITE)
    return [name.removeprefix(prefix).removesuffix(suffix) for name in names]


def _shared_start(names: Sequence[str]) -> str:
    starts = (names[0][: found.end()] for found in re.finditer(r"[\W_]", names[0]))
    return max((start for start in starts if all(name.startswith(start) for name in names)), key=len, default="")
