"""What a study declares to the scheduler and the workers: its parameters, its results and what it needs of the data."""

from __future__ import annotations

import base64
import hashlib
import json
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Generic, Literal, TypeAlias, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from windpool_shared.phrases import listed, quoted, tidy_name
from windpool_shared.times import Period, format_duration, parse_duration, period_or_season

if TYPE_CHECKING:
    from windpool_shared.data.dataset import Dataset
    from windpool_shared.data.gaps import GapPolicy

ColumnKind: TypeAlias = Literal["number", "count", "text", "flag", "numbers", "counts"]

# Adding zero turns -0.0 into 0.0, which would otherwise be a scenario of its own.
Number: TypeAlias = Annotated[float, Field(strict=True, allow_inf_nan=False), AfterValidator(lambda value: value + 0.0)]
PeriodText: TypeAlias = Annotated[str, BeforeValidator(lambda value: str(Period.parse(value)))]
DurationText: TypeAlias = Annotated[str, AfterValidator(lambda text: format_duration(parse_duration(text)))]
PoolText: TypeAlias = Annotated[str, AfterValidator(tidy_name)]
SeasonText: TypeAlias = Annotated[str, BeforeValidator(period_or_season)]
HourlyText: TypeAlias = Annotated[DurationText, AfterValidator(lambda text: _hourly_only(text))]
Flag: TypeAlias = Annotated[bool, Field(strict=True)]
# A range of a grid yields 2.0 where 2 is meant.
Count: TypeAlias = Annotated[int, Field(strict=True), BeforeValidator(lambda value: _whole(value))]

DEFAULT_TIME_LIMIT = 600.0
GIVEN = "given"
LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def parameter(default: object, unit: str, description: str, **limits: Any) -> Any:
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)


def number_or(*words: str, whole: bool = False, **limits: float) -> BeforeValidator:
    """For a parameter that is a number, or a word that says how to find one."""
    wanted = "a whole number" if whole else "a number"
    if limits:
        wanted += f" that is {' and '.join(f'{LIMITS[name]} {limit:g}' for name, limit in limits.items())}"

    def validate(value: object) -> object:
        if isinstance(value, str) and value in words:
            return value
        if (
            isinstance(value, int | float)
            and not isinstance(value, bool)
            and math.isfinite(value)
            and all(getattr(operator, name)(value, limit) for name, limit in limits.items())
            and (not whole or isinstance(_whole(value), int))
        ):
            return int(value) if whole else value + 0.0
        shown = quoted(value) if isinstance(value, str) else quoted(value)[1:-1]
        raise ValueError(
            f"{shown} will not do. Give {wanted}, or {listed(map(quoted, words)).replace(' and ', ' or ')}."
        )

    return BeforeValidator(validate)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _hourly_only(resolution: str) -> str:
    if resolution != "1h":
        raise ValueError('this study is hourly only, and averages finer data. Leave resolution out, or set "1h".')
    return resolution


