"""Data that reads well, but looks wrong."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from windpool.reading import non_sites
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset, Series
from windpool_shared.data.window import resample
from windpool_shared.phrases import counted, listed
from windpool_shared.times import DAY, HOUR, format_instant

_STUCK_SECONDS = DAY
_IDLE_SECONDS = 14 * DAY
_MOST_SHIFT_HOURS = 24
_SHIFT_SAMPLE_HOURS = 1_000
_MUCH_BETTER = 0.8
_FEWEST_RISES = 200
_FALLS_A_RISE = 0.15
"""Output falls about as often as it rises. A day's running total of hours with sun falls once."""
_COUNTER_SAMPLE_STEPS = 2_000


class Suspicion(NamedTuple):
    sites: Sequence[str]
    reason: str
    """A few words, for a finding."""
    notice: str


def suspects(dataset: Dataset) -> list[str]:
    return [suspicion.notice for suspicion in suspicions(dataset)]


def suspicions(dataset: Dataset) -> list[Suspicion]:
    if "actual" not in dataset.given:
        return []
    checks = (_other_plants, _meter_readings, _still_output, _perfect_forecasts, _shifted_forecasts)
    return [suspicion for check in checks for suspicion in check(dataset)]


def _other_plants(dataset: Dataset) -> Iterator[Suspicion]:
    names = dataset.sites.names
    others = non_sites.dispatchable(names)
    if others and non_sites.renewables(names, generic=len(others) == 1):
        notice = f"Suspect: neither wind nor solar, by name: {listed(others)}. Output that is steered attracts shares."
        yield Suspicion(others, "plant that is neither wind nor solar", notice)


def _meter_readings(dataset: Dataset) -> Iterator[Suspicion]:
    changes = np.diff(dataset.given["actual"].values[:, :_COUNTER_SAMPLE_STEPS], axis=1)
    rises, falls = (changes > 0).sum(axis=1), (changes < 0).sum(axis=1)
    counting = np.flatnonzero((rises >= _FEWEST_RISES) & (falls < _FALLS_A_RISE * rises))
    if names := [dataset.sites.names[site] for site in counting.tolist()]:
        notice = (
            f"Suspect: output seldom falls at {listed(names)}. If these are meter readings, give their differences."
        )
        yield Suspicion(names, "output that seldom falls, like a meter's reading,", notice)


def _perfect_forecasts(dataset: Dataset) -> Iterator[Suspicion]:
    actual, forecast = dataset.given["actual"], dataset.given.get("forecast")
    if forecast and (actual.start, actual.step) == (forecast.start, forecast.step):
        rows = zip(dataset.sites.names, actual.values, forecast.values, strict=True)
        if same := [
            name for name, one, other in rows if np.array_equal(one, other, equal_nan=True) and (one > 0).any()
        ]:
            notice = f"Suspect: the forecast is the output itself at {listed(same)}. Check forecast and columns."
            yield Suspicion(same, "the forecast is the output itself", notice)


def _still_output(dataset: Dataset) -> Iterator[Suspicion]:
    actual = dataset.series["actual"]
    never, late, stuck = list[str](), dict[str, str](), dict[str, str]()
    most_hours = 0
    for name, values in zip(dataset.sites.names, actual.values, strict=True):
        producing = values > 0
        if not producing.any():
            never.append(name)
        elif (first := int(producing.argmax())) * actual.step >= _IDLE_SECONDS:
            late[name] = f"{name} (until {format_instant(actual.start + first * actual.step, dataset.zone)[:10]})"
        # Nothing, and full output, can both last for days.
        still = (values[1:] == values[:-1]) & producing[1:] & (values[1:] < 0.9)
        edges = np.flatnonzero(np.diff(still, prepend=False, append=False))
        lengths = edges[1::2] - edges[::2] + 1
        if len(lengths) and lengths.max() * actual.step >= _STUCK_SECONDS and lengths.max() > 3:
            since = format_instant(actual.start + int(edges[::2][lengths.argmax()]) * actual.step, dataset.zone)
            hours = int(lengths.max()) * actual.step // HOUR
            stuck[name] = f"{name} ({hours} h from {since})"
            most_hours = max(most_hours, hours)
    if never:
        notice = f"Suspect: {listed(never)} never produced. A site without output has no error, so it attracts shares."
        yield Suspicion(never, "no output at all", notice)
    if late:
        named = listed(late.values())
        notice = f"Suspect: no output at first, as if not yet built: {named}. Consider later days, or other sites."
        yield Suspicion(list(late), "no output at first", notice)
    if stuck:
        notice = (
            f"Suspect: output is stuck at one value at {listed(stuck.values())}. A meter or a link may have failed."
        )
        yield Suspicion(list(stuck), f"up to {most_hours:,} h of output stuck at one value", notice)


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
    for shift in np.unique(best[best != 0]):
        named = [name for name, own in zip(dataset.sites.names, best, strict=False) if own == shift]
        whose = "the forecasts" if best[-1] == shift else f"the forecasts of {listed(named)}"
        notice = (
            f"Suspect: {whose} fit much better when shifted {counted(abs(shift), 'hour')} "
            f"{'later' if shift > 0 else 'earlier'}. Check timezone and stamps."
        )
        yield Suspicion(dataset.sites.names if best[-1] == shift else named, "forecasts shifted in time", notice)


def _with_fleet(series: Series, start: int, hours: int) -> Floats:
    """Each site's hourly values and, last, their mean, in which a shift shows through poor single forecasts."""
    values = np.nan_to_num(resample(series, start, HOUR, hours)).astype(np.float32)
    return np.vstack([values, values.mean(axis=0)])
