"""windpool: what is gained by pooling wind and solar sites.

The names in `__all__` are the whole Python interface.
"""

from windpool.present.images.mapping import Figures
from windpool.study_file.init import init
from windpool.sweeps.bid import bid
from windpool.sweeps.copying import copy
from windpool.sweeps.debug import Diagnosis, debug
from windpool.sweeps.deleting import delete
from windpool.sweeps.diff import Difference, diff
from windpool.sweeps.freeing import Freed, gc
from windpool.sweeps.plan import Plan, plan
from windpool.sweeps.query import query
from windpool.sweeps.run import demo, run
from windpool.sweeps.summary import summary
from windpool.sweeps.sweep import Sweep, open_sweep, status
from windpool.sweeps.watch import watch
from windpool_shared.errors import InputError, RunError

__all__ = [
    "Diagnosis",
    "Difference",
    "Figures",
    "Freed",
    "InputError",
    "Plan",
    "RunError",
    "Sweep",
    "bid",
    "copy",
    "debug",
    "delete",
    "demo",
    "diff",
    "gc",
    "init",
    "open_sweep",
    "plan",
    "query",
    "run",
    "status",
    "summary",
    "watch",
]
