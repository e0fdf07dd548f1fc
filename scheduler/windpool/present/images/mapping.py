"""A sweep's figures by name, for Python programs."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd
import plotly.graph_objects as go

from windpool.present.images.points import figure_points
from windpool.present.traces import Figure
from windpool_shared.phrases import quoted, suggestion


class Figures(Mapping[str, go.Figure]):
    """The figures of a sweep's report, as a mapping of names to Plotly figures. `Sweep.figures` makes it.

    Each is made when first asked for, and then kept with any changes that you make to it. It has no title drawn on it.

    Examples
    --------
    >>> figures = windpool.open_sweep("coast").figures()
    >>> figures["netting_and_selection"].layout.xaxis.title.text
    'Mix'
    >>> figures.data("netting_and_selection")["series"].unique().tolist()
    ['Each site on its own', 'Pooled', 'The average site']
    """

    def __init__(self, figures: Iterable[Figure]) -> None:
        self._figures = {figure.name: figure for figure in figures}
        self._made: dict[str, go.Figure] = {}

    def __getitem__(self, name: str) -> go.Figure:
        if name not in self._made:
            figure = self._find(name)
            self._made[name] = go.Figure(list(figure.traces), figure.full_layout | {"template": "none"})
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._figures

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures)

    def __len__(self) -> int:
        return len(self._figures)

    def __repr__(self) -> str:
        return f"<figures {', '.join(self._figures)}>"

    def title(self, name: str) -> str:
        """Return the figure's heading in the report, as plain text."""
        return self._find(name).title

    def caption(self, name: str) -> str:
        """Return what the figure shows and which scenarios it is of, as plain text."""
        return self._find(name).caption

    def data(self, name: str) -> pd.DataFrame:
        """Return what the figure draws.

        Returns
        -------
        pandas.DataFrame
            A row for each point, bar or cell, with `series`, `x`, `y`, and the axes' titles in `x_axis` and `y_axis`.
            Where the figure has them, also `z`, `z_axis`, `base`, `x_low`, `x_high`, `y_low`, `y_high` and `label`.
            What an axis shows as a percentage is a fraction here, as in the tables.
        """
        columns, rows = figure_points(self._find(name))
        return pd.DataFrame(rows, columns=columns)

    def _find(self, name: str) -> Figure:
        if name not in self._figures:
            raise KeyError(f"the sweep has no figure {quoted(name)}. {suggestion(str(name), self._figures)}")
        return self._figures[name]
