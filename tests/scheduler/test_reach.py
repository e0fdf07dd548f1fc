"""Which sweeps a statement reads. DuckDB is the judge: a sweep that is ruled out must not change the result."""

import duckdb
import pytest

from windpool.sweeps.reach import reach_of

SWEEPS = "abc"
JOIN = "from t join u using (sweep, x)"


@pytest.fixture(scope="module")
def rows():
    """Runs SQL on the tables t and u, which hold only the given sweeps' rows."""
    with duckdb.connect() as connection:

        def run(sql, kept):
            for table, every in (("t", "abc"), ("u", "ab")):
                own = [sweep for sweep in every if sweep in kept.get(table, ())]
                made = "select sweep, x from unnest(?::varchar[]) a(sweep), range(2) b(x)"
                connection.execute(f"create or replace table {table} as {made}", [own])
            return sorted(map(repr, connection.sql(sql).fetchall()))

        yield run


@pytest.mark.parametrize(
    ("sql", "t", "u"),
    [
        ("select 1 as t", "", ""),
        ("select sum(x) from t", "abc", ""),
        ("FROM T WHERE x > 0 AND 'a' = \"Sweep\" -- or b", "a", ""),
        ("from t where sweep in ('a', 'b') and sweep not like 'b%'", "a", ""),
        ("from t where sweep = 'a' and x = 0 or sweep = 'b' and x = 1", "ab", ""),
        ("from t where sweep = 'a' or x = 1", "abc", ""),
        ("from t where not (sweep = 'a' and x = 1)", "abc", ""),
        ("from t where sweep = (select max(sweep) from u)", "abc", "abc"),
        ("from t where sweep = 'a' and x in (select x from u where sweep = 'b')", "a", "b"),
        ("from t where sweep = 'a' union from t where sweep = 'c'", "ac", ""),
        ("from t, range(2) where sweep = 'a'", "a", ""),
        (f"{JOIN} where sweep = 'a'", "a", "a"),
        (f"{JOIN} where u.sweep <> 'a'", "bc", "bc"),
        ("from t join u using (x) where t.sweep = 'a'", "a", "abc"),
        ("from t p, t q where p.sweep = 'a' and q.sweep = 'b'", "ab", ""),
        ("from t, u where t.sweep = u.sweep and u.sweep = 'b'", "b", "b"),
        ("from t left join u on t.sweep = u.sweep where t.sweep = 'a'", "a", "a"),
        ("from t left join u on t.sweep = u.sweep where u.sweep is null", "abc", "abc"),
        ("from t anti join u using (x) where sweep = 'c'", "abc", "abc"),
        ("from t positional join u where t.sweep = 'b'", "abc", "abc"),
        ("from t p(x, sweep) where sweep::varchar = '1'", "abc", ""),
        ("from (select 'a' sweep, sum(x) from t) where sweep = 'a'", "abc", ""),
        ("with u as (from t where sweep = 'b') from u", "b", ""),
        ("with t as (from t), v as (from u), u as (select 1 x) from t, u, v", "abc", "abc"),
        ("with u as (select 1) from main.u", "", "abc"),
        ("from (with u as (select 1) from u), u", "", "abc"),
        ("from t natural join u where sweep = 'a'", "a", "a"),
        ("from t left join u on t.sweep = u.sweep where t.sweep is distinct from u.sweep", "abc", "abc"),
        ("from t asof join u on t.x + 1 >= u.x + ascii(u.sweep) / 100 where u.sweep = 'a'", "abc", "abc"),
        ("from histogram_values(t, x)", "abc", ""),
        ("select histogram(x) from t where sweep = 'a'", "a", ""),
        ("show t", "abc", ""),
        ("set threads = 1; from t where sweep = 'a'", "a", ""),
        ("pivot t on sweep using sum(x)", "abc", ""),
        ("from query_table('t')", "abc", ""),
    ],
)
def test_a_sweep_is_ruled_out_only_if_its_rows_cannot_count(rows, sql, t, u):
    found = reach_of(sql, SWEEPS).sweeps
    assert ["".join(sorted(found.get(table, ()))) for table in "tu"] == [t, u]
    assert rows(sql, found) == rows(sql, {"t": SWEEPS, "u": SWEEPS})


@pytest.mark.parametrize(
    ("sql", "trusted"),
    [
        ("from t where x = 1", True),
        (f"select sweep, sum(x) {JOIN} group by all", True),
        ("select 'a' as sweep, sum(x) from t", False),
        ("select * replace ('a' as sweep) from t", False),
        ("select sweep, x - avg(x) over () from t limit 1", False),
        ("select sweep, x - (select avg(x) from t) from t limit 1", False),
        ("select t.sweep from t join u using (x)", False),
    ],
)
def test_a_results_own_column_is_trusted_only_if_no_other_sweep_enters_its_rows(sql, trusted):
    assert reach_of(sql, SWEEPS).names_its_sweeps == trusted
