"""Functions that are defined in a notebook's cells."""

import sys
import textwrap
from pathlib import Path
from types import ModuleType

import pytest
from jupyter_client.manager import start_new_kernel

import windpool
from tests.own import projects

CELLS = {
    "imports": "import dataclasses, enum, functools, numpy as np, pandas as pd\nimport util",
    "data": """
        prices = pd.DataFrame({"a": [1.0, 2.0], "b": ["x", "y"]}, pd.date_range("2024", periods=2, tz="UTC"))
        kinds, factor = {"wind", "pv", "gas"}, 2
    """,
    "classes": """
        class Fuel(enum.Enum):
            GAS = 1
        @dataclasses.dataclass
        class Unit:
            size: float = 3.0
            @property
            def double(self): return 2 * self.size
        unit = Unit()
    """,
    "helper": """
        @functools.cache
        def power(n): return 1 if n == 0 else factor * power(n - 1)
        def fuel(n):
            with open("fuel.txt") as file:
                return float(file.read()) / (n > 0)
    """,
    "model": """
        def model(case, n: int):
            rest = prices["a"].sum() + len(kinds) + unit.double + Fuel.GAS.value + util.OFFSET + fuel(n)
            return {"y": power(n) + float(np.abs(rest))}
    """,
}
FILES = {"util.py": "OFFSET = 100", "fuel.txt": "1000"}


@pytest.fixture
def session(monkeypatch):
    """Runs the cells in a new session, with some of their text replaced, and returns the study."""
    projects.write(FILES)
    monkeypatch.syspath_prepend(Path.cwd())

    def start(old="", new="", then=""):
        monkeypatch.setitem(sys.modules, "__main__", main := ModuleType("__main__"))
        with projects.forgetting_imports():
            for text in (*CELLS.values(), then):
                exec(compile(textwrap.dedent(text).replace(old, new), f"<cell-{id(main)}>", "exec"), vars(main))
        monkeypatch.setitem(sys.modules, "util", main.util)
        return {"study": main.model, "grid": {"n": [1, 2]}}

    return start


def test_only_an_edit_of_what_the_function_uses_makes_work_new(session):
    assert projects.results(projects.run(session())) == [1115, 1117]
    assert projects.plan(session(then="other = 1; power(5); prices.describe(); prices.index.freq")).new == 0
    edits = {"2.0]": "2.5]", '"pv", ': "", "2 * self": "3 * self", "GAS = 1": "GAS = 2", "n == 0": "n <= 0"}
    assert [projects.plan(session(old, new)).new for old, new in edits.items()] == [2] * len(edits)
    assert projects.plan(session(then="unit.size = 4")).new == 2
    projects.write({"fuel.txt": "2000"})
    assert projects.results(projects.run(session())) == [2115, 2117]


def test_an_error_names_its_cell(session):
    table = projects.run(session() | {"grid": {"n": [0]}})["model"]
    assert table["message"][0].endswith("(in the cell of fuel, line 6)")


def test_what_cannot_be_done_is_refused(session):
    with pytest.raises(windpool.InputError) as raised:
        projects.plan(session(then="import threading; factor = threading.Lock()"))
    assert raised.value.faults[0].values["variable"] == "factor"
    with pytest.raises(windpool.InputError) as raised:
        windpool.run(session(), broker="redis://")
    assert raised.value.faults[0].code == "notebook-on-fleet"


@pytest.mark.slow
def test_a_real_kernel_and_its_restart():
    projects.write(FILES)
    run = "import windpool; print(windpool.run({'study': model, 'grid': {'n': [1, 2]}}, jobs=1, report=False).solved)"

    def printed(cells):
        manager, client = start_new_kernel(cwd=str(Path.cwd()), extra_arguments=["--HistoryManager.enabled=False"])
        texts = []
        try:
            for cell in cells:
                reply = client.execute_interactive(
                    textwrap.dedent(cell), timeout=200, output_hook=lambda one: texts.append(one["content"])
                )
                assert reply["content"]["status"] == "ok", reply["content"]
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)
        return "".join(one["text"] for one in texts if one.get("name") == "stdout")

    assert printed([*CELLS.values(), run]) == "2\n"
    assert windpool.open_sweep("model")["model"]["y"].tolist() == [1115, 1117]
    failing = "windpool.debug({'study': model, 'params': {'n': 0}})"
    again = printed(["1", *CELLS.values(), run, failing])
    assert again.startswith("0\n")
    assert "return float(file.read()) / (n > 0)" in again
    assert not [path for path in Path("windpool-results").rglob("*.json") if "file.read" in path.read_text("utf-8")]
