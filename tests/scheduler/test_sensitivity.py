"""The sensitivity indices: against known values and SALib, their intervals, and sweeps of real studies."""

import hashlib
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import windpool
from tests.fleet.watching import logged
from tests.messages import has, refused
from tests.small_sweeps import write_files
from tests.studies.findings import run_here
from windpool.analysis.sensitivity import _choose_estimator, _rank, left_out_clause
from windpool.analysis.sensitivity.jackknife import jackknife_margin
from windpool.analysis.sensitivity.ranked_rows import RankedRows
from windpool.analysis.sensitivity.saltelli_design import scrambled_sobol
from windpool.collect.view import SweepView
from windpool.report.figures import sweep_rankings
from windpool.study_file.grid import Axis, Numbers
from windpool.study_file.ranges import sampled_points, spaced_numbers
from windpool_shared.store import open_store
from windpool_shared.store.sweeps import Sample, SensitivityPlan, get_sweep

AROUND = dict.fromkeys(("x1", "x2", "x3"), (-math.pi, math.pi))
ISHIGAMI = {"explained": [0.3139, 0.4424, 0], "total": [0.5576, 0.4424, 0.2437]}
SOBOL = {"method": "sobol", "n": 4}
FILES = {key: f"{key}.csv" for key in ("actual", "forecast", "sites", "demand")}


def ishigami(x1, x2, x3):
    return np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)


def ranked(table, plan=None):
    parameters = [name for name in table if name != "y"]
    among = RankedRows(pa.table(dict(table)), parameters, np.ones(len(table["y"]), dtype=bool))
    rows = _rank(among, "y", lambda among: _choose_estimator(among, plan or SensitivityPlan(), np.inf))
    return pd.DataFrame(rows).set_index("parameter").sort_index()


def drawn(function, spans, n, seed=0, integers=(), method="sobol", cases=({},)):
    """The indices of a function, from each distinct scenario once and in no order."""
    sample = Sample(method=method, n=n, seed=seed, spans=spans, integers=integers)
    points = pd.DataFrame(sampled_points(sample)).drop_duplicates().astype(dict.fromkeys(integers, int))
    table = pd.concat([points.assign(**case) for case in cases]).sample(frac=1, random_state=0)
    columns = {name: table[name].to_numpy() for name in table}
    return ranked(columns | {"y": function(**columns)}, SensitivityPlan(sample=sample, crossed=tuple(cases[0])))


def covered(found, index, truth):
    return ((found[f"{index}_low"] - 1e-9 <= truth) & (truth <= found[f"{index}_high"] + 1e-9)).to_numpy()


def test_on_a_full_grid_both_indices_are_exact():
    a, b, idle = (values.ravel() for values in np.meshgrid([-1.0, 1], [-1.0, 1], np.arange(9.0)))
    found = ranked({"a": a, "b": b, "idle": idle, "y": 1e200 * (a + 2 * b + 3 * a * b)})
    for end in ("", "_low", "_high"):
        assert found[f"explained{end}"].tolist() == pytest.approx([1 / 14, 4 / 14, 0])
        assert found[f"total{end}"].tolist() == pytest.approx([10 / 14, 13 / 14, 0])
    assert found["greatest_mean"].tolist() == pytest.approx([1e200, 2e200, 0], abs=1e190)


def test_parameters_that_only_change_together_have_no_total():
    a, c = (values.ravel() for values in np.meshgrid([-1.0, 1], [-1.0, 1]))
    found = ranked({"a": a, "b": 2 * a, "c": c, "y": a + a * c})
    assert found["total"].isna().tolist() == [True, True, False]
    assert found.loc["c", "total"] == pytest.approx(0.5)


