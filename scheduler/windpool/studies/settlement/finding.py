"""The settlement study's finding. It keeps apart less imbalance, less cost, and less risk."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool.present.comparison import Wording
from windpool.present.finding import Point, capitalised
from windpool.studies.settlement.battery_finding import battery_headline, battery_points
from windpool.studies.settlement.wording import (
    amount,
    changed_settings,
    few_others,
    has_battery,
    is_priced,
    mwh,
    prices_of,
    share,
    without_battery_repeats,
)
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.components.pooling import cuts
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE, tail_size
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.settlement.checks import FOR_MONEY
from windpool_shared.studies.settlement.parameters import BATTERY
from windpool_shared.studies.settlement.problem import PriceBasis

_RULE_WORDS = {"pro_rata": "sharing by MWh", "shapley": "the Shapley value", "marginal_price": "the marginal price"}
_MOST_NAMES = 5
_LEADS = {
    PriceBasis.DUAL: "Under dual pricing, ",
    PriceBasis.ASSUMED: "At assumed prices, ",
    PriceBasis.MADE_UP: "At assumed prices, ",
}


def headline(subject: Subject) -> Iterator[Message]:
    row = subject.row
    if is_priced(row):
        effect = _money_effect(subject)
        yield effect.reworded(capitalised(_LEADS.get(row["price_basis"], "") + effect), price_basis=row["price_basis"])
    else:
        yield _volume_effect(row)
    if has_battery(row):
        yield battery_headline(subject)
    elif not is_priced(row):
        yield Message("no-prices", "Without imbalance prices, its worth in money is unknown.")
    elif row["sites"] == 1 and row["added_saving"]:
        text = f"With {row['chosen_sites']:,} more, the sites would save {subject.money.rounded(row['added_saving'])}"
        yield _quoting(row, "signing", f"{text} in all.", "chosen_sites", "added_saving")


def _quoting(row: Row, code: str, sentence: str, *columns: str) -> Message:
    return Message(code, sentence, **{name: row[name] for name in columns})


def _money_effect(subject: Subject) -> Message:
    row, rounded = subject.row, subject.money.rounded
    pooling, saving = f"pooling {row['sites']:,} sites", row["saving"]
    if row["sites"] == 1:
        text = f"a pool of one site nets nothing: its imbalance costs {rounded(row['pooled_cost'])}."
        return _quoting(row, "one-site", text, "pooled_cost")
    if not row["volume_cut"]:
        text = f"{pooling} saves nothing, since their errors never offset each other."
        return _quoting(row, "no-offset", text, "sites")
    is_single = row["price_basis"] == PriceBasis.SINGLE
    if saving and not is_single:
        wording = Wording(subject)
        netting, words = wording.comparison.as_built, wording.comparison.words
        assert netting
        # A share of a cost means nothing where the errors earned money.
        has_share = min(row["alone_cost"], row["pooled_cost"]) > 0
        ending = f", which {wording.netting(netting, words)}" if has_share else " in imbalance settlement"
        text = f"{pooling} {'saves' if saving > 0 else 'loses'} {rounded(abs(saving))}{ending}."
        return Message("netting", text, **wording.cells("sites", "saving", netting.pooled, netting.alone, netting.cut))
    text = f"{pooling} cuts the imbalance volume by {share(row['volume_cut'])}"
    if saving:
        text += f", but under a single price that saves only the fee on it: {rounded(saving)}"
    else:
        text += " and its cost by nothing"
        text += ": under a single price, opposite errors cancel in money with or without a pool" if is_single else ""
    return _quoting(row, "saves-only-fees", f"{text}.", "sites", "volume_cut", "saving")


def _volume_effect(row: Row) -> Message:
    pooling = f"Pooling {row['sites']:,} sites"
    if row["sites"] == 1:
        text = f"A pool of one site nets nothing: its imbalance is {mwh(row['pooled_mwh'])}."
        return _quoting(row, "one-site", text, "pooled_mwh")
    if not row["volume_cut"]:
        text = f"{pooling} nets nothing, since their errors never offset each other."
        return _quoting(row, "no-offset", text, "sites")
    text = f"{pooling} cuts the imbalance volume by {_volume_change(row)}."
    return _quoting(row, "volume-netting", text, "sites", "volume_cut", "alone_mwh", "pooled_mwh")


def points(subject: Subject) -> Iterator[Point]:
    row, money, in_money = subject.row, subject.money, is_priced(subject.row)
    members, candidates = subject.detail("settlement_members"), subject.detail("settlement_candidates")
    at = subject.at(*BATTERY) + (" These figures are without the battery." if has_battery(row) else "")
    if in_money:
        capacities_are_peaks = subject.view.dataset.sites.unrated_names >= set(members["site"])
        yield "How much money?", _costs(row, money, capacities_are_peaks) + at
        if row["sites"] > 1 and row["volume_cut"]:
            yield "Why?", _reason(row, money)
            yield "On the worst days?", _risk(row, money)
    else:
        yield "What is settled?", _volume_settled(row) + at
        worth = "That depends on the market. Under a single imbalance price, less volume saves nothing but fees."
        yield "How much money?", f"{worth} {FOR_MONEY}"
    yield from battery_points(subject)
    if row["sites"] > 1:
        rules = subject.detail("settlement_rules").set_index("rule")
        if in_money:
            yield "Who should pay what?", " ".join(_sharing(subject, members, rules))
        else:
            yield "Whose imbalance is it?", " ".join(_volume_sharing(members, rules))
    if in_money and (candidates["output_mwh"] > 0).any():
        yield "What to quote?", _quote_sheet(row, candidates, money)
    if len(candidates):
        text = " ".join(_signing(row, candidates, money) if in_money else _volume_signing(row, candidates))
        yield "Whom to sign next?", _quoting(row, "whom-to-sign", text, "chosen_sites", "added_saving")
    solved = subject.scenarios.solved
    if len(comparable := without_battery_repeats(subject, solved[is_priced(solved) == in_money])) > 1:
        text = _other_savings(subject, comparable) if in_money else _other_volume_cuts(subject, comparable)
        yield "At other settings?", Message("other-settings", text, scenarios=len(comparable))
    if in_money:
        yield "What is left out?", _limits(row)


def _costs(row: Row, money: Money, capacities_are_peaks: bool) -> str:
    def cost(name: str) -> str:
        per_mwh = row[f"{name}_per_mwh"]
        return money.rounded(row[name]) + ("" if per_mwh is None else f" ({money(per_mwh, ',.2f')} a MWh of output)")

    as_built = " as built" if row["weights"] == AS_BUILT and row["capacity_mw"] is None else ""
    if as_built and capacities_are_peaks:
        as_built = ", counting each site at its highest output"
    text = (
        f"The pool has {amount(row['pool_mw'])} MW{as_built}. It is settled over {counted(row['days'], 'day')} "
        f"({row['period']}), in steps of {row['resolution']}, at {prices_of(row, money)}. "
        f"Imbalance costs {cost('alone_cost')}"
    )
    if row["sites"] > 1:
        text += f" with each site on its own, and {cost('pooled_cost') if row['saving'] else 'the same'} pooled"
    unstated = "US dollars" if row["price_basis"] == PriceBasis.MADE_UP else "the prices' currency"
    text += "." if money.currency else f", in {unstated}."
    if row["pooled_cost"] < 0:
        return f"{text} A negative cost is a gain: the errors earned more than the day-ahead price would have."
    if row["day_ahead_value"] > 0:
        part = row["pooled_cost"] / row["day_ahead_value"]
        worth = money.rounded(row["day_ahead_value"])
        text += f" That takes {share(part)} of the {worth} that the output is worth day-ahead."
    return text


def _reason(row: Row, money: Money) -> Message:
    text = f"Opposite errors offset each other, so the imbalance volume falls by {_volume_change(row)}."
    if row["price_basis"] == PriceBasis.SINGLE:
        fee = "Only the fee falls with the volume." if row["saving"] else "It takes dual prices or a fee to save money."
        text += (
            " But with one price for both directions, the cost is linear in the error: one site's surplus "
            f"already earns what another's deficit pays, so the mean cost does not fall. {fee}"
        )
        return _quoting(row, "linear-cost", text, "volume_cut")
    per_mwh = row["saving"] / (row["alone_mwh"] - row["pooled_mwh"])
    text += (
        " Each MWh less saves half the gap between the deficit and the surplus price"
        f"{', and the fee' if row['imbalance_fee'] else ''}: {money(per_mwh, ',.2f')} on average."
    )
    return _quoting(row, "saving-per-mwh", text, "volume_cut", "saving")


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
            text += f"For one owner of all the sites, the figure to compare with is {unnetted}: the worst days unnetted"
        else:
            code = "worst-days-only-differ"
            text += (
                "That is only because their bad days differ. It helps separate owners who share the risk; "
                "one owner of all the sites pays the same on every day"
            )
    return _quoting(row, code, f"{text}.", "pooled_cvar", "alone_cvar", "cvar_cut")


def _sharing(subject: Subject, members: pd.DataFrame, rules: pd.DataFrame) -> Iterator[str]:
    rounded, stable = subject.money.rounded, []
    for name, words in _RULE_WORDS.items():
        rule = rules.loc[name].to_dict()
        proved = _is_proved(rule["excess_gap"], subject.row)
        most = "" if proved else f" (no group gains over {rounded(rule['excess_bound'])})"
        if rule["worst_excess"] > 0:
            gain = rounded(rule["worst_excess"])
            yield f"Under {words}, {_leaving_group(members, name)} would gain {gain} by leaving{most}."
            if rule["sites_worse_off"]:
                yield f"That rule charges {counted(rule['sites_worse_off'], 'member')} more than the cost alone."
        elif proved:
            stable.append(words)
        else:
            yield f"Under {words}, no group was found that gains by leaving{most}."
    if stable:
        yield f"Under {listed(stable)}, no group gains by leaving."
    yield from _at_the_marginal_price(subject.row, members)
    if error := members["shapley_standard_error"].max():
        yield f"The Shapley values are sampled, with a standard error of up to {rounded(error)} a site."


def _at_the_marginal_price(row: Row, members: pd.DataFrame) -> Iterator[str]:
    rule = "The marginal price settles each site's error at the price that the pool faces"
    if not row["saving"] and not row["nonconvex_steps"]:
        yield f"{rule}, which here comes to the site's cost alone."
    elif row["nonconvex_steps"] or (members["alone_cost"] <= 0).any():
        yield f"{rule}."
    else:
        saved = pd.Series(cuts(members["marginal_price_cost"], members["alone_cost"]), members["site"])
        least, most = f"{share(saved.min())} ({saved.idxmin()})", f"{share(saved.max())} ({saved.idxmax()})"
        yield f"{rule}, and saves members from {least} to {most}."
        if saved.max() > 1:
            yield "Over 100% means that the site is paid, for errors that offset the pool's."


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
        f"{price}, less the {added} that it adds in imbalance. Signing {best['site']} "
        f"{'raises' if best['added_cvar'] >= 0 else 'lowers'} the cost of the pool's worst days by "
        f"{money.rounded(abs(best['added_cvar']))} each."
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
        proved = _is_proved(row["added_saving_gap"], row)
        most = "" if proved else f" (none saves over {money.rounded(row['added_saving_bound'])})"
        yield (
            f"{_best_choice(row, candidates)}, which saves "
            f"{money.rounded(row['added_saving'])}{most}: {money.rounded(row['added_saving_first_half'])} in the "
            f"first half of the days, and {money.rounded(row['added_saving_second_half'])} in the second."
        )
        if row["added_saving_among_chosen"] > 0:
            saving = money.rounded(row["added_saving_among_chosen"])
            yield f"They could save {saving} among themselves, without this pool."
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


def _limits(row: Row) -> str:
    text = (
        "These are past days, with every forecast sold day-ahead as it stands. Intraday trading and curtailment at "
        "will are left out, and the prices are taken as given, although a large fleet's errors move them."
    )
    if row["weights"] not in (AS_BUILT, "equal"):
        text += " If the given shares were fitted to these days, the figures are in-sample."
    return text


def _volume_settled(row: Row) -> str:
    return (
        f"The pool produces {mwh(row['output_mwh'])} in {counted(row['days'], 'day')} ({row['period']}). Every "
        f"forecast is taken as sold, and errors net within steps of {row['resolution']}."
    )


def _volume_sharing(members: pd.DataFrame, rules: pd.DataFrame) -> Iterator[str]:
    largest = _greatest(members, "marginal_price_mwh")
    yield (
        f"Counting each error with or against the pool's, {largest['site']} has the largest part: "
        f"{mwh(largest['marginal_price_mwh'])}, for {mwh(largest['alone_mwh'])} alone."
    )
    for name, words in _RULE_WORDS.items():
        if (excess := rules["worst_excess_mwh"][name]) > 0:
            yield f"Under {words}, {_leaving_group(members, name)} is allotted {mwh(excess)} more than on its own."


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
    which = "The best choice" if _is_proved(row["added_saving_gap"], row) else "The best choice found"
    return f"{which} of up to {row['add_sites']:,} is {listed(candidates['site'][candidates['chosen']], _MOST_NAMES)}"


def _is_proved(gap: float, row: Row) -> bool:
    return bool(gap <= row["mip_gap"] + OPTIMALITY_TOLERANCE)


def _greatest(sites: pd.DataFrame, column: str) -> "pd.Series[Any]":
    return sites.iloc[int(sites[column].argmax())]


def _volume_change(row: Row) -> str:
    return f"{share(row['volume_cut'])}, from {amount(row['alone_mwh'])} to {mwh(row['pooled_mwh'])}"
