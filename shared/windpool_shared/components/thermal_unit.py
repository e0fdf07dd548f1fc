"""A thermal unit, and the unit commitment rules that its output must keep."""

import json
import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictStr, ValidationError

from windpool_shared.arrays import Floats
from windpool_shared.errors import refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import quoted, suggestion
from windpool_shared.schema import Number

FUEL_PIECES = 10
_SLACK = 1e-6
_ROUNDING = 1e-9
_INITIAL_STATE = ("initial_mw", "initial_hours")


class Unit(BaseModel):
    """A thermal unit. An hour at an output of g MW costs a·g² + b·g + c. Ramps are in MW an hour, times in hours."""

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
        """Return the most that output may rise, and fall, in a step."""
        up, down = (min(hours * (ramp or math.inf), self.max_mw) for ramp in (self.ramp_up, self.ramp_down))
        return up, down

    def jumps(self, hours: float) -> tuple[float, float]:
        """Return the start-up and shut-down ramps. However short a step is, they are at least `min_mw`."""
        up, down = self.ramps(hours)
        return max(up, self.min_mw), max(down, self.min_mw)

    def least_steps(self, hours: float) -> tuple[int, int]:
        """Return the minimum up time and down time, in steps."""
        on, off = (max(math.ceil(least / hours - _ROUNDING), 1) for least in (self.min_on, self.min_off))
        return on, off

    def held_steps(self, hours: float) -> int:
        """Return for how many steps the minimum up or down time holds the unit in its initial state."""
        if self.initial_hours is None:
            return 0
        hours_left = (self.min_on if self.initially_on else self.min_off) - self.initial_hours
        return max(math.ceil(hours_left / hours - _ROUNDING), 0)

    def earliest_stop(self, hours: float) -> int:
        """Return the first step in which a unit that is initially on can be off: it must also ramp down first."""
        ramp_down, shutdown_ramp = self.ramps(hours)[1], self.jumps(hours)[1]
        return max(self.held_steps(hours), math.ceil((self.initial_mw - shutdown_ramp) / ramp_down - _ROUNDING))

    def least_output(self, steps: int, hours: float) -> Floats:
        """Return the output in each step that the unit cannot avoid: it ramps down and stops as soon as it may."""
        step = np.arange(steps)
        falling = np.maximum(self.initial_mw - self.ramps(hours)[1] * (step + 1), self.min_mw)
        return np.where(step < self.earliest_stop(hours), self.initially_on * falling, 0.0)

    def cost_curve(self) -> tuple[Floats, Floats]:
        """Return the ends of the straight pieces, in MW, and the cost an hour at each, without `c`."""
        ends = np.linspace(0, self.max_mw, FUEL_PIECES + 1 if self.a else 2)
        return ends, self.a * ends**2 + self.b * ends

    def marginal_costs(self) -> Floats:
        """Return the cost of a MWh on each piece of the cost curve."""
        ends, costs = self.cost_curve()
        return np.diff(costs) / np.diff(ends)

    def fuel(self, on: Floats, output: Floats, hours: float) -> Floats:
        """Return the cost of running in each step."""
        return hours * (self.c * on + np.interp(output, *self.cost_curve()))

    def switching(self, on: Floats) -> Floats:
        """Return the cost of a start or a stop in each step."""
        change = np.diff(on, prepend=self.initially_on)
        return self.start_cost * (change > 0) + self.stop_cost * (change < 0)

    def faults(self, on: Floats, output: Floats, hours: float) -> Iterator[Message]:
        """Yield the rules that a schedule breaks. `on` and `output` have a row an outcome, and a column a step."""
        slack = _SLACK * self.max_mw
        if not np.isin(on, (0, 1)).all():
            yield Message("unit-state", f"{self.name} is neither on nor off", unit=self.name)
        if not ((self.min_mw * on - slack <= output) & (output <= self.max_mw * on + slack)).all():
            yield Message("unit-limits", f"{self.name} runs beyond its limits", unit=self.name)

        change, rise = np.diff(on, prepend=self.initially_on), np.diff(output, prepend=self.initial_mw)
        (ramp_up, ramp_down), (startup_ramp, shutdown_ramp) = self.ramps(hours), self.jumps(hours)
        most_rise = np.where(change > 0, startup_ramp, ramp_up)
        most_fall = np.where(change < 0, shutdown_ramp, ramp_down)
        if (rise > most_rise + slack).any() or (-rise > most_fall + slack).any():
            yield Message("unit-ramp", f"{self.name} ramps too fast", unit=self.name)

        for sign, least, rule in zip((1, -1), self.least_steps(hours), ("min_on", "min_off"), strict=True):
            if any(((change[:, :-lag] == sign) & (change[:, lag:] == -sign)).any() for lag in range(1, least)):
                yield Message("unit-least-time", f"{self.name} breaks its {rule}", unit=self.name)
        if change[:, : self.held_steps(hours)].any():
            yield Message("unit-initial-state", f"{self.name} leaves its initial state too soon", unit=self.name)


