"""The storage sweep against PyPSA, and the bilevel sweep against its plain LPs. HiGHS only; Linux only.

uv run --group benchmark python -m tests.benchmarks.microgrid [--peer-points N]
"""

import argparse
import logging
import statistics
import sys
import tempfile
import warnings
from pathlib import Path

from tests.benchmarks.measuring import Verdicts, command_seconds, in_child, largest_difference, sweep_in_process, timed

HERE = "tests.benchmarks.microgrid"
STORAGE = """
study = "storage"
data = { source = "rts-gmlc", kinds = ["wind"], demand_area = "1" }
params = { weights = "equal", test = "2020-01-01/2020-12-31" }
grid = { pool = ["all", "each:site"], grid = ["connected", "islanded"], module_cost = [269.57, 99.74, 59.3] }
"""
SLACKS, RESERVE_PRICES = [0.0, 0.01, 0.02, 0.05, 0.1], [191.5, 400.0, 800.0, 1_454.5]


def storage_command():
    """From the shell: Python's start, the data, the worker, the tables and the report. The first also compiles."""
    import windpool

    with tempfile.TemporaryDirectory() as folder:
        runs = [command_seconds(STORAGE, f"{folder}/{n}", NUMBA_CACHE_DIR=f"{folder}/compiled") for n in range(4)]
        table = windpool.query("select pool, grid, module_cost, total_cost from storage", store=f"{folder}/0")
    return {"first": runs[0], "seconds": statistics.median(runs[1:]), "rows": table.to_dict("records")}


def storage_peer(rows):
    """Building and solving alone. As in the fast path, PyPSA needs no binaries for charging."""
    from windpool.reading.load import load_data
    from windpool.reading.spec import DataSpec
    from windpool_shared.studies.storage import STUDY
    from windpool_shared.studies.storage.parameters import StorageParameters
    from windpool_shared.studies.storage.problem import Microgrid

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    import numpy as np
    import pypsa

    dataset = load_data(DataSpec(source="rts-gmlc", kinds=["wind"], demand_area="1"), Path()).dataset
    runs = []
    for row in rows:
        settings = {name: row[name] for name in ("pool", "grid", "module_cost")}
        parameters = STUDY.complete(
            StorageParameters(**settings, weights="equal", test="2020-01-01/2020-12-31"), dataset
        )
        supply = parameters.supply(dataset)
        microgrid = Microgrid.of(parameters, supply, np.full(len(supply.names), 1 / len(supply.names)))
        runs.append(timed(pypsa_cost, pypsa.Network(), microgrid))
    return {"seconds": [seconds for seconds, _ in runs], "costs": [cost for _, cost in runs]}


def pypsa_cost(network, microgrid):
    module, large = microgrid.module, 1e3
    network.set_snapshots(range(len(microgrid.output)))
    network.add("Bus", ["pool", "battery", "inverter", "demand"])
    network.add("Generator", "output", bus="pool", p_nom=large, p_max_pu=microgrid.output / large)
    selling = {"p_min_pu": -microgrid.sellable / large, "p_max_pu": 0, "marginal_cost": microgrid.sell_price[0]}
    network.add("Generator", "sale", bus="pool", p_nom=large, **selling)
    network.add("Generator", "purchase", bus="demand", p_nom=large, marginal_cost=microgrid.buy_price[0])
    network.add("Load", "demand", bus="demand", p_set=microgrid.demand)
    network.add("Link", "direct", bus0="pool", bus1="inverter", p_nom=large)
    network.add("Link", "charge", bus0="pool", bus1="battery", p_nom=large, efficiency=module.charge_efficiency)
    network.add("Link", "discharge", bus0="battery", bus1="inverter", p_nom=large)
    network.add("Link", "invert", bus0="inverter", bus1="demand", p_nom=large, efficiency=microgrid.inverter_efficiency)
    limits = {"e_min_pu": module.soc_min, "e_max_pu": module.soc_max, "standing_loss": module.self_discharge}
    size = {"e_nom_extendable": True, "e_nom_mod": module.energy_mwh}
    network.add(
        "Store", "store", bus="battery", capital_cost=microgrid.module_cost / module.energy_mwh, **limits, **size
    )
    model = network.optimize.create_model()
    energy = model["Store-e_nom"].loc["store"]
    for link in ("charge", "discharge"):
        model.add_constraints(model["Link-p"].loc[:, link] <= module.power_mw / module.energy_mwh * energy, name=link)
    # PyPSA's starting charge is a fixed amount, so the first hour's balance is written anew.
    balance = model.constraints["Store-energy_balance"]
    first = balance.rhs.copy(data=[[module.retention(1) * module.soc_start]] + [[0.0]] * (len(microgrid.output) - 1))
    balance.lhs = balance.lhs + first * model["Store-e_nom"]
    options = {"threads": 1, "mip_rel_gap": 1e-8, "output_flag": False}
    network.optimize.solve_model(solver_name="highs", solver_options=options, io_api="direct")
    return float(network.objective)


