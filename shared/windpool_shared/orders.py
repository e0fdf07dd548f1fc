"""The JSON that travels between the scheduler and a worker. It names the data, and never holds it."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator
from pydantic_core import from_json

from windpool_shared.errors import DamagedError, InputError, RunError, cause_of
from windpool_shared.messages import Message
from windpool_shared.own.description import ModelDescription, OwnModel
from windpool_shared.own.inputs import Basis

SolverChoice: TypeAlias = Literal["auto", "gurobi", "highs"]


def _received(message: Any) -> Message:
    return message if isinstance(message, Message) else Message(message["code"], message["text"], **message["values"])


def _sent(message: Message) -> dict[str, Any]:
    return {"code": message.code, "text": str(message), "values": message.values}


SentMessage: TypeAlias = Annotated[Message, PlainValidator(_received), PlainSerializer(_sent)]
"""A message that keeps its code and values in JSON, on its way from one process to another."""


class Order(BaseModel):
    """What all the batches of one run share."""

    model_config = ConfigDict(frozen=True)

    store: str
    study: str
    revision: int
    data: str
    solver: SolverChoice
    job: str = ""
    """On a fleet, the launch that it belongs to."""
    origin: str = ""
    """For a user's model: the name of its file, for messages. A worker never opens it."""
    declared: tuple[str, ...] = ()
    """For a user's model: the patterns of the study file's `inputs`. A worker only hashes what they match."""
    model_file: ModelDescription | None = None
    """For a model file: what is varied in it, and what is read off. Its matrices are in the data."""

    def terms(self, **changed: str) -> dict[str, Any]:
        """Return the fields of an order alone, from which its batches and tickets are made."""
        return {name: getattr(self, name) for name in Order.model_fields} | changed

    def batch(self, part: Any, solver: SolverChoice | None = None) -> "Batch":
        """Return the batch that solves these scenarios, which are an Arrow table from a `ScenarioList`."""
        parameters = from_json(f"[{','.join(part['parameters'].to_pylist())}]")
        scenarios = dict(zip(part["scenario"].to_pylist(), parameters, strict=True))
        return Batch.model_construct(**self.terms(solver=solver or self.solver), scenarios=scenarios)


class Batch(Order):
    scenarios: dict[str, dict[str, Any]]
    """Parameters by scenario id."""


class Ticket(Order):
    """What a message through the broker holds, beside a task's name. The scenarios stay in the store."""

    sweep: str
    work: str
    """The hash of the job's list of scenarios."""
    batches: int


class AuditOrder(BaseModel):
    model_config = ConfigDict(frozen=True)

    ticket: Ticket
    notices: list[str]
    is_early: bool = False
    """Whether batches are still being solved. Another order then follows when they are done."""


class Receipt(BaseModel):
    """A process's answer to a batch or an audit. The work is done, unless `failure` says why not."""

    model_config = ConfigDict(frozen=True)

    statuses: dict[str, int] = {}
    seconds: float = 0.0
    """What its scenarios took together."""
    notices: list[SentMessage] = []
    unfinished: list[int] = []
    """The batches that an audit did not find in the store."""
    sequel: Ticket | None = None
    """A job that an audit has opened, for answers that were lost from outside its own."""
    failure: str | None = None
    damaged: bool = False
    unfit: bool = False
    """Whether the failure may have left the process unfit for another batch, as a half-loaded library does."""
    outdated: bool = False
    """Whether the failure is that of holding an old copy of a file, so that a new process may succeed."""
    basis: Basis | None = None
    """For a user's model: what the process has used since its last receipt."""

    @classmethod
    def of_failure(cls, error: Exception) -> "Receipt":
        unfit = not isinstance(error, InputError | RunError)
        return cls(failure=cause_of(error), damaged=isinstance(error, DamagedError), unfit=unfit)

    def or_raise(self) -> "Receipt":
        """Return this receipt, or raise the failure that it tells of."""
        if self.failure:
            raise (DamagedError if self.damaged else RunError)(self.failure)
        return self


class DebugOrder(BaseModel):
    """What the process of `windpool debug` is to do. It holds code, and goes through no broker and no user's store."""

    batch: Batch
    """Of one scenario. Its store is a temporary folder."""
    models: tuple[OwnModel, ...]
    ending: str
    """`.lp` or `.mps`, or empty if no model is to be written."""


class Limit(BaseModel):
    """One side of a row, or one bound of a variable."""

    kind: Literal["row", "bound"]
    name: str
    text: str


class Conflict(BaseModel):
    """Limits of a model that no point keeps together."""

    model: str = ""
    """Words for which model that is."""
    limits: list[Limit]
    discrete: list[str] = []
    """The integer and semi-continuous variables in them."""
    is_irreducible: bool


class WrittenModel(BaseModel):
    path: str
    name: str
    description: str
    rows: int
    columns: int


class DebugReceipt(BaseModel):
    notices: list[SentMessage] = []
    written: list[WrittenModel] = []
    conflict: Conflict | None = None
    failure: str | None = None
