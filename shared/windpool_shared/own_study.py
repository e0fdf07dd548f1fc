"""The study that a user's function or model file stands for, made from its description alone."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, Literal

from pydantic import ConfigDict, StrictStr, create_model

from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.errors import Faults, refusal
from windpool_shared.messages import Message
from windpool_shared.own.description import ModelDescription, ModelFile, OwnParameter
from windpool_shared.phrases import listed
from windpool_shared.schema import Column, Count, Flag, Number, Parameters, ProofField, SeasonText, parameter
from windpool_shared.study import LP_PROOF, Study
from windpool_shared.units import NUMBER

CASE_SERIES = ("actual", "forecast", "demand", "price")
_TYPES: dict[str, Any] = {"number": Number, "count": Count, "flag": Flag, "text": StrictStr}
_COUNT_LIMITS = {"ge": -(2**53), "le": 2**53}
_ASSUMED_SECONDS = 1.0
_SECONDS_A_SOLVE = 0.003
_SECONDS_AN_ENTRY = 2e-6
"""Roughly what a warm solve of an LP takes for each entry of its matrix."""
OBJECTIVE = "objective"
_FILE_PROOF = (*LP_PROOF, ProofField("bound", "number", "The best objective that any solution can have."))
"""The duals and the bound are in the file's own sense."""


class OwnParameters(Parameters):
    """What every user's model takes, beside its function's arguments."""

    model_config = ConfigDict(protected_namespaces=())

    period: SeasonText | None = parameter(None, "days", "The days that the model is given. By default all.")


class FileParameters(Parameters):
    """What every model file takes, beside the entries of [vary]."""

    model_config = ConfigDict(protected_namespaces=())

    method: Literal["auto", "simplex", "ipm"] = parameter("auto", "", "The solver's algorithm for an LP.")
    mip_gap: Number = parameter(1e-4, "", "The relative gap within which a MILP's solution is optimal.", ge=0, lt=1)


def series_of(dataset: Dataset) -> tuple[str, ...]:
    """Return the names of the series that a function's `case` gets from this data."""
    return tuple(name for name in CASE_SERIES if name in dataset.series)


def own_study(description: ModelDescription) -> Study[Any]:
    """Return the study of a user's model. A function's `metrics` and `details` are empty: only answers reveal them."""
    return _study(description.model_dump_json())


@lru_cache(maxsize=32)
def _study(described: str) -> Study[Any]:
    description = ModelDescription.model_validate_json(described)
    fields: dict[str, Any] = {one.name: _field(one) for one in description.parameters}
    if description.file:
        return _file_study(description, description.file, fields)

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


def _file_study(description: ModelDescription, file: ModelFile, fields: dict[str, Any]) -> Study[Any]:
    results = (
        Column(one.name, one.name, NUMBER, f"The {one.kind} of {listed(one.patterns)}, summed if several match.")
        for one in file.results
    )
    return Study(
        name=description.name,
        revision=description.revision,
        parameters=create_model("UserParameters", __base__=FileParameters, **fields),
        series=(),
        metrics=(Column(OBJECTIVE, OBJECTIVE, NUMBER, "In the file's own sense, with its constant."), *results),
        proof=_FILE_PROOF,
        check=_check_file,
        expected_seconds=_seconds_for_file,
        own=description,
    )


def _check_file(setups: Sequence[FileParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    if any(one.resolution != FileParameters().resolution for one in setups):
        raise refusal("resolution-without-series", "resolution: a model file has no series to average. Leave it out.")
    return []


def _seconds_for_file(parameters: FileParameters, dataset: Dataset) -> float:
    """Guess the time of one scenario, from the size of the model."""
    model = dataset.model
    seconds = _SECONDS_A_SOLVE + _SECONDS_AN_ENTRY * len(model["matrix"])
    is_lp = not (model["integer"].any() or model["semicontinuous"].any() or "curvature" in model)
    return seconds if is_lp else max(seconds, _ASSUMED_SECONDS)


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
