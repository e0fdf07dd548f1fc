"""Precomputing a study's decision and figures for the settings that a reader may choose, as far as a budget goes.

The budget is of declared costs and of bytes, never of a clock, so one store gives one report on any machine.
"""

import json
import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from windpool.analysis.focus import Subject
from windpool.analysis.money import Money
from windpool.outputs import in_focus, outputs_of
from windpool.present.decision import Decision
from windpool.present.gallery import Gallery, sites_cost, usual_cost
from windpool.present.traces import Figure, Listing
from windpool.report.controls import Control
from windpool_shared.arrays import Ints
from windpool_shared.messages import Message

_log = logging.getLogger("windpool")
MOST_COST_OF_ALL = 8_000
"""Every setting is drawn if that costs no more than this, in the units of `Drawing.cost`."""
COST_OF_A_PART = 2_000
"""What is spent otherwise, on the settings that are nearest to the first view."""
MOST_BYTES = 12_000_000
_COST_OF_A_DECISION = 4
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)
_MOST_VARIANTS = 10_000
_LONG_LIST = 12


class Parts:
    """The figures as numbered JSON texts. A layout, a trace or a long list that several share is stored once."""

    def __init__(self) -> None:
        self.texts: dict[str, int] = {}
        self.bytes = 0
        self._seen: dict[int, tuple[object, int]] = {}

    def figure(self, figure: Figure) -> int:
        """Add a figure, and return its number."""
        traces = [
            self._number_of(trace) or self._add(trace, self._with_lists_as_parts(trace)) for trace in figure.traces
        ]
        layout = self._number_of(figure.layout) or self._add(figure.layout, figure.layout)
        told: dict[str, Any] = {"name": figure.name, "title": figure.title, "caption": figure.caption}
        if figure.values:
            told["values"] = [self._listing(listing) for listing in figure.values]
        return self._add(figure, told | {"traces": traces, "layout": layout})

    def decision(self, decision: Decision, money: Money, settings: str = "") -> int:
        """Add a decision, with the settings of the scenario that it is of, and return its number."""
        told = {"title": decision.title, "caption": decision.caption, "settings": settings}
        return self._add(decision, told | {"listing": self._listing(decision.listing(money))})

    def as_json(self) -> str:
        return f"[null,{','.join(self.texts)}]" if self.texts else "[null]"

    def _listing(self, listing: Listing) -> int:
        return self._number_of(listing) or self._add(listing, vars(listing))

    def _with_lists_as_parts(self, trace: Mapping[str, Any]) -> dict[str, Any]:
        long = {key: value for key, value in trace.items() if isinstance(value, list) and len(value) > _LONG_LIST}
        return {**trace, **{key: {"part": self._number_of(one) or self._add(one, one)} for key, one in long.items()}}

    def _number_of(self, thing: object) -> int | None:
        """Return the number of an object that was added before, which saves writing it out as JSON again."""
        return self._seen.get(id(thing), (None, None))[1]

    def _add(self, thing: object, content: object) -> int:
        text = _ENCODER.encode(content)
        if text not in self.texts:
            self.texts[text] = len(self.texts) + 1
            self.bytes += len(text)
            # The object is held, so that its id cannot become another's.
            self._seen[id(thing)] = thing, self.texts[text]
        return self.texts[text]


@dataclass
class Variants:
    """One drawing, or the decision, for each combination of the settings that it depends on."""

    add: Callable[[Subject], list[int]]
    """Adds a scenario's figures or decision to the parts, and returns their numbers."""
    controls: list[Control]
    places: list[int]
    """The scenarios to draw, nearest to the first view first, as places in the gallery's order of preference."""
    total: int
    """How many combinations of the settings there are."""
    cost: float
    drawn: dict[int, list[int]] = field(default_factory=dict)


