"""Each rule of the layout holds, and fails on a fault that is put in for it."""

import dataclasses
import inspect

import pytest

import windpool
import windpool.studies.portfolio  # Loaded now, so that it never sees a study that a test has broken.
from tests import layout_rules as rules
from tests.fleets import frame_study
from tests.studies.findings import run_here
from windpool_shared.schema import OutsideSetupError, Parameters, parameter, parameter_columns
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies import portfolio

SOURCE = rules.read_source()
FAULTS = {
    rules.shared_imports_neither_side: ("windpool_shared.times", "import windpool.settings"),
    rules.the_worker_never_imports_the_scheduler: ("windpool_worker.runtime.task", "def f():\n import windpool.cli"),
    rules.the_scheduler_reaches_the_worker_in_one_place: ("windpool.cli", "from windpool_worker import solvers"),
    rules.shared_holds_only_what_both_sides_use: ("windpool_shared.reader", ""),
    rules.no_circle_of_modules: ("windpool_shared.data.sites", "from windpool_shared.data.dataset import Dataset"),
    rules.no_circle_of_folders: ("windpool_shared.data.split", "import windpool_shared.components.battery"),
    rules.no_study_imports_another: ("windpool.studies.bilevel.verify", "import windpool_shared.studies.storage"),
    rules.nothing_generic_imports_a_study: (
        "windpool_worker.constraints.cvar",
        "import windpool_shared.studies.bidding",
    ),
    rules.a_model_knows_no_store_queue_or_solver_library: ("windpool_worker.studies.storage", "import highspy"),
    rules.every_study_has_a_folder_in_each_package_and_its_checks: ("windpool.studies.market.tables", ""),
    rules.verify_imports_no_code_that_made_the_numbers: (
        "windpool.studies.storage.verify",
        "from windpool_shared.studies.storage.metrics import accounts",
    ),
    rules.verify_imports_no_solver_and_nothing_of_the_worker: (
        "windpool.studies.storage.verify.bound",
        "from windpool_worker.studies.storage.size_search import best_size",
    ),
    rules.no_module_is_named_in_a_string: ("windpool_worker.runtime.service", "COLLECTOR = 'windpool.dispatch.audit'"),
    rules.no_finding_reads_a_notice: ("windpool.studies.bidding.finding", "'made up' in view.record.notices"),
    rules.each_function_that_adds_rows_names_them_in_its_docstring: (
        "windpool_worker.constraints.cvar",
        "def add(model):\n model.equal('balance', {}, 0)",
    ),
}


@pytest.mark.parametrize("rule", FAULTS)
def test_the_rule_holds(rule):
    assert rule(SOURCE) == []


@pytest.mark.parametrize("rule", FAULTS)
def test_the_rule_can_fail(rule):
    module, line = FAULTS[rule]
    assert rule(SOURCE | {module: f"{SOURCE.get(module, '')}\n{line}"}) != []


def test_a_cache_cannot_be_filled_from_a_parameter_that_it_is_not_keyed_by():
    cache = SetupCache(["pool"], lambda parameters: getattr(parameters, "resolution", None))
    with pytest.raises(OutsideSetupError, match="resolution"):
        cache(Parameters())


def test_a_parameter_that_is_dropped_from_the_set_up_stops_the_run(monkeypatch):
    without_test = dataclasses.replace(
        portfolio.STUDY, setup=tuple(name for name in portfolio.STUDY.setup if name != "test")
    )
    study = frame_study(grid={"test": ["2024-02-01/2024-02-10", "2024-02-11/2024-02-20"]})
    monkeypatch.setattr(portfolio, "STUDY", without_test)
    with pytest.raises(OutsideSetupError, match="test is read to prepare a set-up"):
        run_here(study)
    monkeypatch.setattr(portfolio, "STUDY", dataclasses.replace(without_test, check=lambda *_: []))
    rows = run_here(study)["portfolio"]
    assert rows["message"].str.startswith("OutsideSetupError: test is read").tolist() == [True, True]


def test_no_columns_type_is_guessed():
    class Listed(Parameters):
        sizes: list[float] = parameter([], "MW", "Several sizes.")

    with pytest.raises(TypeError, match=r"Listed\.sizes: no kind of column"):
        parameter_columns(Listed)


@pytest.mark.parametrize("name", windpool.__all__)
def test_every_public_name_loads_and_has_an_example(name):
    public = getattr(windpool, name)
    assert public.__name__ == name
    assert ">>> " in public.__doc__
    if inspect.isfunction(public):
        assert "Returns\n" in public.__doc__
        assert [one for one in inspect.signature(public).parameters if one not in public.__doc__] == []
