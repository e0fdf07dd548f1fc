"""Money as findings, tables and figures show it: with the sweep's currency, if that is known."""

from dataclasses import dataclass
from typing import Self

from windpool.collect.view import SweepView
from windpool_shared.data.summary import US_DOLLARS
from windpool_shared.schema import Column

_SCALES = ((1e9, "billion"), (1e6, "million"))


@dataclass(frozen=True)
class Money:
    currency: str | None

    @classmethod
    def of(cls, view: SweepView) -> Self:
        return cls(view.record.summary.currency)

    @property
    def is_foreign(self) -> bool:
        """Whether it is known to be another currency than that of our default costs."""
        return self.currency not in (None, US_DOLLARS)

    def __call__(self, value: float, number_format: str = ",.0f") -> str:
        """Return an amount with its currency, as in "1,234 EUR"."""
        return self.labelled(format(value, number_format))

    def rounded(self, value: float) -> str:
        """Return an amount to at least three significant digits, as in "1.23 million EUR"."""
        for size, word in _SCALES:
            if abs(value) >= size:
                return self.labelled(f"{value / size:,.2f} {word}")
        return self(value, ",.0f" if abs(value) >= 100 else ".3g")

    def labelled(self, number: str) -> str:
        return f"{number} {self.currency}" if self.currency else number

    def unit(self, per: str = "") -> str:
        """Return a unit for an axis, as in "EUR per MWh". The word "currency" stands for one that is not known."""
        return f"{self.currency or 'currency'} {per}".rstrip()

    def unit_of(self, column: Column) -> str | None:
        """Return a column's unit for a heading. None if the column is not money, or the currency is not known."""
        return self.unit(column.money) if self.currency and column.money is not None else None
