"""What a study declares to the scheduler and the workers: its parameters, its results and what it needs of the data."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Generic

from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.data.sites import Sites
from windpool_shared.digests import short_digest
from windpool_shared.messages import Message
from windpool_shared.own.description import ModelDescription
from windpool_shared.schema import Column, P, Parameters, ProofField, parameter_columns

if TYPE_CHECKING:
    from pydantic import BaseModel

    from windpool_shared.linear_model import Model

NOT_IN_IDS = "time_limit"
CORRECTION = "correction"


def no_correction(parameters: Parameters) -> int:
    return 0


LP_PROOF = (
    ProofField("values", "numbers", "The value of each variable."),
    ProofField("duals", "numbers", "The multiplier of each row."),
)


@dataclass(frozen=True)
class PlainLp(Generic[P]):
    """A study's LP, on whose matrices `verify` rechecks the proof `LP_PROOF`."""

    prepare: Callable[[P, Dataset], Any]
    """Returns what all scenarios of one set-up share."""
    model: Callable[[P, Any], Model]
    """Builds one scenario's LP from that."""
    objective: str
    """The metric that holds its least cost."""


@dataclass(frozen=True)
class Baselines(Generic[P]):
    """Scenarios that a study adds to a sweep, to set others against. Only its derived tables read them."""

    of: Callable[[P, Dataset], P | None]
    """Returns a scenario's baseline, or None if it needs none. Such a scenario serves as the baseline of others."""
    differ_in: tuple[str, ...]
    """The parameters in which a baseline may differ from its scenarios."""
    words: str
    """What a baseline is, for a notice."""


