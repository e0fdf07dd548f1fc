"""What is known of a user's model. Its description is stored, and its code stays on the machine that has it."""

from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, BaseModel, ConfigDict

from windpool_shared.own.inputs import Basis

ValueKind: TypeAlias = Literal["number", "count", "flag", "text"]
Value: TypeAlias = bool | int | float | str | None


def _identifier(name: str) -> str:
    if not name.isidentifier():
        raise ValueError("this is no name in Python")
    return name


_Name: TypeAlias = Annotated[str, AfterValidator(_identifier)]
"""It is read back from the store, and becomes part of a table's path."""


class OwnParameter(BaseModel):
    """A keyword argument of the function."""

    model_config = ConfigDict(frozen=True)

    name: str
    kind: ValueKind
    default: Value = None
    required: bool = False
    infinite_default: bool = False
    """JSON has no infinity, so null stands for the function's own default."""
    takes_none: bool = False
    int_if_whole: bool = False
    """`n=3` without an annotation may be a count or a quantity. So it takes any number, and whole ones as `int`."""
    choices: tuple[Value, ...] = ()
    limits: dict[str, float] = {}
    description: str = ""


class ModelDescription(BaseModel):
    """A user's model as the collector and the report know it. Nothing in it is ever opened, imported or run."""

    model_config = ConfigDict(frozen=True)

    function: _Name
    origin: str
    """The name of its file, or of its module."""
    revision: int
    """A hash of the file and of the parameters. What else an answer rests on is stored with it."""
    summary: str = ""
    parameters: tuple[OwnParameter, ...] = ()

    @property
    def name(self) -> str:
        """The name of the study, and of its main table."""
        return self.function.lower()


class ModelSource(BaseModel):
    """A file as it was read. It goes only to this machine's own processes, and never to the broker or the store."""

    model_config = ConfigDict(frozen=True)

    path: str
    text: str
    module: str | None
    """Its dotted name, if it is part of a package."""
    search_path: tuple[str, ...]
    """Where its own imports are found."""


class OwnModel(BaseModel):
    model_config = ConfigDict(frozen=True)

    description: ModelDescription
    source: ModelSource
    taken_tables: tuple[str, ...] = ()
    """The built-in tables that its frames could clash with."""
    loading: Basis = Basis()
    """What loading the file has used."""


def version_text(revision: int) -> str:
    """Return a revision as the short text that messages quote."""
    return f"{revision:012x}"[:8]
