"""windpool: what is gained by pooling wind and solar sites.

The names in `__all__` are the whole Python interface. They load when first used, so that the command starts at once.
"""

import importlib
from typing import TYPE_CHECKING

from windpool_shared.errors import InputError, RunError

if TYPE_CHECKING:
    from windpool.present.images.mapping import Figures
    from windpool.study_file.init import init
    from windpool.sweeps.plan import Plan, plan
    from windpool.sweeps.query import query
    from windpool.sweeps.run import demo, run
    from windpool.sweeps.sweep import Sweep, open_sweep, status

__all__ = [
    "Figures",
    "InputError",
    "Plan",
    "RunError",
    "Sweep",
    "demo",
    "init",
    "open_sweep",
    "plan",
    "query",
    "run",
    "status",
]

_HOMES = {
    "Figures": "present.images.mapping",
    "Plan": "sweeps.plan",
    "plan": "sweeps.plan",
    "demo": "sweeps.run",
    "run": "sweeps.run",
    "query": "sweeps.query",
    "init": "study_file.init",
    "Sweep": "sweeps.sweep",
    "open_sweep": "sweeps.sweep",
    "status": "sweeps.sweep",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'windpool' has no attribute {name!r}")
    return getattr(importlib.import_module(f"windpool.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
