"""Sweeps of users' models, against the loops that their authors would write. One core, HiGHS. Linux only.

uv run python -m tests.benchmarks.warm [firm] [pypsa] [memory]

`firm` is the model of docs/own-models.md over six weeks, at 1,000 points. Its peer builds it once, keeps it in highspy,
and changes the costs and the target from point to point. `pypsa` plans three linked areas at 100 points, and its peer
calls `n.optimize()` at each. Every windpool time is of `windpool.run` into an empty store. All are CPU seconds.
"""

import logging
import os
import re
import runpy
import sys
import tempfile
from collections import Counter
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import highspy
import numpy as np

from tests.benchmarks.measuring import ROOT, Verdicts, cpu_seconds, cpu_timed, in_child, largest_difference

DATA = {"source": "rts-gmlc", "demand_area": "1"}
FIRM = {
    "study": "firm.py:firm",
    "data": DATA,
    "params": {"period": "2020-07-01/2020-08-11"},
    "sample": {"n": 1_000, "target": [0.6, 0.95], "battery_cost": [15_000, 45_000], "site_cost": [80_000, 160_000]},
}
PLAN = {
    "study": "plan.py:plan",
    "data": DATA,
    "params": {"period": "2020-03-01/2020-06-10"},
    "sample": {"n": 100, "co2_share": [0.1, 0.3], "battery_cost": [60_000, 140_000], "gas_price": [40, 100]},
}
PEER_STRIDE = 20
"""`n.optimize()` starts cold each time, so it is timed at every twentieth point."""
WARM_SOLVES = 10_000
PLAN_FILE = """
import logging
import pypsa

logging.disable(logging.WARNING)


def network(case, co2_share, battery_cost, gas_price):
    n, share = pypsa.Network(), len(case.demand) / 8784
    n.set_snapshots(case.demand.index)
    n.add("Carrier", "gas", co2_emissions=0.4)
    for area, sites in case.sites.groupby("area"):
        n.add("Bus", bus := f"area {area}")
        n.add("Load", bus, bus=bus, p_set=case.demand)
        for kind in ("wind", "pv"):
            own = sites.index[sites["kind"] == kind]
            own = own if len(own) else case.sites.index[case.sites["kind"] == kind][-1:]
            factors = case.actual[own].mean(axis=1)
            built = {"p_nom": 3_000} if kind == "wind" else {"p_nom_extendable": True, "capital_cost": 60_000 * share}
            n.add("Generator", f"{kind} {area}", bus=bus, p_max_pu=factors, **built)
        n.add("Generator", f"gas {area}", bus=bus, carrier="gas", p_nom_extendable=True, capital_cost=60_000 * share,
              marginal_cost=gas_price)
        n.add("StorageUnit", f"battery {area}", bus=bus, p_nom_extendable=True, capital_cost=battery_cost * share,
              max_hours=4, efficiency_store=0.95, efficiency_dispatch=0.95, cyclic_state_of_charge=True)
    for one, other in ((1, 2), (2, 3), (1, 3)):
        n.add("Link", f"{one}-{other}", bus0=f"area {one}", bus1=f"area {other}", p_nom=500, p_min_pu=-1)
    n.add("GlobalConstraint", "co2", sense="<=", constant=co2_share * 0.4 * 3 * case.demand.sum())
    return n


def plan(case, co2_share: float, battery_cost: float, gas_price: float):
    n = network(case, co2_share, battery_cost, gas_price)
    case.solve(n)
    return {"cost": n.objective, "battery_mw": n.storage_units.p_nom_opt.sum(), "variables": n.model.nvars}
"""


def swept(study, name, *columns):
    """Run a sweep, and return its time with some columns of its table."""
    import windpool

    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as store:
        seconds, sweep = cpu_timed(windpool.run, study, store=store, solver="highs", jobs=1, report=False)
        table = sweep[name].sort_values("scenario")
    if not (table["status"] == "optimal").all():
        sys.exit(f"Not all of {name} is optimal: {table['message'].dropna().tolist()[:1]}")
    return seconds, table[list(columns)]


def case_of(study):
    """Return a `case` with the study's data, for code that runs outside a sweep."""
    from windpool.study_file.checking import check_study
    from windpool.study_file.parsing import read_study
    from windpool_worker.own.case import Case, CaseData
    from windpool_worker.own.saving import SavedFiles, scratch_folder
    from windpool_worker.own.solves import Solves
    from windpool_worker.solvers import Engines, Solver

    checked = check_study(read_study(study))
    parameters = checked.setups[0]
    parameters = checked.study.parameters.model_validate({"period": parameters.period})
    solves = Solves(Solver(Engines(), "highs", 3_600))
    return Case(
        parameters,
        CaseData.of(parameters, checked.data.dataset),
        solves,
        b"",
        SavedFiles(scratch_folder()),
        checked.study.scenario_id,
    )


def write_firm(case):
    """Write firm.py's own model as firm.mps, and return the number of sites and the whole demand."""

    def write(model):
        model.update()
        for number, variable in enumerate(model.getVars()[: len(case.sites) + 1]):
            variable.VarName = f"site_{number}" if number < len(case.sites) else "battery"
        model.getConstrs()[-1].ConstrName = "goal"
        model.write("firm.mps")
        return SimpleNamespace(objective=0, value=lambda _: 0, dual=lambda _: 0)

    case.solve = write
    runpy.run_path("firm.py")["firm"](case)
    return len(case.sites), 100.0 * len(case.demand)


