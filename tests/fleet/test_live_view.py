"""`query` and `status` on sweeps that are under way, in a folder and in a bucket."""

import itertools
import sys
from unittest import mock

import pytest

import windpool
from tests.fleet.plant import WHOLE, plant_file, whole_version
from tests.fleet.watching import logged
from tests.fleets import fleet, frame_study
from tests.messages import has, refused
from tests.own import projects
from tests.scheduler.tampering import stop_before_solving
from tests.studies.findings import run_here
from windpool.cli.status import watch_status
from windpool.sweeps import watch
from windpool.sweeps.holds import NameHold
from windpool_shared.store import open_store
from windpool_shared.store.batches import Partition
from windpool_shared.store.sweeps import get_sweep

pytestmark = pytest.mark.slow

FRAMES = fleet(days=20)


def portfolio(name, *gammas):
    return frame_study(FRAMES, name=name, grid={"gamma": list(gammas)})


def test_a_query_sees_the_answers_so_far_beside_finished_sweeps(place, caplog):
    done = run_here(portfolio("done", 0.5, 0.9))
    run_here(portfolio("again", 0.5), force=True)
    stop_before_solving(portfolio("live", 0.5, 0.9, 0.95))
    before = place.keys("")
    sql = "select sweep, count(distinct gamma), count(*) from portfolio join portfolio_weights using (sweep, scenario)"
    rows = windpool.query(f"{sql} where sweep <> 'again' group by 1 order by 1").to_numpy().tolist()
    assert rows == [[name, 2, len(done["portfolio_weights"])] for name in ("done", "live")]
    assert has(logged(caplog), "answers-so-far", sweep="live", pending=1, scenarios=3)
    assert len(windpool.query("select sites from portfolio where sweep = 'li' || 've'")) == 2
    assert not has(logged(caplog), "table-not-yet-made")
    assert set(windpool.query("from pooling_effect")["sweep"]) == {"again", "done"}
    assert has(logged(caplog), "table-not-yet-made", table="pooling_effect", sweeps=["live"])
    caplog.clear()
    assert (len(windpool.query("from portfolio where sweep = 'done'")), logged(caplog)) == (2, [])
    assert place.keys("") == before


def test_a_first_run_has_its_main_table_at_once_and_names_those_to_come(caplog):
    stop_before_solving(portfolio("live", 0.5))
    assert windpool.query("select cvar from portfolio").empty
    assert has(logged(caplog), "answers-so-far", pending=1)
    assert "portfolio_weights" in set(windpool.query()["table_name"])
    with refused("table-not-yet-made", table="sensitivity", command="windpool collect live"):
        windpool.query("from sensitivity")
    assert windpool.status()[["core_hours_spent", "core_hours_expected"]].to_numpy().tolist() == [[0, None]]


def test_a_functions_answers_so_far_are_seen_past_a_collect_but_not_past_a_whole_version(caplog):
    def stop(sizes, **given):
        with projects._in_this_process():
            stop_before_solving(plant_file(sizes=sizes, **given))

    def seen():
        return whole_version(
            windpool.query(WHOLE.replace("from plant_steps", f"from plant_steps{own}") + own).iloc[0].tolist()
        )

    own = " where sweep = 'plant'"
    projects.run(plant_file(sizes=2, name="other"))
    stop(5)
    assert seen() == (1, 2)
    windpool.open_sweep("plant").collect()
    projects.run(plant_file(sizes=3, name="other"))
    assert seen() == (1, 3)
    assert len(windpool.query(f"from plant{own} and not exists (from sensitivity where false)")) == 2
    projects.run(plant_file(sizes=5))
    stop(6, price=2)
    caplog.clear()
    assert seen() == (1, 5)
    assert has(logged(caplog), "unfinished", sweep="plant")


def test_core_hours_count_threads_and_project_the_rest(monkeypatch):
    run_here(portfolio("done", 0.5))
    monkeypatch.setenv("WINDPOOL_THREADS", "3")
    first, second = run_here(portfolio("done", 0.5, 0.9))["portfolio"]["seconds"]
    stop_before_solving(portfolio("live", 0.5, 0.9, 0.95, 0.96, 0.97))
    spent = (first + 3 * second) / 3600
    found = windpool.status().set_index("sweep")[["core_hours_spent", "core_hours_expected"]]
    assert found.loc["done"].tolist() == pytest.approx([spent, spent])
    assert found.loc["live"].tolist() == pytest.approx([spent, 2.5 * spent])


@pytest.mark.parametrize("on_terminal", [False, True])
def test_watch_shows_each_change_reads_each_batch_once_and_ends_with_the_run(on_terminal, capsys, monkeypatch):
    run_here(portfolio("done", 0.5))
    stop_before_solving(study := portfolio("live", 0.5, 0.9))
    store, pauses = open_store("windpool-results"), itertools.count()
    hold = NameHold(store, "live", replace=False)
    hold.take(get_sweep(store, "live"), has_work=True)

    def pause(seconds):
        if next(pauses) == 2:
            assert reading.call_count == 1
            run_here(study)
            hold.release()

    monkeypatch.setattr(watch, "time", mock.Mock(sleep=pause, monotonic=lambda: 0))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: on_terminal)
    monkeypatch.setenv("TERM", "xterm")
    with hold, mock.patch.object(Partition, "content", autospec=True, side_effect=Partition.content) as reading:
        watch_status("windpool-results", "live", None)
    shown = capsys.readouterr().out
    assert (next(pauses), "\x1b[" in shown, " of about " in shown) == (3, on_terminal, True)
    assert " finished " in shown.rpartition("core-hours")[2]
    assert on_terminal or shown.count("core-hours") == 2
    assert [frame["pending"].tolist() for frame in windpool.watch()] == [[0, 0]]
