"""The bidding study's parameters."""

import json
import math
from typing import Annotated, Literal

from pydantic import BeforeValidator

from windpool_shared.components.battery import Battery
from windpool_shared.components.mixes import MixParameters, mix_or
from windpool_shared.components.thermal_unit import DEFAULT_UNITS, Unit, units_of, units_text
from windpool_shared.errors import refusal
from windpool_shared.phrases import quoted
from windpool_shared.schema import (
    Count,
    DurationText,
    Flag,
    Number,
    SeasonText,
    illustrative_parameter,
    money_parameter,
    number_or,
    parameter,
)
from windpool_shared.times import parse_day
from windpool_shared.weather.parameters import WeatherParameters

QUANTITIES = ("price", "wind", "pv")
AS_BUILT_MW = "as-built"
FILLED_MW = "filled"
FROM_HISTORY = "history"
NO_UNITS = units_text([])
BATTERY_SIZE = ("battery_mwh", "battery_mw")
OF_THE_BATTERY = (*BATTERY_SIZE, "charge_efficiency", "discharge_efficiency", "soc_start", "soc_min", "battery_cost")
DRAWN_BY = {
    "price": ("price_mean", "price_std"),
    "wind": ("wind_shape", "wind_scale"),
    "pv": ("irradiance_mean", "irradiance_std"),
}


def _numbers(value: object) -> list[float]:
    try:
        numbers = json.loads(value) if isinstance(value, str) else value
    except ValueError:
        numbers = value
    numbers = numbers if isinstance(numbers, list) else [numbers]
    if not numbers or not all(type(one) in (int, float) and abs(one) <= 1e9 for one in numbers):
        raise refusal("not-numbers", f"{quoted(value)} will not do. Give numbers in [ ], without quotes.")
    return [float(one) for one in numbers]


def _probabilities(value: object) -> str:
    if min(numbers := _numbers(value)) < 0:
        raise refusal(
            "negative-probability", f"one of them is {min(numbers):g}. Give none below 0.", least=min(numbers)
        )
    if abs((total := math.fsum(numbers)) - 1) > 1e-6:
        text = f"they sum to {total:.8g}. Make them sum to 1, with one for each day."
        raise refusal("probabilities-sum", text, total=total)
    return json.dumps(numbers)


def _by_hour(least: float) -> BeforeValidator:
    def validate(value: object) -> str:
        if len(numbers := _numbers(value)) not in (1, 24) or min(numbers) < least:
            text = f"give one number, or 24 for the hours of the day, none below {least:g}."
            raise refusal("not-by-hour", text, least=least)
        return json.dumps(numbers)

    return BeforeValidator(validate)


_Probabilities = Annotated[str, BeforeValidator(_probabilities)] | None
_ByHour = Annotated[str, _by_hour(0)] | None
_Capacity = Annotated[float | str, number_or(AS_BUILT_MW, FILLED_MW, ge=0, le=10_000_000)]
_Day = Annotated[str, BeforeValidator(lambda value: str(parse_day(value)))] | None


