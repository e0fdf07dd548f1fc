"""windpool: what is gained by pooling wind and solar sites.

The names in `__all__` are the whole Python interface. They load when first used, so that the command starts at once.
"""

import importlib
from typing import TYPE_CHECKING

from windpool_shared.errors import InputError, RunError

if TYPE_CHECKING:
    from windpool.planning import Plan, plan
    from windpool.running import demo, run
    from windpool.sql import query
    from windpool.starting import init
    from windpool.sweep import Sweep, open_sweep, status

__all__ = ["InputError", "Plan", "RunError", "Sweep", "demo", "init", "open_sweep", "plan", "query", "run", "status"]

_HOMES = {
    "Plan": "planning",
    "plan": "planning",
    "demo": "running",
    "run": "running",
    "query": "sql",
    "init": "starting",
    "Sweep": "sweep",
    "open_sweep": "sweep",
    "status": "sweep",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'windpool' has no attribute {name!r}")
    return getattr(importlib.import_module(f"windpool.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
