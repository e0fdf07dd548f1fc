"""The hybrid study's finding. It gives the range of values, describes the highest, and warns of any scenario."""

from collections.abc import Iterator
from statistics import fmean

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.present.finding import Finding
from windpool.reading.suspects import suspicions
from windpool.studies.hybrid.own_settings import ILLUSTRATIVE_OPERATING_COSTS
from windpool.unported.alarms import in_how_many, infeasible_scenarios, suspect_data
from windpool.unported.illustrative import default_costs, false_label
from windpool.unported.scenarios import Scenarios, mixes_compared
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.phrases import listed
from windpool_shared.studies.hybrid.limits import MAX, MIN
from windpool_shared.studies.hybrid.parameters import DESIGN, OPERATING_COSTS, WEATHER, HybridParameters
from windpool_shared.studies.hybrid.resource import MOST_OF_A_YEAR, TARIFF, Resource
from windpool_shared.times import HOURS_A_YEAR
from windpool_shared.weather.power import has_weather

_WEIGHTING = {"mwu": "by their profit so far", "mwu-error": "by their error so far"}
_KINDS = {"wind": "wind", "pv": "PV"}
_MILLION = 1e6


def most_valuable(scenarios: Scenarios) -> Row:
    return max(scenarios.solved, key=lambda row: row["npv"])


def finding(view: SweepView) -> Finding:
    scenarios = Scenarios(view)
    if not scenarios.solved:
        headline = "No scenario has a solution, so there is no design to tell."
        return Finding(headline, [], infeasible_scenarios(scenarios))
    best, worst = most_valuable(scenarios), min(scenarios.solved, key=lambda row: row["npv"])
    money = Money.of(view)
    points = [_what_to_build(scenarios, best, money), _operation(best, money)]
    if worst["npv"] < best["npv"]:
        lowest = f"The value falls to {_millions(worst['npv'], money)}, with {_design(worst)}.{scenarios.at(worst)}"
        points.append(("What is the worst case?", lowest))
    points += [_assumptions(view, best, money), *_forecasts(scenarios, best)]
    points += mixes_compared(scenarios, best, "is worth " + money.labelled("{npv:,.0f}"))
    alarms = [
        *default_costs(view, scenarios.solved, _bears_on, _costs_from_init(scenarios)),
        *_built_in_tariff(view, money),
        *infeasible_scenarios(scenarios),
        *_losses(scenarios, worst, money),
        *_limits(scenarios),
        *_site_alarms(view, scenarios),
        *_optimism(scenarios),
    ]
    return Finding(_headline(view, scenarios, best, worst, money), points, alarms)


def _headline(view: SweepView, scenarios: Scenarios, best: Row, worst: Row, money: Money) -> str:
    plant, highest = f"{best['capacity_mw']:,g} MW plant", _millions(best["npv"], money)
    basis = "" if "price" in view.dataset.series else " at the built-in tariff"
    basis += ", in-sample" if _is_searched(best) else ""
    if _millions(worst["npv"], money) == highest:
        result = f"With {_design(best)}, the {plant} has a net present value of {highest}{basis}."
    else:
        result = (
            f"Over {len(scenarios.solved):,} scenarios, net present value runs from {_millions(worst['npv'], money)} "
            f"to {highest}{basis}. The highest is a {plant} with {_design(best)}."
        )
    return " ".join([result, *_provisos(best)])


def _provisos(row: Row) -> Iterator[str]:
    """Yield what a reader of the headline must know about the value of the row that it describes."""
    if limits := [f"{name}_{side}" for name in DESIGN if (side := row[f"{name}_limit"]) and _can_move(row, name, side)]:
        yield f"The search ended on {listed(limits)}."
    parts = {"wind": row["pv_share"] < 1, "PV": row["pv_share"] > 0, "the battery": row["battery_mwh"] > 0}
    free = [
        part
        for (part, is_built), cost in zip(parts.items(), OPERATING_COSTS, strict=True)
        if is_built and not row[cost]
    ]
    if free:
        yield f"Operating costs{'' if len(free) == sum(parts.values()) else f' of {listed(free)}'} are 0."
    if row["hours"] < MOST_OF_A_YEAR * HOURS_A_YEAR:
        yield f"Only {row['hours']:,.0f} hours stand for every year."
    if row["forecaster"] == "perfect":
        yield "Its forecasts are perfect."


