"""What a run was asked to do, beside its study file."""

from dataclasses import dataclass

from windpool import settings
from windpool.dispatch.splitting import Shard
from windpool.settings import PathLike
from windpool_shared.orders import SolverChoice


@dataclass(frozen=True)
class RunOptions:
    store: PathLike
    broker: str | None
    solver: SolverChoice
    jobs: int
    threads: int
    force: bool = False
    report: bool = True
    detach: bool = False
    wait: float = settings.DEFAULT_WAIT
    replace: bool = False
    shard: Shard | None = None
