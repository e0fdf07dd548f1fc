"""Holds docs/publications.md to the product: `python -m tests.publications [STORE]`.

It runs and verifies every publication's study file, which takes some minutes. A store keeps the answers for next time.
"""

import re
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import windpool
from tests.misprinted_dual import both_seasons
from windpool.publications import publication_names, publication_text

PAGE = Path(__file__).parents[1] / "docs/publications.md"


class Claim(NamedTuple):
    """A bold text of the page: `wording`, filled with the query's cells row by row. OWN stands for the file's sweep.

    A function in place of the query returns the rows of what no table holds.
    """

    wording: str
    query: str | Callable[[], list[tuple]]
    needs_whole_file: bool = False


def whole(wording, query):
    return Claim(wording, query, needs_whole_file=True)


WHOLE_POOL = "from pooling_effect where OWN and pool = 'all'"
OF_A_PORTFOLIO = [
    Claim("{:.1%} and {:.1%}: a cut of {:.0%}", f"select single_error_mean, optimal_error, error_cut {WHOLE_POOL}"),
    Claim("{:.0%} netting and {:.0%} selection", f"select netting_cut, selection_cut {WHOLE_POOL}"),
    Claim("{:.1%} at equal shares", f"select equal_error {WHOLE_POOL}"),
]
MICROGRIDS = "from storage_pooling_effect where OWN and pool = 'all' and buy_price = 191.5"
CHEAPEST = f"{MICROGRIDS} and module_cost = 59.3 and grid = 'connected'"
BY_DEMAND = f"{CHEAPEST} and demand_level in (0.7, 1, 1.3)"
TWO_LEVEL_BASE = {"pool": "'all'", "modules": 5, "alpha": 0.9, "reserve_price": 191.5, "risk_slack": 0}
MEASURES = "from frontier_criteria where OWN"
OFFERS = "from bidding where OWN and risk = 'cvar' and beta = 0.4"
OF_THE_OFFERS = "using (sweep, scenario) where OWN and risk = 'cvar' and beta = 0.4"
CAUTION = "from bidding a join bidding b using (sweep, risk) where OWN and a.beta = 0 and b.beta = 1"
RECOMMENDED = "from hybrid where OWN and ramp_penalty = 5 and reserve_share = 0 and ramp_policy = 3"
DAILY = "from expansion where OWN and rps_scope = 'day'"
HIGHEST_TARGET = "from expansion where OWN and rps = 0.8"


def two_level(*free):
    """The scenarios that differ from the base case in nothing but these."""
    fixed = (f"{name} = {value}" for name, value in TWO_LEVEL_BASE.items() if name not in free)
    return f"from bilevel where OWN and {' and '.join(fixed)}"


def mean_shares(long_only):
    chosen = f"long_only = {long_only} and site in ('loc9', 'loc7', 'loc6')"
    return f"select weight_mean from frontier_sites where OWN and {chosen} order by site desc"


def pairs_of_rules(along, other):
    return f"from hybrid a join hybrid b using (sweep, ramp_policy, {other}) where OWN and a.{along} < b.{along}"


