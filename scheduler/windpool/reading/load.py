"""From the [data] table to a data set, with an account of how it was read."""

from dataclasses import dataclass, field, replace
from datetime import time
from pathlib import Path

import numpy as np

from windpool.reading import rts_gmlc, synthetic
from windpool.reading.advice import KeyNeededError, ReadingFaults, setting, setting_by_key
from windpool.reading.currency import in_currency, stated_currencies
from windpool.reading.factors import in_possible_unit, to_capacity_factors
from windpool.reading.locate import origin_of
from windpool.reading.matpower import Case, read_case
from windpool.reading.moments import read_moments
from windpool.reading.network import build_network, describe_network
from windpool.reading.notes import Notes
from windpool.reading.outcomes import read_outcomes
from windpool.reading.outputs import read_outputs
from windpool.reading.power_curve import read_power_curve
from windpool.reading.selecting import unapplied_entries
from windpool.reading.series import ReadSeries, read_series
from windpool.reading.spec import ALL_FILES, DataSpec
from windpool.reading.suspects import check_suspects
from windpool.reading.weather import read_weather_and_site
from windpool_shared.data.dataset import MAX_VALUES, OUTCOME_KEYS, OUTPUT_KEYS, PRICE_KEYS, Dataset, Labelled, Series
from windpool_shared.data.filling import HOLD, Fill, fill_gaps
from windpool_shared.data.gaps import LONGEST_BRIDGED, fill_notice
from windpool_shared.data.sites import Sites
from windpool_shared.data.summary import US_DOLLARS, DataSummary, SeriesSummary
from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, line, listed
from windpool_shared.times import DAY, HOUR, format_duration, format_instant, local_time, parse_zone

_MADE_UP = "a made-up fleet"
_LARGEST_DEMAND_MW = 250_000
_SINGLE_SERIES = ("demand", *PRICE_KEYS)


@dataclass(frozen=True)
class LoadedData:
    dataset: Dataset
    summary: DataSummary
    notices: list[Message]


@dataclass
class _Files:
    """What the files of [data] hold, with output still in MW."""

    sites: Sites | None = None
    read: dict[str, ReadSeries] = field(default_factory=dict)
    tables: dict[str, Labelled] = field(default_factory=dict)
    case: Case | None = None
    notes: Notes = field(default_factory=Notes)


def load_data(spec: DataSpec, folder: Path, ordered: bool = False, with_network: bool = False) -> LoadedData:
    """Read all of [data], with paths that count from `folder`.

    For an `ordered` study, short gaps are bridged. `with_network` has RTS-GMLC bring its grid and all its demand.
    """
    files = _read_files(spec, folder, by_instant=False) if spec.file_keys else _Files()
    if _clocks_differ(files.read):
        files = _read_files(spec, folder, by_instant=True)
    read, notes = files.read, files.notes
    if faults := unapplied_entries(spec, notes):
        raise InputError(*faults)
    _check_zones(spec, read, notes)
    _refuse_huge_demand(spec, read)
    currency = _currency(spec, read)
    sites, series = _bundled(spec, notes) if spec.source else (files.sites or Sites.named([]), {})
    if with_network and spec.source == "rts-gmlc":
        files.case, series["demand"] = rts_gmlc.read_case(), rts_gmlc.system_demand()
    if outputs := {key: read[key] for key in OUTPUT_KEYS if key in read}:
        outputs = in_possible_unit(sites, outputs, spec, notes)
        read |= outputs
        sites = to_capacity_factors(sites, outputs, spec, notes)
    series |= {key: one.series for key, one in read.items()}
    lag = spec.forecast if isinstance(spec.forecast, int) else None
    if lag:
        series.pop("forecast", None)
        if lag % series["actual"].step:
            step = format_duration(series["actual"].step)
            sentence = f"[data] forecast: the lag must be a whole number of the output's steps of {step}."
            raise refusal("lag-between-steps", sentence, step=step)
    if sum(one.values.size for one in series.values()) > MAX_VALUES:
        sentence = f"[data]: the series are over the limit of {MAX_VALUES:,} values. Keep fewer sites or years."
        raise refusal("too-many-values", sentence, limit=MAX_VALUES)
    series |= {key: _to_the_end_of_its_day(series[key], spec) for key in spec.held_prices if key in series}
    fills = _fills(series, spec, ordered, notes)
    dataset = Dataset(sites, series, spec.zone, lag, files.tables, fills=fills, of_weather_years=notes.weather_years)
    if files.case:
        dataset = replace(dataset, network=build_network(files.case, sites, "demand" in series, notes))
    _note_unused_start(spec, notes)
    _note_overhang(dataset, notes)
    notices = notes.messages() + check_suspects(dataset, {key: one.lone_peaks for key, one in read.items()}, spec)
    return LoadedData(dataset, _summary(spec, dataset, read, currency), notices)


