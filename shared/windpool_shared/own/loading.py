"""Running a user's file."""

import base64
import importlib
import inspect
import io
import linecache
import marshal
import os
import pickle
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from types import ModuleType
from typing import cast

from windpool_shared.digests import short_digest
from windpool_shared.own.description import ModelSource

LOADING = "WINDPOOL_LOADING_MODEL"
"""Set while a model's file runs, so that a script which starts its own sweep does not do so again, without end."""


def load_module(source: ModelSource) -> ModuleType:
    """Run the text that was hashed as a module, whatever has become of its file since."""
    missing = [folder for folder in source.search_path if folder not in sys.path]
    # Its own folder comes first, even if that of another model was added since.
    sys.path[:] = dict.fromkeys([*source.search_path[:1], *missing, *sys.path])
    name = source.module or f"model_{short_digest(source.text.encode())}"
    loader = SourceFileLoader(name, source.path)
    module = module_from_spec(cast(ModuleSpec, spec_from_file_location(name, source.path, loader=loader)))
    os.environ[LOADING] = "1"
    try:
        code = compile(source.text, source.path, "exec", dont_inherit=True)
        if parent := name.rpartition(".")[0]:
            importlib.import_module(parent)
        sys.modules[name] = module
        exec(code, module.__dict__)
        if source.pickled:
            _unpickle_into(module, source.pickled)
    finally:
        del os.environ[LOADING]
    return module


def _unpickle_into(module: ModuleType, pickled: str) -> None:
    """Give a module a notebook's function and its variables. They come from this machine's launcher, and no store."""
    file = io.BytesIO(base64.b64decode(pickled))
    function, variables = pickle.load(file)
    for cell, lines in marshal.load(file).items():
        linecache.cache[cell] = 0, None, lines, cell
    session = inspect.unwrap(function).__globals__
    session.update(variables)
    vars(module).update({name: value for name, value in session.items() if not name.startswith("__")})
    function.__module__ = module.__name__
    setattr(module, function.__name__, function)
