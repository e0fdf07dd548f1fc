"""What a scenario decides, as a short table: the sites of a mix, the plants to build, or who pays what."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from windpool.analysis.cells import cell_text
from windpool.analysis.money import Money
from windpool.present.traces import Listing
from windpool_shared.schema import Column


@dataclass(frozen=True)
class Decision:
    """The table that the report lists under the finding, and that the summary prints."""

    title: str
    """Such as "The sites in the mix"."""
    columns: Sequence[Column]
    """The first names a row. There should be few enough for a phone: about four."""
    rows: Sequence[Sequence[object]]
    """All of them, the most important first. Numbers are as the tables store them, so a share is a fraction."""
    caption: str = ""
    """What a reader must know to use it. The scenario's settings are added to it where it is shown."""

    @classmethod
    def of(cls, title: str, frame: pd.DataFrame, columns: Sequence[Column], caption: str = "") -> Self:
        """Make a decision from a frame that has these columns."""
        names = frame.columns.tolist()
        cells = frame.to_numpy(dtype=object)[:, [names.index(column.name) for column in columns]]
        cells[pd.isna(cells)] = None
        return cls(title, columns, cells.tolist(), caption)

    def headings(self, money: Money) -> list[str]:
        """Return each column's label, with its unit unless the cells show that themselves."""
        units = [
            money.unit(one.unit.symbol) if one.unit.is_money else "" if one.unit.is_percent else one.unit.symbol
            for one in self.columns
        ]
        return [f"{one.label} ({unit})" if unit else one.label for one, unit in zip(self.columns, units, strict=True)]

    def texts(self) -> list[list[str]]:
        """Return the rows as a reader sees them."""
        formats = [column.unit.format for column in self.columns]
        return [[cell_text(*cell) for cell in zip(row, formats, strict=True)] for row in self.rows]

    def listing(self, money: Money) -> Listing:
        """Return the table for the report's page, which formats the numbers itself and saves them as CSV."""
        formats = [one.unit.format or (".0f" if one.kind == "count" else ".6g") for one in self.columns]
        return Listing(self.headings(money), [[_page_cell(cell) for cell in row] for row in self.rows], formats)


def _page_cell(cell: object) -> object:
    """Return a finite number to ten digits, None for a missing value, and anything else as text."""
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return None
    if isinstance(cell, float) and math.isfinite(cell):
        return float(f"{cell:.10g}")
    return cell if type(cell) is int else cell_text(cell)
