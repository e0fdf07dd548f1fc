"""The folder `code/NAME/` of a store, which `copy --code` fills. windpool never imports or runs anything in it."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ValidationError

from windpool_shared.errors import DamagedError
from windpool_shared.store import Objects
from windpool_shared.store.names import path_name


def _within_folder(path: str) -> str:
    if "\\" in path or ":" in path or not {"", ".", ".."}.isdisjoint(path.split("/")):
        raise ValueError("this path may lead out of its folder")
    return path


class Contents(BaseModel):
    """The list of what the folder holds. It is written first and deleted last, so no other key is ever touched."""

    files: dict[Annotated[str, AfterValidator(_within_folder)], str]
    """The SHA-256 of each file, by its path within the folder."""
    left_out: dict[str, str]
    """Why each of these inputs is not there."""
    study_file: str
    """Its path within the folder."""
    run: str
    """The id of the run that the files were checked against."""


def code_key(name: str, path: str = "") -> str:
    return f"code/{path_name(name)}/{path}".rstrip("/")


def contents_key(name: str) -> str:
    return code_key(name, "windpool-code.json")


def get_contents(store: Objects, name: str) -> Contents | None:
    """Return the list of a sweep's stored code, or None if it has none."""
    try:
        return Contents.model_validate_json(store.read(contents_key(name)))
    except FileNotFoundError:
        return None
    except ValidationError:
        folder = store.address(code_key(name))
        raise DamagedError(f"{store.address(contents_key(name))} is damaged. Remove {folder} yourself.") from None


def code_keys(store: Objects, name: str) -> list[str]:
    """Return the keys of a sweep's stored code, with that of its list last."""
    contents = get_contents(store, name)
    return [*(code_key(name, path) for path in contents.files), contents_key(name)] if contents else []
