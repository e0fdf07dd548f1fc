"""What is filled in and checked before any frontier scenario is queued."""

from collections.abc import Iterator, Sequence

import numpy as np

from windpool_shared.components.idle import idle_site_notices, idle_sites
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.data.window import window
from windpool_shared.errors import Faults, InputError
from windpool_shared.phrases import listed, quoted
from windpool_shared.studies.frontier.parameters import ASSETS, FrontierParameters
from windpool_shared.studies.frontier.problem import SERIES, Choice, site_shares

_MOST_SITES = 3_000


def complete(parameters: FrontierParameters, dataset: Dataset) -> FrontierParameters:
    update: dict[str, object] = {}
    if "moments" not in dataset.tables:
        update["period"] = period = str(dataset.period(parameters.period, SERIES))
        if len(idle_sites(dataset, period, parameters.pool)):
            update["skip_idle"] = True
    if parameters.existing:
        faults = Faults()
        with faults.catching("existing"):
            update["existing"] = pools.expand(parameters.existing, dataset.sites, in_grid=False)[0]
        faults.raise_any()
    return parameters.model_copy(update=update)


def check(setups: Sequence[FrontierParameters], dataset: Dataset, gaps: GapPolicy) -> list[str]:
    notices: list[str] = []
    faults = Faults()
    for period, resolution in dict.fromkeys((one.period, one.resolution) for one in setups):
        with faults.catching():
            notices += _check_steps(dataset, period, resolution, gaps)
    faults.add(*(fault for one in setups for fault in _site_faults(one, dataset)))
    faults.raise_any()
    return [*notices, *idle_site_notices(dataset, ((one.period, one.pool) for one in setups))]


def _check_steps(dataset: Dataset, text: str | None, resolution: str, gaps: GapPolicy) -> list[str]:
    if "moments" in dataset.tables:
        if text or resolution != "1h":
            key = "period" if text else "resolution"
            raise InputError(f"{key}: [data] moments has no steps to choose from. Leave {key} out, or give actual.")
        return []
    period = dataset.period(text, SERIES)
    notices = check_periods(dataset, SERIES, {"period": period}, resolution, gaps)
    if len(window(dataset, SERIES, period, resolution).starts) < 2:
        raise InputError(f"resolution: {period} holds one step of {resolution}, which cannot vary. Take shorter steps.")
    return notices


def _site_faults(parameters: FrontierParameters, dataset: Dataset) -> Iterator[str]:
    chosen, fixed = site_shares(parameters, dataset)
    if len(chosen) > _MOST_SITES:
        yield f"pool: {len(chosen):,} sites are over this study's limit of {_MOST_SITES:,}. Take a smaller pool."
    if parameters.existing is None:
        if parameters.new_capacity_mw:
            yield 'new_capacity_mw: this goes with existing. Name the sites that stay, like existing = "site=A|B".'
    elif not parameters.new_capacity_mw:
        yield "new_capacity_mw: this is missing. Say how many MW the sites outside existing are to share."
    elif np.isnan(fixed).any():
        old = pools.members(parameters.existing, dataset.sites)
        unknown = (dataset.sites.names[site] for site in old if np.isnan(dataset.sites.capacity_mw[site]))
        yield f"existing: the capacity of {listed(unknown)} is unknown. Give capacity_mw in the sites table."
    elif fixed.all():
        yield f"existing: it holds every site of the pool {quoted(parameters.pool)}. Widen the pool, or keep fewer."


def conflicts(parameters: FrontierParameters, dataset: Dataset) -> Iterator[str]:
    if parameters.risk != "std" and "moments" in dataset.tables:
        yield f'risk: "{parameters.risk}" needs the series, and [data] has only moments. Give actual, or take "std".'


def expand(parameters: FrontierParameters, dataset: Dataset) -> Iterator[FrontierParameters]:
    if not str(parameters.target).startswith("span:"):
        yield parameters
        return
    means = Choice.of(parameters.only(ASSETS), dataset).assets.means
    count = int(str(parameters.target).removeprefix("span:"))
    for target in np.linspace(means.min(), means.max(), count).tolist():
        yield parameters.model_copy(update={"target": round(target, 12) + 0.0})
