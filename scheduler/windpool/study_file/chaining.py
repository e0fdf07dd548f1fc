"""`weights = "sweep:NAME"`: the shares that an earlier sweep has found, put in place of its name.

A scenario's id then rests on the shares themselves, and a worker needs nothing of that sweep. A portfolio's limits
travel with its shares, so that a study which would break them is refused, and its transmission losses apply here too.
Shares are shares of capacity, so a site that has none here keeps the one that the mix was chosen on.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from windpool.collect.pinning import is_finished, read_version, unfinished_notice
from windpool.collect.view import Row, SweepView
from windpool.outputs import outputs_of
from windpool.reading.load import LoadedData
from windpool.settings import PathLike, store_location
from windpool.study_file.validation import validated
from windpool.unported.scenarios import Scenarios, given
from windpool_shared.components.contract import ContractLimits
from windpool_shared.components.idle import without_output
from windpool_shared.components.mixes import Mix, Terms, fillable_mw, megawatts
from windpool_shared.components.transmission import TRANSMISSION, Transmission, delivered_dataset
from windpool_shared.data import pools
from windpool_shared.data.dataset import OUTPUT_KEYS, Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.errors import Faults, InputError, RunError
from windpool_shared.phrases import counted, listed, name_key, quoted
from windpool_shared.store import open_store
from windpool_shared.store.versions import SweepState
from windpool_shared.studies import find_study, study_names
from windpool_shared.times import Period


class Chain:
    def __init__(self, store: PathLike | None, faults: Faults) -> None:
        self._store, self._faults = store, faults
        self.notices: list[str] = []
        self._transmissions: dict[Transmission | None, None] = {}
        """The losses that the mixes taken so far were chosen under."""
        self._for_the_data: Transmission | None = None
        self._capacities: dict[str, set[float]] = {}
        """By `name_key`: each site's capacities in the sweeps and periods that the mixes were chosen on."""
        self._sizes_mw: list[float] = []
        self._sets_pool = False

    def resolved(self, content: Mapping[str, Any]) -> dict[str, Any]:
        """What has another shape than it should is left for the grid's checks."""
        self._sets_pool = _sets(content, "pool")
        tables = {key: self._table(content[key], f"[{key}]") for key in ("params", "grid") if key in content}
        if isinstance(cases := content.get("cases"), list):
            tables["cases"] = [self._table(case, f"[[cases]] case {n},") for n, case in enumerate(cases, start=1)]
        with self._faults.catching("weights"):
            return self._with_losses({**content, **tables})
        return {**content, **tables}

    def delivered(self, data: LoadedData) -> LoadedData:
        """Return the data as the mixes know it: on their capacities, and after any losses that the study cannot set."""
        data = replace(data, dataset=self._rated(data.dataset))
        if self._sizes_mw:
            sizes = " to ".join(dict.fromkeys(map(megawatts, (min(self._sizes_mw), max(self._sizes_mw)))))
            self._tell(f"weights: at these shares, the sites as they stand can fill a pool of at most {sizes}.")
        if self._for_the_data is None:
            return data
        sites = data.dataset.sites
        if unplaced := list(compress(sites.names, np.isnan(sites.latitude + sites.longitude))):
            raise InputError(
                f"weights: the shares were chosen with transmission losses, and there are no coordinates for "
                f"{listed(map(quoted, unplaced))}. Give latitude and longitude in the sites table."
            )
        self.notices.append(_loss_notice(self._for_the_data))
        return replace(data, dataset=delivered_dataset(data.dataset, self._for_the_data))

    def _rated(self, dataset: Dataset) -> Dataset:
        """Give unrated sites the mixes' capacities. A peak of other days would make other mixes of the same shares."""
        sites = dataset.sites
        known = {
            name: self._capacities[key]
            for name in sorted(sites.unrated_names)
            if (key := name_key(name)) in self._capacities
        }
        if not known:
            return dataset
        if unsettled := [name for name, capacities in known.items() if len(capacities) > 1]:
            raise InputError(
                f"weights: {listed(map(quoted, unsettled))}: there is no capacity, and these mixes were chosen on "
                "periods with different peaks. Give capacity_mw in a sites table and run both studies again, or pick "
                'the mixes of one period, as in { each = "NAME", train = ["FIRST DAY", "LAST DAY"] }.'
            )
        self._tell(f"weights: {listed(map(quoted, known))}: the capacity that the shares were chosen on is kept here.")
        return _with_capacities(dataset, {name: min(capacities) for name, capacities in known.items()})

    def _with_losses(self, content: dict[str, Any]) -> dict[str, Any]:
        """Losses apply to the whole sweep, so that other shares and single sites are compared like with like."""
        if not any(self._transmissions) or content.get("study") not in study_names():
            return content
        has_parameters = "loss_per_100km" in find_study(content["study"]).parameters.model_fields
        if has_parameters and any(_sets(content, name) for name in TRANSMISSION):
            self.notices.append("weights: this file's own transmission losses apply, and not those of the portfolio.")
            return content
        transmission, *others = self._transmissions
        if others or transmission is None:
            raise InputError(
                "these mixes were chosen under different transmission losses, and a sweep has only one. "
                'Pick them, as in { each = "NAME", loss_per_100km = 0.01 }.'
            )
        if not has_parameters:
            self._for_the_data = transmission
        elif isinstance(params := content.get("params", {}), dict):
            self.notices.append(_loss_notice(transmission))
            return content | {"params": params | transmission._asdict()}
        return content

    def _table(self, table: Any, place: str) -> Any:
        if not isinstance(table, dict) or "weights" not in table:
            return table
        with self._faults.catching(f"{place} weights"):
            if place != "[grid]":
                return table | {"weights": self._mixes(table["weights"], several=False)[0]}
            if not isinstance(table["weights"], list):
                return table
            return table | {"weights": [mix for one in table["weights"] for mix in self._mixes(one, several=True)]}
        return {key: value for key, value in table.items() if key != "weights"}

    def _mixes(self, value: Any, several: bool) -> list[Any]:
        if isinstance(value, str) and value.startswith(("sweep:", "each:")):
            value = dict([value.split(":", 1)])
        if not isinstance(value, dict) or not isinstance(name := value.get("each", value.get("sweep")), str):
            return [value]
        if "each" in value and not several:
            raise InputError(f'"each:{name}" stands for several mixes. Move it to a list under [grid].')
        wanted = {key: one for key, one in value.items() if key not in ("each", "sweep")}

        def read(state: SweepState, view: SweepView) -> tuple[list[str], "Chain"]:
            if not is_finished(state, view):
                raise InputError(unfinished_notice(state))
            # A reading that has to be done again must leave no capacity or notice of the other version behind.
            chain = copy.deepcopy(self, {id(self._faults): self._faults})
            return chain._found(view, wanted, "each" in value), chain

        try:
            mixes, chain = read_version(open_store(store_location(self._store)), name.strip(), read)
        except RunError as error:
            raise InputError(str(error)) from None
        vars(self).update(vars(chain))
        return mixes

    def _found(self, view: SweepView, wanted: Row, each: bool) -> list[str]:
        name, best_by = view.record.name, outputs_of(view.study).best_mix_by
        if best_by is None:
            raise InputError(f"{quoted(name)} is a {view.study.name} sweep. Name a portfolio or frontier sweep.")
        scenarios = Scenarios(view)
        rows = _matching(view, scenarios, wanted)
        details = scenarios.details(f"{view.study.name}_weights", rows)
        if not (rows := [row for row in rows if min(one["weight"] for one in details[row["scenario"]]) >= 0]):
            raise InputError(f"those mixes of {quoted(name)} have short positions, which no plant can. Take long_only.")
        if not each and len(rows) > 1:
            count, rows = len(rows), [min(rows, key=lambda row: float("inf") if row[best_by] is None else row[best_by])]
            self.notices.append(
                f"weights: of {counted(count, 'scenario')} of {name}, that with the least {best_by} is taken: "
                f"{rows[0]['scenario']}.{scenarios.at(rows[0])}"
            )
        return [self._mix(view, row, details[row["scenario"]]).text() for row in rows]

    def _tell(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)

    def _mix(self, view: SweepView, row: Row, weights: list[Row]) -> Mix:
        label, shares = f"{view.record.name}/{row['scenario']}", {one["site"]: one["weight"] for one in weights}
        sites = self._fitted_sites(view, row.get("train") or row.get("period"))
        if math.isfinite(size_mw := fillable_mw(Mix(label, shares).of(sites.names), sites.capacity_mw)):
            self._sizes_mw.append(size_mw)
        # A frontier sweep has none of these columns, and an earlier release's portfolio has them null.
        limits = ContractLimits(**{key: row[key] for key in ContractLimits.model_fields if row.get(key) is not None})
        self._transmissions[limits.transmission] = None
        # With max_weight alone, the text stays as it was released: scenario ids rest on it.
        if limits.limits_set() in ([], ["max_weight"]):
            if limits.max_weight < 1 and self._sets_pool:
                self._tell(f"weights: a narrower pool can raise a share above max_weight = {limits.max_weight:g}.")
            return Mix(label, shares)
        return Mix(label, shares, _terms(limits, sites, shares))

    def _fitted_sites(self, view: SweepView, period: str | None) -> Sites:
        """Return the sites with the capacities that a mix of this period was chosen on, and remember those."""
        dataset = view.dataset
        if period is None:
            return dataset.sites
        sites = dataset.known_during(Period.parse(period)).sites
        has_capacity = np.isfinite(sites.capacity_mw) & ~(sites.unrated & without_output(dataset, period))
        for site in np.flatnonzero(has_capacity).tolist():
            self._capacities.setdefault(name_key(sites.names[site]), set()).add(float(sites.capacity_mw[site]))
        return sites


