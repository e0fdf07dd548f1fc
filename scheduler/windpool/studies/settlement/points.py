"""The details of the settlement study's finding: the costs, the risk, the sharing and the candidates."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool.present.finding import Point
from windpool.studies.settlement.battery_finding import battery_points
from windpool.studies.settlement.wording import (
    amount,
    changed_settings,
    few_others,
    has_battery,
    is_priced,
    is_proved,
    mwh,
    prices_of,
    quoting,
    share,
    sharing_rules,
    volume_change,
    without_battery_repeats,
)
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.components.risk import tail_size
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.settlement.parameters import BATTERY
from windpool_shared.studies.settlement.problem import PriceBasis

_RULE_WORDS = {"pro_rata": "sharing by output", "shapley": "the Shapley value", "marginal_price": "the marginal price"}
_MOST_NAMES = 5
_LEFT_OUT = (
    "Intraday trading and voluntary curtailment: every forecast is sold day-ahead as it stands. The prices are taken "
    "as given, although a large fleet's errors move them."
)


def points(subject: Subject) -> Iterator[Point]:
    row, money, in_money = subject.row, subject.money, is_priced(subject.row)
    members, candidates = subject.detail("settlement_members"), subject.detail("settlement_candidates")
    without_battery = " These figures are without the battery." if has_battery(row) else ""
    if in_money:
        capacities_are_peaks = subject.view.dataset.sites.unrated_names >= set(members["site"])
        yield "How much money?", _costs(row, money, capacities_are_peaks) + without_battery
        if row["sites"] > 1 and row["volume_cut"]:
            yield "Why?", _reason(row, money)
            yield "On the worst days?", _risk(row, money)
    else:
        yield "What is settled?", _volume_settled(row) + without_battery
    yield from battery_points(subject)
    if row["sites"] > 1 and in_money:
        yield "Would anyone leave the pool?", " ".join(_sharing(subject, members, sharing_rules(subject)))
    if in_money and (candidates["output_mwh"] > 0).any():
        yield "What to quote?", _quote_sheet(row, candidates, money)
    if len(candidates):
        text = " ".join(_signing(row, candidates, money) if in_money else _volume_signing(row, candidates))
        yield "Whom to sign next?", quoting(row, "whom-to-sign", text, "chosen_sites", "added_saving")
    solved = subject.scenarios.solved
    if len(comparable := without_battery_repeats(subject, solved[is_priced(solved) == in_money])) > 1:
        text = _other_savings(subject, comparable) if in_money else _other_volume_cuts(subject, comparable)
        yield "At other settings?", Message("other-settings", text, scenarios=len(comparable))
    if in_money:
        yield "What is left out?", _LEFT_OUT


def _costs(row: Row, money: Money, capacities_are_peaks: bool) -> str:
    def cost(name: str) -> str:
        per_mwh = row[f"{name}_per_mwh"]
        return money.rounded(row[name]) + ("" if per_mwh is None else f" ({money(per_mwh, ',.2f')} a MWh of output)")

    text = f"Imbalance costs {cost('alone_cost')}"
    if row["sites"] > 1:
        text += f" with each site on its own, and {cost('pooled_cost') if row['saving'] else 'the same'} pooled"
    unstated = "US dollars" if row["price_basis"] == PriceBasis.MADE_UP else "the prices' currency"
    text += "." if money.currency else f", in {unstated}."
    if row["pooled_cost"] < 0:
        text += " A negative cost is a gain: the errors earned more than the day-ahead price would have."
    is_of_peaks = capacities_are_peaks and row["weights"] == AS_BUILT and row["capacity_mw"] is None
    size = f"{amount(row['pool_mw'])} MW" + " (the sum of each site's highest output)" * is_of_peaks
    settled = f"over {row['period']}, in steps of {row['resolution']}, at {prices_of(row, money)}"
    return f"{text} That is for {size}, settled {settled}."


def _reason(row: Row, money: Money) -> Message:
    text = f"Opposite errors offset each other, so the imbalance volume falls by {volume_change(row)}."
    if row["price_basis"] == PriceBasis.SINGLE:
        text += (
            " But under a single price, one site's surplus already earns what another's deficit pays. So only a fee "
            "on the volume can fall."
        )
        return quoting(row, "linear-cost", text, "volume_cut")
    per_mwh = row["saving"] / (row["alone_mwh"] - row["pooled_mwh"])
    text += f" Each MWh less {'saves' if per_mwh >= 0 else 'costs'} {money(abs(per_mwh), ',.2f')} on average."
    return quoting(row, "saving-per-mwh", text, "volume_cut", "saving")


def _risk(row: Row, money: Money) -> Message:
    days, code = tail_size(row["alpha"], row["days"]), "worst-days"
    text = (
        f"The worst {100 * (1 - row['alpha']):.3g}% of days ({days:.4g} of {row['days']:,}) cost the pool "
        f"{money.rounded(row['pooled_cvar'])} each on average (CVaR), against {money.rounded(row['alone_cvar'])} "
        "for the sites' own worst days added up"
    )
    if cut := row["cvar_cut"]:
        text += f": {share(abs(cut))} {'less' if cut > 0 else 'more'}. "
        if row["saving"]:
            unnetted = money.rounded(row["one_owner_cvar"])
            text += f"One owner of all the sites should compare it with {unnetted}, the fleet's worst days unnetted"
        else:
            code = "worst-days-only-differ"
            text += (
                "That is only because their bad days differ. It helps separate owners who share the risk; "
                "one owner of all the sites pays the same on every day"
            )
    return quoting(row, code, f"{text}.", "pooled_cvar", "alone_cvar", "cvar_cut")


def _sharing(subject: Subject, members: pd.DataFrame, rules: pd.DataFrame) -> Iterator[str]:
    rounded, stable = subject.money.rounded, []
    for name, words in _RULE_WORDS.items():
        rule = rules.loc[name].to_dict()
        proved = is_proved(rule["excess_gap"], subject.row)
        most = "" if proved else f" (no group gains over {rounded(rule['excess_bound'])})"
        if rule["worst_excess"] > 0:
            gain = rounded(rule["worst_excess"])
            yield f"Under {words}, {_leaving_group(members, name)} would gain {gain} by leaving{most}."
        elif proved:
            stable.append(words)
        else:
            yield f"Under {words}, no group was found that gains by leaving{most}."
    if stable:
        yield f"Under {listed(stable)}, no group gains by leaving."
    if error := members["shapley_standard_error"].max():
        yield f"The Shapley values are sampled, with a standard error of up to {rounded(error)} a site."


def _quote_sheet(row: Row, candidates: pd.DataFrame, money: Money) -> Message:
    """Rank the candidates by the most that the pool could pay for their output."""
    ranked = candidates.dropna(subset="break_even_price").sort_values(
        "break_even_price", ascending=False, kind="stable"
    )
    if ranked.empty:
        return Message("no-quotes", "An earlier release stored this answer without quotes. Run it again with --force.")
    quotes = [f"{money(price, 'z,.2f')} for {site}" for site, price in ranked[["site", "break_even_price"]].to_numpy()]
    told = listed(quotes) if len(quotes) <= _MOST_NAMES else f"{', '.join(quotes[:3])}, down to {quotes[-1]}"
    best, price = (
        ranked.iloc[0],
        "made-up day-ahead price" if row["price_basis"] == PriceBasis.MADE_UP else "day-ahead price",
    )
    costs = ranked["added_cost_per_mwh"].agg(["min", "max"])
    added = " to ".join(dict.fromkeys(money(cost, "z,.2f") for cost in costs))
    text = (
        f"On these days, the most that the pool could pay a MWh is {told}. That is what the output earns at the "
        f"{price}, less the {added} a MWh that it adds in imbalance."
    )
    return Message("quote-sheet", text, sites=ranked["site"].tolist(), break_even_price=best["break_even_price"])


def _signing(row: Row, candidates: pd.DataFrame, money: Money) -> Iterator[str]:
    count, best = counted(len(candidates), "candidate"), _greatest(candidates, "saving")
    if best["saving"] <= 0 and not row["chosen_sites"]:
        yield f"None of the {count} saves anything by joining: each adds at least what it costs alone."
        if candidates["break_even_price"].notna().any():
            yield "So go by the quotes: sign those that ask less than the pool could pay."
        return
    if best["saving"] > 0:
        yield f"Of {count}, {best['site']} saves most by joining: {money.rounded(best['saving'])}."
    if best["saving"] > 0 and best["output_mwh"] > 0:
        yield (
            f"It adds {money(best['added_cost_per_mwh'], ',.2f')} a MWh to the pool's cost and pays "
            f"{money(best['alone_cost_per_mwh'], ',.2f')} alone, so a fee between the two suits both sides."
        )
    if row["chosen_sites"]:
        proved = is_proved(row["added_saving_gap"], row)
        most = "" if proved else f" (none saves over {money.rounded(row['added_saving_bound'])})"
        yield (
            f"{_best_choice(row, candidates)}{most}. It saves {money.rounded(row['added_saving_first_half'])} in the "
            f"first half of the days, and {money.rounded(row['added_saving_second_half'])} in the second."
        )
        if row["added_saving_among_chosen"] > 0:
            saving = money.rounded(row["added_saving_among_chosen"])
            yield f"Those sites could save {saving} of that among themselves, without this pool."
    yield "This is in-sample: the sites are picked on the days that they are valued on."


def _other_savings(subject: Subject, comparable: pd.DataFrame) -> str:
    # Where every pool is one site, only signing saves anything.
    is_signing = ((comparable["sites"] == 1) & comparable["added_saving"].notna()).all()
    what, column = ("signing", "added_saving") if is_signing else ("pooling", "saving")

    def saved(row: Row) -> str:
        part = f" ({share(row['netting_cut'])})" if row["netting_cut"] and row["alone_cost"] > 0 else ""
        return subject.money.rounded(row[column]) + part if row[column] else "nothing"

    if others := few_others(subject, comparable):
        return " ".join(f"At {changed_settings(subject, row, *BATTERY)}, {what} saves {saved(row)}." for row in others)
    ends = [
        f"{saved(row)} {'here' if row == subject.row else f'at {changed_settings(subject, row, *BATTERY)}'}"
        for row in map(subject.scenarios.row, (comparable[column].idxmin(), comparable[column].idxmax()))
    ]
    saving = "the saving from signing" if is_signing else "the saving"
    return f"Over the {len(comparable):,} scenarios, {saving} runs from {ends[0]}, to {ends[1]}."


def _volume_settled(row: Row) -> str:
    return (
        f"The pool produces {mwh(row['output_mwh'])} in {counted(row['days'], 'day')} ({row['period']}). Every "
        f"forecast is taken as sold, and errors net within steps of {row['resolution']}."
    )


def _volume_signing(row: Row, candidates: pd.DataFrame) -> Iterator[str]:
    count, best = counted(len(candidates), "candidate"), _greatest(candidates, "saving_mwh")
    if best["saving_mwh"] > 0:
        yield f"Of {count}, {best['site']} nets most by joining: {mwh(best['saving_mwh'])}."
    else:
        yield f"Of {count}, none nets anything by joining alone."
    if row["chosen_sites"]:
        yield f"{_best_choice(row, candidates)}, which nets {mwh(row['added_saving_mwh'])}."
    yield "This goes by volume, and is in-sample: the sites are picked on the days that they are valued on."


def _other_volume_cuts(subject: Subject, comparable: pd.DataFrame) -> str:
    if others := few_others(subject, comparable):
        return " ".join(
            f"At {changed_settings(subject, row, *BATTERY)}, the volume falls by {share(row['volume_cut'] or 0)}."
            for row in others
        )
    least, most = comparable["volume_cut"].fillna(0).agg(["min", "max"])
    return f"Over the {len(comparable):,} scenarios, the volume falls by {share(least)} to {share(most)}."


def _leaving_group(members: pd.DataFrame, rule: str) -> str:
    """Name the group that gains most by leaving under a rule."""
    names: list[str] = members["site"][members[f"leaves_{rule}"]].tolist()
    if len(names) > _MOST_NAMES:
        return f"a group of {len(names):,} sites"
    return names[0] if len(names) == 1 else f"the group of {listed(names)}"


def _best_choice(row: Row, candidates: pd.DataFrame) -> str:
    which = "The best choice" if is_proved(row["added_saving_gap"], row) else "The best choice found"
    return f"{which} of up to {row['add_sites']:,} is {listed(candidates['site'][candidates['chosen']], _MOST_NAMES)}"


def _greatest(sites: pd.DataFrame, column: str) -> "pd.Series[Any]":
    return sites.iloc[int(sites[column].argmax())]