class BiddingParameters(MixParameters, WeatherParameters):
    resolution: DurationText = parameter(
        "1h", "", "The length of a product. By default the finest step of the day-ahead prices that the output allows."
    )
    day: _Day = parameter(
        None, "date", "The day to bid for, from its forecast. Under `[grid]`, `{ from = …, to = … }` is a backtest."
    )
    errors: Literal["similar", "recent"] = parameter(
        "similar", "", "With `day`, whose forecast errors to take: the days of the nearest forecasts, or the last days."
    )
    risk: Literal["cvar", "var"] = parameter(
        "cvar", "", "The risk measure: the mean of the worst profits (CVaR), or the level above them (VaR)."
    )
    beta: Number = parameter(0.4, "", "The risk measure's weight in the objective. 0 is risk-neutral.", ge=0, le=1e6)
    alpha: Number = parameter(0.95, "share", "The worst `1 − alpha` of outcomes make the risk.", gt=0, lt=1)
    monotone: Flag = parameter(True, "", "Whether each hour's offer must rise with price.")
    spread: Annotated[float | str, number_or(FROM_HISTORY, ge=0, le=1)] = illustrative_parameter(
        0.3,
        "share",
        'How far the imbalance prices are planned to lie from the day-ahead price, from 0 to 1. `"history"` takes it '
        "from the real imbalance prices of the last 60 known days, for surplus and deficit apart. "
        "Under a single price they are equal.",
    )
    settle_by_spread: Flag | None = parameter(
        None,
        "",
        "With `day` and no real imbalance prices, whether `spread` also prices the real day and its risk. By default "
        "only if the study file sets `spread`. Otherwise that money is null.",
    )
    pricing: Literal["single", "dual"] = parameter(
        "single", "", "How `[data] imbalance_price` is paid: in both directions, or only where it is the worse price."
    )
    price_factor: Number = parameter(1.0, "", "Scales all prices.", ge=-1e6, le=1e6)
    units: Annotated[str, BeforeValidator(units_text)] = illustrative_parameter(
        DEFAULT_UNITS, "", "The thermal units. With `[data] actual` or `weather`, by default none."
    )
    battery_mwh: Number = parameter(
        20.0, "MWh", "The battery's size. With `actual` or `weather`, 0 unless `battery_mw` is set.", ge=0, le=1e7
    )
    battery_mw: Number = parameter(
        5.0, "MW", "The battery's power. With `actual` or `weather`, 0 unless `battery_mwh` is set.", ge=0, le=1e7
    )
    battery_cost: Number | None = money_parameter(
        None,
        "per MWh and year",
        "The battery's cost, by which a backtest names the best size. A change in it solves nothing anew, and it is a "
        "column of `bidding_battery` alone.",
        ge=0,
        le=1e12,
    )
    charge_efficiency: Number = parameter(0.95, "share", "What is stored of the energy charged.", ge=0.01, le=1)
    discharge_efficiency: Number = parameter(0.95, "share", "What comes out of the energy drawn.", ge=0.01, le=1)
    soc_start: Number = parameter(0.5, "share", "The state of charge at first, and the least at the end.", ge=0, le=1)
    soc_min: Number = parameter(0.0, "share", "The least state of charge at any time.", ge=0, le=1)
    wind_mw: _Capacity = parameter(
        25.0,
        "MW",
        'The wind capacity. Where capacities are known, by default `"as-built"`, that of the pool; or for a given mix '
        '`"filled"`, the most that its sites can fill. `wind_scenarios` gives MW in its place.',
    )
    pv_mw: _Capacity = parameter(12.0, "MW", "The PV capacity, likewise. `pv_scenarios` gives MW in its place.")
    weights: Annotated[str, mix_or("equal", "capacity")] = parameter(
        "equal",
        "",
        'How each kind\'s capacity is spread over the pool: `"equal"`, or `"capacity"` for the fleet as built, '
        "which is the default where capacities are known. A given mix shares out its kinds' sum.",
    )
    sampling: Literal["history", "draws"] = parameter(
        "history", "", "For what has no table of outcomes: real days where the data has any, or random draws."
    )
    period: SeasonText | None = parameter(None, "days", "The history to take days from, or to fit to. By default all.")
    price_days: Count = parameter(10, "", "The price days to take or draw.", ge=1, le=1_000)
    wind_days: Count = parameter(10, "", "The wind days to take or draw.", ge=1, le=1_000)
    pv_days: Count = parameter(10, "", "The PV days to take or draw.", ge=1, le=1_000)
    day_hours: Count = parameter(24, "h", "The length of tomorrow, unless `day` or a table tells it.", ge=23, le=25)
    seed: Count = parameter(0, "", "Fixes the days that are taken or drawn at random.", ge=0, lt=2**32)
    price_probabilities: _Probabilities = parameter(None, "", "One for each price day. By default all are equal.")
    wind_probabilities: _Probabilities = parameter(None, "", "One for each wind day. By default all are equal.")
    pv_probabilities: _Probabilities = parameter(None, "", "One for each PV day. By default all are equal.")
    price_mean: Annotated[str, _by_hour(-1e9)] | None = money_parameter(
        None, "per MWh", "For draws: the mean of the normal prices. One number, or 24."
    )
    price_std: _ByHour = money_parameter(None, "per MWh", "For draws: the standard deviation of the normal prices.")
    wind_shape: Annotated[str, _by_hour(0.1)] | None = parameter(None, "", "For draws: the wind's Weibull shape.")
    wind_scale: _ByHour = parameter(None, "m/s", "For draws: the wind's Weibull scale.")
    irradiance_mean: _ByHour = parameter(None, "W/m²", "For draws: the mean of the gamma irradiance.")
    irradiance_std: _ByHour = parameter(None, "W/m²", "For draws: the standard deviation of the gamma irradiance.")
    method: Literal["auto", "milp"] = parameter("auto", "", "The decomposition, or the extensive form as one MILP.")
    mip_gap: Number = parameter(0.005, "share", "The gap at which to stop.", ge=0, le=1)
    keep_dispatch: Flag = parameter(False, "", "Whether to keep every step's flows as a table.")

    @property
    def thermal_units(self) -> list[Unit]:
        return units_of(self.units)

    @property
    def battery(self) -> Battery:
        efficiencies = self.charge_efficiency, self.discharge_efficiency
        return Battery(self.battery_mwh, self.battery_mw, *efficiencies, soc_min=self.soc_min, soc_start=self.soc_start)

    @property
    def has_battery(self) -> bool:
        return self.battery_mwh > 0 and self.battery_mw > 0

    @property
    def is_dispatchable(self) -> bool:
        """Whether the plant can do anything about an imbalance, beyond curtailing."""
        return self.has_battery or bool(self.thermal_units)

    def numbers(self, name: str) -> list[float] | None:
        """Return the list that a parameter holds as JSON, or None if it is not set."""
        return None if (text := getattr(self, name)) is None else _numbers(text)

    def row(self) -> dict[str, object]:
        row = super().row()
        del row["battery_cost"]
        return row | {"units": "default"} if self.units == DEFAULT_UNITS else row
