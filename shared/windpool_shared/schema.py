"""Parameters and columns: the types that every study's are made of."""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias, TypeVar, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from windpool_shared.phrases import listed, quoted, tidy_name
from windpool_shared.times import Period, format_duration, parse_duration, period_or_season
from windpool_shared.units import COUNT, KM, SHARE, TEXT, Kind, Unit

# Adding zero turns -0.0 into 0.0, which would otherwise be a scenario of its own.
Number: TypeAlias = Annotated[float, Field(strict=True, allow_inf_nan=False), AfterValidator(lambda value: value + 0.0)]
PeriodText: TypeAlias = Annotated[str, BeforeValidator(lambda value: _period_text(value))]
DurationText: TypeAlias = Annotated[str, AfterValidator(lambda text: _duration_text(text))]
PoolText: TypeAlias = Annotated[str, AfterValidator(tidy_name)]
SeasonText: TypeAlias = Annotated[str, BeforeValidator(period_or_season)]
HourlyText: TypeAlias = Annotated[DurationText, AfterValidator(lambda text: _hourly_only(text))]
Flag: TypeAlias = Annotated[bool, Field(strict=True)]
# A range of a grid yields 2.0 where 2 is meant.
Count: TypeAlias = Annotated[int, Field(strict=True), BeforeValidator(lambda value: _as_integer(value))]

DEFAULT_TIME_LIMIT = 600.0
GIVEN = "given"
LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def parameter(default: object, unit: str, description: str, printed_as: str | None = None, **limits: Any) -> Any:
    """Declare a parameter. `printed_as` is a format, for one whose value is found where a word stands for it."""
    return Field(default, description=description, json_schema_extra={"unit": unit, "format": printed_as}, **limits)


def illustrative_parameter(default: object, unit: str, description: str, **limits: Any) -> Any:
    """Declare a parameter that is not money itself, but whose default stands for costs that only the user knows."""
    return Field(default, description=description, json_schema_extra={"unit": unit, "illustrative": True}, **limits)


def money_parameter(default: object, per: str, description: str, printed_as: str | None = None, **limits: Any) -> Any:
    """Declare a cost or a price. `per` follows the currency. A default other than zero is illustrative, in dollars."""
    is_illustrative = isinstance(default, float) and default != 0
    facts: dict[str, Any] = {"unit": per, "format": printed_as, "money": True, "illustrative": is_illustrative}
    return Field(default, description=description, json_schema_extra=facts, **limits)


def parameter_facts(parameters: type[Parameters], name: str) -> dict[str, Any]:
    """Return its `unit` and `format`, and whether it is `money` and its default `illustrative`, where declared."""
    facts = parameters.model_fields[name].json_schema_extra
    return facts if isinstance(facts, dict) else {}


def illustrative_costs(parameters: type[Parameters]) -> dict[str, float]:
    """Return the costs and prices whose defaults are illustrative, with those defaults."""
    facts = {name: parameter_facts(parameters, name) for name in parameters.model_fields}
    names = [name for name, own in facts.items() if own.get("money") and own.get("illustrative")]
    return {name: parameters.model_fields[name].default for name in names}


def number_or(*words: str, integer: bool = False, **limits: float) -> BeforeValidator:
    """Make the validator of a parameter that is a number, or a word that says how to find one."""
    wanted = "a whole number" if integer else "a number"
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
            and (not integer or isinstance(_as_integer(value), int))
        ):
            return int(value) if integer else value + 0.0
        shown = quoted(value) if isinstance(value, str) else quoted(value)[1:-1]
        raise ValueError(
            f"{shown} will not do. Give {wanted}, or {listed(map(quoted, words)).replace(' and ', ' or ')}."
        )

    return BeforeValidator(validate)


def _period_text(value: object) -> str:
    return _respell_period(value) if isinstance(value, str) else str(Period.parse(value))


@lru_cache(maxsize=1_024)
def _respell_period(text: str) -> str:
    """Return a period in its standard spelling. Cached, since parsing would be most of checking a scenario."""
    return str(Period.parse(text))


@lru_cache(maxsize=64)
def _duration_text(text: str) -> str:
    return format_duration(parse_duration(text))