@pytest.mark.parametrize("repeats", [pytest.param(1, marks=pytest.mark.slow), 5])
def test_an_idle_parameter_shows_as_noise_and_a_real_one_does_not(repeats):
    """With `repeats`, each draw is crossed with a grid, and so must not count as five."""
    noise = inside = real = 0
    for seed in range(60):
        a, b, idle = np.random.default_rng(seed).uniform(size=(3, 200)).repeat(repeats, axis=1)
        found = ranked({"a": a, "b": b, "idle": idle, "grid": np.tile(np.arange(repeats), 200), "y": 2 * a + b})
        assert found.loc["idle", "explained"] > 0
        noise += found.loc["idle", "explained_low"] == 0
        real += found.loc["b", "explained_low"] > 0
        inside += covered(found, "explained", 0.8 * (1 - 1 / 7**2))[0]
    assert min(noise, real) >= 57
    assert inside >= 54


def test_a_latin_hypercube_has_no_totals_and_bins_values_that_never_recur():
    spans, cases = {"idle": (0, 1), "k": (1, 3)}, [{"g": 0}, {"g": 1}]
    found = drawn(lambda idle, k, g: k + g, spans, 300, integers=("k",), method="lhs", cases=cases)
    assert found["total"].isna().all()
    assert found["explained"].tolist() == pytest.approx([1 / 3, 0, 2 / 3], abs=0.05)


def test_a_seed_keeps_its_points():
    """Scenario ids rest on them."""
    points = scrambled_sobol(1024, 40, seed=7)
    assert hashlib.sha256(points.astype("<f8").tobytes()).hexdigest()[:16] == "b45e58b80786dfaa"
    assert (points[:6, :100] == scrambled_sobol(100, 6, seed=7)).all()
    assert (np.sort((points * 1024).astype(int)) == np.arange(1024)).all()
    assert len({tuple(box) for box in (points[:2].T * 32).astype(int)}) == 1024
    assert not np.isin(points, scrambled_sobol(1024, 40, seed=8)).any()


@pytest.mark.parametrize("seed", range(3))
def test_ishigamis_indices_are_found(seed):
    found = drawn(ishigami, AROUND, 4096, seed)
    assert found["scenarios"].tolist() == [4096 * 5] * 3
    for index, truth in ISHIGAMI.items():
        assert found[index].tolist() == pytest.approx(truth, abs=0.02)
        assert (found[f"{index}_high"] - found[f"{index}_low"]).max() < 0.1


def test_the_estimators_are_salibs():
    from SALib.analyze import sobol

    def model(x1, x2, x3):
        return 1e4 + ishigami(x1, x2, x3) + x3

    outputs = model(**sampled_points(Sample(method="sobol", n=512, seed=0, spans=AROUND)))
    problem = {"num_vars": 3, "names": list(AROUND), "bounds": list(AROUND.values())}
    theirs = sobol.analyze(problem, outputs, calc_second_order=False, num_resamples=2, seed=1)
    ours = drawn(model, AROUND, 512)
    assert ours["explained"].tolist() == pytest.approx(theirs["S1"], abs=1e-9)
    assert ours["total"].tolist() == pytest.approx(theirs["ST"], abs=1e-9)


@pytest.mark.parametrize("n", [256, pytest.param(300, marks=pytest.mark.slow)])
def test_the_intervals_cover_the_truth(n):
    runs = [drawn(ishigami, AROUND, n, seed) for seed in range(40)]
    hits = np.array([[covered(found, index, truth) for index, truth in ISHIGAMI.items()] for found in runs])
    assert hits.mean(axis=0).min() >= 0.875
    assert 0.95 <= hits.mean() < 1


def test_the_jackknife_of_a_mean_is_students_95_percent_interval():
    values = np.array([1.0, 2, 4, 7, 11])
    without_each = (values.sum() - values) / 4
    assert jackknife_margin(without_each) == pytest.approx(2.776445 * values.std(ddof=1) / math.sqrt(5))


def test_a_design_crossed_with_a_grid_ranks_both_on_one_variance():
    """The terms' variances are 1/3 for x, 4/3 for z with g, 1 for h and 1 for g with h."""
    cases = [{"g": g, "h": h} for g in (-1, 1) for h in (-1.0, 1.0)]
    found = drawn(lambda x, z, g, h: x + 2 * z * g + h + g * h, dict.fromkeys("xz", (-1, 1)), 512, cases=cases)
    for index, elevenths in {"explained": [0, 3, 1, 0], "total": [7, 6, 1, 4]}.items():
        assert found[index].tolist() == pytest.approx(np.array(elevenths) / 11, abs=0.005)
        assert covered(found, index, np.array(elevenths) / 11).all()


