"""The units of the tables' columns. A unit also fixes how a value is stored and how it is printed."""

from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

Kind: TypeAlias = Literal["number", "count", "text", "flag", "numbers", "counts"]


@dataclass(frozen=True)
class Unit:
    symbol: str = ""
    """Such as "MWh". For money it is what follows the currency: "per MWh", "a year", or "" for a plain sum."""
    format: str | None = None
    """A Python format specification. None prints six digits that count."""
    kind: Kind = "number"
    is_money: bool = False

    def printed_as(self, number_format: str | None) -> Self:
        """Return the same unit with another format, as in `MW.printed_as(",.0f")`."""
        return replace(self, format=number_format)

    @property
    def is_percent(self) -> bool:
        """Whether values are stored as fractions and shown as percentages."""
        return bool(self.format and self.format.endswith("%"))


NUMBER = Unit()
COUNT = Unit(kind="count")
TEXT = Unit(kind="text")
FLAG = Unit(kind="flag")
SHARE = Unit("%", ".1%")
MW = Unit("MW", ",.2f")
MWH = Unit("MWh", ",.2f")
KM = Unit("km", ",.0f")
MONEY = Unit("", ",.0f", is_money=True)
MONEY_A_DAY = Unit("a day", ",.0f", is_money=True)
MONEY_A_YEAR = Unit("a year", ",.0f", is_money=True)
MONEY_PER_MW = Unit("per MW", ",.0f", is_money=True)
MONEY_PER_MWH = Unit("per MWh", ",.2f", is_money=True)
MONEY_PER_TONNE = Unit("per tonne", ",.0f", is_money=True)
