"""`weights = "sweep:NAME"`: the shares that an earlier sweep has found, put in place of its name.

A scenario's id then rests on the shares themselves, and a worker needs nothing of that sweep. A portfolio's limits
travel with its shares, so that a study which would break them is refused, and its transmission losses apply here too.
Shares are shares of capacity, so a site that has none here keeps the one that the mix was chosen on.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from windpool.analysis.scenarios import Scenarios, given, scenarios_of
from windpool.collect.pinning import is_finished, read_version, unfinished_notice
from windpool.collect.view import Row, SweepView
from windpool.outputs import outputs_of
from windpool.reading.load import LoadedData
from windpool.settings import PathLike, store_location
from windpool.study_file.validation import validated
from windpool_shared.components.contract import ContractLimits
from windpool_shared.components.idle import without_output
from windpool_shared.components.mixes import Mix, Terms, fillable_mw, megawatts
from windpool_shared.components.transmission import TRANSMISSION, Transmission, delivered_dataset
from windpool_shared.data import pools
from windpool_shared.data.dataset import OUTPUT_KEYS, Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.errors import Faults, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed, name_key, quoted
from windpool_shared.store import open_store
from windpool_shared.store.versions import SweepState
from windpool_shared.studies import find_study, study_names
from windpool_shared.times import Period


@dataclass(frozen=True)
class _TakenMix:
    """A mix of an earlier sweep, with what it was chosen under."""

    mix: Mix
    limits: ContractLimits
    capacity_mw: dict[str, float]
    """By `name_key`: the sites' capacities in the period that it was chosen on."""
    fillable_mw: float
    """The largest pool that those sites can fill at its shares."""


