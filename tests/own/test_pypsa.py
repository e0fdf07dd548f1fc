"""PyPSA networks through `case.solve`, set against `n.optimize()`. PyPSA is slow to import and to build a model."""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.own import projects
from tests.own.five_ways import assert_right, function_study
from tests.own.models import PAGE, model_file
from windpool_shared.own.native_readers import wrap_loaded
from windpool_worker.own.solves import NoSolutionError, Solves
from windpool_worker.solvers import Engines, Solver
from windpool_worker.solvers.checked.neighbours import Neighbour

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def pypsa():
    module = pytest.importorskip("pypsa")
    wrap_loaded()
    return module


@pytest.fixture
def solve(engines):
    return lambda n, on="highs": Solves(Solver(engines, on, 60)).solve(n, mip_gap=0)


def network(pypsa, kind=""):
    random, n = np.random.default_rng(0), pypsa.Network(snapshots=range(6))
    if kind == "periods":
        n.investment_periods = [2030, 2040]
        n.investment_period_weightings["objective"] = [1.0, 0.6]
    steps = len(n.snapshots)
    n.snapshot_weightings["objective"] = 3.0
    n.add("Carrier", "gas", co2_emissions=0.5)
    n.add("Bus", "bus")
    n.add("Load", "load", bus="bus", p_set=random.uniform(50, 100, steps))
    built = {"bus": "bus", "p_nom_extendable": True}
    n.add("Generator", "wind", **built, p_nom=20, capital_cost=900, p_max_pu=random.uniform(0, 1, steps))
    unit = (
        {"committable": True, "p_min_pu": 0.3, "start_up_cost": 200, "min_up_time": 2} if kind == "commitment" else {}
    )
    curved = {"marginal_cost_quadratic": 0.1} if kind == "stochastic" else {}
    cost = 50 + random.uniform(0, 9, steps)
    n.add("Generator", "gas", bus="bus", carrier="gas", p_nom=70, marginal_cost=cost, **unit, **curved)
    n.add("StorageUnit", "battery", **built, capital_cost=70, efficiency_store=0.9, cyclic_state_of_charge=True)
    if kind == "stochastic":
        n.set_scenarios({"cheap": 0.7, "dear": 0.3})
        n.generators.loc[("dear", "gas"), "p_nom"] = 40
    else:
        n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=12 * steps)
    return n


@pytest.mark.parametrize(
    ("kind", "choices"), [("commitment", ["highs", "gurobi"]), ("periods", ["gurobi"]), ("stochastic", ["highs"])]
)
def test_a_network_gives_what_pypsa_gives(pypsa, solve, kind, choices):
    own = network(pypsa, kind)
    ours = own.copy()
    assert own.optimize(multi_investment_periods=kind == "periods", solver_name="gurobi", MIPGap=0)[0] == "ok"
    for choice in choices:
        solution = solve(ours, choice)
        assert solution.status == "optimal"
        assert [ours.objective, solution.objective] == pytest.approx([own.objective] * 2)
        assert ours.objective_constant == own.objective_constant > 0
        results = [lambda n: n.generators.p_nom_opt, lambda n: n.statistics.opex(), lambda n: n.generators_t.status]
        if kind == "commitment":
            assert np.isnan([*ours.buses_t.marginal_price["bus"], *ours.global_constraints.mu]).all()
        else:
            results += [lambda n: n.buses_t.marginal_price, lambda n: n.global_constraints.mu]
        for result in results:
            pd.testing.assert_frame_equal(pd.DataFrame(result(ours)), pd.DataFrame(result(own)), rtol=1e-4, atol=1e-3)
    assert kind != "commitment" or not ours.statistics().empty


def test_the_known_answers(pypsa, choice):
    assert_right(projects.run(function_study("pypsa", caps=[80]), solver=choice)["plant"], choice)


