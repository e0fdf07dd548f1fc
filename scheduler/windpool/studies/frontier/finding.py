"""The frontier study's headline: the steadiest mix of the largest pool's first frontier, against the pool as built."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from windpool.analysis.focus import Focus, Subject
from windpool.analysis.signs import Signed, sign_change
from windpool.collect.view import Row
from windpool.studies.frontier.as_built import built_pools, describe_existing
from windpool.studies.frontier.curves import curves_of
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.schema import GIVEN
from windpool_shared.studies.frontier.parameters import FLEET

MEASURE_WORDS = {"left": "lower semideviation", "right": "upper semideviation", "skew": "skew"}
_EXTENSION = Signed("the new capacity lowers the standard deviation", "raises it", "std", below=("existing_std",))


def _prefer_steadiest(seen: pd.DataFrame) -> Sequence["pd.Series[Any]"]:
    """Rank the frontiers by their settings, and the mixes of each frontier by the least standard deviation."""
    of_frontier = [name for name in seen if name not in ("target", "target_mode", "std")]
    frontiers = seen.groupby(of_frontier, dropna=False, sort=False).ngroup()
    return seen["sites"], seen["risk"] == "std", seen["long_only"], -frontiers, -seen["std"]


FOCUS = Focus(_prefer_steadiest, also_sees=("std",))


def headline(subject: Subject) -> Iterator[Message]:
    row = subject.row
    if row["existing"] is not None:
        yield from _extension_sentences(subject)
    elif row["sites"] == 1:
        text = f"With one site there is no mix to choose. Its standard deviation is {row['std']:.1%} of capacity."
        yield Message("nothing-pooled", text, std=row["std"])
    else:
        yield _steadiest_sentence(subject)
        yield _mean_sentence(subject)


def built_pool(subject: Subject) -> Row:
    """Return `describe_pool` for the scenario's pool, period and resolution."""
    return next(pool for pool in built_pools(subject.view) if all(pool[name] == subject.row[name] for name in FLEET))


def _mix_words(subject: Subject) -> str:
    """Return the subject of the headline, which claims no more for the mix than the sweep shows."""
    row, mixes = subject.row, len(subject.like("target"))
    searched = f"found for least {MEASURE_WORDS[row['risk']]}" if row["risk"] != "std" else ""
    if row["target_mode"] != GIVEN and not searched:
        return "The steadiest mix"
    if mixes > 1:
        return f"The steadiest of {mixes:,} mixes {searched or 'on the frontier'}"
    return f"The mix {searched}" if searched else "The steadiest mix at the target mean"


def _steadiest_sentence(subject: Subject) -> Message:
    row, pool = subject.row, subject.effect
    column, words = ("equal_std", "at equal shares") if pool["std"] is None else ("std", "as built")
    text = (
        f"{_mix_words(subject)} has a standard deviation of {row['std']:.1%} of capacity in-sample, against "
        f"{pool[column]:.1%} for the {pool['sites']:,} sites {words}."
    )
    return Message("steadiest", text, std=row["std"], sites=pool["sites"], against={column: pool[column]})


def _mean_sentence(subject: Subject) -> Message:
    """Return what the mix does to mean output, and how steady a mix can be that keeps the mean as built."""
    mean, pool = subject.row["mean"], subject.effect
    # The expected mean of a random mix is the mean at equal shares.
    column = "cloud_mean" if pool["mean"] is None else "mean"
    text = f"Its mean output is {mean:.1%} of capacity, against {pool[column]:.1%}"
    if pool["least_std"] is not None:
        text += f"; the best mix that keeps {pool['mean']:.1%} has a standard deviation of {pool['least_std']:.1%}"
    return Message("mean-output", f"{text}.", mean=mean, least_std=pool["least_std"], against={column: pool[column]})


def _extension_sentences(subject: Subject) -> Iterator[Message]:
    """Yield the headline of an extension. Only the existing sites are built: the others' capacities mean nothing."""
    row = subject.row
    old = describe_existing(curves_of(subject.view).choice(row))
    text = (
        f"With {row['new_capacity_mw']:,g} MW more, the standard deviation of output is {row['std']:.1%} of capacity "
        f"in-sample, against {old['existing_std']:.1%} for the {counted(old['existing_sites'], 'existing site')}."
    )
    yield Message("extension", text, **old, new_capacity_mw=row["new_capacity_mw"], std=row["std"])
    text = f"Mean output goes from {old['existing_mean']:.1%} to {row['mean']:.1%} of capacity."
    yield Message("mean-output", text, existing_mean=old["existing_mean"], mean=row["mean"])


def extension_changes_sign(subject: Subject) -> Message | None:
    """Return an alarm if the steadiest extension steadies the existing fleet on some frontiers, and not on others."""
    if subject.row["existing"] is None:
        return None
    scenarios, curves = subject.scenarios, curves_of(subject.view)
    extended = scenarios.solved.dropna(subset="existing")
    positions = extended["std"].groupby(scenarios.group_numbers("target")).idxmin().to_numpy()
    before = [describe_existing(curves.choice(scenarios.row(position)))["existing_std"] for position in positions]
    cases = subject.view.main.take(positions).append_column("existing_std", pa.array(before))
    return sign_change(subject.view, _EXTENSION, cases)
