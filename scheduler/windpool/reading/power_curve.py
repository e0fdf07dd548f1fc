"""[data] power_curve: a turbine's output at each wind speed."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.framing import numbers_table
from windpool.reading.notes import Notes
from windpool.reading.numbers import Numbers
from windpool.reading.sources import input_sheets
from windpool.reading.spec import Options
from windpool.reading.table import Table, is_number
from windpool.reading.value_columns import listed_columns
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Labelled
from windpool_shared.errors import refusal
from windpool_shared.phrases import line, listed, name_key, quoted, words_of
from windpool_shared.weather.power import CUT_OUT_M_S

_SPEED = frozenset(["speed", "windspeed", "ws", "v", "u", "velocity", "windgeschwindigkeit", "vitesse", "velocidad"])
_OUTPUT = words.ANY_VALUE | {"p", "pu", "leistung", "puissance", "potencia"}
_NEITHER = frozenset(["cp", "ct", "coefficient", "thrust", "rotor", "rpm", "pitch", "sound", "noise", "density"])
_HIGHEST_SPEED_M_S = 120
_LEAST_CUT_OUT_M_S = 20
"""A curve that ends below this while it still gives power has been cut short."""


def read_power_curve(inputs: Sequence[object], folder: Path, options: Options, notes: Notes) -> Labelled:
    """Return two rows: rising wind speeds in m/s, and the output at each as a share of the highest."""
    sheets = [sheet for one in inputs for sheet in input_sheets(one, folder, options, notes)]
    if len(sheets) > 1:
        labels = listed(sheet.label for sheet in sheets)
        fault = f"[data] power_curve: {labels} are several tables."
        if len(inputs) > 1 or not sheets[0].title:
            raise refusal("several-curve-files", f"{fault} Name one file.")
        keys = setting(options, "sheet", sheets[0].title)
        raise KeyNeededError("several-curves", f"{fault} Choose the turbine's, like {line(keys)}.", keys)
    table = numbers_table(sheets[0], options, notes, of_days=False)
    columns = _speed_and_output(table, options)
    numbers = Numbers(table, columns, options, notes)
    speed, output = (_check_values(table, column, numbers.read(column)) for column in columns)
    speed = speed * _to_metres_a_second(table, columns[0], notes)
    speed = _with_sheer_edges(speed, output)
    _check_speeds(table, columns[0], speed)
    if not output.any():
        sentence = (
            f"{table.label}, rows {table.rows[0]} to {table.rows[-1]}, {table.column_name(columns[1])}: the output is "
            "0 at every speed. Give the turbine's output, in MW, kW or pu."
        )
        raise refusal("curve-without-output", sentence, file=table.label, rows=table.rows.tolist())
    if speed[-1] < _LEAST_CUT_OUT_M_S and output[-1] > 0:
        sentence = (
            f"it ends at {speed[-1]:g} m/s, so its last output holds up to a cut-out at {CUT_OUT_M_S:g} m/s. If the "
            "turbine stops sooner, end with a row of that speed and an output of 0."
        )
        notes.add("curve-extended", sentence, table.label, last_speed=speed[-1])
        speed, output = np.append(speed, CUT_OUT_M_S), np.append(output, output[-1])
    return Labelled(("wind_speed", "output"), np.array([speed, output / output.max()]))


def _speed_and_output(table: Table, options: Options) -> list[int]:
    numeric = [column for column in range(len(table.columns)) if any(map(is_number, table.sample(column)))]
    numeric = [column for column in numeric if not words_of(table.names[column]) & _NEITHER]
    if any(table.names):
        numeric = [column for column in numeric if name_key(table.names[column]) not in words.INDEX]
    speeds = [column for column in numeric if _names_a_speed(table.names[column])]
    if not any(table.names) and len(numeric) == 2:
        return numeric
    others = [column for column in numeric if column not in speeds]
    named = [column for column in others if name_key(table.names[column]) == "output"]
    outputs = listed_columns(table, others, options) or named
    outputs = outputs or [column for column in others if words_of(table.names[column]) & _OUTPUT] or others
    if len(speeds) == len(outputs) == 1:
        return [speeds[0], outputs[0]]
    fault = (
        f"{table.label} needs one column of wind speed and one of output, and has {listed(map(quoted, table.names))}."
    )
    if len(numeric) < 2 or len(speeds) > 1 or not all(table.names[column] for column in numeric):
        sentence = f'{fault} Give it a header with "wind_speed" and "output".'
        raise refusal("curve-without-header", sentence, file=table.label)
    speed = speeds[0] if speeds else next((column for column in numeric if outputs != [column]), numeric[0])
    output = next(column for column in [*outputs, *numeric] if column != speed)
    keys = setting(options, "rename", {table.names[speed]: "wind_speed", table.names[output]: "output"})
    sentence = f"{fault} In [data], say which is which, like {line(keys)}."
    raise KeyNeededError("curve-columns-unclear", sentence, keys, file=table.label)


def _names_a_speed(header: str) -> bool:
    found = words_of(header)
    return bool(found & _SPEED) or found == {"wind"} or "m/s" in header.lower()


def _check_values(table: Table, column: int, values: Floats) -> Floats:
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise table.refusal("missing-value", "the value is missing. Give one, or delete the row.", row, column)
    for row in np.flatnonzero(values < 0)[:1]:
        raise table.refusal("negative-value", f"{values[row]:g} is negative. Give 0 or more.", row, column)
    return values


def _to_metres_a_second(table: Table, column: int, notes: Notes) -> float:
    for pattern, factor in words.SPEED_UNITS.items():
        if re.search(pattern, table.described(column)):
            notes.add("converted", "wind speed was converted to m/s.", table.label, quantity="wind_speed")
            return factor
    return 1.0


def _with_sheer_edges(speed: Floats, output: Floats) -> Floats:
    """Return the speeds, with those a hair apart that a curve names twice where it starts or stops at once.

    At that very speed the turbine runs, so it is the point of no output that moves.
    """
    speed = speed.copy()
    for row in np.flatnonzero(np.diff(speed) == 0):
        if output[row + 1] in (0, output[row]):
            speed[row + 1] = np.nextafter(speed[row], np.inf)
        elif output[row] == 0:
            speed[row] = np.nextafter(speed[row], -np.inf)
    return speed


def _check_speeds(table: Table, column: int, speed: Floats) -> None:
    if len(speed) < 2:
        raise table.refusal("one-point", "this is the curve's only point. Give at least two, at rising speeds.", 0)
    for row in np.flatnonzero(np.diff(speed) <= 0)[:1] + 1:
        sentence = f"{speed[row]:g} m/s follows {speed[row - 1]:g} m/s. Give each speed once, in rising order."
        raise table.refusal("speeds-not-rising", sentence, row, column, speed=speed[row], before=speed[row - 1])
    for row in np.flatnonzero(speed > _HIGHEST_SPEED_M_S)[:1]:
        raise table.refusal("not-a-wind-speed", f"{speed[row]:g} is no wind speed. Give it in m/s.", row, column)
