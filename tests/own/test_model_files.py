"""Sweeps of a model file: what [vary] and [results] mean, what is new work, and what is refused."""

import gzip
import re
import shlex
from pathlib import Path

import highspy
import numpy as np
import pytest

import windpool
from tests.messages import codes, refused, said, told
from tests.own.model_files import MARKET, MARKET_NUMBERS, PAGE, block, market, plant, written
from tests.studies.findings import finding_of, run_here


def optimum(name, text):
    """The objective and the duals of a file, from HiGHS alone. None if it has no optimum."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.readModel(written(name, text))
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return highs.getObjectiveValue(), dict(zip(highs.getLp().row_names_, highs.getSolution().row_dual, strict=True))


@pytest.mark.slow
def test_the_manuals_example_runs(command):
    written("plant.toml", block("toml"))
    written("plant.lp", block("lp"))
    lines = re.findall(r"(?m)^windpool .*", PAGE.read_text(encoding="utf-8"))
    printed = [command(*shlex.split(line)[1:], WINDPOOL_JOBS="1").stdout for line in lines]
    assert "gas_1, gas_2 and gas_3" in printed[0]
    assert "12 of 12 scenarios rechecked" in printed[-1]
    table = windpool.open_sweep("plant")["plant"].set_index(["co2", "fuel"])
    objective, duals = optimum("edited.lp", block("lp").replace("<= 300", "<= 150"))
    assert table.loc[(150, 1), ["objective", "co2_price"]].tolist() == pytest.approx([objective, duals["co2_cap"]])


def test_a_parameter_does_what_an_edit_of_the_file_would(choice):
    random = np.random.default_rng(0)
    cases = [{}, {"cap": -1}, {"least": 3, "most": 2}] + [
        {name: float(random.uniform(0.5, 1.5) * min(own, 6)) for name, own in MARKET_NUMBERS.items()} for _ in range(12)
    ]
    sweep = run_here(market(cases=cases, results={"rent": {"dual": "cap"}}), solver=choice)
    table = sweep["market"]
    assert table["solver"].eq(choice).any()
    for case, row in zip(cases, table.itertuples(), strict=True):
        if right := optimum("edited.mps", MARKET.format(**MARKET_NUMBERS | case)):
            assert (row.status, row.objective, row.rent) == pytest.approx(("optimal", right[0], right[1]["cap"]))
        else:
            assert row.status == "infeasible"
    assert 8 < table["status"].eq("optimal").sum() < len(cases)
    assert table.loc[0, ["open", "most"]].isna().all()
    assert table.loc[0, ["below", "down", "price"]].tolist() == [8, 4, 4]
    assert sweep.verify() == []


def test_factors_lists_and_fixed_variables():
    vary = {
        "prices": {"cost": "x[*]", "scale": True},
        "limits": {"rhs": ["cap", "below", "open"], "scale": True},
        "y": {"lower": "y", "upper": "y"},
    }
    cases = [{"prices": 2, "limits": 0.5}, {"y": 2}]
    sweep = run_here(market(vary=vary, cases=cases, results={"sold": {"value": "x*"}}))
    scaled = MARKET.format(**MARKET_NUMBERS | {"price": 8, "cap": 5, "below": 4}).replace("profit  2", "profit  4")
    fixed = MARKET.format(**MARKET_NUMBERS | {"least": 2, "most": 2})
    assert sweep["market"]["objective"].tolist() == pytest.approx([optimum("m.mps", one)[0] for one in (scaled, fixed)])
    assert sweep["market"]["sold"].tolist() == pytest.approx([5, 8])
    assert sweep.verify() == []


UNITS = """Minimize
 cost: 2 small + 5 big + 3.5 modules + 10
Subject To
 demand: small + big + 4 modules >= 7
Bounds
 small <= 2
 3 <= big <= 20
General
 modules
Semi
 big
