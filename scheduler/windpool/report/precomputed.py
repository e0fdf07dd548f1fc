"""Precomputing a study's figures for the settings that a reader may choose, as far as a budget goes."""

import json
import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.analysis.focus import Subject
from windpool.present.gallery import Drawing, Gallery
from windpool.present.traces import Figure
from windpool.report.controls import Control
from windpool_shared.arrays import Ints
from windpool_shared.messages import Message

_log = logging.getLogger("windpool")
LEAST_SECONDS, MOST_SECONDS = 2.0, 5.0
"""Of processor time, beyond the first view. Between the two, it is a share of what solving the sweep took."""
_SHARE_OF_SOLVING = 0.02
MOST_BYTES = 8_000_000
_MOST_VARIANTS = 5_000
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
        told = {"name": figure.name, "title": figure.title, "caption": figure.caption}
        return self._add(figure, told | {"traces": traces, "layout": layout})

    def as_json(self) -> str:
        return f"[null,{','.join(self.texts)}]" if self.texts else "[null]"

    def _with_lists_as_parts(self, trace: Mapping[str, Any]) -> dict[str, Any]:
        long = {key: value for key, value in trace.items() if isinstance(value, list) and len(value) > _LONG_LIST}
        return {**trace, **{key: {"part": self._number_of(one) or self._add(one, one)} for key, one in long.items()}}

    def _number_of(self, thing: object) -> int | None:
        """Return the number of an object that was added before, which saves writing it out as JSON again."""
        return self._seen.get(id(thing), (None, None))[1]

    def _add(self, thing: object, content: object) -> int:
        text = json.dumps(content, separators=(",", ":"), allow_nan=False)
        if text not in self.texts:
            self.texts[text] = len(self.texts) + 1
            self.bytes += len(text)
            # The object is held, so that its id cannot become another's.
            self._seen[id(thing)] = thing, self.texts[text]
        return self.texts[text]


@dataclass
class Variants:
    """One drawing, for each combination of the settings that it depends on."""

    drawing: Drawing
    controls: list[Control]
    waiting: Iterator[int]
    """Places in the gallery's order of preference."""
    total: int
    drawn: dict[int, list[int]] = field(default_factory=dict)
    titles: dict[str, None] = field(default_factory=dict)
    seconds: float = 0.0


def precompute_figures(
    main: pa.Table, gallery: Gallery, controls: Sequence[Control], parts: Parts
) -> list[dict[str, Any]]:
    """Draw the variants of each drawing into `parts`, and return the settings and the numbers of each.

    The page shows the first variant that has the chosen settings.
    """
    if not len(gallery.preferred):
        return []
    orders: dict[tuple[str, ...], tuple[list[int], int]] = {}
    every, subjects = [], dict[int, Subject]()
    for drawing in gallery.drawings:
        own = [control for control in controls if control.name not in drawing.across]
        if (key := tuple(control.name for control in own)) not in orders:
            orders[key] = _nearest_first(own, gallery.preferred)
        every.append(Variants(drawing, own, iter(orders[key][0]), orders[key][1]))
    finest_first = sorted(orders.values(), key=lambda order: -order[1])
    gallery.scenarios.proofs.expect(
        gallery.preferred[list(dict.fromkeys(place for places, _ in finest_first for place in places))]
    )

    def draw(variants: Variants, place: int) -> None:
        if place not in subjects:
            subjects[place] = gallery.subject(gallery.preferred[place])
        figures = variants.drawing.figures(subjects[place])
        variants.drawn[place] = [parts.figure(figure) for figure in figures]
        variants.titles |= dict.fromkeys(figure.title for figure in figures)

    for variants in every:
        draw(variants, next(variants.waiting))
    unfinished, seconds_left = list(every), _seconds_allowed(main)
    while unfinished and seconds_left > 0 and parts.bytes < MOST_BYTES:
        # The one that has cost least goes next, so that a slow drawing cannot hold up the quick ones.
        variants, started = min(unfinished, key=lambda one: one.seconds), time.process_time()
        if (place := next(variants.waiting, None)) is None:
            unfinished = [one for one in unfinished if one is not variants]
            continue
        try:
            draw(variants, place)
        except Exception as error:  # One odd scenario must not cost a long sweep its report.
            scenario = subjects[place].row["scenario"]
            text = f"A figure of scenario {scenario} is left out of the report: {error!r}"
            _log.warning(Message("figure-left-out", text, scenario=scenario))
            unfinished = [one for one in unfinished if one is not variants]
        spent = time.process_time() - started
        variants.seconds += spent
        seconds_left -= spent
    return [_drawing_data(variants, gallery.preferred) for variants in every]


def _seconds_allowed(main: pa.Table) -> float:
    solving = float(pc.sum(main["seconds"]).as_py() or 0)
    return min(max(_SHARE_OF_SOLVING * solving, LEAST_SECONDS), MOST_SECONDS)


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


def _drawing_data(variants: Variants, preferred: Ints) -> dict[str, Any]:
    places = sorted(variants.drawn)
    return {
        "titles": list(variants.titles),
        "total": variants.total,
        "settings": {control.name: control.codes[preferred[places]].tolist() for control in variants.controls},
        "figures": [variants.drawn[place] for place in places],
    }
