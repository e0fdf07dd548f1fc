"""The sentences and the figure of a study's comparison: netting as built first, then what choosing the mix adds."""

from collections.abc import Iterator, Mapping

import numpy as np

from windpool.analysis.cells import cell_text
from windpool.analysis.comparison import Comparison, MixColumns, has_results
from windpool.analysis.focus import Subject
from windpool.analysis.money import Money
from windpool.analysis.scenarios import setting_text
from windpool.collect.view import Row
from windpool.present.charts import Trace, axis_of, categories
from windpool.present.finding import Point, capitalised, interval_text
from windpool.present.gallery import Drawing
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, bars
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.schema import Column

_HEADROOM = 1.08
_MOST_MIXES = 5


def amount_text(value: float, column: Column, money: Money) -> str:
    """Return a value of a column with its unit, as in "1,234 EUR", "12.50 MWh" or "11.4%"."""
    text, unit = cell_text(value, column.unit.format), column.unit
    if unit.is_money:
        return f"{money.labelled(text)} {unit.symbol}".rstrip()
    return text if unit.is_percent else f"{text} {unit.symbol}".rstrip()


def change_text(value: float, reference: float, what: str, column: Column, money: Money) -> str:
    """Return words such as "cuts the cost by 3.1%", or with the amount where a share would mean nothing."""
    saved = reference - value
    amount = f"{abs(saved) / reference:.1%}" if _has_share(value, reference) else amount_text(abs(saved), column, money)
    if amount in ("0.0%", amount_text(0.0, column, money)):
        return f"leaves {what} as it is"
    return f"{'cuts' if saved > 0 else 'raises'} {what} by {amount}"


def _has_share(value: float, reference: float) -> bool:
    """Whether a change can be told as a share. It cannot where sales outweigh costs, or from a reference of zero."""
    return value >= 0 and reference > 0


class Wording:
    """Puts the comparison of one scenario into words."""

    def __init__(self, subject: Subject) -> None:
        assert subject.comparison
        self.comparison: Comparison = subject.comparison
        self.effect, self._money = subject.effect, subject.money
        self.fleet = self.comparison.fleet(self.effect)
        self.chosen_words = self.comparison.chosen_words(subject.row)
        chosen = self.comparison.chosen
        is_told = chosen and has_results(chosen, self.effect) and (self.chosen_words or not self.fleet)
        self.chosen = chosen if is_told else None

    def amount(self, column: str) -> str:
        return amount_text(self.effect[column], self.comparison.result, self._money)

    def change(self, value: str, reference: str, what: str, cut: str | None = None) -> str:
        """Return how one column differs from another, with the interval of `cut` if the table has one."""
        effect = self.effect
        text = change_text(effect[value], effect[reference], what, self.comparison.result, self._money)
        low, high = effect.get(f"{cut}_low"), effect.get(f"{cut}_high")
        if low is None or high is None or not _has_share(effect[value], effect[reference]):
            return text
        return text + (
            interval_text(low, high, ".1%") if effect[value] <= effect[reference] else interval_text(-high, -low, ".1%")
        )

    def netting(self, mix: MixColumns, what: str) -> str:
        return self.change(mix.pooled, mix.alone, what, mix.cut)

    def cells(self, *columns: str | None) -> Row:
        """Return those of these columns that the comparison's row has, as the values of a message."""
        ends = [f"{name}{end}" for name in columns if name for end in ("", "_low", "_high")]
        return {name: self.effect[name] for name in ends if name in self.effect}


def comparison_headline(subject: Subject) -> Iterator[Message]:
    """Yield the default headline: what pooling gives, and what the chosen mix adds to that."""
    wording = Wording(subject)
    effect, words, chosen = wording.effect, wording.comparison.words, wording.chosen
    if effect.get("sites") == 1 or not (wording.fleet or chosen):
        yield Message("nothing-pooled", "No pool of several sites is set against its sites on their own.")
    elif wording.fleet:
        fleet, fleet_words = wording.fleet
        text = f"Pooling {effect['sites']:,} sites {fleet_words} {wording.netting(fleet, words)}."
        yield Message("netting", text, **wording.cells("sites", fleet.pooled, fleet.alone, fleet.cut))
        if chosen and wording.chosen_words:
            text = f"{capitalised(wording.chosen_words)} {wording.change(chosen.pooled, fleet.pooled, 'it')}."
            yield Message("choosing", text, **wording.cells(chosen.pooled, fleet.pooled))
    elif effect["sites_used"] == 1:
        yield Message("mix-of-one-site", "The mix is one site, so pooling saves nothing.")
    elif chosen:
        text = f"Pooling the {effect['sites_used']:,} sites of the mix {wording.netting(chosen, words)}."
        yield Message("netting-in-mix", text, **wording.cells("sites_used", chosen.pooled, chosen.alone, chosen.cut))


