"""One LP and one MILP in gurobipy, PyPSA, linopy, Pyomo and MPS, through Celery and S3."""

from importlib.util import find_spec

import pytest

import windpool
from tests.own.five_ways import assert_right, file_study, function_study


@pytest.mark.slow
@pytest.mark.skipif(not (find_spec("pypsa") and find_spec("pyomo")), reason="needs PyPSA and Pyomo")
def test_all_five_ways_give_the_same_answers_on_both_solvers(worker):
    study = function_study("gurobipy", "pypsa", "linopy", "pyomo")
    worker("--model", "plant.py", lease=None)
    for solver in ("highs", "gurobi"):
        options = {"solver": solver, "force": True, "report": False}
        assert_right(windpool.run(study, **options)["plant"], solver)
        for whole, table in [(False, "lp"), (True, "milp")]:
            assert_right(windpool.run(file_study(whole), **options)[table], solver, whole)
