"""What `run` prints: a few lines by default, and the rest with --verbose."""

from pathlib import Path

import pytest

import windpool
from tests.fleets import frame_study
from tests.messages import told
from tests.own.models import swept
from tests.small_sweeps import write_files
from tests.studies.findings import finding_of, run_here
from tests.studies.printed import prose_words
from windpool.cli.printing import print_outcome
from windpool.outputs import decision_of


def table_rows(printed):
    lines = printed.strip().split("\n\n")[0].splitlines()[2:]
    return [line.split() for line in lines if not line.startswith("…")]


def test_ten_rows_with_the_headlines_own_and_the_rest_with_verbose(capsys):
    pools = ["site=Alta", "site=Bodø", "site=Alta|Bodø", "all"]
    cases = [{"pool": pool, "resolution": f"{hours}h"} for pool in pools for hours in (1, 2, 3, 4)]
    sweep = run_here(frame_study(cases=cases))
    finding = finding_of(sweep)
    printed = {}
    for verbose in (False, True):
        print_outcome("windpool-results", sweep.name, None, report=False, verbose=verbose)
        printed[verbose] = capsys.readouterr().out
    short, whole = (" ".join(text.split()) for text in printed.values())
    assert [len(table_rows(text)) for text in printed.values()] == [10, len(sweep["pooling_effect"])]
    assert table_rows(printed[False])[-4][:2] == ["all", "1h"]
    assert all(part in short for part in (finding.headline, "pool = all, resolution = 1h", *finding.alarms))
    assert finding.points
    assert [(answer in short, answer in whole) for _, answer in finding.points] == [(False, True)] * len(finding.points)


def test_a_users_model_names_its_leading_parameter_and_its_ends():
    model = """
    def model(case, x: float = 0, y: float = 0):
        return {"z": 3 * x - y}
    """
    sweep = swept(model, grid={"x": [0, 1], "y": [0, 1]})
    assert told(finding_of(sweep))["leading-parameter"] == {"parameter": "x", "explained": pytest.approx(0.9)}
    assert decision_of(sweep._view()).texts() == [["z", "-1", "3"], ["x", "0", "1"], ["y", "1", "0"]]


def test_prose_is_counted_without_the_table_and_the_progress():
    printed = "Solved 2 of 6, about 0:00:28 left.\n\na  b\n-  -\n1  2\nIn USD: b.\n\nIt saves 3%.\n! But not always.\n"
    assert prose_words(printed) == 9


@pytest.mark.slow
def test_run_leaves_to_the_alarm_what_plan_gives_as_a_notice(command):
    write_files()
    Path("assumed.toml").write_text(
        "study = 'settlement'\n[data]\nactual = 'actual.csv'\nforecast = 'forecast.csv'\nsites = 'sites.csv'\n"
        "price = 'price.csv'\n[params]\nspread = 0.3\n"
    )
    [notice] = [one for one in windpool.plan("assumed.toml").notices if one.code == "assumed-prices"]
    ran = command("run", "assumed.toml", "--no-report", "--jobs", "1")
    assert notice not in ran.stderr
    alarms = finding_of(windpool.open_sweep("assumed")).alarms
    assert next(one for one in alarms if one.code == "assumed-prices") in " ".join(ran.stdout.split())
    assert notice in command("plan", "assumed.toml").stderr
