"""A sweep of small portfolios as an expert would write it without windpool: highspy, kept warm, on two processes.

python portfolio_loop.py INPUTS.npz RESULTS.parquet

It writes each point's shares, CVaR and figures out of sample. It proves nothing, cannot resume, and makes no report.
"""

import multiprocessing
import sys
from functools import partial

import highspy
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

PROCESSES = 2
ALPHA_BANDS = 100
MIXES_A_BLOCK = 16


def dual_lp(errors, means):
    """Return the LP's dual, which has a row a site, whose prices are the shares. See `portfolio.dual_shares`."""
    steps, sites = errors.shape
    ones = np.ones((steps, 1))
    rows = np.block([[errors, ones], [-errors, ones], [-np.ones(sites), 0], [-means, 0]]).T
    highs, count = highspy.Highs(), 2 * steps + 2
    for name, value in {"output_flag": False, "threads": 1, "presolve": "off", "solver": "simplex"}.items():
        highs.setOptionValue(name, value)
    highs.addVars(count, np.r_[np.zeros(2 * steps), -np.inf, 0], np.r_[np.ones(2 * steps), np.inf, np.inf])
    highs.changeColCost(count - 2, -1)
    for row in rows:
        highs.addRow(0, np.inf, count, np.arange(count, dtype=np.int32), row)
    return highs


def solve_points(actual, errors, train_steps, points):
    """Return a row a point: its CVaR, its mean, deviation and error out of sample, and its shares."""
    means, sites = actual[:train_steps].mean(axis=0), actual.shape[1]
    highs, solved, solve_of_point = dual_lp(errors[:train_steps], means), [], []
    last_alpha, last_floor, reached = None, 0.0, 0.0
    for alpha, floor in (points * [1, means.max()]).tolist():
        # A mix stays the best while the floor on output rises to what it already yields.
        if alpha != last_alpha or not last_floor <= floor <= reached:
            highs.changeRowBounds(sites, -np.inf, tail := (1 - alpha) * train_steps)
            highs.changeColCost(2 * train_steps + 1, -floor)
            highs.run()
            shares = highs.getSolution().row_dual[:sites]
            solved.append([-highs.getObjectiveValue() / tail, *shares])
            last_alpha, last_floor, reached = alpha, floor, means @ shares
        solve_of_point.append(len(solved) - 1)
    cvars, mixes = np.hsplit(np.array(solved), [1])
    mean = mixes @ actual[train_steps:].mean(axis=0)
    deviation = np.sqrt((mixes @ np.cov(actual[train_steps:].T, bias=True) * mixes).sum(axis=1))
    test_errors, blocks = errors[train_steps:].T.copy(), np.array_split(mixes, len(mixes) // MIXES_A_BLOCK + 1)
    error = np.concatenate([np.abs(block @ test_errors).mean(axis=1) for block in blocks]) / mean
    return np.c_[cvars, mean, deviation, error, mixes][solve_of_point]


def main(inputs, results):
    given = np.load(inputs)
    alpha, gamma = (points := given["points"]).T
    # Neighbours follow each other, so that a warm start needs few pivots.
    is_grid = len(np.unique(alpha)) < len(alpha)
    points = points[np.lexsort((gamma, alpha if is_grid else (alpha * ALPHA_BANDS).round()))]
    solve = partial(solve_points, given["actual"], given["errors"], int(given["train_steps"]))
    with multiprocessing.get_context("fork").Pool(PROCESSES) as pool:
        rows = np.c_[points, np.vstack(pool.map(solve, np.array_split(points, 4 * PROCESSES)))]
    names = ["alpha", "gamma", "cvar", "mean_test", "std_test", "error_test"]
    names += [f"share_{site}" for site in range(rows.shape[1] - len(names))]
    pq.write_table(pa.table(dict(zip(names, rows.T, strict=True))), results)


if __name__ == "__main__":
    main(*sys.argv[1:])