End
"""
SQUARES = "Maximize\n gain: 4 x + [ -2 x^2 - 2 y^2 ]/2\nSubject To\n total: x + y = 6\nEnd\n"


def test_a_milp_a_qp_and_an_unbounded_model(choice):
    units = {"study": written("units.lp", UNITS), "vary": {"mw": {"rhs": "demand"}, "c": {"cost": "modules"}}}
    sweep = run_here(units | {"cases": [{"mw": 5}, {"mw": 2.5, "c": 99}, {"c": -1}]}, solver=choice)
    assert sweep["units"]["objective"][:2].tolist() == pytest.approx([15.5, 25])
    assert sweep["units"]["status"].tolist() == ["optimal", "optimal", "error"]
    assert sweep.verify() == []
    squares = {"study": written("squares.lp", SQUARES), "results": {"x": {"value": "x"}, "pi": {"dual": "total"}}}
    sweep = run_here(squares | {"grid": {"method": ["simplex", "ipm"]}}, solver=choice)
    assert sweep["squares"][["objective", "x", "pi"]].to_numpy() == pytest.approx(np.array([[-4, 4, -4]] * 2), abs=1e-5)
    assert sweep.verify() == []


def test_only_an_edit_makes_work_new_and_a_stored_sweep_needs_no_file():
    study = plant()
    sweep = run_here(study)
    Path("elsewhere").mkdir()
    Path("elsewhere/plant.lp.gz").write_bytes(gzip.compress(f"\\ A remark\n{block('lp')}".encode()))
    reordered = dict(reversed(study["vary"].items()))
    assert windpool.plan(study | {"study": Path("elsewhere/plant.lp.gz"), "vary": reordered}).new == 0
    assert windpool.plan(study | {"keep_solutions": False}).new == 0
    other_results = windpool.plan(study | {"results": {"gas_mwh": {"value": "gas_1"}}})
    written("plant.lp", block("lp").replace("0.9 wind", "0.91 wind"))
    for plan, changed in ((other_results, "[vary] or [results]"), (windpool.plan(study), "plant.lp")):
        assert (plan.new, said(plan.notices)["model-file-changed"]["changed"]) == (12, [changed])

    Path("plant.lp").unlink()
    sweep.collect()
    assert sweep.verify() == []
    assert "gas_1, gas_2 and gas_3" in Path(sweep.report()).read_text(encoding="utf-8")
    assert {"result-range", "ranking", "model-file"} <= told(finding_of(sweep)).keys()
    assert windpool.query("select count(*) as n from plant where co2_price < 0")["n"][0] > 0


@pytest.mark.parametrize(
    ("tables", "code", "values"),
    [
        ({"vary": {"a": {"rhs": "co2cap"}}}, "no-such-name", {"nearest": ["co2_cap"]}),
        ({"vary": {"a": {"rhs": "gas_*"}}}, "no-such-name", {}),
        ({"vary": {"a": {"cost": "gas_?"}}}, "no-such-name", {}),
        ({"results": {"a": {"value": ["wind", "gas_[12]"]}}}, "no-such-name", {"pattern": "gas_[12]"}),
        ({"vary": {"a": {"cost": "gas_*"}}}, "no-one-default", {"least": 60, "greatest": 80}),
        ({"vary": {"a": {"upper": "gas_*", "scale": True}}}, "nothing-to-scale", {}),
        ({"vary": {"a": {"cost": "gas_1"}, "b": {"cost": "*", "scale": True}}}, "varied-twice", {"other": "a"}),
        ({"vary": {"a": {"costs": "wind"}}}, "unknown-key", {"nearest": "cost"}),
        ({"vary": {"a": "wind"}}, "bad-entry", {}),
        ({"vary": {"a": {"cost": 3}}}, "bad-entry", {}),
        ({"vary": {"a": {"cost": "wind", "scale": 2}}}, "wrong-type", {}),
        ({"vary": {"a b": {"cost": "wind"}}}, "bad-column-name", {}),
        ({"vary": {"Status": {"cost": "wind"}}}, "column-name-taken", {}),
        ({"results": {"CO2": {"dual": "co2_cap"}}}, "column-name-taken", {}),
        ({"results": {"a": {"value": "wind", "dual": "size"}}}, "bad-entry", {}),
        ({"grid": {"co2": [1e30]}}, "out-of-range", {}),
        ({"params": {"method": "barrier"}}, "unknown-choice", {}),
        ({"params": {"resolution": "24h"}}, "resolution-without-series", {}),
        ({"data": {"source": "synthetic"}}, "data-beside-model-file", {}),
        ({"study": "portfolio"}, "key-of-model-files", {}),
    ],
)
def test_a_wrong_study_file_is_refused_before_any_work(tables, code, values):
    with refused(code, **values):
        windpool.plan(plant(**tables))


def test_what_a_milp_cannot_give_or_take_is_refused():
    study = {"study": written("units.lp", UNITS)}
    with refused("dual-of-milp"):
        windpool.plan(study | {"results": {"price": {"dual": "demand"}}})
    with refused("out-of-range"):
        windpool.plan(study | {"vary": {"most": {"upper": "big"}}, "grid": {"most": [1e6]}})
    twice = written("twice.lp", UNITS.replace("Bounds", " demand: big <= 9\nBounds"))
    with refused("ambiguous-name", rows=2):
        windpool.plan({"study": twice, "vary": {"mw": {"rhs": "demand"}}})


@pytest.mark.parametrize(("name", "table"), [("My Plant-2.LP", "my_plant_2"), ("sites.lp", "model_sites")])
def test_init_writes_a_study_file_that_runs(name, table):
    with refused("model-as-study-file"):
        windpool.plan(written(name, block("lp")))
    plan = windpool.plan(windpool.init(name))
    assert (plan.study, plan.scenarios, codes(plan.notices)) == (table, 25, [])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_file_of_pypsas_gives_its_optimum_and_prices():
    import pypsa

    def network(cap):
        built = pypsa.Network(snapshots=range(3))
        built.add("Carrier", "gas", co2_emissions=0.4)
        built.add("Bus", "town")
        built.add("Load", "homes", bus="town", p_set=[5, 7, 6])
        built.add("Generator", "gas", bus="town", p_nom=9, marginal_cost=6, carrier="gas")
        wind = {"p_nom": 2, "p_nom_extendable": True, "capital_cost": 30, "p_max_pu": [0.9, np.sin(np.pi), 0.5]}
        built.add("Generator", "wind", bus="town", **wind)
        built.add("GlobalConstraint", "co2", sense="<=", constant=cap)
        return built

    model = network(9).optimize.create_model()
    (right := network(3)).optimize()
    results = {"wind": {"value": "Generator_p_nom(wind)#*"}, "price": {"dual": "GlobalConstraint_co2#*"}}
    vary = {"cap": {"rhs": "GlobalConstraint_co2#*"}}
    expected = [right.objective, right.generators.p_nom_opt["wind"], right.global_constraints.mu["co2"]]
    for name in ("network.lp", "network.mps"):
        model.to_file(name, explicit_coordinate_names=True)
        sweep = run_here({"study": name, "vary": vary, "results": results, "params": {"cap": 3}}, force=True)
        assert sweep["network"].loc[0, ["objective", "wind", "price"]].tolist() == pytest.approx(expected)
        assert sweep.verify() == []