def precompute(gallery: Gallery, controls: Sequence[Control], parts: Parts) -> dict[str, Any]:
    """Draw the variants of the decision and of each drawing into `parts`, and return their settings and numbers.

    The page shows the first variant that has the chosen settings.
    """
    if not len(gallery.preferred):
        return {"decision": None, "drawings": []}
    view, titles = gallery.scenarios.view, [dict[str, None]() for _ in gallery.drawings]
    decide = outputs_of(view.study).decision
    order = cache(lambda *names: _nearest_first([one for one in controls if one.name in names], gallery.preferred))

    def variants(add: Callable[[Subject], list[int]], across: Collection[str], cost: float) -> Variants:
        own = [control for control in controls if control.name not in across]
        return Variants(add, own, *order(*(control.name for control in own)), cost)

    def add_figures(number: int, subject: Subject) -> list[int]:
        figures = gallery.drawings[number].figures(subject)
        titles[number] |= dict.fromkeys(figure.title for figure in figures)
        return [parts.figure(figure) for figure in figures]

    def add_decision(subject: Subject) -> list[int]:
        decided = decide(subject)
        return [parts.decision(decided, subject.money, subject.scenarios.settings_text(subject.row))] if decided else []

    usual = usual_cost(gallery.scenarios)
    # A user's model has no drawings or decisions by scenario, and its scenarios are not in order of preference.
    decisions = (
        [variants(add_decision, (), _COST_OF_A_DECISION + sites_cost(gallery.scenarios))] if in_focus(view) else []
    )
    drawings = [
        variants(partial(add_figures, number), drawing.across, drawing.cost or usual)
        for number, drawing in enumerate(gallery.drawings)
    ]
    _keep_to_budget([*decisions, *drawings])
    _draw(gallery, [*decisions, *drawings], parts)
    return {
        "decision": _variants_data(decisions[0], gallery.preferred) if decisions else None,
        "drawings": [
            _variants_data(own, gallery.preferred) | {"titles": list(names), "needs": drawing.needs}
            for own, names, drawing in zip(drawings, titles, gallery.drawings, strict=True)
        ],
    }


def _keep_to_budget(every: Sequence[Variants]) -> None:
    """Shorten the lists of places, if drawing them all would cost too much.

    Each gets an equal share of the budget, and what a short list leaves of its share goes to the others.
    """
    if sum(one.cost * one.total for one in every) <= MOST_COST_OF_ALL:
        return
    left = float(COST_OF_A_PART)
    for done, variants in enumerate(sorted(every, key=lambda one: one.cost * len(one.places))):
        variants.places = variants.places[: max(int(left / (len(every) - done) / variants.cost), 1)]
        left -= variants.cost * len(variants.places)


def _draw(gallery: Gallery, every: Sequence[Variants], parts: Parts) -> None:
    """Draw scenario by scenario, taking each list's next in turn, until the parts fill `MOST_BYTES`."""
    in_turn = chain.from_iterable(zip_longest(*(variants.places for variants in every)))
    places = [place for place in dict.fromkeys(in_turn) if place is not None]
    gallery.scenarios.proofs.expect(gallery.preferred[places])
    wanted = [set(variants.places) for variants in every]
    for place in places:
        subject = gallery.subject(int(gallery.preferred[place]))
        for variants, own in zip(every, wanted, strict=True):
            if place not in own:
                continue
            try:
                variants.drawn[place] = variants.add(subject)
            except Exception as error:  # One odd scenario must not cost a long sweep its report.
                if place == places[0]:
                    raise
                scenario = subject.row["scenario"]
                text = f"A figure or the decision of scenario {scenario} is left out of the report: {error!r}"
                _log.warning(Message("figure-left-out", text, scenario=scenario))
                own.clear()
        if parts.bytes >= MOST_BYTES:
            return


def _nearest_first(controls: Sequence[Control], preferred: Ints) -> tuple[list[int], int]:
    """Return the first place with each combination of these settings, and how many combinations there are.

    The first view comes first, then what a single choice leads to, and then the rest by how many settings differ.
    """
    keys, combinations = np.zeros(len(preferred), dtype=np.int64), 1
    for control in controls:
        if combinations * len(control.labels) > 2**62:
            keys, combinations = np.unique(keys, return_inverse=True)[1], len(keys)
        keys = keys * len(control.labels) + control.codes[preferred]
        combinations *= len(control.labels)
    places = np.sort(np.unique(keys, return_index=True)[1])
    distances, is_one_choice_away = np.zeros(len(places), dtype=np.int16), np.zeros(len(places), dtype=bool)
    for control in controls:
        codes = control.codes[preferred[places]]
        distances += codes != codes[0]
        is_one_choice_away[np.unique(codes, return_index=True)[1]] = True
    distances[is_one_choice_away] = 0
    return places[np.argsort(distances, kind="stable")[:_MOST_VARIANTS]].tolist(), len(places)


def _variants_data(variants: Variants, preferred: Ints) -> dict[str, Any]:
    places = sorted(variants.drawn)
    return {
        "total": variants.total,
        "settings": {control.name: control.codes[preferred[places]].tolist() for control in variants.controls},
        "figures": [variants.drawn[place] for place in places],
    }
