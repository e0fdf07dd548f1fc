"""The JSON that travels between the scheduler and a worker. It names the data, and never holds it."""

from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict

SolverChoice: TypeAlias = Literal["auto", "gurobi", "highs"]


class Batch(BaseModel):
    model_config = ConfigDict(frozen=True)

    store: str
    study: str
    revision: int
    data: str
    solver: SolverChoice
    scenarios: dict[str, dict[str, Any]]
    """Parameters by scenario id."""


class Receipt(BaseModel):
    """A worker's word on a batch: it is stored, unless `failure` says why not."""

    model_config = ConfigDict(frozen=True)

    statuses: dict[str, int] = {}
    notices: list[str] = []
    failure: str | None = None
