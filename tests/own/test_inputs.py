"""An answer of a user's model counts only while all that it rests on is unchanged."""

import os
import shutil
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import duckdb
import h5py
import numpy as np
import pandas as pd
import pytest

import windpool
from tests.messages import has, refused
from tests.own.projects import STUDY, model, plan, results, run, write


def text_file(name, template="{}"):
    return lambda value: write({name: template.format(value)})


def parquet_file(name):
    def make(value):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame({"v": [value]}).to_parquet(name)

    return make


def hdf_file(value):
    with h5py.File("fuel.h5", "w") as file:
        file["v"] = value


def database(connect):
    def make(value):
        Path("fuel.db").unlink(missing_ok=True)
        with closing(connect("fuel.db")) as connection:
            connection.execute(f"create table t as select {value} as v")

    return make


def listed_files(value):
    shutil.rmtree("units", ignore_errors=True)
    write({f"units/{number}.csv": "" for number in range(value)})


def library(value):
    write({"site-packages/plants.py": "import fuels", "site-packages/plants-1.dist-info/METADATA": "Version: 1"})
    write({"site-packages/fuels.py": "", "site-packages/fuels-0.dist-info/METADATA": f"Version: {value}"})


def absent_at_first(name, text=""):
    return lambda value: write({name: text}) if value == 3 else Path(name).unlink(missing_ok=True)


CSV, UTIL = text_file("fuel.csv", "v\n{}\n"), text_file("util.py", "V = {}")
LP = text_file("fuel.lp", "Minimize\n {} x\nSubject To\n c: x >= 1\nEnd\n")
SQLITE = """
    import contextlib, sqlite3
    def ask(*statements, name='fuel.db'):
        with contextlib.closing(sqlite3.connect(name, uri=True)) as connection:
            return [connection.execute(one).fetchall() for one in statements][-1][0][0]
"""
HIGHS = """
    import highspy
    def cost():
        (solver := highspy.Highs()).silent()
        solver.readModel('fuel.lp')
        return solver.getLp().col_cost_[0]
"""
OPTIONAL = """
    def setting():
        try:
            {}
        except (ImportError, OSError):
            return 2
        return 3
"""
EDITS = {
    "module": (UTIL, "util.py", "util.V", "import util"),
    "module in the function": (UTIL, "util.py", "__import__('util').V", ""),
    "package": (text_file("pack/deep/util.py", "V = {}"), "pack/deep/util.py", "V", "from pack.deep.util import V"),
    "module elsewhere": (text_file("../lib/far.py", "V = {}"), "far.py", "far.V", "import far"),
    "module on an added path": (
        text_file("more/util.py", "V = {}"),
        "more/util.py",
        "util.V",
        "import sys; sys.path.append(str(HERE / 'more')); import util",
    ),
    "missing module": (absent_at_first("util.py"), "util", "setting()", OPTIONAL.format("import util")),
    "missing in a package": (
        lambda value: write({"pack/__init__.py": ""}) or absent_at_first("pack/extra.py")(value),
        "pack/extra.py",
        "setting()",
        OPTIONAL.format("from pack import extra"),
    ),
    "library": (library, "fuels (2 or 3)", "version('fuels')", "import fuels\nfrom importlib.metadata import version"),
    "library of a library": (
        library,
        "fuels (2 or 3)",
        "version('fuels')",
        "import plants\nfrom importlib.metadata import version",
    ),
    "read at import": (CSV, "fuel.csv", "V", "V = Path('fuel.csv').read_text()[2:]"),
    "pandas": (CSV, "fuel.csv", "pd.read_csv(HERE / 'fuel.csv').v[0]", "import pandas as pd"),
    "numpy text": (CSV, "fuel.csv", "np.loadtxt('fuel.csv', skiprows=1)", "import numpy as np"),
    "numpy map": (lambda v: np.save("v.npy", [v]), "v.npy", "np.load('v.npy', 'r+')[0]", "import numpy as np"),
    "cached": (
        CSV,
        "fuel.csv",
        "fuel()",
        "import functools\nfuel = functools.cache(lambda: Path('fuel.csv').read_text()[2:])",
    ),
    "in a thread": (
        CSV,
        "fuel.csv",
        "Pool().submit(Path('fuel.csv').read_text).result()[2:]",
        "from concurrent.futures import ThreadPoolExecutor as Pool",
    ),
    "arrow csv": (CSV, "fuel.csv", "read_csv('fuel.csv')['v'][0].as_py()", "from pyarrow.csv import read_csv"),
    "arrow file": (CSV, "fuel.csv", "pa.OSFile('fuel.csv').read()[2:]", "import pyarrow as pa"),
    "parquet": (parquet_file("v.pq"), "v.pq", "pq.read_table('v.pq')['v'][0].as_py()", "import pyarrow.parquet as pq"),
    "parquet folder": (parquet_file("t/k=1/a.pq"), "t/k=1/a.pq", "pd.read_parquet('t').v[0]", "import pandas as pd"),
    "hdf": (hdf_file, "fuel.h5", "h5py.File('fuel.h5')['v'][()]", "import h5py"),
    "sqlite": (database(sqlite3.connect), "fuel.db", "ask('select v from t', name='file:fuel.db?mode=ro')", SQLITE),
    "sqlite attached": (
        database(sqlite3.connect),
        "fuel.db",
        """ask("attach 'fuel.db' as f", 'create table u as select * from t', 'select v from u', name=':memory:')""",
        SQLITE,
    ),
    "duckdb query": (CSV, "fuel.csv", """duckdb.sql("from read_csv('fu*.csv')").fetchall()[0][0]""", "import duckdb"),
    "duckdb file": (
        database(duckdb.connect),
        "fuel.db",
        "duckdb.connect('fuel.db').execute('from t').fetchone()[0]",
        "import duckdb",
    ),
    "gurobipy": (LP, "fuel.lp", "gurobipy.read('fuel.lp').getAttr('Obj')[0]", "import gurobipy"),
    "highspy": (LP, "fuel.lp", "cost()", HIGHS),
    "asked for": (absent_at_first("extra.csv"), "extra.csv", "2 + (HERE / 'extra.csv').exists()", ""),
    "tried": (absent_at_first("extra.csv"), "extra.csv", "setting()", OPTIONAL.format("Path('extra.csv').read_text()")),
    "listed": (listed_files, "units/2.csv", "len(os.listdir('units'))", ""),
    "globbed": (listed_files, "units/2.csv", "len(list(HERE.rglob('*.csv')))", ""),
}
QUICK = ("module", "cached", "parquet", "sqlite", "asked for")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / "lib"), str(folder / "site-packages")])


