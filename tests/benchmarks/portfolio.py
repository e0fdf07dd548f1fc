"""The portfolio sweep against the plain LP, skfolio, the LP's dual and cvqp, and how it grows. HiGHS only; Linux only.

uv run --group benchmark python -m tests.benchmarks.portfolio [--peer-points N] [--refits]
"""

import argparse
import itertools
import logging
import statistics
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial

from tests.benchmarks.measuring import Verdicts, command_seconds, in_child, timed

ALPHAS = [0.1, 0.5, 0.9]
GAMMAS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99]
GRID = list(itertools.product(ALPHAS, GAMMAS))
SITES = 98
CVQP_SECONDS = 8
REFIT_POINTS = [(0.9, 0.9), (0.9, 0.5), (0.5, 0.5), (0.1, 0.9)]
HERE = "tests.benchmarks.portfolio"


def study(sites, years, grid):
    """Training and test are both all the hours, so that the LP has every one of them."""
    period = ["2021-01-01", f"{2020 + years}-12-31"]
    data = {"source": "synthetic", "count": sites, "years": years}
    return {
        "study": "portfolio",
        "data": data,
        "params": {"train": period, "test": period},
        "sample" if "n" in grid else "grid": grid,
    }


def sweep(sites, years, grid, jobs=1, repeats=1):
    """Wall time of a run into an empty store: making the data, starting workers, solving, storing, collecting."""
    from windpool import run

    logging.disable(logging.WARNING)
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as store:
            options = {"store": store, "solver": "highs", "jobs": jobs, "report": False}
            seconds, done = timed(run, study(sites, years, grid), **options)
            times.append(seconds)
            table = done["portfolio"]
            if not (table["status"] == "optimal").all():
                sys.exit("A scenario is not optimal.")
            resolved = run(study(sites, years, grid), **options).solved if len(table) > 1 else None
    return {
        "seconds": statistics.median(times),
        "solving": float(table["seconds"].sum()),
        "scenarios": len(table),
        "cvar": table["cvar"].tolist()[: len(GRID)],
        "sites_used": int(table["sites_used"].max()),
        "resolved": resolved,
    }


def whole_command():
    """The same sweep from the shell, with the interpreter's start and the report."""
    text = (
        f'study = "portfolio"\ndata = {{ source = "synthetic", count = {SITES}, years = 1 }}\n'
        'params = { train = "2021-01-01/2021-12-31", test = "2021-01-01/2021-12-31" }\n'
        f"grid = {{ alpha = {ALPHAS}, gamma = {GAMMAS} }}"
    )
    with tempfile.TemporaryDirectory() as folder:
        return {"seconds": statistics.median(command_seconds(text, f"{folder}/{n}") for n in range(3))}


def refits(repeats=5):
    """CPU seconds of the worker's `prepare` and `solve`, at each of REFIT_POINTS: the least of some repeats.

    The data has two years, and the second is the test. Each solve starts with nothing prepared.
    """
    from windpool.study_file.checking import check_study
    from windpool.study_file.parsing import read_study
    from windpool_shared.studies.portfolio import STUDY
    from windpool_worker.solvers import Engines, Solver
    from windpool_worker.studies import portfolio

    data = {"source": "synthetic", "count": SITES, "years": 2}
    dataset, engines = check_study(read_study({"study": "portfolio", "data": data})).data.dataset, Engines()

    def cpu_seconds(settings):
        parameters, fresh = STUDY.complete(STUDY.parameters(**settings), dataset), replace(dataset)
        started = time.process_time()
        answer = portfolio.solve(parameters, portfolio.prepare(parameters, fresh), Solver(engines, "highs", 600))
        seconds = time.process_time() - started
        if answer.status != "optimal" or len(answer.details.get("portfolio_folds", ())) != 12 * ("refit" in settings):
            sys.exit("A scenario is not optimal, or has other folds than a year's months.")
        return seconds

    kinds = {"once": {}, "all earlier days": {"refit": "month"}, "365 days": {"refit": "month", "train_days": 365}}
    seconds = {kind: [] for kind in kinds}
    for alpha, gamma in REFIT_POINTS:
        point = {"alpha": alpha, "gamma": gamma}
        rounds = [[cpu_seconds(point | settings) for settings in kinds.values()] for _ in range(repeats)]
        for kind, times in zip(kinds, zip(*rounds, strict=True), strict=True):
            seconds[kind].append(min(times))
    return {"seconds": seconds}


def judge_refits(verdicts):
    seconds = in_child(HERE, "refits")["seconds"]
    once = seconds.pop("once")
    verdicts.note(f"one scenario, fitted on a year: {statistics.mean(once) * 1e3:.0f} ms")
    for kind, times in seconds.items():
        ratios = [refitted / plain for refitted, plain in zip(times, once, strict=True)]
        verdicts.note(f"12 refits on {kind}: {statistics.mean(times) * 1e3:.0f} ms, {sum(times) / sum(once):.1f} times")
        verdicts.at_most("that, over one scenario, at the worst point", max(ratios), 6)


