"""Rechecking a study's declared comparison, by plain loops that share nothing with `analysis`."""

from collections.abc import Callable, Iterator, Mapping
from math import isnan
from statistics import fmean

from windpool.analysis.comparison import Comparison
from windpool.collect.view import Row, SweepView
from windpool.verify.compare import differences, share_saved
from windpool_shared.data import pools
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED
from windpool_shared.schema import GIVEN
from windpool_shared.times import Period


def comparison_faults(view: SweepView, comparison: Comparison, effects: list[Row]) -> Iterator[Message]:
    """Yield the faults in the rows of the comparison's table: in each cut, and in what rests on runs of sites."""
    runs = OwnRuns(view) if comparison.site_runs else None
    if runs and sorted(effect["scenario"] for effect in effects) != sorted(runs.pooled):
        yield Message("rows", "its rows are not those of the solved pools with several sites")
        return
    for number, effect in enumerate(effects, start=1):
        expected = _from_site_runs(runs, comparison, effect["scenario"]) if runs else {}
        yield from (fault.under(f"row {number}") for fault in differences(effect, expected, absolute=1e-9))
        yield from (fault.under(f"row {number}") for fault in cut_faults(comparison, effect))


def cut_faults(comparison: Comparison, effect: Row) -> Iterator[Message]:
    """Yield each cut that does not follow from the two results that it compares."""
    mixes = [mix for mix in (comparison.as_built, comparison.equal, comparison.chosen) if mix]
    expected = {mix.cut: share_saved(effect[mix.pooled], effect[mix.alone]) for mix in mixes if mix.cut}
    if comparison.selection_cut and comparison.chosen and comparison.average_site:
        expected[comparison.selection_cut] = share_saved(
            effect[comparison.chosen.alone], effect[comparison.average_site]
        )
    return differences(effect, expected, absolute=2e-9)


def settings_of(view: SweepView, *apart_from: str) -> Callable[[Row], tuple[object, ...]]:
    """Make the function that returns a scenario's settings as the study file gave them, apart from some."""
    names = [name for name in view.free_parameters() if name not in apart_from]

    def settings(row: Row) -> tuple[object, ...]:
        modes = [row.get(f"{name}_mode", GIVEN) for name in names]
        return tuple(row[name] if mode == GIVEN else mode for name, mode in zip(names, modes, strict=True))

    return settings


class OwnRuns:
    """Finds the scenarios in which a pool's sites ran alone, at the pool's settings."""

    def __init__(self, view: SweepView) -> None:
        self._view, sites = view, view.dataset.sites
        self._settings = settings_of(view, "pool", *view.study.mix_only(sites))
        solved = [row for row in view.rows if row["status"] in SOLVED]
        self._members = {pool: pools.members(pool, sites).tolist() for pool in {row["pool"] for row in solved}}
        self.pooled = {row["scenario"]: row for row in solved if len(self._members[row["pool"]]) > 1}
        self._runs = {(self._settings(row), row["pool"]): row for row in reversed(solved)}
        self._weights: dict[str, dict[str, dict[str, float]]] = {}

    def of(self, scenario: str) -> dict[str, Row]:
        """Return the run of each of the pool's sites that has a solution alone."""
        row, sites = self.pooled[scenario], self._view.dataset.sites
        settings = self._settings(row)
        keys = {sites.names[site]: (settings, pools.site_pool(sites, site)) for site in self._members[row["pool"]]}
        return {site: self._runs[key] for site, key in keys.items() if key in self._runs}

    def capacities(self, scenario: str) -> dict[str, float]:
        row, dataset = self.pooled[scenario], self._view.dataset
        if "train" in row and dataset.sites.unrated.any():
            dataset = dataset.known_during(Period.parse(row["train"]))
        return {
            dataset.sites.names[site]: float(dataset.sites.capacity_mw[site]) for site in self._members[row["pool"]]
        }

    def shares(self, scenario: str, table: str) -> dict[str, float]:
        if table not in self._weights:
            self._weights[table] = {}
            for entry in self._view.table(table).to_pylist():
                self._weights[table].setdefault(entry["scenario"], {})[entry["site"]] = entry["weight"]
        return self._weights[table][scenario]


def weighted_result(shares: Mapping[str, float], runs: Mapping[str, Row], result: str) -> float | None:
    """Return Σ share × the site's own result / Σ share, or None if a site has no result or no known share."""
    if any(site not in runs or runs[site][result] is None or isnan(share) for site, share in shares.items()):
        return None
    return float(sum(share * runs[site][result] for site, share in shares.items()) / sum(shares.values()))


def average_result(runs: Mapping[str, Row], result: str) -> float | None:
    known = [run[result] for run in runs.values() if run[result] is not None]
    return fmean(known) if known else None


def _from_site_runs(runs: OwnRuns, comparison: Comparison, scenario: str) -> Row:
    source, as_built, result = comparison.site_runs, comparison.as_built, comparison.result.name
    assert source
    assert as_built
    row, own, capacities = runs.pooled[scenario], runs.of(scenario), runs.capacities(scenario)
    alone = None if row[source.as_built] is None else weighted_result(capacities, own, result)
    expected = {"sites": len(capacities), as_built.pooled: row[source.as_built], as_built.alone: alone}
    if comparison.chosen and source.weights:
        shares = runs.shares(scenario, source.weights)
        expected |= {
            comparison.chosen.pooled: row[result],
            comparison.chosen.alone: weighted_result(shares, own, result),
        }
    if comparison.average_site:
        expected[comparison.average_site] = average_result(own, result)
    return expected
