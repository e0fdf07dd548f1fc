"""Data that reads well, but looks wrong. What would make an answer wrong stops the run, until `checked` names it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from windpool.reading.advice import KeyNeededError
from windpool.reading.behaviour import only_rises
from windpool.reading.layout import Piece
from windpool.reading.spec import DataSpec
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import OUTPUT_KEYS, Dataset, Series
from windpool_shared.data.kinds import dark_at_night
from windpool_shared.data.window import resample
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, line, listed, name_key
from windpool_shared.times import DAY, HOUR, format_instant, local_time

ALL_SITES = "all"
_MOST_NAMED = 12
_STUCK_SECONDS = DAY
_LONG_STUCK_SECONDS = 7 * DAY
_IDLE_SECONDS = 14 * DAY
TELLING_SECONDS = 28 * DAY
"""In less time, one site's highest output and best shift are much a matter of chance."""
_LONE_BY_DAYS = {90: 2, 7: 4, 0: 10}
"""With so many days of data and no capacity, a lone value is refused at this many times the rest."""
_POLAR_NIGHT_SECONDS = 120 * DAY
_MOST_SHIFT_HOURS = 24
_SHIFT_SAMPLE_HOURS = 1_000
_MUCH_BETTER = 0.8
_CLOSE_FIT = 0.35
_FEW_HOURS = 3
_ROUNDING = 0.005
_FAR_OVER_CAPACITY = 1.5
_FAR_UNDER_CAPACITY = 0.01

_LEAST_JUMP = 1.5
_FEWEST_OTHERS = 12
_STEPS_A_LONE_VALUE = 200


class LonePeak(NamedTuple):
    """A value far above the rest of its series, such as a logger's 9999."""

    row: int
    times: float
    """How many times as high it is as the highest of the rest."""
    cell: str
    """Its file, row and column, in words."""


