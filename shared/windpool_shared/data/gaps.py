"""What to do about missing steps: the `gaps` key of [data]."""

from collections.abc import Iterable, Mapping
from typing import Literal, TypeAlias

import numpy as np

from windpool_shared.arrays import Ints
from windpool_shared.data.dataset import PRICE_KEYS, Dataset
from windpool_shared.data.filling import HOLD
from windpool_shared.data.window import Window, all_steps
from windpool_shared.errors import Faults, InputError
from windpool_shared.phrases import counted, listed
from windpool_shared.times import DAY, HOUR, Period, format_duration, format_instant, local_time, parse_duration

GapPolicy: TypeAlias = Literal["auto", "refuse", "drop", "interpolate"]
LONGEST_BRIDGED = 3 * HOUR
_MOST_DROPPED = 0.1
_SHORTEST_ABSENT_YEAR = 300 * DAY


def check_periods(
    dataset: Dataset,
    names: tuple[str, ...],
    periods: Mapping[str, Period],
    resolution: str,
    policy: GapPolicy,
    ordered: bool = False,
) -> list[str]:
    """Notices of the incomplete steps that a study will drop, or InputError if that is too much.

    To an `ordered` study, such as one with a battery, any gap matters that was too long to bridge.
    """
    notices = _check_resolution(dataset, names, resolution)
    first, last = dataset.span(names)
    covered = f"the data runs from {format_instant(first, dataset.zone)} to {format_instant(last, dataset.zone)}"
    windows = {key: all_steps(dataset, names, period, resolution) for key, period in periods.items()}
    faults = Faults()
    for key, period in periods.items():
        start, end = period.instants(dataset.zone)
        if not len(windows[key].starts):
            faults.add(f"{key}: {period} holds no step of {resolution}, since {covered}. Choose days within that.")
        elif windows[key].incomplete.all():
            blame = _blame(dataset, [windows[key]])
            cure = f"Choose other days, or other sites.{_offer_to_hold(dataset, [windows[key]], policy)}"
            faults.add(f"{key}: no step of {period} is complete: {blame}. {cure}")
        elif first - (dataset.persistence or 0) - start >= DAY or end - last >= DAY:
            notices.append(f"{key} is {period}, but {covered}. Only that part is used.")
    faults.raise_any()
    if ordered and policy != "drop":
        for one in windows.values():
            _refuse_long_gaps(dataset, one, policy)
    judged = [_without_absent_years(one) if dataset.of_weather_years else one for one in windows.values()]
    return notices + _check_dropped(dataset, judged, policy, however_many=ordered or policy == "drop")


def _check_resolution(dataset: Dataset, names: tuple[str, ...], resolution: str) -> list[str]:
    step, own = parse_duration(resolution), dataset.series[names[0]].step
    if step % own and names[0] == "actual":
        raise InputError(
            f"resolution: {resolution} is not a whole number of the output's steps of {format_duration(own)}. "
            f'Set resolution = "{format_duration(own)}", or a multiple of it.'
        )
    return [
        f"{name} comes in steps of {format_duration(dataset.series[name].step)}. Each value holds throughout its step."
        for name in names
        if dataset.series[name].step > step
    ]


def _refuse_long_gaps(dataset: Dataset, steps: Window, policy: GapPolicy) -> None:
    """All but an absent 29 February, and a few hours at either end, where there is nothing to bridge to."""
    lost = np.flatnonzero(steps.incomplete)
    starts, lags = steps.starts[lost], {0, dataset.persistence or 0}
    moments = ([start - lag + into for lag in lags for into in (0, steps.step - 1)] for start in starts.tolist())
    leap = [any(local_time(one, dataset.zone).strftime("%m%d") == "0229" for one in some) for some in moments]
    lost = lost[~np.array(leap, dtype=bool)]
    for run in _runs(lost):
        at_an_end = run[0] == 0 or run[-1] == len(steps.starts) - 1
        if policy == "refuse" or (at_an_end and len(run) * steps.step <= max(LONGEST_BRIDGED, steps.step)):
            continue
        gap = _some_steps(steps, run)
        fault = (
            f"[data] gaps: {format_duration(len(run) * steps.step)} from {format_instant(gap.starts[0], dataset.zone)} "
            f"are incomplete: {_blame(dataset, [gap])}. This study follows the steps in order"
        )
        if offer := _offer_to_hold(dataset, [gap], policy):
            raise InputError(f"{fault}, and makes up no price.{offer} Otherwise fill the gap, or choose other days.")
        bridge = "" if at_an_end else f"{_gaps_value(dataset, 'interpolate')} to bridge it anyway, or gaps = "
        raise InputError(
            f"{fault}, and bridges up to {format_duration(LONGEST_BRIDGED)}. "
            f"Fill the gap, choose other days, or set gaps = {bridge}{_gaps_value(dataset, 'drop')} to step over it."
        )