def test_a_design_crossed_with_cases_gives_those_no_total():
    cases = [{"a": -1, "b": "one"}, {"a": 1, "b": "other"}]
    found = drawn(lambda x, a, b: x + a, {"x": (-1, 1)}, 256, cases=cases)
    assert found["explained"].tolist() == pytest.approx([0.75, 0.75, 0.25], abs=0.01)
    assert found["total"].tolist() == pytest.approx([np.nan, np.nan, 0.25], abs=0.01, nan_ok=True)


def test_points_that_coincide_keep_their_weight():
    """Rounded, 0 to 2 has a variance of 1/2 and 0 to 1 of 1/4. The six distinct scenarios alone would give 8/11."""
    found = drawn(lambda j, k: j + k, {"j": (0, 2), "k": (0, 1)}, 256, integers=("j", "k"))
    assert found["scenarios"].tolist() == [6, 6]
    assert found["levels"].tolist() == [3, 2]
    assert found["total"].tolist() == pytest.approx([2 / 3, 1 / 3], abs=0.01)


def test_the_smallest_designs():
    alone = drawn(lambda x, fixed: x**2, {"x": (0, 1), "fixed": (2, 2)}, 8)
    assert alone[["explained_low", "total_low"]].to_dict("index") == {"x": {"explained_low": 1, "total_low": 1}}
    assert drawn(lambda x: x, {"x": (0, 1)}, 8)["scenarios"].tolist() == [16]
    one_draw = drawn(ishigami, AROUND, 1)
    assert (one_draw["total_high"] - one_draw["total_low"]).tolist() == [1, 1, 1]


def test_a_metric_without_variance_has_no_indices():
    found = drawn(lambda x1, x2, x3: (x1 + 0.3) - x1, AROUND, 16)
    assert found[["explained", "total"]].isna().all(axis=None)
    assert found["least_mean"].tolist() == pytest.approx([0.3] * 3)


def test_missing_values_cost_only_their_own_terms():
    def with_gaps(x1, x2, x3, broken):
        lost = (np.random.default_rng(0).uniform(size=len(x1)) < 0.05) | broken
        return np.where(lost, np.inf, ishigami(x1, x2, x3))

    found = drawn(with_gaps, AROUND, 2048, cases=[{"broken": False}, {"broken": True}])
    assert found["undefined"].tolist() == pytest.approx([1.05 * 5 * 2048] * 3, rel=0.01)
    for index, truth in ISHIGAMI.items():
        assert found[index].tolist() == pytest.approx(truth, abs=0.03)


@pytest.mark.parametrize(("first", "last"), [(0.1, 0.9), (-3, 7e5), (0, 1e-15), (1, 1 + 1e-9), (1e13, 3e14)])
def test_a_range_is_rounded_as_python_rounds(first, last):
    """Scenario ids rest on that."""
    decimals = 12 - math.floor(math.log10(last))
    expected = [round(number, decimals) for number in np.linspace(first, last, 2001).tolist()]
    assert spaced_numbers({"from": first, "to": last, "steps": 2001}).tolist() == expected


def test_a_narrowed_sample_keeps_its_order():
    axis = Axis(
        "[sample]", Numbers({"a": np.array([2.0, 1, 2, 1]), "b": np.array([5.0, 5, 5, 6]), "c": np.arange(4.0)}, 4)
    )
    assert [tuple(one.values()) for one in axis.only(["a", "b", "z"]).choices] == [(2, 5), (1, 5), (1, 6)]


def sweep_of(study, **tables):
    write_files()
    return run_here({"study": study, "name": "s", "data": FILES, **tables})


def figures():
    store = open_store("windpool-results")
    return sweep_rankings(SweepView(store, get_sweep(store, "s")))


