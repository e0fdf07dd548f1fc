"""A sweep's figures, as the report draws them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from windpool.collect.gallery import Drawing, Gallery
from windpool.collect.outputs import outputs_of
from windpool.collect.sensitivity import ranking_figures
from windpool.collect.traces import Figure
from windpool.collect.view import SweepView
from windpool.report.controls import Control, choice_of, having, sweep_controls
from windpool.report.overview import overview_figures
from windpool.report.site_map import site_drawings


def sweep_figures(view: SweepView, settings: Mapping[str, object] | None = None) -> list[Figure]:
    """In the report's order, each with a name of its own. `settings` chooses values of the swept parameters.

    A study's figure is left out if no solved scenario has those settings.
    """
    controls = sweep_controls(view)
    choice, gallery = choice_of(controls, settings or {}), sweep_gallery(view, controls)
    figures = []
    for drawing in gallery.drawings:
        matches = having(controls, choice, len(view.main), *drawing.across)[gallery.preferred]
        if matches.any():
            [row] = view.main.slice(int(gallery.preferred[matches.argmax()]), 1).to_pylist()
            figures += drawing.figures(row)
    overview = [*overview_figures(view, controls, choice), *ranking_figures(view)]
    return _named_apart([*overview, *figures] if view.record.own else [*figures, *overview])


def sweep_gallery(view: SweepView, controls: Sequence[Control]) -> Gallery:
    """The study's own drawings, and the map."""
    own, swept = outputs_of(view.study).figures(view), [control.name for control in controls]
    if not isinstance(own, Gallery):
        figures = own
        own = Gallery([Drawing(lambda row: figures, across=swept)] if figures else [], np.arange(len(view.main)))
    return own if own.has_map else replace(own, drawings=[*own.drawings, *site_drawings(view, swept)])


def _named_apart(figures: Sequence[Figure]) -> list[Figure]:
    seen: Counter[str] = Counter()
    named = []
    for figure in figures:
        seen[figure.name] += 1
        named.append(
            figure if seen[figure.name] == 1 else replace(figure, name=f"{figure.name[:70]}_{seen[figure.name]}")
        )
    return named
