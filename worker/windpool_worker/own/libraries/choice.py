"""Which library a model is of, and the solve that goes with it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any

from windpool_shared.own.native_readers import note_gurobi_outputs
from windpool_shared.results import SOLVED
from windpool_worker.own.libraries.translation import Translation, solve_translated
from windpool_worker.own.solution import Reader
from windpool_worker.solvers import Solution, Solver
from windpool_worker.solvers.checked.user_model import Goal, Method


def solve_any(
    model: Any, solver: Solver, method: Method, warm: bool, mip_gap: float | None
) -> tuple[Solution, Reader | None]:
    """Solve a model of any library. Return the solution, in the model's own sense, and its reader if it has a point."""
    goal = Goal(method=method, warm=warm)
    goal = goal if mip_gap is None else replace(goal, mip_gap=float(mip_gap))
    if _is_a(model, "gurobipy", "Model"):
        return _solve_gurobipy(model, solver, method, warm, mip_gap)
    translating: AbstractContextManager[Translation]
    if _is_a(model, "pypsa", "Network"):
        from windpool_worker.own.libraries.pypsa_networks import translate_network

        translating = translate_network(model)
    elif _is_a(model, "linopy", "Model"):
        from windpool_worker.own.libraries.linopy_models import translate_linopy

        translating = translate_linopy(model)
    elif _is_a(model, "pyomo", "BlockData"):
        from windpool_worker.own.libraries.pyomo_models import translate_pyomo

        translating = translate_pyomo(model)
    else:
        raise TypeError(
            "case.solve takes a model from case.model(), a pypsa.Network, a linopy.Model or a ConcreteModel of "
            f"pyomo.environ, and this is a {type(model).__name__}"
        )
    with translating as translation:
        return solve_translated(translation, solver, goal)


def _is_a(model: object, library: str, name: str) -> bool:
    """Tell whether an object is of a library's class, without importing the library."""
    return any((one.__module__.partition(".")[0], one.__name__) == (library, name) for one in type(model).__mro__)


def _solve_gurobipy(
    model: Any, solver: Solver, method: Method, warm: bool, mip_gap: float | None
) -> tuple[Solution, Reader | None]:
    from windpool_worker.own.libraries.gurobipy_reader import GurobipyReader
    from windpool_worker.solvers.gurobipy_models import solve_model

    with _with_mip_gap(model, mip_gap):
        solution = solve_model(model, solver, method, warm)
    note_gurobi_outputs(model)
    return solution, GurobipyReader(model, solution) if solution.status in SOLVED else None


@contextmanager
def _with_mip_gap(model: Any, mip_gap: float | None) -> Iterator[None]:
    """Give a gurobipy model this gap within the block, unless it is None."""
    if mip_gap is None:
        yield
        return
    own, model.Params.MIPGap = model.Params.MIPGap, mip_gap
    try:
        yield
    finally:
        model.Params.MIPGap = own
