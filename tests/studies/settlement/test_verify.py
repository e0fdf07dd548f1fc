"""Each fast path is broken in a few ways, and `verify` must object."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest

from tests.messages import has
from tests.studies.settlement.markets import Market, faults, stored
from windpool.verify.compare import UnsoundError
from windpool_shared.studies.settlement import STUDY, metrics
from windpool_shared.studies.settlement.problem import Tariff
from windpool_shared.studies.settlement.proof import LEAF
from windpool_worker.solvers import Solver
from windpool_worker.studies import settlement
from windpool_worker.studies.settlement import enumeration, sampling
from windpool_worker.studies.settlement.branch_and_cut import _BranchAndCut
from windpool_worker.studies.settlement.problem import Selection

SMALL = Market.drawn(4, 6).data(), {}
LARGE = Market.drawn(3, 22, steps=40).data(), {"orders": 200}
SIGNING = Market.drawn(7, 16).data(2), {"pool": "kind=member", "candidates": "all", "add_sites": 4}
PLAIN = SIGNING[0], SIGNING[1] | {"method": "milp"}


def objections(case, engines, change=lambda row: None):
    data, settings = case
    row = stored(data, Solver(engines, "highs", 60), **settings)
    change(row)
    return faults(data, row, **settings)


def after(change):
    """Wraps a function, to change what it returns."""
    return lambda sound: lambda *arguments: change(sound(*arguments))


def no_better(sound):
    return lambda selection, *rest: metrics.Group.empty(selection.sites, bound=0.0)


def on_fewer_steps(sound):
    def cut(selection, point):
        return sound(replace(selection, penalty=selection.penalty * (np.arange(len(selection.penalty)) % 2 * 2)), point)

    return cut


@pytest.mark.parametrize("case", [SMALL, LARGE, SIGNING, PLAIN])
def test_sound_answers_pass(engines, case):
    assert objections(case, engines) == []


@pytest.mark.parametrize(
    ("case", "owner", "name", "broken", "column"),
    [
        (SMALL, enumeration, "_absolute_sums", after(lambda sums: sums * (np.arange(64) != 5)), "shapley_cost"),
        (SMALL, settlement, "exact_shapley", after(lambda values: values[::-1]), "shapley_cost"),
        (SMALL, settlement, "greatest_excess", after(lambda _: metrics.Group.empty(6, 0.0)), "excess_bound"),
        (LARGE, sampling, "_added_penalties", after(lambda added: np.roll(added, 1, axis=1)), "shapley_cost"),
        (LARGE, sampling, "_added_penalties", after(lambda added: added.repeat(2, 0)), "shapley_standard_error"),
        (LARGE, _BranchAndCut, "_bound", after(lambda bound: 0.9 * bound), "excess_bound"),
        (SIGNING, _BranchAndCut, "_bound", after(lambda bound: 0.9 * bound), "added_saving_bound"),
        (SIGNING, Selection, "cut", after(lambda cut: replace(cut, constant=cut.constant + 200)), "added_saving_bound"),
        (SIGNING, Selection, "cut", on_fewer_steps, "added_saving_bound"),
        (PLAIN, settlement, "solve_plain", no_better, "added_saving_bound"),
    ],
)
def test_a_broken_fast_path_is_found(engines, monkeypatch, case, owner, name, broken, column):
    monkeypatch.setattr(owner, name, broken(getattr(owner, name)))
    code = "bound-not-proved" if column.endswith("_bound") else "differs"
    assert has(objections(case, engines), code, column=column)


def test_a_search_that_stops_early_cannot_pass_for_optimal(engines):
    case = SIGNING[0], SIGNING[1] | {"max_cuts": 1}
    assert objections(case, engines) == []
    assert has(objections(case, engines, lambda row: row.update(status="optimal", gap=0.0)), "gap")


def test_a_fault_in_the_workers_tariff_is_found(engines, monkeypatch):
    sound = Tariff.of
    monkeypatch.setattr(Tariff, "of", lambda prices, fee: sound(prices, fee + 1))
    found = objections(SMALL, engines)
    assert has(found, "differs", column="pooled_cost")
    assert has(found, "differs", column="marginal_price_cost")


def only_first_leaf(proof):
    branches = proof["signing_branches"]
    proof.update(
        signing_branches=branches[: branches.index(LEAF) + 1], signing_leaf_sizes=proof["signing_leaf_sizes"][:1]
    )


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (only_first_leaf, "tree-incomplete"),
        (lambda proof: proof.update(signing_branches=None), "no-tree"),
        (lambda proof: proof["signing_branches"].append(LEAF), "stray-nodes"),
        (lambda proof: proof["signing_branches"].insert(0, proof["signing_branches"][0]), "branch-on-fixed-site"),
        (lambda proof: proof.update(signing_multipliers=[np.nan] * len(proof["signing_cuts"])), "proof-not-numbers"),
    ],
)
def test_a_broken_tree_is_found(engines, change, code):
    with pytest.raises(UnsoundError) as raised:
        objections(SIGNING, engines, lambda row: change(row["proof"]))
    assert raised.value.fault.code == code


@pytest.mark.parametrize(("field", "value"), [("signing_points", 0.0), ("signing_multipliers", 9.0)])
def test_a_tree_with_other_numbers_proves_less(engines, field, value):
    found = objections(SIGNING, engines, lambda row: row["proof"].update({field: [value] * len(row["proof"][field])}))
    assert has(found, "bound-not-proved", column="added_saving_bound")


@pytest.mark.parametrize("battery", [{}, {"battery_mwh": 4, "battery_mw": 2}])
def test_a_change_to_any_stored_value_is_found(engines, battery):
    data, settings = SIGNING[0], SIGNING[1] | battery
    row = stored(data, Solver(engines, "highs", 60), **settings)
    places = [(row, column.name) for column in STUDY.metrics]
    if not battery:
        places += [(row[table][0], column.name) for table, columns in STUDY.details.items() for column in columns]
    for entry, name in places:
        sound = entry[name]
        entry[name] = not sound if isinstance(sound, bool) else "x" if isinstance(sound, str) else (sound or 0) + 1
        with contextlib.suppress(UnsoundError):
            assert faults(data, row, **settings), name
        entry[name] = sound
