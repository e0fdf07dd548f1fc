"""A user's function is found and checked before any work."""

import importlib.util
import math
import subprocess
import sys
from pathlib import Path
from typing import Annotated, Literal

import pytest
from pydantic import Field

import windpool
from tests.messages import codes, has, refused, said
from tests.own.models import model_file
from tests.studies.findings import run_here
from windpool.own.inspection import Request, inspect_file, parameters_of
from windpool.study_file.validation import validated
from windpool_shared.errors import Faults
from windpool_shared.own.description import ModelDescription
from windpool_shared.own_study import own_study


def typed(
    case,
    need: float,
    share: Annotated[float, Field(ge=0, le=1, description="Of demand.")] = 0.5,
    units: "int" = 2,
    rule: Literal["a", "b"] = "a",
    cap: float | None = None,
    limit: float = math.inf,
    guessed=3,
    on=True,
    sizes: tuple = (1, 2),
    **others,
): ...


def faults_of(**values):
    description = ModelDescription(function="typed", origin="", revision=1, parameters=parameters_of(typed, "")[0])
    validated(own_study(description).parameters, values, "[params]", faults := Faults())
    try:
        faults.raise_any()
    except windpool.InputError as error:
        return error.faults


def test_annotations_give_the_types():
    assert faults_of(need=1, share=1, units=3, rule="b", cap=2, limit=5, guessed=0.5, on=False) is None
    for key, value, code, values in [
        ("need", "1", "wrong-type", {"rule": "float_type"}),
        ("share", 1.5, "out-of-range", {"given": 1.5}),
        ("units", 2.5, "wrong-type", {"shown": "2.5"}),
        ("rule", "c", "unknown-choice", {"choices": ["a", "b"]}),
        ("on", 1, "wrong-type", {"rule": "bool_type"}),
        ("sizes", 1, "unknown-key", {}),
        ("shar", 1, "unknown-key", {"nearest": "share"}),
    ]:
        found = faults_of(**{key: value})
        assert has(found, code, place=f"[params] {key}", **values), [(one.code, one.values) for one in found]
    assert said(faults_of(share=1.5))["out-of-range"]["limits"] == {"ge": 0, "le": 1}
    assert has(parameters_of(typed, "")[1], "argument-keeps-default", argument="sizes")


def argument(name, line=1):
    return {"place": f"model.py, line {line}, argument {name}"}


@pytest.mark.parametrize(
    ("text", "code", "values"),
    [
        ("def modle(case): ...", "no-such-function", {"function": "model", "nearest": "modle"}),
        ("from json import dumps as model", "function-only-imported", {"module": "json"}),
        ("def model(x=1.0): ...", "case-not-first", {"place": "model.py, line 1"}),
        ("def model(case): yield", "not-a-plain-function", {}),
        ("\ndef model(case, n: int = 0.5): ...", "default-of-other-type", argument("n", 2) | {"default": "0.5"}),
        ("def model(case, xs: list): ...", "argument-of-other-type", argument("xs")),
        ("def model(case, x: 'Nothing' = 1): ...", "unreadable-annotation", argument("x")),
        ("def model(case, period=1): ...", "argument-of-every-study", {"parameter": "period"}),
        ("def model(case, Status=1): ...", "argument-name-taken", argument("Status")),
        ("def model(case, x=1, x_mode='a'): ...", "confusable-arguments", argument("x_mode") | {"other": "x"}),
    ],
)
def test_a_faulty_function_is_refused_with_the_place(text, code, values, monkeypatch):
    with refused(code, **values):
        inspect_here(text, monkeypatch)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def model(case):\n    return (", "SyntaxError"),
        ("\nimport absent_library", "absent_library"),
        ("import sys\nsys.exit(3)", "SystemExit: 3"),
        ("import windpool\nwindpool.plan({'study': 'model.py:model'})", "__main__"),
    ],
)
def test_a_file_that_fails_to_load_is_refused_with_the_line(text, cause, monkeypatch):
    with refused("model-fails-to-load", origin="model.py") as raised:
        inspect_here(text, monkeypatch)
    told = raised.value.faults[0].values["cause"]
    assert (cause in told, told.endswith("model.py, line 2)")) == (True, True)


