"""The frontier study's finding. It describes the largest pool's first long-only frontier."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from windpool.analysis.focus import Focus, Subject
from windpool.analysis.signs import Signed, sign_change
from windpool.collect.view import Row
from windpool.present.comparison import Wording, change_text, chosen_mix_answer, comparison_headline
from windpool.present.finding import Point
from windpool.studies.frontier.as_built import COMPARISON, built_pools, describe_existing
from windpool.studies.frontier.curves import curves_of
from windpool_shared.components.mixes import size_sentence
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.frontier.parameters import FLEET

_NAMED_SITES = 3
_EXTENSION = Signed("the new capacity lowers the standard deviation", "raises it", "std", below=("existing_std",))


def _prefer_steadiest(seen: pd.DataFrame) -> Sequence["pd.Series[Any]"]:
    """Rank the frontiers by their settings, and the mixes of each frontier by the least standard deviation."""
    of_frontier = [name for name in seen if name not in ("target", "target_mode", "std")]
    frontiers = seen.groupby(of_frontier, dropna=False, sort=False).ngroup()
    return seen["sites"], seen["risk"] == "std", seen["long_only"], -frontiers, -seen["std"]


FOCUS = Focus(_prefer_steadiest, also_sees=("std",))


def headline(subject: Subject) -> Iterator[Message]:
    row = _steadiest(subject).row
    if row["existing"] is not None:
        yield from _extension_signs(subject)
        yield from _extension_sentences(subject, row)
    elif row["sites"] == 1:
        text = f"One site nets nothing. Its standard deviation is {row['std']:.1%} of capacity."
        yield Message("nothing-pooled", text, std=row["std"])
    else:
        yield next(comparison_headline(subject))
        yield from _best_mix_sentences(subject)


def points(subject: Subject) -> Iterator[Point]:
    steadiest = _steadiest(subject)
    if subject.row["existing"] is not None:
        yield "What does the new capacity change?", _extension_answer(steadiest)
    elif subject.row["sites"] > 1:
        yield _netting_point(subject)
        yield from _best_at_the_built_mean(subject)
    yield "Which swept mix is steadiest?", _steadiest_answer(steadiest)
    yield from _other_measures(steadiest)
    yield from _shorter_steps(steadiest)


def built_pool(subject: Subject) -> Row:
    """Return `describe_pool` for the scenario's pool, period and resolution."""
    return next(pool for pool in built_pools(subject.view) if all(pool[name] == subject.row[name] for name in FLEET))


def _steadiest(subject: Subject) -> Subject:
    """Return the scenario of least standard deviation on the subject's frontier."""
    return Subject(subject.scenarios, subject.like("target").nsmallest(1, "std").index[0], subject.comparison)


def _change(subject: Subject, value: float, reference: float, what: str = "it") -> str:
    return change_text(value, reference, what, COMPARISON.result, subject.money)


def _best_mix_sentences(subject: Subject) -> Iterator[Message]:
    """Yield what the best mix at the mean as built gains, and at what size it can be had."""
    pool, wording = built_pool(subject), Wording(subject)
    if "least_shares" in pool and pool["std"]:
        change = wording.change("least_std", "std", "the pool's standard deviation")
        levels = f"from {wording.amount('std')} to {wording.amount('least_std')} of capacity"
        text = f"At the same mean, the best mix {change}, {levels}, in-sample."
        yield Message("choosing", text, **wording.cells("least_std", "std"))
        yield size_sentence(least_mw=pool.get("least_mw"), as_built_mw=pool.get("as_built_mw"))


def _extension_sentences(subject: Subject, row: Row) -> Iterator[Message]:
    """Yield the headline of an extension. Only the existing sites are built: the others' capacities mean nothing."""
    old = describe_existing(curves_of(subject.view).choice(row))
    netting = _change(subject, old["existing_std"], old["existing_alone_std"], COMPARISON.words)
    text = f"Pooling the {counted(old['existing_sites'], 'existing site')} as built {netting}."
    yield Message("netting-of-existing", text, **old)
    text = (
        f"With {row['new_capacity_mw']:,g} MW more, that goes from {old['existing_std']:.1%} to {row['std']:.1%} of "
        f"capacity, in-sample, and the mean from {old['existing_mean']:.1%} to {row['mean']:.1%}."
    )
    yield Message("extension", text, **old, **{name: row[name] for name in ("new_capacity_mw", "std", "mean")})