def _what_to_build(scenarios: Scenarios, row: Row, money: Money) -> tuple[str, str]:
    answer = (
        f"The plant with {_design(row)} costs {_millions(row['capital_cost'], money)} to build. Its hourly plans "
        f"count stored energy at a proxy price of {money(row['proxy_price'])} a MWh."
    )
    if _is_searched(row):
        answer += (
            " It is the best design that a search found, which proves nothing. Its value is in-sample: it comes from "
            "the same hours that it was chosen on."
        )
    return "What to build?", answer + scenarios.at(row)


def _operation(row: Row, money: Money) -> tuple[str, str]:
    breaches = row["ramp_up_count"] + row["ramp_down_count"]
    answer = (
        f"In {row['hours']:,.0f} hours it earns {money(row['revenue'])}, and pays {money(row['penalties'])} in "
        f"penalties for ramps and for deviations from its schedule. It breaks the ramp limit in {breaches:,.0f} hours, "
        f"and curtails {row['curtailed_share'] or 0:.1%} of its output."
    )
    if row["step_p005_mw"] is not None:
        answer += f" Of its ramps, 99% lie from {row['step_p005_mw']:+,.1f} to {row['step_p995_mw']:+,.1f} MW an hour."
    if row["battery_mwh"]:
        answer += f" A year's cycles wear out {row['battery_oversize']:.1%} of the battery."
    return "How does that plant run?", answer


def _assumptions(view: SweepView, row: Row, money: Money) -> tuple[str, str]:
    prices = "the data's prices" if "price" in view.dataset.series else "the built-in tariff"
    weather = f"weather sampled from {row['period']}" if row["weather_samples"] else f"the weather of {row['period']}"
    answer = f"Each of {row['plant_life']} years repeats {weather}, at {prices}. "
    if row["operating_cost"]:
        answer += f"Operation and maintenance cost {money(row['operating_cost'])} a year. "
    else:
        answer += f"Operation and maintenance cost nothing, until you set {listed(OPERATING_COSTS)}. "
    answer += "Worn PV and battery are bought again, and there is no tax."
    if row["pv_model"] == "pvwatts" and row["pv_share"]:
        plane = f"is tilted by {row['pv_tilt']:g}° toward {row['pv_azimuth']:g}°" if row["pv_tilt"] else "lies flat"
        answer += f" The PV {plane}, and its output is that of PVWatts."
    return "What does the value rest on?", answer


def _costs_from_init(scenarios: Scenarios) -> list[str]:
    """Return the operating costs that are still as `init` wrote them."""
    costs = ILLUSTRATIVE_OPERATING_COSTS.items()
    return [f"{name} = {cost}" for name, cost in costs if any(row[name] == cost for row in scenarios.solved)]


def _forecasts(scenarios: Scenarios, row: Row) -> Iterator[tuple[str, str]]:
    if row["combine_gain"] is None:
        return
    errors, ratios = scenarios.detail("hybrid_forecasts", row), []
    for kind, name in _KINDS.items():
        own = [one for one in errors if one["kind"] == kind]
        if persistence := fmean(one["persistence_error"] for one in own):
            ratios.append(f"{fmean(one['error'] for one in own) / persistence:.0%} for {name}")
    if ratios:
        answer = (
            f"On hours that it was not trained on, the {row['forecaster']} ensemble's error as a share of that "
            f"of persistence is {listed(ratios)}."
        )
        if row["combine"] in _WEIGHTING:
            answer += (
                f" Weighting its members {_WEIGHTING[row['combine']]} changes profit by {row['combine_gain']:+z.2%} "
                "against their mean."
            )
        yield "How good are the forecasts?", answer


def _bears_on(name: str, row: Row) -> bool:
    """A cost bears on a design that has such a part, or that a search could have given one."""
    if name in ("battery_capital", "inverter_capital"):
        return bool(row["battery_mwh_mode"] == "optimal" or row["battery_mwh"])
    return bool(row["pv_share_mode"] == "optimal" or row["pv_share"] != (1 if name == "wind_capital" else 0))


def _built_in_tariff(view: SweepView, money: Money) -> Iterator[str]:
    if "price" not in view.dataset.series:
        yield (
            f"The prices are a built-in tariff of {TARIFF.min():g} to {TARIFF.max():g} US dollars a MWh, since [data] "
            f"has no price. It is illustrative, and says nothing about your market.{false_label(money, 'the tariff')}"
        )


