"""The listing in columns against the listing one by one."""

import json
import threading
from pathlib import Path

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.fleets import HOSTILE, fleet, frame_study
from tests.messages import refused
from tests.own.models import model_file
from tests.small_sweeps import STUDIES, write_files
from tests.studies.findings import run_here
from windpool.dispatch import local
from windpool.study_file import checking, columnar_listing
from windpool.study_file.parsing import read_study
from windpool.sweeps import registering, run_locally
from windpool_shared.digests import short_digest, short_digests

FRAMES = fleet(days=4)
MORE_AXES = {
    "portfolio": "max_weight = [1, 0.5, 1.0]\npool = ['all', 'each:kind']",
    "frontier": "long_only = [true, false]",
    "storage": "soc_min = [0, 0.1]",
    "bilevel": "reserve_price = [20.5, 1e9]",
    "bidding": "price_factor = [1, 0.3]",
    "hybrid": "discount = [1e-7, 0.9]",
    "expansion": "max_unmet = { from = 0, to = 1e-4, steps = 3 }",
    "settlement": "spread = [0.1, 0.2]",
    "ppa": "efficiency = [0.8, 1]",
    "network": "output_scale = [1, 1.5]",
}


def both_ways(study):
    """The scenarios and notices one by one, then in columns, and whether the columns were used."""
    found = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columnar_listing, "SCENARIOS_A_PART", 7)
        for fewest in (10**9, 0):
            patch.setattr(checking, "_FEWEST_FOR_COLUMNS", fewest)
            checked = checking.check_study(read_study(study))
            rows = pa.concat_tables(checked.listing.parts()).to_pylist()
            assert checked.listing.count == len(rows)
            parsed = [json.loads(row["parameters"], parse_int=lambda text: ("int", text)) for row in rows]
            found.append(([row["scenario"] for row in rows], parsed, checked.notices))
    return *found, "columnar" in checked.listing.parts.__module__


@pytest.mark.parametrize("study", STUDIES)
def test_every_study_lists_the_same_scenarios(study):
    write_files(days=16)
    lines = Path(f"{study}.toml").read_text(encoding="utf-8").replace("'sweep:portfolio'", "'capacity'").splitlines()
    kept = [line.replace("'weights'", "0.5") for line in lines if "sweep =" not in line]
    Path("more.toml").write_text("\n".join([*kept, MORE_AXES[study]]), encoding="utf-8")
    one_by_one, in_columns, was_columnar = both_ways("more.toml")
    assert in_columns == one_by_one
    assert was_columnar == (study != "storage")


SHARES = st.lists(st.sampled_from([0, -0.0, 0.9, 1e-9, 0.1 + 0.2, 0.5]), min_size=1, max_size=3)


@given(
    grid=st.fixed_dictionaries(
        {"alpha": SHARES},
        optional={
            "gamma": SHARES | st.just({"from": 0.8, "to": 1, "steps": 3}),
            "pool": st.just(["all", "each:side", "ALL"]),
            "time_limit": st.just([5, 50, 50.0]),
            "max_sites": st.just({"from": 1, "to": 2, "steps": 4}),
            "test": st.just(["2024-01-03/2024-01-04", ["2024-01-03", "2024-01-04"], "2024-01-04/2024-01-04"]),
        },
    ),
    cases=st.sampled_from([[], [{"mip_gap": 0}, {"mip_gap": 1e-6}], [{}, {"min_weight": 0.1}, {"min_weight": 0}]]),
    points=st.integers(0, 3),
)
@settings(max_examples=settings.default.max_examples // 8)
def test_any_grid_lists_the_same_scenarios(grid, cases, points):
    sample = {"sample": {"n": points, "max_weight": [0.5, 1]}} if points else {}
    one_by_one, in_columns, _ = both_ways(frame_study(FRAMES, grid=grid, cases=cases, **sample))
    assert in_columns == one_by_one


def test_a_users_texts_and_counts():
    study = model_file("def model(case, größe: str = 'a', n: int = 1, on: bool = True): ...")
    grid = {"größe": [*HOSTILE, "a", '\\"}]é\n'], "n": {"from": -1, "to": 1, "steps": 5}, "on": [True, False]}
    one_by_one, in_columns, was_columnar = both_ways({"study": study, "grid": grid})
    assert (in_columns, was_columnar) == (one_by_one, True)


def test_a_conflict_anywhere_in_a_large_grid_is_refused_before_any_work():
    grid = {"gamma": {"from": 0, "to": 1, "steps": 30_000}, "max_group_weight": [1, 0.5]}
    with refused("limit-without-column", key="max_group_weight"):
        windpool.run(frame_study(FRAMES, grid=grid))
    assert not Path("windpool-results").exists()


@given(st.lists(st.binary()))
def test_many_digests_are_each_digest(contents):
    assert [digest.decode() for digest in short_digests(contents)] == list(map(short_digest, contents))


def test_solving_starts_before_the_grid_is_listed_and_solves_nothing_twice(monkeypatch):
    for module in (columnar_listing, run_locally):
        monkeypatch.setattr(module, "SCENARIOS_A_PART", 10)
    monkeypatch.setattr(checking, "_FEWEST_FOR_COLUMNS", 0)
    first_batch, solved = threading.Event(), []

    def register_later(store, *arguments):
        assert first_batch.wait(60), "no batch was solved while the listing was held up"
        return registering.register(store, *arguments)

    def noting(order, part):
        solved.extend(part["scenario"].to_pylist())
        first_batch.set()
        return batch(order, part)

    batch = local.Order.batch
    monkeypatch.setattr(run_locally, "register", register_later)
    monkeypatch.setattr(local.Order, "batch", noting)
    run_here(frame_study(FRAMES, grid={"gamma": [step / 50 for step in range(0, 50, 4)]}))
    sweep = run_here(frame_study(FRAMES, grid={"gamma": [step / 50 for step in range(50)]}))
    assert (sweep.solved, sorted(solved)) == (37, sorted(sweep["portfolio"]["scenario"]))
