"""A MATPOWER case file, as the columns that a DC dispatch uses. What such a dispatch cannot honour is refused."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matpowercaseframes.constants import COLUMNS

from windpool.reading import decode
from windpool.reading.locate import locate
from windpool.reading.matlab import number_rows, read_fields, row_error, texts
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.unpack import unpack
from windpool_shared.arrays import Floats
from windpool_shared.errors import refusal
from windpool_shared.phrases import counted, listed

_USED_COLUMNS = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "GS"),
    "gen": ("GEN_BUS", "QMAX", "QMIN", "GEN_STATUS", "PMAX", "PMIN"),
    "branch": ("F_BUS", "T_BUS", "BR_X", "RATE_A", "TAP", "SHIFT", "BR_STATUS"),
}
_NEEDED = ("baseMVA", *_USED_COLUMNS, "gencost")
_HARMLESS = ("version", "areas", "bus_name", "branch_name", "gen_name", "gentype", "genfuel", "dcline", "dclinecost")
_NOT_MODELLED = {
    "a DC grid": ("busdc", "branchdc", "convdc", "dcbus", "dcbranch", "dcconv"),
    "limits on interfaces": ("if",),
    "reserves": ("reserves",),
    "soft limits": ("softlims",),
    "storage": ("storage",),
    "switches": ("switch",),
    "constraints of its own": ("A", "l", "u", "zl", "zu", "user_constraints", "userfcn"),
    "costs of its own": ("N", "Cw", "H", "fparm"),
}
"""The fields by which MATPOWER and PowerModels extend the dispatch."""


@dataclass(frozen=True)
class Case:
    """A case's tables with all their rows, also those out of service. Columns have MATPOWER's names and units."""

    label: str
    base_mva: float
    bus: Mapping[str, Floats]
    """It may also have LATITUDE and LONGITUDE."""
    gen: Mapping[str, Floats]
    branch: Mapping[str, Floats]
    gencost: Sequence[Sequence[float]]
    """A row for each generator."""
    generator_names: Sequence[str]
    generator_kinds: Sequence[str]


def read_case(inputs: Sequence[object], folder: Path, options: Options, notes: Notes) -> Case:
    """Read the one file that `[data] network` names."""
    label, source = _source(inputs, folder, options)
    fields = read_fields(source, label)
    if missing := [f"mpc.{name}" for name in _NEEDED if name not in fields]:
        sentence = f"{label} has no {listed(missing)}. Give a whole MATPOWER case, with the generators' costs."
        raise refusal("case-incomplete", sentence, file=label, missing=missing)
    if (version := fields.get("version", "2").strip("'\"")) not in ("1", "2"):
        sentence = f"{label} is in version {version} of MATPOWER's format. Save it in version 2."
        raise refusal("case-version", sentence, file=label)
    _check_other_fields(fields, label, notes)
    bus, gen, branch = (_columns(fields[table], label, table) for table in _USED_COLUMNS)
    count = len(gen["PMAX"])
    costs = _active_costs(fields["gencost"], label, count)
    return Case(label, _base_mva(fields["baseMVA"], label), bus, gen, branch, costs, *_generator_labels(fields, count))


def _source(inputs: Sequence[object], folder: Path, options: Options) -> tuple[str, str]:
    """Return the case's name and text. Of several files in a zip, it is the one that ends in .m."""
    files = [file for one in inputs if isinstance(one, str) for file in locate(one, folder, options.key)]
    contents = [content for file in files for content in unpack(file.path, file.label)]
    contents = [one for one in contents if not one.member or one.label.lower().endswith(".m")]
    if len(inputs) != 1 or len(contents) != 1:
        found = f", not {listed(one.label for one in contents)}" if len(contents) > 1 else ""
        raise refusal("not-one-case", f"[data] network: give the path of one MATPOWER case, a .m file{found}.")
    label, data = contents[0].label, contents[0].data
    if contents[0].kind != "text" or data.startswith(b"MATLAB "):
        sentence = f"{label} is not a MATPOWER case in text. In MATPOWER, savecase('case.m', mpc) writes one."
        raise refusal("not-a-case", sentence, file=label)
    return label, decode.to_utf8(data, label, options)[0].decode()


def _check_other_fields(fields: Mapping[str, str], label: str, notes: Notes) -> None:
    """Refuse the fields that would change the dispatch, and note those that are unknown."""
    for row, cells in enumerate(number_rows(fields.get("dcline", ""), label, "dcline"), 1):
        if cells[2:3] != [0]:
            fault = "DC lines are not modelled. Set its status to 0, and put any fixed transfer into Pd at both ends."
            raise row_error("dc-line", label, "dcline", row, fault)
    others = [
        name for name, value in fields.items() if name not in (*_NEEDED, *_HARMLESS) and value.strip("[]{}; \t\n")
    ]
    for what, roots in _NOT_MODELLED.items():
        if found := [f"mpc.{name}" for name in others if name.partition(".")[0] in roots]:
            sentence = f"{label} has {what}, which this dispatch cannot honour. To do without, delete {listed(found)}."
            raise refusal("not-modelled", sentence, file=label, fields=found)
    if others:
        notes.add("fields-unread", f"not read: {listed(f'mpc.{name}' for name in others)}.", label, fields=others)


def _base_mva(value: str, label: str) -> float:
    cells = [cell for row in number_rows(value, label, "baseMVA") for cell in row]
    if len(cells) != 1 or not 0 < cells[0] < math.inf:
        raise refusal("bad-base", f"{label}: mpc.baseMVA must be one number above 0, such as 100.", file=label)
    return float(cells[0])


def _columns(value: str, label: str, table: str) -> dict[str, Floats]:
    rows = number_rows(value, label, table)
    places = {name: COLUMNS[table].index(name) for name in _USED_COLUMNS[table]}
    least = max(places.values()) + 1
    width = max(least, *(usual for usual, _ in Counter(map(len, rows)).most_common(1)), 0)
    for row, cells in enumerate(rows, 1):
        if len(cells) != width:
            fault = f"this has {counted(len(cells), 'value')}, where {width} are expected. Give one for each column."
            raise row_error("row-width", label, table, row, fault)
    values = np.array(rows, dtype=float).reshape(len(rows), width)
    return {name: values[:, place] for name, place in places.items()}


def _active_costs(value: str, label: str, generators: int) -> list[list[float]]:
    """Return the costs of real power. As many rows again may follow, for reactive power."""
    rows = number_rows(value, label, "gencost")
    if len(rows) not in (generators, 2 * generators):
        sentence = (
            f"{label}: mpc.gencost has {counted(len(rows), 'row')} for {counted(generators, 'generator')}. "
            "Give one for each row of mpc.gen."
        )
        raise refusal("cost-rows", sentence, file=label, rows=len(rows), generators=generators)
    return rows[:generators]


def _generator_labels(fields: Mapping[str, str], count: int) -> tuple[list[str], list[str]]:
    """Return the generators' names and kinds. A row of `gen_name` may hold more than the name, with the fuel last."""
    named, fuels = (texts(fields.get(name, "")) for name in ("gen_name", "genfuel"))
    width = len(named) // count if count and len(named) % count == 0 else 0
    names = named[::width] if width else [""] * count
    if len(fuels) != count:
        fuels = named[width - 1 :: width] if width > 1 else [""] * count
    return [name or f"gen {row}" for row, name in enumerate(names, 1)], fuels
