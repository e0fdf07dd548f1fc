"""The study that a user's function stands for, made from its description alone."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, Literal

from pydantic import ConfigDict, StrictStr, create_model

from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.errors import Faults, refusal
from windpool_shared.messages import Message
from windpool_shared.own.description import ModelDescription, OwnParameter
from windpool_shared.schema import Count, Flag, Number, Parameters, SeasonText, parameter
from windpool_shared.study import Study

CASE_SERIES = ("actual", "forecast", "demand", "price")
_TYPES: dict[str, Any] = {"number": Number, "count": Count, "flag": Flag, "text": StrictStr}
_COUNT_LIMITS = {"ge": -(2**53), "le": 2**53}
_ASSUMED_SECONDS = 1.0


class OwnParameters(Parameters):
    """What every user's model takes, beside its function's arguments."""

    model_config = ConfigDict(protected_namespaces=())

    period: SeasonText | None = parameter(None, "days", "The days that the model is given. By default all.")


def series_of(dataset: Dataset) -> tuple[str, ...]:
    """Return the names of the series that a function's `case` gets from this data."""
    return tuple(name for name in CASE_SERIES if name in dataset.series)


def own_study(description: ModelDescription) -> Study[Any]:
    """Return the study of a user's function. Its `metrics` and `details` are empty, as only answers reveal them."""
    return _study(description.model_dump_json())


@lru_cache(maxsize=32)
def _study(described: str) -> Study[Any]:
    description = ModelDescription.model_validate_json(described)
    fields: dict[str, Any] = {one.name: _field(one) for one in description.parameters}

    def conflicts(parameters: OwnParameters, dataset: Dataset) -> Iterator[Message]:
        for one in description.parameters:
            if one.required and one.name not in parameters.model_fields_set:
                text = f"[params] {one.name}: this is missing, and has no default in {description.origin}."
                yield Message("missing-argument", f"{text} Give a value.", argument=one.name)

    return Study(
        name=description.name,
        revision=description.revision,
        parameters=create_model("UserParameters", __base__=OwnParameters, **fields),
        series=(),
        setup=("resolution", "period", "pool"),
        metrics=(),
        details={},
        proof=(),
        complete=_complete,
        check=_check,
        conflicts=conflicts,
        expected_seconds=lambda parameters, dataset: _ASSUMED_SECONDS,
        ordered=True,
        own=description,
    )


def _field(one: OwnParameter) -> tuple[Any, Any]:
    annotation: Any = Literal[one.choices] if one.choices else _TYPES[one.kind]
    limits: dict[str, Any] = {**_COUNT_LIMITS} if one.kind == "count" and not one.choices else {}
    if one.takes_none or one.infinite_default:
        annotation = annotation | None
    description = one.description or "An argument of the function."
    return annotation, parameter(one.default, "", description, **dict[str, Any](limits | one.limits))


def _complete(parameters: OwnParameters, dataset: Dataset) -> OwnParameters:
    if parameters.period or not series_of(dataset):
        return parameters
    return parameters.model_copy(update={"period": str(dataset.period(None, series_of(dataset)))})


def _check(setups: Sequence[OwnParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    """Raise InputError for a period that the data cannot serve. Returns the notices about gaps."""
    if not (names := series_of(dataset)):
        if any(one.period for one in setups):
            raise refusal(
                "period-without-series",
                "period: there is no series to take these days from. Name one in [data], or leave it out.",
            )
        return []
    notices: list[Message] = []
    faults = Faults()
    for period, resolution in dict.fromkeys((one.period, one.resolution) for one in setups):
        with faults.catching():
            notices += check_periods(dataset, names, {"period": dataset.period(period, names)}, resolution, gaps, True)
    faults.raise_any()
    return notices
