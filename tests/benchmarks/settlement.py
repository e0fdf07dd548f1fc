"""The settlement study against NumPy and the plain MILP, at its largest size, and as the sites grow. HiGHS.

uv run python -m tests.benchmarks.settlement [--nrel118 FOLDER] [shapley] [signing] [large] [sites]

All times are CPU seconds.
"""

import argparse
import logging
import math
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.measuring import Verdicts, cpu_timed, in_child, largest_difference

MODULE = "tests.benchmarks.settlement"
PLAIN_SECONDS = 240


def accounts_of(folder):
    """17 members and 75 candidates over a year of hours, at assumed prices."""
    from windpool.reading.load import load_data
    from windpool.reading.spec import DataSpec
    from windpool_shared.studies.settlement import STUDY
    from windpool_shared.studies.settlement.metrics import Accounts
    from windpool_shared.studies.settlement.problem import Book

    if folder:
        runs = {"actual": "RT", "forecast": "DA"}
        files = {key: [f"{run}/{kind}/{{site}}{run}.csv" for kind in ("Wind", "Solar")] for key, run in runs.items()}
        dataset = load_data(DataSpec(**files, sites="sites.csv", price="price.csv"), Path(folder)).dataset
        settings = {"pool": "kind=wind", "candidates": "kind=pv"}
    else:
        dataset = load_data(DataSpec(source="synthetic", count=92, years=1), Path()).dataset
        settings = {"pool": f"site={'|'.join(dataset.sites.names[:17])}", "candidates": "all"}
    parameters = STUDY.complete(STUDY.parameters(**settings, spread=0.3), dataset)
    return Accounts(parameters, Book.of(parameters, dataset))


def memberships(sites):
    return (np.arange(2**sites)[:, None] >> np.arange(sites) & 1).astype(float)


def costs_by_product(errors, penalty, groups_a_block=256, steps_a_block=256):
    """Each block of groups' net errors as one matrix product, in blocks that stay in the cache."""
    members, costs = memberships(len(errors)), np.zeros(2 ** len(errors))
    for step in range(0, len(penalty), steps_a_block):
        block, weights = errors[:, step : step + steps_a_block].copy(), penalty[step : step + steps_a_block]
        net = np.empty((groups_a_block, len(weights)))
        for group in range(0, len(costs), groups_a_block):
            np.matmul(members[group : group + groups_a_block], block, out=net)
            costs[group : group + groups_a_block] += np.abs(net, out=net) @ weights
    return costs


def costs_by_halves(errors, penalty, low_sites=4):
    """The net errors of a few sites' groups, plus those of the others', by broadcasting."""
    costs = np.zeros((2 ** (len(errors) - low_sites), 2**low_sites))
    low, net = memberships(low_sites) @ errors[:low_sites], np.empty((2**low_sites, len(penalty)))
    for group, members in enumerate(memberships(len(errors) - low_sites)):
        np.add(low, members @ errors[low_sites:], out=net)
        costs[group] = np.abs(net, out=net) @ penalty
    return costs.ravel()


def numpy_shapley(errors, tariff, penalties):
    sites, members = len(errors), memberships(len(errors))
    costs, sizes = penalties(errors, tariff.penalty), members.sum(axis=1).astype(int)
    weight = np.array([1 / (sites * math.comb(sites - 1, size)) for size in range(sites)] + [0.0])
    joined, left_out = weight[sizes - 1] * costs, weight[sizes] * costs
    return errors @ tariff.linear + (joined + left_out) @ members - left_out.sum()


def shapley(folder):
    from windpool_worker.studies.settlement.enumeration import exact_shapley, group_costs

    accounts = accounts_of(folder)
    errors, tariff = accounts.book.members.errors, accounts.tariff
    methods = {
        "ours": lambda: exact_shapley(group_costs(errors, tariff)),
        "product": lambda: numpy_shapley(errors, tariff, costs_by_product),
        "halves": lambda: numpy_shapley(errors, tariff, costs_by_halves),
    }
    values = {name: method() for name, method in methods.items()}
    rounds = [{name: cpu_timed(method)[0] for name, method in methods.items()} for _ in range(5)]
    seconds = {name: statistics.median(one[name] for one in rounds) for name in methods}
    difference = max(largest_difference(values["ours"], theirs) for theirs in values.values())
    return seconds | {"difference": difference, "steps": errors.shape[1]}


