"""network: each step's dispatch on a grid, the netting that its lines leave room for, and where to build."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.results import SOLVED, Answer, Status, rows_of
from windpool_shared.studies.network.parameters import NetworkParameters
from windpool_shared.times import format_instant
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError, no_solution, status_by_gap
from windpool_worker.studies import PlainModel
from windpool_worker.studies.network.clearing import InfeasibleStepError
from windpool_worker.studies.network.formulation import plain_dispatch, plain_steps
from windpool_worker.studies.network.metrics import lost_mwh, results_of
from windpool_worker.studies.network.problem import Problem, Setup
from windpool_worker.studies.network.runs import (
    Prices,
    Run,
    dispatch,
    dispatch_and_net,
    dispatch_chunks,
    errors_of,
    proof_of,
)
from windpool_worker.studies.network.siting import Siting

_CHUNKS_WRITTEN = 12
"""About three million variables: a year of RTS-GMLC."""
_TIME_AFTER_BLIND_SEARCH, _TIME_AFTER_SEARCH = 0.7, 0.25


def prepare(parameters: NetworkParameters, dataset: Dataset) -> Setup:
    return Setup(parameters, dataset)


def solve(parameters: NetworkParameters, setup: Setup, solver: Solver) -> Answer:
    problem = Problem(parameters, setup)
    try:
        return _solve(problem, solver)
    except InfeasibleStepError as error:
        proof = proof_of([Prices(error.prices[:1], sparse.csr_array(error.multipliers[None]))])
        return Answer(Status.INFEASIBLE, _why_infeasible(problem, error), proof=proof | {"infeasible_step": error.step})
    except UnsolvedError as error:
        return no_solution(solver, error.solution)


def _solve(problem: Problem, solver: Solver) -> Answer:
    """Share `add_mw`, first as if lines had no limits, and then dispatch and net with what is added."""
    shares = np.zeros(len(problem.pool))
    if problem.add_mw:
        siting, blind_siting = Siting(problem, solver), Siting(problem, solver, on_copper_plate=True)
        with solver.reserving_time(_TIME_AFTER_BLIND_SEARCH):
            blind_shares, blind_copper_plate = blind_siting.search()
        blind = siting.try_shares(blind_shares)
        with solver.reserving_time(_TIME_AFTER_SEARCH):
            shares, _ = siting.search()
    added_mw = problem.add_mw * shares
    dispatched, netted = dispatch_and_net(problem, added_mw, solver)
    copper_plate = dispatch(problem, added_mw, solver, on_copper_plate=True)
    metrics, sites, lines = results_of(problem, added_mw, dispatched, netted, copper_plate)
    runs: list[Prices] = [dispatched, netted, copper_plate]
    gaps = []
    if problem.add_mw:
        runs += [
            siting.nothing_added,
            blind,
            blind_copper_plate,
            siting.bounding_prices(),
            blind_siting.bounding_prices(),
        ]
        gaps = [siting.gap(dispatched), blind_siting.gap(blind_copper_plate)]
        sites["blind_added_mw"] = problem.add_mw * blind_shares
        for name, other in (("nothing_added", siting.nothing_added), ("blind", blind)):
            metrics[f"{name}_cost"] = problem.steps.hours * float(other.cost.sum())
            metrics[f"{name}_lost_load_mwh"] = lost_mwh(other, problem.steps.hours)
    status, message, gap = status_by_gap(max(gaps + [run.gap for run in runs if isinstance(run, Run)]), 0.0, solver)
    details = {"network_sites": rows_of(sites), "network_lines": rows_of(lines)}
    return Answer(status, message, gap, metrics, details, proof_of(runs))


def plain_models(parameters: NetworkParameters, setup: Setup, solver: Solver, answer: Answer) -> Iterator[PlainModel]:
    """Yield the dispatch and the netting, or the one step that is infeasible. A large grid has only its first steps."""
    problem = Problem(parameters, setup)
    added_mw, count = np.zeros(len(problem.pool)), len(problem.steps.starts)
    if answer.status is Status.INFEASIBLE and answer.proof:
        step = answer.proof["infeasible_step"]
        when = format_instant(problem.steps.starts[step], problem.steps.zone)
        yield PlainModel("lp", f"the dispatch at {when}", plain_dispatch(problem, slice(step, step + 1), added_mw))
        return
    written = slice(min(problem.chunks()[:_CHUNKS_WRITTEN][-1].stop, count))
    which = "all steps, whose objective is {}" if written.stop == count else f"the first {written.stop:,} steps"
    model = plain_dispatch(problem, written, None if problem.add_mw else added_mw)
    yield PlainModel("lp", f"the dispatch of {which.format('dispatch_cost')}", model)
    if answer.status in SOLVED:
        added_mw = np.array([row["added_mw"] for row in answer.details["network_sites"]])
        parts = list(islice(dispatch_chunks(problem, problem.dispatch_market(), added_mw, solver), _CHUNKS_WRITTEN))
        errors = np.vstack([errors_of(problem, added_mw, part, chunk) for chunk, part, _ in parts])
        steps = problem.netting_steps(errors, np.vstack([flows for _, _, flows in parts]))
        plain = plain_steps(problem.grid, problem.netting_market(), steps, is_netting=True, hours=problem.steps.hours)
        yield PlainModel("netting", f"the netting of {which.format('pooled_mwh')}", plain.model)


def _why_infeasible(problem: Problem, error: InfeasibleStepError) -> Message:
    """Name the step and its cause. Since load can be lost and output curtailed, only two things can force a flow."""
    network, when = problem.grid.network, format_instant(problem.steps.starts[error.step], problem.steps.zone)
    lines = [network.lines.names[line] for line in np.flatnonzero(error.multipliers).tolist()]
    buses = network.buses.numbers[(error.load < 0) & (error.prices < -1e-9)].tolist()
    causes = [f"the negative load (Pd and Gs) at bus {listed(buses)}, which cannot be curtailed"] if buses else []
    if error.multipliers @ problem.grid.loop_mw > 1e-9:
        causes.append("the flow that the case's phase shifts drive")
    opening = f"There is no dispatch at {when}{', before add_mw is built' if problem.add_mw else ''}"
    if lines:
        text = (
            f"{opening}: whatever is produced or lost, the limits of {listed(lines)} cannot hold "
            f"{', and '.join(causes)}. Raise line_scale, upgrade these lines, or change the case."
        )
    else:
        text = (
            f"{opening}: all other load is too small to take up {listed(causes)}. Make a generator of it in the case."
        )
    return Message("no-dispatch", text, time=when, overloaded=lines, buses=buses)
