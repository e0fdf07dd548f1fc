"""Users' models for the tests, as files in the current folder."""

import re
import textwrap
from pathlib import Path

from tests.studies.findings import run_here

PAGE = Path(__file__).parents[2] / "docs/own-models.md"
PLANT = """
import pandas as pd
from gurobipy import GRB

def plant(case, target: float = 0.5, whole: bool = False):
    "The most valuable sites within a budget, at most 40 MW each."
    model = case.model()
    model.Params.MIPGap = 0
    built = model.addMVar(len(case.sites), ub=40, vtype=GRB.INTEGER if whole else GRB.CONTINUOUS)
    budget = model.addConstr(built @ (1 + case.sites["capacity_mw"].to_numpy() / 37) <= 100 * target)
    model.setObjective(built @ case.actual.mean().to_numpy() - 3, GRB.MAXIMIZE)
    solution = case.solve(model)
    return {
        "value": solution.objective,
        "price": None if whole else solution.dual(budget),
        "builds": pd.Series(solution.value(built), case.sites.index, name="mw"),
    }
"""
PLANT_GRID = {"target": [0.3, 0.77, 1.9], "whole": [False, True], "pool": ["all", "side=west"]}


def model_file(text, name="model"):
    Path(f"{name}.py").write_text(textwrap.dedent(text), encoding="utf-8")
    return f"{name}.py:{name}"


def swept(text, **tables):
    """The sweep of a function `model`, solved in this process."""
    return run_here({"study": model_file(text), **tables})


def example(language):
    return re.search(f"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
