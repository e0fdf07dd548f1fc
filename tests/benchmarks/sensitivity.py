"""The errors of the Sobol indices, and how often their intervals cover the truth, over many seeds.

uv run python -m tests.benchmarks.sensitivity
"""

import numpy as np

from tests.scheduler.test_sensitivity import AROUND, ISHIGAMI, covered, drawn, ishigami

SEEDS = range(200)
WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])


def sobols_g(**columns):
    return np.prod([(abs(4 * x - 2) + a) / (1 + a) for x, a in zip(columns.values(), WEIGHTS, strict=True)], axis=0)


def main():
    parts = 1 / 3 / (1 + WEIGHTS) ** 2
    product = np.prod(1 + parts)
    of_g = {"explained": parts / (product - 1), "total": parts / (1 + parts) * product / (product - 1)}
    functions = {
        "Ishigami": (ishigami, AROUND, ISHIGAMI),
        "Sobol's g": (sobols_g, {f"x{number}": (0, 1) for number in range(len(WEIGHTS))}, of_g),
    }
    print("| Function | n | Largest error: median seed | worst seed | Coverage: all indices | worst index |")
    for name, (function, spans, truths) in functions.items():
        for n in (64, 256, 4096):
            runs = [drawn(function, spans, n, seed) for seed in SEEDS]
            errors = [max(abs(found[index] - truths[index]).max() for index in truths) for found in runs]
            hits = np.mean([[covered(found, index, truths[index]) for index in truths] for found in runs], axis=0)
            print(
                f"| {name} | {n} | {np.median(errors):.3f} | {max(errors):.3f} | {hits.mean():.0%} | {hits.min():.0%} |"
            )


if __name__ == "__main__":
    main()
