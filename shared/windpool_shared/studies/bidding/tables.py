"""The columns that a scenario of the bidding study stores."""

from windpool_shared.schema import Column, ProofField
from windpool_shared.units import COUNT, FLAG, MONEY, MONEY_A_DAY, MONEY_PER_MWH, MW, MWH, NUMBER, SHARE, TEXT, Unit

_HOUR = Column("hour", "Time of day", Unit("h"), "The hours from the start of the day to that of the step.")
_OUTCOME = Column("outcome", "Outcome", COUNT, "The outcome's number, from 1.")
METRICS = (
    # The real day comes first, so that no reader takes an in-sample figure for it.
    Column(
        "realised_profit",
        "Realised profit of the day",
        MONEY,
        "What the curves earned on `day`. Null unless the bid is settled in money.",
    ),
    Column(
        "forecast_plan_profit",
        "Realised profit of the day, bidding the forecast",
        MONEY,
        "What the plan for the forecast and the mean price earned on `day`.",
    ),
    Column(
        "realised_gain",
        "Realised gain of the day over bidding the forecast",
        SHARE.printed_as(".2%"),
        "The day's own gain: `realised_profit` less `forecast_plan_profit`, as a share of the latter's size.",
    ),
    Column(
        "hindsight_profit",
        "Profit of the day with perfect foresight",
        MONEY,
        "What `day` would have earned with its output and prices known.",
    ),
    Column(
        "realised_imbalance_cost",
        "Realised imbalance cost of the day",
        MONEY,
        "What the curves' imbalance lost against the day-ahead price.",
    ),
    Column(
        "forecast_plan_imbalance_cost",
        "Realised imbalance cost of the day, bidding the forecast",
        MONEY,
        "What the forecast plan's imbalance lost against that price.",
    ),
    Column(
        "realised_imbalance_mwh",
        "Realised imbalance of the day",
        MWH,
        "The curves' surpluses plus their deficits on `day`.",
    ),
    Column(
        "forecast_plan_imbalance_mwh",
        "Realised imbalance of the day, bidding the forecast",
        MWH,
        "The forecast plan's surpluses plus its deficits on `day`.",
    ),
    Column(
        "realised_cycles",
        "Realised battery cycles of the day",
        NUMBER.printed_as(".2f"),
        "The energy drawn from the battery on `day` under the curves, over `battery_mwh`. Null without one.",
    ),
    Column("outcomes", "Outcomes", COUNT, "Price days times wind days times PV days."),
    Column("plant_wind_mw", "Wind capacity", MW, "The plant's wind capacity. Null if a table gives its output."),
    Column("plant_pv_mw", "PV capacity", MW, "The plant's PV capacity. Null if a table gives its output."),
    Column(
        "surplus_spread",
        "Planned surplus spread",
        SHARE,
        "What a surplus is planned to lose, as a share of the day-ahead price.",
    ),
    Column(
        "deficit_spread",
        "Planned deficit spread",
        SHARE,
        "What a deficit is planned to lose, as a share of the day-ahead price.",
    ),
    Column("objective", "In-sample objective", MONEY_A_DAY, "`expected_profit`, plus `beta` times `planned_risk`."),
    Column(
        "expected_profit",
        "In-sample expected profit",
        MONEY_A_DAY,
        "`revenue` less the three costs. As planned: in-sample, and at the spreads.",
    ),
    Column(
        "cvar",
        "CVaR of profit, before the day",
        MONEY_A_DAY,
        "The mean of the worst `1 − alpha` of profits: the conditional value at risk. With `day` it is of the replayed "
        "days; without those, as planned under `settle_by_spread`, or else null. So are `var` and `profit_std`.",
    ),
    Column(
        "var",
        "VaR of profit, before the day",
        MONEY_A_DAY,
        "The highest level that profit falls below with probability at most `1 − alpha`.",
    ),
    Column(
        "profit_std", "Standard deviation of profit, before the day", MONEY_A_DAY, "The standard deviation of profit."
    ),
    Column(
        "planned_risk",
        "In-sample risk",
        MONEY_A_DAY,
        "The CVaR or VaR that the objective weighs: in-sample, and at the spreads.",
    ),
    Column(
        "replayed_days",
        "Replayed days",
        COUNT,
        "With `day`: the known days whose errors and real imbalance prices are replayed.",
    ),
    Column(
        "replayed_profit",
        "Mean profit on the replayed days",
        MONEY_A_DAY,
        "The curves' mean profit over the replayed days: what to expect of `day`.",
    ),
    Column(
        "replayed_imbalance_cost",
        "Mean imbalance cost on the replayed days",
        MONEY_A_DAY,
        "Their mean imbalance cost over the replayed days.",
    ),
    Column(
        "revenue",
        "In-sample revenue",
        MONEY_A_DAY,
        "The expected worth of all that is delivered, at the day-ahead price.",
    ),
    Column(
        "balancing_cost",
        "In-sample imbalance cost",
        MONEY_A_DAY,
        "The imbalance cost as planned: what the spreads lose of the day-ahead price.",
    ),
    Column("fuel_cost", "In-sample fuel cost", MONEY_A_DAY, "The expected cost of running the units."),
    Column(
        "switching_cost",
        "In-sample cost of starts and stops",
        MONEY_A_DAY,
        "The expected cost of the units' starts and stops.",
    ),
    Column("available_mwh", "Expected wind and PV", MWH, "What wind and PV could give."),
    Column("curtailed_mwh", "Expected curtailment", MWH, "What wind and PV could give, and is not used."),
    Column("thermal_mwh", "Expected output of the units", MWH, "What the units give."),
    Column("surplus_mwh", "Expected surplus", MWH, "What is delivered beyond the offers."),
    Column("deficit_mwh", "Expected deficit", MWH, "What is offered and not delivered."),
    Column(
        "mean_plan_objective",
        "In-sample objective of the expected-value solution",
        MONEY_A_DAY,
        "The objective of the expected-value solution: the offers made for mean inputs, run through all outcomes.",
    ),
    Column(
        "mean_plan_profit",
        "In-sample profit of the expected-value solution",
        MONEY_A_DAY,
        "The expected profit of the expected-value solution.",
    ),
    Column(
        "gain",
        "In-sample value of the stochastic solution",
        SHARE.printed_as(".2%"),
        "The value of the stochastic solution (VSS), as a share of `mean_plan_objective`. It is in-sample: what "
        "a real day gained is `realised_gain`.",
    ),
    Column(
        "verified_gap",
        "Gap that verify proves",
        NUMBER.printed_as(".1g"),
        "The gap that `verify` proves with no solver. If this is null or larger, `gap` rests on a solver's bound.",
    ),
    Column(
        "fresh_profit",
        "Mean profit on fresh outcomes",
        MONEY_A_DAY,
        "Out of sample: the curves' mean profit on 200 outcomes that they were not fitted to. "
        "Null with `day`, and where no day is left over, as with tables.",
    ),
    Column(
        "fresh_mean_plan_profit",
        "Mean profit of the expected-value solution on fresh outcomes",
        MONEY_A_DAY,
        "The expected-value solution's mean profit on those fresh outcomes.",
    ),
)
DETAILS = {
    "bidding_offers": (
        _HOUR,
        Column("price", "Day-ahead price", MONEY_PER_MWH, "A day-ahead price. Each hour's rows are in order of price."),
        Column("offer_mw", "Offer", MW, "What is planned for that price day. Negative is a purchase."),
        Column("price_day", "Price day", TEXT, "The day that has this price."),
    ),
    "bidding_curves": (
        _HOUR,
        Column(
            "price",
            "Price on the curve",
            MONEY_PER_MWH,
            "Rising prices: those of `bidding_offers`, and the step at zero.",
        ),
        Column(
            "offer_mw",
            "Offer on the curve",
            MW,
            "What is sold at that price: straight lines between the points, and flat beyond them.",
        ),
    ),
    "bidding_outcomes": (
        _OUTCOME,
        Column("price_day", "Price day", TEXT, "The price day: a column's name, a date, or the number of a draw."),
        Column(
            "wind_day", "Wind day", TEXT, "The wind day: a name, a draw, or a date. With `day`, the date of the error."
        ),
        Column("pv_day", "PV day", TEXT, "The PV day: a name, a draw, or a date. With `day`, the date of the error."),
        Column("probability", "Probability", NUMBER, "The product of the three days' probabilities."),
        Column("profit", "In-sample profit in the outcome", MONEY, "The day's profit under the curves."),
        Column(
            "mean_plan_profit",
            "In-sample profit in the outcome, expected-value solution",
            MONEY,
            "The profit under the offers of the expected-value solution.",
        ),
    ),
    "bidding_hours": (
        _HOUR,
        Column("expected_profit", "In-sample expected profit of the step", MONEY, "The expected profit of this step."),
        Column(
            "profit_std",
            "In-sample standard deviation of the step's profit",
            MONEY,
            "The standard deviation of this step's profit, as planned.",
        ),
        Column("price", "Expected price", MONEY_PER_MWH, "The expected price."),
        Column("offer_mw", "Expected sale", MW, "The expected sale."),
        Column("surplus_mw", "Expected surplus in the step", MW, "The expected surplus."),
        Column("deficit_mw", "Expected deficit in the step", MW, "The expected deficit."),
        Column(
            "real_price",
            "Realised price",
            MONEY_PER_MWH,
            "The day-ahead price that came about. Null unless the bid is settled.",
        ),
        Column("cleared_mw", "Realised sale", MW, "What the curve sold at the real price."),
        Column("forecast_plan_mw", "Realised sale, bidding the forecast", MW, "What the plan for the forecast sold."),
        Column("delivered_mw", "Realised delivery", MW, "What the plant really delivered, under the curves."),
        Column("realised_profit", "Realised profit of the step", MONEY, "What the curves really earned in this step."),
    ),
    "bidding_dispatch": (
        _OUTCOME,
        _HOUR,
        Column("price", "Price in the outcome", MONEY_PER_MWH, "The day-ahead price."),
        Column("offer_mw", "Sale in the outcome", MW, "What was sold the day before."),
        Column("available_mw", "Wind and PV in the outcome", MW, "What wind and PV could give."),
        Column("curtailed_mw", "Curtailment in the outcome", MW, "What wind and PV could give, and is not used."),
        Column("thermal_mw", "Output of the units in the outcome", MW, "What the units give."),
        Column("surplus_mw", "Surplus in the outcome", MW, "Delivery beyond the offer."),
        Column("deficit_mw", "Deficit in the outcome", MW, "Delivery short of the offer."),
        Column("charge_mw", "Charge", MW, "What the battery takes."),
        Column("discharge_mw", "Discharge", MW, "What the battery gives."),
        Column("stored_mwh", "Stored energy", MWH, "What the battery holds at the end of the step."),
        Column("profit", "In-sample profit of the step in the outcome", MONEY, "The profit of this step."),
    ),
    "bidding_units": (
        _OUTCOME,
        _HOUR,
        Column("unit", "Unit", TEXT, "The unit's name."),
        Column("running", "Running", FLAG, "Whether the unit is committed."),
        Column("output_mw", "Output of the unit", MW, "What the unit gives."),
    ),
}
PROOF = (
    ProofField("bound", "number", "No plan's objective is above this."),
    ProofField("multipliers", "numbers", "Those of the Lagrangian bound that gives `verified_gap`."),
    ProofField("plan", "numbers", "The offers, and each outcome's commitments, outputs and battery flow."),
    ProofField("mean_plan", "numbers", "The plan under the offers of the expected-value solution."),
    ProofField("fresh_plan", "numbers", "The plan for the fresh outcomes, under the curves."),
    ProofField(
        "fresh_mean_plan", "numbers", "The plan for the fresh outcomes, under the expected-value solution's offers."
    ),
    ProofField("replayed_plan", "numbers", "The plan for the replayed days, under the curves."),
    ProofField("realised_plan", "numbers", "The plan for the real day, under the curves."),
    ProofField("forecast_plan", "numbers", "The plan for the forecast, at the mean of the price days."),
    ProofField("realised_forecast_plan", "numbers", "The plan for the real day, under the offers of `forecast_plan`."),
    ProofField("hindsight_plan", "numbers", "The plan for the real day, with all of it known."),
)
