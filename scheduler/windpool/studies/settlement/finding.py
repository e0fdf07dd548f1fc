"""The settlement study's headline. It keeps apart less imbalance and less cost."""

from collections.abc import Iterator

from windpool.analysis.focus import Subject
from windpool.present.finding import capitalised, interval_text
from windpool.studies.settlement.battery_finding import battery_headline
from windpool.studies.settlement.wording import (
    has_battery,
    is_priced,
    is_proved,
    mwh,
    quoting,
    share,
    sharing_rules,
    volume_change,
)
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.studies.settlement.problem import PriceBasis

_LEADS = {
    PriceBasis.DUAL: "Under dual pricing, ",
    PriceBasis.ASSUMED: "At assumed prices, ",
    PriceBasis.MADE_UP: "At assumed prices, ",
}


def headline(subject: Subject) -> Iterator[Message]:
    """Yield what pooling saves against each site on its own, and then the first that applies of the next steps."""
    row = subject.row
    if is_priced(row):
        effect = _money_effect(subject)
        yield effect.reworded(capitalised(_LEADS.get(row["price_basis"], "") + effect), price_basis=row["price_basis"])
    else:
        yield _volume_effect(subject)
    if has_battery(row):
        yield battery_headline(subject)
    elif not is_priced(row):
        yield Message("no-prices", "Without imbalance prices, its worth in money is unknown.")
    elif row["added_saving"]:
        yield _signing(subject)
    elif row["saving"] > 0 and not sharing_rules(subject)["sites_worse_off"]["marginal_price"]:
        yield Message("no-member-loses", "Charged at the pool's marginal price, no member pays more than alone.")


def _money_effect(subject: Subject) -> Message:
    row, rounded = subject.row, subject.money.rounded
    pooling, saving, span = f"pooling {row['sites']:,} sites", row["saving"], f"in {counted(row['days'], 'day')}"
    if row["sites"] == 1:
        text = f"a pool of one site nets nothing: its imbalance costs {rounded(row['pooled_cost'])} {span}."
        return quoting(row, "one-site", text, "pooled_cost", "days")
    if not row["volume_cut"]:
        text = f"{pooling} saves nothing, since their errors never offset each other."
        return quoting(row, "no-offset", text, "sites")
    is_single = row["price_basis"] == PriceBasis.SINGLE
    if saving and not is_single:
        text = f"{pooling} {'saves' if saving > 0 else 'loses'} {rounded(abs(saving))} {span}"
        # A share of a cost means nothing where the errors earned money.
        if min(row["alone_cost"], row["pooled_cost"]) > 0:
            ends = [row["netting_cut_low"], row["netting_cut_high"]]
            low, high = ends if saving > 0 or None in ends else [-end for end in reversed(ends)]
            text += f", or {share(abs(row['netting_cut']))} of their imbalance cost{interval_text(low, high, '.1%')}"
        cuts = ("netting_cut", "netting_cut_low", "netting_cut_high")
        return quoting(row, "netting", f"{text}.", "sites", "days", "saving", *cuts)
    text = f"{pooling} cuts the imbalance volume by {share(row['volume_cut'])}, but "
    text += "under a single imbalance price " if is_single else ""
    text += f"that saves only fees: {rounded(saving)} {span}." if saving else "that saves no money."
    return quoting(row, "saves-only-fees", text, "sites", "volume_cut", "saving")


def _volume_effect(subject: Subject) -> Message:
    row = subject.row
    pooling, span = f"Pooling {row['sites']:,} sites", f"in {counted(row['days'], 'day')}"
    if row["sites"] == 1:
        text = f"A pool of one site nets nothing: its imbalance is {mwh(row['pooled_mwh'])} {span}."
        return quoting(row, "one-site", text, "pooled_mwh", "days")
    if not row["volume_cut"]:
        text = f"{pooling} nets nothing, since their errors never offset each other."
        return quoting(row, "no-offset", text, "sites")
    text = f"{pooling} cuts the imbalance volume by {volume_change(row)} {span}."
    return quoting(row, "volume-netting", text, "sites", "days", "volume_cut", "alone_mwh", "pooled_mwh")


def _signing(subject: Subject) -> Message:
    row = subject.row
    chosen = "candidate" if row["chosen_sites"] == 1 else f"{row['chosen_sites']:,} candidates"
    found = "" if is_proved(row["added_saving_gap"], row) else " found"
    saving = subject.money.rounded(row["added_saving"]) + " more" * (row["saving"] > 0)
    text = f"Signing the best {chosen}{found} would save {saving}, in-sample."
    return quoting(row, "signing", text, "chosen_sites", "added_saving")
