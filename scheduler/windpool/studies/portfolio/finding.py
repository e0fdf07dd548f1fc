"""The portfolio study's headline: the chosen mix against the pool as built, and the size at which it can be had."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from windpool.analysis.focus import Subject
from windpool.analysis.signs import Signed, sign_change
from windpool.collect.view import Row
from windpool.present.finding import capitalised
from windpool.present.mix import size_clause
from windpool.studies.portfolio.alarms import periods_overlap
from windpool.studies.portfolio.fold_finding import count_wins
from windpool.studies.portfolio.lookups import FLEET_WORDS, fleet_prefix, typical_shares
from windpool.studies.portfolio.pooling_effect import COMPARISON
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.data import pools
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.studies.portfolio.folds import is_refitted
from windpool_shared.studies.portfolio.parameters import PortfolioParameters

SAME = 0.005
"""A smaller relative change rounds to 0%."""
_LESS_ERROR = Signed(
    "the mix lowers the error", "raises it", "optimal_error", ("as_built_error", "equal_error"), COMPARISON.table
)


def _energy_changes_sign(subject: Subject) -> Message | None:
    """Return an alarm if this pool's mix yields more energy than the pool in one case, and less in another."""
    effects, of_pool = subject.view.derived(COMPARISON.table), f"{fleet_prefix(subject.effect)}_output"
    more_energy = Signed("the mix yields more energy per MW than the pool", "less", of_pool, ("optimal_output",))
    return sign_change(subject.view, more_energy, effects.filter(pc.equal(effects["pool"], subject.row["pool"])))


SIGNED = (_LESS_ERROR, _energy_changes_sign)


def headline(subject: Subject) -> Iterator[Message]:
    if reason := why_nothing_to_tell(subject.effect):
        yield reason
    else:
        yield _error_sentence(subject)
        yield _energy_and_size_sentence(subject.effect)


def why_nothing_to_tell(effect: Row) -> Message | None:
    """Return the whole headline for a pool that has no pooling effect, or None if it has one."""
    if (error := effect["optimal_error"]) is None:
        return Message("no-output", "No pool's mix has any output in the test period, so it has no forecast error.")
    if effect["sites"] == 1:
        text = f"With one site there is no mix to choose. Its forecast error is {error:.1%} of output."
        return Message("nothing-pooled", text, optimal_error=error)
    if effect[f"{fleet_prefix(effect)}_cut"] is None or effect["selection_cut"] is None:
        return Message("no-forecast-error", "The single sites have no forecast error, so pooling has none to cut.")
    return None


def _error_sentence(subject: Subject) -> Message:
    effect, fleet = subject.effect, fleet_prefix(subject.effect)
    cells = {name: effect[name] for name in ("pool", "sites", "optimal_error", f"{fleet}_error")}
    basis = " in-sample" if periods_overlap(effect["train"], effect["test"]) else ""
    count = f"{effect['sites']:,}"
    pool = f"all {count}" if effect["pool"] == "all" else f"the {count} sites of {effect['pool']}"
    text = (
        f"{capitalised(_mix_words(subject))} has a forecast error of {effect['optimal_error']:.1%} of output{basis}, "
        f"against {effect[f'{fleet}_error']:.1%} for {pool} pooled {FLEET_WORDS[fleet]}"
    )
    if not is_refitted(effect):
        return Message("choosing", f"{text}.", **cells, sites_used=subject.row["sites_used"])
    won, folds = count_wins(subject.detail("portfolio_folds"), fleet)
    text += f", and does better in {won:,} of {counted(folds, effect['refit'])}."
    return Message("choosing", text, **cells, won=won, folds=folds)


def _mix_words(subject: Subject) -> str:
    """Return words such as "the chosen mix of 15 PV sites", led by the contract's limits if there are any."""
    row, kind = subject.row, _only_kind(subject)
    limits = "within the limits, " if subject.parameters(PortfolioParameters).limits_set() else ""
    if is_refitted(row):
        return f"{limits}a mix of {kind}sites chosen anew each {row['refit']}"
    return f"{limits}the chosen mix of {counted(row['sites_used'], f'{kind}site')}"


def _only_kind(subject: Subject) -> str:
    """Return "PV " or "wind " if the pool has several kinds of site and the mix only that one. Otherwise ""."""
    sites = subject.view.dataset.sites
    if "kind" not in sites.labels:
        return ""
    kinds = np.array(sites.labels["kind"])
    in_mix = set(kinds[typical_shares(subject).to_numpy() > USED_SHARE])
    if len(in_mix) > 1 or in_mix == set(kinds[pools.members(subject.row["pool"], sites)]):
        return ""
    return {"pv": "PV ", "wind": "wind "}.get(in_mix.pop(), "")


def _energy_and_size_sentence(effect: Row) -> Message:
    fleet = fleet_prefix(effect)
    cells = {name: effect[name] for name in ("optimal_output", f"{fleet}_output", "optimal_mw", "as_built_mw")}
    gain = effect["optimal_output"] / effect[f"{fleet}_output"] - 1
    energy = "as much" if abs(gain) < SAME else f"{abs(gain):.0%} {'more' if gain > 0 else 'less'}"
    text = f"It yields {energy} energy per MW, and {size_clause(effect['optimal_mw'], effect['as_built_mw'])}."
    is_known = None not in (effect["optimal_mw"], effect["as_built_mw"])
    return Message("size" if is_known else "size-unknown", text, **cells)