@pytest.mark.parametrize(
    ("tables", "code", "values"),
    [
        ({"sensitivity": {"metrics": ["neting_cut"]}}, "unknown-metric", {"nearest": "netting_cut"}),
        ({"sensitivity": {"metrics": ["status"]}}, "metric-not-numeric", {"metric": "status"}),
        ({"sensitivity": {"metrics": ["module_cost"]}}, "metric-is-parameter", {"metric": "module_cost"}),
        ({"sensitivity": {"metrics": []}}, "bad-value", {"place": "[sensitivity] metrics"}),
        ({"sensitivity": {"metrics": [1]}}, "bad-value", {"place": "[sensitivity] metrics"}),
        ({"sensitivity": {"metric": ["gap"]}}, "unknown-key", {"nearest": "metrics"}),
        ({"sensitivity": {"method": "sobol"}}, "misplaced-key", {"belongs_under": "[sample]"}),
        ({"sensitivity": ["gap"]}, "not-a-table", {"place": "sensitivity"}),
        ({"sample": {"method": "sobel", "n": 4, "alpha": [0, 0.5]}}, "unknown-choice", {"nearest": "sobol"}),
        ({"sample": SOBOL | {"alpha": [0, 5]}}, "out-of-range", {"place": "[sample] alpha", "given": 5}),
        ({"sample": SOBOL | {"time_limit": [1, 5]}}, "misplaced-key", {"key": "time_limit"}),
        (
            {"sample": SOBOL | {"n": 2**22, "alpha": [0, 0.5], "gamma": [0, 1]}},
            "too-many-draws",
            {"most_draws": 2_500_000},
        ),
    ],
)
def test_bad_input_is_refused_before_any_work(tables, code, values):
    with refused(code, **values):
        windpool.plan({"study": "storage", **tables})


@pytest.mark.slow
def test_a_design_in_storage_is_ranked_by_both_tables_without_the_single_sites(caplog):
    spans = {"capacity_mw": (5, 50), "modules": (0, 3), "demand_level": (0.5, 1)}
    sample = {"method": "sobol", "n": 4, **{name: list(span) for name, span in spans.items()}}
    params = {"pool": "site=Alta|Bodø", "weights": "equal"}
    metrics = ["total_cost", "netting_cut", "sites"]
    sweep = sweep_of("storage", params=params, sample=sample, sensitivity={"metrics": metrics})
    table = sweep["sensitivity"].set_index(["metric", "parameter"]).sort_index()
    for metric, source in (("total_cost", "storage"), ("netting_cut", "storage_pooling_effect")):
        results = sweep[source].query("sites == 2").set_index(list(spans))[metric]

        def looked_up(results=results, **columns):
            return results[list(zip(*(columns[name] for name in spans), strict=True))].to_numpy()

        expected = drawn(looked_up, spans, 4, integers=("modules",))
        assert table.loc[metric, "total"].to_dict() == pytest.approx(expected["total"].to_dict())
    assert has(logged(caplog), "metric-constant", metric="sites")
    assert has(logged(caplog), "few-sobol-draws", n=4, fewest=64)
    assert [[trace["name"] for trace in figure.traces] for figure in figures()] == [
        ["Alone (first-order)", "With interactions (total)"]
    ] * 2
    assert sweep.verify() == []


def test_scenarios_without_a_solution_are_told_of(caplog):
    grid = {"pool": ["all", "kind=wind"], "max_weight": [0.3, 0.5, 1], "resolution": ["1h", "2h"]}
    metrics = ["error_test", "as_built_cut", "mix_cost", "netting_cut"]
    sweep = sweep_of("portfolio", params={"gamma": 0}, grid=grid, sensitivity={"metrics": metrics})
    assert (sweep["portfolio"]["status"] == "infeasible").sum() == 2
    table = sweep["sensitivity"].set_index("metric")
    assert table.loc["error_test", ["scenarios", "unsolved", "undefined"]].to_numpy().tolist() == [[10, 2, 0]] * 3
    biased = ["error_test", "netting_cut"]
    assert has(logged(caplog), "ranking-biased", among=12, unsolved=2, undefined=0, metrics=biased)
    clause = left_out_clause(table.loc["error_test"])
    assert [clause in figure.caption for figure in figures()] == [True, False, True]
    assert has(logged(caplog), "nothing-to-rank", metric="mix_cost")
    # That table has a row for each pool and resolution, whatever the other parameters.
    effects, by_pool = sweep["pooling_effect"], table.loc["as_built_cut"].set_index("parameter")["explained"]
    assert set(by_pool.index) == {"pool", "resolution"}
    means = effects.groupby("pool")["as_built_cut"].mean()
    assert by_pool["pool"] == pytest.approx(np.var(means) / np.var(effects["as_built_cut"]))
    # But the netting is each scenario's own.
    netting = sweep["portfolio"].eval("y = 1 - error_test / alone_error_test")
    assert netting.set_index("scenario")["y"][effects["optimal_scenario"]].tolist() == pytest.approx(
        effects["netting_cut"]
    )
    found = table.loc["netting_cut"].set_index("parameter")["total"]
    assert found.to_dict() == pytest.approx(ranked(netting[[*grid, "y"]].to_dict("list"))["total"].to_dict())


