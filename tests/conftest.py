import logging
import os
import shutil
import subprocess
import sys
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

# The test processes share the cores; threads within them would only fight over these.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
for variable in [name for name in os.environ if name.startswith(("WINDPOOL_", "AWS_"))]:
    del os.environ[variable]
# No test may find a real account, or look for one.
os.environ |= {
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck), max_examples=50
)
settings.register_profile("thorough", settings.get_profile("quick"), derandomize=False, max_examples=5_000)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as thorough the slow variants that CI has no time for.

    Those are a study's planted faults beyond the first three of each test, and the tests of a bucket that another
    variant covers: in a folder, or in today's format.
    """
    seen = Counter()
    for item in [one for one in items if one.get_closest_marker("slow")]:
        seen[test := item.nodeid.partition("[")[0]] += 1
        is_further_fault = "studies/" in test and "/test_faults.py" in test and seen[test] > 3
        is_covered = "format-1" in item.name or item.name.startswith("test_queries_during_reruns")
        if is_further_fault or ("[bucket" in item.name and is_covered):
            item.add_marker(pytest.mark.thorough)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def log_restored(monkeypatch):
    """A command that is run in this process takes over windpool's log, which must not reach the next test."""
    log = logging.getLogger("windpool")
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(log, name, getattr(log, name))


@pytest.fixture
def command():
    """Runs `windpool WORDS…` as a user would, and insists on the exit code."""

    def run(*words, code=0, **variables):
        done = subprocess.run(
            [sys.executable, "-m", "windpool", *map(str, words)],
            capture_output=True,
            encoding="utf-8",
            env={**os.environ, "PYTHONUTF8": "1", **variables},
            timeout=200,
        )
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture
def in_workers(tmp_path, monkeypatch):
    """Has each worker process that starts from now on run some code first, to bring about real faults in it."""

    def arrange(code):
        folder = tmp_path / "faults"
        folder.mkdir(exist_ok=True)
        guard = "import os, sys\nif 'windpool_worker.runtime.process' in sys.orig_argv:\n"
        (folder / "sitecustomize.py").write_text(f"{guard}    exec({code!r}, dict(os=os, sys=sys))\n")
        monkeypatch.setenv("PYTHONPATH", str(folder))

    return arrange


@pytest.fixture(scope="module")
def engines():
    from windpool_worker.solvers import Engines

    started = Engines()
    yield started
    started.close()


@pytest.fixture(params=["highs", "gurobi"])
def choice(request):
    return request.param


@pytest.fixture
def seven_store():
    """A store of seven small sweeps, as the first release wrote it, with its study files and data."""
    from tests.scheduler.tampering import SEVEN

    shutil.unpack_archive(SEVEN)