@pytest.mark.parametrize("way", [pytest.param(way, marks=[] if way in QUICK else pytest.mark.slow) for way in EDITS])
def test_an_edit_makes_the_work_new_and_undoing_it_does_not(way):
    make, name, expression, top = EDITS[way]
    model(expression, top)
    make(2)
    assert results(run()) == [2, 4, 6]
    write({"notes.txt": "Nothing reads this."})
    assert plan().new == 0
    make(3)
    planned = plan()
    assert (planned.new, len(planned.notices)) == (3, 1)
    assert has(planned.notices, "inputs-changed", answers=3)
    assert name in str(planned.notices[0].values["inputs"])
    assert results(run()) == [3, 6, 9]
    make(2)
    sweep = run()
    assert results(sweep) == [2, 4, 6]
    assert sweep.solved == 0 or way == "duckdb file"


def test_a_file_that_only_later_scenarios_read_leaves_the_earlier_ones():
    model("Path(f'{n}.txt').read_text()")
    write({"1.txt": 1, "2.txt": 1, "3.txt": 1})
    run()
    write({"3.txt": 5})
    sweep = run()
    assert results(sweep) == [1, 2, 15]
    assert sweep.solved < 3


WRITERS = {
    "log": "with open('log.csv', 'a') as file: file.write('x')\n    Path('log.csv').read_text()",
    "scratch": "Path('t.csv').write_text(str(n)); Path('t.csv').read_text()",
    "among the listed": "os.listdir(); Path(f'{n}.csv').exists(); Path(f'{n}.csv').write_text('x')",
    "parquet": "pq.write_table(pa.table({'a': [n]}), 't.pq'); pq.read_table('t.pq')",
    "temporary": "with tempfile.TemporaryDirectory() as f: os.system(f'echo {n} > {f}/a'); Path(f, 'a').read_text()",
    "program": "subprocess.run(f'echo {n} > a.txt', shell=True); Path('a.txt').read_text()",
    "sqlite": "with closing(sqlite3.connect('a.db')) as c: c.executescript(f'create table if not exists t{n}(a)')",
    "duckdb": """duckdb.sql(f"copy (select {n}) to 't.csv'"); duckdb.sql("from 't.csv'").fetchall()""",
    "gurobipy": "(m := case.model()).addVar(obj=n); m.write('m.lp'); gurobipy.read('m.lp')",
    "optimize": "(m := gurobipy.Model()).Params.LogFile = 'log'; m.optimize(); Path('log').read_text()",
}


