"""The results that a scenario of the storage study stores."""

from windpool_shared.schema import SITES, SITES_USED, TIME, WEIGHTS, Column, ProofField
from windpool_shared.studies.portfolio import tables as portfolio
from windpool_shared.units import COUNT, MONEY, MONEY_PER_MW, MW, MWH, SHARE

METRICS = (
    SITES,
    SITES_USED,
    Column("mix_cost", "Cost of the mix", MONEY_PER_MW, "Σ `site_cost` × share. It is no part of `total_cost`."),
    Column("battery_mwh", "Battery", MWH, "The battery's size. If `unlimited`, the most that it ever holds."),
    Column("total_cost", "Total cost", MONEY, "The objective, over `test`: the three costs less `sales_revenue`."),
    Column("battery_cost", "Cost of the battery", MONEY, "The modules' cost for that time."),
    Column("purchase_cost", "Cost of purchases", MONEY, "The cost of bought energy."),
    Column("unmet_cost", "Cost of unmet demand", MONEY, "Unmet demand at `unmet_price`."),
    Column("sales_revenue", "Revenue from sales", MONEY, "What sold energy earns."),
    Column("demand_mwh", "Demand", MWH, "All demand."),
    Column("output_mwh", "Output", MWH, "All that the pool produces."),
    Column("direct_mwh", "Output used directly", MWH, "Output sent straight to the inverter."),
    Column("charged_mwh", "Energy charged", MWH, "Output sent to the battery."),
    Column("discharged_mwh", "Energy discharged", MWH, "Energy sent from the battery to the inverter."),
    Column("bought_mwh", "Energy bought", MWH, "Demand met by buying."),
    Column("sold_mwh", "Energy sold", MWH, "Output sold."),
    Column("curtailed_mwh", "Energy curtailed", MWH, "Output thrown away."),
    Column("unmet_mwh", "Unmet demand", MWH, "Demand not met."),
    Column("renewable_share", "Renewable share", SHARE, "The share of demand that is neither bought nor unmet."),
    Column("soc_mean", "Mean state of charge", SHARE, "As a share of `battery_mwh`."),
    Column("soc_std", "Spread of the state of charge", SHARE, "Its standard deviation."),
    Column("as_built_cost", "Cost as built", MONEY, "`total_cost` with the capacities as shares, if those are known."),
    Column("as_built_modules", "Modules as built", COUNT, "The number of modules at those shares."),
)
DETAILS = {
    "storage_weights": WEIGHTS,
    "storage_dispatch": (
        TIME,
        Column("output_mw", "Output", MW, "The pool's output."),
        Column("demand_mw", "Demand", MW, "Demand."),
        Column("direct_mw", "Output used directly", MW, "Output sent straight to the inverter."),
        Column("charge_mw", "Charging", MW, "Output sent to the battery."),
        Column("discharge_mw", "Discharging", MW, "What the battery sends to the inverter."),
        Column("bought_mw", "Bought", MW, "Demand met by buying."),
        Column("unmet_mw", "Unmet", MW, "Demand not met."),
        Column("sold_mw", "Sold", MW, "Output sold."),
        Column("curtailed_mw", "Curtailed", MW, "Output thrown away."),
        Column("stored_mwh", "Stored", MWH, "What the battery holds at the end of the step."),
    ),
}
PROOF = (*portfolio.PROOF, ProofField("flow", "numbers", "The battery's flow, if the MILP found it."))
