"""A transmission grid, as a lossless DC flow sees it: buses, lines and generators, all in service."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.errors import refusal
from windpool_shared.phrases import listed, name_key, nearest, quoted, suggestion


@dataclass(frozen=True, eq=False)
class Buses:
    """The buses, in the case's order. All else refers to a bus by its position here, not by its number."""

    numbers: Ints
    load_mw: Floats
    """The case's `Pd`. A negative one feeds in. Of a series of demand, a bus takes `load_mw / load_mw.sum()`."""
    shunt_mw: Floats
    """A further, constant load, which demand does not scale: the case's `Gs`, and any negative `Pmax`."""
    latitude: Floats
    """NaN where it is unknown, as is `longitude`."""
    longitude: Floats


@dataclass(frozen=True, eq=False)
class Lines:
    """The branches, transformers among them. A line's flow in MW, from `start` to `end`, obeys

    reactance * flow = base_mva * (angle[start] - angle[end] - shift)
    """

    names: Sequence[str]
    """The numbers of both ends, as in `101-102`. Parallel ones are `101-102#1` and `101-102#2`, in the case's order."""
    start: Ints
    end: Ints
    reactance: Floats
    """Per unit on `base_mva`, with the tap ratio in it. It may be negative, or 0. Lines of 0 never form a loop."""
    shift: Floats
    """The phase shift, in radians."""
    limit_mw: Floats
    """Above 0, for both directions. Infinite where there is none."""


@dataclass(frozen=True, eq=False)
class Generators:
    """The generators that can produce. Each runs from 0 to `capacity_mw`, which is finite and above 0."""

    names: Sequence[str]
    """The case's own, or else the row of its table of generators, as in `gen 3`."""
    kinds: Sequence[str]
    """The case's word for the fuel or the type, such as `wind`. Empty where it has none."""
    bus: Ints
    capacity_mw: Floats


@dataclass(frozen=True, eq=False)
class CostPieces:
    """The generators' costs, as straight pieces: by generator, and for each from the cheapest up.

    A generator's widths are above 0, and add up to its capacity.
    """

    generator: Ints
    width_mw: Floats
    price: Floats
    """The cost of a MWh within the piece. It may be 0 or negative."""


@dataclass(frozen=True, eq=False)
class Network:
    """One connected grid, whose flows follow uniquely from what is fed in. The reader refuses any other."""

    base_mva: float
    buses: Buses
    lines: Lines
    generators: Generators
    pieces: CostPieces
    site_buses: Ints
    """For each site of the data set, the position of its bus."""

    def line_named(self, name: str) -> int:
        """Return the position of a line. Its ends may come in either order, and a parallel one needs its `#`."""
        wanted, names = _line_key(name), self.lines.names
        keys = [_line_key(one) for one in names]
        if wanted in keys:
            return keys.index(wanted)
        if parallel := [one for one, key in zip(names, keys, strict=True) if key[:2] == wanted[:2]]:
            sentence = f"{quoted(name)} does not name one line. Between these buses, choose of {listed(parallel)}."
            raise refusal("line-unclear", sentence, name=name, choices=parallel)
        sentence = f"the network has no line {quoted(name)} in service. {suggestion(name, names)}"
        raise refusal("no-such-line", sentence, name=name, nearest=nearest(name, names))

    def generators_named(self, name: str) -> list[int]:
        """Return the positions of the generators that have this name, or else this kind."""
        names, kinds = self.generators.names, self.generators.kinds
        for labels in (names, kinds):
            if found := [place for place, label in enumerate(labels) if label and name_key(label) == name_key(name)]:
                return found
        known = [*names, *sorted(set(kinds) - {""})]
        sentence = f"the network has no generator {quoted(name)} that can produce. {suggestion(name, known)}"
        raise refusal("no-such-generator", sentence, name=name, nearest=nearest(name, known))

    def to_arrays(self) -> dict[str, Any]:
        """Return everything as named arrays, for the hash and the store."""
        parts = {
            f"{part}.{field.name}": getattr(getattr(self, part), field.name)
            for part, kind in _PARTS.items()
            for field in fields(kind)
        }
        whole = {"base_mva": [float(self.base_mva)], "site_buses": self.site_buses}
        return {name: _portable(values) for name, values in (parts | whole).items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Network":
        """Return the network that `to_arrays` gave these arrays for."""
        plain = {name: values.tolist() if name.endswith(_TEXTS) else values for name, values in arrays.items()}
        parts = {
            part: kind(**{field.name: plain[f"{part}.{field.name}"] for field in fields(kind)})
            for part, kind in _PARTS.items()
        }
        return cls(float(plain["base_mva"][0]), site_buses=plain["site_buses"], **parts)


_TEXTS = (".names", ".kinds")
_PARTS: dict[str, Any] = {"buses": Buses, "lines": Lines, "generators": Generators, "pieces": CostPieces}


def _line_key(name: str) -> tuple[int, ...]:
    """Return the lower and the higher number of a line's ends, and its number among parallel lines if it has one."""
    if not (match := re.fullmatch(r"(\d{1,18})[-–](\d{1,18})(?:#(\d{1,9}))?", "".join(name.split()))):
        return ()
    first, second, *circuit = (int(number) for number in match.groups() if number)
    return min(first, second), max(first, second), *circuit


def _portable(values: Any) -> Any:
    """Return an array whose bytes are the same on every machine."""
    array = np.asarray(values)
    if array.dtype.kind == "f":
        return np.where(np.isnan(array), np.nan, array + 0.0).astype("<f8")
    return array.astype("<i8" if array.dtype.kind == "i" else array.dtype.newbyteorder("<"))
