"""The mean and the spread of forecast output, of single sites and of the pools' mixes."""

from windpool.collect.charts import MOST_POINTS
from windpool.collect.scenarios import Scenarios
from windpool.collect.traces import COLOURS, GREY, Figure, axis, points
from windpool.collect.view import Row, SweepView
from windpool_shared.studies.bilevel.parameters import BilevelParameters


def mean_against_spread(view: SweepView, scenarios: Scenarios, focus: Row) -> Figure:
    """Across `pool`. The sites are those of the largest pool."""
    mixes = sorted(scenarios.like(focus, "pool"), key=lambda row: -row["sites"])
    parameters = scenarios.parameters(mixes[0], BilevelParameters)
    supply = parameters.supply(view.dataset)
    sites_mw = parameters.capacity_mw * supply.forecast[:, :MOST_POINTS]
    traces = [points("Single sites", sites_mw.std(axis=0), sites_mw.mean(axis=0), supply.names[:MOST_POINTS], GREY)]
    for colour, row in zip(COLOURS, mixes, strict=False):
        mix = [row["output_std_mw"]], [row["output_mean_mw"]]
        traces.append(points(f"Pool {row['pool']}", *mix, [], colour, "diamond", 13))
    caption = (
        "Forecast output of each pool's mix, and of each site with all of the capacity. Further up and left is better. "
        f"Mean demand is {supply.demand_mw(parameters).mean():,.2f} MW.{scenarios.at(focus, 'pool')}"
    )
    if len(mixes) > len(COLOURS):
        caption += f" These are the {len(COLOURS)} largest of {len(mixes):,} pools."
    if len(supply.names) > MOST_POINTS:
        caption += f" Only {MOST_POINTS:,} of the {len(supply.names):,} sites are shown."
    layout = {"xaxis": axis("Standard deviation of output (MW)"), "yaxis": axis("Mean output (MW)")}
    return Figure("Mean output against its spread", caption, traces, layout)
