"""Reading MPS and LP files: as their writers mean them, or not at all."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from gurobipy import GRB

from tests.messages import codes, refused
from tests.own.model_files import written
from tests.studies.findings import run_here
from windpool.model_file.reading import read_model

INF = np.inf


def lp(objective="x + 2 y", rows="c: x + y >= 1", rest="", head="Minimize", end="End"):
    return "m.lp", f"{head}\n cost: {objective}\nSubject To\n {rows}\n{rest}\n{end}\n"


def mps(head="", rows=" N cost\n G c", columns=" x cost 1 c 1\n y cost 2 c 1", rhs=" r c 1", rest="", end="ENDATA"):
    return "m.mps", f"NAME m\n{head}\nROWS\n{rows}\nCOLUMNS\n{columns}\nRHS\n{rhs}\n{rest}\n{end}\n"


def read(name, text):
    return read_model(Path(written(name, text)))


def variables(model):
    """Each variable's cost in the file's sense, its bounds, and whether it is integer and semi-continuous."""
    problem = model.problem
    facts = zip(
        model.numbers("cost"), problem.lower, problem.upper, problem.integer, problem.semicontinuous, strict=True
    )
    return dict(zip(model.column_names, facts, strict=True))


def terms(model, row):
    entries = model.problem.matrix.toarray()[model.row_names.index(row)]
    return {name: entry for name, entry in zip(model.column_names, entries, strict=True) if entry}


@pytest.mark.parametrize("name", ["m.lp", "m.mps", "m.mps.gz"])
def test_what_gurobi_writes_is_read_as_it_was_built(engines, name):
    built = {
        "x[a,2020-01-01]": (1, 0, 4, "C"),
        "a-b": (-2.5, -INF, INF, "C"),
        "303_WIND": (3, -3, INF, "I"),
        "end": (1e-5, -INF, -3, "C"),
        "on": (4, 1, 1, "B"),
        "off": (5, 0, 1, "B"),
        "semi": (6, 2, 9, "S"),
        "inflow": (7, 2, 9, "N"),
    }
    with engines.gurobi().new_model("") as model:
        added = [model.addVar(lower, upper, cost, kind, key) for key, (cost, lower, upper, kind) in built.items()]
        model.addConstr(sum(-n * one for n, one in enumerate(added, start=1)) >= -7, "cap[1,2]")
        model.addConstr(added[0] <= GRB.INFINITY, "no-cap")
        model.ModelSense, model.ObjCon = GRB.MAXIMIZE, 5
        model.write(name.removesuffix(".gz"))
    if name.endswith(".gz"):
        Path(name).write_bytes(gzip.compress(Path("m.mps").read_bytes()))
    found, notices = read_model(Path(name))
    each = variables(found)
    assert each.pop("Constant", [0])[0] - found.problem.constant == 5
    assert each == {key: (*one[:3], one[3] in "IBN", one[3] in "SN") for key, one in built.items()}
    assert terms(found, "cap[1,2]") == {key: -n for n, key in enumerate(built, start=1)}
    assert (found.sense, found.numbers("rhs").tolist(), notices) == (-1, [-7, INF], [])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_what_pyomo_writes_is_read_as_it_was_built(name):
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x, model.n = pyo.Var(["a", "b"], bounds=(0, 4)), pyo.Var(within=pyo.NonNegativeIntegers)
    model.cap = pyo.Constraint(expr=model.x["a"] + 2 * model.x["b"] + model.n <= 7)
    model.profit = pyo.Objective(expr=3 * model.x["a"] + model.n, sense=pyo.maximize)
    model.write(name, io_options={"symbolic_solver_labels": True})
    found, _ = read_model(Path(name))
    assert variables(found) == {"x(a)": (3, 0, 4, 0, 0), "x(b)": (0, 0, 4, 0, 0), "n": (1, 0, INF, 1, 0)}
    assert (found.sense, terms(found, "c_u_cap_")) == (-1, {"x(a)": 1, "x(b)": 2, "n": 1})


@pytest.mark.parametrize(
    "head", ["OBJSENSE MAXIMIZE", "OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "objsense\n max", "*SENSE:Maximize"]
)
def test_every_way_to_maximise_is_heeded(head):
    model, _ = read(*mps(head))
    assert (model.sense, model.problem.cost.tolist()) == (-1, [-1, -2])


def test_the_named_objective_counts_and_other_free_rows_are_told():
    model, notices = read(*mps("OBJNAME\n second", " N cost\n G c\n N second", " x cost 1 c 1\n x second 3"))
    assert (model.problem.cost.tolist(), model.row_names, codes(notices)) == ([3], ["c"], ["free-rows"])


@pytest.mark.parametrize(
    ("number", "limit", "kept"),
    [("1.2e-16", 1, 0), ("5.E-13", 1, 5e-13), ("0.000000000001", 1, 1e-12), ("1e-15", 1e12, 1e-15)],
)
def test_a_tiny_coefficient_is_kept_unless_it_is_a_rounding_error(number, limit, kept):
    for file in (lp(rows=f"c: y - {number} x >= {limit}"), mps(columns=f" x c -{number}\n y c 1", rhs=f" r c {limit}")):
        model, notices = read(*file)
        assert terms(model, "c") == {"y": 1} | ({"x": -kept} if kept else {})
        assert codes(notices) == ([] if kept else ["rounding-errors"])


@pytest.mark.parametrize(
    ("objective", "rows", "optimum"),
    [
        ("coal + 3 wind", "need: coal + wind = 1e15\n cap: 1e-14 coal <= 2", 2.6e15),
        (
            "9 pv + 50 g1 + 50 g2 + 50 g3",
            "p1 - 1.2e-16 pv <= 0\n p2 - 0.5 pv <= 0\n p3 - 3e-13 pv <= 0\n pv <= 1e12\n"
            " p1 + g1 = 4\n p2 + g2 = 5\n p3 + g3 = 6",
            590,
        ),
    ],
)
def test_a_file_with_tiny_coefficients_has_its_true_optimum(choice, objective, rows, optimum):
    sweep = run_here({"study": written(*lp(objective, rows))}, solver=choice)
    assert sweep["m"].loc[0, ["status", "objective"]].tolist() == ["optimal", pytest.approx(optimum)]
    assert sweep.verify() == []


def test_a_no_break_space_parts_fields():
    assert terms(read(*mps(columns=" x cost 1 c\u00a03"))[0], "c") == {"x": 3}


def test_an_integer_with_no_bound_is_binary_and_told():
    model, notices = read(*mps(columns=" M 'MARKER' 'INTORG'\n x c 1\n M 'MARKER' 'INTEND'"))
    assert (variables(model), codes(notices)) == ({"x": (0, 0, 1, True, False)}, ["implied-binaries"])


def test_a_typed_lp_file_may_have_brackets_repeats_and_loose_binaries():
    rest = "Bounds\n b free\n b <= 5\nBinary\n b"
    name, text = lp("x[1,a-b] + x[1,a-b] + 3 + 4 + b", "c[1]: 2 y + y - b>=1\n d: y <= inf", rest)
    model, _ = read(name, "\ufeff" + text.replace("\n", "\r\n"))
    assert variables(model) == {"x[1,a-b]": (2, 0, INF, 0, 0), "b": (1, 0, 1, 1, 0), "y": (0, 0, INF, 0, 0)}
    assert (terms(model, "c[1]"), model.problem.constant) == ({"y": 3, "b": -1}, 7)
    assert model.rhs_is_upper.tolist() == [False, True]


def test_repeated_terms_are_summed_in_more_rows_than_highs_warns_of():
    model, _ = read(*lp(rows="- x - 1e-2 x >= -1e+2\n " * 20, rest="Bounds\n 1 <= x <= 2"))
    assert model.problem.matrix.toarray().tolist() == [[-1.01, 0]] * 20


@pytest.mark.parametrize(
    "file",
    [
        lp("[ -2 x^2 - 2 x * y - 4 y^2 ]/2", head="Maximize"),
        mps(rest="QUADOBJ\n x x 2\n x y 1\n y y 4"),
        mps("OBJSENSE MAX", rest="QMATRIX\n x x -2\n x y -1\n y x -1\n y y -4"),
    ],
)
def test_a_quadratic_objective_is_the_same_in_each_form(file):
    assert read(*file)[0].problem.curvature.toarray().tolist() == [[2, 1], [1, 4]]


@pytest.mark.parametrize(
    ("file", "feature"),
    [
        (lp(rest="SOS\n s: S1 :: x:1 y:2"), "SOS constraints"),
        (lp(rows="c: b = 1 -> x + y >= 1", rest="Binary\n b"), "indicator constraints"),
        (lp(rows="c: [ x ^ 2 ] + y <= 1"), "quadratic constraints"),
        (lp(head="Minimize multi-objectives"), "several objectives"),
        (lp(rest="Lazy Constraints\n l: x <= 5"), "lazy constraints"),
        (lp(rest="General Constraints\n g: z = MAX ( x , y )"), "general constraints"),
        (lp("[ 2 x^2 + 6 x * y + 2 y^2 ]/2"), "a quadratic objective that is not convex"),
        (lp("[ 2 x^2 ]/2", rest="General\n y"), "a quadratic objective with integer variables"),
        (lp(rest="Bounds\n 1 <= x <= 1e6\nSemi\n x"), "semi-continuous variables beyond 0 to 100,000 (x)"),
        (mps(rest="SOS\n S1 s\n x 1\n y 2"), "SOS constraints"),
        (mps(rest="INDICATORS\n IF c x 1"), "indicator constraints"),
        (mps(rest="QCMATRIX c\n x x 1"), "quadratic constraints"),
        (mps(rest="QSECTION c\n x x 1"), "quadratic constraints"),
        (mps(rows=" N cost 2 1 0 0\n N other 1 1 0 0\n G c"), "several objectives"),
        (mps(rows=" N cost\n G c\nLAZYCONS\n L d"), "lazy constraints"),
    ],
)
def test_what_the_matrices_cannot_hold_is_refused_by_name(file, feature):
    with refused("unsupported-model", feature=feature):
        read(*file)


@pytest.mark.parametrize(
    ("file", "code", "line"),
    [
        (lp(end=""), "model-cut-short", None),
        (mps(end=""), "model-cut-short", None),
        (("m.lp", "Notes on the model\nThe end\n"), "damaged-model", 1),
        (("m.lp", "Minimize\nEnd\n"), "damaged-model", None),
        (lp(rows="c: x + y + 5 >= 1"), "damaged-model", 4),
        (lp(rows="c: x + x >= 0\n " * 150 + "d: y + 5 >= 1"), "damaged-model", None),
        (lp("x + 1,5y"), "damaged-model", None),
        (lp("1e25 x"), "damaged-model", None),
        (lp("[ 1e-13 x^2 + y^2 ]/2"), "tiny-coefficients", None),
        (lp(rest="Bounds\n x <= -4"), "crossed-bounds", None),
        (mps(columns=" x cost 1 c"), "damaged-model", 7),
        (mps(columns=" x cost 1,5"), "damaged-model", None),
        (mps(columns=" x cost 1 c 1\n x c 2"), "damaged-model", None),
        (mps(columns=" x cost 1\n y c 1\n x c 2"), "damaged-model", None),
        (mps(columns=" x cost 1 d 1"), "damaged-model", None),
        (mps(columns=" x c 1\n name cost 4 c 1"), "damaged-model", 8),
        (mps(rows=" N cost\n G c\n L c"), "damaged-model", 6),
        (mps(rows=" N cost\n G my row"), "damaged-model", 5),
        (mps(rhs=" r c 1 cost"), "damaged-model", 10),
        (mps(rhs=" r c 1\n other cost 2"), "damaged-model", 11),
        (mps(rest="BOUNDS\n UP b z 4"), "damaged-model", 12),
        (mps(rest="BOUNDS\n UP b x 4\n UP b x 5"), "damaged-model", None),
        (mps(rest="BOUNDS\n LO b x 1\n BV b x"), "damaged-model", None),
        (mps(rest="QUADOBJ\n x x 2\n x y 1\n y x 1\n y y 4"), "damaged-model", None),
        (mps("OBJSENSE\n BIG"), "damaged-model", 3),
        (mps(end="ENDATA\nNAME other"), "damaged-model", 13),
    ],
)
def test_what_highs_would_drop_or_guess_at_is_refused(file, code, line):
    with refused(code, **({"line": line} if line else {})):
        read(*file)


def test_a_missing_a_cut_and_a_binary_file_are_named():
    Path("cut.mps.gz").write_bytes(gzip.compress(mps()[1].encode())[:-9])
    Path("picture.mps").write_bytes(bytes(range(256)))
    for name, code in {"cut.mps": "no-model-file", "cut.mps.gz": "damaged-model", "picture.mps": "not-text"}.items():
        with refused(code):
            read_model(Path(name))
