"""The efficient frontier against skfolio, the cloud's memory, and the report as the sites grow. HiGHS; Linux only.

uv run --group benchmark python -m tests.benchmarks.frontier [--parks FILE] [peer] [sites]
"""

import argparse
import logging
import sys
import tempfile
import time
import warnings
from pathlib import Path

from tests.benchmarks.measuring import Verdicts, in_child, largest_difference, sweep_in_process, timed
from tests.report.undrawn import undrawn_settings

HERE = "tests.benchmarks.frontier"


def parks(file):
    """The data and the period. NVE's sites table lies beside its file of output."""
    if file is None:
        return {"source": "synthetic", "count": 58, "years": 1}, "2021-01-01/2021-12-31"
    sites = str(Path(file).with_name("sites.csv"))
    return {"actual": file, "columns": "{site}_production", "unit": "kWh", "sites": sites}, "2021-01-01/2021-12-31"


def loaded(data):
    from windpool.reading.load import load_data
    from windpool.reading.spec import DataSpec

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    return load_data(DataSpec(**data), Path()).dataset


def frontier_sweep(file):
    data, period = parks(file)
    study = {"study": "frontier", "data": data, "params": {"period": period}, "grid": {"target": "span:50"}}
    return sweep_in_process(study, "target", "std")


def frontier_models(file, targets):
    """From the same hours in memory to 50 mixes. With no targets: skfolio's own, on the efficient branch alone."""
    import numpy as np
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    from windpool_shared.studies.frontier import STUDY
    from windpool_worker.solvers import Engines, Solver
    from windpool_worker.studies import frontier

    data, period = parks(file)
    dataset, solver = loaded(data), Solver(Engines(), "highs", 3_600)
    assets = frontier.prepare(STUDY.parameters(period=period), dataset).choice.assets
    output = assets.deviations + assets.means

    def peer():
        if not targets:
            return MeanRisk(risk_measure=RiskMeasure.VARIANCE, efficient_frontier_size=50).fit(output).weights_
        rows = {"left_inequality": np.array([assets.means, -assets.means]), "risk_measure": RiskMeasure.VARIANCE}
        return [MeanRisk(**rows, right_inequality=np.array([one, -one])).fit(output).weights_ for one in targets]

    def own():
        setup = frontier.prepare(scenarios[0], dataset)
        return [frontier.solve(one, setup, solver).metrics["std"] for one in scenarios]

    mixes = peer()
    means = targets or (mixes @ assets.means).clip(max=assets.means.max()).tolist()
    scenarios = [STUDY.parameters(period=period, target=mean) for mean in means]
    seconds = np.median([[timed(own)[0], timed(peer)[0]] for _ in range(7)], axis=0)
    difference = largest_difference(own(), [(output @ shares).std() for shares in mixes])
    return {"seconds": seconds.tolist(), "difference": difference}


def whole_cloud(file):
    """A sweep with no target measures every mix."""
    data, period = parks(file)
    study = {"study": "frontier", "data": data, "params": {"period": period}}
    return sweep_in_process(study | {"grid": {"risk": ["std", "left", "right", "skew"]}}, "cloud_mixes", repeats=1)


def frontier(verdicts, options):
    file = options.parks and str(Path(options.parks).resolve())
    sweep = in_child(HERE, "frontier_sweep", file)
    verdicts.note(f"50 points as a whole sweep, with reading, a worker and the tables: {sweep['seconds']:.2f} s")
    for what, targets in (("across the sites' means", sweep["target"]), ("of the efficient branch", None)):
        own, peer = (found := in_child(HERE, "frontier_models", file, targets))["seconds"]
        verdicts.note(f"50 points {what}: {own:.3f} s, skfolio {peer:.2f} s")
        verdicts.at_least("times faster than skfolio", peer / own, 10)
        verdicts.at_most("difference in std", found["difference"], 1e-4)
    cloud = in_child(HERE, "whole_cloud", file, watch_memory=True)
    verdicts.note(f"{cloud['cloud_mixes'][-1]:,.0f} mixes under four measures: {cloud['seconds']:.0f} s")
    verdicts.at_most("GB", cloud["peak_bytes"] / 1e9, 1)


def solve_sites(count, store):
    """The demo's grid. Its searches are cut short, since their mixes take no less time to report than better ones."""
    import windpool

    logging.disable(logging.WARNING)
    study = {
        "study": "frontier",
        "data": {"source": "synthetic", "count": count, "years": 1},
        "params": {"samples": 200, "time_limit": 0.05},
        "grid": {"risk": ["std", "left", "right", "skew"], "target": "span:12"},
    }
    table = windpool.run(study, store=store, solver="highs", jobs=1, report=False)["frontier"]
    return {"unsolved": int(table["std"].isna().sum())}


def report_sites(store):
    """CPU seconds of making the tables and the report again, without Python's start."""
    import windpool

    sweep, started = windpool.open_sweep("frontier", store=store), time.process_time()
    report = sweep.report(output=f"{store}/report.html")
    return {"seconds": time.process_time() - started, "undrawn": undrawn_settings(report)}


def sites(verdicts, _):
    seconds = {}
    for count in (29, 290, 870):
        with tempfile.TemporaryDirectory() as store:
            found = in_child(HERE, "solve_sites", count, store) | in_child(HERE, "report_sites", store)
        seconds[count] = found["seconds"]
        verdicts.note(f"the report of {count} sites: {found['seconds']:.2f} CPU seconds")
        verdicts.at_most("scenarios unsolved and figures not drawn", found["unsolved"] + found["undrawn"], 0)
    verdicts.at_most("time for ten times the sites", seconds[290] / seconds[29], 15)


def main():
    parts = {"peer": frontier, "sites": sites}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--parks", metavar="FILE", help="NVE's output of 2021, beside sites.csv; else a made-up fleet")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Of {', '.join(parts)}. By default all.")
    options = parser.parse_args()
    chosen = options.parts or list(parts)
    verdicts = Verdicts("highspy", *["skfolio"] * ("peer" in chosen))
    for part in chosen:
        parts[part](verdicts, options)
    sys.exit(int(verdicts.missed > 0))


if __name__ == "__main__":
    main()