def signing(folder):
    from windpool_shared.studies.settlement.metrics import gain_gap
    from windpool_worker.solvers import Engines, Solver
    from windpool_worker.studies.settlement.branch_and_cut import branch_and_cut
    from windpool_worker.studies.settlement.formulation import solve_plain
    from windpool_worker.studies.settlement.problem import Selection

    accounts, engines = accounts_of(folder), Engines()

    def choose(method):
        selection = Selection.of_signing(accounts, 10)
        group = method(selection, Solver(engines, "highs", PLAIN_SECONDS))
        saving = selection.gain(group.chosen)
        return {"saving": saving, "gap": gain_gap(saving, group.bound, selection.turnover)}

    def median_run(method):
        """Of five, or of as many as end within the time that the plain MILP is allowed."""
        runs = []
        while len(runs) < 5 and sum(seconds for seconds, _ in runs) < PLAIN_SECONDS:
            runs.append(cpu_timed(choose, method))
        return runs[0][1] | {"seconds": statistics.median(seconds for seconds, _ in runs)}

    return {
        "ours": median_run(lambda selection, solver: branch_and_cut(selection, 1e-3, 4_000, solver).group),
        "plain": median_run(lambda selection, solver: solve_plain(selection, 1e-3, solver)),
    }


def write_large_fleet(folder):
    """1,000 made-up wind sites in quarter-hours with a few gaps, and an imbalance price that moves against them."""
    from windpool.reading.synthetic import make_fleet

    sites, series = make_fleet(1_000, years=1, seed=0)
    random, times = np.random.default_rng(0), pd.date_range("2021-01-01", periods=35_040, freq="15min", name="time")
    forecast = series["forecast"].values.T.repeat(4, axis=0)
    actual = series["actual"].values.T.repeat(4, axis=0)
    actual = np.clip(actual + random.normal(0, 0.03, actual.shape), 0, 1)
    net_error = (actual - forecast).mean(axis=1)
    actual[random.integers(len(times), size=50), random.integers(len(sites), size=50)] = np.nan
    for name, factors in (("actual", actual), ("forecast", forecast)):
        pd.DataFrame((factors * sites.capacity_mw).round(2), times, sites.names).to_parquet(f"{folder}/{name}.parquet")
    pd.DataFrame({"site": sites.names, "capacity_mw": sites.capacity_mw}).to_csv(f"{folder}/sites.csv", index=False)
    price = pd.Series(random.normal(70, 30, len(times)), times, name="price")
    price.to_csv(f"{folder}/price.csv")
    (price - 500 * net_error + random.normal(0, 60, len(times))).to_csv(f"{folder}/imbalance_price.csv")
    return {}


def large(folder):
    import windpool

    logging.disable(logging.WARNING)
    data = {key: f"{folder}/{key}.parquet" for key in ("actual", "forecast")}
    data |= {key: f"{folder}/{key}.csv" for key in ("sites", "price", "imbalance_price")}
    study = {"study": "settlement", "data": data, "params": {"pricing": "dual"}}
    seconds, sweep = cpu_timed(windpool.run, study, store=f"{folder}/store", solver="highs", jobs=1)
    members, row = sweep["settlement_members"], sweep["settlement"].iloc[0]
    return {
        "seconds": seconds,
        "row": row[["status", "pooled_cost"]].to_dict(),
        "rules": sweep["settlement_rules"][["rule", "worst_excess", "excess_bound", "excess_gap"]].to_numpy().tolist(),
        "standard_error": (members["shapley_standard_error"] / members["shapley_cost"].abs()).max(),
    }


def verify_large(folder):
    import windpool

    seconds, faults = cpu_timed(windpool.open_sweep("settlement", store=f"{folder}/store").verify)
    return {"seconds": seconds, "faults": faults}


def run_sites(count, store):
    """Two scenarios of a made-up fleet over a year of hours, from making the data to the report."""
    import windpool

    logging.disable(logging.WARNING)
    data = {"source": "synthetic", "count": count, "years": 1}
    study = {"study": "settlement", "data": data, "grid": {"spread": [0.3, 0.1]}}
    running, sweep = cpu_timed(windpool.run, study, store=store, solver="highs", jobs=1)
    (verifying, faults), table = cpu_timed(sweep.verify), sweep["settlement"]
    return {
        "run": running,
        "verify": verifying,
        "faults": len(faults),
        "status": "/".join(table["status"].unique()),
        "gap": table["gap"].max(),
    }


