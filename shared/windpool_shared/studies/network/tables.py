"""The results that a scenario of the network study stores.

A site has `output_scale` times its capacity, plus its `added_mw`. F is its forecast and A its output, in MW, and
neither is below 0. Each step has three kinds of *offer*, each at a bus and from 0 up to some MW:

    a site         up to F, at `site_offer`
    a generator    each piece of its cost, unless `without_generators` names it
    lost load      up to the bus's load with its `Gs`, where that is above 0, at `lost_load_price`

The *dispatch* meets the load with these at the least cost, within the lines' limits. Of equal offers at one bus, the
sites' are taken first, pro rata to F, then the generators', and lost load last. A site's schedule is w, and its error
is e = (w / F)·(A − F), or A where F is 0. The *netting* balances the pool's errors with the least Σ|b| at the pool's
buses, so that Σ(e + b) = 0, and every line keeps its limit with e + b added to its scheduled flow.

An `infeasible` scenario has no metrics and no details.
"""

from windpool_shared.components.intervals import FEWEST_WEEKS
from windpool_shared.schema import SITES, Column, ProofField
from windpool_shared.units import COUNT, MONEY, MONEY_PER_MW, MONEY_PER_MWH, MW, MWH, SHARE, TEXT

NEGLIGIBLE_MW = 1e-6
"""A line binds if its scheduled flow is this near its limit, and a step loses load if it loses more than this."""
NEGLIGIBLE_GAIN = 1e-6
"""`surviving_share` needs an `uncongested_cut` above this."""
PRICE_MARGIN = 1e-6
"""See `supplied_mw` in the proof."""

_ENERGY = MWH.printed_as(",.0f")
_BUS = COUNT.printed_as("d")
_ONLY_ADDED = "Null without `add_mw`."
_BLIND = "the choice that ignores the lines"


def _with_interval(name: str, label: str, description: str) -> tuple[Column, ...]:
    how = (
        f"`{name}`'s 95% interval, by a bootstrap of weeks that count from the first step. "
        f"Null under {FEWEST_WEEKS} weeks."
    )
    return (
        Column(name, label, SHARE, description),
        Column(f"{name}_low", f"{label}, lower end", SHARE, f"The low end of {how}"),
        Column(f"{name}_high", f"{label}, upper end", SHARE, f"The high end of {how}"),
    )


METRICS = (
    SITES,
    Column("pool_buses", "Buses of the pool", COUNT, "The distinct buses of the pool's sites."),
    Column("steps", "Steps", COUNT, "The complete steps of the period."),
    Column("alone_mwh", "Volume alone", _ENERGY, "The sum of the absolute errors of the pool's sites."),
    Column("pooled_mwh", "Volume pooled, on the grid", _ENERGY, "The least balancing that keeps the lines' limits."),
    Column("uncongested_mwh", "Volume pooled, with no limits", _ENERGY, "The absolute sum of the same errors."),
    *_with_interval("netting_cut", "Netting on the grid", "1 − `pooled_mwh` / `alone_mwh`. Null with no error."),
    *_with_interval("uncongested_cut", "Netting with no limits", "1 − `uncongested_mwh` / `alone_mwh`."),
    *_with_interval(
        "surviving_share", "Gain that survives", "`netting_cut` / `uncongested_cut`. Null if that is under a millionth."
    ),
    Column(
        "uncurtailed_alone_mwh",
        "Volume alone, before curtailment",
        _ENERGY,
        "`alone_mwh` if every forecast were scheduled in full. Curtailment takes away error as well as output.",
    ),
    Column("forecast_mwh", "Forecast", _ENERGY, "The forecasts of the pool's sites."),
    Column("curtailed_mwh", "Curtailed", _ENERGY, "What is not scheduled of `forecast_mwh`."),
    Column("curtailed_share", "Share curtailed", SHARE, "`curtailed_mwh` / `forecast_mwh`. Null with no forecast."),
    Column("copper_plate_curtailed_mwh", "Curtailed with no limits", _ENERGY, "The same with no limits on lines."),
    Column("dispatch_cost", "Dispatch cost", MONEY, "The period's cost of generators, sites' offers and lost load."),
    Column("copper_plate_cost", "Cost with no limits", MONEY, "The same with no limits on lines."),
    Column("congested_share", "Steps congested", SHARE, "The share of steps in which the dispatch fills some line."),
    Column("load_mwh", "Load", _ENERGY, "The load with `Gs`, of the buses at which that is above 0."),
    Column("lost_load_mwh", "Lost load", MWH, "What the dispatch does not serve of `load_mwh`."),
    Column("lost_load_steps", "Steps with lost load", COUNT, "The steps in which any load is lost."),
    Column("copper_plate_lost_load_mwh", "Lost load with no limits", MWH, "`lost_load_mwh` with no limits on lines."),
    Column("nothing_added_cost", "Cost with nothing added", MONEY, f"`dispatch_cost` at `add_mw` = 0. {_ONLY_ADDED}"),
    Column(
        "blind_cost",
        "Cost if the choice ignores the lines",
        MONEY,
        f"The cost on the real grid if `add_mw` is shared so that `copper_plate_cost` is least. {_ONLY_ADDED}",
    ),
    Column(
        "nothing_added_lost_load_mwh",
        "Lost load with nothing added",
        MWH,
        f"`lost_load_mwh` in the dispatch of `nothing_added_cost`. {_ONLY_ADDED}",
    ),
    Column(
        "blind_lost_load_mwh",
        "Lost load if the choice ignores the lines",
        MWH,
        f"`lost_load_mwh` in the dispatch of `blind_cost`. {_ONLY_ADDED}",
    ),
)

