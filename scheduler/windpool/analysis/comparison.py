"""The product's one question, pooled against alone, as a study declares it. docs/pooling.md defines the terms.

From the declaration follow the columns of the cuts and their values here, the sentences and the figure in
`present/comparison.py`, and the check in `verify/comparison.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from windpool.collect.view import Row, SweepView
from windpool_shared.components.intervals import CONFIDENCE
from windpool_shared.components.pooling import cuts
from windpool_shared.schema import Column
from windpool_shared.units import SHARE


@dataclass(frozen=True)
class MixColumns:
    """The names of the columns that hold one mix's result."""

    pooled: str
    alone: str
    """The very same capacities, each on its own."""
    cut: str | None = None
    """Its netting, 1 − `pooled` / `alone`, if the table holds that. An interval is in CUT_low and CUT_high."""


@dataclass(frozen=True)
class SiteRuns:
    """Says that the sites' own results come from scenarios of their own, as `Study.sites_alone` adds them."""

    as_built: str
    """The column of the main table that holds the result of the pool as built."""
    weights: str | None = None
    """The detail table that holds the chosen mix, if the study chooses one."""


@dataclass(frozen=True)
class Comparison:
    result: Column
    """What is compared, as the main table has it. Less is better."""
    words: str
    """The same in a sentence, such as "the microgrid's cost"."""
    table: str
    """The table that holds the columns below."""
    as_built: MixColumns | None = None
    equal: MixColumns | None = None
    """Equal shares. They stand in for the pool as built where a capacity is unknown."""
    chosen: MixColumns | None = None
    average_site: str | None = None
    """The mean result of the pool's sites, each with all of the capacity."""
    selection_cut: str | None = None
    """1 − the chosen mix's `alone` / `average_site`, if the table holds that."""
    chosen_words: Callable[[Row], str | None] = lambda row: "the chosen mix"
    """Names a scenario's mix in a sentence. None if that is the pool as built."""
    site_runs: SiteRuns | None = None
    keys: tuple[str, ...] = ("scenario",)
    """The columns in which a scenario agrees with its row of `table`."""

    def cut_terms(self) -> dict[str, tuple[str, str]]:
        """Return each cut that the table holds, with the columns of its value and of its reference."""
        terms = {
            mix.cut: (mix.pooled, mix.alone) for mix in (self.as_built, self.equal, self.chosen) if mix and mix.cut
        }
        if self.chosen and self.average_site and self.selection_cut:
            terms[self.selection_cut] = self.chosen.alone, self.average_site
        return terms

    def cut_column(self, name: str, qualifier: str = "") -> Column:
        """Declare one of the cuts. `qualifier` ends its label, for a table that holds several comparisons."""
        labels = {mix.cut: label for mix, label in self._netting_labels() if mix}
        label, (value, reference) = labels.get(name, "Selection") + qualifier, self.cut_terms()[name]
        return Column(name, label, SHARE, f"{label}: 1 − `{value}` / `{reference}`.")

    def with_cuts(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame with a column for each cut."""
        return frame.assign(**{name: cuts(frame[one], frame[other]) for name, (one, other) in self.cut_terms().items()})

    def row_for(self, view: SweepView, scenario: Row) -> Row:
        """Return a scenario's row of `table`, or an empty one if it has none."""
        if self.table == view.study.name:
            return scenario
        table = view.derived(self.table)
        if self not in view.made:
            keys = list(zip(*(table[key].to_pylist() for key in self.keys), strict=True))
            view.made[self] = {values: position for position, values in reversed(list(enumerate(keys)))}
        position = view.made[self].get(tuple(scenario[key] for key in self.keys))
        return {} if position is None else dict(table.slice(position, 1).to_pylist()[0])

    def fleet(self, effect: Row) -> tuple[MixColumns, str] | None:
        """Return the mix whose netting leads a finding, and words for it: as built, or else at equal shares."""
        for mix, words in ((self.as_built, "as built"), (self.equal, "at equal shares")):
            if mix and has_results(mix, effect):
                return mix, words
        return None

    def _netting_labels(self) -> list[tuple[MixColumns | None, str]]:
        return [
            (self.as_built, "Netting as built"),
            (self.equal, "Netting at equal shares"),
            (self.chosen, "Netting in the mix"),
        ]


def has_results(mix: MixColumns, effect: Row) -> bool:
    return effect.get(mix.pooled) is not None and effect.get(mix.alone) is not None


def with_interval(column: Column, null_when: str = "") -> tuple[Column, Column, Column]:
    """Declare a result together with the two ends of its interval."""
    interval = f"the {CONFIDENCE:.0%} interval of `{column.name}`"
    low = f"The lower end of {interval}. {null_when}".rstrip()
    return (
        column,
        Column(f"{column.name}_low", f"{column.label}, lower end", column.unit, low),
        Column(f"{column.name}_high", f"{column.label}, upper end", column.unit, f"The upper end of {interval}."),
    )