def test_a_model_that_is_out_of_date_is_replaced_or_refused(pypsa, solve):
    n = network(pypsa)
    first = solve(n).objective
    built = n.generators.p_nom_opt["wind"]
    n.generators.loc["wind", "capital_cost"] += 1
    assert solve(n).objective == pytest.approx(first + built - 20)

    floor = n.model.add_constraints(n.model["Generator-p_nom"].sum() >= 500, name="GlobalConstraint-floor")
    n.add("GlobalConstraint", "floor", type="", sense=">=", constant=500)
    n.carriers["color"], n.generators["owner"] = "red", "us"
    assert solve(n).dual(floor) == n.global_constraints.mu["floor"] > 0
    assert n.generators.p_nom_opt["wind"] == 500
    n.loads_t.p_set *= 2
    with pytest.raises(ValueError, match=r"loads_t\.p_set changed"):
        solve(n.copy())

    n.optimize.create_model()
    n.global_constraints.loc["co2", "constant"] = -1
    with pytest.raises(ValueError, match=r"global_constraints\.constant changed"):
        solve(n)
    del n.model
    with pytest.raises(NoSolutionError, match="infeasible"):
        solve(n)
    assert not n.is_solved


def test_a_network_file_is_an_input_and_a_warm_solve_without_gurobi_gives_what_pypsa_gives(pypsa, monkeypatch):
    text = """
    import pypsa
    n = pypsa.Network("network.nc")
    def model(case, cap: float):
        n.global_constraints.loc["co2", "constant"] = cap
        case.solve(n)
        prices = n.buses_t.marginal_price["bus"]
        return {"cost": n.objective, "mu": n.global_constraints.mu["co2"], "prices": prices, "by_kind": n.statistics()}
    """
    n, starts = network(pypsa), []
    n.export_to_netcdf("network.nc")
    monkeypatch.delattr(Engines, "gurobi")
    monkeypatch.setattr(Neighbour, "note_start", lambda _, has_served: starts.append(has_served))
    sweep = projects.run(study := {"study": model_file(text), "grid": {"cap": [50, 72]}})
    assert (sweep["model"]["status"].tolist(), starts) == (["optimal"] * 2, [True]), sweep["model"]["message"].tolist()
    n.optimize()
    warm = sweep["model"].iloc[1]
    assert [warm["cost"], warm["mu"]] == pytest.approx([n.objective, n.global_constraints.mu["co2"]])
    for name, right in {"prices": n.buses_t.marginal_price, "by_kind": n.statistics()}.items():
        found = sweep[f"model_{name}"].query("scenario == @warm.scenario").iloc[:, -right.shape[1] :]
        assert found.to_numpy(float, na_value=np.nan) == pytest.approx(right.to_numpy(), abs=1e-4, nan_ok=True)
    assert projects.plan(study).new == 0
    n.generators.loc["wind", "capital_cost"] += 1
    n.export_to_netcdf("network.nc")
    assert projects.plan(study).new == 2


def test_the_page_leads_to_ranked_parameters(pypsa, solve):
    page = PAGE.with_name("pypsa.md").read_text(encoding="utf-8")
    function, study, commands, own_rows = re.findall(r"```\w*\n(.*?)```", page, re.DOTALL)
    projects.write({"island.py": function, "island.toml": study})
    run, query = map(shlex.split, commands.splitlines())
    sweep = projects.run(Path(run[-1]))
    assert set(sweep["island"]["status"]) == {"optimal"}
    assert len(sweep["island_capacity"]) == 16
    assert windpool.query(query[-1])["parameter"].tolist() == ["co2_cap", "battery_cost", "gas_price"]

    exec(function.partition("    case.solve")[0] + "    return n", names := {"case": SimpleNamespace(solve=solve)})
    names["n"] = names["island"](None, co2_cap=1e6, gas_price=600)
    exec(own_rows, names)
    assert names["land_price"] < 0
    assert names["n"].generators.p_nom_opt["solar"] == pytest.approx(150)
