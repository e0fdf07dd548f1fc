"""A data set: sites, and series on regular grids of time."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from windpool_shared.arrays import Floats
from windpool_shared.data.cache import ArrayCache, MemoryCache
from windpool_shared.data.filling import Fill, fill_gaps
from windpool_shared.data.network import Network
from windpool_shared.data.sites import Sites
from windpool_shared.digests import short_digest
from windpool_shared.errors import refusal
from windpool_shared.phrases import listed
from windpool_shared.times import SEASONS, Period, format_instant, local_time, parse_zone

MAX_SITES = 10_000
MAX_VALUES = 2_000_000_000
OUTCOME_KEYS = ("price_scenarios", "wind_scenarios", "pv_scenarios")
IMBALANCE_KEYS = ("imbalance_price", "surplus_price", "deficit_price")
OUTPUT_KEYS = ("actual", "forecast")
PRICE_KEYS = ("price", *IMBALANCE_KEYS, "fuel_price")
Span: TypeAlias = tuple[int, int]
"""A stretch of time, from its first instant up to its end."""
_VIEWS_KEPT = 2


@dataclass(frozen=True, eq=False)
class Series:
    """Means over equal steps, at the step that they were given in."""

    start: int
    """The instant at which the first step starts."""
    step: int
    values: Floats
    """A row a site (one row for demand and price), a column a step. NaN is a gap."""

    @property
    def steps(self) -> int:
        return int(self.values.shape[1])

    @property
    def end(self) -> int:
        return self.start + self.steps * self.step

    def steps_before(self, instant: int) -> int:
        """Count the steps that have ended by this instant."""
        return min(max((instant - self.start) // self.step, 0), self.steps)

    def peaks(self, spans: Iterable[Span]) -> Floats:
        """Return each row's highest value in the steps that lie wholly within the spans, or 0 if none is higher."""
        peaks = np.zeros(len(self.values))
        for start, end in spans:
            within = self.values[:, self.steps_before(start + self.step - 1) : self.steps_before(end)]
            peaks = np.fmax(peaks, np.fmax.reduce(within, axis=1, initial=0.0))
        return peaks


@dataclass(frozen=True, eq=False)
class Labelled:
    """Numbers that lie on no calendar, with a name for each row."""

    names: Sequence[str]
    values: Floats
    step: int | None = None
    """If the columns are the steps of a day: their length, where it is known."""