def units_text(value: object) -> str:
    """Return a list of units in the one spelling that ids and tables use: JSON."""
    try:
        tables = json.loads(value) if isinstance(value, str) else value
    except ValueError:
        tables = None
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        text = 'this is no list of tables. Write it like [{ name = "engine", max_mw = 10, b = 60 }], or [].'
        raise refusal("units-not-tables", text)
    units = [_checked_unit({"name": f"unit {number}", **table}) for number, table in enumerate(tables, start=1)]
    names = [unit.name for unit in units]
    if twice := [name for name in names if names.count(name) > 1]:
        raise refusal("unit-named-twice", f"two units are called {quoted(twice[0])}. Rename one.", unit=twice[0])
    return json.dumps([_as_table(unit) for unit in units], ensure_ascii=False)


def _as_table(unit: Unit) -> dict[str, object]:
    """Return a unit's keys. Those of the initial state are left out at their defaults, which keeps scenario ids."""
    at_default = {key for key in _INITIAL_STATE if getattr(unit, key) == Unit.model_fields[key].default}
    return unit.model_dump(exclude=at_default)


@lru_cache(maxsize=64)
def units_of(text: str) -> list[Unit]:
    """Return the units that `units_text` spelt."""
    return [Unit(**table) for table in json.loads(text)]


def _checked_unit(table: dict[str, object]) -> Unit:
    """Return the unit that a study file's table describes, or raise InputError if it could not run."""
    try:
        unit = Unit.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        key, name = str(first["loc"][0]), quoted(table["name"])
        if first["type"] == "extra_forbidden":
            code, text = "unit-unknown-key", f"{name} has no key {quoted(key)}. {suggestion(key, Unit.model_fields)}"
        elif first["type"] == "missing":
            code, text = "unit-lacks-key", f"{name} lacks {key}. Give it."
        else:
            code, text = "unit-value", f"{name} has {key} = {first['input']!r}. {first['msg'].replace('Input', 'It')}."
        raise refusal(code, text, unit=table["name"], key=key) from None
    for key, action in (("max_mw", "run"), ("ramp_up", "start"), ("ramp_down", "stop")):
        if unit.min_mw > (getattr(unit, key) or math.inf):
            text = (
                f"{quoted(unit.name)} has min_mw = {unit.min_mw:g} above {key} = {getattr(unit, key):g}, so it could "
                f"never {action}. Lower min_mw, or raise {key}."
            )
            raise refusal("unit-minimum-too-high", text, unit=unit.name, min_mw=unit.min_mw, above=key)
    if unit.initially_on and not unit.min_mw <= unit.initial_mw <= unit.max_mw:
        text = (
            f"{quoted(unit.name)} has initial_mw = {unit.initial_mw:g}, at which it cannot run. Give 0 if it is off, "
            f"or else {unit.min_mw:g} to {unit.max_mw:g}."
        )
        raise refusal("unit-initial-output", text, unit=unit.name, initial_mw=unit.initial_mw)
    return unit


_KEYS = tuple(key for key in Unit.model_fields if key not in _INITIAL_STATE)
DEFAULT_UNITS = units_text(
    [
        dict(zip(_KEYS, ("microturbine", 5, 28, 0.00045, 5.6, 62, 10, 8, 3, 2, 120, 20), strict=True)),
        dict(zip(_KEYS, ("diesel", 5, 30, 0.001, 5.66, 29.48, 20, 20, 1, 1, 60, 10), strict=True)),
    ]
)
