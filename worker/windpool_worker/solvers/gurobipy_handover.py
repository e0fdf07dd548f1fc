"""Reads a gurobipy model as matrices, and names whatever in it is not known to carry over to HiGHS."""

import gurobipy
import numpy as np
from gurobipy import GRB
from numpy.typing import NDArray
from scipy import sparse

from windpool_shared.arrays import Floats
from windpool_shared.linear_model import LARGEST_SEMI_BOUND, Matrices, is_convex
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_worker.solvers.checked.user_model import Goal
from windpool_worker.solvers.solution import UnsupportedError

_INFINITE = 1e20
"""From here on, both solvers take a bound for infinite."""
_INTEGER = (GRB.BINARY, GRB.INTEGER, GRB.SEMIINT)
_SEMI = (GRB.SEMICONT, GRB.SEMIINT)
_IN_THE_MATRICES = "NumVars NumIntVars NumBinVars NumConstrs NumNZs NumQNZs IsMIP IsQP IsNLP IsConvex"
_TOLD_BY_OTHERS = "NumObj NumObjPasses NumQCNZs IsQCP"
_OF_NO_EFFECT = "NumStart"
_OTHER_COUNTS = sorted(
    {name for name in dir(GRB.Attr) if name.startswith(("Num", "Is"))}
    - set(f"{_IN_THE_MATRICES} {_TOLD_BY_OTHERS} {_OF_NO_EFFECT}".split())
)
"""Gurobi counts each feature of a model in an attribute. One that a later version adds is thus noticed too."""
_FEATURES = {
    "NumQConstrs": "quadratic constraints",
    "NumSOS": "SOS constraints",
    "NumGenConstrs": "general constraints (such as indicator, abs, min and max)",
    "NumNLConstrs": "nonlinear constraints",
    "NumPWLObjVars": "a piecewise-linear objective",
    "NumScenarios": "several scenarios in one model",
    "IsMultiObj": "several objectives",
    "NLObj": "a nonlinear objective",
}
_HEEDED = "TimeLimit MIPGap MIPGapAbs Cutoff FeasibilityTol OptimalityTol IntFeasTol"
_OF_THE_MACHINE = """
    OutputFlag LogFile LogToConsole DisplayInterval Record ResultFile SolFiles JSONSolDetail IgnoreNames UpdateMode
    InheritParams Threads ThreadLimit NodefileDir NodefileStart ConcurrentJobs DistributedMIPJobs ComputeServer JobID
    LicenseID ServerPassword ServerTimeout TokenServer TSPort UserName WorkerPassword WorkerPool
"""
_OF_THE_ALGORITHM = """
    AggFill Aggregate BarConvTol BarCorrectors BarHomogeneous BarOrder BranchDir ConcurrentMethod ConcurrentMIP
    Crossover CrossoverBasis CutAggPasses CutPasses DegenMoves Disconnected DualReductions GomoryPasses Heuristics
    IISMethod InfUnbdInfo IntegralityFocus LPWarmStart MarkowitzTol Method MinRelNodes MIPFocus NetworkAlg NodeMethod
    NormAdjust NumericFocus OBBT ObjScale PartitionPlace PerturbValue PreCrush PreDepRow PreDual PrePasses PreQLinearize
    Presolve PreSparsify PumpPasses Quad RINS ScaleFlag Seed Sifting SiftMethod SimplexPricing StartNodeLimit
    StartNumber StartTimeLimit StartWorkLimit SubMIPNodes Symmetry VarBranch ZeroObjNodes
"""
_OF_REFUSED_FEATURES = """
    BarQCPConvTol FuncMaxVal FuncNonlinear FuncPieceError FuncPieceLength FuncPieceRatio FuncPieces MIQCPMethod
    MultiObjMethod MultiObjPre NLPHeur NonConvex ObjNumber PreMIQCPForm PreSOS1BigM PreSOS1Encoding PreSOS2BigM
    PreSOS2Encoding QCPDual ScenarioNumber
"""
_CARRIED_OVER = set(f"{_HEEDED} {_OF_THE_MACHINE} {_OF_THE_ALGORITHM} {_OF_REFUSED_FEATURES}".split())
_CARRIED_FAMILIES = ("CS", "Cloud", "WLS", "Tune", "ImproveStart", "NoRel")
_OTHER_PARAMETERS = [
    name
    for name in dir(GRB.Param)
    if not (name in _CARRIED_OVER or name.startswith(("_", *_CARRIED_FAMILIES)) or name.endswith("Cuts"))
]


