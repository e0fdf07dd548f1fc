"""The choices, options and arguments that the commands share."""

import tomllib
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from windpool_shared.errors import refusal
from windpool_shared.phrases import quoted


class Solver(StrEnum):
    AUTO = "auto"
    GUROBI = "gurobi"
    HIGHS = "highs"


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"
    XLSX = "xlsx"
    TEX = "tex"
    MD = "md"


class FigureFormat(StrEnum):
    PDF = "pdf"
    SVG = "svg"
    PNG = "png"


StoreOption = Annotated[
    str,
    typer.Option(
        envvar="WINDPOOL_STORE", metavar="PLACE", help="Where results are kept: a folder, or s3://bucket/prefix."
    ),
]
BrokerOption = Annotated[
    str | None,
    typer.Option(
        envvar="WINDPOOL_BROKER", metavar="URL", help="The workers' Redis: redis://:PASSWORD@HOST:PORT/0, or rediss://."
    ),
]
SolverOption = Annotated[
    Solver,
    typer.Option(
        envvar="WINDPOOL_SOLVER", case_sensitive=False, help="auto is Gurobi where its licence allows, else HiGHS."
    ),
]
JobsOption = Annotated[
    int | None,
    typer.Option(
        envvar="WINDPOOL_JOBS", metavar="N", help="Processes to solve on. Default: the cores, over --threads."
    ),
]
ThreadsOption = Annotated[
    int, typer.Option(envvar="WINDPOOL_THREADS", metavar="N", help="Cores that each solve may use.")
]
ReplaceOption = Annotated[
    bool, typer.Option("--replace", help="Take the sweep's name even while a run of other settings holds it.")
]
VerboseOption = Annotated[
    bool, typer.Option("--verbose", "-v", help="Print the whole finding, advice on its alarms, and more of the table.")
]
BareOption = Annotated[
    bool, typer.Option("--bare", help="Leave out the notes that name the sweep, its settings and its alarms.")
]
ModelOption = Annotated[
    list[str] | None,
    typer.Option(
        envvar="WINDPOOL_MODEL",
        metavar="FILE",
        help="A Python file, or a package.module, with a model of your own that it may run. Repeat it for more.",
    ),
]
StudyArgument = Annotated[
    str,
    typer.Argument(
        metavar="[STUDY]",
        help="The kind of study, a publication's study file such as sabolic-2017, or an MPS or LP file.",
    ),
]
FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A study file.")]
SweepArgument = Annotated[str, typer.Argument(metavar="SWEEP", help="A sweep's name, as windpool status lists it.")]


def parse_settings(given: list[str]) -> dict[str, Any]:
    """Return the values of `--set PARAMETER=VALUE`. Each is written as in a study file, but a text needs no quotes."""
    settings = {}
    for setting in given:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise refusal("not-a-setting", f"--set: {quoted(setting)} has no value. Write it like --set beta=0.")
        try:
            settings[name] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            settings[name] = value
    return settings
