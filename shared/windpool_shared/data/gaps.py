"""What to do about missing steps: the `gaps` key of [data]."""

from collections.abc import Iterable, Mapping
from typing import Literal, TypeAlias

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.dataset import OUTPUT_KEYS, PRICE_KEYS, Dataset, Series
from windpool_shared.data.filling import HOLD, Fill
from windpool_shared.data.window import Window, all_steps
from windpool_shared.errors import Faults, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import Line, counted, line, listed
from windpool_shared.times import DAY, HOUR, Period, format_duration, format_instant, local_time, parse_duration

GapPolicy: TypeAlias = Literal["auto", "refuse", "drop", "interpolate"]
GAPS_FILLED = "gaps-filled"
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
) -> list[Message]:
    """Return notices of the incomplete steps that a study will drop, or raise InputError if those are too many.

    To an `ordered` study, such as one with a battery, any gap matters that was too long to bridge.
    """
    notices = _check_resolution(dataset, names, resolution)
    first, last = dataset.span(names)
    span = {"first": format_instant(first, dataset.zone), "last": format_instant(last, dataset.zone)}
    covered = f"the data runs from {span['first']} to {span['last']}"
    windows = {key: all_steps(dataset, names, period, resolution) for key, period in periods.items()}
    faults = Faults()
    for key, period in periods.items():
        start, end = period.instants(dataset.zone)
        values = {"key": key, "period": str(period), **span}
        if not len(windows[key].starts):
            sentence = f"{key}: {period} holds no step of {resolution}, since {covered}. Choose days within that."
            faults.add(Message("period-outside-data", sentence, **values))
        elif windows[key].incomplete.all():
            blame, (offer, hold) = (
                who_lacks_steps(dataset, [windows[key]]),
                _offer_to_hold(dataset, [windows[key]], policy),
            )
            sentence = f"{key}: no step of {period} is complete: {blame}. Choose other days, or other sites.{offer}"
            faults.add(Message("no-complete-step", sentence, lines=hold, **blame.values, **values))
        elif first - (dataset.persistence or 0) - start >= DAY or end - last >= DAY:
            sentence = f"{key} is {period}, but {covered}. Only that part is used."
            notices.append(Message("period-partly-covered", sentence, **values))
    faults.raise_any()
    if ordered and policy != "drop":
        for one in windows.values():
            _refuse_long_gaps(dataset, one, policy)
    counting = [_without_absent_years(one) if dataset.of_weather_years else one for one in windows.values()]
    return notices + _check_dropped(dataset, counting, policy, however_many=ordered or policy == "drop")


def fill_notice(key: str, given: Series, filled_values: Floats, fill: Fill) -> Message | None:
    """Return the notice of how many values of a series are made up, or None if none is."""
    filled = np.isnan(given.values) & ~np.isnan(filled_values)
    if not filled.any():
        return None
    edges = np.flatnonzero(np.diff(filled, axis=1, prepend=False, append=False))
    longest, count = format_duration(int((edges[1::2] - edges[::2]).max()) * given.step), int(filled.sum())
    how = "held the price before for" if fill == HOLD else "interpolated"
    sentence = f"{key}: {how} {counted(count, 'value')}, over up to {longest}."
    return Message(GAPS_FILLED, sentence, key=key, fill=fill, count=count)


def _check_resolution(dataset: Dataset, names: tuple[str, ...], resolution: str) -> list[Message]:
    """Refuse a resolution that splits the output's steps, and return a notice for each series with longer ones."""
    step, own = parse_duration(resolution), dataset.series[names[0]].step
    if step % own and names[0] == "actual":
        raise refusal(
            "resolution-too-fine",
            f"resolution: {resolution} is not a whole number of the output's steps of {format_duration(own)}. "
            f'Set resolution = "{format_duration(own)}", or a multiple of it.',
            lines=[{"resolution": format_duration(own)}],
        )
    longer = {name: format_duration(dataset.series[name].step) for name in names if dataset.series[name].step > step}
    told = "comes in steps of {}. Each value holds throughout its step."
    return [Message("longer-steps", f"{name} {told.format(own)}", key=name, step=own) for name, own in longer.items()]


def _refuse_long_gaps(dataset: Dataset, steps: Window, policy: GapPolicy) -> None:
    """Refuse any gap but an absent 29 February, and a few hours at either end, where there is nothing to bridge to."""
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
        length, first = format_duration(len(run) * steps.step), format_instant(gap.starts[0], dataset.zone)
        blame, (offer, hold) = who_lacks_steps(dataset, [gap]), _offer_to_hold(dataset, [gap], policy)
        fault = f"[data] gaps: {length} from {first} are incomplete: {blame}. This study follows the steps in order"
        values = {"length": length, "first": first, **blame.values}
        if hold:
            sentence = f"{fault}, and makes up no price.{offer} Otherwise fill the gap, or choose other days."
            raise refusal("gap-in-prices", sentence, lines=hold, **values)
        drop = _gaps_setting(dataset, "drop")
        bridge = [] if at_an_end else [_gaps_setting(dataset, "interpolate")]
        choices = "".join(f"{line(one)} to bridge it anyway, or " for one in bridge) + f"{line(drop)} to step over it"
        hint = f"Fill the gap, choose other days, or set {choices}."
        sentence = f"{fault}, and bridges up to {format_duration(LONGEST_BRIDGED)}. {hint}"
        raise refusal("long-gap", sentence, lines=[*bridge, drop], **values)


def _runs(steps: Ints) -> list[Ints]:
    return np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1) if len(steps) else []