def _read_files(spec: DataSpec, folder: Path, by_instant: bool) -> _Files:
    """Read the files of every key, and raise all their faults together."""
    files, faults = _Files(), ReadingFaults()
    notes = files.notes
    for key in spec.given(_SINGLE_SERIES):
        with faults.catching():
            files.read[key] = read_series(getattr(spec, key), folder, spec.options(key, by_instant), None, notes)
    for key in spec.given(OUTCOME_KEYS):
        with faults.catching():
            files.tables[key] = read_outcomes(getattr(spec, key), folder, spec.options(key), notes)
    if spec.power_curve:
        with faults.catching():
            files.tables["power_curve"] = read_power_curve(spec.power_curve, folder, spec.options("power_curve"), notes)
    if spec.network:
        with faults.catching():
            files.case = read_case(spec.network, folder, spec.options("network"), notes)
    if spec.weather:
        with faults.catching():
            weather, site = read_weather_and_site(spec.weather, folder, spec.options("weather", by_instant), notes)
            files.read |= weather
            files.tables |= site
    with faults.catching():
        files.sites, outputs = read_outputs(spec, folder, by_instant, notes)
        files.read |= outputs
        if spec.moments:
            options = spec.options("moments")
            files.sites, files.tables["moments"] = read_moments(spec.moments, folder, options, files.sites, notes)
    faults.raise_any()
    return files


def _clocks_differ(read: dict[str, ReadSeries]) -> bool:
    """Whether some stamps were left as they stand, though they are known to be on another clock than the rest."""
    named = set().union(*(one.named_zones for one in read.values()))
    any_zoned = any(True in one.zoned for one in read.values())
    return len(named) > 1 or (any_zoned and bool(named))


def _bundled(spec: DataSpec, notes: Notes) -> tuple[Sites, dict[str, Series]]:
    if spec.source == "rts-gmlc":
        return rts_gmlc.read_fleet(spec.kinds, spec.demand_area)
    sentence = "The data is made up: these sites do not exist, and the results say nothing about real ones."
    notes.add("made-up-data", sentence, is_alarm=True)
    return synthetic.make_fleet(spec.count, spec.years, spec.seed)


