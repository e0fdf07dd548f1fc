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
    """A keyword argument of the function, or an entry of [vary]."""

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


class Selection(BaseModel):
    """An entry of [vary] or [results]: one kind of number, of the rows or the variables whose names match."""

    model_config = ConfigDict(frozen=True)

    name: _Name
    kind: Literal["rhs", "cost", "lower", "upper", "value", "dual"]
    patterns: tuple[str, ...]
    scale: bool = False
    """Whether the parameter is a factor on the file's numbers. Otherwise it takes their place."""


class ModelFile(BaseModel):
    """What a study file says about an MPS or LP file. The model itself is in the sweep's data."""

    model_config = ConfigDict(frozen=True)

    vary: tuple[Selection, ...] = ()
    results: tuple[Selection, ...] = ()
    keep_solutions: bool = True


class ModelDescription(BaseModel):
    """A user's model as the collector and the report know it. Nothing in it is ever opened, imported or run."""

    model_config = ConfigDict(frozen=True)

    function: _Name
    """For a model file, the name of its table."""
    origin: str
    """The name of its file, or of its module."""
    revision: int
    """A hash of the function's file, or of [vary] and [results], and of the parameters."""
    summary: str = ""
    parameters: tuple[OwnParameter, ...] = ()
    file: ModelFile | None = None
    """Set if the model is an MPS or LP file, and no function."""

    def __hash__(self) -> int:
        """Return a hash that leaves out the parameters, whose limits have none. A worker keys its tickets by this."""
        return hash((self.function, self.revision))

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
    pickled: str = ""
    """For a function from a notebook: it and all that it uses, pickled, in base 64. `text` then only stands for it."""


class OwnModel(BaseModel):
    model_config = ConfigDict(frozen=True)

    description: ModelDescription
    source: ModelSource
    loading: Basis = Basis()
    """What loading the file has used."""


def version_text(revision: int) -> str:
    """Return a revision as the short text that messages quote."""
    return f"{revision:012x}"[:8]
