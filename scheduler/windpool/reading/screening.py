"""Which series of the output are sites, where the user has not said so.

A capacity or a total has little forecast error, or counts others twice, and would take over a pool. So what surely
is no site is left out, and what is suspected stops the run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from windpool.reading import behaviour, non_sites
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.layout import Piece, Wanted
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.suspects import checked_setting
from windpool_shared.data.dataset import Series
from windpool_shared.errors import InputError, refusal
from windpool_shared.phrases import line, listed, name_key, quoted


class SuspectedSitesError(KeyNeededError):
    """Some series may be no sites. Its keys leave them out."""


@dataclass(frozen=True)
class Screening:
    """The series that are no sites, and those that may be none, each with the reason."""

    no_sites: Mapping[str, str] = field(default_factory=dict)
    suspected: Mapping[str, str] = field(default_factory=dict)
    refusal: InputError | None = None
    """None if nothing is suspected, or a pattern in `columns` takes the suspected series for sites."""


def screen_sites(
    names: Sequence[str], series: Series, pieces: Sequence[Piece], wanted: Wanted, notes: Notes
) -> Screening:
    """Tell which series are no sites, of those that the user has not named one by one, and note them."""
    key, no_sites = wanted.options.key, dict(wanted.no_sites)
    unchosen = {name_key(piece.site): piece for piece in pieces if piece.chosen_by != "name"}
    piece_of = {name: unchosen[name_key(name)] for name in names if name_key(name) in unchosen}
    suspected: dict[str, str] = {}
    if piece_of:
        in_columns = all(piece.layout == "wide" for piece in pieces)
        sure, doubtful = behaviour.find_non_sites(names, series, in_columns, bool(no_sites))
        if len(sure) < len(names):
            no_sites |= {names[row]: what for row, what in sorted(sure.items()) if names[row] in piece_of}
        others = [*no_sites.values(), *(non_sites.DEMAND for why in doubtful.values() if why == behaviour.STEADY)]
        found = non_sites.suspected_by_name([name for name in names if name not in no_sites], others)
        found |= {names[row]: why for row, why in doubtful.items()}
        suspected = {name: found[name] for name in piece_of if name in found and name not in no_sites}
    if no_sites:
        sentence = f"{key}: left out, as no sites: {_list_reasons(no_sites)}. A sites table keeps any that it names."
        notes.add("no-sites-left-out", sentence, key=key, reasons=no_sites, suggests=["sites"])
    if not (unsettled := {name: why for name, why in suspected.items() if not piece_of[name].chosen_by}):
        if suspected:
            sentence = f"{key}: taken for sites, since they fit columns: {_list_reasons(suspected)}."
            notes.add("suspects-kept", sentence, key=key, reasons=suspected)
        return Screening(no_sites, suspected)
    kept = [name for name in names if name not in no_sites]
    return Screening(no_sites, suspected, _refusal(kept, unsettled, piece_of[next(iter(unsettled))], wanted.options))


def _list_reasons(reasons: Mapping[str, str]) -> str:
    return listed((f"{quoted(name)} ({why})" for name, why in reasons.items()), 12)


def _refusal(names: list[str], suspected: Mapping[str, str], piece: Piece, options: Options) -> InputError:
    fault = (
        f"[data] {options.key}: in {piece.table.label}, these may be no wind or PV sites: {_list_reasons(suspected)}."
    )
    if piece.layout == "long" and not piece.site_header:
        sentence = f"{fault} Name the sites in a sites table, as init writes one."
        return refusal("suspected-in-long-table", sentence, reasons=suspected, suggests=["sites"])
    keep = _choice_of_sites(names, piece, options)
    if meters := [name for name, why in suspected.items() if why == behaviour.METER]:
        keep |= checked_setting(options.spec, {"meter": meters})
    if not (rest := [name for name in names if name not in suspected]):
        sentence = f"{fault} Name a file of output. If they are sites, set {line(keep)}."
        return refusal("only-suspected-sites", sentence, lines=[keep], reasons=suspected)
    leave = _choice_of_sites(rest, piece, options)
    sentence = f"{fault} To leave them out, set {line(leave)}. If they are sites, set {line(keep)}."
    return SuspectedSitesError("suspected-sites", sentence, leave, keep, reasons=suspected)


def _choice_of_sites(names: list[str], piece: Piece, options: Options) -> dict[str, object]:
    """Return the key that names these series as the sites."""
    if piece.layout == "long":
        first_names = {name_key(ours): theirs for theirs, ours in options.rename.items()}
        return setting(options, "where", {piece.site_header: [first_names.get(name_key(one), one) for one in names]})
    return setting(options, "columns", names)
