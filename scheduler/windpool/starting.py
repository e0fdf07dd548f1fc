"""Study files to start from."""

from importlib.resources import files
from pathlib import Path

from windpool.settings import PathLike
from windpool_shared.errors import InputError
from windpool_shared.studies import find_study


def example_text(study: str) -> str:
    return files("windpool").joinpath(f"examples/{find_study(study).name}.toml").read_text(encoding="utf-8")


def init(study: str = "portfolio", *, output: PathLike | None = None) -> Path:
    """Write a study's example as a commented study file, by default `STUDY.toml`. It never overwrites a file."""
    text, path = example_text(study), Path(output or f"{study}.toml")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists, and is left as it is. Name another file with --output.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another file with --output.") from None
    return path
