"""Two runs that want one name, in a folder and in a bucket."""

import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

import windpool
from tests.fleet.plant import MODEL, plant_file, until_waiting, values, waiting_run, whole_version
from tests.fleet.watching import STUDY, assert_equals_local, coast_file, finished, logged, until
from tests.messages import has, refused
from tests.scheduler.tampering import stop_before_solving
from tests.studies.findings import run_here
from windpool.sweeps.holds import Holder, NameHold
from windpool_shared.store.jobs import open_jobs
from windpool_shared.store.objects import write
from windpool_shared.store.sweeps import get_sweep

FUEL = "    with open(os.path.dirname(__file__) + '/fuel.txt') as file: price = int(file.read())\n"
OTHER = STUDY | {"grid": {"gamma": [0.5]}}


@pytest.fixture
def files(place):
    return plant_file("mine", price=1), plant_file("yours", price=2)


@pytest.mark.slow
def test_a_name_is_refused_while_a_run_of_other_settings_holds_it(files, command):
    mine, yours = files
    with waiting_run(mine) as first:
        until_waiting(first)
        refusal = command("run", yours, code=2).stderr
        assert ("error: name: " in refusal, "--replace" in refusal) == (True, True)
        assert socket.gethostname() in command("status").stdout
        Path("go").mkdir()
        assert first.wait(60) == 0
    assert values() == [10, 20]
    run_here(yours)
    assert values() == [20, 40]


@pytest.mark.slow
@pytest.mark.parametrize("goes_on", [True, False])
def test_a_run_that_has_lost_its_name_says_so(files, command, goes_on):
    mine, yours = files
    with waiting_run(mine) as first:
        until_waiting(first)
        assert socket.gethostname() in command("run", yours, "--replace", "--jobs", 1, "--no-report").stderr
        if goes_on:
            Path("go").mkdir()
        assert first.wait(60) == 1
        told = first.stderr.read()
    assert ('"plant"' in told, "Traceback" in told) == (True, False)
    assert (values(), windpool.status()["state"].item()) == ([20, 40], "finished")


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_killed_run_holds_no_name_on_its_machine(files, place):
    mine, yours = files
    with waiting_run(mine) as first:
        until_waiting(first)
        first.send_signal(signal.SIGKILL)
        first.wait()
    assert len(place.keys("jobs/holds")) == 1
    run_here(yours)
    assert (values(), place.keys("jobs/holds")) == ([20, 40], [])


@pytest.mark.slow
def test_one_study_file_with_other_input_files_is_of_other_settings(place):
    for folder, fuel in (("mine", "1"), ("yours", "2")):
        Path(folder).mkdir()
        Path(folder, "fuel.txt").write_text(fuel)
        Path(folder, "model.py").write_text(MODEL.replace("    factor =", FUEL + "    factor ="))
        Path(folder, "plant.toml").write_text(Path(plant_file()).read_text())
    with waiting_run("mine/plant.toml") as first:
        until_waiting(first)
        until(lambda: b"fuel.txt" in place.read(place.keys("jobs/holds")[0]))
        with refused("name-held", name="plant"):
            windpool.run("yours/plant.toml")
        Path("go").mkdir()
        assert first.wait(60) == 0
    assert values() == [10, 20]


@pytest.mark.slow
def test_a_hold_from_another_machine_lapses_or_is_replaced(files, place):
    mine, yours = files
    stop_before_solving(mine)
    assert place.keys("jobs/holds") == []
    record = get_sweep(place, "plant")

    def hold(seconds_ago):
        holder = Holder(run=record.run, settings=record.settings, machine="far", renewed=time.time() - seconds_ago)
        write(place, f"jobs/holds/plant/{record.run}.json", holder.model_dump_json().encode())

    hold(0)
    with refused("name-held", name="plant"):
        run_here(yours)
    assert get_sweep(place, "plant") == record
    assert run_here(mine).solved == 2
    assert run_here(yours, replace=True).solved == 2
    hold(200)
    assert run_here(yours).solved == 0
    assert (values(), place.keys("jobs/holds")) == ([20, 40], [])


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("is_killed", [False, True])
def test_two_runs_of_the_same_settings_do_no_harm(files, is_killed):
    with waiting_run(files[0]) as first:
        until_waiting(first)
        with waiting_run(files[0]) as second:
            until(lambda: len(list(Path().glob("waits-*"))) == 2 or second.poll() is not None)
            if is_killed:
                second.kill()
            Path("go").mkdir()
            assert (first.wait(60), is_killed or second.wait(60) == 0) == (0, True)
    assert (whole_version(), windpool.status()["state"].item()) == ((1, 2), "finished")
    assert windpool.open_sweep("plant").verify() == []


@pytest.mark.slow
def test_of_runs_that_start_together_just_one_gets_the_name(files, place):
    stop_before_solving(files[0])
    record, together = get_sweep(place, "plant"), Barrier(4)

    def take(number):
        with NameHold(place, "plant", replace=False) as hold:
            together.wait(60)
            try:
                return hold.take(record.model_copy(update={"scenario_list": str(number)}), has_work=True)
            except windpool.InputError:
                return None
            finally:
                together.wait(60)

    with ThreadPoolExecutor(4) as threads:
        assert list(filter(None, threads.map(take, range(4)))) == [get_sweep(place, "plant")]


@pytest.fixture
def address(place, servers):
    return servers.variables()["WINDPOOL_BROKER"]


def test_a_queued_job_holds_its_name(place, address, caplog):
    windpool.run(STUDY, broker=address, detach=True)
    jobs = open_jobs(place)
    for options in ({}, {"broker": address, "detach": True}):
        with refused("name-held", name="coast"):
            windpool.run(OTHER, **options)
    assert open_jobs(place) == jobs
    assert len(run_here(OTHER, replace=True)["portfolio"]) == 1
    assert (open_jobs(place), has(logged(caplog), "name-taken-from-job", name="coast")) == ({}, True)


@pytest.mark.slow
def test_a_local_run_finishes_a_job_of_the_same_settings(place, address, caplog, local):
    windpool.run(STUDY, broker=address, detach=True)
    run_here(STUDY)
    assert_equals_local(finished(), local)
    assert (has(logged(caplog), "fleet-job-finished", sweep="coast"), place.keys("reports")) == (
        True,
        ["reports/coast.html"],
    )


@pytest.mark.drill
def test_a_launcher_whose_job_is_replaced_says_so(spawn, worker):
    launcher = spawn("run", coast_file())
    until(lambda: "windpool worker --store" in launcher.told())
    windpool.run(OTHER, replace=True, detach=True)
    assert (launcher.wait(60), '"coast"' in launcher.told().partition("error: ")[2]) == (1, True)
    worker()
    assert len(finished()["portfolio"]) == 1


@pytest.mark.drill
def test_a_forced_job_that_fails_exits_1_with_the_cause(worker, command):
    run_here(file := plant_file(), broker="")
    worker("--model", "model.py", PLANT_FACTOR="0")
    assert "2 error: ZeroDivisionError" in command("run", file, "--force", code=1).stderr
    assert values() == [10, 20]