DETAILS = {
    "network_sites": (
        Column("site", "Site", TEXT, "Each site of the pool."),
        Column("bus", "Bus", _BUS, "The number of its bus."),
        Column("forecast_mwh", "Site's forecast", _ENERGY, "Its forecasts."),
        Column("curtailed_mwh", "Site's curtailment", _ENERGY, "What is not scheduled of them."),
        Column("curtailed_share", "Share curtailed", SHARE, "`curtailed_mwh` / `forecast_mwh`. Null with no forecast."),
        Column("revenue", "Revenue", MONEY, "Its schedule at the nodal prices of its bus."),
        Column("capture_price", "Capture price", MONEY_PER_MWH, "`revenue` per MWh scheduled. Null under a millionth."),
        Column("added_mw", "Added", MW, "Its part of `add_mw`."),
        Column("blind_added_mw", "Added if lines are ignored", MW, f"Its part in {_BLIND}. {_ONLY_ADDED}"),
    ),
    "network_lines": (
        Column("line", "Line", TEXT, "Each line in service, in the case's order, under the name that `upgrade` takes."),
        Column("from_bus", "From bus", _BUS, "The number of the bus at which it starts."),
        Column("to_bus", "To bus", _BUS, "The number of the bus at which it ends."),
        Column("limit_mw", "Limit", MW, "Its limit, with `line_scale` and `upgrade`. Null if it has none."),
        Column("binding_steps", "Steps at its limit", COUNT, "The steps in which the dispatch fills it, either way."),
        Column(
            "worth_per_mw",
            "Worth of one more MW",
            MONEY_PER_MW,
            "How fast the period's `dispatch_cost` falls as its limit rises: the sum of its absolute multipliers, "
            "times a step's hours. Twin circuits share it equally, and gain only if they are upgraded together.",
        ),
        Column(
            "blocked_mwh",
            "Netting blocked",
            _ENERGY,
            "Its part of `pooled_mwh` − `uncongested_mwh`. Each step's difference is split among the lines in "
            "proportion to their absolute multipliers in the netting.",
        ),
    ),
}

RUNS = (
    "dispatch",
    "netting",
    "copper_plate",
    "nothing_added",
    "blind",
    "blind_copper_plate",
    "added_bound",
    "blind_bound",
)
"""The proof has a *row* for each step of each run: row = run · steps + step. Without `add_mw` it has only three runs.

    dispatch, netting     with `added_mw`. The netting's loads are −e, and its fixed flows are the scheduled ones. At
                          each of the pool's buses it has the offers 0 ≤ b ≤ U at 1, and −U ≤ b ≤ 0 at −1, with
                          U = Σ|e|, which no optimum exceeds.
    copper_plate          the dispatch with no limits
    nothing_added, blind  the dispatch with nothing added, and with `blind_added_mw`
    blind_copper_plate    the latter with no limits
    added_bound           prices alone. No sharing of `add_mw` costs less than their bound with nothing added, plus
                          `add_mw` times the least, over the pool's sites, of Σ capacity factor · min(offer − price, 0)
    blind_bound           the same with no limits, which proves `blind_added_mw`

With S the flows of one MW that is fed in at a bus and taken out at the case's first, a row's flows are
S·(supply − load) + fixed, where the dispatch's fixed flows are those that the phase shifts drive. Its nodal prices are
price = λ − μ·S, and for any λ and μ its cost an hour is at least

    price·load + μ·fixed − |μ|·limit + Σ over the offers of the least (offer − price)·MW

An `infeasible` scenario has one row, for `infeasible_step` with nothing added, and no supplies. With all offers taken
as costing 0, its bound is above 0, which no dispatch could meet.
"""

PROOF = (
    ProofField("energy_prices", "numbers", "For each row, λ: the price at the case's first bus."),
    ProofField("multiplier_rows", "counts", "For each multiplier other than 0, its row."),
    ProofField("multiplier_lines", "counts", "For each multiplier, the position of its line, from 0."),
    ProofField("multipliers", "numbers", "Each μ, a MWh. It is above 0 where the flow from start to end is held back."),
    ProofField("supply_rows", "counts", "For each listed supply, its row."),
    ProofField("supply_buses", "counts", "For each listed supply, the position of its bus, from 0."),
    ProofField(
        "supplied_mw",
        "numbers",
        "All that the bus's offers supply in that row, the cheapest first; in the netting, its b. A bus that is not "
        "listed supplies in full the offers that lie more than `PRICE_MARGIN` below its price, and no others; in the "
        "netting, nothing.",
    ),
    ProofField("infeasible_step", "count", "The first step with no dispatch, from 0. Null if there is none."),
)