@dataclass(frozen=True, eq=False)
class Dataset:
    sites: Sites
    given: Mapping[str, Series]
    """The series as they were read: with their gaps, and in MW for unrated sites. Models read `series` instead."""
    timezone: str | None = None
    persistence: int | None = None
    """If set, the forecast is the actual output of this many seconds before."""
    tables: Mapping[str, Labelled] = field(default_factory=dict)
    """By their keys in [data]."""
    cache: ArrayCache = field(default_factory=MemoryCache, repr=False)
    fills: Mapping[str, Fill] = field(default_factory=dict)
    """How the gaps of each series are filled. A series with nothing to fill is left out."""
    cuts: tuple[int, ...] = ()
    """Instants across which no gap is bridged. `known_in` sets them, and they are never stored."""
    of_weather_years: bool = False
    """The years were picked from a longer record, so the time between them is no gap. Only the check of gaps asks."""
    model: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """If the study is an MPS or LP file: its matrices and names, as `FileModel.arrays` gives them."""
    network: Network | None = None
    """The grid that the sites feed into. Only a study that reads it has one."""
    _views: dict[object, "Dataset"] = field(default_factory=dict, init=False, repr=False)
    recent: dict[object, Any] = field(default_factory=dict, init=False, repr=False)
    """Things lately derived from the series, kept by those who derive them."""

    @cached_property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    @cached_property
    def series(self) -> Mapping[str, Series]:
        """`actual` and `forecast` as capacity factors, `demand` in MW, prices per MWh, and the weather."""
        series = {name: replace(one, values=self._model_values(name)) for name, one in self.given.items()}
        if self.persistence is not None:
            series["forecast"] = replace(series["actual"], start=series["actual"].start + self.persistence)
        return series

    def _model_values(self, name: str) -> Floats:
        given = self.given[name]
        values = given.values
        if name in OUTPUT_KEYS and self.sites.unrated.any():
            values = values / np.where(self.sites.unrated, self.sites.capacity_mw, 1.0)[:, None]
        if name in self.fills:
            values = fill_gaps(values, self.fills[name], [given.steps_before(cut) for cut in self.cuts])
        return values

    def known_in(self, spans: Sequence[Span], cuts: Sequence[int] = ()) -> "Dataset":
        """Return the data set for a decision that may see only these spans of time.

        Two things would otherwise carry other data into the spans. An unrated site's capacity becomes its highest
        output within them, and no gap is bridged across their ends, or across the further instants in `cuts`.
        The data outside is still there, on the same capacities, to judge the decision by.
        """
        if not self.fills and not self.sites.unrated.any():
            return self
        key = tuple(spans), tuple(cuts)
        if key not in self._views:
            if len(self._views) >= _VIEWS_KEPT:
                del self._views[next(iter(self._views))]
            edges = (*cuts, *(instant for span in spans for instant in span))
            self._views[key] = replace(self, sites=with_stand_ins(self.sites, self.given, spans), cuts=edges)
        return self._views[key]

    def known_during(self, period: Period) -> "Dataset":
        """Return the data set for a decision that may see only these days. See `known_in`."""
        return self.known_in([piece.instants(self.zone) for piece in period.pieces()])

    @cached_property
    def index(self) -> bytes:
        """Everything but the values, and a hash of those."""
        series = {
            name: {"start": one.start, "step": one.step, "sha256": _sha256(one.values)}
            for name, one in self.given.items()
        }
        tables = {
            name: {"names": list(one.names), "step": one.step, "sha256": _sha256(one.values)}
            for name, one in self.tables.items()
        }
        content = {
            "sites": self.sites.to_json(),
            "series": series,
            "timezone": self.timezone,
            "persistence": self.persistence,
        }
        model, network = _typed_hashes(self.model), _typed_hashes(self.network.to_arrays() if self.network else {})
        optional = {"tables": tables, "fills": dict(self.fills), "model": model, "network": network}
        return json.dumps(content | {key: one for key, one in optional.items() if one}, sort_keys=True).encode()

    @cached_property
    def digest(self) -> str:
        return short_digest(self.index)

    def span(self, names: Iterable[str]) -> tuple[int, int]:
        """Return the stretch of time that all the named series cover."""
        chosen = {name: self.series[name] for name in names}
        start, end = max(one.start for one in chosen.values()), min(one.end for one in chosen.values())
        if start >= end:
            spans = (
                f"{name} runs from {format_instant(one.start, self.zone)} to {format_instant(one.end, self.zone)}"
                for name, one in chosen.items()
            )
            sentence = f"[data]: {listed(spans)}, so they share no time. Give series of the same period."
            raise refusal("no-shared-time", sentence, series=list(chosen))
        return start, end

    def days_with(self, names: Iterable[str]) -> Period:
        """Return the days that the named series share. A persistence forecast's late start does not shorten them."""
        start, end = self.span(name for name in names if name in self.given)
        return Period(local_time(start, self.zone).date(), local_time(end - 1, self.zone).date())

    def period(self, text: str | None, names: Iterable[str]) -> Period:
        """Return the days that `text` gives; or its season of those that the named series share; or all of those."""
        if text and text not in SEASONS:
            return Period.parse(text)
        return replace(self.days_with(names), season=text or "")


def with_stand_ins(sites: Sites, output_mw: Mapping[str, Series], spans: Sequence[Span]) -> Sites:
    """Return the sites with each unrated one's highest output within the spans as its capacity."""
    if not sites.unrated.any():
        return sites
    capacity_mw = np.where(sites.unrated, 0.0, sites.capacity_mw)
    # A site that never produces has no scale of its own: its forecast's will do, or else 1 MW.
    for series in (output_mw[name] for name in OUTPUT_KEYS if name in output_mw):
        capacity_mw = np.where(capacity_mw == 0, series.peaks(spans), capacity_mw)
    return replace(sites, capacity_mw=np.where(capacity_mw == 0, 1.0, capacity_mw))


def _typed_hashes(arrays: Mapping[str, NDArray[Any]]) -> dict[str, list[str]]:
    return {name: [one.dtype.str, hashlib.sha256(one.data).hexdigest()] for name, one in arrays.items()}


def _sha256(values: Floats) -> str:
    return hashlib.sha256(np.ascontiguousarray(values, dtype="<f8").data).hexdigest()
