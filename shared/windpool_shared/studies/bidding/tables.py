"""The columns that a scenario of the bidding study stores."""

from windpool_shared.schema import Column, money_column

_HOUR = Column("hour", "number", "The hours from the start of the day to that of the step.")
_OUTCOME = Column("outcome", "count", "The outcome's number, from 1.")
METRICS = (
    Column("outcomes", "count", "Price days times wind days times PV days."),
    Column("plant_wind_mw", "number", "The plant's wind capacity. Null if a table gives its output."),
    Column("plant_pv_mw", "number", "The plant's PV capacity. Null if a table gives its output."),
    Column("surplus_spread", "number", "What a surplus is planned to lose, as a share of the day-ahead price."),
    Column("deficit_spread", "number", "What a deficit is planned to lose, as a share of the day-ahead price."),
    money_column("objective", "`expected_profit`, plus `beta` times `planned_risk`."),
    money_column("expected_profit", "`revenue` less the three costs. As planned: in-sample, and at the spreads."),
    money_column(
        "cvar",
        "The mean of the worst `1 − alpha` of profits: the conditional value at risk. With `day` it is of the replayed "
        "days; without those, as planned under `settle_by_spread`, or else null. So are `var` and `profit_std`.",
    ),
    money_column("var", "The highest level that profit falls below with probability at most `1 − alpha`."),
    money_column("profit_std", "The standard deviation of profit."),
    money_column("planned_risk", "The CVaR or VaR that the objective weighs: in-sample, and at the spreads."),
    Column("replayed_days", "count", "With `day`: the known days whose errors and real imbalance prices are replayed."),
    money_column("replayed_profit", "The curves' mean profit over the replayed days: what to expect of `day`."),
    money_column("replayed_imbalance_cost", "Their mean imbalance cost over the replayed days."),
    money_column("revenue", "The expected worth of all that is delivered, at the day-ahead price."),
    money_column("balancing_cost", "The imbalance cost as planned: what the spreads lose of the day-ahead price."),
    money_column("fuel_cost", "The expected cost of running the units."),
    money_column("switching_cost", "The expected cost of the units' starts and stops."),
    Column("available_mwh", "number", "What wind and PV could give."),
    Column("curtailed_mwh", "number", "What wind and PV could give, and is not used."),
    Column("thermal_mwh", "number", "What the units give."),
    Column("surplus_mwh", "number", "What is delivered beyond the offers."),
    Column("deficit_mwh", "number", "What is offered and not delivered."),
    money_column(
        "mean_plan_objective",
        "The objective of the expected-value solution: the offers made for mean inputs, run through all outcomes.",
    ),
    money_column("mean_plan_profit", "The expected profit of the expected-value solution."),
    Column("gain", "number", "The value of the stochastic solution (VSS), as a share of `mean_plan_objective`."),
    Column(
        "verified_gap",
        "number",
        "The gap that `verify` proves with no solver. If this is null or larger, `gap` rests on a solver's bound.",
    ),
    money_column(
        "fresh_profit",
        "Out of sample: the curves' mean profit on 200 outcomes that they were not fitted to. "
        "Null with `day`, and where no day is left over, as with tables.",
    ),
    money_column("fresh_mean_plan_profit", "The expected-value solution's mean profit on those fresh outcomes."),
    money_column("realised_profit", "What the curves earned on `day`. Null unless the bid is settled in money."),
    money_column("forecast_plan_profit", "What the plan for the forecast and the mean price earned on `day`."),
    money_column("hindsight_profit", "What `day` would have earned with its output and prices known."),
    money_column("realised_imbalance_cost", "What the curves' imbalance lost against the day-ahead price."),
    money_column("forecast_plan_imbalance_cost", "What the forecast plan's imbalance lost against that price."),
    Column("realised_imbalance_mwh", "number", "The curves' surpluses plus their deficits on `day`."),
    Column("forecast_plan_imbalance_mwh", "number", "The forecast plan's surpluses plus its deficits on `day`."),
)
DETAILS = {
    "bidding_offers": (
        _HOUR,
        money_column("price", "Per MWh. Each hour's rows are in order of price.", "per MWh"),
        Column("offer_mw", "number", "What is planned for that price day. Negative is a purchase."),
        Column("price_day", "text", "The day that has this price."),
    ),
    "bidding_curves": (
        _HOUR,
        money_column("price", "Per MWh, rising: those of `bidding_offers`, and the step at zero.", "per MWh"),
        Column("offer_mw", "number", "What to submit: straight lines between the points, and flat beyond them."),
    ),
    "bidding_outcomes": (
        _OUTCOME,
        Column("price_day", "text", "The price day: a column's name, a date, or the number of a draw."),
        Column("wind_day", "text", "The wind day: a name, a draw, or a date. With `day`, the date of the error."),
        Column("pv_day", "text", "The PV day: a name, a draw, or a date. With `day`, the date of the error."),
        Column("probability", "number", "The product of the three days' probabilities."),
        money_column("profit", "Recomputed from the dispatch."),
        money_column("mean_plan_profit", "The profit under the offers of the expected-value solution."),
    ),
    "bidding_hours": (
        _HOUR,
        money_column("expected_profit", "The expected profit of this step."),
        money_column("profit_std", "The standard deviation of this step's profit, as planned."),
        money_column("price", "The expected price.", "per MWh"),
        Column("offer_mw", "number", "The expected sale."),
        Column("surplus_mw", "number", "The expected surplus."),
        Column("deficit_mw", "number", "The expected deficit."),
        money_column("real_price", "The day-ahead price that came about. Null unless the bid is settled.", "per MWh"),
        Column("cleared_mw", "number", "What the curve sold at the real price."),
        Column("forecast_plan_mw", "number", "What the plan for the forecast sold."),
        Column("delivered_mw", "number", "What the plant really delivered, under the curves."),
        money_column("realised_profit", "What the curves really earned in this step."),
    ),
    "bidding_dispatch": (
        _OUTCOME,
        _HOUR,
        money_column("price", "Per MWh.", "per MWh"),
        Column("offer_mw", "number", "What was sold the day before."),
        Column("available_mw", "number", "What wind and PV could give."),
        Column("curtailed_mw", "number", "What wind and PV could give, and is not used."),
        Column("thermal_mw", "number", "What the units give."),
        Column("surplus_mw", "number", "Delivery beyond the offer."),
        Column("deficit_mw", "number", "Delivery short of the offer."),
        Column("charge_mw", "number", "What the battery takes."),
        Column("discharge_mw", "number", "What the battery gives."),
        Column("stored_mwh", "number", "What the battery holds at the end of the step."),
        money_column("profit", "The profit of this step."),
    ),
    "bidding_units": (
        _OUTCOME,
        _HOUR,
        Column("unit", "text", "The unit's name."),
        Column("running", "flag", "Whether the unit is committed."),
        Column("output_mw", "number", "What the unit gives."),
    ),
}
PROOF = (
    Column("bound", "number", "No plan's objective is above this."),
    Column("multipliers", "numbers", "Those of the Lagrangian bound that gives `verified_gap`."),
    Column("plan", "numbers", "The offers, and each outcome's commitments, outputs and battery flow."),
    Column("mean_plan", "numbers", "The plan under the offers of the expected-value solution."),
    Column("fresh_plan", "numbers", "The plan for the fresh outcomes, under the curves."),
    Column(
        "fresh_mean_plan", "numbers", "The plan for the fresh outcomes, under the expected-value solution's offers."
    ),
    Column("replayed_plan", "numbers", "The plan for the replayed days, under the curves."),
    Column("realised_plan", "numbers", "The plan for the real day, under the curves."),
    Column("forecast_plan", "numbers", "The plan for the forecast, at the mean of the price days."),
    Column("realised_forecast_plan", "numbers", "The plan for the real day, under the offers of `forecast_plan`."),
    Column("hindsight_plan", "numbers", "The plan for the real day, with all of it known."),
)