def check_all_days(series: tuple[str, ...]) -> Callable[[Sequence[Parameters], Dataset, GapPolicy], list[Message]]:
    """Make the `check` of a study that reads these series on all the days that they have."""

    def check(setups: Sequence[Parameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
        periods = {series[0]: dataset.days_with(series)}
        resolutions = dict.fromkeys(setup.resolution for setup in setups)
        return [notice for one in resolutions for notice in check_periods(dataset, series, periods, one, gaps)]

    return check


@dataclass(frozen=True, kw_only=True)
class Study(Generic[P]):
    """A study's declaration. A plain LP needs only the first five fields, and `lp`."""

    name: str
    parameters: type[P]
    series: tuple[str, ...]
    """The keys of [data] that the study cannot do without."""
    metrics: tuple[Column, ...]
    check: Callable[[Sequence[P], Dataset, GapPolicy], list[Message]]
    """Given one scenario of each set-up, returns notices, or raises InputError if the data cannot serve them."""
    lp: PlainLp[P] | None = None
    revision: int = 1
    """Raised when a change to the model can change any answer, so that stored answers are not reused."""
    setup: tuple[str, ...] = ("pool", "resolution")
    """The parameters that decide which arrays the model is given. Scenarios that share them are solved in a row.

    `check`, `precompute` and the worker's `prepare` can read no other.
    """
    details: Mapping[str, tuple[Column, ...]] = field(default_factory=dict)
    """Tables with several rows a scenario."""
    proof: tuple[ProofField, ...] = LP_PROOF
    """What is stored with each answer so that its bound can be rechecked without a solver."""
    complete: Callable[[P, Dataset], P] = lambda parameters, dataset: parameters
    """Fills in the defaults that depend on the data. `model_fields_set` tells what the study file has stated."""
    expected_seconds: Callable[[P, Dataset], float] = lambda parameters, dataset: 0.05
    """A rough time for one scenario, to size batches."""
    conflicts: Callable[[P, Dataset], Iterable[Message]] = lambda parameters, dataset: ()
    """Faults in how one scenario's parameters go together, or with the data."""
    ordered: bool = False
    """Whether the order of the steps matters, so that short gaps are bridged instead of dropped."""
    sites_alone: Callable[[P], bool] = lambda parameters: False
    """Whether each site of a scenario's pool is also run as a pool of its own."""
    baselines: Baselines[P] | None = None
    analysis_parameters: tuple[str, ...] = ()
    """Those that change no answer, and that only derived tables read, from the sweep's list of scenarios.

    They are in no id and no answer, so a change in one solves nothing anew. `Parameters.row` must leave them out.
    """
    mix_parameters: tuple[str, ...] = ()
    """Those that only set the shares. They change nothing for a site alone, so its run serves all their values."""
    series_used: Callable[[P], Iterable[str]] | None = None
    """The series that a scenario uses. One that the study file names, and no scenario uses, gets a notice."""
    costs_used: Callable[[P], Iterable[str]] | None = None
    """The costs and prices that bear on a scenario. Their defaults in dollars are refused in a far-off currency."""
    scenario_notices: Callable[[Dataset], Callable[[P], Iterable[Message]]] | None = None
    """Makes the function that gives notices which rest on more than the set-up. Equal ones are told once."""
    override_notices: Callable[[P, Dataset], Iterable[Message]] | None = None
    """Given a set-up's parameters as the study file states them, tells of those that `complete` overrides."""
    data_as_used: Callable[[P, Dataset], Dataset] | None = None
    """Returns the data as a set-up fills its gaps, if that can be less than `gaps` asks. The notices tell of that."""
    other_data: tuple[str, ...] = ()
    """Keys of [data] that few studies read. `moments` and `weather` stand in for `series`."""
    also_under_data: tuple[str, ...] = ()
    """Parameters that describe the data, and so may stand under [data]."""
    shorthands: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Parameters that, where they are given, settle others. Those others do not count as swept."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """The names that other studies have for some of its parameters, each with its own."""
    expand: Callable[[P, Dataset], Iterable[P]] = lambda parameters, dataset: (parameters,)
    """The scenarios that one combination of settings stands for."""
    precompute: Callable[[P, Dataset], object] | None = None
    """Makes what a set-up puts in `dataset.cache`, before any worker starts, so that it is made only once."""
    correction: Callable[[P], int] = no_correction
    """A revision for only some scenarios: those whose answers a change corrects. All others keep their ids."""
    first_defaults: Mapping[str, Any] = field(default_factory=dict)
    """The defaults that parameters were first released with, where those have changed. Ids leave out these instead."""
    metrics_of_stored: Callable[[Dataset], Callable[[P, dict[str, Any]], dict[str, Any]]] | None = None
    """Makes the function that hands a stored answer's decisions to the study's one metrics function.

    It fills in the metrics that an older answer lacks. Without it they are null.
    """
    bid_rules: type[BaseModel] | None = None
    """If `windpool bid` takes this study: the keys of [params] that only shape the file, and so are in no scenario."""
    own: ModelDescription | None = None
    """Set if the study is a user's function or model file."""

    @property
    def is_function(self) -> bool:
        """Whether it is a user's function, whose code stays on its machine and whose results only answers reveal."""
        return self.own is not None and self.own.file is None

    def parameter_columns(self) -> tuple[Column, ...]:
        return tuple(one for one in parameter_columns(self.parameters) if one.name not in self.analysis_parameters)

    @property
    def not_in_ids(self) -> tuple[str, ...]:
        return NOT_IN_IDS, *self.analysis_parameters

    def mix_only(self, sites: Sites) -> tuple[str, ...]:
        """Return the parameters that change nothing for a site alone. An unrated site gets its capacity in `train`."""
        return tuple(name for name in self.mix_parameters if name != "train" or not sites.unrated.any())

    def setup_of(self, parameters: P) -> tuple[object, ...]:
        return tuple(getattr(parameters, name) for name in self.setup)

    def scenario_id(self, parameters: P, data_digest: str) -> str:
        """Return a scenario's id. It leaves out parameters at their default, so that a new one changes no old id."""
        defaults, left_out = self.defaults(), self.not_in_ids
        chosen = {
            name: value
            for name, value in parameters.model_dump(mode="json").items()
            if value != defaults[name] and name not in left_out
        }
        if correction := self.correction(parameters):
            chosen[CORRECTION] = correction
        return short_digest(self.id_text(data_digest, chosen).encode())

    def id_text(self, data_digest: str, chosen: Mapping[str, Any]) -> str:
        return json.dumps([self.name, self.revision, data_digest, chosen], sort_keys=True)

    def defaults(self) -> Mapping[str, Any]:
        """Return the value of each parameter that ids leave out."""
        present = _defaults(self.parameters)
        return {**present, **self.first_defaults} if self.first_defaults else present


@cache
def _defaults(parameters: type[Parameters]) -> dict[str, Any]:
    return parameters().model_dump(mode="json")