def peer(name, points):
    """Building and solving alone: the peers pay for no data, no start-up and no storing."""
    import numpy as np

    from windpool.reading.synthetic import make_fleet
    from windpool_shared.components import risk

    series = make_fleet(SITES, 1, 0)[1]
    errors = np.ascontiguousarray((series["actual"].values - series["forecast"].values).T)
    means = series["actual"].values.mean(axis=1)
    solve = {
        "plain": plain_shares,
        "skfolio": skfolio_shares,
        "dual": dual_shares,
        "cvqp": cvqp_shares,
        "cvqp at 1e-6": partial(cvqp_shares, abstol=1e-6, reltol=1e-6),
    }[name]
    solve(errors[:300], means, 0.5, 0.5)
    runs = [timed(solve, errors, means, *GRID[point]) for point in points]
    cvars = [risk.cvar(np.abs(errors @ shares), GRID[n][0]) for n, (_, shares) in zip(points, runs, strict=True)]
    short = [1 - means @ shares / (GRID[n][1] * means.max()) for n, (_, shares) in zip(points, runs, strict=True)]
    return {"seconds": [seconds for seconds, _ in runs], "cvar": cvars, "short_of_floor": max(*short, 0.0)}


def plain_shares(errors, means, alpha, gamma):
    import numpy as np

    from windpool_worker.solvers import Engines, SolveOptions, Solver
    from windpool_worker.studies.portfolio.formulation import plain_model
    from windpool_worker.studies.portfolio.limits import Limits

    model, shares = plain_model(errors, means, alpha, gamma, Limits(np.ones(len(means))))
    return Solver(Engines(), "highs", 3_600).solve(model, SolveOptions(interior_point=True)).value(shares)


def skfolio_shares(errors, means, alpha, gamma):
    """With each error also negated, the worst (1 − alpha) / 2 of the returns are the worst 1 − alpha of |error|."""
    import numpy as np
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    floor = {"left_inequality": -means[None], "right_inequality": np.array([-gamma * means.max()])}
    model = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=(1 + alpha) / 2, **floor)
    return model.fit(np.vstack([errors, -errors])).weights_


def dual_shares(errors, means, alpha, gamma):
    """The LP's dual, by HiGHS's simplex without presolve. It has a row a site, whose prices are the shares.

    maximise λ + floor·μ,  with errors.T @ (p − q) − λ − means·μ ≥ 0,  Σ (p + q) ≤ (1 − alpha)·steps,  0 ≤ p, q ≤ 1
    """
    import highspy
    import numpy as np
    from scipy import sparse

    steps, sites = errors.shape
    ones = np.ones((steps, 1))
    columns = sparse.csr_array(np.block([[errors, ones], [-errors, ones], [-np.ones(sites), 0], [-means, 0]]))
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = columns.shape
    lp.col_cost_ = np.append(np.zeros(2 * steps), [-1, -gamma * means.max()])
    lp.col_lower_ = np.append(np.zeros(2 * steps), [-np.inf, 0])
    lp.col_upper_ = np.append(np.ones(2 * steps), [np.inf, np.inf])
    lp.row_lower_ = np.append(np.zeros(sites), -np.inf)
    lp.row_upper_ = np.append(np.full(sites, np.inf), (1 - alpha) * steps)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = columns.indptr, columns.indices, columns.data
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "presolve": "off", "solver": "simplex"}.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    highs.run()
    return np.array(highs.getSolution().row_dual[:sites])


def cvqp_shares(errors, means, alpha, gamma, **tolerances):
    """ADMM, which proves nothing. It takes the CVaR as a limit, and not as the objective.

    The CVaR grows in step with the shares. So the most capacity y ≥ 0 with a CVaR of at most 1 has the best shares.
    """
    import cvqp
    import numpy as np

    sites = len(means)
    rows = np.vstack([np.eye(sites), means / means.max() - gamma])
    limits = np.zeros(sites + 1), np.full(sites + 1, np.inf)
    losses, settings = np.vstack([errors, -errors]), cvqp.Settings(time_limit=CVQP_SECONDS, **tolerances)
    found = cvqp.solve(None, -np.ones(sites), losses, rows, *limits, (1 + alpha) / 2, 1.0, settings=settings)
    capacity = found.x.clip(0)
    return capacity / capacity.sum()


