"""The [data] keys that a user's files seem to need. Guesses go into a study file, to be seen and changed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from windpool.reading.advice import FilesError, KeyNeededError, setting
from windpool.reading.load import load_data
from windpool.reading.locate import SITE, site_pattern
from windpool.reading.notes import Notes
from windpool.reading.patterns import likeliest_pattern, shared_pattern, sites_in, strip_pattern
from windpool.reading.screening import SuspectedSitesError
from windpool.reading.series import ReadSeries, read_series
from windpool.reading.sites_table import read_sites
from windpool.reading.spec import SUSPICIONS, DataSpec
from windpool.reading.suspects import ALL_SITES
from windpool.reading.untimed import UntimedError
from windpool_shared.data.dataset import OUTPUT_KEYS, Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.errors import InputError
from windpool_shared.phrases import name_key
from windpool_shared.times import HOUR, MINUTE, format_duration, local_time, parse_zone

_PLAUSIBLE_PEAKS = (0.4, 2.0)
_MOST_ROUNDS = 8
_USUAL_STEPS = (15 * MINUTE, 30 * MINUTE, HOUR)
_REASONS = {
    "columns": "the columns' names",
    "unit": "how output compares with capacity_mw",
    "where": "the values in the files",
    "rename": "the names in the files",
    "timezone": "a header",
    "start": "the times of actual, which it fits in length",
    "step": "the times of actual, which it fits in length",
}


@dataclass(frozen=True)
class Guess:
    keys: Mapping[str, object]
    offered: Mapping[str, object]
    """Keys that are needed too, with values that only the user can confirm."""
    dataset: Dataset | None
    """As read with the offered keys too, so that settings can be fitted to it. None if it cannot be read even so."""


def reason_for(key: str) -> str:
    """Return what the guess of a key rests on, in words."""
    return _REASONS.get(key, "the files")


def guess_keys(files: Mapping[str, object], folder: Path) -> Guess:
    """Read the files again and again, each time with the keys that the last attempt was sure to need."""
    # A network has no keys to guess, and cannot be read before each site has its bus.
    files = {key: value for key, value in files.items() if key != "network"}
    settled: dict[str, object] = {}
    for _ in range(_MOST_ROUNDS):
        keys = _columns_and_units(DataSpec.model_validate({**files, **settled}), folder) | settled
        spec = DataSpec.model_validate({**files, **keys})
        try:
            return Guess(keys, {}, load_data(spec, folder).dataset)
        except InputError as error:
            causes = error.causes if isinstance(error, FilesError) else [error]
        sure = next(filter(None, (_sure_keys(cause, spec, folder) for cause in causes)), {})
        if all(keys.get(name) == value for name, value in sure.items()):
            break
        settled |= sure
    asking = [cause for cause in causes if isinstance(cause, KeyNeededError)]
    dataset = None
    with suppress(InputError, ValidationError):
        asked = {name: value for cause in asking for name, value in cause.keys.items()}
        unchecked = {"checked": dict.fromkeys(SUSPICIONS, ALL_SITES)}
        dataset = load_data(DataSpec.model_validate({**files, **keys, **asked, **unchecked}), folder).dataset
    # Which series are sites is settled in the sites table that init writes.
    asking = [cause for cause in asking if not isinstance(cause, SuspectedSitesError)]
    return Guess(keys, {name: value for cause in asking for name, value in cause.keys.items()}, dataset)


def _sure_keys(cause: InputError, spec: DataSpec, folder: Path) -> Mapping[str, object]:
    if isinstance(cause, UntimedError) and cause.faults[0].values["key"] != "actual" and spec.actual:
        return _times_like_actual(cause.faults[0].values["key"], cause.faults[0].values["steps"], spec, folder)
    return cause.keys if isinstance(cause, KeyNeededError) and cause.sure else {}


def _times_like_actual(key: str, steps: int, spec: DataSpec, folder: Path) -> dict[str, object]:
    try:
        actual = read_series(spec.actual, folder, spec.options("actual"), None, Notes(), screens=False)
    except InputError:
        return {}
    step = (actual.series.end - actual.series.start) / steps
    if step not in (actual.series.step, *_USUAL_STEPS):
        return {}
    start = local_time(actual.series.start, parse_zone(spec.zone))
    start = start if True in actual.zoned else start.replace(tzinfo=None)
    options = spec.options(key)
    return setting(options, "start", start.isoformat(" ", "minutes")) | setting(
        options, "step", format_duration(int(step))
    )


def _columns_and_units(spec: DataSpec, folder: Path) -> dict[str, object]:
    outputs = [key for key in OUTPUT_KEYS if key in spec.file_keys]
    try:
        sites = read_sites(spec.sites, folder, spec.options("sites"), Notes()) if spec.sites else None
        read = {
            key: read_series(getattr(spec, key), folder, spec.options(key), None, Notes(), screens=not sites)
            for key in outputs
        }
    except InputError:
        return {}
    if not read:
        return {}
    names = sites.names if sites else _site_names(list(read.values()))
    patterns = {key: likeliest_pattern(one.sites, names, key) for key, one in read.items()}
    wanted = set(map(name_key, names))
    columns = {key: one for key, one in patterns.items() if one != SITE and wanted <= sites_in(one, read[key].sites)}
    units = {
        key: unit for key, one in read.items() if sites and (unit := _guess_unit(one, columns.get(key, SITE), sites))
    }
    keys: dict[str, object] = {}
    for name, by_key in (("columns", columns), ("unit", units)):
        # A key without a file's name would hold for demand and prices too.
        alike = len(by_key) == len(outputs) and len(set(by_key.values())) == 1 and not (spec.demand or spec.price)
        if by_key:
            keys[name] = by_key["actual"] if alike else by_key
    return keys


def _site_names(read: list[ReadSeries]) -> Sequence[str]:
    """Return the names as they stand if the files agree on them, and else without the words that all of them share."""
    names = read[0].sites
    if set(map(name_key, names)) <= set(map(name_key, read[-1].sites)):
        return names
    return strip_pattern(shared_pattern(names), names)


def _guess_unit(read: ReadSeries, pattern: str, sites: Sites) -> str | None:
    """Return the unit in which a typical site's highest output comes nearest its capacity, if MW is implausible."""
    capacity = dict(zip(map(name_key, sites.names), sites.capacity_mw, strict=True))
    matches = map(site_pattern(pattern).fullmatch, read.sites)
    capacities = np.array([capacity.get(name_key(match["site"]), np.nan) if match else np.nan for match in matches])
    peaks = np.fmax.reduce(read.series.values, axis=1)
    if read.unit != "MW" or read.unit_stated or not (known := (peaks > 0) & (capacities > 0)).any():
        return None
    ratio, per_hour = float(np.median(peaks[known] / capacities[known])), HOUR / read.series.step
    as_unit = {"MW": ratio, "kW": ratio / 1e3, "MWh": ratio * per_hour, "kWh": ratio * per_hour / 1e3}
    as_unit["pu"] = float(np.median(peaks[known]))
    plausible = [unit for unit, peak in as_unit.items() if _PLAUSIBLE_PEAKS[0] <= peak <= _PLAUSIBLE_PEAKS[1]]
    return None if "MW" in plausible else min(plausible, key=lambda unit: abs(np.log(as_unit[unit])), default=None)