def comparison_points(subject: Subject) -> Iterator[Point]:
    """Yield the default points: the figures behind the netting, and the chosen mix's selection and netting."""
    wording = Wording(subject)
    if wording.effect.get("sites") != 1 and (wording.fleet or wording.chosen):
        yield "What does netting give?", netting_answer(wording)
        if answer := chosen_mix_answer(wording):
            yield "What does the mix give?", answer


def netting_answer(wording: Wording) -> str:
    if not wording.fleet:
        return "The pool as built has no result, as a capacity is unknown or it was not solved. The mix stands in."
    fleet, fleet_words = wording.fleet
    return (
        f"For the pool {fleet_words}, {wording.comparison.words} is {wording.amount(fleet.pooled)}. "
        f"For the same capacities, each on its own, it is {wording.amount(fleet.alone)}."
    )


def chosen_mix_answer(wording: Wording) -> str | None:
    """Return the way from the average site to the chosen mix, by selection and then netting. None without a mix."""
    chosen, comparison = wording.chosen, wording.comparison
    if not chosen or not wording.chosen_words:
        return None
    text = f"{capitalised(wording.chosen_words)} uses {counted(wording.effect['sites_used'], 'site')}."
    average_site = comparison.average_site
    if not average_site or wording.effect[average_site] is None:
        return f"{text} Netting {wording.netting(chosen, comparison.words)}, to {wording.amount(chosen.pooled)}."
    selection = wording.change(chosen.alone, average_site, comparison.words, comparison.selection_cut)
    return (
        f"{text} Selection {selection}, from the average site's {wording.amount(average_site)} to "
        f"{wording.amount(chosen.alone)} for these sites on their own. Netting then {wording.netting(chosen, 'it')}, "
        f"to {wording.amount(chosen.pooled)}."
    )


def mixes_compared(subject: Subject, template: str, *also_free: str) -> Iterator[Point]:
    """Yield a point that sets the mixes side by side, if `weights` is swept.

    `template` words a scenario's columns. `also_free` names the parameters whose defaults follow from the mix.
    """
    alike = subject.like("weights", *also_free)
    if len(alike) > 1:
        rows = map(subject.scenarios.row, alike.index[:_MOST_MIXES])
        told = "; ".join(f"{setting_text(row, 'weights')} {template.format_map(row)}" for row in rows)
        yield "Which shares?", told + ("; the tables have the rest." if len(alike) > _MOST_MIXES else ".")


def comparison_figure(subject: Subject, about: str | None = None) -> Iterator[Figure]:
    """Yield the bars of each mix, alone and pooled, against the average site. `about` ends the caption."""
    wording = Wording(subject)
    effect = wording.effect
    mixes = {capitalised(wording.fleet[1]): wording.fleet[0]} if wording.fleet else {}
    mixes |= {"The chosen mix": wording.chosen} if wording.chosen else {}
    if mixes:
        yield netting_bars(
            subject, {name: (effect[one.alone], effect[one.pooled]) for name, one in mixes.items()}, about
        )


def netting_bars(subject: Subject, mixes: Mapping[str, tuple[float, float]], about: str | None = None) -> Figure:
    """Return that figure for any mixes, each with its result alone and pooled."""
    assert subject.comparison
    comparison, effect, values = subject.comparison, subject.effect, np.array(list(mixes.values()), dtype=float)
    template = f"%{{y:{comparison.result.unit.format or '.4g'}}}"
    labels = {"texttemplate": template, "textposition": "inside", "insidetextanchor": "start"}
    traces = [
        bars("Each site on its own", list(mixes), values[:, 0], GREY, textfont={"color": BLACK}, **labels),
        bars("Pooled", list(mixes), values[:, 1], COLOURS[0], **labels),
    ]
    layout: Trace = {"xaxis": categories("Mix"), "yaxis": axis_of(subject, comparison.result), "barmode": "group"}
    caption = "The drop from a grey bar to its blue one is netting: the same capacities, pooled. "
    if (average_site := effect.get(comparison.average_site or "")) is not None:
        across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": average_site, "y1": average_site}
        style = {"line": {"color": BLACK, "dash": "dash", "width": 1.5}, "name": "The average site", "showlegend": True}
        layout["shapes"] = [across | style]
        layout["yaxis"] |= {"autorangeoptions": {"include": _HEADROOM * average_site}}
        caption += "The gap from the dashed line to a grey bar is selection: what the choice of sites gives. "
    caption += about or f"Pool {subject.row['pool']}.{subject.at('pool')}"
    return Figure("Netting and selection", caption, traces, layout)


COMPARISON_DRAWING = Drawing(comparison_figure)
