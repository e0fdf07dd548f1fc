"""From "firm.py:firm", "package.module:firm" or a function, to the model that a worker process can be given."""

import inspect
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from windpool.outputs import OF_EVERY_STUDY
from windpool.own.inspection import COMMAND, Reply, Request
from windpool.own.notebook import is_from_notebook, notebook_source
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.own.description import ModelSource, OwnModel
from windpool_shared.phrases import quoted
from windpool_shared.processes import process_environment


def named_model(study: object, folder: Path) -> tuple[OwnModel, list[Message]]:
    """Return the model that the key `study` names, and notices. A path counts from `folder`."""
    request = _request_for(study) if callable(study) else _request(str(study), folder)
    if request.function is None:
        line = f"{study}:{Path(str(study)).stem}"
        raise refusal("no-function-named", f'name the function too, as in "{line}".', line=line)
    reply, source = _inspect(request)
    [description] = reply.descriptions
    if description.name in OF_EVERY_STUDY:
        raise refusal(
            "function-name-taken",
            f"{description.function} clashes with a table that every sweep has. Rename the function.",
            function=description.function,
        )
    return OwnModel(description=description, source=source, loading=reply.loading), reply.notices


def served_models(names: Iterable[str]) -> list[OwnModel]:
    """Return the models of a worker's --model: every function of each file, or the one named after a colon."""
    models, faults = [], Faults()
    for name in names:
        with faults.catching("--model"):
            reply, source = _inspect(_request(name, Path()))
            models += [OwnModel(description=description, source=source) for description in reply.descriptions]
    faults.raise_any()
    return models


def _request(text: str, folder: Path) -> Request:
    """Return the request to inspect "file.py:function" or "package.module:function". The function may be left out."""
    place, _, function = text.strip().rpartition(":")
    if not place or not function.isidentifier():
        place, function = text.strip(), ""
    if place.lower().endswith(".py"):
        path = (folder / Path(place.replace("\\", "/")).expanduser()).absolute()
        return Request(path=str(path), module=None, function=function or None, search_path=_search_path(path.parent))
    if not all(part.isidentifier() for part in place.split(".")):
        raise refusal(
            "bad-model-name",
            f'{quoted(text)} names no model. Write "file.py:function", or "package.module:function".',
            given=text,
        )
    return Request(path=None, module=place, function=function or None, search_path=_search_path(folder))


def _request_for(function: Callable[..., object]) -> Request:
    if is_from_notebook(function):
        source = notebook_source(function, search_path := _search_path(Path()))
        return Request(
            path=source.path, module=None, function=function.__name__, search_path=search_path, source=source
        )
    name, module = getattr(function, "__name__", ""), sys.modules.get(getattr(function, "__module__", ""))
    path = Path(str(getattr(module, "__file__", "")))
    is_in_file = path.suffix == ".py" and path.is_file() and inspect.isfunction(inspect.unwrap(function))
    if module is None or not is_in_file or getattr(module, name, None) is not function:
        raise refusal(
            "function-not-importable",
            "workers must be able to import the function, and cannot import a lambda, a partial or an inner function. "
            "Define it with def, at the top level of a file or of a notebook's cell.",
        )
    if module.__package__ and module.__spec__:
        return Request(path=str(path), module=module.__spec__.name, function=name, search_path=_search_path(Path()))
    return _request(f"{path}:{name}", Path())


def _search_path(first: Path) -> list[str]:
    return list(dict.fromkeys(str(Path(folder).absolute()) for folder in (str(first), *sys.path)))


def _inspect(request: Request) -> tuple[Reply, ModelSource]:
    """Run the request in a process of its own. Raises InputError with the faults that it finds."""
    origin = request.module or Path(request.path or "").name
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder, "reply.json")
        # There is no time limit: a busy machine can take minutes to import a library. The caller shows the wait.
        done = subprocess.run(
            [*COMMAND, str(written)],
            input=request.model_dump_json().encode(),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=process_environment(),
            check=False,
        )
        if not written.exists():
            raise refusal(
                "model-ends-python",
                f"{origin} ended Python as it was loaded, with code {done.returncode}. Run it to see why.",
                origin=origin,
                exit_code=done.returncode,
            )
        reply = Reply.model_validate_json(written.read_bytes())
    if reply.source is None:
        raise InputError(*reply.faults)
    return reply, reply.source
