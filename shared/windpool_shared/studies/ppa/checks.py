"""What is filled in and checked before any ppa scenario is queued."""

from collections.abc import Iterator, Sequence

import numpy as np

from windpool_shared.components.contract import check_site_column
from windpool_shared.components.idle import without_output
from windpool_shared.components.mixes import AS_BUILT, mix_conflicts
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.demand import check_demand
from windpool_shared.data.gaps import LONGEST_BRIDGED, GapPolicy, check_periods, who_lacks_steps
from windpool_shared.data.window import all_steps
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed, quoted
from windpool_shared.studies.ppa.parameters import HALF, PpaParameters
from windpool_shared.studies.ppa.years import MOST_MISSING, YearChoice, choose_years, series_names, with_long_gaps
from windpool_shared.times import HOUR, Period, format_duration, format_instant, parse_duration

_MOST_GAPS_TOLD = 3


def complete(parameters: PpaParameters, dataset: Dataset) -> PpaParameters:
    """Fill in the period: from the first whole year to the last, or all the days if no year is whole."""
    if parameters.period:
        return parameters
    years = choose_years(dataset, None).counted
    return parameters.model_copy(update={"period": str(Period(years[0].first, years[-1].last))})


def check(setups: Sequence[PpaParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    """Refuse sites of unknown size and periods that the data cannot serve. Return notices of what is left out."""
    notices: list[Message] = []
    faults, sites = Faults(), dataset.sites
    used = np.unique(np.concatenate([pools.members(pool, sites) for pool in {one.pool for one in setups}]))
    if names := [sites.names[site] for site in used if np.isnan(sites.capacity_mw[site]) or sites.unrated[site]]:
        text = (
            f"ppa takes up to each site's capacity, and there is none for {listed(map(quoted, names))}. "
            "Give capacity_mw in a sites table under [data]."
        )
        faults.add(Message("no-capacity", text, sites=names))
    by_default = complete(PpaParameters(), dataset).period
    for period, resolution in dict.fromkeys((one.period, one.resolution) for one in setups):
        with faults.catching():
            choice = choose_years(dataset, None if period == by_default else period)
            notices += _check_years(dataset, choice, gaps)
            notices += _check_steps(dataset, choice, resolution, gaps)
    faults.raise_any()
    return notices


def _check_years(dataset: Dataset, choice: YearChoice, gaps: GapPolicy) -> Iterator[Message]:
    """Yield notices of the years that are left out, or refuse a period that gaps have left no year of."""
    if choice.gapped:
        years, causes = list(choice.gapped), _describe_gaps(dataset, choice)
        rule = (
            f"A year counts only with no gap over {format_duration(LONGEST_BRIDGED)}, and under {MOST_MISSING:.0%} "
            "missing in all. No long gap is filled."
        )
        if gaps == "refuse" or not (choice.whole or gaps == "drop"):
            otherwise = "leave those years out" if choice.whole else "count the period as one year, without those steps"
            text = (
                f"[data] gaps: too much is missing in {listed(years)}. {causes} {rule} Fill the gaps, leave such sites "
                f'out of the sites table, or set gaps = "drop" to {otherwise}.'
            )
            raise refusal("years-with-gaps", text, years=years, lines=[{"gaps": "drop"}])
        if choice.whole:
            text = f"Left out for gaps: {listed(years, most=len(years))}. {causes} {rule}"
            yield Message("years-left-out", text, years=years)
    if choice.absent:
        text = f"Left out, since a series has no values then: {listed(choice.absent)}."
        yield Message("years-absent", text, years=choice.absent)
    if not choice.whole:
        text = f"{choice.period} holds no whole calendar year, so it counts as one, and pays its part of battery_cost."
        yield Message("no-whole-year", text, period=str(choice.period))
    elif choice.partial:
        text = (
            f"Left out, since the period or a series does not cover all of the year: {listed(choice.partial)}. "
            f"That leaves {counted(len(choice.whole), 'whole year')}."
        )
        yield Message("part-years-left-out", text, years=choice.partial, whole_years=len(choice.whole))


def _describe_gaps(dataset: Dataset, choice: YearChoice) -> str:
    """Say who lacks steps in the first few years that are left out, and where the longest gap of each begins."""
    unfilled, names, sentences = with_long_gaps(dataset), series_names(dataset), []
    for year, (start, end) in list(choice.gapped.items())[:_MOST_GAPS_TOLD]:
        days = Period.parse([f"{year}-01-01", f"{year}-12-31"])
        steps = all_steps(unfilled, names, days, format_duration(dataset.given["actual"].step))
        longest = f"{format_duration(end - start)} from {format_instant(start, dataset.zone)}"
        sentences.append(f"In {year}, {who_lacks_steps(dataset, [steps])}; the longest gap is {longest}.")
    return " ".join(sentences)


def _check_steps(dataset: Dataset, choice: YearChoice, resolution: str, gaps: GapPolicy) -> list[Message]:
    """Check the steps of the years that count, and return notices of those that are stepped over."""
    data, names = choice.data(dataset), series_names(dataset)
    periods = {f"period, in {days.first.year}": days for days in choice.whole} or {"period": choice.period}
    notices = check_periods(data, names, periods, resolution, gaps, ordered=not choice.whole)
    if "demand" in names:
        for days in choice.counted:
            check_demand(data, names, days, resolution)
    if parse_duration(resolution) > HOUR:
        text = f"Load and output are matched over steps of {resolution}, which gives a higher share than hour by hour."
        notices.append(Message("coarse-matching", text, resolution=resolution))
    return [notice for notice in notices if not (choice.whole and notice.code == "period-partly-covered")]


def conflicts(parameters: PpaParameters, dataset: Dataset) -> Iterator[Message]:
    """Yield the faults of a scenario's mix, its sites' prices and its volume."""
    chosen = pools.members(parameters.pool, dataset.sites)
    if parameters.weights != AS_BUILT:
        yield from mix_conflicts(parameters.weights, parameters.pool, dataset.sites)
    if isinstance(parameters.site_price, str):
        try:
            check_site_column(parameters.site_price, dataset.sites, chosen, of_numbers=True)
        except InputError as error:
            yield from (fault.under("site_price") for fault in error.faults)
    if parameters.volume_mw == HALF:
        years = choose_years(dataset, parameters.period).counted
        if all(without_output(dataset, str(days))[chosen].all() for days in years):
            names = [dataset.sites.names[site] for site in chosen]
            text = (
                f"volume_mw: there is no output in {parameters.period} at {listed(map(quoted, names))}, so half of it "
                "is no volume. Choose other days or sites, or give a number."
            )
            yield Message("no-output", text, sites=names)
