"""`verify` of a model file: it passes right answers in any units, and finds wrong ones.

`python -m tests.own.test_model_file_verify COUNT` tries so many random models of each kind, in the current folder.
"""

import itertools
import sys
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.fleet.watching import logged
from tests.messages import codes, said
from tests.own.model_files import market, plant
from tests.own.scaled_models import KINDS, plants_model, random_model
from tests.scheduler.tampering import tamper
from tests.studies.findings import run_here
from windpool.study_file.model_study import model_study
from windpool.verify.model_file import FileChecker
from windpool_worker.own import model_file
from windpool_worker.solvers import Engines, Solver


class Solved:
    """A random model in wild units, written by Gurobi, with the worker's answer to it."""

    def __init__(self, engines, choice, kind, seed):
        with engines.gurobi().new_model("") as model:
            if kind == "big M":
                plants_model(model, seed, 10.0 ** (5 + seed % 8))
            else:
                random_model(model, seed, kind, decades=5)
            model.write("wild.mps")
        study, data = model_study({"study": "wild.mps"}, Path())
        self.parameters, worker = study.parameters(), model_file.FileStudy(study.own.file)
        self.setup = worker.prepare(self.parameters, data.dataset)
        self.solve = lambda setup: worker.solve(self.parameters, setup, Solver(engines, choice, 20))
        self.checker, self.answer = FileChecker(study.own.file, data.dataset.model), self.solve(self.setup)

    def faults(self, answer):
        row = {"status": answer.status, "gap": answer.gap, "proof": answer.proof, **answer.metrics}
        return codes(self.checker.faults(self.parameters, row))

    def answer_with_limits_moved(self, share):
        """The answer of a worker that loosens each row by a share of its limit, or None if that changes nothing."""
        problem = self.setup.model.problem
        lower, upper = (np.nan_to_num(abs(one), posinf=0) * share for one in (problem.row_lower, problem.row_upper))
        loose = replace(problem, row_lower=problem.row_lower - lower, row_upper=problem.row_upper + upper)
        wrong = self.solve(replace(self.setup, model=replace(self.setup.model, problem=loose)))
        right, found = (one.metrics.get("objective") for one in (self.answer, wrong))
        return wrong if found is not None and abs(found - right) > 2e-4 * abs(right) else None


def outcomes(engines, choice, kind, seeds):
    counts = Counter()
    for seed in seeds:
        solved = Solved(engines, choice, kind, seed)
        counts["false alarm" if solved.faults(solved.answer) else "passed"] += 1
        # A tighter model gives a point that keeps every row, which only the duals can tell from the optimum.
        for share in (0.01, -0.01) if kind in ("LP", "QP") else (0.01,):
            if (wrong := solved.answer_with_limits_moved(share)) and wrong.status == "optimal":
                counts["caught" if solved.faults(wrong) else "missed"] += 1
    return counts


@pytest.mark.parametrize("kind", [*KINDS, "big M"])
def test_in_wild_units_right_answers_pass_and_wrong_ones_fail(engines, choice, kind):
    assert outcomes(engines, choice, kind, range(2)).keys() == {"passed", "caught"}


def test_each_part_of_a_milps_answer_is_rechecked(engines):
    solved = Solved(engines, "highs", "MILP", 0)
    answer, sense = solved.answer, solved.setup.model.sense
    values, objective = answer.proof["values"], answer.metrics["objective"]
    first = np.arange(len(values)) == 0
    for code, proof in [
        ("not-whole", {"values": values + 0.001 * first}),
        ("breaks-bound", {"values": values + 9 * first}),
        ("breaks-bound", {"values": np.where(first, np.nan, values)}),
        ("bound-refuted", {"bound": objective + sense * abs(objective) / 100}),
        ("gap", {"bound": objective - sense * abs(objective) / 100}),
        ("gap", {"bound": None}),
    ]:
        assert code in solved.faults(replace(answer, proof=answer.proof | proof))
    assert solved.faults(replace(answer, metrics={"objective": objective * (1 + 1e-6)})) == ["differs"]


def shifted_duals(solve):
    def wrong(model, goal):
        found = solve(model, goal)
        return replace(found, duals=found.duals * 1.01)

    return wrong


@pytest.mark.parametrize(
    ("function", "slip"),
    [
        ("_new_numbers", lambda right: lambda varied, value, own: own),
        (
            "_row_limits",
            lambda right: lambda model, rows, rhs: (model.problem.row_lower[rows], right(model, rows, rhs)[1]),
        ),
        ("solve_checked", shifted_duals),
    ],
)
def test_a_slip_in_the_worker_is_found(monkeypatch, function, slip):
    monkeypatch.setattr(model_file, function, slip(getattr(model_file, function)))
    assert codes(run_here(market(params={"up": 4, "price": 5})).verify()) == ["wrong-answer"]


def test_a_result_that_sums_the_wrong_variables_is_found(monkeypatch):
    monkeypatch.setattr("windpool_shared.model_file.matching", lambda names, patterns: np.array([0]))
    sweep = run_here(plant(vary={}, grid={}, results={"gas": {"value": "gas_*"}}))
    assert said(sweep.verify())["wrong-answer"]["columns"] == ["gas"]


def test_without_solutions_it_checks_the_tables_and_says_what_it_could_not(caplog):
    sweep = run_here(plant(keep_solutions=False, grid={"co2": [-1, 100, 200]}))
    assert sweep.verify() == []
    notices = said(logged(caplog))
    assert [notices[code]["scenarios"] for code in ("solutions-left-out", "infeasible-not-rechecked")] == [2, 1]
    tamper("plant", lambda rows: rows[1].update(gas_mwh=1.0), sweep="plant")
    assert said(sweep.verify())["wrong-answer"]["columns"] == ["gas_mwh"]


if __name__ == "__main__":
    with closing(Engines()) as started:
        for kind, choice in itertools.product((*KINDS, "big M"), ("highs", "gurobi")):
            print(kind, choice, dict(outcomes(started, choice, kind, range(int(sys.argv[1])))), flush=True)
