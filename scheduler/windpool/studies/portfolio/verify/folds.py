"""Refitted scenarios. Each fold is proved as the plain scenario of its days, which are worked out here anew."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from itertools import groupby
from json import loads
from typing import Any, NamedTuple

import numpy as np

from windpool.collect.view import Row
from windpool.studies.portfolio.verify import Rechecker, relative_error
from windpool.studies.portfolio.verify.bound import cvar
from windpool.verify.compare import UnsoundError, count_used, differences, row_differences, shares_of, unsolved_faults
from windpool.verify.inputs import arriving_shares, check_input
from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.data.window import Window, window
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, Status
from windpool_shared.studies.portfolio import STUDY
from windpool_shared.studies.portfolio.parameters import NEVER, SETTING, PortfolioParameters
from windpool_shared.studies.portfolio.problem import SERIES, PoolHistory, sites_in_test
from windpool_shared.times import Period

FOLD_TABLES = ("portfolio_folds", "portfolio_fold_weights")


class _Fold(NamedTuple):
    name: str
    train: str
    test: str
    capacity_mw: Floats
    """Of all the data's sites, as its training days know them."""
    steps: Window
    """Its test steps, of all the data's sites and before any losses."""


def _folds(dataset: Dataset, setting: Mapping[str, Any]) -> Iterator[_Fold]:
    """Yield the months or quarters of `test` that have a complete step, by going through its days."""
    quarterly, test = setting["refit"] == "quarter", Period.parse(setting["test"])
    for name, own in groupby(
        test.dates(), lambda day: f"{day.year}-Q{(day.month - 1) // 3 + 1}" if quarterly else day.isoformat()[:7]
    ):
        days = list(own)
        earliest = Period.parse(setting["train"]).first
        if setting["train_days"]:
            earliest = days[0] - timedelta(days=setting["train_days"])
        fitted_on, judged_on = Period(earliest, days[0] - timedelta(days=1)), Period(days[0], days[-1])
        known = dataset.known_during(fitted_on)
        if len((steps := window(known, SERIES, judged_on, setting["resolution"])).starts):
            yield _Fold(name, str(fitted_on), str(judged_on), known.sites.capacity_mw, steps)


def _as_plain(parameters: PortfolioParameters, fold: _Fold) -> PortfolioParameters:
    return parameters.model_copy(update={"train": fold.train, "test": fold.test, "refit": NEVER, "train_days": None})


class _Sums(NamedTuple):
    """What one fold adds to its scenario's metrics."""

    output: Floats
    forecast: Floats
    years: Ints
    alone_error: float
    cost: float