def _to_the_end_of_its_day(price: Series, spec: DataSpec) -> Series:
    """Return a price with gaps for the last steps of its last day, which an export of changes may leave out too."""
    first, end = (local_time(instant, parse_zone(spec.zone)) for instant in (price.start, price.end))
    if price.step > HOUR or end.time() == time():
        return price
    # A market's day starts when the file does. Stamps in UTC shift by an hour against it in summer.
    into_day = int((end.replace(tzinfo=None) - first.replace(tzinfo=None)).total_seconds()) % DAY
    if into_day <= HOUR * (first.time() != time()):
        return price
    gaps = np.full((1, (DAY - into_day) // price.step), np.nan)
    return replace(price, values=np.hstack([price.values, gaps]))


def _fills(series: dict[str, Series], spec: DataSpec, ordered: bool, notes: Notes) -> dict[str, Fill]:
    """Choose how each series' gaps are filled, and note how many values that makes up."""
    fills = {}
    for key, one in series.items():
        fill = _fill_of(key, one, spec, ordered)
        if not fill or not np.isnan(one.values).any():
            continue
        if notice := fill_notice(key, one, fill_gaps(one.values, fill), fill):
            fills[key] = fill
            notes.add(notice.code, str(notice), **notice.values)
    return fills


def _fill_of(key: str, series: Series, spec: DataSpec, ordered: bool) -> Fill:
    """Return how one series is filled. A price jumps, so only the bare word `interpolate` draws a line through one."""
    if key in spec.held_prices:
        return HOLD
    if key in PRICE_KEYS and spec.gaps != "interpolate":
        return 0
    if spec.gap_policy == "interpolate":
        return series.steps
    return LONGEST_BRIDGED // series.step if spec.gap_policy == "auto" and ordered else 0


def _check_zones(spec: DataSpec, read: dict[str, ReadSeries], notes: Notes) -> None:
    """Refuse stamps without a zone beside stamps with one, since a wrong guess would shift one against the other."""
    by_clock = {key: one for key, one in read.items() if not one.is_daily}
    zoneless = [key for key, one in by_clock.items() if False in one.zoned and spec.options(key).timezone is None]
    zoned = [key for key, one in by_clock.items() if True in one.zoned or (one.zoned and spec.options(key).timezone)]
    if not (zoneless and zoned):
        return
    if {*zoneless, *zoned} >= set(OUTPUT_KEYS) and len(zoneless) == 1 and zoneless[0] in set(OUTPUT_KEYS) - set(zoned):
        # A shift between output and its forecast shows in their values, and `suspects` then stops the run.
        notes.add("zoneless-as-utc", f"{zoneless[0]}: its stamps carry no zone, and count as UTC.", key=zoneless[0])
        return
    by_key = setting_by_key(spec, "timezone", dict.fromkeys(zoneless, "UTC"))
    keys = by_key if spec.timezone else {"timezone": "UTC"}
    sentence = (
        f"[data] timezone: stamps of {listed(zoneless)} carry no zone, unlike those of {listed(zoned)}. If they are "
        f'in UTC, set {line(keys)}. If they are local, write their zone there instead, such as "Europe/Brussels".'
    )
    raise KeyNeededError("zone-missing", sentence, keys, keys=zoneless)


def _note_unused_start(spec: DataSpec, notes: Notes) -> None:
    untimed = {key for option, key, _ in notes.applied if option == "start"}
    for key in spec.start.keys() | spec.step.keys():
        if key not in untimed and (key != ALL_FILES or not untimed):
            whose = f" for {key}" if key else ""
            sentence = f"start and step were not used{whose}, as the files have times of their own."
            notes.add("start-unused", sentence, key=key)


def _currency(spec: DataSpec, read: dict[str, ReadSeries]) -> str | None:
    price_keys = spec.given(PRICE_KEYS)
    _refuse_two_currencies(spec, {key: read[key] for key in price_keys})
    stated = [codes for key in price_keys for codes in map(stated_currencies, read[key].headings) if codes]
    shared = set.intersection(*stated) if stated else set()
    if spec.currency and shared and spec.currency not in shared:
        keys = {"currency": min(shared)}
        sentence = (
            f"[data] currency: this is {spec.currency}, but the prices' headers say {listed(sorted(shared))}, and "
            f"nothing is converted. Set {line(keys)}, or name prices in {spec.currency} with columns."
        )
        raise KeyNeededError("currency-contradicted", sentence, keys, stated=sorted(shared))
    if spec.currency or len(shared) == 1:
        return spec.currency or shared.pop()
    has_own_prices = price_keys or spec.price_scenarios
    return US_DOLLARS if spec.source == "rts-gmlc" and not has_own_prices else None


def _refuse_two_currencies(spec: DataSpec, prices: dict[str, ReadSeries]) -> None:
    stated = [(key, codes) for key, one in prices.items() for codes in map(stated_currencies, one.headings) if codes]
    if not stated or set.intersection(*(codes for _, codes in stated)):
        return
    each = listed(dict.fromkeys(f"{key} in {' and '.join(sorted(codes))}" for key, codes in stated))
    fault = f"[data]: by their headers, the prices differ in currency: {each}. Nothing is converted."
    wanted = spec.currency or min(stated[0][1])
    others = {key: prices[key] for key, codes in stated if wanted not in codes}
    columns = {key: in_currency(wanted, one.headings[0], one.headers) for key, one in others.items()}
    if all(columns.values()):
        keys = setting_by_key(spec, "columns", columns)
        sentence = f"{fault} To read all in {wanted}, set {line(keys)}."
        raise KeyNeededError("two-currencies", sentence, keys, sure=True, currency=wanted)
    sentence = f"{fault} Name prices of one currency with columns, or convert a file and mend its header."
    raise refusal("two-currencies-unmatched", sentence, suggests=["columns"])


def _refuse_huge_demand(spec: DataSpec, read: dict[str, ReadSeries]) -> None:
    demand, options = read.get("demand"), spec.options("demand")
    if demand is None or demand.unit_stated or options.unit not in (None, "pu"):
        return
    if (peak := np.nanmax(demand.series.values)) > _LARGEST_DEMAND_MW:
        in_kw, in_mw = (setting(options, "unit", unit) for unit in ("kW", "MW"))
        sentence = (
            f"[data] demand: {demand.origin} names no unit, and {peak:,.0f} MW would be more than most countries use. "
            f"Say which it is: {line(in_kw)} or {line(in_mw)}."
        )
        raise KeyNeededError("huge-demand", sentence, in_kw, in_mw, peak=peak)


def _note_overhang(dataset: Dataset, notes: Notes) -> None:
    """Note the steps at either end that only one of actual and forecast covers."""
    if "forecast" in dataset.given:
        start, end = dataset.span(("actual", "forecast"))
        for key in ("actual", "forecast"):
            if extra := dataset.given[key].steps - (end - start) // dataset.given[key].step:
                sentence = f"{key}: {counted(extra, 'step')} lie outside the time that actual and forecast share."
                notes.add("steps-not-shared", sentence, key=key, steps=extra)


def _summary(spec: DataSpec, dataset: Dataset, read: dict[str, ReadSeries], currency: str | None) -> DataSummary:
    origin = {"rts-gmlc": rts_gmlc.CREDIT, "synthetic": _MADE_UP}.get(spec.source or "")
    files = (one for key in ("actual", "moments", "weather", *OUTCOME_KEYS, "price") for one in getattr(spec, key))
    origin = origin or (read["actual"].origin if spec.actual else origin_of(files)) or "none but the parameters"
    sites = dataset.sites
    facts = [counted(len(sites), "site")]
    if not np.isnan(sites.capacity_mw).any():
        facts.append(f"{sites.capacity_mw.sum():,.1f} MW")
    located = int((~np.isnan(sites.latitude + sites.longitude)).sum())
    facts.append(f"{located:,} with coordinates" if located else "none has coordinates")
    rows = [
        _series_summary(key, dataset, read.get(key if key in dataset.given else "actual"), spec)
        for key in dict.fromkeys(["actual", "forecast", *dataset.series])
        if key in dataset.series
    ]
    rows += [_outcomes_summary(key, dataset.tables[key], spec) for key in OUTCOME_KEYS if key in dataset.tables]
    described = f"{', '.join(facts)}: {listed(sites.names)}" if len(sites) else "No sites"
    network = describe_network(dataset.network, origin_of(spec.network or [spec.source])) if dataset.network else ""
    return DataSummary(
        origin=origin,
        made_up=spec.source == "synthetic",
        sites=described,
        series=rows,
        currency=currency,
        network=network,
    )


def _outcomes_summary(key: str, days: Labelled, spec: DataSpec) -> SeriesSummary:
    return SeriesSummary(
        series=key,
        origin=f"{origin_of(getattr(spec, key))}: {counted(len(days.names), 'day')}",
        start="step 1",
        end=str(days.values.shape[1]),
        step=format_duration(days.step) if days.step else "the resolution",
        zone="of the day",
        stamps="start",
        unit="per MWh" if key == "price_scenarios" else "MW",
        gaps="none",
    )


def _series_summary(key: str, dataset: Dataset, read: ReadSeries | None, spec: DataSpec) -> SeriesSummary:
    series = dataset.series[key]
    gaps = sum(int(np.isnan(values).sum()) for values in series.values)
    origin = read.origin if read else spec.source or ""
    if key not in dataset.given:
        origin = f"the output {format_duration(dataset.persistence or 0)} before"
    return SeriesSummary(
        series=key,
        origin=origin,
        start=format_instant(series.start, dataset.zone),
        end=format_instant(series.end, dataset.zone),
        step=format_duration(series.step),
        zone=spec.zone or ("UTC" if read and True in read.zoned else "as stamped"),
        stamps=read.stamps if read else "start",
        unit=read.unit if read else "MW",
        gaps=f"{gaps:,} ({gaps / series.values.size:.2%})" if gaps else "none",
    )
