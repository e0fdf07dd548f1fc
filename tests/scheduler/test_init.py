import re
import resource
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.fleets import fleet, frame_study
from tests.messages import codes, refused
from tests.small_sweeps import write_files
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study

ACTUAL, FORECAST, SITES = fleet()


def factors(study):
    return check_study(read_study(study)).data.dataset.series


@pytest.mark.slow
def test_the_command_writes_a_study_that_runs(command):
    Path("my data").mkdir()
    Path("studies").mkdir()
    (1_000 * ACTUAL).add_suffix("_production").to_csv("my data/output.csv")
    SITES.to_csv("sites.csv")
    done = command(
        "init", "portfolio", "--actual", "my data/output.csv", "--sites", "sites.csv", "--output", "studies/a.toml"
    )
    assert 'unit = "kW"' in done.stderr
    assert tomllib.loads(Path("studies/a.toml").read_text(encoding="utf-8"))["data"] == {
        "actual": "../my data/output.csv",
        "sites": "../sites.csv",
        "forecast": "persistence:24h",
        "columns": "{site}_production",
        "unit": "kW",
    }
    assert "4 sites" in command("run", "studies/a.toml").stdout
    assert "half-1" in set(windpool.open_sweep("a")["pooling_effect"]["pool"])


def test_each_file_gets_its_own_pattern_and_unit():
    quarters = (ACTUAL / 4).resample("15min").ffill()
    quarters.add_prefix("Metered ").to_csv("a.csv")
    (FORECAST / SITES["capacity_mw"].to_numpy()).add_suffix("_da").to_parquet("f.parquet")
    SITES[["site", "capacity_mw"]].to_excel("s.xlsx")
    found, expected = (
        factors(windpool.init(actual="a.csv", forecast=Path("f.parquet"), sites="s.xlsx")),
        factors(frame_study()),
    )
    assert found["actual"].values[:, ::4] == pytest.approx(expected["actual"].values)
    assert found["forecast"].values == pytest.approx(expected["forecast"].values)


def test_output_and_forecast_in_one_file():
    parts = {"availability": ACTUAL * 0 + 1, "forecast": FORECAST, "production": ACTUAL}
    pd.concat([frame.add_suffix(f"_{name}") for name, frame in parts.items()], axis=1).to_csv("all.csv")
    SITES.to_csv("sites.csv")
    path = windpool.init(actual="all.csv", forecast="all.csv", sites="sites.csv")
    columns = tomllib.loads(path.read_text(encoding="utf-8"))["data"]["columns"]
    assert columns == {"actual": "{site}_production", "forecast": "{site}_forecast"}


def test_without_a_sites_table():
    ACTUAL.add_suffix("_actual")[:500].to_csv("a1.csv")
    ACTUAL.add_suffix("_actual")[500:].to_csv("a2.csv")
    for name in FORECAST:
        FORECAST[name].to_csv(f"f-{name}.csv")
    plan = windpool.plan(windpool.init(actual=["a1.csv", "a2.csv"], forecast="f-{site}.csv"))
    assert "Alta, Bodø, Hitra and Smøla" in plan.reading


def test_the_guessed_sites_table_changes_no_number_and_overwrites_nothing():
    actual = ACTUAL.assign(Hitra=ACTUAL["Hitra"] * (ACTUAL.index.hour > 6))
    actual.assign(Capacity=99).to_csv("a.csv")
    Path("portfolio-sites.csv").write_text("mine", encoding="utf-8")
    path = windpool.init(actual="a.csv")
    assert Path("portfolio-sites.csv").read_text(encoding="utf-8") == "mine"
    assert data_of(path)["sites"] == "portfolio-sites-2.csv"
    dataset = check_study(read_study(path)).data.dataset
    assert dataset.sites.labels == {"site": list(ACTUAL), "kind": ["wind", "wind", "pv", "wind"]}
    assert dataset.sites.unrated.all()
    assert pytest.approx((actual / actual.max()).to_numpy()) == dataset.series["actual"].values.T


@pytest.mark.parametrize("suffix", ["", "_production"])
def test_a_suspected_site_stops_the_run_until_the_table_settles_it(suffix):
    ACTUAL.assign(Grid=0.98 * ACTUAL.sum(axis=1)).add_suffix(suffix).to_csv("a.csv")
    FORECAST.assign(Grid=0.98 * FORECAST.sum(axis=1)).to_csv("f.csv")
    with refused("site-marked-suspect", site="Grid", row=4):
        windpool.init(actual="a.csv", forecast="f.csv")
    table = Path("portfolio-sites.csv")
    text = table.read_text(encoding="utf-8")
    for edited, count in ((text.replace("SUSPECT", ""), 5), (re.sub("Grid.*\n", "", text), 4)):
        table.write_text(edited, encoding="utf-8")
        assert len(factors("portfolio.toml")["actual"].values) == count


