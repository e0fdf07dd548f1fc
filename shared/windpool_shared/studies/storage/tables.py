"""The columns that a scenario of the storage study stores."""

from windpool_shared.schema import WEIGHTS, Column, money_column
from windpool_shared.studies.portfolio import tables as portfolio

METRICS = (
    Column("sites", "count", "Sites in the pool."),
    Column("sites_used", "count", "Sites with a share above 0.0001."),
    money_column("mix_cost", "The mix's cost a MW: Σ `site_cost` × share. It is no part of `total_cost`.", "per MW"),
    Column("battery_mwh", "number", "The battery's size. If `unlimited`, the most that it ever holds."),
    money_column("total_cost", "The objective, over the test period: the three costs less `sales_revenue`."),
    money_column("battery_cost", "The modules' cost for that time."),
    money_column("purchase_cost", "The cost of bought energy."),
    money_column("unmet_cost", "The cost of unmet demand."),
    money_column("sales_revenue", "What sold energy earns."),
    Column("demand_mwh", "number", "All demand."),
    Column("output_mwh", "number", "All that the pool produces."),
    Column("direct_mwh", "number", "Output sent straight to the inverter."),
    Column("charged_mwh", "number", "Output sent to the battery."),
    Column("discharged_mwh", "number", "Energy sent from the battery to the inverter."),
    Column("bought_mwh", "number", "Demand met by buying."),
    Column("sold_mwh", "number", "Output sold."),
    Column("curtailed_mwh", "number", "Output thrown away."),
    Column("unmet_mwh", "number", "Demand not met."),
    Column("renewable_share", "number", "The share of demand that is neither bought nor unmet."),
    Column("soc_mean", "number", "The mean state of charge, as a share of `battery_mwh`."),
    Column("soc_std", "number", "The standard deviation of the state of charge."),
    money_column("as_built_cost", "`total_cost` with the sites' own capacities as shares. Null for one site."),
    Column("as_built_modules", "count", "The number of modules at those shares."),
)
DETAILS = {
    "storage_weights": WEIGHTS,
    "storage_dispatch": (
        Column("time", "text", "The start of a step, in the data's time zone."),
        Column("output_mw", "number", "The pool's output."),
        Column("demand_mw", "number", "Demand."),
        Column("direct_mw", "number", "Output sent straight to the inverter."),
        Column("charge_mw", "number", "Output sent to the battery."),
        Column("discharge_mw", "number", "What the battery sends to the inverter."),
        Column("bought_mw", "number", "Demand met by buying."),
        Column("unmet_mw", "number", "Demand not met."),
        Column("sold_mw", "number", "Output sold."),
        Column("curtailed_mw", "number", "Output thrown away."),
        Column("stored_mwh", "number", "What the battery holds at the end of the step."),
    ),
}
PROOF = (*portfolio.PROOF, Column("flow", "numbers", "The battery's flow, if the MILP found it."))