class Chain:
    """Takes the mixes that a study file names from the store, and then fits the data to them."""

    def __init__(self, store: PathLike | None, faults: Faults) -> None:
        self._store, self._faults = store, faults
        self.notices: list[Message] = []
        self._taken: list[_TakenMix] = []
        self._losses_in_data: Transmission | None = None
        """The mixes' transmission losses, if the study has no parameters for them."""

    def resolve(self, content: Mapping[str, Any]) -> dict[str, Any]:
        """Return the content with shares in place of each sweep's name.

        What has another shape than it should is left for the grid's checks.
        """
        tables = {key: self._resolve_table(content[key], f"[{key}]") for key in ("params", "grid") if key in content}
        if isinstance(cases := content.get("cases"), list):
            numbered = enumerate(cases, start=1)
            tables["cases"] = [self._resolve_table(case, f"[[cases]] case {number},") for number, case in numbered]
        if _sets(content, "pool"):
            # Any other limit is stored in the mix's terms, and then a study refuses to break it.
            for most in (one.limits.max_weight for one in self._taken if one.limits.limits_set() == ["max_weight"]):
                text = f"weights: a narrower pool can raise a share above max_weight = {most:g}."
                self.notices.append(Message("pool-may-break-max-weight", text, max_weight=most))
        with self._faults.catching("weights"):
            return self._with_losses({**content, **tables})
        return {**content, **tables}

    def adjust_data(self, data: LoadedData) -> LoadedData:
        """Return the data as the mixes know it: on their capacities, and after any losses that the study cannot set."""
        data = replace(data, dataset=self._rate_sites(data.dataset))
        if sizes_mw := [one.fillable_mw for one in self._taken if math.isfinite(one.fillable_mw)]:
            sizes = " to ".join(dict.fromkeys(map(megawatts, (min(sizes_mw), max(sizes_mw)))))
            text = f"weights: at these shares, the sites as they stand can fill a pool of at most {sizes}."
            self.notices.append(Message("fillable-size", text, least_mw=min(sizes_mw), most_mw=max(sizes_mw)))
        if self._losses_in_data is None:
            return data
        sites = data.dataset.sites
        if unplaced := list(compress(sites.names, np.isnan(sites.latitude + sites.longitude))):
            text = (
                f"weights: the shares were chosen with transmission losses, and there are no coordinates for "
                f"{listed(map(quoted, unplaced))}. Give latitude and longitude in the sites table."
            )
            raise refusal("no-coordinates", text, sites=unplaced)
        self.notices.append(_loss_notice(self._losses_in_data))
        return replace(data, dataset=delivered_dataset(data.dataset, self._losses_in_data))

    def _rate_sites(self, dataset: Dataset) -> Dataset:
        """Give unrated sites the mixes' capacities. A peak of other days would make other mixes of the same shares."""
        keys = {name: name_key(name) for name in sorted(dataset.sites.unrated_names)}
        known = {
            name: capacities
            for name, key in keys.items()
            if (capacities := {one.capacity_mw[key] for one in self._taken if key in one.capacity_mw})
        }
        if not known:
            return dataset
        if unsettled := [name for name, capacities in known.items() if len(capacities) > 1]:
            text = (
                f"weights: {listed(map(quoted, unsettled))}: there is no capacity, and these mixes were chosen on "
                "periods with different peaks. Give capacity_mw in a sites table and run both studies again, or pick "
                'the mixes of one period, as in { each = "NAME", train = ["FIRST DAY", "LAST DAY"] }.'
            )
            raise refusal("different-peaks", text, sites=unsettled)
        text = f"weights: {listed(map(quoted, known))}: the capacity that the shares were chosen on is kept here."
        self.notices.append(Message("capacity-kept", text, sites=list(known)))
        return _with_capacities(dataset, {name: min(capacities) for name, capacities in known.items()})

    def _with_losses(self, content: dict[str, Any]) -> dict[str, Any]:
        """Return the content with the mixes' transmission losses under [params], if the study takes them there.

        They apply to the whole sweep, so that other shares and single sites are compared like with like.
        """
        transmissions = dict.fromkeys(one.limits.transmission for one in self._taken)
        if not any(transmissions) or content.get("study") not in study_names():
            return content
        has_parameters = "loss_per_100km" in find_study(content["study"]).parameters.model_fields
        if has_parameters and any(_sets(content, name) for name in TRANSMISSION):
            text = "weights: this file's own transmission losses apply, and not those of the portfolio."
            self.notices.append(Message("own-losses-apply", text))
            return content
        transmission, *others = transmissions
        if others or transmission is None:
            text = (
                "these mixes were chosen under different transmission losses, and a sweep has only one. "
                'Pick them, as in { each = "NAME", loss_per_100km = 0.01 }.'
            )
            raise refusal("different-losses", text)
        if not has_parameters:
            self._losses_in_data = transmission
        elif isinstance(params := content.get("params", {}), dict):
            self.notices.append(_loss_notice(transmission))
            return content | {"params": params | transmission._asdict()}
        return content

    def _resolve_table(self, table: Any, place: str) -> Any:
        if not isinstance(table, dict) or "weights" not in table:
            return table
        with self._faults.catching(f"{place} weights"):
            if place != "[grid]":
                return table | {"weights": self._take_mixes(table["weights"], in_grid=False)[0]}
            if not isinstance(table["weights"], list):
                return table
            return table | {"weights": [mix for one in table["weights"] for mix in self._take_mixes(one, in_grid=True)]}
        return {key: value for key, value in table.items() if key != "weights"}

    def _take_mixes(self, value: Any, in_grid: bool) -> list[Any]:
        """Return the mixes that one value of `weights` stands for. That is the value itself, if it names no sweep."""
        if isinstance(value, str) and value.startswith(("sweep:", "each:")):
            value = dict([value.split(":", 1)])
        if not isinstance(value, dict) or not isinstance(name := value.get("each", value.get("sweep")), str):
            return [value]
        if "each" in value and not in_grid:
            text = f'"each:{name}" stands for several mixes. Move it to a list under [grid].'
            raise refusal("several-mixes", text, sweep=name)
        wanted = {key: one for key, one in value.items() if key not in ("each", "sweep")}
        try:
            store = open_store(store_location(self._store))
            taken, notices = read_version(store, name.strip(), partial(_read_mixes, wanted, "each" in value))
        except RunError as error:
            raise refusal("sweep-unreadable", str(error), sweep=name) from None
        self._taken += taken
        self.notices += notices
        return [one.mix.text() for one in taken]


def _read_mixes(wanted: Row, each: bool, state: SweepState, view: SweepView) -> tuple[list[_TakenMix], list[Message]]:
    """Return a sweep's mixes at the wanted settings, or without `each` the best of them, and any notice.

    It changes nothing, since it is called again if the sweep is replaced while it is read.
    """
    if not is_finished(state, view):
        raise refusal("sweep-unfinished", unfinished_notice(state), sweep=view.record.name)
    name, best_by = view.record.name, outputs_of(view.study).best_mix_by
    if best_by is None:
        text = f"{quoted(name)} is a {view.study.name} sweep. Name a portfolio or frontier sweep."
        raise refusal("sweep-has-no-mixes", text, sweep=name, study=view.study.name)
    scenarios = scenarios_of(view)
    notices: list[Message] = []
    found = _matching_scenarios(scenarios, wanted)
    if "refit" in found:
        found, notices = _without_refits(found, name)
    weights = view.frame(f"{view.study.name}_weights", found["scenario"].tolist())
    found = found[~found["scenario"].isin(weights.loc[weights["weight"] < 0, "scenario"])]
    if found.empty:
        text = f"those mixes of {quoted(name)} have short positions, which no plant can. Take long_only."
        raise refusal("short-positions", text, sweep=name)
    if each or len(found) == 1:
        rows = view.main.take(found.index.to_numpy()).to_pylist()
    else:
        rows = [best := scenarios.row(found[best_by].fillna(math.inf).idxmin())]
        text = (
            f"weights: of {counted(len(found), 'scenario')} of {name}, that with the least {best_by} is taken: "
            f"{best['scenario']}.{scenarios.at(best)}"
        )
        notices.append(Message("best-mix-taken", text, scenario=best["scenario"], among=len(found), by=best_by))
    by_scenario = weights.set_index("site").groupby("scenario")["weight"]
    return [_taken_mix(view, row, by_scenario.get_group(row["scenario"]).to_dict()) for row in rows], notices


