"""`refit`: each fold is the plain scenario of its days, reads nothing later, and is proved by `verify`."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.faults import Fault, assert_verify_finds
from tests.fleets import fleet, frame_study, study_file
from tests.held_out import LOSSES, study_on
from tests.messages import codes, has, refused, told
from tests.studies.decisions import decided
from tests.studies.findings import figures_of, finding_of, run_here
from tests.studies.portfolio.fleets import random_fleet
from tests.studies.solving import answer, completed, objections
from windpool.collect.answers import Answers
from windpool.collect.assemble import sweep_attempts
from windpool.studies.portfolio.verify.vectorised import VectorisedRechecker
from windpool.study_file.chaining import Chain
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.errors import Faults
from windpool_worker.solvers import Solver
from windpool_worker.studies.portfolio import aggregation

MONTHLY = {"test": "2024-02-20/2024-04-10", "refit": "month", "gamma": 0.7}
FOLDS = ["2024-02-20/2024-02-29", "2024-03-01/2024-03-31", "2024-04-01/2024-04-10"]
CASES = {
    "all earlier days": ("capacities", "auto", {}),
    "a window, with losses": ("capacities", "auto", {"train_days": 20, "max_weight": 0.4, **LOSSES}),
    "windows apart": ("capacities", "auto", {"train_days": 5, "alpha": 0, "pool": "side=east"}),
    "a choice of sites": ("capacities", "auto", {"train_days": 20, "max_sites": 2}),
    "unrated": ("nothing", "auto", {"pool_mw": 30, "gamma": 0.3}),
    "bridged gaps": ("capacities", "interpolate", {"train_days": 30}),
    "steps across folds": ("capacities", "auto", {"resolution": "5h"}),
}


def awkward_fleet(seed):
    """A site that starts late, output that grows, and a gap across the start of March in Oslo."""
    frames = fleet(days=102, seed=seed)
    for frame in frames[:2]:
        frame *= np.linspace(0.6, 1, len(frame))[:, None]
        frame.loc[:"2024-02-24", "Alta"] = 0.0
        frame.loc["2024-02-29 22:00":"2024-02-29 23:00", "Hitra"] = np.nan
    return frames


def in_oslo(frames, table, gaps, **tables):
    study = study_on((*(frame.tz_localize("UTC") for frame in frames[:2]), frames[2]), table, gaps, **tables)
    study["data"] |= {"timezone": "Europe/Oslo", "checked": {"idle": ["Alta"]}}
    return study


def data_of(frames, table="capacities", gaps="auto"):
    return check_study(read_study(in_oslo(frames, table, gaps, params={"test": "2024-03-01/2024-03-05"}))).data.dataset


def weights_of(found, fold):
    return {row["site"]: row["weight"] for row in found.details["portfolio_fold_weights"] if row["fold"] == fold}


@pytest.mark.parametrize("case", CASES)
def test_each_fold_is_the_plain_scenario_of_its_days(case, engines, choice):
    table, gaps, settings = CASES[case]
    data, settings = data_of(awkward_fleet(len(case)), table, gaps), MONTHLY | settings
    found = answer("portfolio", data, Solver(engines, choice, 60), **settings)
    assert (found.status, objections("portfolio", data, found, **settings)) == ("optimal", [])
    folds, errors, outputs, earlier = found.details["portfolio_folds"], 0, 0, None
    assert [fold["judged_on"] for fold in folds] == FOLDS
    for fold in folds:
        start, day = pd.Timestamp(fold["judged_on"][:10]), pd.Timedelta(days=1)
        first = start - settings["train_days"] * day if "train_days" in settings else pd.Timestamp("2024-01-01")
        days = {"train": f"{first.date()}/{(start - day).date()}", "test": fold["judged_on"]}
        plain = settings | days | {"refit": "never", "train_days": None}
        alone = answer("portfolio", data, Solver(engines, choice, 60), **plain)
        shares = pd.Series({row["site"]: row["weight"] for row in alone.details["portfolio_weights"]})
        assert weights_of(found, fold["fold"]) == pytest.approx(shares.to_dict(), abs=1e-6)
        assert (fold["cvar"], fold["error"]) == pytest.approx((alone.metrics["cvar"], alone.metrics["error_test"]))
        moved = None if earlier is None else pytest.approx(shares.sub(earlier, fill_value=0).abs().sum() / 2, abs=1e-6)
        assert fold["turnover"] == moved
        output = alone.metrics["mean_test"] * alone.details["portfolio_years"][0]["steps"]
        errors, outputs, earlier = errors + alone.metrics["error_test"] * output, outputs + output, shares
    assert found.metrics["error_test"] == pytest.approx(errors / outputs)
    assert "Alta" not in weights_of(found, "2024-02")


@pytest.mark.parametrize("case", CASES)
def test_no_refit_changes_when_the_data_after_it_does(case, engines):
    table, gaps, settings = CASES[case]
    frames, changed, other = awkward_fleet(len(case)), awkward_fleet(len(case)), awkward_fleet(99)
    for frame, new in zip(changed[:2], other[:2], strict=True):
        frame.loc["2024-02-29 23:00":] = new.loc["2024-02-29 23:00":]
    cut_off = (*(frame.loc[:"2024-03-05"] for frame in frames[:2]), frames[2])
    first, *others = (
        answer("portfolio", data_of(one, table, gaps), Solver(engines, "highs", 60), **MONTHLY | settings)
        for one in (frames, changed, cut_off)
    )
    for found in others:
        for fold in ("2024-02", "2024-03"):
            assert weights_of(found, fold) == pytest.approx(weights_of(first, fold), abs=1e-12)
        assert found.metrics["error_train"] == pytest.approx(first.metrics["error_train"], abs=1e-12)
        assert weights_of(found, "2024-04") != weights_of(first, "2024-04")


@pytest.mark.parametrize("seed", range(8))
def test_pivots_reach_the_solvers_optimum(seed, engines, monkeypatch):
    random, data = np.random.default_rng(seed), random_fleet(seed, sites=16, steps=24 * 130, nights=seed % 4 == 3)
    limits = [{}, {"max_weight": 0.1}, {"group": "node", "max_group_weight": 0.36, "site_cost": "cost"}][seed % 3]
    settings = {"test": "1970-03-01/1970-05-10", "refit": "month", "alpha": random.uniform(0.5, 0.99), **limits}
    settings["gamma"] = random.uniform(0.5, 0.8)
    quick_bound, bounds = aggregation._bound_of_vertex, []

    def both_bounds(problem, vertex):
        bounds.append((quick_bound(problem, vertex), problem.bound(vertex.stress, vertex.prices)))
        return bounds[-1][0]

    monkeypatch.setattr(aggregation, "_bound_of_vertex", both_bounds)
    pivot, pivoted = aggregation.pivot_to_optimum, []
    monkeypatch.setattr(aggregation, "pivot_to_optimum", lambda *given: pivoted.append(pivot(*given)) or pivoted[-1])
    found = answer("portfolio", data, Solver(engines, "highs", 60), **settings)
    assert any(pivoted)
    assert all(quick == pytest.approx(plain, rel=1e-9) for quick, plain in bounds)
    assert (found.status, objections("portfolio", data, found, **settings)) == ("optimal", [])
    monkeypatch.setattr(aggregation, "pivot_to_optimum", lambda *_: None)
    solved = answer("portfolio", data, Solver(engines, "highs", 60), **settings)
    ours, solvers = ([fold["cvar"] for fold in one.details["portfolio_folds"]] for one in (found, solved))
    assert ours == pytest.approx(solvers, rel=1e-8)


@pytest.mark.parametrize(
    ("settings", "first_fold", "start"),
    [
        ({"refit": "month", "train_days": 40}, "2024-03", "2024-03-01"),
        ({"refit": "month", "train_days": 31}, "2024-02", "2024-02-01"),
        ({"refit": "quarter"}, "2024-Q2", "2024-04-01"),
        ({"train_days": 10}, "2024-01-11", "2024-01-11"),
    ],
)
def test_a_first_fold_with_too_few_days_names_the_first_that_works(settings, first_fold, start):
    frames, line = fleet(days=100), {"test": [start, "2024-04-09"]}
    with refused("too-few-days", first_fold=first_fold, lines=[line]):
        check_study(read_study(frame_study(frames, params=settings | {"test": "2024-01-01/2024-04-09"})))
    check_study(read_study(frame_study(frames, params=settings | line)))


def test_train_is_the_first_fit_unless_a_plain_scenario_states_it():
    data, stated = random_fleet(steps=24 * 70), {"train": "1970-01-10/1970-01-20", "test": "1970-02-01/1970-03-05"}
    assert completed("portfolio", data, refit="month", **stated).train == "1970-01-10/1970-01-31"
    assert completed("portfolio", data, refit="month", train_days=5, **stated).train == "1970-01-27/1970-01-31"
    assert completed("portfolio", data, train_days=5, **stated) == completed("portfolio", data, **stated)
    with refused("too-few-days", first_fold=None):
        completed("portfolio", data, refit="month", train_days=100_000)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"refit": "month", "train_days": 5}, ["train-replaced"]),
        ({"refit": "month", "test": "2024-02-01/2024-02-09"}, ["train-end-moved"]),
        ({"refit": "month", "test": "2024-01-15/2024-02-09"}, ["train-end-moved"]),
        ({"train_days": 5}, ["train-days-unused"]),
        ({"refit": "month"}, []),
        ({"refit": "month", "train_days": 20}, []),
        ({"train_days": 20}, []),
    ],
)
def test_stated_training_days_that_are_not_followed_are_told(settings, expected):
    study = frame_study(fleet(days=40), params=settings | {"train": "2024-01-01/2024-01-20"})
    assert [code for code in codes(check_study(read_study(study)).notices) if code.startswith("train")] == expected


def test_a_month_without_data_is_left_out_and_cannot_be_fitted_on():
    frames = fleet(days=100)
    frames[0].loc["2024-03"] = np.nan
    sweep = run_here(study_on(frames, "capacities", "drop", params=MONTHLY))
    assert (sweep["portfolio_folds"]["fold"].tolist(), sweep.verify()) == (["2024-02", "2024-04"], [])
    with refused("fold-without-training", fold="2024-04"):
        run_here(study_on(frames, "capacities", "drop", params=MONTHLY | {"train_days": 20}))


def test_a_fold_without_a_mix_is_named_and_proved(engines):
    frames = fleet(days=102)
    frames[0].loc["2024-03", "Alta"] = 0.0
    data, settings = data_of(frames), MONTHLY | {"gamma": 0, "max_weight": 0.3, "train_days": 20}
    found = answer("portfolio", data, Solver(engines, "highs", 60), **settings)
    assert (found.status, objections("portfolio", data, found, **settings)) == ("infeasible", [])
    assert "2024-04" in found.message
    blames_another = replace(found, proof={"folds": found.proof["folds"].replace("2024-04", "2024-03")})
    assert codes(objections("portfolio", data, blames_another, **settings)) == ["not-infeasible"]


def test_verify_finds_each_changed_cell_and_each_stale_mix(engines):
    data = data_of(fleet(days=102))
    found = answer("portfolio", data, Solver(engines, "highs", 60), **MONTHLY)

    def faults(**changes):
        return objections("portfolio", data, replace(found, **changes), **MONTHLY)

    *others, last = found.details["portfolio_folds"]
    for column in ("error", "as_built_error", "equal_error", "turnover", "mean", "cvar", "steps", "sites_used"):
        changed = [*others, last | {column: last[column] + 1}]
        assert has(faults(details=found.details | {"portfolio_folds": changed}), "differs", column=column)
    for column in found.metrics:
        assert has(faults(metrics=found.metrics | {column: (found.metrics[column] or 0) + 1}), "differs", column=column)
    assert codes(faults(details=found.details | {"portfolio_folds": others})) == ["rows"]
    weights = [row for row in found.details["portfolio_fold_weights"] if row["fold"] != "2024-04"]
    stale = [*weights, *(row | {"fold": "2024-04"} for row in weights if row["fold"] == "2024-03")]
    assert "gap" in codes(faults(details=found.details | {"portfolio_fold_weights": stale}))
    proofs = json.loads(found.proof["folds"])
    assert codes(faults(proof={"folds": json.dumps(proofs | {"2024-03": None})})) == ["no-proof"]


@pytest.mark.parametrize("table", ["capacities", "nothing"])
def test_a_sweep_tells_of_the_mixes_that_were_judged(table):
    frames = awkward_fleet(1)
    params = {"test": MONTHLY["test"], "train_days": 30, "gamma": 0.5}
    grid = {"refit": ["never", "month"], "alpha": np.linspace(0.1, 0.9, 8).tolist()}
    sweep = run_here(in_oslo(frames, table, "auto", name="mix", params=params, grid=grid))
    assert sweep.verify() == []
    [(_, stored)] = Answers(view := sweep._view(), sweep_attempts(view)).bundles()
    assert not VectorisedRechecker(view.dataset)(stored)[np.array(stored["refit"]) == "month"].any()

    effects = sweep["pooling_effect"].set_index("refit")
    assert effects["as_built_error"]["month"] == pytest.approx(effects["as_built_error"]["never"])
    row = sweep["portfolio"].set_index("scenario").loc[chosen := effects["optimal_scenario"]["month"]]
    assert effects["optimal_alone_error"]["month"] == pytest.approx(row["alone_error_test"])
    assert chosen not in set(sweep["portfolio_weights"]["scenario"])
    folds, said = sweep["portfolio_folds"].query("scenario == @chosen"), told(finding_of(sweep))
    assert (said["choosing"]["won"], said["choosing"]["folds"]) == (sum(folds["error"] < folds["as_built_error"]), 3)
    last = sweep["portfolio_fold_weights"].query("scenario == @chosen and fold == @folds['fold'].max()")
    assert decided(sweep)["weight"].to_dict() == last.set_index("site")["weight"].to_dict()
    assert said["folds-in-detail"]["turnover"] == pytest.approx(folds["turnover"].mean())
    assert said["folds-in-detail"]["once"] in set(sweep["portfolio"].query("refit == 'never'")["error_test"])
    figures = figures_of(sweep)
    assert figures["Does the mix hold up?"].traces[0]["y"] == pytest.approx(folds["error"].tolist(), rel=1e-6)
    assert "A week of output against forecast" not in figures

    chain = Chain(None, faults := Faults())
    [mixes] = chain.resolve({"grid": {"weights": ["each:mix"]}})["grid"].values()
    assert (len(mixes), codes(chain.notices)) == (8, ["refits-left-out"])
    chain.resolve({"params": {"weights": {"sweep": "mix", "refit": "month"}}})
    with refused("mix-is-refitted"):
        faults.raise_any()


def test_the_vectorised_check_passes_refits_over():
    sweep = run_here(frame_study(params={"gamma": 0.5}, grid={"alpha": np.linspace(0.1, 0.9, 8).tolist()}))
    [(_, stored)] = Answers(view := sweep._view(), sweep_attempts(view)).bundles()
    check = VectorisedRechecker(view.dataset)
    assert check(stored).all()
    assert not check(stored.set_column(stored.column_names.index("refit"), "refit", [["month"] * 8])).any()


SHARED = "shared/windpool_shared/studies/portfolio"
SLIPS = {
    "a fit reads its fold's first day": Fault(
        f"{SHARED}/folds.py", "Period(earliest, first - _A_DAY)", "Period(earliest, first)", "its proof"
    ),
    "turnover counts both ways": Fault(f"{SHARED}/metrics.py", ".sum()) / 2", ".sum())", "turnover"),
    "the pooling effect holds the first mix": Fault(
        "scheduler/windpool/studies/portfolio/folds.py",
        "holdings = shares *",
        "holdings = next(iter(mixes.values())) *",
        "optimal_alone_error",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_in_the_folds(slip):
    sweep = '[params]\ngamma = 0.5\nrefit = "month"\ntest = "2024-01-20/2024-02-29"\n'
    assert_verify_finds(SLIPS[slip], study_file(sweep))