def made_up(sites, years):
    """A made-up fleet, with the load of RTS-GMLC's first area year after year."""
    import numpy as np
    import pandas as pd

    from windpool.reading import rts_gmlc

    times = pd.date_range("2021-01-01", f"{2020 + years}-12-31 23:00", freq="h")
    demand = np.resize(rts_gmlc.read_fleet(["wind"], "1")[1]["demand"].values[0, :8_760], len(times))
    return {"source": "synthetic", "count": sites, "years": years, "demand": pd.Series(demand, times, name="demand")}


def storage_years(years):
    params = {"weights": "equal", "test": f"2021-01-01/{2020 + years}-12-31"}
    grid = {"grid": ["connected", "islanded"], "module_cost": [269.57, 99.74, 59.3]}
    return sweep_in_process({"study": "storage", "data": made_up(4, years), "params": params, "grid": grid})


def bilevel_sweep(modules):
    grid = {"risk_slack": SLACKS, "reserve_price": RESERVE_PRICES}
    params = {"period": "summer", "modules": modules}
    return sweep_in_process({"study": "bilevel", "data": made_up(40, 1), "params": params, "grid": grid}, "total_cost")


def bilevel_peer(modules):
    """Building and solving the two LPs alone, by simplex. The three runs of the battery beside them are not counted."""
    from windpool.reading.load import load_data
    from windpool.reading.spec import DataSpec
    from windpool_shared.studies.bilevel.parameters import BilevelParameters
    from windpool_shared.studies.bilevel.problem import Backup, Shortfall
    from windpool_worker.solvers import Engines, Solver
    from windpool_worker.studies.bilevel import formulation

    dataset, seconds, costs = load_data(DataSpec(**made_up(40, 1)), Path()).dataset, [], []
    for slack in SLACKS:
        for price in RESERVE_PRICES:
            parameters = BilevelParameters(period="summer", modules=modules, risk_slack=slack, reserve_price=price)
            supply, solver = parameters.supply(dataset), Solver(Engines(), "highs", 3_600)
            lower, upper = Shortfall.of(parameters, supply), Backup.of(parameters, supply)
            first, least = timed(formulation.least_risk, lower, solver)
            second, found = timed(
                formulation.least_cost, lower, upper, 16, least, (1 + slack) * lower.risk(least.shares), solver
            )
            seconds.append(first + second)
            costs.append(upper.least_cost(16 * supply.forecast @ found.shares))
    return {"seconds": statistics.mean(seconds), "costs": costs}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer-points", type=int, default=30, help="time PyPSA on only so many of the 30 scenarios")
    points = sorted(point * 7 % 30 for point in range(min(parser.parse_args().peer_points, 30)))
    verdicts = Verdicts("highspy", "pypsa", "numba")

    ours = in_child(HERE, "storage_command")
    rows = [ours["rows"][point] for point in points]
    peer = in_child(HERE, "storage_peer", rows)
    each = statistics.mean(peer["seconds"])
    verdicts.note(f"storage: 30 scenarios in {ours['seconds']:.2f} s, or {ours['first']:.2f} s with compiling")
    verdicts.note(f"PyPSA: {each:.1f} s a scenario ({min(peer['seconds']):.1f} to {max(peer['seconds']):.1f})")
    verdicts.at_least("times faster than PyPSA", each * 30 / ours["seconds"], 30)
    verdicts.at_least("the same on the first run, which compiles", each * 30 / ours["first"], 30)
    verdicts.at_most("difference in cost", largest_difference([row["total_cost"] for row in rows], peer["costs"]), 1e-7)
    one, ten = (in_child(HERE, "storage_years", years) for years in (1, 10))
    verdicts.note(f"one year {one['seconds']:.2f} s, ten {ten['seconds']:.2f} s")
    verdicts.at_most("ten years over one", ten["seconds"] / one["seconds"], 12)
    verdicts.at_most("the same for solving alone, in the median scenario", ten["median"] / one["median"], 12)

    for modules in (5, 5_000):
        ours, peer = (in_child(HERE, name, modules) for name in ("bilevel_sweep", "bilevel_peer"))
        each = ours["seconds"] / ours["scenarios"]
        verdicts.note(f"bilevel with {modules} modules: {each:.3f} s a scenario, plain LPs {peer['seconds']:.2f} s")
        verdicts.at_least("times faster than the plain LPs", peer["seconds"] / each, 5)
        verdicts.at_most("difference in cost", largest_difference(ours["total_cost"], peer["costs"]), 1e-5)
    sys.exit(int(verdicts.missed > 0))


if __name__ == "__main__":
    main()