def _without_refits(found: pd.DataFrame, name: str) -> tuple[pd.DataFrame, list[Message]]:
    """Return the scenarios that have one mix, and a notice if others were refitted. Refuse if all were."""
    # An earlier release's rows have no refit.
    fitted_once = found[found["refit"].fillna("never") == "never"]
    if fitted_once.empty:
        text = (
            f"those scenarios of {quoted(name)} are refitted, so they have a mix for each fold and none for all of "
            'test. Run it with refit = "never", and with train set to the days that the mix is to be fitted on.'
        )
        raise refusal("mix-is-refitted", text, sweep=name, lines=[{"refit": "never"}])
    if not (left_out := len(found) - len(fitted_once)):
        return found, []
    text = (
        f"weights: {name} has no single mix in its {counted(left_out, 'refitted scenario')}, so it offers none there."
    )
    return fitted_once, [Message("refits-left-out", text, scenarios=left_out)]


def _taken_mix(view: SweepView, row: Row, shares: dict[Any, float]) -> _TakenMix:
    mix = Mix(f"{view.record.name}/{row['scenario']}", shares)
    sites, capacity_mw = view.dataset.sites, {}
    if period := row.get("train") or row.get("period"):
        sites = view.dataset.known_during(Period.parse(period)).sites
        has_capacity = np.isfinite(sites.capacity_mw) & ~(sites.unrated & without_output(view.dataset, period))
        capacity_mw = dict(
            compress(zip(map(name_key, sites.names), sites.capacity_mw.tolist(), strict=True), has_capacity)
        )
    # A frontier sweep has none of these columns, and an earlier release's portfolio has them null.
    limits = ContractLimits(**{key: row[key] for key in ContractLimits.model_fields if row.get(key) is not None})
    # With max_weight alone, the text stays as it was released: scenario ids rest on it.
    if limits.limits_set() not in ([], ["max_weight"]):
        mix = Mix(mix.label, shares, _terms(limits, sites, shares))
    return _TakenMix(mix, limits, capacity_mw, fillable_mw(mix.of(sites.names), sites.capacity_mw))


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


def _loss_notice(transmission: Transmission) -> Message:
    text = f"weights: as in the portfolio, all output and forecasts lose {transmission}."
    return Message("losses-carried", text, **transmission._asdict())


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
    """Whether any table of the study file sets this parameter."""
    cases = content["cases"] if isinstance(content.get("cases"), list) else []
    tables = [content.get("params"), content.get("grid"), content.get("sample"), *cases]
    return any(isinstance(table, dict) and name in table for table in tables)


def _matching_scenarios(scenarios: Scenarios, wanted: Row) -> pd.DataFrame:
    """Return the solved scenarios that have the wanted settings, or the wanted id as `scenario`."""
    view, name, found = scenarios.view, scenarios.view.record.name, scenarios.solved
    faults, settings = Faults(), {key: value for key, value in wanted.items() if key != "scenario"}
    parameters, _ = validated(view.study.parameters, settings, f"in {name},", faults)
    faults.raise_any()
    if found.empty:
        text = f"no scenario of {quoted(name)} has a solution. Run that sweep first."
        raise refusal("sweep-unsolved", text, sweep=name)
    spelt = parameters.row() | {"scenario": wanted.get("scenario")}
    if "pool" in wanted:
        spelt["pool"] = pools.expand(spelt["pool"], view.dataset.sites, in_grid=False)[0]
    for key in wanted:
        cells = view.main.select([column for column in (key, f"{key}_mode") if column in found])
        values = [given(row, key) for row in cells.take(found.index.to_numpy()).to_pylist()]
        matches = [_as_printed(value) == _as_printed(given(spelt, key)) for value in values]
        if not any(matches):
            matches = [_rounds_to(value, wanted[key]) for value in values]
        if not any(matches):
            choices = list(dict.fromkeys(map(_as_printed, values)))
            text = f"no solved scenario of {quoted(name)} has {key} = {wanted[key]}."
            raise refusal("no-such-mix", f"{text} The choices are {listed(choices, 12)}.", key=key, choices=choices)
        found = found[matches]
    return found


def _as_printed(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _rounds_to(value: object, wanted: object) -> bool:
    """Whether a value gives the wanted number at three digits or more, as if that was copied from a table."""
    return isinstance(value, float) and any(float(f"{value:.{digits}g}") == wanted for digits in range(3, 13))