CLAIMS = {
    "han-2022-portfolio": OF_A_PORTFOLIO,
    "han-2022-regions": [
        *OF_A_PORTFOLIO,
        Claim("{:.0%} of the sites", f"select sites_used_share {WHOLE_POOL}"),
        whole(
            "{:.1%} and {:.1%}",
            "select avg(grid_error_mean) filter (pool like 'small%'), avg(grid_error_mean) filter (pool = 'all') "
            "from pooling_effect where OWN",
        ),
        whole("falls by {:.1f} points", "select -100 * slope_per_100km from diameter_trend where OWN"),
    ],
    "han-2022-storage": [
        Claim("{:.1%} less, and netting alone {:.1%}", f"select cost_cut, netting_cut {CHEAPEST} and demand_level = 1"),
        Claim("{:,.0f} against {:,.0f}", f"select pool_modules, single_modules {CHEAPEST} and demand_level = 1"),
        Claim(
            "{:.0f} and {:.0f} modules", f"select pool_modules {MICROGRIDS} and module_cost > 60 order by module_cost"
        ),
        Claim("{:.0%} less bought", f"select 1 - pool_bought_mwh / single_bought_mwh {CHEAPEST} and demand_level = 1"),
        Claim("{:.0%} less unmet", f"select 1 - pool_unmet_mwh / single_unmet_mwh {MICROGRIDS} and grid = 'islanded'"),
        Claim(
            "{0:,.0f}, {2:,.0f} and {4:,.0f} modules, and costs of {1:.2f}, {3:.2f} and {5:.2f} million",
            f"select pool_modules, pool_cost / 1e6 {BY_DEMAND} order by demand_level",
        ),
    ],
    "han-2022-bilevel": [
        Claim(
            "{:.0%} and {:.0%} of demand",
            f"select output_mean_mw * risk_limit_share / least_risk {two_level()} order by period desc",
        ),
        Claim(
            "{:.0%} to {:.1%} of mean demand",
            f"select min(risk_limit_share), max(risk_limit_share) {two_level('pool')}",
        ),
        Claim(
            "{0:.1f} and {4:.1f} MW, for a least of {1:.2f} and {5:.2f}, and gains {2:.1%} and {6:.1%}", both_seasons
        ),
        Claim(
            "{3:.0%} of demand in winter, it allows {0:.1f} MW for a least of {1:.2f}, and gains {2:.1%}. "
            "At {7:.0%} in summer, it allows {4:.1f} MW for a least of {5:.2f}",
            lambda: both_seasons(demand_scaled_on="all", demand_level=1),
        ),
        Claim("gains of {:.1%} and {:.1%}", f"select abs(gain) {two_level()} order by period desc"),
        Claim(
            "{0:.1%} and {2:.1%}, or on actual output {1:.1%} and {3:.1%}",
            f"select gain, actual_gain {two_level('risk_slack')} and risk_slack = 0.01 order by period desc",
        ),
        whole("up to {:.1%}", "select max(gain) from bilevel where OWN and risk_slack = 0 and alpha = 0.99"),
        Claim("distances of {:.1%} and {:.1%}", f"select 2 * share_distance {two_level()} order by period desc"),
        Claim(
            "{:,.0f}, {:,.0f} and {:,.0f} in winter, and {:,.0f}, {:,.0f} and {:,.0f} in summer",
            f"select total_cost / 1e3 {two_level('pool')} order by period desc, sites",
        ),
        Claim(
            "{:.2f}, {:.2f} and {:.2f} in winter, and {:.2f}, {:.2f} and {:.2f} in summer",
            f"select output_std_mw {two_level('pool')} order by period desc, sites",
        ),
        whole(
            "savings of {:.0f} and {:.0f}",
            f"select arg_min(total_cost, modules) - arg_max(total_cost, modules) {two_level('modules')} "
            "group by period order by period desc",
        ),
        whole(
            "{:.0%} less output",
            "select 1 - arg_max(output_mean_mw, alpha) / arg_min(output_mean_mw, alpha) "
            f"{two_level('alpha')} and period = 'winter'",
        ),
        whole(
            "{:.0f}, {:.0f} and {:.0f}",
            f"select total_cost / 1e3 {two_level('alpha')} and period = 'winter' and alpha in (0.2, 0.7, 0.99) "
            "order by alpha",
        ),
        whole(
            "{0:.1f} million for the smallest, and {2:.1f} for the largest",
            "select (arg_max(total_cost, reserve_price) - arg_min(total_cost, reserve_price)) / 1e6 "
            f"{two_level('pool', 'reserve_price')} and period = 'winter' group by sites order by sites",
        ),
    ],
    "sabolic-2017": [
        Claim(
            "{:.5f}",
            "select correlation from frontier_statistics "
            "where OWN and long_only and statistic = 'mean' and other_statistic = 'std'",
        ),
        Claim("{:.4f}, {:.4f} and {:.3f}", mean_shares(long_only=False)),
        Claim("{:.4f}, {:.4f} and {:.3f}", mean_shares(long_only=True)),
        Claim(
            "{} of {} mixes",
            "select count(distinct scenario) filter (weight < 0), count(distinct scenario) "
            "from frontier join frontier_weights using (sweep, scenario) where OWN and not long_only",
        ),
        Claim(
            "{:.4f}",
            "select corr(a.std, b.std) from frontier a join frontier b using (sweep, target) "
            "where OWN and a.long_only and not b.long_only",
        ),
        Claim("{:.2%} and {:.2%}", "select mean, std from frontier_as_built where OWN"),
        Claim("{:.2%} and {:.1%}", "select least_std, excess_share from frontier_as_built where OWN"),
    ],
    "sabolic-2017-measures": [
        Claim(
            "{:.2f} to {:.2f}",
            "select min(correlation), max(correlation) from frontier_correlations "
            "where OWN and resolution = '15min' and site <> other_site",
        ),
        whole("{:.3f}, {:.3f} and {:.3f}", f"select std_correlation {MEASURES} order by risk"),
        whole(
            "{0:.1%}, {2:.1%} and {4:.1%} higher, and shares {1:.2f}, {3:.2f} and {5:.2f} apart",
            f"select std_ratio - 1, share_difference {MEASURES} order by risk",
        ),
        Claim(
            "{:.1%} to {:.1%}",
            "select min(1 - b.std / a.std), max(1 - b.std / a.std) "
            "from frontier a join frontier b using (sweep, target, long_only) "
            "where OWN and not long_only and a.resolution = '15min' and b.resolution = '1h'",
        ),
    ],
    "tajeddini-2014": [
        Claim(
            "{:,.0f}, with a loss in {} hours",
            "select round(sum(h.expected_profit), -1), count(*) filter (h.expected_profit < 0) "
            f"from bidding join bidding_hours h {OF_THE_OFFERS}",
        ),
        Claim(
            "{:.1%} less in-sample, and {:.1%} more on fresh outcomes",
            f"select 1 - mean_plan_profit / expected_profit, fresh_mean_plan_profit / fresh_profit - 1 {OFFERS}",
        ),
        Claim("{:.0f} MW", f"select min(offer_mw) from bidding join bidding_offers {OF_THE_OFFERS}"),
        Claim("{:.0%} of their capacity", f"select thermal_mwh / (24 * (28 + 30)) {OFFERS}"),
        Claim(
            "the standard deviation falls by {:.1%}, and the CVaR rises by {:.1%}",
            f"select 1 - b.profit_std / a.profit_std, b.cvar / a.cvar - 1 {CAUTION} and risk = 'cvar'",
        ),
        whole(
            "{:.2%} under CVaR, and {:.2%} under VaR",
            f"select 1 - b.expected_profit / a.expected_profit {CAUTION} order by risk",
        ),
        whole("{:.1%}", "select max(gap) from bidding where OWN and risk = 'var'"),
    ],
    "mohandes-2021": [
        whole(
            "{:.0%} PV, {:.0f} MWh, a proxy price of {:.0f}, and {:.0f} million",
            f"select pv_share, battery_mwh, round(proxy_price, -1), npv / 1e6 {RECOMMENDED}",
        ),
        whole(
            "{:.0%} to {:.0%} PV, {:.0f} to {:.0f} MWh, and {:.0f} to {:.0f} million",
            "select min(pv_share), max(pv_share), min(battery_mwh), max(battery_mwh), min(npv) / 1e6, max(npv) / 1e6 "
            "from hybrid where OWN",
        ),
        whole(
            "more PV in {} of {}, and more battery in {}",
            "select count(*) filter (b.pv_share > a.pv_share), count(*), "
            f"count(*) filter (b.battery_mwh > a.battery_mwh) {pairs_of_rules('ramp_penalty', 'reserve_share')}",
        ),
        whole(
            "lowers it in {} of {}",
            f"select count(*) filter (b.npv < a.npv), count(*) {pairs_of_rules('reserve_share', 'ramp_penalty')}",
        ),
        whole(
            "{:.2f} to {:.2f}", "select min(correlation_error), max(correlation_error) from hybrid_weather where OWN"
        ),
    ],
    "mohandes-2021-designs": [
        Claim("{:.1%} and {:.1%}", f"select curtailed_share, battery_oversize {RECOMMENDED}"),
        whole("{:.1%} to {:.1%}", "select min(curtailed_share), max(curtailed_share) from hybrid where OWN"),
        Claim("{:.1f} and {:.1f}", f"select ramp_down_count / 4, ramp_up_count / 4 {RECOMMENDED}"),
        Claim("{:.1f} to {:.1f}", f"select step_p005_mw, step_p995_mw {RECOMMENDED}"),
        Claim("{:.1f} to {:z.1f}", f"select deviation_p005_mw, deviation_p995_mw {RECOMMENDED}"),
        whole("at most {:.3%}", "select max(combine_gain) from hybrid where OWN"),
    ],
    "zhou-2024": [
        whole(
            "{0:,.0f}, {2:,.0f}, {4:,.0f} and {6:,.0f}, against {1:,.0f}, {3:,.0f}, {5:,.0f} and {7:,.0f}",
            f"select round(total_cost / 1e6, -1), round(mean_day_cost / 1e6, -1) {DAILY} order by rps",
        ),
        Claim(
            "{:,.0f} MW in both",
            "select gas_mw from expansion join expansion_builds using (sweep, scenario) "
            "where OWN and rps_scope = 'day' and rps = 0.2 and technology = 'gas' and units = mean_day_units",
        ),
        whole(
            "{0:,.0f}, {2:,.0f}, {4:,.0f} and {6:,.0f} MW, against {1:,.0f}, {3:,.0f}, {5:,.0f} and {7:,.0f} of gas",
            f"select battery_mw, gas_mw {DAILY} order by rps",
        ),
        whole(
            "{:,.0f} MW of wind and {:,.0f} of PV, or with a yearly target {:,.0f} and {:,.0f}",
            f"select wind_mw, pv_mw {HIGHEST_TARGET} order by rps_scope",
        ),
        whole("{:.0%}, {:.0%}, {:.0%} and {:.0%}", f"select curtailed_share {DAILY} order by rps"),
        whole(
            "loses {0:,.0f} MWh of load, or with a yearly target reaches at most {3:.0%}",
            f"select round(replay_unmet_mwh, -3), replay_highest_share {HIGHEST_TARGET} order by rps_scope",
        ),
    ],
}