@pytest.mark.slow
def test_a_design_is_crossed_with_targets_that_each_pool_has_its_own_values_of():
    sample = {"method": "sobol", "n": 2, "seed": 1, "new_capacity_mw": [10, 200]}
    params = {"samples": 50, "existing": "site=Alta"}
    sweep = sweep_of("frontier", params=params, grid={"target": "span:3", "pool": ["all", "kind=wind"]}, sample=sample)
    table = sweep["sensitivity"].set_index("parameter")
    assert table["levels"].to_dict() == {"target": 3, "pool": 2, "new_capacity_mw": 2}
    assert table["total"].notna().all()


def test_a_seed_keeps_its_design():
    """Scenario ids rest on which dimension of the sequence each parameter takes, too."""
    sample = Sample(method="sobol", n=100, seed=3, spans={"b": (0, 9), "a": (1, 2), "c": (-1, 1)}, integers=("b",))
    design = np.array(list(sampled_points(sample).values()), dtype="<f8")
    assert hashlib.sha256(design.tobytes()).hexdigest()[:16] == "d05d8ae07b575614"


def test_the_pages_example_is_sound():
    page = (Path(__file__).parents[2] / "docs/sensitivity.md").read_text(encoding="utf-8")
    Path("drivers.toml").write_text(page.split("```toml drivers.toml")[1].split("```")[0], encoding="utf-8")
    # The pool, and each of its four sites alone.
    assert windpool.plan("drivers.toml").scenarios == 256 * (3 + 2) * (1 + 4)


OWN = """
import math

def ishigami(case, x1: float = 0.0, x2: float = 0.0, x3: float = 0.0):
    y = math.sin(x1) + 7 * math.sin(x2) ** 2 + 0.1 * x3**4 * math.sin(x1)
    return {"y": y, "total": x1, "is_high": x2 > 0, "word": "text"}
"""


def own_sweep(n, **tables):
    Path("model.py").write_text(OWN, encoding="utf-8")
    sample = {"method": "sobol", "n": n, **{name: list(span) for name, span in AROUND.items()}}
    return run_here({"study": "model.py:ishigami", "name": "s", "sample": sample, **tables})


@pytest.mark.slow
def test_ishigamis_indices_are_found_for_a_users_function():
    sweep = own_sweep(4096)
    found = sweep["sensitivity"].set_index("parameter").sort_index()
    assert sweep.solved == 20_480
    for index, truth in ISHIGAMI.items():
        assert found[index].tolist() == pytest.approx(truth, abs=0.02)
        assert covered(found, index, truth).all()


def test_a_users_metrics_are_checked_once_they_are_known(caplog):
    sweep = own_sweep(4, sensitivity={"metrics": ["total", "is_high", "word", "totl"]})
    leaders = sweep["sensitivity"].query("total > 0")
    assert leaders[["metric", "parameter"]].to_numpy().tolist() == [["total", "x1"], ["is_high", "x2"]]
    assert has(logged(caplog), "metric-not-numeric", metric="word")
    assert has(logged(caplog), "unknown-metric", metric="totl", tables=["ishigami"], nearest="total")
    assert own_sweep(8).solved == 4 * 5
