"""What two sweeps' records and data sets differ in. Each difference is a row: what, and its state in each sweep."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from windpool.collect.view import SweepView
from windpool.sweeps.chained import study_content
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import OUTPUT_KEYS, Dataset, Series
from windpool_shared.digests import short_digest
from windpool_shared.own.description import version_text
from windpool_shared.own.inputs import BEFORE_PATTERN, FILE, IMPORT, LIST, Inputs, output_kind, shown
from windpool_shared.phrases import counted, listed
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.times import format_duration, format_instant

Row: TypeAlias = tuple[str, str, str]
NONE = "–"
_SHOWN_DIGITS = 8
_TOLD_BY_PARAMETERS = ("study", "name", "params", "grid", "cases", "sample")


def differing(a: Mapping[str, Any], b: Mapping[str, Any]) -> Iterator[Row]:
    """Yield a row for each key that the two do not hold alike."""
    for key in dict.fromkeys([*a, *b]):
        if a.get(key) != b.get(key):
            yield key, value_text(a.get(key)), value_text(b.get(key))


def value_text(value: object) -> str:
    if value is None:
        return NONE
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def setting_rows(a: SweepRecord, b: SweepRecord, with_parameters: bool) -> Iterator[Row]:
    """Yield the study files' differences. Those in parameters are better told by the tables, where there are any."""
    yield from differing(_settings(a, with_parameters), _settings(b, with_parameters))


def _settings(record: SweepRecord, with_parameters: bool) -> dict[str, Any]:
    found: dict[str, Any] = {"study": record.study, "scenarios": f"{record.scenarios:,}"}
    for key, value in study_content(record).items():
        if key in ("study", "name") or (key in _TOLD_BY_PARAMETERS and not with_parameters):
            continue
        found |= {f"[{key}] {name}": one for name, one in value.items()} if isinstance(value, dict) else {key: value}
    if sample := record.sensitivity.sample:
        found |= {"[sample] method": sample.method, "[sample] n": sample.n, "[sample] seed": sample.seed}
    return found


def code_rows(a: SweepRecord, b: SweepRecord) -> Iterator[Row]:
    """Yield the differences in the model's revision, in a user's modules, and in the libraries' versions."""
    yield from differing(_code(a), _code(b))


def _code(record: SweepRecord) -> dict[str, str]:
    if record.own and record.own.file is None:
        model = {"model": f"{record.own.origin}:{record.own.function}, {version_text(record.revision)}"}
    else:
        model = {} if record.own else {"revision of the study": str(record.revision)}
    return model | _inputs(record.inputs, of_code=True) | record.versions


def _inputs(inputs: Inputs | None, of_code: bool) -> dict[str, str]:
    """Return the fingerprints of a function's modules, or else of its other inputs, under the names that users know."""
    found = {}
    for key, value in inputs.fingerprints.items() if inputs else ():
        kind, _, name = key.partition(":")
        is_code = kind == IMPORT or (kind == FILE and name.endswith(".py"))
        if is_code != of_code or (inputs and output_kind(name, inputs.outputs) == "written"):
            continue
        if kind == IMPORT:
            found[f"the module {name}"] = shown(value)
        elif kind == LIST:
            found[f"the files {shown(name.replace(BEFORE_PATTERN, '/'))}"] = ", ".join(value.splitlines()) or NONE
        else:
            found[shown(name) if kind == FILE else f"whether {shown(name)} exists"] = value[:_SHOWN_DIGITS]
    return found


def data_rows(a: SweepView, b: SweepView) -> Iterator[Row]:
    """Yield the differences in the sites, the series and the other data, and in the files that a function has read."""
    yield from differing(*({"currency": view.record.summary.currency} for view in (a, b)))
    if a.record.data != b.record.data:
        yield "data set", a.record.data, b.record.data
        first, second = a.dataset, b.dataset
        yield from _site_rows(first, second)
        yield from differing(_outline(first), _outline(second))
        for name in sorted(first.given.keys() & second.given.keys()):
            yield from _value_rows(name, first, second)
    yield from differing(_inputs(a.record.inputs, of_code=False), _inputs(b.record.inputs, of_code=False))