def study_of(name):
    return tomllib.loads(publication_text(name)) | {"name": f"demo-{name}"}


def page():
    return PAGE.read_text(encoding="utf-8")


def our_values():
    return re.findall(r"\*\*(.+?)\*\*", page())


def figure_titles():
    prose = re.sub(r"(?s)```.*?```|\*\*.+?\*\*", "", page())
    return set(re.findall(r"\*(.+?)\*", prose))


def worded(claim, name, store=None):
    if callable(claim.query):
        rows = claim.query()
    else:
        found = windpool.query(claim.query.replace("OWN", f"sweep = 'demo-{name}'"), store=store)
        rows = list(found.itertuples(index=False))
    assert rows, f"{name}: no row answers {claim.query}"
    return claim.wording.format(*(cell for row in rows for cell in row))


def faults(name, store=None, whole_file=True):
    """Where the page differs from this file's sweep in the store."""
    ours = [worded(claim, name, store) for claim in CLAIMS[name] if whole_file or not claim.needs_whole_file]
    queries = re.findall(rf"^```sql {name}\n(.*?)^```", page(), re.DOTALL | re.MULTILINE)
    return [
        *(f"{name}: the page lacks **{text}**" for text in ours if text not in our_values()),
        *(f"{name}: no row answers {query}" for query in queries if windpool.query(query, store=store).empty),
    ]


def main(store):
    from tests.studies.findings import figures_of

    found, drawn = [], set()
    for name in publication_names():
        sweep = windpool.run(study_of(name), store=store, solver="highs", report=False)
        own = [*map(str, sweep.verify()), *faults(name, store)]
        print(f"{name}: {len(CLAIMS[name])} values, {len(own)} faults", flush=True)
        found += own
        drawn |= set(figures_of(sweep))
    found += [f"No report has the figure *{title}*" for title in sorted(figure_titles() - drawn)]
    print(*found, sep="\n")
    return 1 if found else 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(sys.argv[1] if len(sys.argv) > 1 else folder))
