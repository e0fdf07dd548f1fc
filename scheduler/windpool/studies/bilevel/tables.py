"""bilevel_pooling_effect: each mix against its own sites alone, and each pool against the smaller ones within it."""

from functools import cache
from statistics import fmean

from windpool.collect.scenarios import Scenarios, setting_columns
from windpool.collect.view import Row, SweepView
from windpool_shared.components import pooling
from windpool_shared.data import pools
from windpool_shared.schema import Column
from windpool_shared.studies.bilevel import STUDY

_COPIED = (
    *("sites", "sites_used", "least_risk", "total_cost", "gain", "actual_cost", "actual_gain"),
    *(f"{mix}_{cost}" for cost in ("cost", "actual_cost") for mix in ("alone", "single", "as_built", "as_built_alone")),
)
_CUTS = {
    "netting_cut": (pooling.netting_cut, "total_cost", "alone_cost"),
    "selection_cut": (pooling.selection_cut, "alone_cost", "single_cost"),
    "as_built_cut": (pooling.netting_cut, "as_built_cost", "as_built_alone_cost"),
    "actual_netting_cut": (pooling.netting_cut, "actual_cost", "alone_actual_cost"),
    "actual_selection_cut": (pooling.selection_cut, "alone_actual_cost", "single_actual_cost"),
    "actual_as_built_cut": (pooling.netting_cut, "as_built_actual_cost", "as_built_alone_actual_cost"),
}
_COMPARED = {"risk": "least_risk", "cost": "total_cost", "actual_cost": "actual_cost"}
_MONEY = {column.name: column.money for column in STUDY.metrics}
POOLING_EFFECT = (
    *setting_columns(STUDY),
    Column("scenario", "text", "The pool's own scenario."),
    Column("diameter_km", "number", "The greatest great-circle distance between two of its sites."),
    *(column for column in STUDY.metrics if column.name in _COPIED),
    *(Column(name, "number", f"1 − `{cost}` / `{reference}`.") for name, (_, cost, reference) in _CUTS.items()),
    Column("parts", "count", "The sweep's pools that lie within this one and are smaller, at the same settings."),
    *(
        Column(name, "number", description, money)
        for short, metric in _COMPARED.items()
        for name, money, description in (
            (f"parts_{short}", _MONEY[metric], f"The mean `{metric}` of those smaller pools."),
            (
                f"{short}_cut",
                None,
                f"What the pool saves, as a share of `parts_{short}`: selection and netting together.",
            ),
        )
    ),
)


def pooling_effect(view: SweepView) -> list[Row]:
    scenarios, sites = Scenarios(view), view.dataset.sites

    @cache
    def about(pool: str) -> tuple[frozenset[int], float | None]:
        chosen = pools.members(pool, sites)
        return frozenset(chosen.tolist()), pools.diameter_km(sites, chosen)

    effects = []
    for group in scenarios.groups("pool"):
        for row in group:
            members, diameter = about(row["pool"])
            # Regions of several sizes may hold the very same sites, and those count once.
            parts = list({own: one for one in group if (own := about(one["pool"])[0]) < members}.values())
            effect = scenarios.settings(row) | {name: row[name] for name in ("scenario", *_COPIED)}
            effect |= {name: cut(row[cost], row[reference]) for name, (cut, cost, reference) in _CUTS.items()}
            for short, metric in _COMPARED.items():
                mean = fmean(one[metric] for one in parts) if parts else None
                effect |= {f"parts_{short}": mean, f"{short}_cut": pooling.cut(row[metric], mean)}
            effects.append(effect | {"diameter_km": diameter, "parts": len(parts)})
    return effects
