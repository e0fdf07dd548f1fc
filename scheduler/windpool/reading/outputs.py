"""The sites with their output and forecasts, and the advice where their names do not meet."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, ReadingFaults, setting, setting_by_key
from windpool.reading.locate import SITE
from windpool.reading.non_sites import FORECAST
from windpool.reading.notes import Notes
from windpool.reading.patterns import likeliest_pattern, shared_pattern, sites_in, strip_pattern
from windpool.reading.series import MissingSeriesError, ReadSeries, read_series
from windpool.reading.sites_table import read_sites, rows_to_keep
from windpool.reading.spec import ALL_FILES, DataSpec
from windpool_shared.data.dataset import OUTPUT_KEYS
from windpool_shared.data.sites import Sites
from windpool_shared.errors import InputError, refusal
from windpool_shared.phrases import line, name_key, words_of

_MOST_RENAMED = 100


def read_outputs(
    spec: DataSpec, folder: Path, by_instant: bool, notes: Notes
) -> tuple[Sites | None, dict[str, ReadSeries]]:
    """Return the sites, and their output and forecasts in MW. A sites table chooses them, or else `actual` does."""
    faults = ReadingFaults()
    sites = None
    outputs: dict[str, ReadSeries] = {}
    missing: dict[str, MissingSeriesError] = {}
    if spec.sites:
        with faults.catching():
            sites = _chosen_sites(spec, folder, by_instant, outputs, notes)
    for key in (key for key in OUTPUT_KEYS if key in spec.file_keys and key not in outputs):
        with faults.catching():
            try:
                names = sites.names if sites else None
                options = spec.options(key, by_instant)
                outputs[key] = read_series(getattr(spec, key), folder, options, names, notes, screens=not spec.sites)
            except MissingSeriesError as error:
                missing[key] = error
            if not spec.sites and key == "actual":
                screening = outputs[key].screening
                unsure = screening.suspected if screening.refusal else ()
                sites = Sites.named([name for name in outputs[key].sites if name not in unsure])
                if screening.refusal:
                    raise screening.refusal
    with faults.catching():
        if sites and missing:
            raise _missing_series_error(spec, folder, sites, missing)
        _refuse_output_as_forecast(spec, outputs)
    faults.raise_any()
    return sites, outputs


def _chosen_sites(
    spec: DataSpec, folder: Path, by_instant: bool, outputs: dict[str, ReadSeries], notes: Notes
) -> Sites:
    """Return the table's sites, from the column that holds the series' names. Add `actual` to `outputs` if it can."""
    first_notes = Notes()
    sites = read_sites(spec.sites, folder, spec.options("sites"), first_notes)
    try:
        if spec.actual:
            options = spec.options("actual", by_instant)
            outputs["actual"] = read_series(spec.actual, folder, options, sites.names, first_notes)
    except MissingSeriesError as error:
        return read_sites(spec.sites, folder, spec.options("sites"), notes, [*error.found, *error.others])
    except InputError:
        pass  # It is raised again, beside the faults of the other files, when actual is read in its turn.
    notes.extend(first_notes)
    return sites


def _missing_series_error(
    spec: DataSpec, folder: Path, sites: Sites, missing: Mapping[str, MissingSeriesError]
) -> InputError:
    """Return the error for sites without a series, with the likeliest way to make the names meet."""
    faults = " ".join(str(error) for error in missing.values())
    absent = {key: error.absent for key, error in missing.items()}
    if keys := _patterns(spec, sites.names, missing):
        sentence = f"{faults} In [data], set {line(keys)}."
        return KeyNeededError("series-under-a-pattern", sentence, keys, sure=True, absent=absent)
    lacking = missing.get("forecast")
    if lacking and not spec.sites and (keys := day_ahead_keys(spec, sites.names, [*lacking.found, *lacking.others])):
        hint = f"For the day-ahead forecast of each technology, set {line(keys)}."
        return KeyNeededError("forecast-horizons", f"{faults} {hint}", keys, sure=True, absent=absent)
    key, error = next(iter(missing.items()))
    if renamed := _find_other_spellings(error):
        keys = setting(spec.options(key), "rename", renamed)
        sentence = f"{faults} If these are the same sites, set {line(keys)}."
        return KeyNeededError("series-spelled-otherwise", sentence, keys, sure=True, absent=absent)
    if (
        spec.sites
        and error.found
        and (picked := rows_to_keep(spec, folder, error.found, [*error.found, *error.others]))
    ):
        keys = setting(spec.options("sites"), "where", picked)
        renaming = " Give a series its site's name with rename, if it is among those." if error.others else ""
        return KeyNeededError(
            "sites-without-series",
            f"{faults}{renaming} To keep only the sites with a series, set {line(keys)}.",
            keys,
            absent=absent,
            suggests=["rename"] if error.others else [],
        )
    sentence = (
        f"{faults} Add them, give a series its site's name with rename, or name in a sites table only those to keep."
    )
    return refusal("series-missing", sentence, absent=absent, suggests=["rename", "sites"])


def _patterns(spec: DataSpec, sites: Sequence[str], missing: Mapping[str, MissingSeriesError]) -> dict[str, object]:
    """Return the key `columns` if a pattern for each key finds all the sites, and else nothing."""
    patterns = {}
    for key, error in missing.items():
        # Names that a pattern has already cut down tell nothing of the headers.
        is_cut = key in spec.columns or (key == "actual" and ALL_FILES in spec.columns)
        if is_cut or "wide" not in error.others.values():
            return {}
    if not spec.sites and not spec.options("actual").columns and not _found_by_a_pattern(missing, sites):
        patterns["actual"] = shared_pattern(sites)
        sites = strip_pattern(patterns["actual"], sites)
    if not (found := _found_by_a_pattern(missing, sites)):
        return {}
    patterns = {key: pattern for key, pattern in (patterns | found).items() if pattern != SITE}
    outputs = [key for key in OUTPUT_KEYS if key in spec.file_keys]
    if list(patterns) == outputs and len(set(patterns.values())) == 1 and not set(spec.columns) - {ALL_FILES}:
        return {"columns": patterns["actual"]}
    return setting_by_key(spec, "columns", patterns)


def _found_by_a_pattern(missing: Mapping[str, MissingSeriesError], sites: Sequence[str]) -> dict[str, str]:
    patterns = {key: likeliest_pattern(list(error.others), sites, key) for key, error in missing.items()}
    wanted = set(map(name_key, sites))
    complete = all(wanted <= sites_in(patterns[key], error.others) for key, error in missing.items())
    return patterns if complete else {}


def _find_other_spellings(error: MissingSeriesError) -> dict[str, str]:
    """Return, for each absent site, the one series whose name differs only in accents, signs or added words."""
    if len(error.absent) > _MOST_RENAMED:
        return {}
    theirs = {name: _plain_words(name) for name in error.others}
    renamed = {}
    for site in error.absent:
        own = _plain_words(site)
        same = [name for name, plain in theirs.items() if plain.replace(" ", "") == own.replace(" ", "")]
        longer = [
            name for name, plain in theirs.items() if own in plain and not re.search(r"\d", plain.replace(own, ""))
        ]
        if len(same or longer) != 1:
            return {}
        renamed[(same or longer)[0]] = site
    return renamed if len(renamed) == len(error.absent) else {}


def _plain_words(name: str) -> str:
    letters = "".join(one for one in unicodedata.normalize("NFKD", name_key(name)) if not unicodedata.combining(one))
    found = re.findall(r"[^\W_]+", letters.replace("ø", "o").replace("æ", "ae"))
    return f" {' '.join(found)} "


def _refuse_output_as_forecast(spec: DataSpec, outputs: Mapping[str, ReadSeries]) -> None:
    """Refuse a forecast that was read from the output's columns, in a file that holds both."""
    if (
        len(outputs) < len(OUTPUT_KEYS)
        or spec.sites
        or any(spec.options(key).columns for key in OUTPUT_KEYS)
        or outputs["actual"].origin != outputs["forecast"].origin
    ):
        return
    actual = outputs["actual"]
    forecasts = [name for name, what in actual.screening.no_sites.items() if what == FORECAST]
    own = shared_pattern(actual.sites)
    sites = strip_pattern(own, actual.sites)
    other = likeliest_pattern(forecasts, sites, "forecast")
    if set(map(name_key, sites)) <= sites_in(other, forecasts):
        keys = setting_by_key(spec, "columns", {"actual": own, "forecast": other})
        sentence = f"{actual.origin} holds output and forecasts. In [data], set {line(keys)}."
        raise KeyNeededError("output-beside-forecasts", sentence, keys, sure=True)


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
