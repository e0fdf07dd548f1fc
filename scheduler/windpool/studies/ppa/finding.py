"""The ppa study's finding and alarms."""

from collections.abc import Iterator

import pandas as pd

from windpool.analysis.alarms import Alarm, DefaultCosts, suspect_data
from windpool.analysis.detail_rows import detail_rows
from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.finding import Point
from windpool_shared.components.mixes import megawatts
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.ppa.tables import FEWEST_YEARS_FOR_P_VALUES, MISS_TOLERANCE
from windpool_shared.times import HOUR, Period, parse_duration

_LEAST_MW = 1e-6
"""A smaller share of the plan's MW, or of its volume, is the solver's rounding."""
_LARGE_SURPLUS = 0.1
_MORE_YEARS = f"Give more years of output. A P90 needs {FEWEST_YEARS_FOR_P_VALUES} whole ones."
_LEAST_GAIN = 5e-4
"""A smaller gain rounds to 0.0%."""


def headline(subject: Subject) -> Iterator[Message]:
    yield _price_of_promise(subject)
    yield _firm_volume(subject.row)


def points(subject: Subject) -> Iterator[Point]:
    row, years = subject.row, subject.detail("ppa_years")
    yield "What to take?", _describe_plan(subject, years)
    if years["held_out_matching"].notna().any():
        # A held-out year that misses has its alarm, and is not told twice.
        if _held_out_misses(row, years).empty:
            yield (
                "In unseen years?",
                Message("holds-held-out", "Each year keeps the promise when it is left out of the planning."),
            )
        yield "Would one year of data do?", _single_year_plans(years)
    if row["break_even_price"] is not None and len(years) > 1:
        yield "The price by year?", _price_by_year(subject, years)
    if row["p90_mwh"] is not None:
        yield "The lender's P90?", _p90(row)


def price_column(row: Row) -> str:
    """Return the column that holds the price of the promise. Without market prices, there is only its cost."""
    return "cost_per_mwh" if row["break_even_price"] is None else "break_even_price"


def sites_taken(subject: Subject) -> pd.DataFrame:
    """Return the scenario's rows of ppa_builds for the sites that it takes, largest first."""
    builds = detail_rows(subject, "ppa_builds")
    taken: pd.DataFrame = builds[builds["mw"] > _LEAST_MW * builds["mw"].sum()]
    return taken.sort_values("mw", ascending=False, kind="stable")


def battery_text(row: Row) -> str:
    """Return the size of the plan's battery, as in "181 MWh". Empty if it has none."""
    return f"{megawatts(row['battery_mwh'])}h" if row["battery_mwh"] > _LEAST_MW * row["volume_mw"] else ""


def _surplus_share(years: pd.DataFrame) -> float:
    """Return the surplus of all years, as a share of their load."""
    return float(years["surplus_mwh"].sum() / years["load_mwh"].sum())


def _cells(row: Row, *names: str) -> Row:
    return {name: row[name] for name in names}


def _price_of_promise(subject: Subject) -> Message:
    row, column = subject.row, price_column(subject.row)
    load = "mean load" if "demand" in subject.view.dataset.given else "baseload"
    steps = "hour by hour" if parse_duration(row["resolution"]) == HOUR else f"in steps of {row['resolution']}"
    promise = f"matching {100 * row['matching']:.6g}% of {megawatts(row['volume_mw'])} of {load} {steps}"
    price = subject.money(row[column], "z,.2f")
    if column == "break_even_price":
        cost = f"breaks even at {price} a MWh, after buying the rest and selling the surplus"
    else:
        cost = f"costs {price} a MWh of load, before buying the rest or selling the surplus"
    cells = _cells(row, column, "matching", "volume_mw", "whole_years")
    return Message("price", f"In-sample, {promise} {_which_years(subject)} {cost}.", **cells)


def _which_years(subject: Subject) -> str:
    count, period = subject.row["whole_years"], Period.parse(subject.row["period"])
    if count > 1:
        return f"in each of {count} {'made-up' if subject.view.record.summary.made_up else 'weather'} years"
    return (
        f"in {subject.detail('ppa_years')['year'].iloc[0]} alone" if count else f"from {period.first} to {period.last}"
    )


def _firm_volume(row: Row) -> Message:
    """Return the sentence on what pooling adds. It is of the whole pool as built, whatever the plan takes."""
    pooled, alone = (row[name] * (row[name] > _LEAST_MW * row["volume_mw"]) for name in ("firm_mw", "alone_firm_mw"))
    firm = megawatts(pooled) if pooled else "nothing"
    whole = "Taken whole and with no battery"
    sites = f"{whole}, the {row['sites']:,} sites could promise {firm}"
    if row["sites"] == 1:
        code, text = "one-site", f"{whole}, the one site could promise {firm} at that share."
    elif not pooled:
        code, text = "nothing-firm", f"{sites} at that share, since too many hours have no output."
    elif pooled <= alone * (1 + _LEAST_GAIN):
        code, text = "pooling-adds-nothing", f"{sites} at that share, pooled or not."
    else:
        code, text = "firm", f"{sites} pooled, against {megawatts(alone) if alone else 'nothing'} unpooled."
    return Message(code, text, **_cells(row, "sites", "firm_mw", "alone_firm_mw"))