class Parameters(BaseModel):
    """The settings that every study takes. A released default never changes: scenario ids rest on that."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    pool: PoolText = parameter("all", "", "The sites that may take part.")
    resolution: DurationText = parameter("1h", "", "The length of a step. Finer data is averaged.")
    time_limit: Number = parameter(DEFAULT_TIME_LIMIT, "s", "The longest that one scenario may take.", gt=0)

    @property
    def seconds_allowed(self) -> float:
        return self.time_limit or math.inf

    def row(self) -> dict[str, Any]:
        """As the main table holds them. Where a word stands for a number, it is in NAME_mode and NAME is null."""
        row = self.model_dump(mode="json")
        for name in _worded(type(self)):
            word = isinstance(row[name], str)
            row |= {f"{name}_mode": row[name] if word else GIVEN, name: None if word else row[name]}
        return row


@dataclass(frozen=True)
class Column:
    name: str
    kind: ColumnKind
    description: str


WEIGHTS = (
    Column("site", "text", "A site with any share at all."),
    Column("weight", "number", "Its share of the mix's capacity."),
)
"""The table of a mix, in every study that has one."""

P = TypeVar("P", bound=Parameters)


@dataclass(frozen=True)
class Study(Generic[P]):
    name: str
    revision: int
    """Raised whenever a change to the model can change an answer, so that stored answers are not reused."""
    parameters: type[P]
    series: tuple[str, ...]
    """The keys of [data] that the study cannot do without."""
    setup: tuple[str, ...]
    """The parameters that decide which arrays the model is given. Scenarios that share them are solved in a row."""
    metrics: tuple[Column, ...]
    details: Mapping[str, tuple[Column, ...]]
    """Tables with several rows a scenario."""
    proof: tuple[Column, ...]
    """What is stored with each answer so that its bound can be rechecked without a solver."""
    complete: Callable[[P, Dataset], P]
    """Fills in the defaults that depend on the data."""
    check: Callable[[Sequence[P], Dataset, GapPolicy], list[str]]
    """Given one scenario of each set-up, returns notices, or raises InputError if the data cannot serve them."""
    expected_seconds: Callable[[P, Dataset], float]
    """A rough time for one scenario, to size batches."""
    conflicts: Callable[[P, Dataset], Iterable[str]] = lambda parameters, dataset: ()
    """Faults in how one scenario's parameters go together, or with the data."""
    ordered: bool = False
    """Whether the order of the steps matters, so that short gaps are bridged instead of dropped."""
    sites_alone: bool = False
    """Whether each site of a pool is also run as a pool of its own."""
    other_data: tuple[str, ...] = ()
    """Keys of [data] that few studies read. `moments` and `weather` stand in for `series`."""
    also_under_data: tuple[str, ...] = ()
    """Parameters that describe the data, and so may stand under [data]."""
    shorthands: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Parameters that, where they are given, only set others."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """The names that other studies have for some of its parameters, each with its own."""
    expand: Callable[[P, Dataset], Iterable[P]] = lambda parameters, dataset: (parameters,)
    """The scenarios that one combination of settings stands for."""
    make_ahead: Callable[[P, Dataset], object] | None = None
    """Makes what a set-up keeps in `dataset.keep`, before any worker starts, so that it is made only once."""

    def parameter_columns(self) -> tuple[Column, ...]:
        return parameter_columns(self.parameters)

    def setup_of(self, parameters: P) -> tuple[object, ...]:
        return tuple(getattr(parameters, name) for name in self.setup)

    def scenario_id(self, parameters: P, data_digest: str) -> str:
        """Parameters at their default are left out, so that a parameter added later changes no existing id."""
        defaults = _defaults(self.parameters)
        chosen = {
            name: value
            for name, value in parameters.model_dump(mode="json").items()
            if value != defaults[name] and name != "time_limit"
        }
        return short_digest(json.dumps([self.name, self.revision, data_digest, chosen], sort_keys=True).encode())


def short_digest(content: bytes) -> str:
    """80 bits of SHA-256, in letters and digits that no spreadsheet takes for a number."""
    return base64.b32encode(hashlib.sha256(content).digest()[:10]).decode().lower()


@cache
def _defaults(parameters: type[Parameters]) -> dict[str, Any]:
    return parameters().model_dump(mode="json")


@cache
def parameter_columns(parameters: type[Parameters]) -> tuple[Column, ...]:
    kinds: dict[object, ColumnKind] = {float: "number", int: "count", bool: "flag"}
    kinds |= {float | str: "number", int | str: "count", Number | None: "number", Count | None: "count"}
    columns = []
    for name, info in parameters.model_fields.items():
        columns.append(Column(name, kinds.get(info.annotation, "text"), info.description or ""))
        if name in _worded(parameters):
            columns.append(Column(f"{name}_mode", "text", f"`{GIVEN}`, or the word that stood for `{name}`."))
    return tuple(columns)


@cache
def _worded(parameters: type[Parameters]) -> list[str]:
    return [name for name, info in parameters.model_fields.items() if info.annotation in (float | str, int | str)]
