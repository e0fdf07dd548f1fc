"""What solving a scenario yields, and the columns that hold it."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from traceback import TracebackException
from typing import Any

import pyarrow as pa

from windpool_shared.own.returned import ENTRY, RETURNED
from windpool_shared.processes import machine_name, own_threads
from windpool_shared.schema import Column, Parameters, ProofField
from windpool_shared.study import Study
from windpool_shared.units import COUNT, NUMBER, TEXT, Unit


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    NO_SOLUTION = "no_solution"
    ERROR = "error"


SOLVED = (Status.OPTIMAL, Status.FEASIBLE)
FAILED = (Status.NO_SOLUTION, Status.ERROR)
NO_SOLVER = "none"


@dataclass(frozen=True)
class Answer:
    """What a study's `solve` returns for one scenario."""

    status: Status
    message: str | None = None
    gap: float | None = None
    metrics: Mapping[str, Any] = field(default_factory=dict)
    """Also the values found for parameters that were given as a word."""
    details: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)
    proof: Mapping[str, Any] | None = None
    searched: bool = False
    """Whether a search that proves nothing has run to its end."""
    traceback: TracebackException | None = None
    """Of the exception that has made it an `error`."""

    @property
    def settled(self) -> bool:
        """Whether another attempt could tell nothing more."""
        return self.searched or self.status in (Status.OPTIMAL, Status.INFEASIBLE)


SCENARIO = Column(
    "scenario", "Scenario", TEXT, "A hash of the study, the model's revision, the parameters and the data."
)
OUTCOME = (
    Column("status", "Status", TEXT, "`optimal`, `feasible`, `infeasible`, `no_solution` or `error`."),
    Column(
        "gap",
        "Gap",
        NUMBER.printed_as(".1g"),
        "Relative distance from the objective, recomputed from the decisions, to a proven bound.",
    ),
    Column("message", "Message", TEXT, "Why the scenario is not `optimal`."),
    Column("solver", "Solver", TEXT, "`gurobi`, `highs`, or `none` if no solver ran."),
    Column("seconds", "Time taken", Unit("s", ".3f"), "How long the scenario took."),
)
HARDWARE = (
    Column("machine", "Machine", TEXT, "The machine that solved it: WINDPOOL_MACHINE there, or its host name."),
    Column("threads", "Threads", COUNT, "The cores that the solve was given."),
)
"""What a scenario was solved on. Both are null in the answers of earlier releases."""

_TYPES = {
    "number": pa.float64(),
    "count": pa.int64(),
    "text": pa.string(),
    "flag": pa.bool_(),
    "numbers": pa.list_(pa.float64()),
    "counts": pa.list_(pa.int64()),
}


def rows_of(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return a detail table's rows, from its columns as lists or arrays."""
    lists = [values if isinstance(values, list) else values.tolist() for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def arrow_schema(columns: Iterable[Column | ProofField]) -> pa.Schema:
    return pa.schema([(column.name, _TYPES[column.kind]) for column in columns])


def model_columns(study: Study[Any]) -> tuple[Column, ...]:
    """Return the main table's columns less the hardware's. A result of a user's model may have none of these names."""
    return (SCENARIO, *study.parameter_columns(), *study.metrics, *OUTCOME)


def hardware_columns(study: Study[Any]) -> tuple[Column, ...]:
    """Return `HARDWARE` as this study names it. Beside a user's own `machine`, that column is `windpool_machine`."""
    taken = {name.lower() for name in (*study.parameters.model_fields, *(column.name for column in study.metrics))}
    columns = []
    for column in HARDWARE:
        name = column.name
        while name in taken:
            name = f"windpool_{name}"
        columns.append(replace(column, name=name))
    return tuple(columns)


def main_columns(study: Study[Any]) -> tuple[Column, ...]:
    return (*model_columns(study), *hardware_columns(study))


def answer_tables(study: Study[Any]) -> dict[str, tuple[Column, ...]]:
    """Return the main table and the detail tables, with their columns."""
    details = {name: (SCENARIO, *columns) for name, columns in study.details.items()}
    return {study.name: main_columns(study), **details}


def attempt_table(study: Study[Any], rows: list[dict[str, Any]]) -> pa.Table:
    """Return the table of a batch that this process has solved, with a row for each attempt.

    Detail tables are nested, so that a batch is one object.
    """
    schema = pa.schema(
        [
            *arrow_schema(main_columns(study)),
            ("settled", pa.bool_()),
            ("finished", pa.float64()),
            (RETURNED, pa.list_(ENTRY)) if study.is_function else ("proof", pa.struct(arrow_schema(study.proof))),
            *((name, pa.list_(pa.struct(arrow_schema(columns)))) for name, columns in study.details.items()),
        ]
    )
    table = pa.Table.from_pylist(rows, schema)
    for column, value in zip(hardware_columns(study), (machine_name(), own_threads()), strict=True):
        table = table.set_column(schema.get_field_index(column.name), column.name, pa.repeat(value, len(rows)))
    return table


def attempt_row(
    scenario: str, parameters: Parameters, answer: Answer, solver: str, seconds: float | None
) -> dict[str, Any]:
    """Return one row of `attempt_table`."""
    return {
        "scenario": scenario,
        **parameters.row(),
        **answer.metrics,
        "status": answer.status.value,
        "gap": answer.gap,
        "message": answer.message,
        "solver": solver,
        "seconds": seconds,
        "settled": answer.settled,
        "finished": time.time(),
        "proof": answer.proof,
        **answer.details,
    }