def _describe_plan(subject: Subject, years: pd.DataFrame) -> Message:
    row, taken, surplus = subject.row, sites_taken(subject), _surplus_share(years)
    battery, full = battery_text(row), taken.loc[taken["at_limit"], "site"].tolist()
    text = (
        f"{megawatts(row['taken_mw'])} from {counted(len(taken), 'site')}, and "
        f"{f'a battery of {battery}' if battery else 'no battery'}. That leaves a surplus of {surplus:.0%} of the load."
    )
    if full:
        text += f" The plan takes all of {listed(full, 3)}, so more volume may cost more a MWh."
    facts = {"sites": taken["site"].tolist(), "at_limit": full, "has_battery": bool(battery), "surplus_share": surplus}
    return Message("plan", text, **facts)


def _price_by_year(subject: Subject, years: pd.DataFrame) -> Message:
    prices = years.set_index("year")["break_even_price"]
    highest, year = subject.money(prices.max(), "z,.2f"), int(prices.index[int(prices.argmax())])
    text = f"{prices.min():z,.2f} to {highest}, highest in {year}."
    return Message("price-by-year", text, lowest=prices.min(), highest=prices.max(), year=year)


def _held_out_misses(row: Row, years: pd.DataFrame) -> "pd.Series[float]":
    """Return the matched share, by year, of the years that the plan made without them falls short in."""
    shares = years.set_index("year")["held_out_matching"].astype(float)
    missed: pd.Series[float] = shares[shares < row["matching"] - MISS_TOLERANCE]
    return missed


def _single_year_plans(years: pd.DataFrame) -> Message:
    share = float(years["single_year_misses"].mean()) / (len(years) - 1)
    return Message("single-year", f"A plan made on one year misses {share:.0%} of the other years.", missed_share=share)


def _p90(row: Row) -> Message:
    pooled, alone = row["p90_mwh"], row["alone_p90_mwh"]
    gain = f"{pooled / alone - 1:z.1%}" if alone > 0 else _energy(pooled - alone)
    whose, effect = "All sites as built give", f", {gain} more than unpooled"
    if row["sites"] == 1:
        whose, effect = "The whole site gives", ""
    text = f"{whose} {_energy(pooled)} a year{effect}. That covers weather only."
    return Message("p90", text, **_cells(row, "p50_mwh", "p90_mwh", "alone_p90_mwh"))


def _energy(mwh: float) -> str:
    return f"{mwh / 1e3:,.0f} GWh" if mwh >= 1e5 else f"{mwh:,.0f} MWh"


def _few_years(subject: Subject) -> Iterator[Message]:
    count = subject.row["whole_years"]
    if not count:
        text = "With no whole calendar year of data, this cannot show that the promise holds for a year."
        yield Message("no-whole-year", text, advice=_MORE_YEARS)
    elif count < FEWEST_YEARS_FOR_P_VALUES:
        text = (
            f"The plan has seen only {counted(count, 'weather year')}: about 1 new year in {count + 1} will be worse."
        )
        yield Message("few-years", text, whole_years=count, advice=_MORE_YEARS)


def _missed_when_held_out(subject: Subject) -> Iterator[Message]:
    years = subject.detail("ppa_years")
    if len(missed := _held_out_misses(subject.row, years)):
        year, share = int(missed.index[int(missed.argmin())]), float(missed.min())
        # Rounded to nearest, a narrow miss would read as the target itself.
        shown = min(round(share, 4), subject.row["matching"] - 1e-4)
        miss = "misses the promise, matching" if len(missed) == 1 else "miss the promise, at worst matching"
        text = f"When left out of the planning, {len(missed)} of {len(years)} years {miss} {shown:.2%}."
        facts = {"years": missed.index.tolist(), "year": year, "held_out_matching": share}
        advice = f"The worst is {year}. For a margin, raise matching by that shortfall."
        yield Message("held-out-miss", text, **facts, advice=advice)


def _large_surplus(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if the break-even price rests on selling much. Where trading pays for all, another tells that."""
    row = subject.row
    if row["break_even_price"] is None or row["net_cost"] < 0:
        return
    if (surplus := _surplus_share(subject.detail("ppa_years"))) > _LARGE_SURPLUS:
        text = f"The price rests on selling a surplus of {surplus:.0%} of the load at past market prices."
        yield Message("large-surplus", text, surplus_share=surplus)


_EARNS_BY_TRADING = Alarm(
    "earns-by-trading",
    lambda scenarios: (scenarios["net_cost"] < 0) & scenarios["break_even_price"].notna(),
    "The plan profits from trading {where}, so its price holds only while market prices stay as high.",
)
ALARMS = (
    DefaultCosts(),
    _missed_when_held_out,
    _few_years,
    _EARNS_BY_TRADING,
    _large_surplus,
    lambda subject: suspect_data(subject, subject.shares("ppa_builds", "mw"), "this plan"),
)
