"""What is filled in and checked before any frontier scenario is queued."""

from collections.abc import Iterator, Sequence

import numpy as np

from windpool_shared.components.idle import idle_site_notices, idle_sites
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.data.window import window
from windpool_shared.errors import Faults, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.studies.frontier.parameters import ASSETS, FrontierParameters
from windpool_shared.studies.frontier.problem import SERIES, Choice, site_shares

_MOST_SITES = 3_000


def complete(parameters: FrontierParameters, dataset: Dataset) -> FrontierParameters:
    """Fill in the period and `skip_idle`, and spell `existing` as any other pool."""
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


def check(setups: Sequence[FrontierParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    notices: list[Message] = []
    faults = Faults()
    for period, resolution in dict.fromkeys((one.period, one.resolution) for one in setups):
        with faults.catching():
            notices += _check_steps(dataset, period, resolution, gaps)
    faults.add(*(fault for one in setups for fault in _site_faults(one, dataset)))
    faults.raise_any()
    return [*notices, *idle_site_notices(dataset, ((one.period, one.pool) for one in setups))]


def _check_steps(dataset: Dataset, text: str | None, resolution: str, gaps: GapPolicy) -> list[Message]:
    if "moments" in dataset.tables:
        if text or resolution != "1h":
            key = "period" if text else "resolution"
            sentence = f"{key}: [data] moments has no steps to choose from. Leave {key} out, or give actual."
            raise refusal("needs-series", sentence, key=key)
        return []
    period = dataset.period(text, SERIES)
    notices = check_periods(dataset, SERIES, {"period": period}, resolution, gaps)
    if len(window(dataset, SERIES, period, resolution).starts) < 2:
        sentence = f"resolution: {period} holds one step of {resolution}, which cannot vary. Take shorter steps."
        raise refusal("one-step", sentence, period=str(period), resolution=resolution)
    return notices


def _site_faults(parameters: FrontierParameters, dataset: Dataset) -> Iterator[Message]:
    """Yield the faults in the pool's size, and in how `existing` and `new_capacity_mw` go with it."""
    chosen, fixed = site_shares(parameters, dataset)
    if len(chosen) > _MOST_SITES:
        text = f"pool: {len(chosen):,} sites are over this study's limit of {_MOST_SITES:,}. Take a smaller pool."
        yield Message("too-many-sites", text, sites=len(chosen), most=_MOST_SITES)
    if parameters.existing is None:
        if parameters.new_capacity_mw:
            text = 'new_capacity_mw: this goes with existing. Name the sites that stay, like existing = "site=A|B".'
            yield Message("new-capacity-without-existing", text)
    elif not parameters.new_capacity_mw:
        text = "new_capacity_mw: this is missing. Say how many MW the sites outside existing are to share."
        yield Message("existing-without-new-capacity", text)
    elif np.isnan(fixed).any():
        old = pools.members(parameters.existing, dataset.sites)
        unknown = [dataset.sites.names[site] for site in old if np.isnan(dataset.sites.capacity_mw[site])]
        text = f"existing: the capacity of {listed(unknown)} is unknown. Give capacity_mw in the sites table."
        yield Message("no-capacity", text, key="existing", sites=unknown)
    elif fixed.all():
        text = f"existing: it holds every site of the pool {quoted(parameters.pool)}. Widen the pool, or keep fewer."
        yield Message("existing-is-whole-pool", text, pool=parameters.pool)


def conflicts(parameters: FrontierParameters, dataset: Dataset) -> Iterator[Message]:
    if parameters.risk != "std" and "moments" in dataset.tables:
        text = f'risk: "{parameters.risk}" needs the series, and [data] has only moments. Give actual, or take "std".'
        yield Message("needs-series", text, key="risk", risk=parameters.risk)


def expand(parameters: FrontierParameters, dataset: Dataset) -> Iterator[FrontierParameters]:
    """Yield the scenario or, for a target of "span:N", one at each of N even steps across the sites' means."""
    if not str(parameters.target).startswith("span:"):
        yield parameters
        return
    means = Choice.of(parameters.only(ASSETS), dataset).assets.means
    count = int(str(parameters.target).removeprefix("span:"))
    for target in np.linspace(means.min(), means.max(), count).tolist():
        yield parameters.model_copy(update={"target": round(target, 12) + 0.0})