def _some_steps(steps: Window, chosen: Ints) -> Window:
    series = {name: values[chosen] for name, values in steps.series.items()}
    return Window(steps.starts[chosen], steps.step, steps.zone, series)


def _without_absent_years(steps: Window) -> Window:
    wholly_absent = np.logical_or.reduce([np.isnan(values).all(axis=1) for values in steps.series.values()])
    years = [run for run in _runs(np.flatnonzero(wholly_absent)) if len(run) * steps.step >= _SHORTEST_ABSENT_YEAR]
    return _some_steps(steps, np.delete(np.arange(len(steps.starts)), np.concatenate(years))) if years else steps


def _gaps_setting(dataset: Dataset, policy: GapPolicy, to_hold: Iterable[str] = ()) -> Line:
    """Return the key `gaps` so that it sets this policy, keeps the prices that are held, and interpolates none."""
    held = dict.fromkeys([*(name for name, fill in dataset.fills.items() if fill == HOLD), *to_hold], HOLD)
    # Unlike the bare word, a table's default never interpolates a price.
    if not held and not (policy == "interpolate" and _prices_with_gaps(dataset)):
        return {"gaps": policy}
    return {"gaps": ({} if policy == "auto" else {"default": policy}) | held}


def _prices_with_gaps(dataset: Dataset) -> list[str]:
    return [name for name, one in dataset.given.items() if name in PRICE_KEYS and np.isnan(one.values).any()]


def _offer_to_hold(dataset: Dataset, windows: list[Window], policy: GapPolicy) -> tuple[str, list[Line]]:
    """Return `hold_advice` after a space, and its line, if a price is missing in the windows. Else both are empty."""
    prices = (values for one in windows for name, values in one.series.items() if name in PRICE_KEYS)
    if not any(np.isnan(values).any() for values in prices):
        return "", []
    advice = hold_advice(dataset, policy)
    return f" {advice}", advice.values["lines"]


def hold_advice(dataset: Dataset, policy: GapPolicy) -> Message:
    """Return the sentence that offers to hold the prices that have gaps."""
    names = _prices_with_gaps(dataset)
    only = " Name only the prices that are left out so." if len(names) > 1 else ""
    keys = _gaps_setting(dataset, policy, names)
    sentence = f"If the file leaves out a price that equals the one before, set {line(keys)}.{only}"
    return Message("hold-prices", sentence, lines=[keys])


def _check_dropped(dataset: Dataset, windows: list[Window], policy: GapPolicy, however_many: bool) -> list[Message]:
    """Return the notice of the steps that are dropped, or raise InputError if the policy allows fewer."""
    dropped = np.unique(np.concatenate([one.starts[one.incomplete] for one in windows]))
    if not len(dropped):
        return []
    steps = len(np.unique(np.concatenate([one.starts for one in windows])))
    first, blame = format_instant(dropped[0], dataset.zone), who_lacks_steps(dataset, windows)
    loss = (
        f"{len(dropped):,} of {steps:,} steps of {format_duration(windows[0].step)} ({len(dropped) / steps:.1%}) "
        f"are incomplete, the first at {first}: {blame}."
    )
    values = {"dropped": len(dropped), "steps": steps, "first": first, **blame.values}
    (offer, hold), drop = _offer_to_hold(dataset, windows, policy), _gaps_setting(dataset, "drop")
    if policy == "refuse":
        choices = [drop] if hold else [drop, _gaps_setting(dataset, "interpolate")]
        sentence = f"[data] gaps: {loss} Fill them, or set {' or '.join(map(line, choices))}.{offer}"
        raise refusal("gaps-refused", sentence, lines=[*choices, *hold], **values)
    if however_many or len(dropped) <= _MOST_DROPPED * steps:
        return [Message("steps-dropped", f"{loss} They are left out for every site.{offer}", lines=hold, **values)]
    fault = f"[data] gaps: {loss} That is over a tenth"
    go_on = f"choose other days, or set {line(drop)} to go on without these steps."
    if hold:
        sentence = f"{fault}, and no price is made up.{offer} Otherwise {go_on}"
        raise refusal("many-gaps-in-prices", sentence, lines=[*hold, drop], **values)
    sentence = f"{fault}. Leave those sites out of the sites table, {go_on}"
    raise refusal("many-gaps", sentence, lines=[drop], suggests=["sites"], **values)


def who_lacks_steps(dataset: Dataset, windows: list[Window]) -> Message:
    """Say who lacks the steps: a whole series, or else the sites that lack most.

    The value `lacking` counts the steps by series and site. The site is None for all of them, or for a single series.
    """
    lacking: dict[tuple[str, str | None], int] = {}
    starts = np.concatenate([one.starts[one.incomplete] for one in windows])
    once = np.unique(starts, return_index=True)[1]
    for name in windows[0].series:
        missing = np.concatenate([np.isnan(one.series[name][one.incomplete]) for one in windows])[once]
        absent = missing.all(axis=1) & (missing.shape[1] > 1 or name not in OUTPUT_KEYS)
        counts = missing[~absent].sum(axis=0)
        lacking[name, None] = int(absent.sum())
        lacking |= {(name, dataset.sites.names[site]): int(counts[site]) for site in np.flatnonzero(counts).tolist()}
    lacking = {who: count for who, count in sorted(lacking.items(), key=lambda one: -one[1]) if count}
    named = (f"{site or 'every site'}'s {name}" if name in OUTPUT_KEYS else name for name, site in lacking)
    told = (f"{who} lacks {counted(count, 'step')}" for who, count in zip(named, lacking.values(), strict=True))
    return Message("steps-lacking", listed(told, most=10), lacking=lacking)
