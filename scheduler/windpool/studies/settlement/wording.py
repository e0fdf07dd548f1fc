"""Amounts, prices and settings, as the finding and the figures say them."""

from typing import Any

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.money import Money
from windpool.analysis.scenarios import setting_text
from windpool.collect.view import Row
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.messages import Message
from windpool_shared.studies.settlement.parameters import BATTERY
from windpool_shared.studies.settlement.problem import PriceBasis
from windpool_shared.studies.settlement.tables import MAIN, VOLUME_OF

_MOST_OTHERS = 4
"""Up to so many other scenarios are told one by one."""
_PRICES = {
    PriceBasis.GIVEN: "the given surplus and deficit prices",
    PriceBasis.SINGLE: "the given single imbalance price",
    PriceBasis.DUAL: "dual prices made from the given imbalance price",
    PriceBasis.ASSUMED: "assumed imbalance prices",
    PriceBasis.MADE_UP: "made-up prices",
}


def is_priced(scenarios: Row | pd.DataFrame) -> Any:
    """Return whether a scenario is settled in money and not in volumes alone, or that flag for each of several."""
    return scenarios["price_basis"] != PriceBasis.NONE


def has_battery(scenarios: Row | pd.DataFrame) -> Any:
    """Return whether a solved scenario has a battery, or that flag for each of several."""
    return pd.notna(scenarios["battery_cycles"])


def column_for(row: Row, name: str) -> str:
    """Return the name of a main column of money, or of the volume that takes its place in a scenario without prices."""
    return name if is_priced(row) else VOLUME_OF[MAIN].get(name, name)


def is_proved(gap: float, row: Row) -> bool:
    """Return whether a search for the best group has closed its gap to the scenario's `mip_gap`."""
    return bool(gap <= row["mip_gap"] + OPTIMALITY_TOLERANCE)


def sharing_rules(subject: Subject) -> pd.DataFrame:
    """Return the scenario's rows of settlement_rules, by rule."""
    return subject.detail("settlement_rules").set_index("rule")


def quoting(row: Row, code: str, sentence: str, *columns: str) -> Message:
    """Return a sentence together with the cells that it quotes."""
    return Message(code, sentence, **{name: row[name] for name in columns})


def volume_change(row: Row) -> str:
    return f"{share(row['volume_cut'])}, from {amount(row['alone_mwh'])} to {mwh(row['pooled_mwh'])}"


def battery_size(row: Row) -> str:
    return f"{row['battery_mwh']:,.10g} MWh and {row['battery_mw']:,.10g} MW"


def mwh(volume: float) -> str:
    return f"{amount(volume)} MWh"


def amount(value: float) -> str:
    """Return a number with at least three digits that count."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def share(value: float) -> str:
    """Return a percentage, with more digits if it would round to 0.0%."""
    return f"{value:.1%}" if abs(value) >= 0.0005 or not value else f"{value:.3%}"


def prices_of(row: Row, money: Money) -> str:
    """Return words for the prices and the fee that a scenario is settled at."""
    fee = f" and a fee of {money(row['imbalance_fee'], 'g')} a MWh" if row["imbalance_fee"] else ""
    return _PRICES[row["price_basis"]] + fee


def without_battery_repeats(subject: Subject, scenarios: pd.DataFrame) -> pd.DataFrame:
    """Return one of each set of scenarios that differ only in their battery, which changes nothing else.

    The scenario in focus stands for its own set.
    """
    sets = subject.scenarios.group_numbers(*BATTERY)
    own = subject.scenarios.position(subject.row["scenario"])
    theirs = sets[scenarios.index]
    return scenarios[(scenarios.index == own) | ((theirs != sets[own]) & ~theirs.duplicated())]


def few_others(subject: Subject, scenarios: pd.DataFrame) -> list[Row]:
    """Return the scenarios other than the one in focus, or none if they are too many to tell one by one."""
    others = scenarios.index[scenarios["scenario"] != subject.row["scenario"]]
    return [] if len(others) > _MOST_OTHERS else list(map(subject.scenarios.row, others))


def changed_settings(subject: Subject, row: Row, *apart_from: str) -> str:
    """Name the swept settings in which a scenario differs from the one in focus."""
    changed = [name for name in subject.scenarios.apart_from(*apart_from) if row[name] != subject.row[name]]
    return ", ".join(f"{name} = {setting_text(row, name)}" for name in changed)
