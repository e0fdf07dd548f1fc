"""What is filled in and checked before any network scenario is queued."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from windpool_shared.components.contract import check_site_column
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.demand import check_demand
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.data.network import Network
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import line, listed, quoted, words_of
from windpool_shared.studies.network.parameters import NetworkParameters, series_names

_SITE_FUELS = {"wind", "solar", "pv"}
_DISPATCHES_FOR_SITING = 40


def network_of(dataset: Dataset) -> Network:
    """Return the data's grid, or raise InputError if it has none."""
    if dataset.network is None:
        raise refusal("no-network", '[data]: this study needs a grid. Name a MATPOWER case, as in network = "case.m".')
    return dataset.network


def complete(parameters: NetworkParameters, dataset: Dataset) -> NetworkParameters:
    if parameters.period:
        return parameters
    return parameters.model_copy(update={"period": str(dataset.days_with(series_names(dataset)))})


def check(setups: Sequence[NetworkParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    """Refuse sites of unknown size and periods that the data cannot serve. Return notices of what is left out."""
    notices: list[Message] = []
    faults, sites, names = Faults(), dataset.sites, series_names(dataset)
    with faults.catching():
        network_of(dataset)
    if unknown := [sites.names[site] for site in np.flatnonzero(np.isnan(sites.capacity_mw)).tolist()]:
        faults.add(_no_capacity("Every site feeds MW into the grid", unknown))
    for one in setups:
        with faults.catching():
            days = dataset.period(one.period, names)
            notices += check_periods(dataset, names, {"period": days}, one.resolution, gaps)
            if "demand" in names:
                check_demand(dataset, names, days, one.resolution)
    faults.raise_any()
    return notices


def conflicts(parameters: NetworkParameters, dataset: Dataset) -> Iterator[Message]:
    """Yield the faults of the columns, lines and generators that a scenario names."""
    sites, network = dataset.sites, dataset.network
    if parameters.add_mw and len(unrated := [s for s in pools.members(parameters.pool, sites) if sites.unrated[s]]):
        yield _no_capacity("add_mw takes the sites' capacity factors", [sites.names[site] for site in unrated])
    if isinstance(column := parameters.site_offer, str):
        everyone = np.arange(len(sites))
        yield from _faults("site_offer", lambda key: check_site_column(key, sites, everyone, of_numbers=True), [column])
    if network:
        yield from _faults("upgrade", network.line_named, [name for name, _ in parameters.upgrades])
        yield from _faults("without_generators", network.generators_named, parameters.generators_left_out)


def scenario_notices(dataset: Dataset) -> Callable[[NetworkParameters], Iterator[Message]]:
    """Make the function that tells of the case's own wind and solar generators at the sites' buses, if they stay."""
    network = network_of(dataset)
    generators = network.generators
    at_sites = np.flatnonzero(np.isin(generators.bus, network.site_buses)).tolist()
    alike = [one for one in at_sites if words_of(generators.kinds[one]) & _SITE_FUELS]

    def notices(parameters: NetworkParameters) -> Iterator[Message]:
        left_out = {one for name in parameters.generators_left_out for one in network.generators_named(name)}
        if names := [generators.names[one] for one in alike if one not in left_out]:
            keys = {"without_generators": [*parameters.generators_left_out, *names]}
            text = (
                f"The case has wind or solar generators of its own at the sites' buses: {listed(names)}. They can run "
                f"at Pmax in every step. If the sites stand for them, set {line(keys)}."
            )
            yield Message("generators-beside-sites", text, generators=names, lines=[keys])

    return notices


def expected_seconds(parameters: NetworkParameters, dataset: Dataset) -> float:
    steps = dataset.period(parameters.period, series_names(dataset)).steps(parameters.resolution)
    dispatches = _DISPATCHES_FOR_SITING if parameters.add_mw else 1
    return 0.02 + 1e-6 * dispatches * steps * len(network_of(dataset).buses.numbers)


def _faults(key: str, look_up: Callable[[str], object], names: Sequence[str]) -> Iterator[Message]:
    for name in names:
        try:
            look_up(name)
        except InputError as error:
            yield from (fault.under(key) for fault in error.faults)


def _no_capacity(why: str, names: list[str]) -> Message:
    text = f"{why}, and there is no capacity for {listed(map(quoted, names))}. Give capacity_mw in the sites table."
    return Message("no-capacity", text, sites=names)
