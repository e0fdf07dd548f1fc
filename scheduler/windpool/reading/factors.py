"""From MW to capacity factors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windpool.reading.advice import KeyNeededError, setting_by_key
from windpool.reading.notes import Notes
from windpool.reading.series import ReadSeries
from windpool.reading.spec import ALL_FILES, DataSpec
from windpool.reading.suspects import TELLING_SECONDS
from windpool.reading.units import IN_POWER
from windpool_shared.arrays import Flags, Floats
from windpool_shared.data.dataset import with_stand_ins
from windpool_shared.data.sites import Sites
from windpool_shared.errors import InputError, refusal
from windpool_shared.phrases import counted, line, listed
from windpool_shared.times import HOUR, format_instant

_MOST_OVER_CAPACITY = 3
_MOST_OVER_A_CALM_PEAK = 100
_USUAL_MOST_OVER_CAPACITY = 1.3
_LEAST_OF_CAPACITY = 0.01
_LARGEST_PARK_MW = 10_000
_LARGEST_REGION_MW = 100_000
_LARGEST_FLEET_MW = 1_000_000
_PLAUSIBLE_PEAKS = (0.05, 2.0)


def in_possible_unit(
    sites: Sites, read: Mapping[str, ReadSeries], spec: DataSpec, notes: Notes
) -> dict[str, ReadSeries]:
    """Return the output as read, or taken to be in kW if nothing tells its unit and no fleet has so many MW."""
    peaks = {
        key: np.nan_to_num(np.fmax.reduce(one.series.values, axis=1))
        for key, one in read.items()
        if not one.unit_stated and spec.options(key).unit is None
    }
    converted = dict(read)
    if "actual" not in peaks or not np.isnan(sites.capacity_mw).all():
        return converted
    total, largest = peaks["actual"].sum(), peaks["actual"].max()
    # Without the largest site, so that one wild value does not decide.
    if total - largest > _LARGEST_FLEET_MW and largest / 1e3 <= _LARGEST_PARK_MW:
        alike = [key for key in peaks if peaks[key].sum() > _LEAST_OF_CAPACITY * total]
        sentence = f"{listed(alike)}: read as kW, since no fleet has {total:,.0f} MW. If wrong, set unit."
        notes.add("read-as-kw", sentence, keys=alike, suggests=["unit"])
        for key in alike:
            series = read[key].series
            converted[key] = replace(read[key], unit="kW", series=replace(series, values=series.values / 1e3))
    return converted


def to_capacity_factors(sites: Sites, read: Mapping[str, ReadSeries], spec: DataSpec, notes: Notes) -> Sites:
    """Divide the series in place by the capacities that are given, and return the sites with stand-ins for the rest.

    An unrated site's output stays in MW, since its stand-in depends on the days that a decision may see.
    """
    peaks = {key: np.fmax.reduce(one.series.values, axis=1) for key, one in read.items()}
    for key, highest in peaks.items():
        if names := [sites.names[site] for site in np.flatnonzero(np.isnan(highest)).tolist()]:
            sentence = (
                f"[data] {key}: {read[key].origin} has no value at all for {listed(names)}. "
                "Fill them in, or name in a sites table only the sites to keep."
            )
            raise refusal("site-without-values", sentence, key=key, sites=names, suggests=["sites"])
    in_megawatts = [key for key, one in read.items() if one.unit != "pu"]
    given = ~np.isnan(sites.capacity_mw)
    rated = _with_capacities(sites, read, notes)
    capacity = rated.capacity_mw
    lowest = {key: np.fmin.reduce(one.series.values, axis=1) for key, one in read.items()}
    for key in in_megawatts:
        read[key].series.values[:] /= np.where(given, capacity, 1.0)[:, None]
        peaks[key], lowest[key] = peaks[key] / capacity, lowest[key] / capacity
    for key, one in read.items():
        # On a few calm days, a right forecast may be many times the highest output.
        is_short = one.series.end - one.series.start < TELLING_SECONDS
        most = np.where(rated.unrated & is_short, _MOST_OVER_A_CALM_PEAK, _MOST_OVER_CAPACITY)
        if ((peaks[key] > most) | (lowest[key] < -_MOST_OVER_CAPACITY)).any():
            raise _out_of_range(key, read, peaks, lowest[key], sites.capacity_mw, spec)
        _note_range(key, one, peaks[key], lowest[key], notes)
    if "actual" in in_megawatts:
        alike = [key for key in in_megawatts if not read[key].unit_stated and peaks[key].max() > _LEAST_OF_CAPACITY]
        _note_size(read["actual"], capacity, given, alike, spec, notes)
    return rated


def _with_capacities(sites: Sites, read: Mapping[str, ReadSeries], notes: Notes) -> Sites:
    """Return the sites with the highest output in place of each blank capacity, unless all output is in pu."""
    blank = [sites.names[site] for site in np.flatnonzero(np.isnan(sites.capacity_mw)).tolist()]
    in_shares = [key for key, one in read.items() if one.unit == "pu"]
    if not blank or len(in_shares) == len(read):
        return sites
    if in_shares:
        sentence = f"[data] sites: with only {in_shares[0]} in pu, every site needs its capacity_mw."
        raise refusal("pu-without-capacity", sentence, key=in_shares[0])
    sentence = f"No capacity_mw is given for {listed(blank)}: the highest actual output stands in for it."
    notes.add("capacity-stand-in", sentence, sites=blank)
    output = {key: one.series for key, one in read.items()}
    everything = [(one.start, one.end) for one in output.values()]
    return with_stand_ins(replace(sites, unrated_names=frozenset(blank)), output, everything)


def _out_of_range(
    key: str,
    read: Mapping[str, ReadSeries],
    peaks: Mapping[str, Floats],
    lowest: Floats,
    given_mw: Floats,
    spec: DataSpec,
) -> InputError:
    """Return the error for the value that lies farthest beyond its capacity, with a unit if one would explain it."""
    one = read[key]
    site = int(np.maximum(peaks[key], -lowest).argmax())
    values = one.series.values[site]
    step = int(np.nanargmax(np.abs(values)))
    has_capacity = one.unit == "pu" or not np.isnan(given_mw[site])
    times = peaks[key][site] if values[step] > 0 else lowest[site]
    fault = (
        f"[data] {key}: in {one.origin}, {one.sites[site]} reaches {times:.4g} times its "
        f"{'capacity' if has_capacity else 'highest actual output'}, at "
        f"{format_instant(one.series.start + step * one.series.step)} (UTC, or as stamped)."
    )
    cells = [peak.cell for peak in one.lone_peaks if peak.row == site and values[step] > 0]
    fault += "".join(f" It stands in {cell}." for cell in cells)
    facts = {"key": key, "site": one.sites[site], "times": times, "cells": cells}
    if values[step] < 0:
        hint = "Mend that value. If the series is no plant's output, leave it out with columns or sites."
        return refusal("far-below-zero", f"{fault} {hint}", suggests=["columns", "sites"], **facts)
    if not has_capacity:
        hint = "Mend that value, or see that the forecast is of the same sites and scale as the output."
        return refusal("far-above-output", f"{fault} {hint}", **facts)
    units = {other: unit for other in read if (unit := _likely_unit(read[other], peaks[other], given_mw))}
    if key not in units:
        return refusal("far-above-capacity", f"{fault} Mend that value, or the site's capacity_mw.", **facts)
    keys = _unit_setting(units, spec)
    hint = f"If the values are in {units[key]}, set {line(keys)}. Otherwise mend capacity_mw."
    return refusal("likely-in-another-unit", f"{fault} {hint}", lines=[keys], **facts)


def _likely_unit(read: ReadSeries, peaks: Floats, given_mw: Floats) -> str | None:
    """Return a unit that brings a typical site within its capacity. One wild value or capacity speaks for none."""
    known = ~np.isnan(given_mw) & (peaks > 0)
    if read.unit_stated or not known.any():
        return None
    typical = np.median(np.nanquantile(read.series.values[known], 0.95, axis=1))
    peak = float(np.median(peaks[known]))
    if read.unit == "pu":
        capacity = float(np.median(given_mw[known]))
        factors = {"MW": 1 / capacity, "kW": 1e-3 / capacity}
    elif read.unit == "MW":
        factors = {"kW": 1e-3, "kWh": 1e-3 * HOUR / read.series.step, "W": 1e-6}
    else:
        factors = {"MWh": {"kWh": 1e-3, "MW": read.series.step / HOUR}, "kW": {"W": 1e-3}}.get(read.unit, {})
    fitting = {unit: peak * factor for unit, factor in factors.items()}
    fitting = {unit: one for unit, one in fitting.items() if _PLAUSIBLE_PEAKS[0] <= one <= _PLAUSIBLE_PEAKS[1]}
    if typical <= _MOST_OVER_CAPACITY / 2 or not fitting:
        return None
    # Quarter-hours in kW that peak at 0.4 of capacity would come to 1.6 if they were in kWh.
    return min(fitting, key=lambda unit: (fitting[unit] > _USUAL_MOST_OVER_CAPACITY, abs(np.log(fitting[unit]))))


def _unit_setting(units: Mapping[str, str], spec: DataSpec) -> dict[str, object]:
    """Return the key `unit`: for all files if that changes no other series, and else by key."""
    of_all = set(units) == set(spec.file_keys) & set(IN_POWER) and len(set(units.values())) == 1
    if of_all and not set(spec.unit) - {ALL_FILES}:
        return {"unit": units["actual"]}
    return setting_by_key(spec, "unit", units)


def _note_range(key: str, read: ReadSeries, highest: Floats, lowest: Floats, notes: Notes) -> None:
    if (over := highest > 1.005).any():
        top = int(highest.argmax())
        sentence = (
            f"{key}: above capacity at {counted(int(over.sum()), 'site')}, up to {highest[top]:.2f} times at "
            f"{read.sites[top]}. The values are kept."
        )
        notes.add("above-capacity", sentence, key=key, site=read.sites[top], times=highest[top])
    if (under := lowest < -1e-6).any():
        bottom = int(lowest.argmin())
        far = " If it is a flow or a store, leave it out with columns or sites." if lowest[bottom] < -0.5 else ""
        sentence = (
            f"{key}: below zero at {counted(int(under.sum()), 'site')}, down to {lowest[bottom]:.2g} of capacity at "
            f"{read.sites[bottom]}. The values are kept.{far}"
        )
        notes.add("below-zero", sentence, key=key, site=read.sites[bottom], suggests=["columns", "sites"])


def _note_size(
    actual: ReadSeries, capacity: Floats, given: Flags, alike: list[str], spec: DataSpec, notes: Notes
) -> None:
    """Note or refuse a site that is larger than any park. A stated unit raises the bar, as a country may be a site.

    `alike` are the keys whose files state no unit, and whose values are of the output's size.
    """
    site = int(capacity.argmax())
    assumed = not actual.unit_stated and spec.options("actual").unit is None
    if capacity[site] <= (_LARGEST_PARK_MW if assumed else _LARGEST_REGION_MW):
        return
    name = actual.sites[site]
    fact = f"actual: {name} comes to {capacity[site]:,.0f} MW, which is more than any park has."
    if given[site]:
        sentence = f"{fact} Unless it is a whole region, check unit, and that capacity_mw is in MW."
        notes.add("large-capacity", sentence, site=name, suggests=["unit"])
    elif assumed and capacity[site] > _LARGEST_REGION_MW:
        keys = _unit_setting({key: "kW" for key in alike if spec.options(key).unit is None}, spec)
        as_read = _unit_setting({"actual": "MW"}, spec)
        sentence = f"[data] {fact} If it is in kW, set {line(keys)}. If in MW, set {line(as_read)}."
        raise KeyNeededError("huge-site", sentence, keys, as_read, site=name)
    else:
        notes.add("large-site", f"{fact} Unless it is a whole region, check unit.", site=name, suggests=["unit"])