def _runs(steps: Ints) -> list[Ints]:
    return np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1) if len(steps) else []


def _some_steps(steps: Window, chosen: Ints) -> Window:
    series = {name: values[chosen] for name, values in steps.series.items()}
    return Window(steps.starts[chosen], steps.step, steps.zone, series)


def _without_absent_years(steps: Window) -> Window:
    wholly_absent = np.logical_or.reduce([np.isnan(values).all(axis=1) for values in steps.series.values()])
    years = [run for run in _runs(np.flatnonzero(wholly_absent)) if len(run) * steps.step >= _SHORTEST_ABSENT_YEAR]
    return _some_steps(steps, np.delete(np.arange(len(steps.starts)), np.concatenate(years))) if years else steps


def _gaps_value(dataset: Dataset, policy: GapPolicy, to_hold: Iterable[str] = ()) -> str:
    """Return the value of `gaps` that sets this policy, keeps the prices that are held, and interpolates none."""
    held = dict.fromkeys([*(name for name, fill in dataset.fills.items() if fill == HOLD), *to_hold], HOLD)
    # Unlike the bare word, a table's default never interpolates a price.
    if not held and not (policy == "interpolate" and _prices_with_gaps(dataset)):
        return f'"{policy}"'
    entries = ({} if policy == "auto" else {"default": policy}) | held
    table = ", ".join(f'{name} = "{word}"' for name, word in entries.items())
    return f"{{ {table} }}"


def _prices_with_gaps(dataset: Dataset) -> list[str]:
    return [name for name, one in dataset.given.items() if name in PRICE_KEYS and np.isnan(one.values).any()]


def _offer_to_hold(dataset: Dataset, windows: list[Window], policy: GapPolicy) -> str:
    """Return a space and `hold_advice` if a price is missing in the windows, and else nothing."""
    prices = (values for one in windows for name, values in one.series.items() if name in PRICE_KEYS)
    return f" {hold_advice(dataset, policy)}" if any(np.isnan(values).any() for values in prices) else ""


def hold_advice(dataset: Dataset, policy: GapPolicy) -> str:
    """Return the sentence that offers to hold the prices that have gaps."""
    names = _prices_with_gaps(dataset)
    only = " Name only the prices that are left out so." if len(names) > 1 else ""
    value = _gaps_value(dataset, policy, names)
    return f"If the file leaves out a price that equals the one before, set gaps = {value}.{only}"


def _check_dropped(dataset: Dataset, windows: list[Window], policy: GapPolicy, however_many: bool) -> list[str]:
    dropped = np.unique(np.concatenate([one.starts[one.incomplete] for one in windows]))
    if not len(dropped):
        return []
    steps = len(np.unique(np.concatenate([one.starts for one in windows])))
    loss = (
        f"{len(dropped):,} of {steps:,} steps of {format_duration(windows[0].step)} ({len(dropped) / steps:.1%}) "
        f"are incomplete, the first at {format_instant(dropped[0], dataset.zone)}: {_blame(dataset, windows)}."
    )
    offer, drop = _offer_to_hold(dataset, windows, policy), _gaps_value(dataset, "drop")
    if policy == "refuse":
        bridge = "" if offer else f" or gaps = {_gaps_value(dataset, 'interpolate')}"
        raise InputError(f"[data] gaps: {loss} Fill them, or set gaps = {drop}{bridge}.{offer}")
    if however_many or len(dropped) <= _MOST_DROPPED * steps:
        return [f"{loss} They are left out for every site.{offer}"]
    if offer:
        raise InputError(
            f"[data] gaps: {loss} That is over a tenth, and no price is made up.{offer} "
            f"Otherwise choose other days, or set gaps = {drop} to go on without these steps."
        )
    raise InputError(
        f"[data] gaps: {loss} That is over a tenth. Leave those sites out of the sites table, choose other days, "
        f"or set gaps = {drop} to go on without these steps."
    )


def _blame(dataset: Dataset, windows: list[Window]) -> str:
    """Who lacks the steps: a whole series, or else the sites that lack most."""
    culprits: list[tuple[int, str]] = []
    starts = np.concatenate([one.starts[one.incomplete] for one in windows])
    once = np.unique(starts, return_index=True)[1]
    for name in windows[0].series:
        missing = np.concatenate([np.isnan(one.series[name][one.incomplete]) for one in windows])[once]
        absent = missing.all(axis=1) & (missing.shape[1] > 1)
        counts = missing[~absent].sum(axis=0)
        culprits.append((int(absent.sum()), f"every site's {name}"))
        culprits += [
            (int(counts[site]), f"{dataset.sites.names[site]}'s {name}" if name in ("actual", "forecast") else name)
            for site in np.flatnonzero(counts).tolist()
        ]
    culprits.sort(key=lambda culprit: -culprit[0])
    return listed((f"{who} lacks {counted(count, 'step')}" for count, who in culprits if count), most=10)
