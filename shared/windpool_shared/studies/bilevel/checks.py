"""What is filled in and checked before any bilevel scenario is queued."""

from collections.abc import Callable, Iterator, Sequence

from windpool_shared.components.microgrid import Supply, check_steps, clamp_notice
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy
from windpool_shared.errors import Faults
from windpool_shared.messages import Message
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.bilevel.parameters import SUPPLY, BilevelParameters

DEMAND_RESCALED = Message(
    "demand-rescaled",
    "Demand is scaled anew in each period, to that period's output, so the periods' costs cannot be compared. "
    'Set demand_scaled_on = "all" to scale it once.',
)


def complete(parameters: BilevelParameters, dataset: Dataset) -> BilevelParameters:
    filled = parameters.price_defaults(dataset)
    if not parameters.period:
        filled["period"] = str(parameters.days(dataset))
    return parameters.model_copy(update=filled) if filled else parameters


def check(setups: Sequence[BilevelParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    notices, faults = [], Faults()
    for days, resolution in dict.fromkeys((one.days(dataset), one.resolution) for one in setups):
        with faults.catching():
            notices += check_steps(dataset, "period", days, resolution, gaps)
    faults.raise_any()
    rescaled = {one.period for one in setups if one.demand_scaled_on == "period" and one.demand_level != "as-is"}
    if len(rescaled) > 1:
        notices.append(DEMAND_RESCALED)
    return notices


def clamp_notices(dataset: Dataset) -> Callable[[BilevelParameters], Iterator[Message]]:
    supplies = SetupCache[BilevelParameters, Supply](SUPPLY, lambda one: one.supply(dataset))

    def notices(parameters: BilevelParameters) -> Iterator[Message]:
        if parameters.gamma == "demand":
            supply = supplies(parameters)
            if supply.mean_demand(parameters) > supply.mean_forecasts.max():
                yield clamp_notice(parameters.pool, supply.names[supply.mean_forecasts.argmax()])

    return notices