@pytest.mark.parametrize("way", [pytest.param(way, marks=[] if way == "log" else pytest.mark.slow) for way in WRITERS])
def test_what_the_function_writes_is_no_input(way):
    top = "import duckdb, gurobipy, sqlite3, subprocess, tempfile, pyarrow as pa, pyarrow.parquet as pq"
    top += "\nfrom contextlib import closing"
    model("work(case, n) or 1", f"{top}\ndef work(case, n):\n    {WRITERS[way]}")
    assert results(run()) == [1, 2, 3]
    assert run(STUDY | {"grid": {"n": [4, 5]}, "name": "more"}).solved == 2
    assert run().solved == 0


UPDATERS = {
    "sqlite": (
        database(sqlite3.connect),
        "with closing(sqlite3.connect('fuel.db')) as c:\n"
        "        c.executescript(f'create table if not exists log(n); insert into log values ({n})')\n"
        "        return c.execute('select v from t').fetchone()[0]",
    ),
    "text": (
        text_file("fuel.txt"),
        "text = Path('fuel.txt').read_text(); Path('fuel.txt').write_text(f'{text} {n}'); return int(text.split()[0])",
    ),
}


@pytest.mark.parametrize("way", UPDATERS)
def test_a_file_that_is_read_and_then_written_counts_until_someone_else_changes_it(way):
    make, work = UPDATERS[way]
    model("work(n)", f"import sqlite3\nfrom contextlib import closing\ndef work(n):\n    {work}")
    for value in (2, 10):
        make(value)
        time.sleep(0.05)  # A file as young as the call that reads it passes for that call's own.
        assert results(run()) == [value, 2 * value, 3 * value]
        assert run(STUDY | {"grid": {"n": [3, 4]}, "name": "more"}).solved == 1
        assert (again := run()).solved == 0
        assert results(again) == [value, 2 * value, 3 * value]


def test_a_walk_of_the_models_folder_leaves_out_the_store():
    model("sum(name.endswith('.csv') for _, _, names in os.walk(HERE) for name in names)")
    write({"data/a.csv": ""})
    assert results(run()) == [1, 2, 3]
    assert list(Path.cwd().glob("*/windpool-store.json"))
    assert plan().new == 0
    write({"data/b.csv": ""})
    assert results(run()) == [2, 4, 6]


def test_the_log_of_a_solve_is_no_input():
    top = """
        def solved(case):
            (m := case.model()).addVar(lb=2, obj=1)
            m.Params.OutputFlag, m.Params.LogFile = 1, "solver.log"
            return case.solve(m).objective * bool(Path("solver.log").read_text())
    """
    model("solved(case)", top)
    assert run()["model"]["y"].tolist() == [2, 4, 6]
    assert plan().new == 0


@pytest.mark.parametrize("writer", ["an earlier module", "another sweep"])
def test_a_file_that_was_once_written_counts_for_answers_that_only_read_it(writer):
    model("helper.prepare(n) and Path('fuel.txt').read_text()", "import helper")
    write({"helper.py": "from pathlib import Path\ndef prepare(n): return n or Path('fuel.txt').write_text('2')"})
    preparing = STUDY | {"grid": {"n": [0]}, "name": "preparing"}
    run(preparing)
    if writer == "an earlier module":
        write({"helper.py": "def prepare(n): return True"})
    assert results(run()) == [2, 4, 6]
    write({"fuel.txt": 3})
    assert results(run()) == [3, 6, 9]
    assert plan(preparing).new == (writer == "an earlier module")
    write({"fuel.txt": 2})
    sweep = run()
    assert (results(sweep), sweep.solved) == ([2, 4, 6], 0)


