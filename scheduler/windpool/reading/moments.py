"""[data] moments: each site's mean and standard deviation, and their correlations."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from windpool.reading.notes import Notes
from windpool.reading.numbers import Numbers
from windpool.reading.sites_table import read_sites, site_rows, sites_table
from windpool.reading.spec import Options
from windpool.reading.table import Table
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Labelled
from windpool_shared.data.sites import Sites, column_key
from windpool_shared.errors import refusal
from windpool_shared.phrases import listed, name_key

_RANGES = {"mean": (0.0, 1.5), "std": (0.0, 1.0), "share": (0.0, np.inf)}
_ROUNDING = 0.005
"""Published correlations may have as few as two decimals."""


def read_moments(
    inputs: Sequence[object], folder: Path, options: Options, chosen: Sites | None, notes: Notes
) -> tuple[Sites, Labelled]:
    """Return the sites, and for each its mean, std, share and correlations. A sites table may have `chosen` them."""
    if len(inputs) > 1:
        sentence = "[data] moments: correlations cannot be joined from several files. Name one."
        raise refusal("several-moments-files", sentence)
    table = sites_table(inputs[0], folder, options, notes)
    own, rows = read_sites(inputs, folder, options, notes), site_rows(table, options)
    sites = chosen or own
    by_name = {name_key(name): column for column, name in enumerate(table.names)}
    if absent := [site for site in sites.names if name_key(site) not in rows.keys() & by_name.keys()]:
        sentence = (
            f"{table.label} lacks the row, or the column of correlations, of {listed(absent)}. "
            "Give each site both, under the same name."
        )
        raise refusal("correlations-missing", sentence, file=table.label, sites=absent)
    if lacking := [name for name in ("mean", "std") if name not in by_name]:
        sentence = f"{table.label} has no column {listed(lacking)}, only {listed(table.names)}. Add it."
        raise refusal("column-missing", sentence, file=table.label, columns=lacking)
    order = np.array([rows[name_key(site)] for site in sites.names])
    table, order = table.only(np.isin(np.arange(len(table.rows)), order)), np.argsort(np.argsort(order))
    columns = [by_name.get(name_key(name)) for name in (*_RANGES, *sites.names)]
    numbers = Numbers(table, [column for column in columns if column is not None], options, notes)
    values = np.column_stack([np.full(len(order), np.nan) if one is None else numbers.read(one) for one in columns])
    _check_statistics(table, values, columns)
    values = values[order]
    values[:, 3:] = _correlations(values[:, 3:], sites.names, table.label, notes)
    figures = {column_key(name) for name in (*_RANGES, *own.names)} - {"site"}
    labels = {column: texts for column, texts in own.labels.items() if column not in figures}
    return chosen or replace(own, labels=labels), Labelled(sites.names, values)


def _check_statistics(table: Table, values: Floats, columns: list[int | None]) -> None:
    for place, (name, (lowest, highest)) in enumerate(_RANGES.items()):
        wrong = ~((lowest <= values[:, place]) & (values[:, place] <= highest))
        if (column := columns[place]) is not None and wrong.any() and not (place == 2 and np.isnan(values[:, 2]).all()):
            row = int(wrong.argmax())
            sentence = (
                f"{name} is {table.cell(row, column) or 'blank'}. Give a share from 0 to 1, such as 0.25 for 25%."
            )
            raise table.refusal("statistic-out-of-range", sentence, row, name=name, value=values[row, place])


def _correlations(given: Floats, names: Sequence[str], label: str, notes: Notes) -> Floats:
    """Return the whole matrix, of which one triangle may be blank. Refuse one that is no correlation matrix."""
    matrix = np.where(np.isnan(given), given.T, given)
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=1.0))
    for wrong, fault in (
        (np.isnan(matrix), "is blank. Fill it in"),
        (np.diag(np.abs(matrix.diagonal() - 1) > 1e-6), "is {0:g}. Make it 1"),
        (np.abs(matrix) > 1 + 1e-9, "is {0:g}. Give a number from -1 to 1"),
        (np.abs(matrix - matrix.T) > _ROUNDING / 5, "is {0:g} one way and {1:g} the other. Make them equal"),
    ):
        for row, column in np.argwhere(wrong)[:1]:
            pair, both_ways = (names[row], names[column]), (matrix[row, column], matrix[column, row])
            sentence = (
                f"[data] moments: in {label}, the correlation of {pair[0]} with {pair[1]} {fault.format(*both_ways)}."
            )
            raise refusal("wrong-correlation", sentence, file=label, sites=pair, both_ways=both_ways)
    matrix = (matrix + matrix.T) / 2
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * np.sqrt(len(names)):
        culprits = [names[site] for site in np.argsort(-np.abs(vectors[:, 0]))[:3]]
        sentence = (
            f"[data] moments: in {label}, the correlations contradict each other, so they are no correlation matrix: a "
            f"mix of mainly {listed(culprits)} would have a negative variance (eigenvalue {values[0]:.3g}). Check "
            "theirs, and take all from the same steps."
        )
        raise refusal("no-correlation-matrix", sentence, file=label, sites=culprits)
    if values[0] < -1e-9:
        sentence = f"an eigenvalue of the correlations is {values[0]:.2g}, as rounding may cause. It counts as 0."
        notes.add("eigenvalue-as-zero", sentence, label, value=values[0])
    return np.asarray(matrix)