class ScenarioRechecker:
    """Yields the faults in any scenario's row. One without folds goes to `Rechecker` whole."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset, self._plain = dataset, Rechecker(dataset)

    def __call__(self, parameters: PortfolioParameters, row: Row) -> Iterator[Message]:
        is_plain, is_solved = parameters.refit == NEVER, row["status"] in SOLVED
        empty = FOLD_TABLES if is_plain else ("portfolio_weights", *(() if is_solved else FOLD_TABLES))
        for table in empty:
            yield from row_differences(table, row[table], [])
        if is_plain:
            yield from self._plain(parameters, row)
            return
        proofs = loads((row["proof"] or {}).get("folds") or "{}")
        folds = list(_folds(self._dataset, parameters.values_of(SETTING)))
        if is_solved:
            yield from self._solved_faults(parameters, row, folds, proofs)
            return
        yield from unsolved_faults(STUDY, row)
        if row["status"] == Status.INFEASIBLE:
            blamed = next((fold for fold in folds if fold.name in proofs), None)
            if blamed is None:
                raise UnsoundError("it is called infeasible, but its proof names no fold", "not-infeasible")
            yield from self._plain.infeasibility_faults(_as_plain(parameters, blamed), {"proof": proofs[blamed.name]})

    def _solved_faults(
        self, parameters: PortfolioParameters, row: Row, folds: list[_Fold], proofs: Row
    ) -> Iterator[Message]:
        names, stored, weights = [fold.name for fold in folds], row["portfolio_folds"], row["portfolio_fold_weights"]
        if [one["fold"] for one in stored] != names or {one["fold"] for one in weights} != set(names):
            raise UnsoundError(f"its folds are not the {len(names)} that test has", "rows")
        expected, sums, earlier = list[Row](), list[_Sums](), None
        for fold, cells in zip(folds, stored, strict=True):
            plain = _as_plain(parameters, fold)
            history, errors, means = self._plain.training(plain)
            shares = shares_of([one for one in weights if one["fold"] == fold.name], history.names)
            claim = {"proof": proofs.get(fold.name), "gap": cells["gap"], "status": row["status"]}
            yield from (one.under(f"fold {fold.name}") for one in self._plain.optimality_faults(plain, claim, shares))
            objective = cvar(errors @ shares, parameters.alpha)
            if earlier is None:
                training_error = relative_error(history.train.actual @ shares, history.train.forecast @ shares)
                first = {"cvar": objective, "mean_train": means @ shares, "error_train": training_error}
                yield from differences(row, first | {"sites": len(shares)})
            turnover = None if earlier is None else float(np.maximum(shares - earlier, 0).sum())
            sums.append(_sums(history, shares, parameters.site_cost))
            expected.append(self._fold_cells(fold, history, shares) | {"cvar": objective, "turnover": turnover})
            earlier = shares
        yield from row_differences("portfolio_folds", stored, expected, absolute=1e-9)
        greatest = {"gap": max(one["gap"] for one in stored), "sites_used": max(one["sites_used"] for one in expected)}
        yield from differences(row, greatest)
        yield from _faults_of_all_folds(row, sums, has_costs=bool(parameters.site_cost))

    def _fold_cells(self, fold: _Fold, history: PoolHistory, shares: Floats) -> Row:
        test, capacity_mw = history.test, history.capacity_mw
        rated_mw = sites_in_test(self._dataset, fold.train).capacity_mw[history.chosen]
        equal = np.where(history.fleet.unrated[history.chosen], capacity_mw / rated_mw, 1.0)
        mixes = {"error": shares, "equal_error": equal, "as_built_error": capacity_mw}
        # An unknown capacity makes the output NaN, which has no error.
        errors = {name: relative_error(test.actual @ mix, test.forecast @ mix) for name, mix in mixes.items()}
        days = {"judged_on": fold.test, "fitted_on": fold.train, "steps": len(fold.steps.starts)}
        return errors | days | {"mean": (test.actual @ shares).mean(), "sites_used": count_used(shares)}


def _sums(history: PoolHistory, shares: Floats, cost_column: str | None) -> _Sums:
    test = history.test
    years = np.repeat(list(test.years), [steps.stop - steps.start for steps in test.years.values()])
    alone_error = float((np.abs(test.actual - test.forecast) @ shares).sum())
    cost = float(history.costs(cost_column) @ shares) * len(years) if cost_column else 0.0
    return _Sums(test.actual @ shares, test.forecast @ shares, years, alone_error, cost)


def _faults_of_all_folds(row: Row, sums: list[_Sums], has_costs: bool) -> Iterator[Message]:
    output, forecast = np.concatenate([one.output for one in sums]), np.concatenate([one.forecast for one in sums])
    years, total = np.concatenate([one.years for one in sums]), output.sum()
    expected = {
        "mean_test": output.mean(),
        "std_test": float(np.sqrt(np.mean((output - output.mean()) ** 2))),
        "error_test": relative_error(output, forecast),
        "alone_error_test": sum(one.alone_error for one in sums) / total if total > 0 else None,
        "mix_cost": sum(one.cost for one in sums) / len(output) if has_costs else None,
    }
    yield from differences(row, expected)
    by_year = [
        {"year": year, "steps": own.sum(), "mean": output[own].mean()}
        | {"error": relative_error(output[own], forecast[own])}
        for year in np.unique(years).tolist()
        for own in [years == year]
    ]
    yield from row_differences("portfolio_years", row["portfolio_years"], by_year)


def held_in_each_step(
    dataset: Dataset, effect: Row, sites: Sites, members: Ints, test: Window, weights: list[Row] | None
) -> Floats:
    """Return the part of each member's capacity in `sites` that the folds' weights hold, with a row a step of `test`.

    It is NaN without weights. This also checks that `test` has the output of the folds' own steps.
    """
    names, arriving = [sites.names[site] for site in members], arriving_shares(dataset.sites, effect)
    held, output = [], np.zeros(len(members))
    for fold in _folds(dataset, effect):
        rescaling = np.where(sites.unrated, fold.capacity_mw / sites.capacity_mw, 1.0)
        output += (fold.steps.actual.sum(axis=0) * rescaling * arriving)[members]
        own = [one for one in weights or () if one["fold"] == fold.name]
        shares = shares_of(own, names) if weights else np.full(len(members), np.nan)
        held.append(np.tile(shares / rescaling[members], (len(fold.steps.starts), 1)))
    check_input("actual", test.actual.sum(axis=0)[members], output)
    return np.vstack(held)
