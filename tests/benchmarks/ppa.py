"""A promise over forty weather years, against the plain LP and PyPSA on a few. One core, HiGHS. Linux only.

uv run --group benchmark python -m tests.benchmarks.ppa [command] [pypsa] [growth] [--study FILE]

The study is 17 made-up sites, or the first scenario of FILE. `growth` is always on made-up sites. All are CPU seconds.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from tests.benchmarks.measuring import Verdicts, cpu_timed, end_at_the_cap, in_child
from windpool_shared.phrases import line

MODULE = "tests.benchmarks.ppa"
PARTS = ("command", "pypsa", "growth")
PEER_CAP_SECONDS = 120
MADE_UP = {
    "study": "ppa",
    "data": {"source": "synthetic", "count": 17, "years": 40},
    "params": {"matching": 0.9, "site_price": 50, "battery_cost": 20_000},
}


def one_scenario(file):
    """Return a study file's content with the first value of each list of its grid, and with whole paths."""
    content = tomllib.loads(file.read_text())
    paths = {key: file.parent / one for key, one in content["data"].items() if isinstance(one, str)}
    data = content["data"] | {key: str(path.resolve()) for key, path in paths.items() if path.is_file()}
    firsts = {key: values[0] for key, values in content.get("grid", {}).items()}
    return {"study": content["study"], "data": data, "params": content.get("params", {}) | firsts}


def command(study):
    """Time `windpool run` from the shell, into an empty store, with the side plans and the report."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text("\n".join(line({key: value}) for key, value in study.items()))
        words = [sys.executable, "-m", "windpool", "run", "study.toml", "--solver", "highs", "--jobs", "1"]
        return {"seconds": cpu_timed(subprocess.run, words, check=True, capture_output=True, cwd=folder)[0]}


def scenario_of(study, years=None):
    """Return the parameters and the data of the study's scenario, perhaps on only its first few years."""
    from windpool.study_file.checking import check_study
    from windpool.study_file.parsing import read_study
    from windpool_shared.studies.ppa.years import choose_years

    checked = check_study(read_study(study))
    parameters = checked.study.parameters.model_validate_json(checked.scenarios.column("parameters")[0].as_py())
    kept = choose_years(checked.data.dataset, parameters.period).counted[:years]
    return parameters.model_copy(update={"period": f"{kept[0].first}/{kept[-1].last}"}), checked.data.dataset


def fast_path(parameters, dataset, side_plans=False):
    """Return the time of the fast path with no cuts to start from, its answer, and the promise."""
    from windpool_worker.solvers import Engines, Solver
    from windpool_worker.studies import ppa

    parameters = parameters.model_copy(update={"side_plans": side_plans})
    preparing, setup = cpu_timed(ppa.prepare, parameters, dataset)
    seconds, answer = cpu_timed(ppa.solve, parameters, setup, Solver(Engines(), "highs", 3_600))
    if answer.status != "optimal":
        sys.exit(answer.message)
    return preparing + seconds, answer, ppa.Promise.of(parameters, setup.pool)


def plain_lp(study):
    from windpool_worker.solvers import Engines, Solver
    from windpool_worker.studies.ppa.formulation import plain_model

    _, answer, promise = fast_path(*scenario_of(study, 1))
    seconds, solution = cpu_timed(lambda: Solver(Engines(), "highs", 3_600).solve(plain_model(promise)[0]))
    return {"seconds": seconds, "difference": abs(solution.objective / answer.metrics["net_cost"] - 1)}


