"""Results whose sign changes across a sweep. A headline is of one case, so the finding must tell of that."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from windpool.analysis.scenarios import given, setting_text, varies
from windpool.collect.view import SweepView
from windpool_shared.arrays import Floats, as_floats
from windpool_shared.messages import Message

LEAST_CHANGE = 5e-4
"""A smaller share of a reference rounds to 0.0%, and has no sign."""
ROUNDING = 1e-6
"""Nor has a result that is this small beside the sweep's largest."""
_OFTEN = 0.25


@dataclass(frozen=True)
class Signed:
    """A result that a headline quotes, and that can be a gain or a loss."""

    gain: str
    """A clause for a gain, such as "pooling saves money"."""
    loss: str
    """The clause that follows it for a loss, such as "loses money"."""
    column: str
    """Above zero for a gain. With `below`, it is a cost or an error instead."""
    below: tuple[str, ...] = ()
    """If given, a gain is where `column` is below the first of these columns that is not null."""
    table: str | None = None
    """By default the main table. Its rows must differ in their settings, and not be the single days of a backtest."""

    def gains(self, table: pa.Table) -> Floats:
        """Return each row's gain, which is 0 where it is too small to have a sign, and NaN where it is unknown."""
        values = as_floats(table[self.column])
        if not self.below:
            return np.where(np.abs(values) <= ROUNDING * np.fmax.reduce(np.abs(values), initial=0.0), 0.0, values)
        reference = np.full(len(table), np.nan)
        for name in self.below:
            reference = np.where(np.isnan(reference), as_floats(table[name]), reference)
        return np.where(np.abs(reference - values) <= LEAST_CHANGE * np.abs(reference), 0.0, reference - values)


def sign_change(view: SweepView, result: Signed, table: pa.Table | None = None) -> Message | None:
    """Return the sentence that counts a result's gains and losses and names the worst, or None unless it has both.

    `table` is for a finding whose result is in none of the sweep's tables.
    """
    if table is None:
        table = view.derived(result.table) if result.table else view.main
    gains = result.gains(table)
    wins, losses, known = (int(flags.sum()) for flags in (gains > 0, gains < 0, ~np.isnan(gains)))
    if not wins or not losses:
        return None
    [worst] = table.slice(int(np.nanargmin(gains)), 1).to_pylist()
    compared = table.filter(~np.isnan(gains))
    swept = [name for name in view.free_parameters() if name in table.column_names and varies(compared, name)]
    settings = ", ".join(f"{name} = {setting_text(worst, name)}" for name in swept)
    where = f"{', most' if losses > 1 else ','} at {settings}" if settings else ""
    text = f"{result.gain} in {wins:,} of {known:,} cases, but {result.loss} in {losses:,}{where}."
    text = text[:1].upper() + text[1:]
    counts = {"gains": wins, "losses": losses, "cases": known, "worst": {name: given(worst, name) for name in swept}}
    return Message("sign-change", text, column=result.column, below=result.below, rows=table, **counts)


def is_often_a_loss(change: Message) -> bool:
    """Return whether losses are at least a quarter of the cases with a sign, which `sign_change` has counted."""
    return bool(change.values["losses"] >= _OFTEN * (change.values["gains"] + change.values["losses"]))
