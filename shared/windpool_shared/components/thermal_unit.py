"""A thermal unit, and the unit commitment rules that its output must keep."""

import json
import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictStr, ValidationError

from windpool_shared.arrays import Floats
from windpool_shared.phrases import quoted, suggestion
from windpool_shared.schema import Number

_PIECES = 10
_SLACK = 1e-6
_ROUNDING = 1e-9
_INITIAL_STATE = ("initial_mw", "initial_hours")


class Unit(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: StrictStr
    min_mw: Number = Field(0.0, ge=0)
    max_mw: Number = Field(gt=0, le=1e6)
    a: Number = Field(0.0, ge=0, le=1e9)
    b: Number = Field(0.0, ge=-1e9, le=1e9)
    c: Number = Field(0.0, ge=0, le=1e9)
    ramp_up: Number | None = Field(None, gt=0)
    ramp_down: Number | None = Field(None, gt=0)
    min_on: Number = Field(1.0, ge=0, le=1e4)
    min_off: Number = Field(1.0, ge=0, le=1e4)
    start_cost: Number = Field(0.0, ge=0, le=1e9)
    stop_cost: Number = Field(0.0, ge=0, le=1e9)
    initial_mw: Number = Field(0.0, ge=0)
    """Its output in the step before the day. At 0 it is off."""
    initial_hours: Number | None = Field(None, ge=0, le=1e6)
    """How long it has then been on, or off. By default long enough to switch."""

    @property
    def initially_on(self) -> float:
        return float(self.initial_mw > 0)

    def ramps(self, hours: float) -> tuple[float, float]:
        """The most that output may rise, and fall, in a step."""
        up, down = (min(hours * (ramp or math.inf), self.max_mw) for ramp in (self.ramp_up, self.ramp_down))
        return up, down

    def jumps(self, hours: float) -> tuple[float, float]:
        """The start-up and shut-down ramps. However short a step is, the minimum can be reached in it, and left."""
        up, down = self.ramps(hours)
        return max(up, self.min_mw), max(down, self.min_mw)

    def least_steps(self, hours: float) -> tuple[int, int]:
        """The minimum up time and down time, in steps."""
        on, off = (max(math.ceil(least / hours - _ROUNDING), 1) for least in (self.min_on, self.min_off))
        return on, off

    def held_steps(self, hours: float) -> int:
        """How many of the day's first steps the minimum up or down time holds the unit in its initial state."""
        if self.initial_hours is None:
            return 0
        hours_left = (self.min_on if self.initially_on else self.min_off) - self.initial_hours
        return max(math.ceil(hours_left / hours - _ROUNDING), 0)

    def earliest_stop(self, hours: float) -> int:
        """The first step in which a unit that is initially on can be off: it must also ramp down first."""
        ramp_down, shutdown_ramp = self.ramps(hours)[1], self.jumps(hours)[1]
        return max(self.held_steps(hours), math.ceil((self.initial_mw - shutdown_ramp) / ramp_down - _ROUNDING))

    def least_output(self, steps: int, hours: float) -> Floats:
        """Return the output in each step that the unit cannot avoid: it ramps down and stops as soon as it may."""
        step = np.arange(steps)
        falling = np.maximum(self.initial_mw - self.ramps(hours)[1] * (step + 1), self.min_mw)
        return np.where(step < self.earliest_stop(hours), self.initially_on * falling, 0.0)

    def cost_curve(self) -> tuple[Floats, Floats]:
        """The ends of the straight pieces, in MW, and the cost an hour at each, without `c`."""
        ends = np.linspace(0, self.max_mw, _PIECES + 1 if self.a else 2)
        return ends, self.a * ends**2 + self.b * ends

    def marginal_costs(self) -> Floats:
        """Per MWh, on each piece of the cost curve."""
        ends, costs = self.cost_curve()
        return np.diff(costs) / np.diff(ends)

    def fuel(self, on: Floats, output: Floats, hours: float) -> Floats:
        return hours * (self.c * on + np.interp(output, *self.cost_curve()))

    def switching(self, on: Floats) -> Floats:
        change = np.diff(on, prepend=self.initially_on)
        return self.start_cost * (change > 0) + self.stop_cost * (change < 0)

    def faults(self, on: Floats, output: Floats, hours: float) -> Iterator[str]:
        """Both have a row an outcome."""
        slack = _SLACK * self.max_mw
        if not np.isin(on, (0, 1)).all():
            yield f"{self.name} is neither on nor off"
        if not ((self.min_mw * on - slack <= output) & (output <= self.max_mw * on + slack)).all():
            yield f"{self.name} runs beyond its limits"

        change, rise = np.diff(on, prepend=self.initially_on), np.diff(output, prepend=self.initial_mw)
        (ramp_up, ramp_down), (startup_ramp, shutdown_ramp) = self.ramps(hours), self.jumps(hours)
        most_rise = np.where(change > 0, startup_ramp, ramp_up)
        most_fall = np.where(change < 0, shutdown_ramp, ramp_down)
        if (rise > most_rise + slack).any() or (-rise > most_fall + slack).any():
            yield f"{self.name} ramps too fast"

        for sign, least, rule in zip((1, -1), self.least_steps(hours), ("min_on", "min_off"), strict=True):
            if any(((change[:, :-lag] == sign) & (change[:, lag:] == -sign)).any() for lag in range(1, least)):
                yield f"{self.name} breaks its {rule}"
        if change[:, : self.held_steps(hours)].any():
            yield f"{self.name} leaves its initial state too soon"


def units_text(value: object) -> str:
    """A list of units in the one spelling that ids and tables use: JSON."""
    try:
        tables = json.loads(value) if isinstance(value, str) else value
    except ValueError:
        tables = None
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ValueError('this is no list of tables. Write it like [{ name = "engine", max_mw = 10, b = 60 }], or [].')
    units = [_unit({"name": f"unit {number}", **table}) for number, table in enumerate(tables, start=1)]
    names = [unit.name for unit in units]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two units are called {quoted(twice[0])}. Rename one.")
    return json.dumps([_as_table(unit) for unit in units], ensure_ascii=False)


def _as_table(unit: Unit) -> dict[str, object]:
    """Keys that came after the first release are left out at their defaults, so that scenario ids stay the same."""
    at_default = {key for key in _INITIAL_STATE if getattr(unit, key) == Unit.model_fields[key].default}
    return unit.model_dump(exclude=at_default)


@lru_cache(maxsize=64)
def units_of(text: str) -> list[Unit]:
    return [Unit(**table) for table in json.loads(text)]


def _unit(table: dict[str, object]) -> Unit:
    try:
        unit = Unit.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        key, name = str(first["loc"][0]), quoted(table["name"])
        if first["type"] == "extra_forbidden":
            raise ValueError(f"{name} has no key {quoted(key)}. {suggestion(key, Unit.model_fields)}") from None
        if first["type"] == "missing":
            raise ValueError(f"{name} lacks {key}. Give it.") from None
        raise ValueError(f"{name} has {key} = {first['input']!r}. {first['msg'].replace('Input', 'It')}.") from None
    for key, harm in (("max_mw", "run"), ("ramp_up", "start"), ("ramp_down", "stop")):
        if unit.min_mw > (getattr(unit, key) or math.inf):
            raise ValueError(
                f"{quoted(unit.name)} has min_mw = {unit.min_mw:g} above {key} = {getattr(unit, key):g}, so it could "
                f"never {harm}. Lower min_mw, or raise {key}."
            )
    if unit.initially_on and not unit.min_mw <= unit.initial_mw <= unit.max_mw:
        raise ValueError(
            f"{quoted(unit.name)} has initial_mw = {unit.initial_mw:g}, at which it cannot run. Give 0 if it is off, "
            f"or else {unit.min_mw:g} to {unit.max_mw:g}."
        )
    return unit


_KEYS = tuple(key for key in Unit.model_fields if key not in _INITIAL_STATE)
DEFAULT_UNITS = units_text(
    [
        dict(zip(_KEYS, ("microturbine", 5, 28, 0.00045, 5.6, 62, 10, 8, 3, 2, 120, 20), strict=True)),
        dict(zip(_KEYS, ("diesel", 5, 30, 0.001, 5.66, 29.48, 20, 20, 1, 1, 60, 10), strict=True)),
    ]
)
