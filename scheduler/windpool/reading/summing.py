"""Demand that is given in parts, such as one a region."""

from collections.abc import Sequence
from dataclasses import replace

from windpool.reading.align import side_by_side
from windpool.reading.layout import Piece
from windpool.reading.notes import Notes
from windpool_shared.data.dataset import Series
from windpool_shared.phrases import listed, name_key


def as_parts(pieces: Sequence[Piece]) -> list[Piece]:
    """Columns of one name are one part where their files follow each other, and several where they run side by side."""
    parts: dict[str, list[list[Piece]]] = {}
    for piece in pieces:
        namesakes = parts.setdefault(name_key(piece.site), [])
        part = next((part for part in namesakes if not any(side_by_side(piece, other) for other in part)), None)
        if part is None:
            namesakes.append(part := [])
        part.append(piece)
    return [
        replace(piece, site=f"{piece.site} of {part[0].table.label}") if len(namesakes) > 1 else piece
        for namesakes in parts.values()
        for part in namesakes
        for piece in part
    ]


def summed(parts: Series, names: Sequence[str], notes: Notes) -> Series:
    """A step that any part lacks is a gap."""
    if len(names) > 1:
        notes.add("demand-summed", f"demand: summed {listed(names)}.", parts=names)
    return replace(parts, values=parts.values.sum(axis=0, keepdims=True))
