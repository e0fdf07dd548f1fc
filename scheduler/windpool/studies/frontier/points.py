"""The details under a frontier's headline: netting, selection, the other measures of risk, and the length of a step."""

from collections.abc import Iterator

from windpool.analysis.focus import Subject
from windpool.present.comparison import Wording, change_text
from windpool.present.finding import Point
from windpool.studies.frontier.as_built import COMPARISON, describe_existing
from windpool.studies.frontier.curves import curves_of
from windpool.studies.frontier.finding import MEASURE_WORDS, built_pool
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed


def points(subject: Subject) -> Iterator[Point]:
    row = subject.row
    if row["existing"] is not None:
        yield "What does pooling alone give?", _netting_of_existing(subject)
    elif row["sites"] > 1:
        yield "What does pooling alone give?", _netting_answer(subject)
    if row["sites"] > 1 and row["netting_cut"] is not None:
        yield "Why is the mix steady?", _selection_and_netting(subject)
    if row["existing"] is None and row["sites"] > 1:
        yield from _best_at_the_built_mean(subject)
    yield from _other_measures(subject)
    yield from _shorter_steps(subject)
    yield from _single_sites(subject)


def _change(subject: Subject, value: float, reference: float) -> str:
    return change_text(value, reference, "it", COMPARISON.result, subject.money)


def _netting_of_existing(subject: Subject) -> Message:
    old = describe_existing(curves_of(subject.view).choice(subject.row))
    text = (
        f"Each on its own, the existing sites have a standard deviation of {old['existing_alone_std']:.1%} of "
        f"capacity. Pooling them as built {_change(subject, old['existing_std'], old['existing_alone_std'])}."
    )
    return Message("netting-of-existing", text, **old)


def _netting_answer(subject: Subject) -> Message:
    wording, pool = Wording(subject), subject.effect
    assert wording.fleet
    fleet, fleet_words = wording.fleet
    text = (
        f"Each on its own, the sites have a standard deviation of {pool[fleet.alone]:.1%} of capacity. Pooling them "
        f"{fleet_words} {wording.netting(fleet, 'it')}, to {pool[fleet.pooled]:.1%}."
    )
    if pool["period"]:
        text += f" That is over {pool['period']} in steps of {pool['resolution']}, daily and seasonal swings included."
    return Message("netting", text, **wording.cells("sites", fleet.pooled, fleet.alone, fleet.cut))


def _selection_and_netting(subject: Subject) -> str:
    row, average_std = subject.row, curves_of(subject.view).choice(subject.row).sites.average_std
    return (
        f"The average site has a standard deviation of {average_std:.1%}. Selecting "
        f"{counted(row['sites_used'], 'site')} {_change(subject, row['alone_std'], average_std)}, and netting among "
        f"them then {_change(subject, row['std'], row['alone_std'])}."
    )


def _best_at_the_built_mean(subject: Subject) -> Iterator[Point]:
    pool = built_pool(subject)
    if "least_shares" in pool:
        largest, names = int(pool["least_shares"].argmax()), curves_of(subject.view).choice(subject.row).names
        yield (
            "How far is the pool as built from the frontier?",
            f"Its standard deviation is {pool['std']:.1%}, and the best mix of the same mean "
            f"{_change(subject, pool['least_std'], pool['std'])}. That mix has "
            f"{counted(pool['least_sites_used'], 'site')}. Its largest share is {names[largest]}'s "
            f"{pool['least_shares'][largest]:.1%}, against {pool['shares'][largest]:.1%} as built.",
        )


def _other_measures(subject: Subject) -> Iterator[Point]:
    shared = subject.scenarios.apart_from("target", "risk")
    criteria = subject.view.frame("frontier_criteria").dropna(subset="std_ratio")
    for name in shared:
        criteria = criteria[criteria[name].isna() if subject.row[name] is None else criteria[name] == subject.row[name]]
    if len(ratios := criteria.set_index("risk")["std_ratio"].sort_index()):
        excess = listed(f"{ratio - 1:.1%} for {MEASURE_WORDS[str(risk)]}" for risk, ratio in ratios.items())
        yield (
            "Does the risk measure matter?",
            f"Choosing by another measure raises the standard deviation, on average over the targets, by {excess}. "
            "A search found those mixes, so they are not proved best.",
        )


def _shorter_steps(subject: Subject) -> Iterator[Point]:
    measured = subject.detail("frontier_resolution")[["data_resolution", "understated_share"]].dropna()
    for step, understated in measured.to_numpy():
        if understated:
            yield (
                "Does the length of a step matter?",
                f"Steps of {subject.row['resolution']} understate the steadiest mix's standard deviation by "
                f"{understated:.1%}, against the data's own steps of {step}.",
            )


def _single_sites(subject: Subject) -> Iterator[Point]:
    solved = subject.scenarios.solved
    if (count := int(((solved["sites_used"] == 1) & (solved["sites"] > 1)).sum())) and subject.row["sites_used"] > 1:
        text = (
            f"Yes, in {count:,} of {len(solved):,} scenarios. A long-only frontier begins and ends with one site: "
            "those of the lowest and the highest mean."
        )
        yield "Is the mix ever a single site?", Message("mix-of-one-site", text, scenarios=count, among=len(solved))
