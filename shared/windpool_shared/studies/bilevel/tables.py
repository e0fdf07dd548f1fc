"""The columns that a scenario of the bilevel study stores."""

from windpool_shared.schema import Column, money_column

METRICS = (
    Column("sites", "count", "Sites in the pool."),
    Column("sites_used", "count", "Sites with a share above 0.0001."),
    Column("least_risk", "number", "The lower level's optimum: the least CVaR of the shortfall, in MW."),
    Column("risk", "number", "The CVaR of the chosen shares, in MW."),
    money_column("total_cost", "The objective, on forecast output: both costs less `sales_revenue`."),
    money_column("reserve_cost", "The cost of reserve energy."),
    money_column("emergency_cost", "The cost of emergency energy."),
    money_column("sales_revenue", "What sold energy earns."),
    money_column("two_step_cost", "The cost of the lower level's own shares."),
    Column("gain", "number", "What `total_cost` saves, as a share of `two_step_cost`."),
    money_column("actual_cost", "The cost of the chosen shares, operated on actual output."),
    money_column("two_step_actual_cost", "The cost of the lower level's own shares, operated on actual output."),
    Column("actual_gain", "number", "What `actual_cost` saves, as a share of `two_step_actual_cost`."),
    Column("reserve_mwh", "number", "Reserve energy bought."),
    Column("emergency_mwh", "number", "Emergency energy bought."),
    Column("charged_mwh", "number", "Energy sent to the battery."),
    Column("sold_mwh", "number", "Output sold."),
    Column("curtailed_mwh", "number", "Output thrown away."),
    Column("output_mean_mw", "number", "The mean forecast output of the chosen shares."),
    Column("output_std_mw", "number", "The standard deviation of that forecast output."),
    Column("share_distance", "number", "The share of capacity that lies elsewhere than in the two-step plan."),
    *(
        money_column(f"{mix}_{cost}", f"{what}, on {output} output.")
        for cost, output in (("cost", "forecast"), ("actual_cost", "actual"))
        for mix, what in (
            ("alone", "The cost of the chosen capacities, each with its own part of demand and battery"),
            ("single", "The mean cost of the pool's sites, each with all of the capacity"),
            ("as_built", "The cost with the sites' own capacities as shares"),
            ("as_built_alone", "The cost of those capacities, each with its own part of demand and battery"),
        )
    ),
)
DETAILS = {
    "bilevel_weights": (
        Column("site", "text", "A site with any share in either plan."),
        Column("weight", "number", "Its share of the capacity."),
        Column("two_step_weight", "number", "Its share in the two-step plan."),
    ),
    "bilevel_dispatch": (
        Column("time", "text", "The start of a step, in the data's time zone."),
        Column("output_mw", "number", "The pool's forecast output."),
        Column("demand_mw", "number", "Demand."),
        Column("reserve_mw", "number", "Reserve bought."),
        Column("emergency_mw", "number", "Emergency power bought."),
        Column("charge_mw", "number", "What the battery takes."),
        Column("discharge_mw", "number", "What the battery gives."),
        Column("sold_mw", "number", "Output sold."),
        Column("curtailed_mw", "number", "Output thrown away."),
        Column("stored_mwh", "number", "What the battery holds at the end of the step."),
    ),
}
PROOF = (
    Column("least_stress", "numbers", "The steps' weights in the bound on `least_risk`."),
    Column("stress", "numbers", "Their weights in the bound on `total_cost`."),
    Column("risk_price", "number", "The multiplier of the limit on risk."),
    Column("prices", "numbers", "The price of energy in each step."),
    Column("values", "numbers", "The value of stored energy."),
)
