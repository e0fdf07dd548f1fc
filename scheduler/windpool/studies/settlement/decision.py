"""The settlement study's decision: who pays what."""

from windpool.analysis.detail_rows import detail_rows
from windpool.analysis.focus import Subject
from windpool.present.decision import Decision
from windpool.studies.settlement.wording import has_battery, is_priced
from windpool_shared.phrases import listed
from windpool_shared.schema import Column
from windpool_shared.units import MONEY, MWH, TEXT

_MOST_NAMED = 10
_SITE = Column("site", "Site", TEXT, "A member.")
_IN_MONEY = (
    Column("alone_cost", "Cost alone", MONEY, "The site's imbalance cost if it is settled on its own."),
    Column("marginal_price_cost", "Cost in the pool", MONEY, "Its charge at the marginal price."),
    Column("saved", "Saving", MONEY, "The first less the second."),
)
_WHOLE_MWH = MWH.printed_as(",.0f")
_IN_VOLUME = (
    Column("alone_mwh", "Imbalance alone", _WHOLE_MWH, "The sum of the site's absolute errors."),
    Column("marginal_price_mwh", "Imbalance in the pool", _WHOLE_MWH, "Its part of the pool's imbalance."),
    Column("saved", "Netted", _WHOLE_MWH, "The first less the second."),
)


def decision(subject: Subject) -> Decision:
    """Return each member's cost alone and at the marginal price, the costliest first. Without prices, its volume."""
    row = subject.row
    if is_priced(row):
        title, columns = "Who pays what", _IN_MONEY
        caption = "In the pool, each site pays for its own error at the price that the pool faces: the marginal price."
    else:
        title, columns = "Whose imbalance it is", _IN_VOLUME
        caption = (
            "In the pool, a site's error counts where it adds to the pool's, and is taken off where it offsets it."
        )
    alone, pooled = (column.name for column in columns[:2])
    members = detail_rows(subject, "settlement_members").sort_values(alone, ascending=False, kind="stable")
    if is_priced(row) and (members[[alone, pooled]] < 0).any(axis=None):
        caption += " A negative cost is paid to the site."
    if is_priced(row) and row["nonconvex_steps"]:
        caption += " At these prices a group may gain by leaving."
    if has_battery(row):
        caption += " This is without the battery."
    if row["chosen_sites"]:
        candidates = detail_rows(subject, "settlement_candidates")
        caption += f" To sign next: {listed(candidates['site'][candidates['chosen'].astype(bool)], _MOST_NAMED)}."
    return Decision.of(title, members.assign(saved=members[alone] - members[pooled]), (_SITE, *columns), caption)
