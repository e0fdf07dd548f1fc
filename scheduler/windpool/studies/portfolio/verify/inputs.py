"""The series of a pool after its transmission losses, set against the data by each site's sums."""

from collections.abc import Mapping
from typing import Any

from windpool.verify.inputs import arriving_shares, check_input
from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import Window, window
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.portfolio.problem import SERIES, PoolHistory, pool_history
from windpool_shared.times import Period


def checked_history(parameters: PortfolioParameters, dataset: Dataset) -> PoolHistory:
    history, chosen = pool_history(parameters, dataset), pools.members(parameters.pool, dataset.sites)
    setting = parameters.values_of(("train", "test", "resolution", *TRANSMISSION))
    for period, found in (("train", history.train), ("test", history.test)):
        check_sums(dataset, setting, period, chosen, _sums(found))
    return history


def check_sums(
    dataset: Dataset, setting: Mapping[str, Any], period: str, chosen: Ints, found: Mapping[str, Floats]
) -> None:
    """Check the sums of some sites' capacity factors over `train` or `test`, by the name of their series."""
    known = dataset.known_during(Period.parse(setting["train"]))
    steps = window(known, SERIES, Period.parse(setting[period]), setting["resolution"])
    arriving = arriving_shares(dataset.sites, setting)
    for name, sums in found.items():
        check_input(name, sums, [arriving[site] * steps.series[name][:, site].sum() for site in chosen])


def _sums(steps: Window) -> dict[str, Floats]:
    return {name: steps.series[name].sum(axis=0) for name in SERIES}