def test_no_table_is_written_that_would_lose_a_site_or_hold_a_formula():
    for name in ("#1", "=1+1"):
        ACTUAL.rename(columns={"Alta": name}).to_csv("a.csv")
        path = windpool.init(actual="a.csv", output=f"{len(name)}.toml")
        assert "sites" not in data_of(path)
        assert len(factors(path)["actual"].values) == 4


def test_what_cannot_be_guessed_is_asked_for():
    with refused("no-such-file", file="a.csv"):
        windpool.init(actual="a.csv")
    assert not Path("portfolio.toml").exists()
    ACTUAL[24:48].to_csv("a.csv", date_format="%d/%m/%Y %H:%M")
    with refused("written-with-faults", path="portfolio.toml") as raised:
        windpool.init(actual="a.csv")
    assert codes(raised.value.faults) == ["day-or-month", "written-with-faults"]
    assert Path("portfolio.toml").exists()


def test_a_unit_that_is_guessed_for_output_is_not_taken_for_demand():
    write_files()
    (1_000 * pd.read_csv("actual.csv", index_col=0)).to_csv("kilo.csv")
    files = {"actual": "kilo.csv", "sites": "sites.csv", "output": "mine.toml"}
    with refused("missing-option", option="--demand"):
        windpool.init("expansion", **files)
    reading = windpool.plan(windpool.init("expansion", demand="demand.csv", **files)).reading
    assert re.findall(r"unit: (\w+)", reading) == ["kW", "MW"]


def data_of(path):
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))["data"]


def test_keys_that_can_be_worked_out_are_written():
    parts = {"capacity": ACTUAL * 0 + 99, "generation": ACTUAL}
    pd.concat([frame.add_suffix(f"_{name}") for name, frame in parts.items()], axis=1).to_csv("a.csv")
    price = ACTUAL[["Alta"]].set_axis(["Price"], axis=1)
    pd.concat([price.assign(Provider="A", Price=0), price.assign(Provider="B")]).to_csv("p.csv")
    ACTUAL["Bodø"].to_csv("d.csv", index=False)
    data = data_of(windpool.init("expansion", actual="a.csv", price="p.csv", demand="d.csv"))
    assert pd.read_csv(data["sites"], comment="#")["site"].tolist() == [f"{name}_generation" for name in ACTUAL]
    assert data["where"] == {"price": {"Provider": "B"}}
    assert (data["start"], data["step"]) == ({"demand": "2024-01-01 00:00"}, {"demand": "1h"})


def test_a_guess_outlives_the_error_of_another_key():
    local = pd.date_range("2024-10-20", periods=len(ACTUAL), freq="h", tz="Europe/Berlin").tz_localize(None)
    ACTUAL.set_axis(local.rename("Start (CET/CEST)")).add_suffix(" raw").to_csv("a.csv")
    SITES.to_csv("sites.csv")
    data = data_of(windpool.init(actual="a.csv", sites="sites.csv"))
    assert (data["columns"], data["timezone"]) == ("{site} raw", "Europe/Brussels")


def test_other_names_are_renamed():
    ACTUAL.rename(columns={"Bodø": "Bodo"}).to_csv("a.csv")
    SITES.to_csv("sites.csv")
    assert data_of(windpool.init(actual="a.csv", sites="sites.csv"))["rename"] == {"actual": {"Bodo": "Bodø"}}


def test_a_choice_that_only_the_user_can_make_is_written_as_a_comment():
    ACTUAL.to_csv("a.csv")
    with refused("which-column", columns=list(ACTUAL)):
        windpool.init(actual="a.csv", price="a.csv")
    assert '# columns = { price = "Alta" }' in Path("portfolio.toml").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("study", ["hybrid", "bidding"])
def test_weather_alone(study):
    ACTUAL.iloc[:, :3].set_axis(["wind speed 80m", "GHI", "temperature"], axis=1).to_csv("weather.csv")
    path = windpool.init(study, weather="weather.csv")
    assert data_of(path) == {"weather": "weather.csv"}
    assert windpool.plan(path).scenarios > 0


def test_bilevel_gets_test_days_after_its_period():
    ACTUAL.to_csv("a.csv")
    (50 + ACTUAL["Alta"]).rename("demand").to_csv("d.csv")
    path = windpool.init("bilevel", actual="a.csv", demand="d.csv")
    params = tomllib.loads(path.read_text(encoding="utf-8"))["params"]
    assert params["period"].split("/")[1] < params["test"].split("/")[0]
    assert windpool.plan(path).scenarios > 0


@pytest.mark.slow
@pytest.mark.parametrize("files", [(), ("--actual", "a.csv")])
def test_a_full_disk_leaves_no_part_of_a_file(files):
    ACTUAL.to_csv("a.csv")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "windpool", "init", *files],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
    )
    assert done.returncode == 1
    assert "portfolio" in done.stderr
    assert not list(Path().glob("portfolio*"))
