"""A user's project in the current folder, run in this process as if each run had processes of its own."""

import sys
import textwrap
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import windpool
from tests.studies.findings import run_here
from windpool.own import lookup
from windpool.own.inspection import inspect_file

STUDY = {"study": "model.py:model", "grid": {"n": [1, 2, 3]}}


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(textwrap.dedent(str(text)), encoding="utf-8")


def model(expression, top=""):
    """Write a model whose result `y` is n times the expression."""
    head = f"import os\nfrom pathlib import Path\nHERE = Path(__file__).parent\n{textwrap.dedent(top)}"
    write({"model.py": f"{head}\ndef model(case, n: int):\n    return {{'y': n * float({expression})}}\n"})


@contextmanager
def forgetting_imports():
    """Afterwards, the modules from the tests' folders are no longer loaded."""
    folder, search_path, before = str(Path.cwd().parents[1]), list(sys.path), set(sys.modules)
    try:
        yield
    finally:
        for name in sys.modules.keys() - before:
            spec = getattr(sys.modules[name], "__spec__", None)
            places = [spec.origin, *getattr(spec.submodule_search_locations, "_path", ())] if spec else []
            if any(str(place).startswith(folder) and ".venv" not in str(place) for place in places):
                del sys.modules[name]
        sys.path[:] = search_path


@contextmanager
def _in_this_process():
    def inspected(request):
        with forgetting_imports():
            reply = inspect_file(request)
        return reply, reply.source

    with mock.patch.object(lookup, "_inspect", inspected), forgetting_imports():
        yield


def run(study=STUDY, **options):
    with _in_this_process():
        return run_here(study, **options)


def plan(study=STUDY, **options):
    with _in_this_process():
        return windpool.plan(study, **options)


def results(sweep):
    table = sweep["model"]
    assert set(table["status"]) == {"feasible"}, table["message"].tolist()
    return table["y"].tolist()
