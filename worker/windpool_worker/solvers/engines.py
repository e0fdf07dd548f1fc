"""The solvers of one process, and when HiGHS stands in for Gurobi."""

import sys
import time
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

from windpool_shared.messages import Message
from windpool_shared.orders import SolverChoice
from windpool_worker.solvers.solution import LicenceError, Solution, TooLargeError

if TYPE_CHECKING:
    from windpool_worker.solvers.gurobi_environment import Gurobi

FREE_LICENCE = Message(
    "free-licence",
    "Gurobi's size-limited licence is for non-production use. --solver highs needs none.",
)
FREE_LICENCE_TO_BUILD = Message(
    "free-licence-to-build",
    "HiGHS solves the model, but gurobipy builds it, on a size-limited licence that is for non-production use only.",
)
IDLE_SECONDS = 30.0
"""A licence seat that has not been used for so long is given back."""
RETRY_SECONDS = 30.0
"""A refusal stands for so long before Gurobi is asked again."""
_RETRY_FACTOR = 20
"""A refusal that was slow to come, as from a silent server, stands so many times as long as it took."""


class Engines:
    """The solvers of one process. Gurobi is started when first wanted, and holds a licence seat while it is in use."""

    def __init__(self, threads: int = 1, log: bool = False) -> None:
        self.threads, self.log = threads, log
        """The cores that each solve may use, and whether the solvers print their logs."""
        self.on_solved: Callable[[Any, Solution], None] | None = None
        """Is told of each `UserModel`, and how its solve has ended."""
        self.kept: dict[Hashable, Any] = {}
        """By shape, the `Neighbour` that a user's next model may start from. It may hold a model in Gurobi."""
        self.notices: set[Message] = set()
        self._gurobi: Gurobi | None = None
        self._refusal: Message | None = None
        self._retry_at = 0.0
        self._idle_since: float | None = None

    def gurobi(self, only_to_build: bool = False) -> "Gurobi":
        """Return Gurobi's environment, and start it if need be. Raise `LicenceError` while a refusal stands."""
        if self._refusal:
            raise LicenceError(self._refusal)
        self._gurobi = self._gurobi or self._start_gurobi()
        self._idle_since = None
        if self._gurobi.size_limited:
            self.notices.add(FREE_LICENCE_TO_BUILD if only_to_build else FREE_LICENCE)
        return self._gurobi

    def let_highs_stand_in(self, error: LicenceError, choice: SolverChoice) -> None:
        """Add the notice that HiGHS stands in for Gurobi. If Gurobi was asked for by name, raise the error instead."""
        too_large = isinstance(error, TooLargeError)
        if not too_large and not self._refusal:
            self._refuse(error.reason, RETRY_SECONDS)
        if choice == "gurobi":
            hint = "Give Gurobi a full licence" if too_large else "Mend that"
            raise type(error)(error.reason.reworded(f"{error}. {hint}, or use --solver auto.")) from None
        self.notices.add(Message("highs-stood-in", f"HiGHS stood in, since {error}.", reason=error.reason))

    def licence_fault(self, error: BaseException) -> LicenceError | None:
        """Return the licence fault behind an error, or None. With a licence server, any call of Gurobi can fail so."""
        if self._gurobi:
            return self._gurobi.licence_fault(error)
        if not sys.modules.get("gurobipy"):
            return None
        # A user's function may start Gurobi itself, as `gurobipy.Model()` does.
        from windpool_worker.solvers.gurobi_environment import refused_start

        return refused_start(error)

    def review(self) -> None:
        """Give back a seat that is idle or broken, and forget an old refusal. No model may be in use meanwhile."""
        now = time.monotonic()
        if self._idle_since is None:
            self._idle_since = now
        if self._refusal or now - self._idle_since >= IDLE_SECONDS:
            self.close()
        if now >= self._retry_at:
            self._refusal = None

    def close(self) -> None:
        if self._gurobi:
            while self.kept:
                self.kept.popitem()[1].close()
            self._gurobi.close()
        self._gurobi = None

    def _start_gurobi(self) -> "Gurobi":
        """Start an environment. If its licence is refused, remember that for a while."""
        try:
            # Deferred, so that HiGHS alone needs no gurobipy.
            from windpool_worker.solvers.gurobi_environment import Gurobi
        except ImportError:
            raise LicenceError(Message("no-gurobipy", "gurobipy cannot be imported")) from None
        asked = time.monotonic()
        try:
            return Gurobi(self.threads, self.log)
        except LicenceError as error:
            self._refuse(error.reason, max(RETRY_SECONDS, _RETRY_FACTOR * (time.monotonic() - asked)))
            raise

    def _refuse(self, reason: Message, seconds: float) -> None:
        """Answer requests for Gurobi with this reason for so many seconds, without asking it again."""
        self._refusal, self._retry_at = reason, time.monotonic() + seconds
