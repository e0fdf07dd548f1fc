"""What a study declares to the scheduler and the workers: its parameters, its results and what it needs of the data."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Generic, Literal, TypeAlias, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from windpool_shared.phrases import tidy_name
from windpool_shared.times import Period, format_duration, parse_duration

if TYPE_CHECKING:
    from windpool_shared.data.dataset import Dataset
    from windpool_shared.data.gaps import GapPolicy

ColumnKind: TypeAlias = Literal["number", "count", "text", "flag", "numbers", "counts"]

# Adding zero turns -0.0 into 0.0, which would otherwise be a scenario of its own.
Number: TypeAlias = Annotated[float, Field(strict=True, allow_inf_nan=False), AfterValidator(lambda value: value + 0.0)]
PeriodText: TypeAlias = Annotated[str, BeforeValidator(lambda value: str(Period.parse(value)))]
DurationText: TypeAlias = Annotated[str, AfterValidator(lambda text: format_duration(parse_duration(text)))]
PoolText: TypeAlias = Annotated[str, AfterValidator(tidy_name)]


def parameter(default: object, unit: str, description: str, **limits: Any) -> Any:
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)


class Parameters(BaseModel):
    """The settings that every study takes. A released default never changes: scenario ids rest on that."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    pool: PoolText = parameter("all", "", "The sites that may take part.")
    resolution: DurationText = parameter("1h", "", "The length of a step. Finer data is averaged.")
    time_limit: Number = parameter(600.0, "s", "The longest that one scenario may take.", gt=0)


@dataclass(frozen=True)
class Column:
    name: str
    kind: ColumnKind
    description: str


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

    def parameter_columns(self) -> tuple[Column, ...]:
        kinds: dict[object, ColumnKind] = {float: "number", int: "count", bool: "flag"}
        return tuple(
            Column(name, kinds.get(field.annotation, "text"), field.description or "")
            for name, field in self.parameters.model_fields.items()
        )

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
