"""The vectorised check: what `Rechecker` does, for many optimal portfolios at once, with a row a scenario.

It knows only the plain case, one LP with no limit but `gamma` and `max_weight`, and allows half the tolerances.
Whatever it does not pass goes to `Rechecker`, which names the fault if there is one.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.answers import detail_rows
from windpool.collect.attempts import rows_at
from windpool.studies.portfolio.verify.folds import FOLD_TABLES
from windpool.studies.portfolio.verify.inputs import checked_history
from windpool.verify.compare import SLACK, UnsoundError
from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.components.contract import COLUMNS, OFF
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE, SMALLEST_OBJECTIVE
from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import InputError
from windpool_shared.results import Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.portfolio import STUDY
from windpool_shared.studies.portfolio.parameters import NEVER, PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory

_SLACK, _RELATIVE, _ABSOLUTE = SLACK / 2, 5e-10, 5e-12
_CELLS_A_BLOCK = 100_000
"""So few that a block's errors stay in the processor's cache."""
_FEWEST_ROWS = 8
_ABSENT = (*COLUMNS, "mix_cost", "skip_idle", *(name for name, value in OFF.items() if value is None))


class VectorisedRechecker:
    """Flags the stored answers that it proves sound."""

    def __init__(self, dataset: Dataset) -> None:
        self._histories = SetupCache[PortfolioParameters, PoolHistory](
            STUDY.setup, lambda one: checked_history(one, dataset)
        )

    def __call__(self, stored: pa.Table) -> Flags:
        sound, plain = np.zeros(len(stored), dtype=bool), np.flatnonzero(_is_plain(stored))
        numbered = rows_at(stored.select(STUDY.setup), plain).append_column("place", pa.array(plain))
        for of_one_setup in numbered.group_by(STUDY.setup, use_threads=False).aggregate([("place", "list")])[
            "place_list"
        ]:
            if len(places := of_one_setup.values.to_numpy()) < _FEWEST_ROWS:
                continue
            rows = rows_at(stored, places).combine_chunks()
            try:
                parameters = PortfolioParameters.model_validate(rows.select(STUDY.setup).slice(0, 1).to_pylist()[0])
                with np.errstate(all="ignore"):
                    sound[places] = _are_sound(rows, self._histories(parameters))
            except (InputError, UnsoundError, ValueError, TypeError, LookupError):
                continue
        return sound


def _is_plain(stored: pa.Table) -> Flags:
    """Flag the optimal answers that have no folds, no limit but `gamma` and `max_weight`, and the proof of one LP."""
    proof = stored["proof"]
    tests = [
        pc.equal(stored["status"], Status.OPTIMAL.value),
        pc.equal(stored["refit"], NEVER),
        *(pc.equal(pc.list_value_length(stored[name]).fill_null(0), 0) for name in FOLD_TABLES),
        *(pc.is_null(stored[name]) for name in _ABSENT),
        *(pc.equal(stored[name], OFF[name]) for name in ("min_weight", "max_group_weight")),
        pc.is_valid(proof),
        *(pc.is_null(pc.struct_field(proof, name)) for name in ("tree", "limit_prices")),
        pc.equal(*(pc.list_value_length(pc.struct_field(proof, name)) for name in ("steps", "stress"))),
    ]
    return np.asarray(np.all([test.fill_null(False).to_numpy() for test in tests], axis=0))


def _are_sound(rows: pa.Table, history: PoolHistory) -> Flags:
    shares, sound = _shares(rows, history)
    means = history.train.actual.mean(axis=0)
    caps, floors = _numbers(rows["max_weight"]), _numbers(rows["gamma"]) * means.max()
    sound &= (shares.max(axis=1) <= caps + _SLACK) & (shares @ means >= floors - _SLACK)
    sound &= (_numbers(rows["sites"]) == len(means)) & (_numbers(rows["sites_used"]) == (shares > USED_SHARE).sum(1))

    cvar, mean_error, slopes = _in_training(rows, history, shares)
    price = np.maximum(_numbers(pc.struct_field(rows["proof"], "floor_price")), 0)
    bound = np.maximum(_least_over_shares(slopes - price[:, None] * means, caps) + price * floors, 0)
    gap = np.maximum(cvar - bound, 0) / np.maximum(np.abs(cvar), SMALLEST_OBJECTIVE)
    sound &= (gap <= _numbers(rows["gap"]) + _SLACK) & (gap <= OPTIMALITY_TOLERANCE / 2)
    for name, value in {
        "cvar": cvar,
        "mean_train": shares @ means,
        "error_train": mean_error / (shares @ means),
    }.items():
        sound &= _close(rows[name], value)
    return np.asarray(sound & (shares @ means > 0) & _hold_on_test(rows, history, shares))


def _shares(rows: pa.Table, history: PoolHistory) -> tuple[Floats, Flags]:
    """Return a row of shares for each scenario, and whether they are shares at all."""
    entries, owners = detail_rows(rows, "portfolio_weights")
    sites = pc.index_in(entries["site"], pa.array(history.names)).fill_null(-1).to_numpy()
    shares, named = np.zeros((len(rows), len(history.names))), np.zeros((len(rows), len(history.names)), dtype=bool)
    shares[owners, sites], named[owners, sites] = _numbers(entries["weight"]), True
    sound = (named.sum(axis=1) == np.bincount(owners, minlength=len(rows))) & (shares.min(axis=1) >= 0)
    sound[owners[sites < 0]] = False
    return shares, sound & (np.abs(shares.sum(axis=1) - 1) <= _SLACK)


def _in_training(rows: pa.Table, history: PoolHistory, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the CVaR, the mean absolute error, and a linear function of the shares that never passes the CVaR."""
    errors = history.train.actual - history.train.forecast
    tails, proof = (1 - _numbers(rows["alpha"])) * len(errors), rows["proof"].combine_chunks()
    levels, stress = _numbers(proof.field("level")), _numbers(pc.list_flatten(proof.field("stress")))
    steps = pc.list_flatten(proof.field("steps")).to_numpy()
    owners = np.repeat(np.arange(len(rows)), pc.list_value_length(proof.field("steps")).to_numpy())
    cvar, mean_error, slopes = np.empty(len(rows)), np.empty(len(rows)), np.empty(shares.shape)
    for block in _blocks(len(rows), len(errors)):
        mix_errors, tail = shares[block] @ errors.T, tails[block, None]
        losses = np.abs(mix_errors)
        weights = np.sign(mix_errors) * (losses > levels[block, None])
        own = slice(*np.searchsorted(owners, [block.start, block.stop]))
        weights[owners[own] - block.start, steps[own]] = np.clip(stress[own], -1, 1)
        scale = np.maximum(np.maximum(tail, 1), np.abs(weights).sum(axis=1, keepdims=True))
        slopes[block] = weights @ errors / scale
        losses.sort(axis=1)
        in_tail = np.clip(tail - np.arange(len(errors))[::-1], 0, 1)
        cvar[block], mean_error[block] = np.einsum("ij,ij->i", in_tail, losses) / tails[block], losses.mean(axis=1)
    return cvar, mean_error, np.where(np.isnan(levels)[:, None], np.nan, slopes)


