"""What is stored beside a function's results: tracebacks, the end of its output, and the files of `case.save`."""

import os
import sys
from pathlib import Path

import pytest

import windpool
from tests.own import projects
from tests.own.models import model_file
from windpool import settings
from windpool_shared.own.failures import without_secrets
from windpool_worker.own.tracebacks import PRINTED_BYTES, traceback_entries

HOSTILE_NAMES = ["../../up", "/etc/x", "a/../b", "..", "C:\\x", "50%2F", "it's\n<b>Bodø", "plots/a.png", "b", "b/c"]
SAVING = """
    import os, numpy as np
    def model(case, n: int):
        for name in NAMES:
            case.save(name).write_text(f"{name} {n} {os.environ.get('TRY')}", encoding="utf-8")
        np.save(case.save("array"), [n])
        assert np.load(f"{case.save('array')}.npy") == [n]
        case.save("never written")
        assert n != 2 or os.environ.get("TRY"), "not yet"
        return {"y": n, "id": case.scenario}
"""


def test_an_error_names_the_deepest_line_of_the_users_files_and_keeps_its_traceback():
    util = (
        "import pandas as pd\ndef pick(n):\n    try:\n        return pd.Series([1, 1])[n]  # unshared\n"
        "    except KeyError as error:\n        if n == 2: raise\n        raise ValueError('no such') from error\n"
    )
    projects.write({"lib/util.py": util})
    projects.model("pick(n)", "from lib.util import pick")
    sweep = projects.run()
    assert sweep["model"]["message"][1:].tolist() == [
        "KeyError: 2 (in lib/util.py, line 4)",
        "ValueError: no such (in lib/util.py, line 7)",
    ]
    [_, chained] = windpool.query(
        "select traceback from model join model_tracebacks using (scenario) order by n"
    ).values
    for part in ('File "model.py", line 6, in model', "KeyError: 3", "direct cause", f'"pandas{os.sep}core'):
        assert part in chained[0]
    for part in ("unshared", str(Path.cwd()), sys.prefix, "windpool_worker"):
        assert part not in chained[0]
    assert sweep.verify() == []


@pytest.mark.parametrize(
    "text",
    [
        "key-in-the-environment",
        "only the password: of-the-database",
        "postgres://me:hunter2@host/db",
        "https://host/a?X-Amz-Signature=hunter2&b=1",
        "{'password': 'hunter2'}",
        "Set parameter WLSAccessID to value hunter2",
        "Set parameter LicenseID to value 2468135",
        "Academic license 2468135 - for non-commercial use only - registered to hunter2@example.org",
    ],
)
def test_secrets_are_masked(text, monkeypatch):
    monkeypatch.setenv("WEATHER_API_KEY", "key-in-the-environment")
    monkeypatch.setenv("DATABASE_URL", "postgres://me:of-the-database@host")
    assert not any(part in without_secrets(text) for part in ("key-in", "of-the-database", "hunter2", "2468135"))


def test_output_that_was_cut_within_a_secret_keeps_none_of_it(monkeypatch):
    monkeypatch.setenv("A_TOKEN", secret := "q" * 70 + "z")
    [_, printed] = traceback_entries(None, (f"{secret} key " * 1000).encode()[-PRINTED_BYTES:], ())
    assert "qz" not in printed["text"][0]


def test_a_traceback_that_the_function_prints_is_stored_without_its_code():
    shown = b'Traceback:\n  File "model.py", line 3, in model\n    unshared()\n    ^^^^^^^^^^\nKeyError: 2\n'
    [_, printed] = traceback_entries(None, shown, ())
    assert printed["text"][0] == 'Traceback:\n  File "model.py", line 3, in model\nKeyError: 2\n'


def test_saved_files_stay_with_their_attempt_whatever_their_names(monkeypatch):
    study = {"study": model_file(SAVING.replace("NAMES", repr(HOSTILE_NAMES))), "grid": {"n": [1, 2]}}
    sweep = projects.run(study)
    first, second = sweep["model"]["scenario"]
    assert sweep["model"]["id"][0] == first
    assert set(sweep.files(scenario=second[:8])["name"]) == {*HOSTILE_NAMES, "array.npy"}
    monkeypatch.setenv("TRY", "again")
    assert projects.run(study).solved == 1
    assert projects.plan(study).new == 0
    for row in sweep.files(output="fetched").query("name != 'array.npy'").itertuples():
        assert row.path.resolve().is_relative_to(Path("fetched", row.scenario).resolve())
        assert row.path.read_text("utf-8") == f"{row.name} {'1 None' if row.scenario == first else '2 again'}"
    assert Path("fetched", first, "plots/a.png").exists()
    assert not [
        path for path in Path("windpool-results").rglob("*.json") if "windpool-saved" in path.read_text("utf-8")
    ]

    assert sweep.verify() == []
    damaged, missing = (Path("windpool-results/files", one) for one in sweep.files("*.npy")["sha256"])
    damaged.write_bytes(b"other")
    missing.unlink()
    assert [fault.code for fault in sweep.verify()] == ["saved-file-damaged", "saved-file-missing"]
    with pytest.raises(windpool.RunError, match="damaged"):
        sweep.files("array.npy", output="again")
    with pytest.raises(windpool.InputError, match=r'Did you mean "array\.npy"'):
        sweep.files("array.np")
    assert projects.run(study, force=True).verify() == []


def test_threads_share_out_the_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("WINDPOOL_THREADS", "3")
    assert [settings.job_count(None, settings.thread_count(given)) for given in (None, 1, 16)] == [2, 8, 1]
    assert settings.job_count(5, 4) == 5
    with pytest.raises(windpool.InputError, match="--threads"):
        settings.thread_count(0)


@pytest.mark.slow
def test_real_processes_keep_the_end_of_what_is_printed_and_keep_to_their_threads(monkeypatch):
    monkeypatch.setenv("WEATHER_API_KEY", "hunter2-key")
    text = """
        import ctypes, os, warnings
        import gurobipy
        from gurobipy import read
        def model(case, n: int):
            print("scenario", n, os.environ["WEATHER_API_KEY"], __file__)
            if n == 1:
                for _ in range(300): os.write(1, b"x" * 100_000)
                ctypes.CDLL(None).printf(b"from C")
                raise ValueError
            if n == 2: raise ValueError(warnings.warn('old'))
            if n == 3: ctypes.string_at(0)
            plain = gurobipy.Model()
            plain.addVar()
            plain.write(str(case.save("m.lp")))
            models = {"own": case.model(), "plain": plain, "read": read(str(case.save("m.lp")))}
            plain.Params.Threads = 3
            case.solve(plain)
            return {name: model.Params.Threads for name, model in models.items()}
    """
    sweep = windpool.run({"study": model_file(text), "grid": {"n": [0, 1, 2, 3]}}, threads=2, jobs=1, report=False)
    assert sweep["model"].loc[0, ["own", "plain", "read"]].tolist() == [2, 3, 2]
    flooded, short, crashed = sweep["model_tracebacks"]["printed"]
    assert (len(flooded), flooded[-7:]) == (4_000, "xfrom C")
    assert short == "scenario 2 *** model.py\nmodel.py:11: UserWarning: old\n"
    assert crashed.startswith("scenario 3")
    assert '"model.py", line 12 in model' in crashed