def optimise_in_pypsa(promise):
    """Return the least net cost. The battery ends each year empty."""
    import pypsa

    pool, hours = promise.pool, promise.pool.years[0].hours
    load = promise.volume_mw * np.concatenate([year.shape for year in pool.years])
    ends = np.cumsum([len(year.shape) for year in pool.years])
    costs, output = promise.costs(range(len(ends))), np.hstack([year.output for year in pool.years])
    level = np.full(len(load), np.nan)
    level[ends - 1] = 0
    n = pypsa.Network()
    n.set_snapshots(range(len(load)))
    n.snapshot_weightings.loc[:] = hours
    n.add("Bus", "buyer")
    n.add("Load", "load", bus="buyer", p_set=load)
    n.add("Generator", "unmatched", bus="buyer", p_nom=load.max(), p_max_pu=load / load.max())
    for name, factors, cost, most_mw in zip(pool.names, output, costs[:-1], pool.capacity_mw, strict=True):
        n.add(
            "Generator",
            name,
            bus="buyer",
            p_max_pu=factors,
            p_nom_extendable=True,
            p_nom_max=most_mw,
            capital_cost=cost,
        )
    battery = {"max_hours": promise.battery.hours, "efficiency_store": promise.battery.efficiency}
    battery |= {"capital_cost": costs[-1] * promise.battery.hours, "state_of_charge_set": level}
    n.add("StorageUnit", "battery", bus="buyer", p_nom_extendable=True, **battery)
    model = n.optimize.create_model()
    for start, end in zip([0, *ends[:-1]], ends, strict=True):
        unmatched = model["Generator-p"].sel(name="unmatched").isel(snapshot=slice(start, end))
        model.add_constraints(unmatched.sum() <= (1 - promise.matching) * load[start:end].sum(), name=f"year-{end}")
    options = {"threads": 1, "output_flag": False}
    model.solve(solver_name="highs", io_api="direct", **options)
    return model.objective.value


def pypsa_peer(study, years):
    import pypsa  # noqa: F401 (its import is not timed)

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    scenario = scenario_of(study, years)
    fast_path(*scenario)
    ours, answer, promise = fast_path(*scenario)
    end_at_the_cap(PEER_CAP_SECONDS, {"ours": ours, "difference": None})
    seconds, cost = cpu_timed(optimise_in_pypsa, promise)
    return {"seconds": seconds, "ours": ours, "difference": abs(cost / answer.metrics["net_cost"] - 1)}


def growth(count, resolution):
    """Time made-up sites over forty years. Quarter-hours lie on straight lines between the hours."""
    parameters, dataset = scenario_of(MADE_UP | {"data": MADE_UP["data"] | {"count": count}})
    actual = dataset.given["actual"]
    if resolution == "15min":
        quarters = np.arange(4 * actual.steps) / 4
        values = np.array([np.interp(quarters, np.arange(actual.steps), site) for site in actual.values])
        actual = replace(actual, step=900, values=values)
    scenario = parameters.model_copy(update={"resolution": resolution}), replace(dataset, given={"actual": actual})
    del dataset
    fast_path(*scenario_of(MADE_UP | {"data": MADE_UP["data"] | {"count": 2, "years": 1}}))
    return {"plan": fast_path(*scenario)[0], "with_sides": fast_path(*scenario, side_plans=True)[0]}


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--study", type=Path)
    options = parser.parse_args()
    verdicts, study = Verdicts("highspy", "pypsa"), one_scenario(options.study) if options.study else MADE_UP
    if "command" in options.parts:
        plain, ours = in_child(MODULE, "plain_lp", study), in_child(MODULE, "command", study, watch_memory=True)
        verdicts.note(f"The command: {ours['seconds']:.1f} s. The plain LP of the first year: {plain['seconds']:.1f} s")
        verdicts.at_most("the command's time over that LP's", ours["seconds"] / plain["seconds"], 1)
        verdicts.at_most("its peak memory in GB, all processes summed", ours["peak_bytes"] / 1e9, 1)
        verdicts.at_most("relative difference of the optima in that year", plain["difference"], 1e-6)
    for years in (1, 5) if "pypsa" in options.parts else ():
        got = in_child(MODULE, "pypsa_peer", study, years)
        capped = f", unsolved at the cap of {PEER_CAP_SECONDS} s" if got["difference"] is None else ""
        verdicts.note(f"Years: {years}. PyPSA: {got['seconds']:.0f} s{capped}. The fast path: {got['ours']:.2f} s")
        if not capped:
            verdicts.at_most("relative difference of the optima", got["difference"], 1e-6)
    for count, resolution in ((17, "1h"), (17, "15min"), (170, "1h")) if "growth" in options.parts else ():
        got = in_child(MODULE, "growth", count, resolution)
        verdicts.note(f"{count} sites at {resolution}: {got['plan']:.1f} s, with side plans {got['with_sides']:.1f} s")
    sys.exit(verdicts.missed > 0)


if __name__ == "__main__":
    main()
