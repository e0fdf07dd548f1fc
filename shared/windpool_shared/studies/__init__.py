"""One module a study, each with a `STUDY`. They are found by name, so adding one edits no other."""

import importlib
import pkgutil
from typing import Any

from windpool_shared.errors import refusal
from windpool_shared.phrases import nearest, quoted, suggestion
from windpool_shared.study import Study


def study_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def find_study(name: str) -> Study[Any]:
    if name not in study_names():
        text = f"there is no study {quoted(name)}. {suggestion(name, study_names())}"
        raise refusal("unknown-study", text, study=name, nearest=nearest(name, study_names()))
    study: Study[Any] = importlib.import_module(f"{__name__}.{name}").STUDY
    return study
