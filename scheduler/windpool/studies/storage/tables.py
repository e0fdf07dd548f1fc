"""storage_pooling_effect: each pool against its own sites, each run alone with all of the capacity."""

from collections.abc import Mapping
from statistics import fmean

from windpool.collect.scenarios import Scenarios, setting_columns
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Floats
from windpool_shared.components import pooling
from windpool_shared.data import pools
from windpool_shared.schema import Column, money_column
from windpool_shared.studies.storage import STUDY
from windpool_shared.times import Period

_COMPARED = {
    "modules": "modules",
    "battery_mwh": "battery_mwh",
    "cost": "total_cost",
    "unmet_mwh": "unmet_mwh",
    "bought_mwh": "bought_mwh",
}
_MONEY = {column.name: column.money for column in STUDY.metrics}
POOLING_EFFECT = (
    *setting_columns(STUDY),
    Column("scenario", "text", "The pool's own scenario."),
    Column("sites", "count", "Sites in the pool."),
    Column("sites_used", "count", "Sites with a share above 0.0001."),
    Column("sites_compared", "count", "Sites of the pool that have a solution when run alone."),
    money_column("alone_cost", "The cost of the same capacities, each alone: the sites' own, weighted by shares."),
    Column("alone_battery_mwh", "number", "The sites' own `battery_mwh`, weighted by their shares."),
    Column("netting_cut", "number", "The pooling effect proper: 1 − `pool_cost` / `alone_cost`."),
    Column("selection_cut", "number", "The choice of sites: 1 − `alone_cost` / `single_cost`."),
    money_column("as_built_cost", "The cost with the sites' own capacities as shares. Null if one is unknown."),
    money_column("as_built_alone_cost", "The sites' own costs, weighted by their capacities."),
    Column("as_built_cut", "number", "Netting as built: 1 − `as_built_cost` / `as_built_alone_cost`."),
    *(
        Column(name, "number", description, _MONEY.get(metric))
        for short, metric in _COMPARED.items()
        for name, description in (
            (f"pool_{short}", f"The pool's `{metric}`."),
            (f"single_{short}", f"The mean `{metric}` of the sites run alone, each with all of `capacity_mw`."),
            (f"{short}_saved", f"`single_{short}` less `pool_{short}`."),
        )
    ),
    Column("cost_cut", "number", "Selection and netting together: `cost_saved` as a share of `single_cost`."),
    money_column("best_single_cost", "The lowest cost of any one site."),
)


def mix_only(view: SweepView) -> tuple[str, ...]:
    """Return the parameters that change nothing for a site alone."""
    return (*STUDY.mix_only(view.dataset.sites), "compare_alone")


class SitesAlone:
    """Finds the runs of a pool's single sites, which its mixes share."""

    def __init__(self, view: SweepView, scenarios: Scenarios) -> None:
        self._dataset, self._scenarios, self._mix_only = view.dataset, scenarios, mix_only(view)
        self._sites = view.dataset.sites
        self._members: dict[str, list[int]] = {}
        self._runs = {self._key(row, row["pool"]): row for row in reversed(scenarios.solved) if row["sites"] == 1}

    def __call__(self, row: Row) -> dict[str, Row]:
        """By site, those that have a solution."""
        if not self._runs:
            return {}
        settings = self._key(row, "")[:-1]
        runs = {site: self._runs.get((*settings, f"site={site}")) for site in self.as_built(row)}
        return {site: run for site, run in runs.items() if run}

    def as_built(self, row: Row) -> dict[str, float]:
        """Each site of the pool, with its capacity."""
        if row["pool"] not in self._members:
            self._members[row["pool"]] = pools.members(row["pool"], self._sites).tolist()
        capacity_mw = self._capacities(row["train"])
        return {self._sites.names[site]: float(capacity_mw[site]) for site in self._members[row["pool"]]}

    def _capacities(self, train: str) -> Floats:
        if not self._sites.unrated.any():
            return self._sites.capacity_mw
        return self._dataset.known_during(Period.parse(train)).sites.capacity_mw

    def _key(self, row: Row, pool: str) -> tuple[object, ...]:
        return (*self._scenarios.key(row, "pool", *self._mix_only), pool)


def pooling_effect(view: SweepView) -> list[Row]:
    """A row for each solved scenario of a pool with several sites."""
    scenarios = Scenarios(view)
    sites_alone = SitesAlone(view, scenarios)
    pooled = [row for group in scenarios.groups("pool") for row in group if row["sites"] > 1]
    weights = scenarios.details("storage_weights", pooled)
    effects = []
    for row in pooled:
        shares = {weight["site"]: weight["weight"] for weight in weights[row["scenario"]]}
        alone = sites_alone(row)
        effect = scenarios.settings(row) | _against_average_site(row, list(alone.values()))
        alone_cost = _weighted(shares, alone, "total_cost")
        effect |= {
            "sites_used": pooling.sites_used(list(shares.values())),
            "alone_cost": alone_cost,
            "alone_battery_mwh": _weighted(shares, alone, "battery_mwh"),
            "netting_cut": pooling.netting_cut(row["total_cost"], alone_cost),
            "selection_cut": pooling.selection_cut(alone_cost, effect["single_cost"]),
        }
        if row["as_built_cost"] is not None:
            built_alone = _weighted(sites_alone.as_built(row), alone, "total_cost")
            effect |= {"as_built_cost": row["as_built_cost"], "as_built_alone_cost": built_alone}
            effect["as_built_cut"] = pooling.netting_cut(row["as_built_cost"], built_alone)
        effects.append(effect)
    return effects


def _weighted(capacities: Mapping[str, float], alone: Mapping[str, Row], metric: str) -> float | None:
    """None unless every site with any capacity has a solution alone."""
    if not capacities.keys() <= alone.keys():
        return None
    total = sum(capacities.values())
    return pooling.each_alone([part / total for part in capacities.values()], [alone[s][metric] for s in capacities])


def _against_average_site(row: Row, alone: list[Row]) -> Row:
    effect = {"scenario": row["scenario"], "sites": row["sites"], "sites_compared": len(alone)}
    for short, metric in _COMPARED.items():
        own = None if row[metric] is None else float(row[metric])
        single = fmean(one[metric] for one in alone) if alone and own is not None else None
        saved = None if single is None or own is None else single - own
        effect |= {f"pool_{short}": own, f"single_{short}": single, f"{short}_saved": saved}
    effect["cost_cut"] = pooling.cut(row["total_cost"], effect["single_cost"])
    return effect | {"best_single_cost": min((one["total_cost"] for one in alone), default=None)}
