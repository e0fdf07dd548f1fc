"""The settlement study's finding where there are no imbalance prices. It tells of MWh, and of no money."""

from collections.abc import Iterator

from windpool.collect.view import Row
from windpool.studies.settlement.tables import Focus
from windpool.studies.settlement.wording import (
    MOST_NAMES,
    MOST_OTHERS,
    RULE_WORDS,
    amount,
    changed_settings,
    is_proved,
    leaving_group,
    share,
)
from windpool.unported.scenarios import Scenarios
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.settlement.volumes import FOR_MONEY


def volume_headline(row: Row) -> str:
    if row["sites"] == 1:
        effect = f"A pool of one site nets nothing: its imbalance is {_mwh(row['pooled_mwh'])}."
    elif not row["volume_cut"]:
        effect = f"Pooling {row['sites']:,} sites nets nothing, since their errors never offset each other."
    else:
        effect = (
            f"Pooling {row['sites']:,} sites cuts the imbalance volume by {share(row['volume_cut'])}, from "
            f"{amount(row['alone_mwh'])} to {_mwh(row['pooled_mwh'])}."
        )
    return f"{effect} Without imbalance prices, its worth in money is unknown."


def volume_points(scenarios: Scenarios, focus: Focus) -> list[tuple[str, str]]:
    row = focus.row
    settled = (
        f"The pool produces {_mwh(row['output_mwh'])} in {counted(row['days'], 'day')} ({row['period']}). Every "
        f"forecast is taken as sold, and errors net within steps of {row['resolution']}.{scenarios.at(row)}"
    )
    worth = "That depends on the market. Under a single imbalance price, less volume saves nothing but fees."
    points = [("What is settled?", settled), ("How much money?", f"{worth} {FOR_MONEY}")]
    if row["sites"] > 1:
        points.append(("Whose imbalance is it?", " ".join(_sharing(focus))))
    if focus.candidates:
        points.append(("Whom to sign next?", " ".join(_signing(focus))))
    if len(scenarios.solved) > 1:
        points.append(("At other settings?", _others(scenarios, row)))
    return points


def _mwh(volume: float) -> str:
    return f"{amount(volume)} MWh"


def _sharing(focus: Focus) -> Iterator[str]:
    largest = max(focus.members, key=lambda member: member["marginal_price_mwh"])
    yield (
        f"Counting each error with or against the pool's, {largest['site']} has the largest part: "
        f"{_mwh(largest['marginal_price_mwh'])}, for {_mwh(largest['alone_mwh'])} alone."
    )
    for name, words in RULE_WORDS.items():
        if (excess := focus.rules[name]["worst_excess_mwh"]) > 0:
            yield f"Under {words}, {leaving_group(focus, name)} is allotted {_mwh(excess)} more than on its own."


def _signing(focus: Focus) -> Iterator[str]:
    row, count = focus.row, counted(len(focus.candidates), "candidate")
    best = max(focus.candidates, key=lambda candidate: candidate["saving_mwh"])
    if best["saving_mwh"] > 0:
        yield f"Of {count}, {best['site']} nets most by joining: {_mwh(best['saving_mwh'])}."
    else:
        yield f"Of {count}, none nets anything by joining alone."
    if chosen := [candidate["site"] for candidate in focus.candidates if candidate["chosen"]]:
        which = "The best choice" if is_proved(row["added_saving_gap"], row) else "The best choice found"
        yield (
            f"{which} of up to {row['add_sites']:,} is {listed(chosen, MOST_NAMES)}, which nets "
            f"{_mwh(row['added_saving_mwh'])}."
        )
    yield "This goes by volume, and is in-sample: the sites are picked on the days that they are valued on."


def _others(scenarios: Scenarios, focus: Row) -> str:
    others = [row for row in scenarios.solved if row is not focus]
    if len(others) <= MOST_OTHERS:
        return " ".join(
            f"At {changed_settings(scenarios, row, focus)}, the volume falls by {share(row['volume_cut'] or 0)}."
            for row in others
        )
    cuts = [row["volume_cut"] or 0 for row in scenarios.solved]
    return f"Over the {len(cuts):,} scenarios, the volume falls by {share(min(cuts))} to {share(max(cuts))}."
