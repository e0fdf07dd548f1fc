"""A sweep's figures, as the report draws them."""

from collections.abc import Mapping

from windpool.collect.outputs import outputs_of
from windpool.collect.sensitivity import ranking_figures
from windpool.collect.traces import Figure
from windpool.collect.view import SweepView


def sweep_figures(view: SweepView, settings: Mapping[str, object] | None = None) -> list[Figure]:
    """In the report's order, each with a name of its own."""
    if settings:
        raise NotImplementedError("figures at chosen settings")
    return [*outputs_of(view.study).figures(view), *ranking_figures(view)]
