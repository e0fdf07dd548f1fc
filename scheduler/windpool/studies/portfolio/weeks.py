"""Errors and output summed by week, and the bootstrap over those weeks."""

from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.intervals import FEWEST_WEEKS, Interval, percentile_interval, resample_weeks
from windpool_shared.data.window import Window
from windpool_shared.times import WEEK


@dataclass(frozen=True)
class Weekly:
    """Sums of absolute error and of output: a row a week, a column a site or a mix."""

    error: Floats
    output: Floats
    steps: int

    @classmethod
    def of_sites(cls, test: Window) -> "Weekly":
        firsts = week_starts(test)
        pairs = zip(test.actual.T, test.forecast.T, strict=True)
        errors = [np.add.reduceat(np.abs(actual - forecast), firsts) for actual, forecast in pairs]
        return cls(np.array(errors).T, np.add.reduceat(test.actual.T, firsts, axis=1).T, len(test.starts))

    @classmethod
    def of_mix(cls, test: Window, shares: Floats) -> "Weekly":
        mixed = {name: (values @ shares)[:, None] for name, values in test.series.items()}
        return cls.of_sites(Window(test.starts, test.step, test.zone, mixed))

    def among(self, chosen: Ints) -> "Weekly":
        return Weekly(self.error[:, chosen], self.output[:, chosen], self.steps)

    def alone(self, shares: Floats) -> "Weekly":
        """Return a mix of these sites in which each is settled on its own, so that no error cancels another."""
        return Weekly(self.error @ shares[:, None], self.output @ shares[:, None], self.steps)

    @property
    def means(self) -> Floats:
        return np.asarray(self.output.sum(axis=0) / self.steps)

    def relative_errors(self, counts: Floats | None = None) -> Floats:
        """Return Σ|error| / Σ output, with each week counted as often as `counts` says. NaN without output."""
        counts = np.ones(len(self.error)) if counts is None else counts
        output = counts @ self.output
        return np.asarray(counts @ self.error / np.where(output > 0, output, np.nan))


def week_starts(test: Window) -> Ints:
    """Return the first step of each week, counted from the period's start. The last week may be short."""
    return np.unique((test.starts - test.starts[0]) // WEEK, return_index=True)[1]


def cut_interval(reference: Weekly, mix: Weekly) -> Interval | None:
    """Return the bootstrap interval of 1 − the mix's relative error / the mean of those of the reference's columns.

    Whole weeks are drawn, since errors last for hours and days.
    """
    weeks = len(mix.error)
    if weeks < FEWEST_WEEKS:
        return None
    counts = resample_weeks(weeks)
    errors = reference.relative_errors(counts)
    known = ~np.isnan(errors)
    reference_mean = np.where(known, errors, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    cuts = 1 - mix.relative_errors(counts)[:, 0] / np.where(reference_mean > 0, reference_mean, np.nan)
    # Rounded, so that a pool of one site shows 0 and not −2e-16.
    return percentile_interval(cuts.round(12) + 0.0)
