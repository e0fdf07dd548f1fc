"""Gurobi's environment and licence. Its own error texts can quote licence keys, so only their codes are passed on."""

import os
from contextlib import suppress
from pathlib import Path

import gurobipy
from gurobipy import GRB

from windpool_shared.linear_model import Matrices
from windpool_shared.messages import Message
from windpool_shared.results import Status
from windpool_worker.solvers.solution import LicenceError, Solution, TooLargeError

_FREE_LICENCE_SIZE = 2_000
_TOO_LARGE = Message("too-large-for-licence", "the model is too large for Gurobi's size-limited licence")
_UPGRADE = "pip install --upgrade gurobipy"
_OUTAGES = {
    GRB.Error.NO_LICENSE: "Gurobi's licence is missing, expired or out of reach",
    GRB.Error.NETWORK: "Gurobi cannot reach its server",
    GRB.Error.JOB_REJECTED: "Gurobi's Compute Server has not taken the job from its queue",
    GRB.Error.CLOUD: "Gurobi's Instant Cloud has failed",
    GRB.Error.CSWORKER: "Gurobi's Compute Server has failed",
}


class Gurobi:
    """One environment, which holds a licence seat until it is closed. It must not cross threads or forks."""

    def __init__(self, threads: int = 1, log: bool = False) -> None:
        try:
            self._environment = gurobipy.Env(params={"OutputFlag": 0, "Threads": threads})
        except gurobipy.GurobiError as error:
            raise LicenceError(_why_it_cannot_start(error.errno)) from None
        try:
            self.size_limited = self._refuses(_FREE_LICENCE_SIZE + 1)
        except LicenceError:
            self.close()
            raise
        if log:
            # Only now, since the lines of its start quote the licence.
            self._environment.setParam("OutputFlag", 1)

    def close(self) -> None:
        # A server that is gone cannot be told.
        with suppress(gurobipy.GurobiError):
            self._environment.dispose()

    def environment_for(self, problem: Matrices) -> gurobipy.Env:
        """Return the environment. Raise `TooLargeError` if its licence does not take a problem of this size."""
        if self.size_limited and max(problem.matrix.shape) > _FREE_LICENCE_SIZE:
            raise TooLargeError(_TOO_LARGE)
        return self._environment

    def new_model(self, name: str) -> gurobipy.Model:
        return gurobipy.Model(name, env=self._environment)

    @staticmethod
    def licence_fault(error: BaseException) -> LicenceError | None:
        """Return the fault of the licence or its server that an error stands for, or None."""
        if isinstance(error, gurobipy.GurobiError) and error.errno in _OUTAGES:
            return LicenceError(_outage(error.errno))
        return None

    def _refuses(self, variables: int) -> bool:
        """Tell whether the licence refuses a model with so many variables, by trying one."""
        try:
            with gurobipy.Model(env=self._environment) as model:
                model.addMVar(variables)
                model.optimize()
        except gurobipy.GurobiError as error:
            if fault := self.licence_fault(error):
                raise fault from None
            return error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED
        return False


def raise_if_of_licence(error: gurobipy.GurobiError) -> None:
    """Raise a `LicenceError` if an error is the fault of the licence or its server, and not of the model."""
    if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
        raise TooLargeError(_TOO_LARGE) from None
    if fault := Gurobi.licence_fault(error):
        raise fault from None


def refused_start(error: BaseException) -> LicenceError | None:
    """Return the fault behind an error if it says that Gurobi has no licence to start on, and else None."""
    if isinstance(error, gurobipy.GurobiError) and error.errno == GRB.Error.NO_LICENSE:
        return LicenceError(_why_it_cannot_start(error.errno))
    return None


def failed_solve(error: gurobipy.GurobiError) -> Solution:
    """Return the solution that stands for an error of Gurobi's. Raise instead if it is the licence's fault."""
    raise_if_of_licence(error)
    return Solution(Status.ERROR, f"Gurobi error {error.errno}")


def _outage(errno: int) -> Message:
    return Message("gurobi-outage", f"{_OUTAGES[errno]} (error {errno})", errno=errno)


def _why_it_cannot_start(errno: int) -> Message:
    """Return the cause of an error from starting an environment. An unknown code counts as the licence's."""
    if unreadable := _unreadable_licence():
        return unreadable.reworded(f"{unreadable} (error {errno})", errno=errno)
    if errno in _OUTAGES and errno != GRB.Error.NO_LICENSE:
        return _outage(errno)
    hint = f"If it is the one that comes with gurobipy, upgrade gurobipy: {_UPGRADE}"
    sentence = f"{_OUTAGES[GRB.Error.NO_LICENSE]} (error {errno}). {hint}"
    return Message("no-licence", sentence, errno=errno, command=_UPGRADE)


def _unreadable_licence() -> Message | None:
    """Say why the file in GRB_LICENSE_FILE cannot be read. Return None if it can, or if none is named.

    Gurobi has one code for a file that is absent, one that this user may not read, and one that has expired.
    """
    if not (named := os.environ.get("GRB_LICENSE_FILE")):
        return None
    # The variable is not quoted: by mistake it may hold the licence itself.
    try:
        Path(named).open("rb").close()
    except FileNotFoundError:
        return Message("no-licence-file", "Gurobi's licence is missing: GRB_LICENSE_FILE names no file")
    except OSError as error:
        sentence = f"Gurobi's licence, the file in GRB_LICENSE_FILE, cannot be read by this user: {error.strerror}"
        return Message("unreadable-licence-file", sentence)
    return None