def _least_over_shares(costs: Floats, caps: Floats) -> Floats:
    """Return the least of each row of costs @ x, over shares x within that row's cap.

    For any λ it is at least λ + Σ cap·min(cost − λ, 0). The best λ is the cost of the last site needed.
    """
    last_needed = np.clip(np.nan_to_num(np.ceil(1 / caps)), 1, costs.shape[1]).astype(np.int64) - 1
    marginal = np.sort(costs, axis=1)[np.arange(len(costs)), last_needed]
    return np.asarray(marginal + caps * np.minimum(costs - marginal[:, None], 0).sum(axis=1))


def _hold_on_test(rows: pa.Table, history: PoolHistory, shares: Floats) -> Flags:
    """Flag the rows whose test metrics and years are right. Neighbours with the same shares are worked out once."""
    test, years = history.test, history.test.years
    is_new = np.append(True, (shares[1:] != shares[:-1]).any(axis=1))
    mixes, of_row = shares[is_new], np.cumsum(is_new) - 1
    errors, centred = test.actual - test.forecast, test.actual - test.actual.mean(axis=0)
    steps = np.array([span.stop - span.start for span in years.values()])
    absolute, squares = np.empty((len(mixes), len(years))), np.empty(len(mixes))
    for block in _blocks(len(mixes), len(errors)):
        losses, deviations = np.abs(mixes[block] @ errors.T), mixes[block] @ centred.T
        absolute[block] = np.add.reduceat(losses, np.cumsum(steps) - steps, axis=1)
        squares[block] = np.einsum("ij,ij->i", deviations, deviations)
    absolute, squares = absolute[of_row], squares[of_row]
    output = shares @ np.array([test.actual[span].sum(axis=0) for span in years.values()]).T
    total = output.sum(axis=1)
    expected = {
        "mean_test": total / len(errors),
        "std_test": np.sqrt(squares / len(errors)),
        "error_test": absolute.sum(axis=1) / total,
        "alone_error_test": shares @ np.abs(errors).sum(axis=0) / total,
    }
    sound = (output > 0).all(axis=1) & np.all([_close(rows[name], value) for name, value in expected.items()], axis=0)

    entries, owners = detail_rows(rows, "portfolio_years")
    if not np.array_equal(owners, np.repeat(np.arange(len(rows)), len(years))):
        return np.zeros(len(rows), dtype=bool)
    by_year = {"year": np.array(list(years)), "steps": steps, "mean": output / steps, "error": absolute / output}
    for name, value in by_year.items():
        sound &= _close(entries[name], np.broadcast_to(value, output.shape).ravel()).reshape(output.shape).all(axis=1)
    return np.asarray(sound)


def _blocks(rows: int, steps: int) -> list[slice]:
    size = max(_CELLS_A_BLOCK // steps, _FEWEST_ROWS)
    return [slice(first, first + size) for first in range(0, rows, size)]


def _numbers(column: pa.ChunkedArray | pa.Array) -> Floats:
    """Return a column with NaN for null, which fails every comparison."""
    return np.asarray(column.to_numpy(zero_copy_only=False), dtype=float)


def _close(stored: pa.ChunkedArray, expected: Floats | Ints) -> Flags:
    allowed = np.maximum(_RELATIVE * np.abs(expected), _ABSOLUTE)
    return np.asarray(np.isfinite(expected) & (np.abs(_numbers(stored) - expected) <= allowed))