def _with_capacities(dataset: Dataset, capacity_mw: Mapping[str, float]) -> Dataset:
    """Return the data set with these unrated sites rated, and their output turned from MW into capacity factors."""
    sites = dataset.sites
    divisors = np.array([capacity_mw.get(name, 1.0) for name in sites.names])
    rated = replace(
        sites,
        capacity_mw=np.where([name in capacity_mw for name in sites.names], divisors, sites.capacity_mw),
        unrated_names=sites.unrated_names.difference(capacity_mw),
    )
    factors = {
        name: replace(series, values=series.values / divisors[:, None])
        for name, series in dataset.given.items()
        if name in OUTPUT_KEYS
    }
    return replace(dataset, sites=rated, given={**dataset.given, **factors})


def _loss_notice(transmission: Transmission) -> str:
    return f"weights: as in the portfolio, all output and forecasts lose {transmission}."


def _terms(limits: ContractLimits, sites: Sites, shares: Mapping[str, float]) -> Terms:
    def of_the_mix(values: Sequence[Any]) -> dict[str, Any]:
        return {name: value for name, value in zip(sites.names, values, strict=True) if name in shares}

    return Terms(
        max_weight=limits.max_weight,
        capacity_mw=of_the_mix(sites.capacity_mw.tolist()) if limits.pool_mw else {},
        groups=of_the_mix(sites.column(limits.group)) if limits.group else {},
        max_group_weight=limits.max_group_weight,
        costs=of_the_mix(sites.numbers(limits.site_cost).tolist()) if limits.site_cost else {},
        max_cost=limits.max_cost,
    )


