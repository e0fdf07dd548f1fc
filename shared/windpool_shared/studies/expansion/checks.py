"""What is filled in and checked before any expansion scenario is queued."""

from collections.abc import Iterator, Sequence

import numpy as np

from windpool_shared.data.dataset import Dataset
from windpool_shared.data.demand import check_demand
from windpool_shared.data.gaps import GapPolicy, check_periods, hold_advice
from windpool_shared.data.kinds import kind_notices
from windpool_shared.data.window import whole_days
from windpool_shared.errors import Faults, InputError
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.expansion.candidates import SERIES, Candidates, for_kinds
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
    """A default number of units must not undercut a limit that the user gave in MW."""
    raised = {}
    for technology, own in (("wind", ~sites.is_pv), ("pv", sites.is_pv)):
        if f"{technology}_max_units" not in parameters.model_fields_set:
            largest_mw = np.nan_to_num(sites.limit_mw[own]).max(initial=0)
            units = np.ceil(largest_mw / getattr(parameters, f"{technology}_unit_mw"))
            raised[f"{technology}_max_units"] = int(np.clip(units, DEFAULT_SITE_UNITS, MOST_UNITS))
    return raised


def check(setups: Sequence[ExpansionParameters], dataset: Dataset, gaps: GapPolicy) -> list[str]:
    notices, faults = [], Faults()
    for text, parameters in {one.period: one for one in setups}.items():
        with faults.catching():
            period = dataset.period(text, SERIES)
            notices += check_periods(dataset, SERIES, {"period": period}, "1h", gaps)
            notices += kind_notices(for_kinds(parameters, dataset))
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
        raise InputError(
            f"[data] fuel_price: no whole day of {period} has one. Give prices for it, or leave the key out."
        )
    lacking = sorted(set(wanted) - set(priced))
    if within := [day for day in lacking if priced[0] < day < priced[-1]]:
        raise InputError(
            f"[data] fuel_price: it lacks {counted(len(within), 'day')}, the first {within[0]}, and no price is made "
            f"up. {hold_advice(dataset, gaps)} That also serves for days without trade."
        )
    if max(sum(day < priced[0] for day in lacking), sum(day > priced[-1] for day in lacking)) > _LONG_WEEKEND:
        raise InputError(
            f"[data] fuel_price: it does not cover the period {period}. Give prices for all of it, or set "
            f'period = ["{priced[0]}", "{priced[-1]}"] under [params].'
        )


def _notices(parameters: ExpansionParameters, calendar: Calendar) -> Iterator[str]:
    whole_days, sites = counted(len(calendar.history), "whole day"), calendar.sites
    if calendar.days_left_out:
        left_out = counted(calendar.days_left_out, "day")
        yield f"Left out for gaps: {left_out} of {parameters.period}. That leaves {whole_days}."
    if len(calendar.history) < _NEARLY_A_YEAR:
        yield f"Costs are for a year, and rest on {whole_days} of {parameters.period}."
    if parameters.dates and parameters.sampling == "lhs":
        yield 'sampling = "lhs" is not used where days are given as dates.'
    elif parameters.correlation == "none" and parameters.sampling != "lhs":
        yield 'correlation = "none" is used only with sampling = "lhs".'
    names = np.array(sites.names)
    if parameters.site_limit and len(blank := names[np.isnan(sites.limit_mw)]):
        yield f"site_limit is blank for {listed(blank)}, so only wind_max_units or pv_max_units holds there."
    if len(overfull := names[sites.existing_mw > sites.limit_mw]):
        yield f"site_existing exceeds site_limit at {listed(overfull)}. What exists stays, and nothing is added there."


def conflicts(parameters: ExpansionParameters, dataset: Dataset) -> Iterator[str]:
    if parameters.fuel_price == "series" and "fuel_price" not in dataset.series:
        yield 'fuel_price: "series" stands for [data] fuel_price, which is missing. Name that file, or give a number.'