def _extension_signs(subject: Subject) -> Iterator[Message]:
    """Say so if the steadiest extension steadies the existing fleet on some frontiers, and unsteadies it on others."""
    scenarios, curves = subject.scenarios, curves_of(subject.view)
    extended = scenarios.solved.dropna(subset="existing")
    positions = extended["std"].groupby(scenarios.group_numbers("target")).idxmin().to_numpy()
    before = [describe_existing(curves.choice(scenarios.row(position)))["existing_std"] for position in positions]
    cases = subject.view.main.take(positions).append_column("existing_std", pa.array(before))
    if change := sign_change(subject.view, _EXTENSION, cases):
        yield change


def _extension_answer(steadiest: Subject) -> str:
    row = steadiest.row
    old = describe_existing(curves_of(steadiest.view).choice(row))
    return (
        f"The existing fleet has a mean of {old['existing_mean']:.1%} of capacity and a standard deviation of "
        f"{old['existing_std']:.1%}. Extended, it has {row['mean']:.1%} and {row['std']:.1%}, as shares of the larger "
        "capacity."
    )


def _netting_point(subject: Subject) -> Point:
    built, at = subject.effect, subject.at(*subject.scenarios.apart_from(*FLEET))
    if built["mean"] is None:
        return "What does netting give?", (
            "Not all capacities are known, so equal shares stand in for the fleet as built. Each on its own, the sites "
            f"have a standard deviation of {built['single_std_mean']:.1%} of capacity, and pooled "
            f"{built['equal_std']:.1%}. For the fleet as built, give capacity_mw in a sites table.{at}"
        )
    answer = (
        f"Each on its own, the sites have a standard deviation of {built['alone_std']:.1%} of capacity. Pooled, the "
        f"same capacities have {built['std']:.1%}, around a mean of {built['mean']:.1%}."
    )
    if built["period"]:
        answer += (
            f" That is over {built['period']} in steps of {built['resolution']}, with regular daily and seasonal "
            "swings included. Where a site has no capacity_mw, its highest output in that time stands in."
        )
    return "What does netting give, as built?", answer + at


def _best_at_the_built_mean(subject: Subject) -> Iterator[Point]:
    pool, wording = built_pool(subject), Wording(subject)
    if "least_shares" not in pool:
        return
    wording.effect = subject.effect | {"sites_used": pool["least_sites_used"]}
    largest, names = int(pool["least_shares"].argmax()), curves_of(subject.view).choice(subject.row).names
    yield (
        "What does choosing the mix add?",
        f"{chosen_mix_answer(wording)} It is the minimum-variance mix, with no limit on any site. The largest share is "
        f"{names[largest]}'s {pool['least_shares'][largest]:.1%}, against {pool['shares'][largest]:.1%} as built.",
    )


def _steadiest_answer(steadiest: Subject) -> str:
    row, shares = steadiest.row, steadiest.shares("frontier_weights").nlargest(_NAMED_SITES)
    sites = curves_of(steadiest.view).choice(row).sites
    answer = (
        f"On this frontier, it has a standard deviation of {row['std']:.1%}, in-sample, at a mean of "
        f"{row['mean']:.1%}, where the average site's mean is {sites.means.mean():.1%}."
    )
    if row["netting_cut"] is not None:
        selection = _change(steadiest, row["alone_std"], sites.average_std)
        netting = _change(steadiest, row["std"], row["alone_std"])
        answer += f" Against the average site's standard deviation, selection {selection}, and netting then {netting}."
    largest = listed(f"{site} ({share:.0%})" for site, share in shares[shares > 0].items())
    answer += f" The mix uses {row['sites_used']:,} of {counted(row['sites'], 'site')}, most of all {largest}."
    return answer + steadiest.at("target")


def _other_measures(subject: Subject) -> Iterator[Point]:
    shared = subject.scenarios.apart_from("target", "risk")
    criteria = subject.view.frame("frontier_criteria").dropna(subset="std_ratio")
    for name in shared:
        criteria = criteria[criteria[name].isna() if subject.row[name] is None else criteria[name] == subject.row[name]]
    if len(ratios := criteria.set_index("risk")["std_ratio"].sort_index()):
        yield (
            "Does the risk measure matter?",
            "On average over the targets, the other measures' mixes have a standard deviation above the least by "
            f"{listed(f'{ratio - 1:.1%} for {risk}' for risk, ratio in ratios.items())}. "
            "A search found them, so they are not proved best.",
        )


def _shorter_steps(steadiest: Subject) -> Iterator[Point]:
    measured = steadiest.detail("frontier_resolution")[["data_resolution", "understated_share"]].dropna()
    for step, understated in measured.to_numpy():
        if understated:
            yield (
                "Does the length of a step matter?",
                f"Steps of {steadiest.row['resolution']} understate the steadiest mix's standard deviation by "
                f"{understated:.1%}, against the data's own steps of {step}.",
            )