def warm_loop(points, sites, demand):
    """The hand-written loop: one model, kept in HiGHS, through the points in the order given."""
    highs, costs = highspy.Highs(), []
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.readModel("firm.mps")
    for target, battery_cost, site_cost in points:
        highs.changeColsCost(sites + 1, np.arange(sites + 1), [*[site_cost] * sites, battery_cost])
        highs.changeRowBounds(highs.getNumRow() - 1, target * demand, np.inf)
        highs.run()
        costs.append(highs.getInfo().objective_function_value)
    return costs


def firm(folder):
    os.chdir(folder)
    seconds, table = swept(FIRM, "firm", "target", "battery_cost", "site_cost", "cost")
    sites, demand = write_firm(case_of(FIRM))
    loop_seconds, costs = cpu_timed(warm_loop, table.to_numpy()[:, :3].tolist(), sites, demand)
    cases = table[["battery_cost", "site_cost"]].assign(matched=table["target"] * demand)
    vary = {"matched": {"rhs": "goal"}, "battery_cost": {"cost": "battery"}, "site_cost": {"cost": "site_*"}}
    results = {"battery_mwh": {"value": "battery"}, "mw": {"value": "site_*"}, "price": {"dual": "goal"}}
    study = {"study": "firm.mps", "vary": vary, "results": results, "cases": cases}
    file_seconds, from_file = swept(study, "firm", "objective")
    difference = max(
        largest_difference(table["cost"], costs), largest_difference(sorted(from_file["objective"]), sorted(costs))
    )
    return {"function": seconds, "file": file_seconds, "loop": loop_seconds, "difference": difference}


def pypsa_plan(folder):
    os.chdir(folder)
    parameters = ["co2_share", "battery_cost", "gas_price"]
    seconds, table = swept(PLAN, "plan", *parameters, "cost", "variables")
    network, case, parts = runpy.run_path("plan.py")["network"], case_of(PLAN), Counter()
    some, costs, started = table[::PEER_STRIDE], [], cpu_seconds()
    for point in some[parameters].to_numpy().tolist():
        n = network(case, *point)
        n.optimize(solver_name="highs", io_api="direct", solver_options={"threads": 1, "output_flag": False})
        costs.append(n.objective)
    loop_seconds = (cpu_seconds() - started) * len(table) / len(some)
    for point in some[parameters].to_numpy().tolist()[:3]:
        building, n = cpu_timed(network, case, *point)
        parts.update(network=building / 3, model=cpu_timed(n.optimize.create_model)[0] / 3)
    found = {"seconds": seconds, "loop": loop_seconds, "difference": largest_difference(some["cost"], costs)}
    return found | parts | {"variables": int(table["variables"].min())}


MEMORY_FILE = """
import psutil
from firm import firm
CALLS = [0]

def watched(case, target: float, battery_cost: float, site_cost: float):
    CALLS[0] += 1
    cost = firm(case, target, battery_cost, site_cost)["cost"]
    return {"cost": cost, "call": CALLS[0], "resident": psutil.Process().memory_info().rss}
"""


def memory(folder):
    """Return the solver process's median size over its second and its last thousand solves, of a two-day `firm`."""
    os.chdir(folder)
    changed = {"params": {"period": "2020-07-01/2020-07-02"}, "sample": FIRM["sample"] | {"n": WARM_SOLVES}}
    table = swept(FIRM | changed | {"study": "watched.py:watched"}, "watched", "call", "resident")[1]
    resident = table.sort_values("call")["resident"].to_numpy()
    return {
        "early": np.median(resident[1_000:2_000]),
        "late": np.median(resident[-1_000:]),
        "calls": int(table["call"].max()),
    }


def main():
    verdicts, chosen = Verdicts("highspy", "pypsa", "linopy"), sys.argv[1:] or ["firm", "pypsa", "memory"]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        page = (ROOT / "docs" / "own-models.md").read_text()
        Path("firm.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
        Path("plan.py").write_text(PLAN_FILE)
        Path("watched.py").write_text(MEMORY_FILE)
        if "firm" in chosen:
            got = in_child("tests.benchmarks.warm", "firm", folder)
            verdicts.note(f"firm: {got['function']:.1f} s, as a file {got['file']:.1f} s, the loop {got['loop']:.1f} s")
            verdicts.at_least("the loop's time over the function's", got["loop"] / got["function"], 1)
            verdicts.at_least("the loop's time over the model file's", got["loop"] / got["file"], 2)
            verdicts.at_most("largest relative difference of the optima", got["difference"], 1e-6)
        if "pypsa" in chosen:
            got = in_child("tests.benchmarks.warm", "pypsa_plan", folder)
            verdicts.note(f"PyPSA: {got['seconds']:.0f} s, and the loop over n.optimize() {got['loop']:.0f} s")
            verdicts.note(f"A point spends {got['network']:.2f} s on its network, {got['model']:.2f} s in create_model")
            verdicts.at_least("variables", got["variables"], 50_000)
            verdicts.at_most("time over the loop's", got["seconds"] / got["loop"], 0.4)
            verdicts.at_most("largest relative difference of the optima", got["difference"], 1e-6)
        if "memory" in chosen:
            got = in_child("tests.benchmarks.warm", "memory", folder)
            verdicts.note(
                f"{got['calls']:,} solves in one process: {got['early'] / 1e6:.1f} MB, then {got['late'] / 1e6:.1f}"
            )
            verdicts.at_most("its memory at the end over that after a thousand", got["late"] / got["early"], 1.05)
    sys.exit(verdicts.missed > 0)


if __name__ == "__main__":
    main()
