"""What is filled in and checked before any storage scenario is queued."""

from collections.abc import Callable, Iterator, Sequence

from windpool_shared.components.contract import idle_notices
from windpool_shared.components.idle import idle_sites, without_output
from windpool_shared.components.microgrid import SERIES, check_steps, clamp_notice, series_names
from windpool_shared.components.mixes import chained_limit_mw, given_mix
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.data.split import train_and_test
from windpool_shared.errors import Faults
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.storage.output_floor import OutputFloor
from windpool_shared.studies.storage.parameters import StorageParameters
from windpool_shared.times import Period

_DAYS_TO_FIND_A_PEAK = 28


def complete(parameters: StorageParameters, dataset: Dataset) -> StorageParameters:
    filled = parameters.price_defaults(dataset)
    train, test = parameters.train, parameters.test
    if not (train and test):
        filled["train"], filled["test"] = train, test = _periods(parameters, dataset)
    if (
        parameters.weights == "cvar"
        and parameters.skip_idle is None
        and len(idle_sites(dataset, train, parameters.pool))
    ):
        filled["skip_idle"] = True
    if given_mix(parameters.weights) and "capacity_mw" not in parameters.model_fields_set:
        chosen = pools.members(parameters.pool, dataset.sites)
        if len(chosen) > 1:
            limit_mw = chained_limit_mw(parameters.weights, dataset.sites, chosen)
            filled["capacity_mw"] = min(parameters.capacity_mw, limit_mw)
    return parameters.model_copy(update=filled) if filled else parameters


def _periods(parameters: StorageParameters, dataset: Dataset) -> tuple[str, str]:
    train, test = train_and_test(dataset.days_with(series_names(dataset)), parameters.train, parameters.test)
    # Given shares need `train` only for the peaks of unrated sites, and a few days left over show those badly.
    is_for_peaks = dataset.sites.unrated.any() and parameters.weights != "cvar" and not parameters.train
    if is_for_peaks and Period.parse(train).days < min(_DAYS_TO_FIND_A_PEAK, Period.parse(test).days - 1):
        return test, test
    return train, test


def check(setups: Sequence[StorageParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    notices, faults = [], Faults()
    for train, test, resolution, weights in dict.fromkeys((s.train, s.test, s.resolution, s.weights) for s in setups):
        with faults.catching():
            notices += check_steps(dataset, "test", Period.parse(test), resolution, gaps)
        faults.add(*_unknown_sizes(dataset, train, test))
        if weights == "cvar":
            with faults.catching():
                notices += check_periods(dataset, SERIES[:2], {"train": Period.parse(train)}, resolution, gaps)
            if Period.parse(train).overlaps(Period.parse(test)):
                text = f"train ({train}) and test ({test}) overlap, so the shares are chosen in hindsight."
                notices.append(Message("train-overlaps-test", text, train=train, test=test))
    faults.raise_any()
    return notices


def _unknown_sizes(dataset: Dataset, train: str | None, test: str | None) -> Iterator[Message]:
    """Refuse unrated sites that produce only after training, since nothing that may be seen tells their size."""
    if not dataset.sites.unrated.any():
        return
    unknown = dataset.sites.unrated & without_output(dataset, train) & ~without_output(dataset, test)
    if names := [name for name, flag in zip(dataset.sites.names, unknown, strict=True) if flag]:
        days = Period.parse(test)
        yield Message(
            "unknown-size",
            f"train: there is no capacity for {listed(map(quoted, names))}, and no output in {train} to stand in for "
            f'one. Give capacity_mw in a sites table, or set train = ["{days.first}", "{days.last}"] under [params].',
            sites=names,
            train=[str(days.first), str(days.last)],
        )


def scenario_notices(dataset: Dataset) -> Callable[[StorageParameters], Iterator[Message]]:
    floors = SetupCache[StorageParameters, OutputFloor | None](
        ("resolution", "train", "test", "weights", "pool", *TRANSMISSION),
        lambda one: OutputFloor(one, dataset) if one.fixed_shares(dataset) is None else None,
    )

    def notices(parameters: StorageParameters) -> Iterator[Message]:
        yield from idle_notices(parameters)
        if parameters.weights != "cvar" and (limits := parameters.limits_set()):
            text = f'{listed(limits)}: limits bind only the shares that weights = "cvar" finds, and no given ones.'
            yield Message("limits-on-given-mix", text, parameters=list(limits))
        floor = floors(parameters) if parameters.gamma == "demand" else None
        if floor and floor.mean_demand(parameters) > floor.best_mean:
            yield clamp_notice(parameters.pool, floor.best_site, is_alarm=True)

    return notices
