"""What a hybrid scenario decides: the plant's wind, PV and battery."""

from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.decision import Decision
from windpool.studies.hybrid.finding import is_searched
from windpool.studies.hybrid.search_limits import beyond_limits
from windpool_shared.phrases import listed
from windpool_shared.schema import Column
from windpool_shared.units import MW, MWH, SHARE, TEXT

_COLUMNS = (
    Column("part", "Part", TEXT, "The wind, the PV or the battery."),
    Column("share", "Share", SHARE, "The part's share of the plant's capacity."),
    Column("power_mw", "Power", MW.printed_as(",.1f"), "The part's capacity. For the battery, that of its inverter."),
    Column("energy_mwh", "Energy", MWH.printed_as(",.1f"), "The battery's size."),
)


def decision(subject: Subject) -> Decision:
    row, money = subject.row, subject.money
    shares = {_part("Wind", row, "wind_site"): 1 - row["pv_share"], _part("PV", row, "pv_site"): row["pv_share"]}
    rows = [[part, share, share * row["capacity_mw"], None] for part, share in shares.items()]
    rows.append(["Battery", None, row["inverter_mw"], row["battery_mwh"]])
    caption = f"The plant costs {money.rounded(row['capital_cost'])} to build."
    if row["battery_mwh"]:
        caption += f" Its hourly plans value stored energy at {money(row['proxy_price'])} a MWh."
    if beyond := beyond_limits(row):
        caption += f" The search ended on a limit, so a better design may have {listed(beyond)}."
    elif is_searched(row):
        caption += " A search found this design, and a better one may exist."
    return Decision("The plant to build" if is_searched(row) else "The plant", _COLUMNS, rows, caption)


def _part(kind: str, row: Row, site_setting: str) -> str:
    return f"{kind} at {row[site_setting]}" if row[site_setting] else kind