def test_a_file_that_the_function_makes_when_it_is_missing_may_be_edited():
    model("(file.exists() or file.write_text('2')) and file.read_text()", "file = HERE / 'settings.txt'")
    assert results(run()) == [2, 4, 6]
    assert plan().new == 0
    write({"settings.txt": 3})
    assert results(run()) == [3, 6, 9]
    Path("settings.txt").unlink()
    sweep = run()
    assert (results(sweep), sweep.solved) == ([2, 4, 6], 0)


@pytest.mark.slow
@pytest.mark.parametrize("check", ["True", "cache.stat().st_mtime_ns >= Path('raw.txt').stat().st_mtime_ns"])
def test_answers_from_a_cache_on_disk_follow_what_it_was_made_from(check):
    top = f"""
        def fuel():
            if not ((cache := Path("cache.txt")).exists() and {check}):
                cache.write_text(Path("raw.txt").read_text())
            return cache.read_text()
    """
    model("fuel()", top)
    write({"raw.txt": 2})
    run(STUDY | {"grid": {"n": [1]}})
    assert run().solved == 2
    write({"raw.txt": 3})
    if check == "True":
        Path("cache.txt").unlink()
    assert results(run()) == [3, 6, 9]
    assert plan().new == 0


def test_duckdb_still_finds_the_frames_of_its_caller():
    top = """
        import duckdb, pandas as pd
        def total():
            frame = pd.DataFrame({"v": [1, 2]})
            return duckdb.connect().execute("select sum(v) from frame").fetchone()[0]
    """
    model("total()", top)
    assert results(run()) == [3, 6, 9]


def test_inputs_names_what_another_program_reads(caplog):
    model("subprocess.check_output(['cat', 'data/deep/fuel'])", "import subprocess")
    write({"data/deep/fuel": 2})
    run()
    assert 'inputs = ["data/*"]' in caplog.text
    study = STUDY | {"inputs": ["data/*"]}
    assert run(study).solved == 3
    assert plan(study).new == 0
    write({"data/deep/fuel": 3})
    assert has(plan(study).notices, "inputs-changed", answers=3, inputs=["data/deep/fuel"])
    assert results(run(study)) == [3, 6, 9]


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"inputs": ["dta/*"]}, "input-matches-nothing"),
        ({"inputs": [1]}, "bad-inputs"),
    ],
)
def test_wrong_inputs_are_refused(keys, code):
    model("1")
    with refused(code, place="inputs"):
        plan(STUDY | keys)


def test_a_built_in_study_takes_no_inputs():
    with refused("inputs-without-model"):
        plan({"inputs": ["*"], "study": "portfolio"})


def test_moving_the_project_solves_nothing_anew(tmp_path, monkeypatch):
    write({tmp_path / "fixed.txt": 1, "data/a.txt": 2, "data/b.txt": 3, "src/util.py": "V = 5"})
    files = f"['data/a.txt', HERE.resolve().parent / 'data/b.txt', {str(tmp_path / 'fixed.txt')!r}]"
    model(f"util.V * math.prod(int(Path(one).read_text()) for one in {files})", "import math, util")
    Path("model.py").rename("src/model.py")
    study = STUDY | {"study": "src/model.py:model"}
    assert results(run(study)) == [30, 60, 90]
    monkeypatch.chdir(shutil.copytree(".", tmp_path / "other/place"))
    write({tmp_path / "project/data/b.txt": 4})
    assert run(study).solved == 0
    write({tmp_path / "fixed.txt": 2})
    assert results(run(study)) == [60, 120, 180]


def test_a_folder_that_a_variable_names_may_be_anywhere(tmp_path, monkeypatch):
    model("Path(os.environ['FUEL_DATA'], 'fuel.txt').read_text()")
    for folder, value, solved in [("one", 2, 3), ("copy/of/one", 2, 0), ("other", 3, 3)]:
        write({tmp_path / folder / "fuel.txt": value})
        monkeypatch.setenv("FUEL_DATA", str(tmp_path / folder))
        sweep = run()
        assert (results(sweep), sweep.solved) == ([value, 2 * value, 3 * value], solved)