def read_matrices(model: gurobipy.Model) -> Matrices:
    """Return the linear rows, the bounds, and the linear and quadratic objective, as a minimisation."""
    sense, senses = model.ModelSense, _letters(model, "Sense")
    kinds = _letters(model, "VType") if model.IsMIP else np.full(model.NumVars, GRB.CONTINUOUS)
    lower, upper, limits = (_limits(model, attribute) for attribute in ("LB", "UB", "RHS"))
    binary = kinds == GRB.BINARY
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    curvature = None
    if model.NumQNZs:
        # Gurobi's objective has x @ Q @ x, and ours ½ x @ curvature @ x with a symmetric matrix.
        # Once Gurobi 14 has solved a QP by the simplex method, only a copy gives Q unscaled.
        with model.copy() as copy:
            products = sparse.csr_array(copy.getQ())
        curvature = sparse.csr_array(sense * (products + products.T))
    return Matrices(
        cost=sense * np.array(model.getAttr("Obj"), dtype=float),
        lower=lower,
        upper=upper,
        integer=np.isin(kinds, _INTEGER),
        matrix=sparse.csr_array(model.getA() if model.NumConstrs and model.NumVars else (len(limits), len(lower))),
        row_lower=np.where(senses == GRB.LESS_EQUAL, -np.inf, limits),
        row_upper=np.where(senses == GRB.GREATER_EQUAL, np.inf, limits),
        curvature=curvature,
        constant=sense * model.ObjCon,
        semicontinuous=np.isin(kinds, _SEMI),
    )


def read_goal(model: gurobipy.Model) -> Goal:
    """Return what the model's `Params` ask of either solver."""
    changed = {name: model.getParamInfo(name)[2] for name in _HEEDED.split() if is_changed(model, name)}
    cutoff = changed.get("Cutoff", np.inf)
    return Goal(
        mip_gap=model.Params.MIPGap,
        absolute_gap=changed.get("MIPGapAbs", 0.0),
        cutoff=model.ModelSense * cutoff if abs(cutoff) < GRB.INFINITY else np.inf,
        tolerance=min(changed.get(name, np.inf) for name in ("FeasibilityTol", "OptimalityTol", "IntFeasTol")),
    )


def is_changed(model: gurobipy.Model, parameter: str) -> bool:
    _, _, value, *_, default = model.getParamInfo(parameter)
    return bool(value != default)


def features_beyond_matrices(model: gurobipy.Model) -> list[str]:
    """Return the names of the attributes that count what `read_matrices` leaves out, and `NLObj` for that objective."""
    found = [name for name in _OTHER_COUNTS if getattr(model, name, 0)]
    return found + ["NLObj"] * (hasattr(model, "getNLObj") and model.getNLObj() is not None)


def refuse_what_highs_cannot_take(model: gurobipy.Model, problem: Matrices) -> None:
    """Raise `UnsupportedError` for any feature, or changed parameter, that is not known to carry over."""
    found = [_FEATURES.get(name, f"what Gurobi counts in {name}") for name in features_beyond_matrices(model)]
    if problem.curvature is not None and problem.is_mip:
        found.append("a quadratic objective with integer variables")
    if not is_convex(problem):
        found.append("a quadratic objective that is not convex")
    if (problem.semicontinuous & ((problem.lower < 0) | (problem.upper > LARGEST_SEMI_BOUND))).any():
        found.append(f"a semi-continuous variable whose lb and ub are not within 0 and {LARGEST_SEMI_BOUND:,}")
    hints = ["Restate that with linear constraints"] if found else []
    if parameters := [f"Params.{name}" for name in _OTHER_PARAMETERS if is_changed(model, name)]:
        hints.append(f"{'and leave' if found else 'Leave'} {listed(parameters)} unset")
    if hints:
        sentence = f"HiGHS cannot take {listed(found + parameters)}. {' '.join(hints)}, or use --solver gurobi"
        raise UnsupportedError(Message("not-for-highs", sentence, features=found, parameters=parameters))


def _letters(model: gurobipy.Model, attribute: str) -> NDArray[np.str_]:
    return np.array(model.getAttr(attribute), dtype="U1")


def _limits(model: gurobipy.Model, attribute: str) -> Floats:
    numbers = np.array(model.getAttr(attribute), dtype=float)
    return np.where(abs(numbers) < _INFINITE, numbers, np.copysign(np.inf, numbers))
