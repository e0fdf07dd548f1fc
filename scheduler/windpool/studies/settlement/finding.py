"""The settlement study's finding. It keeps apart less imbalance, less cost, and less risk."""

from collections.abc import Iterator

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.present.finding import Finding
from windpool.studies.settlement.alarms import alarms
from windpool.studies.settlement.tables import Focus, comparable, is_priced
from windpool.studies.settlement.volume_finding import volume_headline, volume_points
from windpool.studies.settlement.wording import (
    MOST_NAMES,
    MOST_OTHERS,
    RULE_WORDS,
    amount,
    changed_settings,
    is_proved,
    leaving_group,
    prices_of,
    share,
)
from windpool.unported.alarms import interval_text
from windpool.unported.scenarios import Scenarios
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.components.pooling import cut
from windpool_shared.components.risk import tail_size
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.settlement.problem import PriceBasis

_LEADS = {
    PriceBasis.DUAL: "Under dual pricing, ",
    PriceBasis.ASSUMED: "At assumed prices, ",
    PriceBasis.MADE_UP: "At assumed prices, ",
}


def finding(view: SweepView) -> Finding:
    scenarios = Scenarios(view)
    if not scenarios.solved:
        return Finding("No scenario has a solution, so there is no saving to tell.", [])
    focus = Focus.of(scenarios)
    row, money = focus.row, Money.of(view)
    if not is_priced(row):
        return Finding(volume_headline(row), volume_points(scenarios, focus), alarms(view, scenarios, focus))
    capacities_are_peaks = view.dataset.sites.unrated_names >= {member["site"] for member in focus.members}
    points = [("How much money?", _costs(row, money, capacities_are_peaks) + scenarios.at(row))]
    if row["sites"] > 1 and row["volume_cut"]:
        points += [("Why?", _reason(row, money)), ("On the worst days?", _risk(row, money))]
    if row["sites"] > 1:
        points.append(("Who should pay what?", " ".join(_sharing(focus, money))))
    if focus.candidates:
        points.append(("Whom to sign next?", " ".join(_signing(focus, money))))
    if len(comparable(scenarios, row)) > 1:
        points.append(("At other settings?", _others(scenarios, row, money)))
    points.append(("What is left out?", _limits(row)))
    return Finding(_headline(row, money), points, alarms(view, scenarios, focus))


def _headline(row: Row, money: Money) -> str:
    sentence = _LEADS.get(row["price_basis"], "") + _effect(row, money)
    return sentence[0].upper() + sentence[1:]


def _effect(row: Row, money: Money) -> str:
    if row["sites"] == 1:
        alone = f"a pool of one site nets nothing: its imbalance costs {money.rounded(row['pooled_cost'])}."
        if not row["added_saving"]:
            return alone
        saving = money.rounded(row["added_saving"])
        return f"{alone} With {row['chosen_sites']:,} more, the sites would save {saving} in all."
    pooling = f"pooling {row['sites']:,} sites"
    if not row["volume_cut"]:
        return f"{pooling} saves nothing, since their errors never offset each other."
    volume = f"{pooling} cuts the imbalance volume by {share(row['volume_cut'])}"
    if not row["saving"]:
        single = ": under a single price, opposite errors cancel in money with or without a pool"
        return f"{volume} and its cost by nothing{single if row['price_basis'] == PriceBasis.SINGLE else ''}."
    if row["price_basis"] == PriceBasis.SINGLE:
        return f"{volume}, but under a single price that saves only the fee on it: {money.rounded(row['saving'])}."
    saves = f"{'saves' if row['saving'] > 0 else 'loses'} {money.rounded(abs(row['saving']))}"
    if row["alone_cost"] <= 0 or row["pooled_cost"] <= 0:
        return f"{pooling} {saves} in imbalance settlement."
    interval = interval_text(row["netting_cut_low"], row["netting_cut_high"], ".1%") if row["saving"] > 0 else ""
    return f"{pooling} {saves}, which is {share(abs(row['netting_cut'] or 0))} of their imbalance cost{interval}."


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


def _reason(row: Row, money: Money) -> str:
    netted_mwh = row["alone_mwh"] - row["pooled_mwh"]
    text = (
        f"Opposite errors offset each other, so the imbalance volume falls by {share(row['volume_cut'])}, from "
        f"{amount(row['alone_mwh'])} to {amount(row['pooled_mwh'])} MWh."
    )
    if row["price_basis"] == PriceBasis.SINGLE:
        fee = "Only the fee falls with the volume." if row["saving"] else "It takes dual prices or a fee to save money."
        return (
            f"{text} But with one price for both directions, the cost is linear in the error: one site's surplus "
            f"already earns what another's deficit pays, so the mean cost does not fall. {fee}"
        )
    return (
        f"{text} Each MWh less saves half the gap between the deficit and the surplus price"
        f"{', and the fee' if row['imbalance_fee'] else ''}: {money(row['saving'] / netted_mwh, ',.2f')} on average."
    )


def _risk(row: Row, money: Money) -> str:
    days = tail_size(row["alpha"], row["days"])
    text = (
        f"The worst {100 * (1 - row['alpha']):.3g}% of days ({days:.4g} of {row['days']:,}) cost the pool "
        f"{money.rounded(row['pooled_cvar'])} each on average (CVaR), against {money.rounded(row['alone_cvar'])} "
        "for the sites' own worst days added up"
    )
    if not row["cvar_cut"]:
        return f"{text}."
    text += f": {share(abs(row['cvar_cut']))} {'less' if row['cvar_cut'] > 0 else 'more'}."
    if not row["saving"]:
        return (
            f"{text} That is only because their bad days differ. It helps separate owners who share the risk; "
            "one owner of all the sites pays the same on every day."
        )
    unnetted = money.rounded(row["one_owner_cvar"])
    return f"{text} For one owner of all the sites, the figure to compare with is {unnetted}: the worst days unnetted."