def _as_integer(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _hourly_only(resolution: str) -> str:
    if resolution != "1h":
        raise ValueError('this study is hourly only, and averages finer data. Leave resolution out, or set "1h".')
    return resolution


class OutsideSetupError(Exception):
    """A study's code read a parameter that its cache is not keyed by. No AttributeError, which `getattr` would hide."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name} is read to prepare a set-up, but is not one of its parameters. Add it to `setup`.")
        self.name = name


class Parameters(BaseModel):
    """The settings that every study takes."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    pool: PoolText = parameter("all", "", "The sites that may take part.")
    resolution: DurationText = parameter("1h", "", "The length of a step. Finer data is averaged.")
    time_limit: Number = parameter(DEFAULT_TIME_LIMIT, "s", "The longest that one scenario may take.", gt=0)

    @property
    def seconds_allowed(self) -> float:
        return self.time_limit or math.inf

    def only(self, names: Collection[str]) -> Self:
        """Return a copy in which reading any other parameter raises OutsideSetupError.

        Whatever is made from the copy can depend on these parameters alone, so it is safe to cache by them.
        """
        narrowed = self.model_copy()
        values = {name: getattr(self, name) for name in names}
        narrowed.__dict__.clear()
        narrowed.__dict__.update(values)
        return narrowed

    def values_of(self, names: Collection[str]) -> dict[str, Any]:
        """Return the values of these parameters. Unlike `model_dump`, it fails on one that `only` has taken away."""
        return {name: getattr(self, name) for name in names}

    if not TYPE_CHECKING:  # A type checker would take every misspelt attribute for a valid one.

        def __getattr__(self, name: str) -> Any:
            if name in type(self).model_fields:
                raise OutsideSetupError(name)
            return super().__getattr__(name)

    def row(self) -> dict[str, Any]:
        """Return the main table's values. Where a word stands for a number, it is in NAME_mode and NAME is null."""
        row = self.model_dump(mode="json")
        for name in _worded_parameters(type(self)):
            word = isinstance(row[name], str)
            row |= {f"{name}_mode": row[name] if word else GIVEN, name: None if word else row[name]}
        return row


@dataclass(frozen=True)
class Column:
    """A column of a table. Its type, its printing, its axes, its exports and the reference pages follow from this."""

    name: str
    label: str
    """What a reader sees in its place, without the unit: "Cost as built" for `as_built_cost`."""
    unit: Unit
    description: str
    leads: bool = False
    """Whether the report shows it right after what names a row, so that it is in sight on a phone."""

    @property
    def kind(self) -> Kind:
        return self.unit.kind

    @property
    def money(self) -> str | None:
        """What follows the currency in its unit, or None if it is not money."""
        return self.unit.symbol if self.unit.is_money else None


@dataclass(frozen=True)
class ProofField:
    """A part of the proof that is stored with an answer. Only `verify` and figures read it, so it is in no table."""

    name: str
    kind: Kind
    description: str


def column_named(columns: Iterable[Column], name: str) -> Column:
    return {column.name: column for column in columns}[name]


SITES = Column("sites", "Sites", COUNT, "Sites in the pool.")
SITES_USED = Column("sites_used", "Sites used", COUNT, "Sites with a share above 0.0001.")
DIAMETER = Column("diameter_km", "Diameter", KM, "The greatest great-circle distance between two of the pool's sites.")
TIME = Column("time", "Time", TEXT, "The start of a step, in the data's time zone.")
WEIGHTS = (
    Column("site", "Site", TEXT, "A site with any share at all."),
    Column("weight", "Share", SHARE, "Its share of the mix's capacity."),
)
"""The table of a mix, in every study that has one."""

_KINDS: dict[frozenset[object], Kind] = {
    frozenset({float}): "number",
    frozenset({float, str}): "number",
    frozenset({int}): "count",
    frozenset({int, str}): "count",
    frozenset({bool}): "flag",
    frozenset({str}): "text",
}

P = TypeVar("P", bound=Parameters)


@cache
def parameter_columns(parameters: type[Parameters]) -> tuple[Column, ...]:
    columns = []
    for name, info in parameters.model_fields.items():
        if (kind := _KINDS.get(_plain_types(info.annotation))) is None:
            raise TypeError(f"{parameters.__name__}.{name}: no kind of column holds {info.annotation}.")
        facts = parameter_facts(parameters, name)
        # A parameter is shown under the name that the study file gives it.
        symbol = facts.get("unit", "") if kind in ("number", "count") else ""
        unit = Unit(symbol, facts.get("format"), kind, facts.get("money", False))
        columns.append(Column(name, name, unit, info.description or ""))
        if name in _worded_parameters(parameters):
            columns.append(
                Column(f"{name}_mode", f"{name}_mode", TEXT, f"`{GIVEN}`, or the word that stood for `{name}`.")
            )
    return tuple(columns)


@cache
def _worded_parameters(parameters: type[Parameters]) -> list[str]:
    """Return the parameters that are a number, or a word that says how to find one."""
    number_or_word = ({float, str}, {int, str})
    return [name for name, info in parameters.model_fields.items() if _plain_types(info.annotation) in number_or_word]


def _plain_types(annotation: object) -> frozenset[object]:
    """Return the types that a parameter's values can have, other than None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return frozenset(map(type, arguments))
    if origin is Annotated:
        return _plain_types(arguments[0])
    if origin in (Union, UnionType):
        return frozenset().union(*map(_plain_types, arguments)) - {NoneType}
    return frozenset({annotation})
