"""The expansion study's parameters. The source gives no costs, so the defaults are illustrative."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from windpool_shared.components.battery import Battery
from windpool_shared.phrases import quoted
from windpool_shared.schema import (
    Count,
    Flag,
    HourlyText,
    Number,
    Parameters,
    SeasonText,
    money_parameter,
    number_or,
    parameter,
)
from windpool_shared.times import parse_day

SITE_COLUMNS = ("site_limit", "site_existing", "site_capital")
SETUP = ("period", "pool", "days", "sampling", "correlation", "seed", *SITE_COLUMNS)
ALL_DAYS = "all"
TYPICAL_DAYS = 12
MOST_DAYS = 400
MOST_UNITS = 1_000_000
DEFAULT_SITE_UNITS = 40


def _days(value: object) -> int | str:
    """Return "all", a number of days, or dates as one text: 2020-01-15|2020-07-15."""
    if isinstance(value, str) and value.strip().lower() == ALL_DAYS:
        return ALL_DAYS
    if isinstance(value, int | float) and not isinstance(value, bool) and value in range(1, MOST_DAYS + 1):
        return int(value)
    dates = value
    if isinstance(value, str) and any(map(str.isdigit, value)):
        dates = value.split("|")
    elif isinstance(value, date):
        dates = [value]
    if isinstance(dates, list) and 1 <= len(dates) <= MOST_DAYS:
        return "|".join(sorted(str(parse_day(one)) for one in dates))
    raise ValueError(
        f'{quoted(value)} will not do. Give "all", or from 1 to {MOST_DAYS} days: how many, or ["2020-01-15", …].'
    )


def _size(default: float, unit: str, what: str) -> Any:
    return parameter(default, unit, what, ge=1e-3, le=1e6)


def _price(default: float, unit: str, what: str) -> Any:
    return money_parameter(default, unit, what, ge=0, le=1e7)


def _share(default: float | None, what: str) -> Any:
    return parameter(default, "share", what, ge=0, le=1)


def _units(default: int | None, what: str) -> Any:
    return parameter(default, "", what, ge=0, le=MOST_UNITS)


def _life(default: float, of: str) -> Any:
    return parameter(default, "years", f"The time over which the capital of {of} is repaid.", ge=1, le=200)


def _site_column(what: str) -> Any:
    return parameter(None, "", f"The column of the sites table that has {what}.", min_length=1)


class ExpansionParameters(Parameters):
    resolution: HourlyText = parameter("1h", "", "Hourly only. Finer data is averaged.")
    rps: Number = _share(0.5, "The renewable target (portfolio standard): at most `1 − rps` of demand is gas or lost.")
    rps_scope: Literal["year", "day"] = parameter(
        "year", "", "Whether the renewable target holds over all days together, or on each day."
    )
    max_unmet: Number | None = _share(None, "A reliability standard: the most lost load, as a share of all demand.")
    period: SeasonText | None = parameter(None, "days", "The history to plan on and to replay. By default all.")
    days: Annotated[int | str, BeforeValidator(_days)] = parameter(
        ALL_DAYS,
        "",
        "The days to plan on: `all` of `period`, a number of typical days, or dates. "
        f"{TYPICAL_DAYS} if only `sampling` is set.",
    )
    sampling: Literal["medoids", "lhs"] = parameter(
        "medoids", "", "How typical days are made: real days by k-medoids clustering, or Latin hypercube sampling."
    )
    correlation: Literal["history", "none"] = parameter("history", "", "For `lhs`: the correlations to aim at.")
    seed: Count = parameter(0, "", "Fixes the random draws behind the typical days.", ge=0, lt=2**32)
    site_limit: str | None = _site_column("the most MW at each site, existing and new together")
    site_existing: str | None = _site_column("the MW that exist at each site")
    site_capital: str | None = _site_column("each site's capital cost per kW")
    wind_unit_mw: Number = _size(50.0, "MW", "The size of one unit of wind.")
    wind_max_units: Count = _units(
        DEFAULT_SITE_UNITS, "The most new units at a wind site. The default gives way to `site_limit`."
    )
    wind_capital: Number = _price(1_600.0, "per kW", "The capital cost of wind.")
    wind_fixed: Number = _price(40.0, "per kW a year", "The fixed operation and maintenance cost of wind.")
    wind_life: Number = _life(25.0, "wind")
    pv_unit_mw: Number = _size(50.0, "MW", "The size of one unit of PV.")
    pv_max_units: Count = _units(
        DEFAULT_SITE_UNITS, "The most new units at a PV site. The default gives way to `site_limit`."
    )
    pv_capital: Number = _price(1_100.0, "per kW", "The capital cost of PV.")
    pv_fixed: Number = _price(20.0, "per kW a year", "The fixed operation and maintenance cost of PV.")
    pv_life: Number = _life(25.0, "PV")
    gas_unit_mw: Number = _size(100.0, "MW", "The size of one gas turbine.")
    gas_max_units: Count | None = _units(None, "The most new gas turbines. By default any number.")
    gas_capital: Number = _price(900.0, "per kW", "The capital cost of a gas turbine.")
    gas_fixed: Number = _price(20.0, "per kW a year", "The fixed operation and maintenance cost of a gas turbine.")
    gas_life: Number = _life(30.0, "a gas turbine")
    gas_cost: Annotated[float | str, number_or("fuel", ge=0, le=1e7)] = money_parameter(
        "fuel",
        "per MWh",
        "The cost of gas output, before carbon. `fuel` is `heat_rate` × `fuel_price` + `variable_cost`.",
    )
    heat_rate: Number = parameter(10.0, "MMBtu per MWh", "The fuel that a gas turbine burns.", ge=0, le=1e7)
    fuel_price: Annotated[float | str, number_or("series", ge=0, le=1e7)] = money_parameter(
        3.5, "per MMBtu", "The price of gas. `series` is `[data] fuel_price`, and is the default where that is given."
    )
    variable_cost: Number = _price(5.0, "per MWh", "A gas turbine's running costs other than fuel.")
    gas_co2: Number = parameter(
        0.53, "tonnes per MWh", "The CO₂ that gas output emits. The default suits a heat rate of 10.", ge=0, le=100
    )
    carbon_price: Number = _price(0.0, "per tonne", "The price of emitting CO₂.")
    min_load: Number = _share(0.4, "The minimum stable output of a gas turbine that is on.")
    ramp: Number = parameter(0.6, "share an hour", "The ramp limit of gas output, for all gas capacity.", ge=0, le=1)
    start_cost: Number = _price(5_000.0, "", "The start-up cost of one gas turbine.")
    battery_unit_mwh: Number = _size(100.0, "MWh", "The energy capacity of one battery.")
    battery_unit_mw: Number = _size(25.0, "MW", "The power of one battery, charging or discharging.")
    battery_max_units: Count | None = _units(None, "The most new batteries. By default any number.")
    battery_capital: Number = _price(350.0, "per kWh", "The capital cost of a battery.")
    battery_fixed: Number = _price(8.0, "per kWh a year", "The fixed operation and maintenance cost of a battery.")
    battery_life: Number = _life(15.0, "a battery")
    battery_credit: Number = _share(1.0, "Capacity credit: the part of battery power that counts toward the reserve.")
    charge_efficiency: Number = parameter(0.95, "share", "What is stored of the energy charged.", ge=0.01, le=1)
    discharge_efficiency: Number = parameter(0.95, "share", "What comes out of the energy drawn.", ge=0.01, le=1)
    existing_wind_units: Count = _units(0, "The units that exist at each wind site with no `site_existing`.")
    existing_pv_units: Count = _units(0, "The units that exist at each PV site with no `site_existing`.")
    existing_gas_units: Count = _units(0, "The gas turbines that exist already.")
    existing_battery_units: Count = _units(0, "The batteries that exist already.")
    r: Number = parameter(0.07, "share a year", "The discount rate of the annuities.", gt=-0.5, le=1)
    reserve_margin: Number = parameter(0.15, "share", "The capacity wanted beyond peak demand.", ge=-1, le=10)
    lost_load_price: Number = _price(10_000.0, "per MWh", "The value of lost load: what unmet demand costs.")
    replay: Flag = parameter(True, "", "Whether to dispatch the builds at least cost through every day of `period`.")
    method: Literal["auto", "milp"] = parameter(
        "auto", "", "`auto` is the fast path. `milp` gives the extensive form to the solver."
    )
    mip_gap: Number = _share(0.001, "The relative optimality gap at which to stop.")
    keep_dispatch: Flag = parameter(False, "", "Whether to keep every step's flows as a table.")

    @property
    def battery(self) -> Battery:
        """One unit of battery."""
        return Battery(self.battery_unit_mwh, self.battery_unit_mw, self.charge_efficiency, self.discharge_efficiency)

    @property
    def on_all_days(self) -> bool:
        return self.days == ALL_DAYS

    @property
    def dates(self) -> list[str]:
        """The days to plan on, if they are given as dates."""
        return self.days.split("|") if isinstance(self.days, str) and not self.on_all_days else []

    def costs_used(self) -> Iterator[str]:
        """Yield the costs and prices that have a part in this scenario's model."""
        yield "lost_load_price"
        for technology in ("wind", "pv", "gas", "battery"):
            may_build = getattr(self, f"{technology}_max_units") != 0
            is_site = technology in ("wind", "pv")
            if may_build and not (is_site and self.site_capital):
                yield f"{technology}_capital"
            if may_build or getattr(self, f"existing_{technology}_units") or (is_site and self.site_existing):
                yield f"{technology}_fixed"
        if self.gas_max_units != 0 or self.existing_gas_units:
            yield "start_cost"
            yield from ("fuel_price", "variable_cost") if self.gas_cost == "fuel" else ()

    def annuity(self, life: float) -> float:
        """Return the capital recovery factor: r·(1 + r)^life / ((1 + r)^life − 1)."""
        return self.r / -math.expm1(-life * math.log1p(self.r)) if self.r else 1 / life