def _sets(content: Mapping[str, Any], name: str) -> bool:
    cases = content["cases"] if isinstance(content.get("cases"), list) else []
    tables = [content.get("params"), content.get("grid"), content.get("sample"), *cases]
    return any(isinstance(table, dict) and name in table for table in tables)


def _matching(view: SweepView, scenarios: Scenarios, wanted: Row) -> list[Row]:
    faults, settings = Faults(), {key: value for key, value in wanted.items() if key != "scenario"}
    parameters, _ = validated(view.study.parameters, settings, f"in {view.record.name},", faults)
    faults.raise_any()
    spelt, rows = parameters.row() | {"scenario": wanted.get("scenario")}, scenarios.solved
    if not rows:
        raise InputError(f"no scenario of {quoted(view.record.name)} has a solution. Run that sweep first.")
    if "pool" in wanted:
        spelt["pool"] = pools.expand(spelt["pool"], view.dataset.sites, in_grid=False)[0]
    for key in wanted:
        choices = dict.fromkeys(_as_printed(given(row, key)) for row in rows)
        exact = [row for row in rows if _as_printed(given(row, key)) == _as_printed(given(spelt, key))]
        if not (rows := exact or [row for row in rows if _rounds_to(given(row, key), wanted[key])]):
            raise InputError(
                f"no solved scenario of {quoted(view.record.name)} has {key} = {wanted[key]}. "
                f"The choices are {listed(choices, 12)}."
            )
    return rows


def _as_printed(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _rounds_to(value: object, wanted: object) -> bool:
    """A number may be copied from a table that shows only three digits or more."""
    return isinstance(value, float) and any(float(f"{value:.{digits}g}") == wanted for digits in range(3, 13))