def _losses(scenarios: Scenarios, worst: Row, money: Money) -> Iterator[str]:
    if rows := [row for row in scenarios.solved if row["npv"] < 0]:
        yield (
            f"The plant does not pay back its cost {in_how_many(scenarios, rows)}. At worst its net present value is "
            f"{_millions(worst['npv'], money)}.{scenarios.at(worst)}"
        )


def _limits(scenarios: Scenarios) -> Iterator[str]:
    for name in DESIGN:
        for side, cure in ((MIN, "Lower"), (MAX, "Raise")):
            rows = [row for row in scenarios.solved if row[f"{name}_limit"] == side and _can_move(row, name, side)]
            if rows:
                row = max(rows, key=lambda row: row["npv"])
                yield (
                    f"The search ended on {name}_{side} {in_how_many(scenarios, rows)}, as with {name} = "
                    f"{row[name]:.3g}. A better design may lie beyond. {cure} that limit to look there."
                )


def _can_move(row: Row, name: str, side: str) -> bool:
    """A limit of nothing, or of all PV, is no choice of the search's."""
    limit = row[f"{name}_{side}"]
    return bool(limit != 0 and (name, limit) != ("pv_share", 1))


def _site_alarms(view: SweepView, scenarios: Scenarios) -> Iterator[str]:
    if has_weather(view.dataset):
        return
    resources: dict[tuple[object, ...], Resource] = {}
    shares = {}
    for row in scenarios.solved:
        key = tuple(row[name] for name in WEATHER)
        if key not in resources:
            resources[key] = Resource(scenarios.parameters(row, HybridParameters).only(WEATHER), view.dataset)
        own = resources[key].site_shares(row["pv_share"])
        shares[row["scenario"]] = {site: share for site, share in own.items() if share > USED_SHARE}
    yield from _suspect_sites(view, scenarios, shares)

    # One site for the wind and one for the PV make a single plant.
    pooled = [row for row in scenarios.solved if len(shares[row["scenario"]]) > 1 + (0 < row["pv_share"] < 1)]
    if pooled:
        most = max(len(shares[row["scenario"]]) for row in pooled)
        yield (
            f"The plant is a pool of several sites {in_how_many(scenarios, pooled)}: up to {most:,}. Netting smooths "
            "its ramps. For a plant in one place, set wind_site and pv_site."
        )


def _suspect_sites(view: SweepView, scenarios: Scenarios, shares: dict[str, dict[str, float]]) -> Iterator[str]:
    """Of all scenarios, the one that rests most on suspect data. `shares` has each scenario's sites."""
    suspects = {site for suspicion in suspicions(view.dataset) for site in suspicion.sites}
    exposure = {scenario: sum(own[site] for site in suspects & own.keys()) for scenario, own in shares.items()}
    exposed = [row for row in scenarios.solved if exposure[row["scenario"]]]
    if exposed:
        worst = max(exposed, key=lambda row: exposure[row["scenario"]])
        told = " ".join(suspect_data(view, shares[worst["scenario"]]))
        yield f"Suspect sites are used {in_how_many(scenarios, exposed)}. At worst, {told}{scenarios.at(worst)}"


def _optimism(scenarios: Scenarios) -> Iterator[str]:
    if rows := [row for row in scenarios.solved if row["forecaster"] == "perfect"]:
        yield f"Forecasts are perfect {in_how_many(scenarios, rows)}, which no plant has, so that value is optimistic."
    if rows := [row for row in scenarios.solved if row["hours"] < MOST_OF_A_YEAR * HOURS_A_YEAR]:
        fewest = min(row["hours"] for row in rows)
        yield f"Less than a year stands for every year {in_how_many(scenarios, rows)}: as few as {fewest:,.0f} hours."


def _is_searched(row: Row) -> bool:
    return any(row[f"{name}_mode"] == "optimal" for name in DESIGN)


def _design(row: Row) -> str:
    return f"{row['pv_share']:.0%} PV, {1 - row['pv_share']:.0%} wind and {row['battery_mwh']:,.1f} MWh of battery"


def _millions(amount: float, money: Money) -> str:
    return money.labelled(f"{amount / _MILLION:,.1f} million")
