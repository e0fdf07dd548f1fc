"""One LP and one MILP, written in each way that windpool takes, with their answers worked out by hand.

Wind at 30 a MW and gas at 50 a MWh serve three hours, under a cap on CO2. With `whole`, wind comes in blocks of 70 MW.
"""

from pathlib import Path

import numpy as np
import pytest

FUNCTION = """
import pandas as pd

DEMAND, WIND = [80, 120, 100], [0.7, 0.2, 0.0]

def plant(case, library: str, whole: bool, co2: float):
    objective, wind, prices = globals()[f"in_{library}"](case, whole, co2)
    co2_price, price = (None, None) if whole else prices()
    return {"objective": objective, "wind_mw": wind, "co2_price": co2_price, "price": price}

def in_gurobipy(case, whole, co2):
    m = case.model()
    blocks, built = m.addVar(vtype="I" if whole else "C"), m.addVar()
    wind, gas = m.addVars(3), m.addVars(3, ub=150)
    m.addConstr(built == 70 * blocks)
    m.addConstrs(wind[t] <= WIND[t] * built for t in range(3))
    balance = m.addConstrs(wind[t] + gas[t] == DEMAND[t] for t in range(3))
    cap = m.addConstr(0.5 * gas.sum() <= co2)
    m.setObjective(30 * built + 50 * gas.sum())
    solution = case.solve(m, mip_gap=0)
    return solution.objective, solution.value(built), lambda: (solution.dual(cap), solution.dual(balance[2]))

def in_linopy(case, whole, co2):
    import linopy
    m, hours = linopy.Model(), pd.RangeIndex(3, name="hour")
    blocks, built = m.add_variables(0, name="blocks", integer=whole), m.add_variables(0, name="built")
    wind, gas = m.add_variables(0, coords=[hours], name="wind"), m.add_variables(0, 150, [hours], name="gas")
    m.add_constraints(built == 70 * blocks)
    m.add_constraints(wind <= built * pd.Series(WIND, hours))
    balance = m.add_constraints(wind + gas == pd.Series(DEMAND, hours))
    cap = m.add_constraints(0.5 * gas.sum() <= co2)
    m.add_objective(30 * built + 50 * gas.sum())
    case.solve(m, mip_gap=0)
    return m.objective.value, built.solution, lambda: (cap.dual, balance.dual[2])

def in_pyomo(case, whole, co2):
    import pyomo.environ as pyo
    m, hours = pyo.ConcreteModel(), range(3)
    m.blocks, m.built = pyo.Var(domain=pyo.Integers if whole else pyo.Reals), pyo.Var(bounds=(0, None))
    m.wind, m.gas = pyo.Var(hours, domain=pyo.NonNegativeReals), pyo.Var(hours, bounds=(0, 150))
    m.in_blocks = pyo.Constraint(expr=m.built == 70 * m.blocks)
    m.weather = pyo.Constraint(hours, rule=lambda m, t: m.wind[t] <= WIND[t] * m.built)
    m.balance = pyo.Constraint(hours, rule=lambda m, t: m.wind[t] + m.gas[t] == DEMAND[t])
    m.cap = pyo.Constraint(expr=0.5 * sum(m.gas.values()) <= co2)
    m.cost = pyo.Objective(expr=30 * m.built + 50 * sum(m.gas.values()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    case.solve(m, mip_gap=0)
    return pyo.value(m.cost), pyo.value(m.built), lambda: (m.dual[m.cap], m.dual[m.balance[2]])

def in_pypsa(case, whole, co2):
    import pypsa
    n = pypsa.Network(snapshots=range(3))
    n.add("Carrier", "gas", co2_emissions=0.5)
    n.add("Bus", "bus")
    n.add("Load", "load", bus="bus", p_set=DEMAND)
    n.add("Generator", "wind", bus="bus", p_nom_extendable=True, p_nom_mod=70 * whole, capital_cost=30, p_max_pu=WIND)
    n.add("Generator", "gas", bus="bus", carrier="gas", p_nom=150, marginal_cost=50)
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=co2)
    case.solve(n, mip_gap=0)
    prices = n.global_constraints.mu["cap"], n.buses_t.marginal_price["bus"][2]
    return n.objective, n.generators.p_nom_opt["wind"], lambda: prices
"""
_MPS = """NAME plant
ROWS
 N cost
 E in_blocks
 L weather0
 L weather1
 L weather2
 E balance0
 E balance1
 E balance2
 L cap
COLUMNS
{start} blocks in_blocks -70
{end} built cost 30 in_blocks 1
 built weather0 -0.7 weather1 -0.2
{hours}RHS
 rhs balance0 80 balance1 120
 rhs balance2 100 cap 120
BOUNDS
 UP bound blocks 1000
 UP bound gas0 150
 UP bound gas1 150
 UP bound gas2 150
ENDATA
"""
CAPS = [120, 80, 40]
_ANSWERS = {
    (False, 120): [93_000 / 7, 800 / 7, 0, 50],
    (False, 80): [17_000, 300, -200, 150],
    (True, 120): [13_800, 140, np.nan, np.nan],
    (True, 80): [18_000, 350, np.nan, np.nan],
}
_RESULTS = ["objective", "wind_mw", "co2_price", "price"]


def function_study(*libraries, caps=CAPS):
    Path("plant.py").write_text(FUNCTION, encoding="utf-8")
    return {"study": "plant.py:plant", "grid": {"library": list(libraries), "whole": [False, True], "co2": caps}}


def file_study(whole):
    """The study of an MPS file, whose table is `lp` or `milp`."""
    hours = "".join(f" wind{t} weather{t} 1 balance{t} 1\n" for t in range(3))
    hours += "".join(f" gas{t} cost 50 balance{t} 1\n gas{t} cap 0.5\n" for t in range(3))
    start, end = (f" marker 'MARKER' '{word}'\n" * whole for word in ("INTORG", "INTEND"))
    path = Path("milp.mps" if whole else "lp.mps")
    path.write_text(_MPS.format(start=start, end=end, hours=hours), encoding="utf-8")
    duals = {} if whole else {"co2_price": {"dual": "cap"}, "price": {"dual": "balance2"}}
    results = {"wind_mw": {"value": "built"}} | duals
    return {"study": path.name, "vary": {"co2": {"rhs": "cap"}}, "results": results, "grid": {"co2": CAPS}}


def assert_right(table, solver, whole=None):
    assert len(table)
    assert set(table["solver"]) == {solver}, table["message"].tolist()
    for _, row in table.iterrows():
        answer = _ANSWERS.get((row.get("whole", whole), row["co2"]))
        assert row["status"] == ("optimal" if answer else "infeasible"), row.tolist()
        found = row.reindex(_RESULTS).astype("Float64").to_numpy(dtype=float, na_value=np.nan)
        assert found == pytest.approx(answer or [np.nan] * 4, rel=1e-7, abs=1e-6, nan_ok=True), row.tolist()