def lone_peaks(names: Sequence[str], series: Series, pieces: Sequence[Piece]) -> Iterator[LonePeak]:
    """Yield each row's highest value, if it and at most a few others stand half again as high as all the rest."""
    few = max(3, series.steps // _STEPS_A_LONE_VALUE)
    for row, values in enumerate(series.values):
        top = np.fmax.reduce(values)
        if (values > top / _LEAST_JUMP).sum() > few or len(positive := values[values > 0]) <= _FEWEST_OTHERS:
            continue
        highest = np.sort(positive)[::-1][: min(few, len(positive) - _FEWEST_OTHERS) + 1]
        jumps = highest[:-1] / highest[1:]
        if jumps.max() >= _LEAST_JUMP:
            instant = series.start + int(np.nanargmax(values)) * series.step
            own = [piece for piece in pieces if name_key(names[row]) in ("", name_key(piece.site))]
            yield LonePeak(row, float(top / highest[jumps.argmax() + 1]), _cell(instant, own))


def _cell(instant: int, pieces: Sequence[Piece]) -> str:
    """Name the cell that holds the highest value for this instant, since demand may be summed from several."""
    cells = []
    for piece in pieces:
        starts, lengths = piece.intervals.starts[piece.rows], piece.intervals.lengths[piece.rows]
        rows, values = piece.table_rows, np.nan_to_num(piece.values())
        found = np.flatnonzero((starts <= instant) & (instant < starts + lengths))
        cells += [(values[one], piece.table.place(rows[one], piece.column)) for one in found]
    return str(max(cells)[1])


class Suspicion(NamedTuple):
    sites: Sequence[str]
    reason: str
    """A few words, for a finding."""
    notice: Message
    kind: str = ""
    """Its name in `checked`."""
    stopping: Sequence[str] = ()
    """The sites at which it is grave enough to stop the run."""


def check_suspects(dataset: Dataset, peaks: Mapping[str, Sequence[LonePeak]], spec: DataSpec) -> list[Message]:
    """Return the notices of suspect data, or raise for what is grave and not `checked`."""
    found = list(_lone_peaks(dataset, peaks))
    if spec.actual:
        found += [*_wrong_scales(dataset), *suspicions(dataset)]
    unchecked: dict[str, list[str]] = {}
    faults = []
    for suspicion in found:
        checked = set(map(name_key, spec.checked.get(suspicion.kind, ())))
        if ALL_SITES not in checked and (sites := [one for one in suspicion.stopping if name_key(one) not in checked]):
            unchecked.setdefault(suspicion.kind, []).extend(sites)
            faults.append(suspicion.notice)
    if faults:
        keys = checked_setting(spec, unchecked)
        told = " ".join(faults[:_MOST_NAMED])
        sentence = f"[data]: {told} If the data is right as it is, set {line(keys)}."
        raise KeyNeededError("suspect-data", sentence, keys, suspicions=faults)
    return [suspicion.notice.reworded(f"Suspect: {suspicion.notice}") for suspicion in found]


def checked_setting(spec: DataSpec | None, sites: Mapping[str, Sequence[str]]) -> dict[str, object]:
    """Return the key `checked` with these sites added, by the kind of suspicion."""
    before = spec.checked if spec else {}
    both = {kind: list(dict.fromkeys([*before.get(kind, ()), *sites.get(kind, ())])) for kind in {**before, **sites}}
    return {"checked": {kind: names if len(names) <= _MOST_NAMED else ALL_SITES for kind, names in both.items()}}


def suspicions(dataset: Dataset) -> list[Suspicion]:
    """Return what a finding tells of the sites that it rests on, whether or not it was checked."""
    if "actual" not in dataset.given:
        return []
    checks = (_meter_readings, _idle_output, _stuck_output, _perfect_forecasts, _shifted_forecasts)
    return [suspicion for check in checks for suspicion in check(dataset)]


def _lone_peaks(dataset: Dataset, peaks: Mapping[str, Sequence[LonePeak]]) -> Iterator[Suspicion]:
    """Yield the peaks that are far above a known capacity or, the more so the fewer the days, above the rest."""
    for key, found in peaks.items():
        for peak in found:
            series, is_demand = dataset.given[key], key == "demand"
            if is_demand or dataset.sites.unrated[peak.row]:
                days = (series.end - series.start) / DAY
                is_far = any(days >= least and peak.times > most for least, most in _LONE_BY_DAYS.items())
            else:
                is_far = np.nanmax(series.values[peak.row]) > _FAR_OVER_CAPACITY
            if is_far:
                site = key if is_demand else dataset.sites.names[peak.row]
                fact = f"{peak.cell} is {peak.times:,.1f} times as high as the rest of {site}."
                notice = Message(
                    "lone-peak", f"{fact} Mend it, or leave it blank.", site=site, cell=peak.cell, times=peak.times
                )
                yield Suspicion([site], "", notice, "peak", [site])


def _wrong_scales(dataset: Dataset) -> Iterator[Suspicion]:
    names = dataset.sites.names
    for key in (key for key in OUTPUT_KEYS if key in dataset.given):
        series = dataset.series[key]
        highest = np.fmax.reduce(series.values, axis=1)
        is_known = ~dataset.sites.unrated | (series.end - series.start >= TELLING_SECONDS)
        above = np.flatnonzero((highest > _FAR_OVER_CAPACITY) & is_known).tolist()
        if over := [names[row] for row in above if np.mean(series.values[row] > _FAR_OVER_CAPACITY) > 0.01]:
            fact = f"{key} is often over {_FAR_OVER_CAPACITY} times capacity at {listed(over)}."
            notice = Message("often-above-capacity", f"{fact} Mend it, or capacity_mw.", key=key, sites=over)
            yield Suspicion(over, "", notice, "scale", over)
        # Shares of capacity that were read as MW peak near 1 MW, whatever the site's size.
        like_shares = 0.5 < np.max(highest * dataset.sites.capacity_mw) <= 1.1 and highest.max() < 0.2
        like_shares = like_shares and np.nanmin(series.values) < 0.1 * highest.max()
        if (like_shares or 0 < highest.max() < _FAR_UNDER_CAPACITY) and series.end - series.start >= DAY:
            fact = f"{key} passes {highest.max():.2%} of capacity at no site. Check unit and capacity_mw."
            cause = 'Shares of capacity have the unit "pu".' if like_shares else "A column in kW is called capacity_kw."
            values = {"key": key, "share": highest.max(), "like_shares": bool(like_shares)}
            notice = Message("far-below-capacity", f"{fact} {cause}", suggests=["unit"], **values)
            yield Suspicion(names, "", notice, "scale", names)


def _meter_readings(dataset: Dataset) -> Iterator[Suspicion]:
    if names := [dataset.sites.names[site] for site in np.flatnonzero(only_rises(dataset.given["actual"])).tolist()]:
        sentence = f"output seldom falls at {listed(names)}. If these are meter readings, give their differences."
        notice = Message("meter-readings", sentence, sites=names)
        yield Suspicion(names, "output that seldom falls, like a meter's reading,", notice, "meter", names)


def _perfect_forecasts(dataset: Dataset) -> Iterator[Suspicion]:
    actual, forecast = dataset.given["actual"], dataset.given.get("forecast")
    if forecast and (actual.start, actual.step) == (forecast.start, forecast.step):
        rows = zip(dataset.sites.names, actual.values, forecast.values, strict=True)
        if same := [
            name for name, one, other in rows if np.array_equal(one, other, equal_nan=True) and (one > 0).any()
        ]:
            sentence = f"the forecast is the output itself at {listed(same)}. Check forecast and columns."
            notice = Message("perfect-forecast", sentence, sites=same, suggests=["forecast", "columns"])
            # A few round numbers may be equal by right.
            varied = [one for one in same if len(np.unique(actual.values[dataset.sites.names.index(one)])) > 24]
            yield Suspicion(same, "the forecast is the output itself", notice, "perfect", varied)


def _idle_output(dataset: Dataset) -> Iterator[Suspicion]:
    """Find sites with no output at first, or at all. Those days would pass for days without error."""
    actual, names = dataset.series["actual"], dataset.sites.names
    never, late, stopping = list[str](), dict[str, str](), list[str]()
    for name, values in zip(names, actual.values, strict=True):
        producing = values > 0
        first = int(producing.argmax()) if producing.any() else actual.steps
        until = local_time(actual.start + first * actual.step, dataset.zone)
        # Blanks are gaps, which have rules of their own.
        idle_seconds = int(np.isfinite(values[:first]).sum()) * actual.step
        if first == actual.steps:
            never.append(name)
        elif idle_seconds >= _IDLE_SECONDS:
            late[name] = f"{until:%Y-%m-%d}"
            is_pv = dark_at_night(Series(actual.start, actual.step, values[None]))[0]
            if is_pv and until.month <= 3 and idle_seconds < _POLAR_NIGHT_SECONDS:
                continue
        if idle_seconds >= _IDLE_SECONDS:
            stopping.append(name)
    hint = "Name in a sites table only the sites to keep"
    if never:
        sentence = f"{listed(never)} never produced. It would count as a site without error. {hint}."
        notice = Message("never-produced", sentence, sites=never, suggests=["sites"])
        yield Suspicion(never, "no output at all", notice, "idle", [name for name in never if name in stopping])
    if late:
        named = listed(f"{name} (until {day})" for name, day in late.items())
        sentence = f"no output at first, as if not yet built: {named}. {hint}, or give later days."
        notice = Message("idle-at-first", sentence, until=late)
        yield Suspicion(list(late), "no output at first", notice, "idle", [name for name in late if name in stopping])


def _stuck_output(dataset: Dataset) -> Iterator[Suspicion]:
    actual = dataset.series["actual"]
    since, hours, stopping = dict[str, str](), dict[str, int](), list[str]()
    for name, values in zip(dataset.sites.names, actual.values, strict=True):
        # Nothing, and full output, can both last for days.
        still = (values[1:] == values[:-1]) & (values[1:] > 0) & (values[1:] < 0.9)
        edges = np.flatnonzero(np.diff(still, prepend=False, append=False))
        lengths = edges[1::2] - edges[::2] + 1
        if len(lengths) and lengths.max() * actual.step >= _STUCK_SECONDS and lengths.max() > 3:
            since[name] = format_instant(actual.start + int(edges[::2][lengths.argmax()]) * actual.step, dataset.zone)
            hours[name] = int(lengths.max()) * actual.step // HOUR
            # A series that is constant throughout is meant so, since it was named as a site.
            if hours[name] * HOUR >= _LONG_STUCK_SECONDS and lengths.max() < actual.steps:
                stopping.append(name)
    if since:
        named = listed(f"{name} ({hours[name]} h from {since[name]})" for name in since)
        sentence = f"output is stuck at one value at {named}. If a meter failed, blank those values."
        notice = Message("stuck-output", sentence, hours=hours, since=since)
        reason = f"up to {max(hours.values()):,} h of output stuck at one value"
        yield Suspicion(list(since), reason, notice, "stuck", stopping)


def _shifted_forecasts(dataset: Dataset) -> Iterator[Suspicion]:
    if "forecast" not in dataset.given or max(dataset.given[name].step for name in ("actual", "forecast")) > HOUR:
        return
    start, end = dataset.span(("actual", "forecast"))
    hours = min((end - start) // HOUR, _SHIFT_SAMPLE_HOURS)
    if hours < 4 * _MOST_SHIFT_HOURS:
        return
    start += ((end - start) // HOUR - hours) // 2 * HOUR
    actual, forecast = (_with_fleet(dataset.series[name], start, hours) for name in ("actual", "forecast"))
    reach = _MOST_SHIFT_HOURS
    shifts = sorted(range(-reach, reach + 1), key=abs)
    misfit = np.array(
        [np.abs(actual[:, reach:-reach] - forecast[:, reach - s : hours - reach - s]).mean(axis=1) for s in shifts]
    )
    best = np.where(misfit.min(axis=0) < _MUCH_BETTER * misfit[0], np.array(shifts)[misfit.argmin(axis=0)], 0)
    has_pv = bool(dark_at_night(dataset.series["actual"]).any())
    for shift in np.unique(best[best != 0]):
        named = [name for name, own in zip(dataset.sites.names, best, strict=False) if own == shift]
        whose = "the forecasts" if best[-1] == shift else f"the forecasts of {listed(named)}"
        sentence = (
            f"{whose} fit much better when shifted {counted(abs(shift), 'hour')} "
            f"{'later' if shift > 0 else 'earlier'}. Check timezone and stamps."
        )
        sites = dataset.sites.names if best[-1] == shift else named
        notice = Message("shifted-forecasts", sentence, sites=sites, hours=int(shift), suggests=["timezone", "stamps"])
        rows = np.flatnonzero(best == shift)
        # A schedule that follows the day before, or a forecast made from the last hours, lags and is meant so.
        is_meant = shift == -24 or (shift < 0 and _follows_from_output(actual[rows[0]], forecast[rows[0]]))
        # No real forecast of wind is so good that a few hours make up most of its error.
        is_close = misfit[shifts.index(shift), rows].sum() < _CLOSE_FIT * misfit[0, rows].sum()
        is_meant = is_meant or (is_close and abs(shift) <= _FEW_HOURS and not has_pv)
        # In a few days, some shift fits a little better by chance.
        is_clear = best[-1] == shift and misfit[:, -1].min() < 0.6 * min(np.median(misfit[:, -1]), misfit[0, -1])
        stops = (is_clear or hours * HOUR >= TELLING_SECONDS) and not is_meant
        yield Suspicion(sites, "forecasts shifted in time", notice, "shifted", sites if stops else ())


def _follows_from_output(actual: Floats, forecast: Floats) -> bool:
    """Whether a forecast is a weighted sum of the last day's hours of output, as persistence and a running mean are."""
    hours = np.lib.stride_tricks.sliding_window_view(actual.astype(float), _MOST_SHIFT_HOURS + 1)
    hours, wanted = np.column_stack([hours, np.ones(len(hours))]), forecast[_MOST_SHIFT_HOURS:]
    fitted = hours @ np.linalg.lstsq(hours, wanted)[0]
    return bool(np.median(np.abs(fitted - wanted)[wanted != 0]) <= _ROUNDING * wanted.mean()) if wanted.any() else False


def _with_fleet(series: Series, start: int, hours: int) -> Floats:
    """Return each site's hourly values and, last, their mean, in which a shift shows through poor single forecasts."""
    values = np.nan_to_num(resample(series, start, HOUR, hours)).astype(np.float32)
    return np.vstack([values, values.mean(axis=0)])
