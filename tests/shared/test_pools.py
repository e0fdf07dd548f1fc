import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.messages import refused
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites
from windpool_shared.phrases import name_key, tidy_name

SITES = Sites(
    {"site": list("ABCDEF"), "state": ["CA", "CA", "CA", "WY", "WY", ""]},
    capacity_mw=np.ones(6),
    latitude=np.array([0.0, 4, 2, 1, 3, 0]),
    longitude=np.array([0.0, 1, 2, 3, 4, 4]),
)


def names(pool, sites=SITES):
    return "".join(sites.names[site] for site in pools.members(pool, sites))


@pytest.mark.parametrize(
    ("pool", "expected"),
    [
        ("all", "ABCDEF"),
        ("state=CA", "ABC"),
        ("State = wy | ca", "ABCDE"),
        ("site=E|A", "AE"),
        ("half-1", "AB"),
        ("half-2", "CDEF"),
        ("quarter-2", "B"),
        ("quarter-4", "DEF"),
        ("medium-6", "C"),
        ("medium-7", "DF"),
        ("medium-8", "E"),
        ("small-1", "A"),
        ("small-8", "B"),
        ("small-14", "D"),
        ("state=CA/half-2", "BC"),
        ("half-2/state=CA", "C"),
    ],
)
def test_members(pool, expected):
    assert names(pool) == expected


def test_each_and_regions_expand_to_pools_that_hold_sites():
    assert pools.expand("each:state", SITES, in_grid=True) == ["state=CA", "state=WY"]
    regions = ["half-1", "half-2", "quarter-1", "quarter-4", "medium-1", "medium-8", "small-1", "small-16"]
    expanded = pools.expand("each:state/regions", SITES, in_grid=True)
    assert [pool for pool in expanded if "WY" in pool] == ["state=WY", *(f"state=WY/{region}" for region in regions)]
    for size in pools.REGION_CUTS:
        parts = [names(pool) for pool in pools.expand("regions", SITES, in_grid=True) if pool.startswith(size)]
        assert sorted("".join(parts)) == list("ABCDEF")


@given(
    st.lists(st.text("ab|/= <'", min_size=1).map(tidy_name).filter(bool), min_size=1, max_size=6, unique_by=name_key)
)
def test_any_name_finds_its_own_site(given_names):
    sites = Sites.named(given_names)
    assert sorted(names(pool, sites) for pool in pools.expand("each:site", sites, in_grid=True)) == sorted(given_names)


@pytest.mark.parametrize(
    ("pool", "code", "values"),
    [
        ("stat=CA", "no-such-column", {"nearest": "state"}),
        ("state=NV", "no-such-value", {"value": "NV", "known": ["CA", "WY"]}),
        ("halve-1", "not-a-pool", {"nearest": "half-1"}),
        ("small-2", "empty-pool", {"pool": "small-2"}),
        ("state=CA/site=E", "empty-pool", {"pool": "state=CA/site=E"}),
        ("regions", "several-pools", {"lines": [{"pool": ["regions"]}]}),
        ("", "not-a-pool", {"nearest": None}),
    ],
)
def test_wrong_pools_say_what_to_do(pool, code, values):
    with refused(code, **values):
        pools.expand(pool, SITES, in_grid=False)


def test_regions_and_diameters_need_places():
    nowhere = Sites.named(["A", "B"])
    with refused("regions-without-places", sites=["A", "B"]):
        pools.expand("regions", nowhere, in_grid=True)
    assert pools.diameter_km(nowhere, np.arange(2)) is None


def test_diameter_is_along_the_great_circle():
    assert pools.diameter_km(SITES, np.array([0, 5])) == pytest.approx(6371 * np.radians(4))
    assert pools.diameter_km(SITES, np.array([3])) == 0