def solve_sites(counts):
    """CPU seconds of preparing and solving one of those scenarios, after a small one that loads the kernels."""
    from windpool.reading.load import load_data
    from windpool.reading.spec import DataSpec
    from windpool_shared.studies.settlement import STUDY
    from windpool_worker.solvers import Engines, Solver
    from windpool_worker.studies import settlement

    seconds = {}
    for count in (21, *counts):
        dataset = load_data(DataSpec(source="synthetic", count=count, years=1), Path()).dataset
        parameters, started = STUDY.complete(STUDY.parameters(spread=0.3), dataset), time.process_time()
        settlement.solve(parameters, settlement.prepare(parameters, dataset), Solver(Engines(), "highs", 3_600))
        seconds[str(count)] = time.process_time() - started
    return seconds


def judge_sites(verdicts, _):
    counts, whole = (29, 290, 870), {}
    solving = in_child(MODULE, "solve_sites", counts)
    for count in counts:
        with tempfile.TemporaryDirectory() as store:
            found = in_child(MODULE, "run_sites", count, store)
        whole[count] = found["run"]
        verdicts.note(
            f"{count} sites, in CPU seconds: run {found['run']:.1f}, one scenario's solve {solving[str(count)]:.2f}, "
            f"verify {found['verify']:.1f}; {found['status']}, gap {found['gap']:.2g}"
        )
        verdicts.at_most("faults that verify finds", found["faults"], 0)
    verdicts.at_most("time for ten times the sites", whole[290] / whole[29], 15)
    verdicts.at_most("the same for solving alone", solving["290"] / solving["29"], 15)


def judge_shapley(verdicts, folder):
    found = in_child(MODULE, "shapley", folder)
    verdicts.note(
        f"Shapley values of 17 sites over {found['steps']:,} hours: {found['ours']:.3f} s; NumPy by matrix products "
        f"{found['product']:.3f} s, by broadcasting {found['halves']:.3f} s"
    )
    verdicts.at_least("times as fast as the faster", min(found["product"], found["halves"]) / found["ours"], 5)
    verdicts.at_most("largest relative difference", found["difference"], 1e-9)


def judge_signing(verdicts, folder):
    found = in_child(MODULE, "signing", folder)
    for name in ("ours", "plain"):
        verdicts.note(
            "10 of 75, {name}: {seconds:.3f} s, saving {saving:,.0f}, gap {gap:.2g}".format(name=name, **found[name])
        )
    if found["plain"]["gap"] > 1e-3:
        verdicts.note("The plain MILP was stopped before it reached the gap, so the ratio is a lower bound.")
    verdicts.at_least("times as fast as the plain MILP", found["plain"]["seconds"] / found["ours"]["seconds"], 10)
    verdicts.at_most("our gap", found["ours"]["gap"], 1e-3)
    verdicts.at_least(
        "our saving over the plain MILP's", found["ours"]["saving"] / max(found["plain"]["saving"], 1), 0.999
    )


def judge_large(verdicts, _):
    with tempfile.TemporaryDirectory() as folder:
        in_child(MODULE, "write_large_fleet", folder)
        in_child(MODULE, "solve_sites", [])  # Compiles the kernels.
        found = in_child(MODULE, "large", folder, watch_memory=True)
        checked = in_child(MODULE, "verify_large", folder, watch_memory=True)
    row = found["row"]
    verdicts.note(
        f"1,000 sites over 35,040 quarter-hours: {found['seconds']:.0f} s from the files to the report, "
        f"{row['status']}; pooled cost {row['pooled_cost']:,.0f}"
    )
    for rule, excess, bound, gap in found["rules"]:
        verdicts.note(f"{rule}: worst excess {excess:,.0f}, bound {bound:,.0f}, gap {gap:.2g}")
    verdicts.note(f"largest standard error of a Shapley value: {found['standard_error']:.2%}")
    verdicts.note(f"verify: {checked['seconds']:.0f} s, {checked['peak_bytes'] / 1e9:.2f} GB")
    verdicts.at_most("peak memory of all processes, GB", found["peak_bytes"] / 1e9, 2)
    verdicts.at_most("faults that verify finds", len(checked["faults"]), 0)


if __name__ == "__main__":
    parts = {"shapley": judge_shapley, "signing": judge_signing, "large": judge_large, "sites": judge_sites}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Of {', '.join(parts)}. By default all.")
    parser.add_argument(
        "--nrel118",
        metavar="FOLDER",
        help="NREL-118's RT and DA folders, sites.csv and price.csv; else a made-up fleet",
    )
    options = parser.parse_args()
    verdicts = Verdicts("numpy", "numba", "highspy")
    for part in options.parts or parts:
        parts[part](verdicts, options.nrel118 and str(Path(options.nrel118).resolve()))
    raise SystemExit(verdicts.missed)
