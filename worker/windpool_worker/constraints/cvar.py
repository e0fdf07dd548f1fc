"""The CVaR's rows, for every model that has one: Rockafellar and Uryasev's threshold and excesses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from windpool_shared.arrays import Floats
from windpool_worker.solvers import Block, Model, Terms, selection_matrix


@dataclass(frozen=True, eq=False)
class Cvar:
    """The variables of a CVaR, and the weight that each excess has in it."""

    threshold: Block
    excess: Block
    weights: Floats

    @property
    def terms(self) -> Terms:
        """The terms of threshold + weights·excess, which is at least the CVaR, and equals it where it is minimised."""
        return {self.threshold: np.ones(1), self.excess: self.weights}

    def above(self, loss: Terms, cases: ArrayLike | None = None, counts: ArrayLike = 1.0) -> Terms:
        """Return the terms of excess + threshold − loss, for rows that hold them at or above the loss's constant part.

        There is a row for each of `cases`, by default all. If a case is the sum of several, `counts` says how many.
        """
        picked = np.arange(self.excess.size) if cases is None else np.asarray(cases)
        threshold = np.broadcast_to(np.asarray(counts, dtype=float), picked.shape)[:, None]
        negated = {variables: -coefficients for variables, coefficients in loss.items()}
        return {self.excess: selection_matrix(picked, self.excess.size), self.threshold: threshold, **negated}


def add_cvar(model: Model, probabilities: Floats, alpha: float, least_loss: float = -np.inf) -> Cvar:
    """Add the variables for the mean of the worst `1 − alpha` of losses, of which none counts as below `least_loss`.

    CVaR = threshold + Σ probability·excess / (1 − alpha), with excess ≥ loss − threshold and excess ≥ 0
    """
    threshold = model.variables("threshold", 1, lower=least_loss)
    return Cvar(threshold, model.variables("excess", len(probabilities)), probabilities / (1 - alpha))
