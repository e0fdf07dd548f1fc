"""A sweep's figures, as the report draws them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from windpool.collect.view import SweepView
from windpool.outputs import gallery_of
from windpool.present.gallery import Gallery
from windpool.present.ranking_figures import ranking_figures
from windpool.present.traces import Figure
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
            figures += drawing.figures(gallery.subject(gallery.preferred[matches.argmax()]))
    overview = [*overview_figures(view, controls, choice), *ranking_figures(view)]
    return _named_apart([*overview, *figures] if view.record.own else [*figures, *overview])


def sweep_gallery(view: SweepView, controls: Sequence[Control]) -> Gallery:
    """Return the study's own drawings, and a map of the sites if they have none."""
    gallery, has_map = gallery_of(view)
    maps = [] if has_map else site_drawings(view, [control.name for control in controls])
    return replace(gallery, drawings=[*gallery.drawings, *maps])


def _named_apart(figures: Sequence[Figure]) -> list[Figure]:
    seen: Counter[str] = Counter()
    named = []
    for figure in figures:
        seen[figure.name] += 1
        named.append(
            figure if seen[figure.name] == 1 else replace(figure, name=f"{figure.name[:70]}_{seen[figure.name]}")
        )
    return named
