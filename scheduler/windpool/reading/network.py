"""From a case's tables to the connected grid that is in service, with each site at its bus."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from windpool.reading.generator_costs import cost_pieces
from windpool.reading.matlab import row_error
from windpool.reading.matpower import Case
from windpool.reading.notes import Notes
from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.data.network import Buses, CostPieces, Generators, Lines, Network
from windpool_shared.data.sites import Sites
from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed, quoted

_ISOLATED = 4
_HIGHEST_NUMBER = 10**15
_MOST_SITES_NAMED = 10
_LARGEST_FLOW = 1e7
"""Per unit, for phase shifts as large as the reactances. Beyond it, those cancel but for their rounding."""


def build_network(case: Case, sites: Sites, has_demand: bool, notes: Notes) -> Network:
    """Return the grid in service. Buses that have no path to any load or site are left out, with their generators."""
    _check_buses(case)
    live = case.bus["BUS_TYPE"] != _ISOLATED
    start, end = (_bus_rows(case, "branch", column) for column in ("F_BUS", "T_BUS"))
    generator_bus, site_bus = _bus_rows(case, "gen", "GEN_BUS"), _site_rows(case, sites)
    closed = _in_service(case, "branch", "BR_STATUS") & live[start] & live[end]
    running = _in_service(case, "gen", "GEN_STATUS") & live[generator_bus]
    _check_branches(case, closed)
    _check_generators(case, running, notes)

    drawn_mw = np.where(running, np.maximum(-case.gen["PMAX"], 0.0), 0.0)
    constant_mw = case.bus["GS"] + np.bincount(generator_bus, drawn_mw, len(live))
    needed = live & ((case.bus["PD"] != 0) | (constant_mw != 0))
    needed[site_bus] = True
    kept = _main_island(case, start[closed], end[closed], needed)
    _note_left_out(case, kept, notes)
    if has_demand and case.bus["PD"][kept].sum() <= 0:
        sentence = f"{case.label}: demand is shared among the buses as Pd is, but Pd adds up to no load. Fill it in."
        raise refusal("no-load-to-share", sentence, file=case.label)

    position = np.cumsum(kept) - 1
    unknown = np.full(len(kept), np.nan)
    latitude, longitude = (case.bus.get(column, unknown)[kept] for column in ("LATITUDE", "LONGITUDE"))
    buses = Buses(
        case.bus["BUS_I"][kept].astype(np.int64), case.bus["PD"][kept], constant_mw[kept], latitude, longitude
    )
    branch_rows = np.flatnonzero(closed & kept[start])
    lines = _lines(case, branch_rows, position[start], position[end])
    _check_flows_are_unique(case, lines, branch_rows, len(buses.numbers))
    generator_rows = np.flatnonzero(running & kept[generator_bus] & (case.gen["PMAX"] > 0))
    generators = Generators(
        names=[case.generator_names[row] for row in generator_rows.tolist()],
        kinds=[case.generator_kinds[row] for row in generator_rows.tolist()],
        bus=position[generator_bus[generator_rows]],
        capacity_mw=case.gen["PMAX"][generator_rows],
    )
    return Network(case.base_mva, buses, lines, generators, _pieces(case, generator_rows), position[site_bus])


def describe_network(network: Network, origin: str) -> str:
    """Return a line for `plan` on what the grid holds."""
    lines, generators = network.lines, network.generators
    return (
        f"{origin}: buses: {len(network.buses.numbers):,}, with {network.buses.load_mw.sum():,.1f} MW of load; "
        f"lines: {len(lines.names):,}, of which {np.isfinite(lines.limit_mw).sum():,} have a limit; "
        f"generators: {len(generators.names):,}, with {generators.capacity_mw.sum():,.1f} MW"
    )


def _refuse_first(case: Case, table: str, wrong: Flags, code: str, fault: str) -> None:
    """Refuse the first row that is flagged. `fault` may quote its cells, as in {BUS_I}."""
    if wrong.any():
        row = int(wrong.argmax())
        cells = {name: f"{column[row]:.15g}" for name, column in getattr(case, table).items()}
        others = f" The same goes for {counted(int(wrong.sum()) - 1, 'other row')}." if wrong.sum() > 1 else ""
        raise row_error(code, case.label, table, row + 1, fault.format(**cells) + others)


def _require_finite(case: Case, table: str, rows: Flags, columns: tuple[str, ...]) -> None:
    for column in columns:
        wrong = rows & ~np.isfinite(getattr(case, table)[column])
        _refuse_first(case, table, wrong, "not-finite", f"{column} is {{{column}}}. Give a finite number.")


def _in_service(case: Case, table: str, column: str) -> Flags:
    status: Floats = getattr(case, table)[column]
    _require_finite(case, table, np.isnan(status), (column,))
    return status > 0


def _check_buses(case: Case) -> None:
    numbers, kinds = case.bus["BUS_I"], case.bus["BUS_TYPE"]
    is_whole = (numbers == np.round(numbers)) & (numbers >= 0) & (numbers < _HIGHEST_NUMBER)
    _refuse_first(case, "bus", ~is_whole, "bad-bus-number", "{BUS_I} is no number for a bus. Give a whole one.")
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    _refuse_first(case, "bus", repeated, "bus-twice", "bus {BUS_I} has an earlier row too. Keep one of them.")
    _refuse_first(case, "bus", ~np.isin(kinds, (1, 2, 3, 4)), "bad-bus-type", "its type is {BUS_TYPE}. Give 1 to 4.")
    _require_finite(case, "bus", kinds != _ISOLATED, ("PD", "GS"))


def _rows_of(case: Case, numbers: Floats) -> Ints:
    """Return the rows of the buses with these numbers, and -1 where there is none."""
    rows: Mapping[float, int] = {number: row for row, number in enumerate(case.bus["BUS_I"].tolist())}
    return np.array([rows.get(number, -1) for number in numbers.tolist()], dtype=np.int64)


def _bus_rows(case: Case, table: str, column: str) -> Ints:
    rows = _rows_of(case, getattr(case, table)[column])
    _refuse_first(case, table, rows < 0, "unknown-bus", f"mpc.bus has no bus {{{column}}}. Add it, or mend this row.")
    return rows


def _site_rows(case: Case, sites: Sites) -> Ints:
    if "bus" not in sites.labels:
        sentence = f"[data] sites: give a sites table with a column bus, which holds each site's bus in {case.label}."
        raise refusal("no-bus-column", sentence, file=case.label)
    rows, faults = _rows_of(case, sites.numbers("bus")), []
    for site, cell, row in zip(sites.names, sites.labels["bus"], rows, strict=True):
        place = f"[data] sites, the row of {quoted(site)}"
        if row < 0:
            fault = f"{case.label} has no bus {quoted(cell)}" if cell else "its bus is blank"
            sentence = f"{place}: {fault}. Give a number from the first column of mpc.bus."
            faults.append(Message("site-at-unknown-bus", sentence, site=site, bus=cell))
        elif case.bus["BUS_TYPE"][row] == _ISOLATED:
            sentence = f"{place}: bus {cell} is isolated, as its type in {case.label} is 4. Choose another."
            faults.append(Message("site-at-isolated-bus", sentence, site=site, bus=cell))
    if faults:
        raise InputError(*faults[:_MOST_SITES_NAMED])
    return rows


def _check_branches(case: Case, closed: Flags) -> None:
    branch = case.branch
    _require_finite(case, "branch", closed, ("BR_X", "TAP", "SHIFT"))
    for wrong, code, fault in (
        (~(branch["RATE_A"] >= 0), "bad-limit", "RATE_A is {RATE_A}. Give the limit in MW, or 0 for none."),
        (branch["TAP"] < 0, "bad-tap", "the tap ratio is {TAP}. Give one above 0, or 0 for a line."),
        (branch["F_BUS"] == branch["T_BUS"], "branch-to-itself", "both ends are bus {F_BUS}. Mend one of them."),
    ):
        _refuse_first(case, "branch", closed & wrong, code, fault)


def _check_generators(case: Case, running: Flags, notes: Notes) -> None:
    """Refuse loads that bid for power, and note the other generators that can draw some."""
    gen = case.gen
    _require_finite(case, "gen", running, ("PMAX",))
    can_draw = running & (gen["PMIN"] < np.minimum(gen["PMAX"], 0))
    bids = np.array([any(row[4:]) for row in case.gencost], dtype=bool)
    # MATPOWER gives a dispatchable load one power factor. With reactive power of both signs, it is a pumping machine.
    is_machine = (gen["QMIN"] < 0) & (gen["QMAX"] > 0)
    fault = "this is a dispatchable load, which is not modelled. Set its status to 0, and add its MW to its bus's Pd."
    _refuse_first(case, "gen", can_draw & (gen["PMAX"] <= 0) & bids & ~is_machine, "dispatchable-load", fault)
    if rows := (np.flatnonzero(can_draw) + 1).tolist():
        sentence = f"no generator pumps or exports, though Pmin is negative in these rows of mpc.gen: {listed(rows)}."
        notes.add("negative-pmin", sentence, case.label, rows=rows)
    if rows := (np.flatnonzero(running & (gen["PMAX"] < 0)) + 1).tolist():
        sentence = f"a negative Pmax counts as a constant load, in these rows of mpc.gen: {listed(rows)}."
        notes.add("negative-pmax", sentence, case.label, rows=rows)


def _main_island(case: Case, start: Ints, end: Ints, needed: Flags) -> Flags:
    """Flag the buses of the one island that has all the `needed` ones."""
    links = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(len(needed), len(needed)))
    island = connected_components(links, directed=False)[1]
    kept: Flags = island == np.bincount(island[needed]).argmax()
    fault = (
        f"bus {{BUS_I}} has a load or a site, but no branches in service join it to bus "
        f"{case.bus['BUS_I'][kept.argmax()]:.0f}. The grid must be one island: join them, or give the buses of the "
        "others type 4."
    )
    _refuse_first(case, "bus", needed & ~kept, "several-islands", fault)
    return kept


def _note_left_out(case: Case, kept: Flags, notes: Notes) -> None:
    if numbers := case.bus["BUS_I"][~kept].astype(np.int64).tolist():
        load_mw = float(np.nansum(case.bus["PD"][~kept]))
        sentence = (
            f"these buses are cut off, and are left out with their generators and {load_mw:,.1f} MW of load: "
            f"{listed(numbers)}."
        )
        notes.add("buses-left-out", sentence, case.label, buses=numbers, load_mw=load_mw)


def _lines(case: Case, rows: Ints, start: Ints, end: Ints) -> Lines:
    branch, names = {name: column[rows] for name, column in case.branch.items()}, _branch_names(case)
    return Lines(
        names=[names[row] for row in rows],
        start=start[rows],
        end=end[rows],
        reactance=branch["BR_X"] * np.where(branch["TAP"] == 0, 1.0, branch["TAP"]),
        shift=np.radians(branch["SHIFT"]),
        limit_mw=np.where(branch["RATE_A"] == 0, np.inf, branch["RATE_A"]),
    )


def _branch_names(case: Case) -> list[str]:
    """Name every branch, also those out of service, so that switching one off renames no other."""
    ends = list(zip(case.branch["F_BUS"].tolist(), case.branch["T_BUS"].tolist(), strict=True))
    parallel, seen, names = Counter(map(frozenset, ends)), Counter[frozenset[float]](), []
    for start, end in ends:
        pair = frozenset((start, end))
        seen[pair] += 1
        names.append(f"{start:.0f}-{end:.0f}" + (f"#{seen[pair]}" if parallel[pair] > 1 else ""))
    return names


def _check_flows_are_unique(case: Case, lines: Lines, rows: Ints, buses: int) -> None:
    """Refuse a loop whose reactances add up to nothing, since any flow could circle in it."""
    if (lines.reactance > 0).all():
        return
    group = np.arange(buses)
    for line in np.flatnonzero(lines.reactance == 0).tolist():
        first, second = group[lines.start[line]], group[lines.end[line]]
        if first == second:
            fault = "this closes a loop of branches without reactance, whose flows are then undefined. Give it one."
            raise row_error("zero-reactance-loop", case.label, "branch", rows[line] + 1, fault)
        group[group == second] = first
    if (lines.reactance < 0).any() and (circling := _circling_line(lines, buses)) is not None:
        fault = "this negative reactance cancels the others in its loop, whose flows are then undefined. Check it."
        raise row_error("reactances-cancel", case.label, "branch", rows[circling] + 1, fault)


def _circling_line(lines: Lines, buses: int) -> int | None:
    """Return a line of negative reactance in a loop where a small phase shift drives a boundless flow, if any."""
    count, size = len(lines.names), np.abs(lines.reactance)
    ends = np.tile(np.arange(count), 2), np.concatenate([lines.start, lines.end])
    incidence = sparse.csc_matrix((np.repeat([1.0, -1.0], count), ends), shape=(count, buses))[:, 1:]
    # The nudge keeps the system regular, so that its solution shows where the loop is.
    reactance = sparse.diags(lines.reactance + 1e-10 * size)
    blocks: list[list[Any]] = [[reactance, -incidence], [incidence.T, None]]
    system = sparse.bmat(blocks, format="csc")
    shifts = size * np.random.default_rng(0).uniform(0.5, 1.0, count)
    flows = np.abs(splu(system).solve(np.concatenate([shifts, np.zeros(buses - 1)]))[:count]) * (lines.reactance < 0)
    return int(flows.argmax()) if flows.max() > _LARGEST_FLOW else None


def _pieces(case: Case, rows: Ints) -> CostPieces:
    widths_mw, prices = [], []
    for row in rows:
        try:
            width_mw, price = cost_pieces(case.gencost[row], case.gen["PMAX"][row])
        except InputError as error:
            raise row_error(error.faults[0].code, case.label, "gencost", row + 1, str(error)) from None
        widths_mw.append(width_mw)
        prices.append(price)
    generator = np.repeat(np.arange(len(rows)), np.array([len(one) for one in prices], dtype=np.int64))
    return CostPieces(generator, np.concatenate([[], *widths_mw]), np.concatenate([[], *prices]))
