"""The errors of the Sobol indices, and how often their intervals cover the truth, beside SALib's over many seeds.

uv run python -m tests.benchmarks.sensitivity

Each side draws its own design of the same size. SALib's intervals are its default, a bootstrap of 100 resamples.
"""

import sys

import numpy as np
import pandas as pd
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design

from tests.benchmarks.measuring import Verdicts, cpu_timed
from tests.scheduler.test_sensitivity import AROUND, ISHIGAMI, covered, drawn, ishigami
from windpool.study_file.ranges import sampled_points
from windpool_shared.store.sweeps import Sample

SEEDS = range(200)
WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])


def sobols_g(**columns):
    return np.prod([(abs(4 * x - 2) + a) / (1 + a) for x, a in zip(columns.values(), WEIGHTS, strict=True)], axis=0)


def salib_indices(function, spans, n, seed, points=None):
    """Return SALib's indices and intervals, from its own design or the given points. Like ours, they lie in 0 to 1."""
    problem = {"num_vars": len(spans), "names": list(spans), "bounds": list(spans.values())}
    options = {"calc_second_order": False, "seed": seed}
    points = points or dict(zip(spans, salib_design.sample(problem, n, **options).T, strict=True))
    found, columns = salib_analysis.analyze(problem, function(**points), **options), {}
    for index, key in (("explained", "S1"), ("total", "ST")):
        value, margin = found[key], found[f"{key}_conf"]
        columns |= {index: value, f"{index}_low": value - margin, f"{index}_high": value + margin}
    return pd.DataFrame(columns).clip(0, 1)


def describe_runs(runs, truths):
    errors = [max(abs(found[index] - truths[index]).max() for index in truths) for found in runs]
    hits = np.mean([[covered(found, index, truths[index]) for index in truths] for found in runs], axis=0)
    width = np.mean([found[f"{index}_high"] - found[f"{index}_low"] for found in runs for index in truths])
    return (
        f"largest error {np.median(errors):.4f} at the median seed and {max(errors):.3f} at the worst; intervals "
        f"{width:.4f} wide, of which {hits.mean():.0%} hold the truth, and {hits.min():.0%} for the worst index"
    )


def main():
    parts = 1 / 3 / (1 + WEIGHTS) ** 2
    product = np.prod(1 + parts)
    of_g = {"explained": parts / (product - 1), "total": parts / (1 + parts) * product / (product - 1)}
    functions = {
        "Ishigami": (ishigami, AROUND, ISHIGAMI),
        "Sobol's g": (sobols_g, {f"x{number}": (0, 1) for number in range(len(WEIGHTS))}, of_g),
    }
    verdicts = Verdicts("SALib", "numpy")
    for name, (function, spans, truths) in functions.items():
        points = sampled_points(Sample(method="sobol", n=256, seed=0, spans=spans))
        apart = drawn(function, spans, 256)[list(truths)].to_numpy()
        apart = apart - salib_indices(function, spans, 256, 0, points)[list(truths)].to_numpy()
        verdicts.at_most(f"{name}: largest difference of an index on the same points", abs(apart).max(), 1e-9)
        for n in (64, 256, 1024):
            for side, indices in (("windpool", drawn), ("SALib", salib_indices)):
                seconds, runs = zip(*(cpu_timed(indices, function, spans, n, seed) for seed in SEEDS), strict=True)
                verdicts.note(f"n = {n}, {side}: {np.mean(seconds) * 1e3:.0f} CPU ms; {describe_runs(runs, truths)}")
    return int(verdicts.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
