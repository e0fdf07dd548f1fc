"""A licence fails, or a solver sticks. Only the stuck scenario may become a row."""

from pathlib import Path

import gurobipy
import pytest

import windpool
from tests.fleet.watching import STUDY, assert_no_secret_is_kept, coast_file, doctors_word, finished, problems, until
from tests.fleets import before_each_solve
from windpool_shared.fleet.leases import live_workers

pytestmark = pytest.mark.drill

SERVER_DOWN = """
import gurobipy
from windpool_worker.solvers import gurobi
solve = gurobi.optimise
def unless_down(*given):
    if os.path.exists("down"):
        raise gurobipy.GurobiError(10022, "No answer for key hunter2")
    return solve(*given)
gurobi.optimise = unless_down
"""


def assert_all_solved_by_gurobi(sweep, local):
    table = sweep["portfolio"]
    assert (set(table["status"]), set(table["solver"]) - {"none"}) == ({"optimal"}, {"gurobi"})
    assert table["cvar"].tolist() == pytest.approx(local["portfolio"]["cvar"].tolist(), rel=1e-6)


def test_one_of_two_workers_has_no_licence(worker, command, cluster, broker, local):
    licence = Path("gurobi.lic").absolute()
    workers = [worker(GRB_LICENSE_FILE=str(licence))]
    told = command("run", coast_file(), "--solver", "gurobi", "--no-report", "--wait", 2, code=1).stderr
    assert "GRB_LICENSE_FILE names no file" in told.partition("error: No worker has been able")[2]
    assert windpool.status()["pending"].tolist() == [48]

    workers.append(worker())
    assert_all_solved_by_gurobi(finished(), local)
    assert [one.poll() for one in workers] == [None, None]
    assert "in trouble: Gurobi cannot be used" in command("status").stdout
    assert "in trouble: Gurobi cannot be used" in doctors_word("broker")[1]
    assert_no_secret_is_kept(cluster, broker)

    licence.symlink_to(next(Path(gurobipy.__file__).parent.rglob("gurobi.lic")))
    until(lambda: len(live_workers(broker)) == 2 and not problems(broker))


def test_a_worker_goes_on_once_gurobis_server_is_back(in_workers, worker, cluster, broker, local):
    in_workers(SERVER_DOWN)
    Path("down").touch()
    worker()
    windpool.run(STUDY, solver="gurobi", detach=True, report=False)
    assert "cannot reach its server (error 10022)" in until(lambda: problems(broker))[0]
    assert_no_secret_is_kept(cluster, broker)
    Path("down").unlink()
    assert_all_solved_by_gurobi(finished(), local)
    until(lambda: not problems(broker))


def test_a_stuck_solve_is_one_row_and_blocks_no_sweep(in_workers, worker, broker):
    """The solve holds the interpreter, so nothing within its process could end it."""
    in_workers(
        "from windpool_worker.runtime import watchdog\n"
        "watchdog.OVERRUN_SECONDS = 0\n"
        + before_each_solve("parameters.time_limit == 1 and __import__('ctypes').PyDLL(None).sleep(300)")
    )
    worker()
    cases = [{"gamma": 0.5}, {"gamma": 0.6, "time_limit": 1}, {"gamma": 0.7}]
    table = windpool.run(STUDY | {"grid": {}, "cases": cases}, report=False)["portfolio"]
    assert table["status"].tolist() == ["optimal", "error", "optimal"]
    assert "overran time_limit" in table["message"][1]
    assert not problems(broker)
