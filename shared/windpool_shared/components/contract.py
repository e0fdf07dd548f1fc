"""The limits of a real contract on a pool's shares, as parameters of every study that optimises those shares."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from windpool_shared.arrays import Flags, Ints
from windpool_shared.components.transmission import Transmission
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites, column_key
from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.schema import Count, Number, Parameters, money_parameter, parameter

LIMITS = ("max_weight", "max_sites", "min_weight", "pool_mw", "max_group_weight", "max_cost")
"""The parameters that narrow the choice of shares."""
COLUMNS = ("group", "site_cost")
"""The parameters that name a column of the sites table."""
_HIGHEST_PRICE = 1e9


def _number_or_column(value: object) -> float | str:
    if isinstance(value, str) and column_key(value):
        return column_key(value)
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= _HIGHEST_PRICE:
        return value + 0.0
    raise ValueError(f'{quoted(value)} will not do. Give a number, or a column of the sites table, such as "price".')


ColumnText = Annotated[str, AfterValidator(column_key)]
NumberOrColumn = Annotated[float | str, BeforeValidator(_number_or_column)]
"""A price for all sites, or the column of the sites table that has each one's."""


class ContractLimits(Parameters):
    """The limits on a mix, and the losses on the way to a hub. Each is off by default."""

    max_weight: Number = parameter(1.0, "share", "The most that one site may have.", gt=0, le=1)
    max_sites: Count | None = parameter(None, "", "The most sites that may have a share.", ge=1, le=10**9)
    min_weight: Number = parameter(0.0, "share", "The least that a site may have, if it has any share.", ge=0, le=1)
    pool_mw: Number | None = parameter(
        None, "MW", "The size of the pool. No site may give more of it than its own capacity.", gt=0, le=1e9
    )
    group: ColumnText | None = parameter(None, "", "The column of the sites table that `max_group_weight` groups by.")
    max_group_weight: Number = parameter(
        1.0, "share", "The most that the sites with one value of `group` may have together.", gt=0, le=1
    )
    site_cost: ColumnText | None = parameter(None, "", "The column of the sites table that has each site's cost a MW.")
    max_cost: Number | None = money_parameter(None, "per MW", "The most that the mix may cost: Σ `site_cost` × share.")
    hub_latitude: Number | None = parameter(None, "° north", "The latitude that output is delivered to.", ge=-90, le=90)
    hub_longitude: Number | None = parameter(
        None, "° east", "The longitude that output is delivered to.", ge=-180, le=360
    )
    loss_per_100km: Number = parameter(
        0.0, "share", "What is lost of output and forecast in each 100 km to the hub, by great circle.", ge=0, lt=1
    )

    @property
    def transmission(self) -> Transmission | None:
        return Transmission.of(self.hub_latitude, self.hub_longitude, self.loss_per_100km)

    @property
    def chooses_sites(self) -> bool:
        """Whether the problem is a MILP."""
        return self.max_sites is not None or self.min_weight > 0

    def limits_set(self) -> list[str]:
        """Return the names of the limits that are not off."""
        return [name for name in LIMITS if getattr(self, name) != OFF[name]]

    def setting_text(self, name: str) -> str:
        """Return a limit as a study file states it, such as "max_sites = 3"."""
        text = f"{name} = {getattr(self, name):.10g}"
        return f"{text} by {self.group}" if name == "max_group_weight" else text


OFF = ContractLimits().values_of(LIMITS)


def transmission_conflicts(limits: ContractLimits, sites: Sites) -> Iterator[Message]:
    """Yield a fault if there are losses, but the hub or one of the pool's sites has no coordinates."""
    if not limits.loss_per_100km:
        return
    if limits.transmission is None:
        text = "loss_per_100km: losses are counted on the way to a hub. Give both hub_latitude and hub_longitude."
        yield Message("losses-without-hub", text)
    chosen = pools.members(limits.pool, sites)
    if names := _names_where(np.isnan(sites.latitude + sites.longitude), sites, chosen):
        text = (
            f"loss_per_100km needs each site's coordinates, and there are none for {listed(map(quoted, names))}. "
            "Give latitude and longitude in the sites table."
        )
        yield Message("no-coordinates", text, key="loss_per_100km", sites=names)


def limit_conflicts(limits: ContractLimits, sites: Sites) -> Iterator[Message]:
    """Yield a fault for each limit that lacks a parameter, or a fact about one of the pool's sites.

    Limits that cannot be met are no fault of input: they make the scenario infeasible.
    """
    if limits.max_group_weight < 1 and limits.group is None:
        text = 'max_group_weight: say which column of the sites table has the groups, as in group = "county".'
        yield Message("limit-without-column", text, key="max_group_weight", needs="group")
    if limits.max_cost is not None and limits.site_cost is None:
        text = 'max_cost: say which column of the sites table has the costs, as in site_cost = "cost_per_mw".'
        yield Message("limit-without-column", text, key="max_cost", needs="site_cost")
    if (limits.pool_mw, limits.group, limits.site_cost) == (None, None, None):
        return
    chosen = pools.members(limits.pool, sites)
    if limits.pool_mw is not None and (names := _names_where(np.isnan(sites.capacity_mw), sites, chosen)):
        text = (
            f"pool_mw needs each site's capacity, and there is none for {listed(map(quoted, names))}. "
            "Give capacity_mw in the sites table."
        )
        yield Message("no-capacity", text, key="pool_mw", sites=names)
    for key in COLUMNS:
        try:
            if column := getattr(limits, key):
                check_site_column(column, sites, chosen, of_numbers=key == "site_cost")
        except InputError as error:
            yield from (fault.under(key) for fault in error.faults)


def idle_notices(limits: ContractLimits) -> Iterator[Message]:
    """Yield a notice for each parameter that was given, but does nothing without another."""
    given = limits.model_fields_set
    if limits.group is not None and "max_group_weight" not in given:
        text = f"group = {quoted(limits.group)} limits nothing in the scenarios that set no max_group_weight."
        yield Message("group-without-limit", text, group=limits.group)
    if "loss_per_100km" not in given and (limits.hub_latitude, limits.hub_longitude) != (None, None):
        text = "hub_latitude and hub_longitude change nothing in the scenarios that set no loss_per_100km."
        yield Message("hub-without-losses", text)


def check_site_column(column: str, sites: Sites, chosen: Ints, *, of_numbers: bool) -> None:
    """Refuse a column of the sites table that is blank for a chosen site, or a cost that is no number."""
    cells = sites.column(column)
    if names := _names_where(np.array([not cell for cell in cells]), sites, chosen):
        text = f"the column {quoted(column)} is blank for {listed(map(quoted, names))}. Fill it in, or narrow the pool."
        raise refusal("blank-site-column", text, column=column, sites=names)
    if of_numbers and len(unread := chosen[np.isnan(sites.numbers(column)[chosen])]):
        by_site = {sites.names[site]: cells[site] for site in unread}
        found = listed(f"{quoted(cell)} for {quoted(name)}" for name, cell in by_site.items())
        text = f"the column {quoted(column)} has {found}. Give plain numbers, like 1200 or 1.2."
        raise refusal("cost-not-a-number", text, column=column, cells=by_site)


def _names_where(flags: Flags, sites: Sites, chosen: Ints) -> list[str]:
    """Return the names of the chosen sites that are flagged. `flags` is over all the sites."""
    return [sites.names[site] for site in chosen[flags[chosen]]]
