"""What is filled in and checked before any expansion scenario is queued."""

from collections.abc import Iterator, Sequence

import numpy as np

from windpool_shared.data.dataset import Dataset
from windpool_shared.data.demand import check_demand
from windpool_shared.data.gaps import GapPolicy, check_periods, hold_advice
from windpool_shared.data.kinds import kind_notices
from windpool_shared.data.window import whole_days
from windpool_shared.errors import Faults, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.expansion.candidates import SERIES, Candidates, output_of_period
from windpool_shared.studies.expansion.days import Calendar, series_names
from windpool_shared.studies.expansion.parameters import (
    DEFAULT_SITE_UNITS,
    MOST_UNITS,
    TYPICAL_DAYS,
    ExpansionParameters,
)
from windpool_shared.times import Period

_NEARLY_A_YEAR = 330
_LONG_WEEKEND = 3


def complete(parameters: ExpansionParameters, dataset: Dataset) -> ExpansionParameters:
    update: dict[str, object] = {"period": str(dataset.period(parameters.period, SERIES))}
    if "fuel_price" in dataset.series and "fuel_price" not in parameters.model_fields_set:
        update["fuel_price"] = "series"
    if "sampling" in parameters.model_fields_set and "days" not in parameters.model_fields_set:
        update["days"] = TYPICAL_DAYS
    if parameters.site_limit:
        update |= _room_for_limits(parameters, Candidates.of(parameters, dataset))
    return parameters.model_copy(update=update)


def _room_for_limits(parameters: ExpansionParameters, sites: Candidates) -> dict[str, int]:
    """Return wind_max_units and pv_max_units, where they are not given, raised to fit the largest `site_limit`."""
    raised = {}
    for technology, own in (("wind", ~sites.is_pv), ("pv", sites.is_pv)):
        if f"{technology}_max_units" not in parameters.model_fields_set:
            largest_mw = np.nan_to_num(sites.limit_mw[own]).max(initial=0)
            units = np.ceil(largest_mw / getattr(parameters, f"{technology}_unit_mw"))
            raised[f"{technology}_max_units"] = int(np.clip(units, DEFAULT_SITE_UNITS, MOST_UNITS))
    return raised


def check(setups: Sequence[ExpansionParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    notices, faults = [], Faults()
    for text, parameters in {one.period: one for one in setups}.items():
        with faults.catching():
            period = dataset.period(text, SERIES)
            notices += check_periods(dataset, SERIES, {"period": period}, "1h", gaps)
            notices += kind_notices(output_of_period(parameters, dataset))
            check_demand(dataset, SERIES, period, "1h")
            if "fuel_price" in dataset.series and gaps != "drop":
                _check_fuel_prices(dataset, period, gaps)
    faults.raise_any()
    for parameters in setups:
        with faults.catching():
            notices += _notices(parameters, Calendar.of(parameters, dataset))
    faults.raise_any()
    return notices


def _check_fuel_prices(dataset: Dataset, period: Period, gaps: GapPolicy) -> None:
    """Refuse days that lack only a fuel price, but for a long weekend at either end, which is left out."""
    wanted, priced = (whole_days(dataset, names, period, "1h")[0] for names in (SERIES, series_names(dataset)))
    if not priced:
        text = f"[data] fuel_price: no whole day of {period} has one. Give prices for it, or leave the key out."
        raise refusal("no-fuel-prices", text, period=str(period))
    lacking = sorted(set(wanted) - set(priced))
    if within := [day for day in lacking if priced[0] < day < priced[-1]]:
        hint = hold_advice(dataset, gaps)
        text = (
            f"[data] fuel_price: it lacks {counted(len(within), 'day')}, the first {within[0]}, and no price is made "
            f"up. {hint} That also serves for days without trade."
        )
        raise refusal("gap-in-fuel-prices", text, days=len(within), first=str(within[0]), hint=hint)
    if max(sum(day < priced[0] for day in lacking), sum(day > priced[-1] for day in lacking)) > _LONG_WEEKEND:
        line = f'period = ["{priced[0]}", "{priced[-1]}"]'
        text = (
            f"[data] fuel_price: it does not cover the period {period}. Give prices for all of it, or set {line} "
            "under [params]."
        )
        raise refusal("fuel-prices-too-short", text, line=line)


def _notices(parameters: ExpansionParameters, calendar: Calendar) -> Iterator[Message]:
    period, days, sites = parameters.period, len(calendar.history), calendar.sites
    if left_out := calendar.days_left_out:
        text = f"Left out for gaps: {counted(left_out, 'day')} of {period}. That leaves {counted(days, 'whole day')}."
        yield Message("days-left-out", text, days=left_out, period=period, whole_days=days)
    if days < _NEARLY_A_YEAR:
        text = f"Costs are for a year, and rest on {counted(days, 'whole day')} of {period}."
        yield Message("under-a-year", text, period=period, whole_days=days)
    if parameters.dates and parameters.sampling == "lhs":
        text = 'sampling = "lhs" is not used where days are given as dates.'
        yield Message("setting-unused", text, parameter="sampling")
    elif parameters.correlation == "none" and parameters.sampling != "lhs":
        text = 'correlation = "none" is used only with sampling = "lhs".'
        yield Message("setting-unused", text, parameter="correlation")
    names = np.array(sites.names)
    if parameters.site_limit and (blank := names[np.isnan(sites.limit_mw)].tolist()):
        text = f"site_limit is blank for {listed(blank)}, so only wind_max_units or pv_max_units holds there."
        yield Message("site-limit-blank", text, sites=blank)
    if overfull := names[sites.existing_mw > sites.limit_mw].tolist():
        text = f"site_existing exceeds site_limit at {listed(overfull)}. What exists stays, and nothing is added there."
        yield Message("existing-above-limit", text, sites=overfull)


def conflicts(parameters: ExpansionParameters, dataset: Dataset) -> Iterator[Message]:
    if parameters.fuel_price == "series" and "fuel_price" not in dataset.series:
        text = 'fuel_price: "series" stands for [data] fuel_price, which is missing. Name that file, or give a number.'
        yield Message("missing-series", text, series="fuel_price")