def test_two_sweeps_keep_their_own_inputs_without_the_code(monkeypatch):
    monkeypatch.setenv("SOME_TOKEN", "hunter2-token")
    probes = "os.path.exists(os.environ['SOME_TOKEN']) + os.path.exists('redis://:hunter2@host')"
    model(f"{probes} + int(Path('fuel.txt').read_text()[0])")
    sweeps = []
    for value in (2, 3):
        write({"fuel.txt": f"{value} hunter2"})
        sweeps.append(run(STUDY | {"name": f"at {value}"}))
    Path("model.py").unlink()
    Path("fuel.txt").unlink()
    for sweep, expected in zip(sweeps, ([2, 4, 6], [3, 6, 9]), strict=True):
        sweep.collect()
        assert (results(sweep), sweep.verify()) == (expected, [])
    assert not [path for path in Path("windpool-results").rglob("*.json") if "hunter2" in path.read_text()]


@pytest.mark.slow
@pytest.mark.parametrize("is_cached", [False, True])
def test_an_edit_during_a_run_mixes_nothing(is_cached):
    top = f"""
        import functools, time
        fuel = functools.lru_cache({int(is_cached)})(lambda: Path('fuel.txt').read_text())
        def wait(n):
            if n == 12:
                os.system('touch asking; while [ ! -e edited ]; do sleep 0.05; done')
    """
    model("fuel() if n < 12 else wait(n) or fuel()", top)
    write({"fuel.txt": 2})
    study = STUDY | {"grid": {"n": list(range(20))}}
    editor = "while [ ! -e asking ]; do sleep 0.05; done; echo 3 > fuel.txt; touch edited"
    with os.popen(f"timeout 120 sh -c '{editor}'"), pytest.raises(windpool.RunError, match=r"fuel\.txt changed during"):
        windpool.run(study, jobs=1, report=False)
    assert results(run(study)) == [3 * n for n in range(20)]
    write({"fuel.txt": 2})
    sweep = run(study)
    assert (results(sweep), sweep.solved < 20) == ([2 * n for n in range(20)], True)


def test_a_draw_depends_on_the_parameters_alone():
    text = """
        import random, numpy as np
        np.random.seed(0), random.seed(0)
        def model(case, n: int):
            return {"python": random.random(), "numpy": np.random.random(), "own": case.rng.random()}
    """
    write({"model.py": text})
    columns = ["python", "numpy", "own"]
    first = run()["model"][columns].to_numpy()
    assert len(np.unique(first)) == 9
    write({"model.py": f"{text}\n        # An edit."})
    later = run(STUDY | {"grid": {"n": [3, 2]}, "params": {"time_limit": 5}})
    assert later.solved == 2
    assert later["model"].sort_values("n")[columns].to_numpy().tolist() == first[1:].tolist()


def test_a_generator_at_the_top_of_a_module_gives_each_scenario_its_own_draw():
    text = """
        import random, numpy as np, helper
        rng, twin = np.random.default_rng(0), np.random.default_rng(0)
        old, plain = np.random.RandomState(0), random.Random(0)
        def model(case, n: int):
            before = np.random.random()
            import late
            draws = {"new": rng.random(), "old": old.random(), "plain": plain.random(), "imported": helper.rng.random()}
            draws |= {"before": before, "after": np.random.random(), "late": late.rng.random()}
            return draws | {"twin": twin.random(), "shared": late.SHARED}
    """
    write({"model.py": text, "helper.py": "import numpy as np\nrng = np.random.default_rng(1)"})
    write({"late.py": "import numpy as np\nnp.random.seed(0)\nrng = np.random.default_rng(2)\nSHARED = rng.random()"})
    columns = ["new", "old", "plain", "imported", "before", "after", "late"]
    run(STUDY | {"grid": {"n": [2]}})
    resumed = run()["model"]
    assert len(np.unique(resumed[columns])) == 21
    assert set(resumed["shared"]) == {np.random.default_rng(2).random()}
    assert resumed["twin"].tolist() == resumed["new"].tolist()
    assert run(force=True)["model"][columns].equals(resumed[columns])
