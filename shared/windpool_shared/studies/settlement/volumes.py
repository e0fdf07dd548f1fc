"""Settlement without imbalance prices, in MWh.

Such a scenario is solved at a cost of 1 for each MWh of error, so that each of its costs is a volume. Those are stored
under names of their own, and all money is null.
"""

from collections.abc import Mapping
from typing import Any

from windpool_shared.studies.settlement.tables import DETAILS, MAIN, METRICS, VOLUME_OF

FOR_MONEY = (
    "For money, name price and imbalance_price in [data], or surplus_price and deficit_price in place of the latter. "
    "To assume dual prices instead, set spread = 0.3 under [params]."
)
_SHARES_OF_MONEY = ("netting_cut", "netting_cut_low", "netting_cut_high", "cvar_cut")
_NEED_PRICES = {
    table: [column.name for column in columns if column.money is not None or column.name in _SHARES_OF_MONEY]
    for table, columns in {MAIN: METRICS, **DETAILS}.items()
}


def as_volumes(table: str, row: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row that was worked out at a cost of 1 a MWh, with its costs stored as volumes."""
    volumes = {volume: row.get(cost) for cost, volume in VOLUME_OF[table].items()}
    return {**volumes, **row, **dict.fromkeys(_NEED_PRICES[table])}