def _sharing(focus: Focus, money: Money) -> Iterator[str]:
    stable = []
    for name, words in RULE_WORDS.items():
        rule = focus.rules[name]
        proved = is_proved(rule["excess_gap"], focus.row)
        most = "" if proved else f" (no group gains over {money.rounded(rule['excess_bound'])})"
        if rule["worst_excess"] > 0:
            gain = money.rounded(rule["worst_excess"])
            yield f"Under {words}, {leaving_group(focus, name)} would gain {gain} by leaving{most}."
            if rule["sites_worse_off"]:
                yield f"That rule charges {counted(rule['sites_worse_off'], 'member')} more than the cost alone."
        elif proved:
            stable.append(words)
        else:
            yield f"Under {words}, no group was found that gains by leaving{most}."
    if stable:
        yield f"Under {listed(stable)}, no group gains by leaving."
    yield from _at_the_marginal_price(focus)
    if error := max(member["shapley_standard_error"] for member in focus.members):
        yield f"The Shapley values are sampled, with a standard error of up to {money.rounded(error)} a site."


def _at_the_marginal_price(focus: Focus) -> Iterator[str]:
    rule = "The marginal price settles each site's error at the price that the pool faces"
    if not focus.row["saving"] and not focus.row["nonconvex_steps"]:
        yield f"{rule}, which here comes to the site's cost alone."
    elif focus.row["nonconvex_steps"] or any(member["alone_cost"] <= 0 for member in focus.members):
        yield f"{rule}."
    else:
        cuts = {one["site"]: cut(one["marginal_price_cost"], one["alone_cost"]) or 0.0 for one in focus.members}
        least, most = (pick(cuts, key=cuts.__getitem__) for pick in (min, max))
        yield f"{rule}, and saves members from {share(cuts[least])} ({least}) to {share(cuts[most])} ({most})."
        if cuts[most] > 1:
            yield "Over 100% means that the site is paid, for errors that offset the pool's."


def _signing(focus: Focus, money: Money) -> Iterator[str]:
    row, count = focus.row, counted(len(focus.candidates), "candidate")
    best = max(focus.candidates, key=lambda candidate: candidate["saving"])
    chosen = [candidate["site"] for candidate in focus.candidates if candidate["chosen"]]
    if best["saving"] <= 0 and not chosen:
        yield f"None of the {count} saves anything by joining: each adds at least what it costs alone."
        return
    if best["saving"] > 0:
        yield f"Of {count}, {best['site']} saves most by joining: {money.rounded(best['saving'])}."
    if best["saving"] > 0 and best["output_mwh"] > 0:
        yield (
            f"It adds {money(best['added_cost_per_mwh'], ',.2f')} a MWh to the pool's cost and pays "
            f"{money(best['alone_cost_per_mwh'], ',.2f')} alone, so a fee between the two suits both sides."
        )
    if chosen:
        proved = is_proved(row["added_saving_gap"], row)
        which = "The best choice" if proved else "The best choice found"
        most = "" if proved else f" (none saves over {money.rounded(row['added_saving_bound'])})"
        yield (
            f"{which} of up to {row['add_sites']:,} is {listed(chosen, MOST_NAMES)}, which saves "
            f"{money.rounded(row['added_saving'])}{most}: {money.rounded(row['added_saving_first_half'])} in the "
            f"first half of the days, and {money.rounded(row['added_saving_second_half'])} in the second."
        )
        if row["added_saving_among_chosen"] > 0:
            saving = money.rounded(row["added_saving_among_chosen"])
            yield f"They could save {saving} among themselves, without this pool."
    yield "This is in-sample: the sites are picked on the days that they are valued on."


def _others(scenarios: Scenarios, focus: Row, money: Money) -> str:
    rows = comparable(scenarios, focus)
    # Where every pool is one site, only signing saves anything.
    is_signing = all(row["sites"] == 1 and row["added_saving"] is not None for row in rows)
    what, column = ("signing", "added_saving") if is_signing else ("pooling", "saving")

    def saved(row: Row) -> str:
        part = f" ({share(row['netting_cut'])})" if row["netting_cut"] and row["alone_cost"] > 0 else ""
        return money.rounded(row[column]) + part if row[column] else "nothing"

    others = [row for row in rows if row is not focus]
    if len(others) <= MOST_OTHERS:
        return " ".join(f"At {changed_settings(scenarios, row, focus)}, {what} saves {saved(row)}." for row in others)
    least, most = (pick(rows, key=lambda row: row[column]) for pick in (min, max))
    ends = [
        f"{saved(row)} {'here' if row is focus else f'at {changed_settings(scenarios, row, focus)}'}"
        for row in (least, most)
    ]
    saving = "the saving from signing" if is_signing else "the saving"
    return f"Over the {len(rows):,} scenarios, {saving} runs from {ends[0]}, to {ends[1]}."


def _limits(row: Row) -> str:
    text = (
        "These are past days, with every forecast sold day-ahead as it stands. Intraday trading and curtailment at "
        "will are left out, and the prices are taken as given, although a large fleet's errors move them."
    )
    if row["weights"] not in (AS_BUILT, "equal"):
        text += " If the given shares were fitted to these days, the figures are in-sample."
    return text
