"""The results that a scenario of the bilevel study stores."""

from windpool_shared.schema import SITES, SITES_USED, TIME, Column, ProofField
from windpool_shared.units import MONEY, MW, MWH, SHARE, TEXT

_BASELINES = {
    "alone": ("each site alone", "The cost of the chosen capacities, each with its own part of demand and battery"),
    "single": ("average site", "The mean cost of the pool's sites, each with all of the capacity"),
    "as_built": ("as built", "The cost with the sites' own capacities as shares"),
    "as_built_alone": ("as built and alone", "The cost of those capacities, each with its part of demand and battery"),
}
_OUTPUTS = {
    "cost": ("Planned cost", "on forecast output"),
    "actual_cost": ("In-sample actual cost", "on the actual output of `period`"),
    "test_cost": ("Test cost", "on the actual output of `test`"),
}
METRICS = (
    SITES,
    SITES_USED,
    Column("least_risk", "Least risk", MW, "The lower level's optimum: the least CVaR of the shortfall."),
    Column("risk", "Risk", MW, "The CVaR of the chosen shares."),
    Column(
        "risk_limit_share",
        "Risk limit, of the risk with no output",
        SHARE,
        "The most risk that `risk_slack` allows, over the risk of having no output. At 100% no mix is ruled out.",
    ),
    Column("total_cost", "Planned cost", MONEY, "The objective, on forecast output: both costs less `sales_revenue`."),
    Column("reserve_cost", "Cost of reserve", MONEY, "The cost of reserve energy."),
    Column("emergency_cost", "Cost of emergency power", MONEY, "The cost of emergency energy."),
    Column("sales_revenue", "Revenue from sales", MONEY, "What sold energy earns."),
    Column("two_step_cost", "Planned cost, two-step", MONEY, "The cost of the lower level's own shares."),
    Column("gain", "Planned gain", SHARE, "What `total_cost` saves, as a share of `two_step_cost`."),
    Column("actual_cost", "In-sample actual cost", MONEY, "The cost of the chosen shares on `period`'s actual output."),
    Column("two_step_actual_cost", "In-sample actual cost, two-step", MONEY, "The same for the lower level's shares."),
    Column("actual_gain", "In-sample actual gain", SHARE, "What `actual_cost` saves, as a share of the two-step one."),
    Column(
        "test_cost", "Test cost", MONEY, "The cost of the chosen shares on `test`'s actual output. Null without it."
    ),
    Column("two_step_test_cost", "Test cost, two-step", MONEY, "The same for the lower level's shares."),
    Column("test_gain", "Test gain", SHARE, "What `test_cost` saves, as a share of `two_step_test_cost`."),
    Column("reserve_mwh", "Reserve", MWH, "Reserve energy bought."),
    Column("emergency_mwh", "Emergency energy", MWH, "Emergency energy bought."),
    Column("charged_mwh", "Energy charged", MWH, "Energy sent to the battery."),
    Column("sold_mwh", "Energy sold", MWH, "Output sold."),
    Column("curtailed_mwh", "Energy curtailed", MWH, "Output thrown away."),
    Column("output_mean_mw", "Mean output", MW, "The mean forecast output of the chosen shares."),
    Column("output_std_mw", "Standard deviation of output", MW, "The standard deviation of that forecast output."),
    Column("share_distance", "Capacity moved", SHARE, "The share that lies elsewhere than in the two-step plan."),
    *(
        Column(f"{baseline}_{cost}", f"{label}, {words}", MONEY, f"{meaning}, {output}.")
        for cost, (label, output) in _OUTPUTS.items()
        for baseline, (words, meaning) in _BASELINES.items()
    ),
)
DETAILS = {
    "bilevel_weights": (
        Column("site", "Site", TEXT, "A site with any share in either plan."),
        Column("weight", "Share, joint", SHARE, "Its share of the capacity, chosen together with the operation."),
        Column("two_step_weight", "Share, two-step", SHARE, "Its share in the two-step plan."),
    ),
    "bilevel_dispatch": (
        TIME,
        Column("output_mw", "Output", MW, "The pool's forecast output."),
        Column("demand_mw", "Demand", MW, "Demand."),
        Column("reserve_mw", "Reserve", MW, "Reserve bought."),
        Column("emergency_mw", "Emergency power", MW, "Emergency power bought."),
        Column("charge_mw", "Charging", MW, "What the battery takes."),
        Column("discharge_mw", "Discharging", MW, "What the battery gives."),
        Column("sold_mw", "Sold", MW, "Output sold."),
        Column("curtailed_mw", "Curtailed", MW, "Output thrown away."),
        Column("stored_mwh", "Stored", MWH, "What the battery holds at the end of the step."),
    ),
}
PROOF = (
    ProofField("least_stress", "numbers", "The steps' weights in the bound on `least_risk`."),
    ProofField("stress", "numbers", "Their weights in the bound on `total_cost`."),
    ProofField("risk_price", "number", "The multiplier of the limit on risk."),
    ProofField("prices", "numbers", "The price of energy in each step."),
    ProofField("values", "numbers", "The value of stored energy."),
)
