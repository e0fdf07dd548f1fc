"""Study files that follow the designs of the publications behind the studies. docs/publications.md has the results."""

from importlib.resources import files

from windpool_shared.errors import InputError
from windpool_shared.phrases import listed, name_key, quoted
from windpool_shared.studies import study_names

_ENDING = ".toml"


def publication_names() -> list[str]:
    names = (file.name for file in files(__name__).iterdir())
    return sorted(name.removesuffix(_ENDING) for name in names if name.endswith(_ENDING))


def publication_text(name: str) -> str | None:
    """The study file of that name. None if the name is no publication's, and does not begin like one."""
    names = publication_names()
    if name in names:
        return files(__name__).joinpath(name + _ENDING).read_text(encoding="utf-8")
    meant = [one for one in names if name_key(name).startswith(one.partition("-")[0])]
    if meant and name not in study_names():
        raise InputError(f"there is no study file {quoted(name)}. Of that publication there are: {listed(meant)}.")
    return None


def refuse_own_files(name: str) -> None:
    """A publication's pools, periods and sites are those of the bundled data, and would not fit other files."""
    if name in publication_names():
        raise InputError(
            f"{name} is a publication's study file, and takes no files here. Write it without them, and then name "
            "your files under its [data]."
        )