def inspect_here(text, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    model_file(text)
    inspect_file(Request(path="model.py", module=None, function="model", search_path=list(sys.path)))


@pytest.mark.parametrize(
    ("study", "text", "code", "values"),
    [
        ("modle.py:model", "", "no-model-file", {"nearest": "model.py"}),
        ("absent.module:model", "", "no-such-module", {"module": "absent.module"}),
        ("model.py", "", "no-function-named", {"line": "model.py:model"}),
        ("model.py:model", "import os\nos._exit(7)", "model-ends-python", {"exit_code": 7}),
        ("model.py:Sites", "def Sites(case): ...", "function-name-taken", {"function": "Sites"}),
        ("model.py:model", "def model(case, x: float): ...", "missing-argument", {"argument": "x"}),
        (lambda case: {}, "", "function-not-importable", {}),
    ],
)
def test_what_names_no_model_is_refused_before_anything_is_stored(study, text, code, values):
    model_file(text)
    with refused(code, **values):
        windpool.run({"study": study})
    assert not Path("windpool-results").exists()


def test_a_notice_keeps_its_code_on_its_way_from_the_inspecting_process():
    planned = windpool.plan({"study": model_file("def model(case, sizes: tuple = (1, 2)): ...")})
    assert has(planned.notices, "argument-keeps-default", argument="sizes")


@pytest.mark.slow
def test_the_command_exits_2_with_every_fault(command):
    model_file("print('a print of the file')\ndef model(case, x: float = 1.0, n: Literal[1, 5] = 1): ...")
    Path("m.toml").write_text('study = "model.py:model"\n[params]\nx = "a"\ny = 1\n[grid]\nn = {from=1, to=5, steps=3}')
    assert "'Literal' is not defined (in model.py, line 2)" in command("run", "m.toml", code=2).stderr
    Path("model.py").write_text("from typing import Literal\n" + Path("model.py").read_text())
    done = command("run", "m.toml", code=2)
    assert all(place in done.stderr for place in ("[params] x", "[params] y", "[grid] n: 3.0"))
    assert "a print of the file" not in done.stdout + done.stderr
    assert "no.py" in command("worker", "--broker", "x", "--model", "no.py", code=2).stderr


def test_a_package_and_the_function_itself_name_the_same_work(monkeypatch):
    Path("house").mkdir()
    Path("house/costs.py").write_text("RATE = 3")
    Path("house/__init__.py").touch()
    model_file("from .costs import RATE\ndef plan(case, x: float = 2): return {'y': RATE * x}", "house/plan")
    monkeypatch.syspath_prepend(".")
    assert run_here({"study": "house.plan:plan"})["plan"]["y"].tolist() == [6]
    assert windpool.plan({"study": importlib.import_module("house.plan").plan}).new == 0


@pytest.mark.slow
def test_a_script_may_sweep_its_own_function():
    start = "print(windpool.run({'study': model}, report=False)['model']['y'][0])"
    model_file(f"import windpool\ndef model(case): return {{'y': 4}}\nif __name__ == '__main__':\n    {start}")
    assert subprocess.check_output([sys.executable, "model.py"], text=True) == "4\n"


def test_a_pool_needs_sites_and_a_sample_keeps_its_own_keys():
    tables = {"grid": {"pool": ["all", "half-1"]}, "sample": {"n": 4, "seed": [0, 9]}}
    with refused("no-sites", place="[grid] pool") as raised:
        windpool.plan({"study": model_file("def model(case, seed: int = 0): ..."), **tables})
    assert "sample-option" in codes(raised.value.faults)


def test_a_stored_name_cannot_be_a_path():
    with pytest.raises(ValueError, match="no name in Python"):
        ModelDescription(function="../up", origin="", revision=1)
