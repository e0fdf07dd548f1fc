"""What is filled in and checked before any bilevel scenario is queued."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress

from windpool_shared.components.microgrid import Supply, check_steps, clamp_notice, series_names
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy
from windpool_shared.data.split import train_and_test
from windpool_shared.errors import Faults
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.bilevel.parameters import SUPPLY, BilevelParameters
from windpool_shared.times import SEASONS, format_duration

DEMAND_RESCALED = Message(
    "demand-rescaled",
    "Demand is scaled anew in each period, to that period's output, so the periods' costs cannot be compared. "
    'Set demand_scaled_on = "all" to scale it once.',
)


def complete(parameters: BilevelParameters, dataset: Dataset) -> BilevelParameters:
    filled = parameters.price_defaults(dataset)
    if not parameters.period:
        every_day, test = dataset.days_with(series_names(dataset)), parameters.test
        has_test_dates = test and test not in SEASONS
        filled["period"] = train_and_test(every_day, None, test)[0] if has_test_dates else str(every_day)
    return parameters.model_copy(update=filled) if filled else parameters


def check(setups: Sequence[BilevelParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    notices, faults = [], Faults()
    periods = [("period", one.days(dataset), one.resolution) for one in setups]
    periods += [("test", days, one.resolution) for one in setups if (days := one.test_days(dataset))]
    for key, days, resolution in dict.fromkeys(periods):
        with faults.catching():
            notices += check_steps(dataset, key, days, resolution, gaps)
    faults.raise_any()
    for split in {(one.period, one.test, one.demand_scaled_on): one for one in setups if one.test}.values():
        faults.add(*_test_faults(split, dataset))
    faults.raise_any()
    rescaled = {one.period for one in setups if one.demand_scaled_on == "period" and one.demand_level != "as-is"}
    if len(rescaled) > 1:
        notices.append(DEMAND_RESCALED)
    return notices


def _test_faults(parameters: BilevelParameters, dataset: Dataset) -> Iterator[Message]:
    """Refuse test days that the fit would see, and sites whose size only the test days could tell."""
    period, test, lag = parameters.period, parameters.test, dataset.persistence or 0
    fitted = [piece.instants(dataset.zone) for piece in parameters.days(dataset).pieces()]
    pairs = [(one, other) for one in fitted for other in parameters.test_spans(dataset)]
    if any(start < test_end and test_start < end for (start, end), (test_start, test_end) in pairs):
        yield Message(
            "test-overlaps-period",
            f"test: {test} shares days with period ({period}), on which the mixes are fitted, so its gain would be "
            "in-sample. Set period and test to days that do not overlap.",
            period=period,
            test=test,
        )
    elif any(start - lag < test_end and test_start < end - lag for (start, end), (test_start, test_end) in pairs):
        yield Message(
            "test-feeds-forecast",
            f"test: the forecast is the output of {format_duration(lag)} before, so the mixes for period ({period}) "
            f"would be fitted on output of {test}. Put test after period, or leave that much time between them.",
            period=period,
            test=test,
        )
    elif dataset.sites.unrated.any():
        output = dataset.given["actual"]
        is_new = (output.peaks(parameters.seen_spans(dataset)) == 0) & (
            output.peaks(parameters.test_spans(dataset)) > 0
        )
        if names := list(compress(dataset.sites.names, dataset.sites.unrated & is_new)):
            yield Message(
                "unknown-size",
                f"test: there is no capacity for {listed(map(quoted, names))}, and no output in period ({period}) to "
                "stand in for one. Give capacity_mw in a sites table, or choose a period in which they produce.",
                sites=names,
            )


def clamp_notices(dataset: Dataset) -> Callable[[BilevelParameters], Iterator[Message]]:
    supplies = SetupCache[BilevelParameters, Supply](SUPPLY, lambda one: one.supply(dataset))

    def notices(parameters: BilevelParameters) -> Iterator[Message]:
        if parameters.gamma == "demand":
            supply = supplies(parameters)
            if supply.mean_demand(parameters) > supply.mean_forecasts.max():
                yield clamp_notice(parameters.pool, supply.names[supply.mean_forecasts.argmax()])

    return notices
