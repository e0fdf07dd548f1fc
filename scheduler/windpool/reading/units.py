"""The unit of a key's series, out of what the study file gives and what the files state."""

from collections.abc import Sequence

from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.layout import Piece
from windpool.reading.spec import DataSpec, Options
from windpool_shared.data.dataset import OUTPUT_KEYS
from windpool_shared.errors import refusal
from windpool_shared.phrases import line, listed, quoted
from windpool_shared.times import HOUR

IN_POWER = (*OUTPUT_KEYS, "demand", "wind_scenarios", "pv_scenarios")
"""The keys whose files `unit` is about."""


def unit_of(piece: Piece, options: Options) -> str:
    """Return the unit that the study file gives for this key, or else that which the file states."""
    return _given(options) or _stated(piece) or "MW"


def unit_of_all(pieces: Sequence[Piece], options: Options) -> str:
    """Return the units of all pieces in words, and refuse those that are in doubt."""
    if options.unit is None:
        _refuse_half_stated_units(pieces, options)
    elif "unit" not in options.own:
        _refuse_contradiction(pieces, options)
    units = {unit_of(piece, options) for piece in pieces}
    if "pu" in units and len(units) > 1:
        sentence = f"[data] {options.key}: some series are in pu and some are not. Convert them to one unit."
        raise refusal("pu-beside-power", sentence, key=options.key)
    return listed(sorted(units))


def _given(options: Options) -> str | None:
    return None if options.unit == "pu" and options.key == "demand" else options.unit


def _stated(piece: Piece) -> str | None:
    return "pu" if piece.unit == "%" else piece.unit


def _contradicts(piece: Piece, unit: str | None) -> bool:
    """Whether a piece states another unit. In hourly steps, MW and MWh are the same numbers."""
    stated = _stated(piece)
    if not (unit and stated) or unit == stated:
        return False
    return unit.rstrip("h") != stated.rstrip("h") or not (piece.intervals.lengths == HOUR).all()


def _refuse_contradiction(pieces: Sequence[Piece], options: Options) -> None:
    """Refuse a header that contradicts `unit`. A unit for this key is offered only if all headers agree on it."""
    given = _given(options)
    piece = next((piece for piece in pieces if _contradicts(piece, given)), None)
    if piece is None:
        return
    place = f"{piece.table.label}, {piece.table.column_name(piece.column)}"
    fault = f"{place} says {piece.unit}, but the unit in [data] is {quoted(given)}."
    if all(one.unit and not _contradicts(one, _stated(piece)) for one in pieces):
        keys = setting(options, "unit", _stated(piece))
        sentence = f"{fault} If the file is right, set {line(keys)}."
        raise KeyNeededError("unit-contradicted", sentence, keys, stated=piece.unit, given=given)
    keys = _unit_for_other_keys(options) | _units_in_headers(pieces, given, options)
    sentence = f"{fault} For each series to keep a unit of its own, set {line(keys)}."
    raise KeyNeededError("units-contradicted", sentence, keys, stated=piece.unit, given=given)


def _unit_for_other_keys(options: Options) -> dict[str, object]:
    spec = options.spec or DataSpec()
    by_key = {key: unit for key in spec.file_keys if key != options.key and (unit := spec.options(key).unit)}
    in_power = {key: unit for key, unit in by_key.items() if key in spec.unit or key in IN_POWER}
    return {"unit": in_power}


def _units_in_headers(pieces: Sequence[Piece], unit: str | None, options: Options) -> dict[str, object]:
    """Return the key `rename`, so that the columns which state no unit state this one."""
    headers = (piece.table.names[piece.column] for piece in pieces if piece.unit is None)
    renamed = {header: f"{header} ({unit})" for header in headers}
    return setting(options, "rename", renamed) if renamed else {}


def _refuse_half_stated_units(pieces: Sequence[Piece], options: Options) -> None:
    """Refuse a column without a unit beside one in kW, since it may be in kW as well, or in MW."""
    stated = {piece.table: piece for piece in reversed(pieces) if piece.unit not in (None, "MW", "%")}
    doubtful = [piece for piece in pieces if piece.unit is None and piece.table in stated]
    if not doubtful:
        return
    piece = doubtful[0]
    other = stated[piece.table]
    is_one_unit = all(one.table in stated and not _contradicts(one, other.unit) for one in pieces)
    keys = setting(options, "unit", other.unit) if is_one_unit else _units_in_headers(doubtful, other.unit, options)
    in_mw = _units_in_headers(doubtful, "MW", options)
    sentence = (
        f"{piece.table.label}: {other.site} is in {other.unit}, but {piece.site} names no unit. If it is in "
        f"{other.unit} too, set {line(keys)}. If it is in MW, set {line(in_mw)}."
    )
    raise KeyNeededError("unit-half-stated", sentence, keys, in_mw, file=piece.table.label, site=piece.site)
