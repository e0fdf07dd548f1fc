import pytest

from windpool_worker.solvers import Engines


@pytest.fixture(scope="module")
def engines():
    started = Engines()
    yield started
    started.close()


@pytest.fixture(params=["highs", "gurobi"])
def choice(request):
    return request.param