def _site_rows(a: Dataset, b: Dataset) -> Iterator[Row]:
    places_a, places_b = ({name: place for place, name in enumerate(one.sites.names)} for one in (a, b))
    if places_a.keys() != places_b.keys():
        only_a, only_b = sorted(places_a.keys() - places_b.keys()), sorted(places_b.keys() - places_a.keys())
        yield "sites that only it has", listed(only_a) or NONE, listed(only_b) or NONE
    columns_a, columns_b = (_site_columns(one) for one in (a, b))
    for column in dict.fromkeys([*columns_a, *columns_b]):
        if column not in columns_a or column not in columns_b:
            yield (
                f"the sites' {column}",
                "given" if column in columns_a else NONE,
                "given" if column in columns_b else NONE,
            )
            continue
        both = (
            (name, columns_a[column][at], columns_b[column][places_b[name]])
            for name, at in places_a.items()
            if name in places_b
        )
        if changed := [one for one in both if one[1] != one[2]]:
            name, first, second = changed[0]
            more = f", and of {counted(len(changed) - 1, 'more site')}" if len(changed) > 1 else ""
            yield f"{column} of {name}{more}", value_text(first), value_text(second)


def _site_columns(dataset: Dataset) -> dict[str, list[Any]]:
    stored = dataset.sites.to_json()
    return {**stored["labels"], **{name: stored[name] for name in ("capacity_mw", "latitude", "longitude")}}


def _outline(dataset: Dataset) -> dict[str, Any]:
    """Return what the index tells of a data set, but for its sites and the values of its series."""
    index = json.loads(dataset.index)
    found: dict[str, Any] = {
        "time zone": dataset.timezone,
        "persistence forecast": dataset.persistence and format_duration(dataset.persistence),
    }
    for name, one in dataset.given.items():
        first, last = format_instant(one.start, dataset.zone), format_instant(one.end, dataset.zone)
        found[name] = f"{first} to {last}, by {format_duration(one.step)}"
    found |= {f"filling of {name}": value_text(fill) for name, fill in index.get("fills", {}).items()}
    found |= {
        name: short_digest(value_text(one).encode())[:_SHOWN_DIGITS] for name, one in index.get("tables", {}).items()
    }
    for part in ("model", "network"):
        found |= {f"the {part}'s {name}": sha256[:_SHOWN_DIGITS] for name, (_, sha256) in index.get(part, {}).items()}
    return found


def _value_rows(name: str, a: Dataset, b: Dataset) -> Iterator[Row]:
    """Yield a row if a series has other values at the sites and times that both have. It quotes the largest change."""
    first, second = a.given[name], b.given[name]
    start, end = max(first.start, second.start), min(first.end, second.end)
    if first.step != second.step or (first.start - second.start) % first.step or start >= end:
        return
    rows_a, rows_b = _rows_by_site(name, a), _rows_by_site(name, b)
    count, largest = 0, None
    for site in (site for site in rows_a if site in rows_b):
        one, two = _stretch(first, rows_a[site], start, end), _stretch(second, rows_b[site], start, end)
        steps = np.flatnonzero((one != two) & ~(np.isnan(one) & np.isnan(two)))
        if len(steps):
            count += len(steps)
            sizes = np.nan_to_num(np.abs(one[steps] - two[steps]))
            step = int(steps[sizes.argmax()])
            if largest is None or sizes.max() > largest[0]:
                largest = sizes.max(), site, start + step * first.step, one[step], two[step]
    if largest:
        _, site, instant, value_a, value_b = largest
        where = ", ".join(filter(None, [site, format_instant(instant, a.zone)]))
        unit = " of capacity" if name in OUTPUT_KEYS and site not in a.sites.unrated_names else ""
        yield f"{counted(count, 'value')} of {name}, most at {where}", f"{value_a:.6g}{unit}", f"{value_b:.6g}{unit}"


def _rows_by_site(name: str, dataset: Dataset) -> dict[str, int]:
    """Return each site's row of a series. One that is for no site has the empty name."""
    is_shared = len(dataset.given[name].values) == 1 and name not in OUTPUT_KEYS
    return {"": 0} if is_shared else {site: row for row, site in enumerate(dataset.sites.names)}


def _stretch(series: Series, row: int, start: int, end: int) -> Floats:
    return np.asarray(series.values[row, series.steps_before(start) : series.steps_before(end)])