def stronger_peers(verdicts, ours, points):
    for name in ("dual", "cvqp", "cvqp at 1e-6"):
        one = in_child(HERE, "peer", name, points)
        seconds = statistics.mean(one["seconds"])
        apart = max(abs(ours["cvar"][n] / cvar - 1) for n, cvar in zip(points, one["cvar"], strict=True))
        stopped = sum(taken >= CVQP_SECONDS for taken in one["seconds"]) if name != "dual" else 0
        verdicts.note(
            f"{name}: {seconds:.2f} s a scenario ({min(one['seconds']):.2f} to {max(one['seconds']):.2f} s), "
            f"{seconds * len(GRID) / ours['seconds']:.0f} times windpool's; CVaR up to {apart:.1g} from the optimum, "
            f"output up to {one['short_of_floor']:.1g} short of its floor"
            + (f"; {stopped} stopped at {CVQP_SECONDS} s, so that ratio is a floor" if stopped else "")
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer-points", type=int, default=len(GRID), help="time the peers on only so many points")
    parser.add_argument("--refits", action="store_true", help="time only a year of monthly refits")
    options = parser.parse_args()
    if options.refits:
        judge_refits(verdicts := Verdicts("highspy", "numpy"))
        return int(verdicts.missed > 0)
    count = options.peer_points
    points = sorted(point * 7 % len(GRID) for point in range(min(count, len(GRID))))
    verdicts = Verdicts("highspy", "skfolio", "cvqp", "numpy")
    grid = {"alpha": ALPHAS, "gamma": GAMMAS}

    ours = in_child(HERE, "sweep", SITES, 1, grid, 1, 5)
    each = ours["seconds"] / len(GRID)
    verdicts.note(f"windpool: {each * 1e3:.1f} ms a scenario, {ours['solving'] / len(GRID) * 1e3:.1f} ms of it solving")
    peers = {name: in_child(HERE, "peer", name, points) for name in ("plain", "skfolio")}
    for name, one in peers.items():
        spread = f"{min(one['seconds']):.1f} to {max(one['seconds']):.1f} s, {len(points)} points"
        verdicts.note(f"{name}: {statistics.mean(one['seconds']):.1f} s a scenario ({spread})")
        apart = max(abs(ours["cvar"][n] / cvar - 1) for n, cvar in zip(points, one["cvar"], strict=True))
        verdicts.at_most(f"largest relative difference from {name}'s optimum", apart, 1e-6)
    faster = statistics.mean(map(min, peers["plain"]["seconds"], peers["skfolio"]["seconds"]))
    verdicts.at_least("times faster than whichever peer is faster at each point", faster / each, 200)
    stronger_peers(verdicts, ours, points)
    command = in_child(HERE, "whole_command")["seconds"]
    verdicts.note(
        f"the whole command, with start-up and report: {command:.2f} s, {faster * len(GRID) / command:.0f} times"
    )
    verdicts.at_most("scenarios that a rerun solves", ours["resolved"], 0)

    judge_refits(verdicts)

    long = in_child(HERE, "sweep", SITES, 10, grid, 1, 3)
    verdicts.note(
        f"ten years: {long['seconds']:.1f} s; solving alone grows {long['solving'] / ours['solving']:.1f} times"
    )
    verdicts.at_most("time for ten times the hours", long["seconds"] / ours["seconds"], 12)

    large = [
        in_child(HERE, "sweep", 1_000, 5, {"alpha": [a], "gamma": [g]}, watch_memory=True)
        for a, g in ((0.1, 0.5), (0.5, 0.1), (0.9, 0.9))
    ]
    slowest = max(large, key=lambda one: one["seconds"])
    verdicts.note(
        f"1,000 sites over five years, slowest of three one-scenario sweeps: {slowest['seconds']:.1f} s, "
        f"{slowest['solving']:.1f} s of it solving, {slowest['sites_used']} sites used"
    )
    verdicts.at_most(
        "that, over the plain LP of 98 sites", slowest["seconds"] / statistics.mean(peers["plain"]["seconds"]), 2
    )
    verdicts.at_most("its peak memory in GB", max(one["peak_bytes"] for one in large) / 1e9, 3)

    # No two of these share an alpha, so none can reuse another's solve.
    wide = {"n": 2_000, "alpha": [0.1, 0.9], "gamma": [0.1, 0.99]}
    rounds = [[in_child(HERE, "sweep", SITES, 1, wide, jobs, cores=2)["seconds"] for jobs in (1, 2)] for _ in range(3)]
    verdicts.note("2,000 scenarios on 1 and 2 jobs: " + "; ".join(f"{one:.1f} and {two:.1f} s" for one, two in rounds))
    verdicts.at_least(
        "--jobs 2 over --jobs 1, median of three", statistics.median(one / two for one, two in rounds), 1.7
    )
    unshared = statistics.median(one for one, _ in rounds) / wide["n"]
    verdicts.note(
        f"on 1 job that is {unshared * 1e3:.1f} ms a scenario, {faster / unshared:.0f} times faster than the peers"
    )
    return int(verdicts.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
