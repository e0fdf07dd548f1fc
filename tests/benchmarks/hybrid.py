"""A hybrid design's evaluation against scipy's linprog, and the search against a fine grid. Linux only.

uv run python -m tests.benchmarks.hybrid [--peer-seasons N]
"""

import argparse
import itertools
import statistics
import sys
from pathlib import Path

from tests.benchmarks.measuring import Verdicts, in_child, timed

HERE = "tests.benchmarks.hybrid"
SITES = {"wind_site": "317_WIND_1", "pv_site": "313_PV_1"}
DESIGN = {"pv_share": 0.398, "battery_mwh": 12.9, "proxy_price": 158.6}
RULES = [(1, 2.0, 0.0), (3, 5.0, 0.0), (6, 2.0, 0.05), (5, 5.0, 0.05)]
GRID = (17, 21, 21)


def prepared(**settings):
    from windpool.reading.load import load_data
    from windpool.reading.spec import DataSpec
    from windpool_shared.studies.hybrid import STUDY
    from windpool_shared.studies.hybrid.operation import Outlook

    dataset = load_data(DataSpec(source="rts-gmlc"), Path()).dataset
    parameters = STUDY.complete(STUDY.parameters(**SITES, **settings), dataset)
    return parameters, Outlook(parameters, dataset)


def value_of(parameters, outlook, design):
    from windpool_shared.studies.hybrid.metrics import valuation
    from windpool_shared.studies.hybrid.problem import Design, Plant

    plant = Plant(parameters, Design(*design), outlook.runs.top_price)
    return valuation(plant, outlook.runs, outlook.operate(plant, parameters.combine))["npv"]


def evaluation():
    """The first also samples the weather and trains the forecasters, which a sweep does once."""
    parameters, outlook = prepared(weather_samples=31)
    first, *later = (timed(value_of, parameters, outlook, DESIGN.values())[0] for _ in range(6))
    return {"first": first, "seconds": statistics.median(later), "windows": outlook.runs.clock.size}


def peer(seasons):
    """Only the time within linprog counts, and none for building its matrices."""
    import numpy as np
    from scipy import optimize

    from windpool_shared.results import Status
    from windpool_shared.studies.hybrid.metrics import valuation
    from windpool_shared.studies.hybrid.problem import Design, Plant
    from windpool_shared.studies.hybrid.resource import Runs
    from windpool_worker.solvers import Solution
    from windpool_worker.studies.hybrid import formulation

    class Linprog:
        def solve(self, model, options):
            problem = model.matrices()
            rows, equal = problem.matrix.toarray(), problem.row_lower == problem.row_upper
            limits = (rows[~equal], problem.row_upper[~equal], rows[equal], problem.row_upper[equal])
            taken, found = timed(optimize.linprog, problem.cost, *limits, np.c_[problem.lower, problem.upper])
            seconds.append(taken)
            return Solution(Status.OPTIMAL, "", found.fun, values=found.x)

    parameters, outlook = prepared(weather_samples=31)
    runs, seconds = outlook.runs, []
    plant, chosen = Plant(parameters, Design(**DESIGN), runs.top_price), np.linspace(0, 92, seasons).astype(int)
    some = Runs(runs.factors[chosen], runs.clock[chosen], runs.prices[chosen], runs.counts[chosen])
    ours = valuation(plant, some, [outlook.run(plant, run, "mwu-error") for run in chosen])
    theirs = [
        outlook.run(plant, run, "mwu-error", lambda *given: formulation.roll(Linprog(), *given)) for run in chosen
    ]
    differences = {name: abs(ours[name] / value - 1) for name, value in valuation(plant, some, theirs).items() if value}
    return {"seconds": statistics.mean(seconds), "differences": differences}


def searches(policy, penalty, reserve):
    import numpy as np

    from windpool_shared.data.cache import MemoryCache
    from windpool_worker.studies.hybrid.design_search import DesignSearch

    rule = {"ramp_policy": policy, "ramp_penalty": penalty, "reserve_share": reserve}
    parameters, outlook = prepared(period="2020-01-01/2020-03-31", **rule)
    top, shortfalls = outlook.runs.top_price, {}
    axes = map(np.linspace, (0.1, 0.1, 0), (0.9, 50, 5 * top), GRID)
    best = max(value_of(parameters, outlook, design) for design in itertools.product(*axes))
    for method, seed in itertools.product(("auto", "genetic"), range(5)):
        own = parameters.model_copy(update={"search": method, "seed": seed})
        search = DesignSearch(own, outlook.given_design(own), top, MemoryCache())
        search.run(lambda design: value_of(parameters, outlook, design))
        shortfalls.setdefault(method, []).append(1 - max(search.tried.values()) / best)
    return {"shortfalls": shortfalls, "evaluations": parameters.evaluations}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer-seasons", type=int, default=6, help="run linprog through so many of the 93 seasons")
    seasons, verdicts = parser.parse_args().peer_seasons, Verdicts("scipy", "numba")

    ours, theirs = in_child(HERE, "evaluation", watch_memory=True), in_child(HERE, "peer", seasons)
    each = ours["seconds"] / ours["windows"]
    verdicts.note(f"{ours['windows']:,} windows in {ours['seconds']:.2f} s, or {ours['first']:.1f} s with the set-up")
    verdicts.note(f"{1e6 * each:.2f} µs a window, and linprog {1e3 * theirs['seconds']:.2f} ms")
    verdicts.at_least("times faster a window", theirs["seconds"] / each, 50)
    verdicts.note(f"with the set-up: {theirs['seconds'] * ours['windows'] / ours['first']:.0f} times")
    for name in ("revenue", "penalties", "battery_damage", "npv"):
        verdicts.at_most(f"difference in {name}", theirs["differences"][name], 1e-6)
    verdicts.at_most("peak memory in GB", ours["peak_bytes"] / 1e9, 1)

    found = [in_child(HERE, "searches", *rule) for rule in RULES]
    points = GRID[0] * GRID[1] * GRID[2]
    verdicts.at_most(f"evaluations over the grid's {points:,}", found[0]["evaluations"] / points, 0.1)
    shortfalls = {
        name: [100 * one for rule in found for one in rule["shortfalls"][name]] for name in ("auto", "genetic")
    }
    for name, own in shortfalls.items():
        verdicts.note(f"{name}: short of the grid by {statistics.mean(own):.3f}% on average, {max(own):.3f}% at most")
    verdicts.at_most("the default search's worst shortfall in %", max(shortfalls["auto"]), 0.5)
    sys.exit(int(verdicts.missed > 0))


if __name__ == "__main__":
    main()
