"""Study files that follow the designs of the publications behind the studies. docs/publications.md has the results."""

from importlib.resources import files

from windpool_shared.errors import refusal
from windpool_shared.phrases import listed, name_key, quoted
from windpool_shared.studies import study_names

_ENDING = ".toml"


def publication_names() -> list[str]:
    names = (file.name for file in files(__name__).iterdir())
    return sorted(name.removesuffix(_ENDING) for name in names if name.endswith(_ENDING))


def publication_text(name: str) -> str | None:
    """Return the study file of that name, or None if the name is no publication's, and does not begin like one."""
    names = publication_names()
    if name in names:
        return files(__name__).joinpath(name + _ENDING).read_text(encoding="utf-8")
    meant = [one for one in names if name_key(name).startswith(one.partition("-")[0])]
    if meant and name not in study_names():
        text = f"there is no study file {quoted(name)}. Of that publication there are: {listed(meant)}."
        raise refusal("unknown-publication", text, choices=meant)
    return None


def refuse_own_files(name: str) -> None:
    """Refuse a user's files for a publication, whose pools, periods and sites are those of the bundled data."""
    if name in publication_names():
        text = (
            f"{name} is a publication's study file, and takes no files here. Write it without them, and then name "
            "your files under its [data]."
        )
        raise refusal("publication-takes-no-files", text, name=name)
