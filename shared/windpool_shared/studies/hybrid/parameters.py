"""The hybrid plant's parameters."""

from collections.abc import Collection
from typing import Annotated, Literal

from pydantic import AfterValidator

from windpool_shared.components.mixes import MixParameters, mix_or
from windpool_shared.data.cache import cache_key
from windpool_shared.phrases import tidy_name
from windpool_shared.schema import Count, Flag, HourlyText, Number, SeasonText, money_parameter, number_or, parameter
from windpool_shared.weather.parameters import OF_PLANE, OF_WEATHER, OF_WIND, WeatherParameters
from windpool_shared.weather.power import DEFAULT_MODULE, PvModule

POLICIES = {1: (-0.1, 0.25), 2: (0.0, 0.15), 3: (-0.2, 0.25), 4: (-0.05, 0.15), 5: (-0.1, 0.15), 6: (-0.05, 0.1)}
DESIGN = ("pv_share", "battery_mwh", "proxy_price")
WEATHER = (
    "pool",
    "weights",
    "wind_site",
    "pv_site",
    *OF_WIND,
    "pv_model",
    *OF_PLANE,
    "period",
    "weather_samples",
    "seed",
)
"""The parameters that sampled weather depends on."""
PV_MODULE = ("pv_noct_c", "pv_short_circuit_a", "pv_current_coefficient", "pv_open_circuit_v", "pv_voltage_coefficient")
_FORECASTER = ("look_ahead_hours", "forecaster", "networks", "networks_kept", "training_steps")
FORECASTS = tuple(dict.fromkeys((*WEATHER, *OF_WEATHER, *PV_MODULE, *_FORECASTER)))
"""The parameters that capacity factors and their forecasts depend on."""
OPERATING_COSTS = ("wind_operating_cost", "pv_operating_cost", "battery_operating_cost")

_SiteText = Annotated[str, AfterValidator(tidy_name)]


class HybridParameters(WeatherParameters, MixParameters):
    resolution: HourlyText = parameter("1h", "", "Hourly only. Finer data is averaged.")
    time_limit: Number | None = parameter(  # type: ignore[assignment]
        None, "s", "The longest that one scenario may take. By default 600, and none for a search.", gt=0
    )
    capacity_mw: Number = parameter(100.0, "MW", "The plant's capacity, wind and PV together.", gt=0, le=1e7)
    pv_share: Annotated[float | str, number_or("optimal", "weights", ge=0, le=1)] = parameter(
        "optimal",
        "share",
        "PV's part of the capacity. `optimal` searches for it, and `weights` takes it from `weights`.",
        printed_as=".1%",
    )
    battery_mwh: Annotated[float | str, number_or("optimal", ge=0, le=1e9)] = parameter(
        "optimal", "MWh", "The battery's size. `optimal` searches for it.", printed_as=",.1f"
    )
    proxy_price: Annotated[float | str, number_or("optimal", ge=0, le=1e9)] = money_parameter(
        "optimal",
        "per MWh",
        "What a plan takes stored energy to be worth. `optimal` searches for it.",
        printed_as=",.0f",
    )
    ramp_policy: Count | None = parameter(None, "", "Short for a pair of `ramp_slope` and `ramp_base`.", ge=1, le=6)
    ramp_slope: Number = parameter(-0.2, "share", "The hourly ramp limit's part that goes with output.", ge=-1, le=1)
    ramp_base: Number = parameter(0.25, "share", "The hourly ramp limit's part that goes with capacity.", ge=0, le=2)
    ramp_penalty: Number = parameter(
        5.0, "times the top price", "What a MWh beyond the ramp limit costs.", ge=0, le=1e4
    )
    hard_ramp: Flag = parameter(False, "", "Whether going beyond the ramp limit is forbidden.")
    deviation_share: Number = parameter(
        0.25, "share", "What a MWh off the hour-ahead schedule costs, as a share of the ramp penalty.", ge=0, le=100
    )
    reserve_share: Number = parameter(0.0, "share", "The reserve's part that goes with available output.", ge=0, le=1)
    reserve_mw: Number = parameter(0.0, "MW", "The reserve's fixed part.", ge=0)
    look_ahead_hours: Count = parameter(
        4, "h", "The hours that the rolling horizon covers after the present one.", ge=1, le=24
    )
    discount: Number = parameter(
        0.75, "share", "The weight of each hour of a plan, over that of the hour before.", gt=0, le=1
    )
    round_trip_efficiency: Number = parameter(
        0.9, "share", "The battery's efficiency, lost equally each way.", ge=0.01, le=1
    )
    power_ratio: Number = parameter(
        1.0, "MW per MWh", "The battery's most flow either way, for its size.", gt=0, le=100
    )
    soc_min: Number = parameter(0.0, "share", "The battery's least state of charge.", ge=0, le=1)
    soc_max: Number = parameter(1.0, "share", "The battery's highest state of charge.", ge=0, le=1)
    soc_start: Number = parameter(0.5, "share", "The battery's state of charge before the first hour.", ge=0, le=1)
    wind_site: _SiteText | None = parameter(None, "", "The site of the wind. By default the pool's wind sites.")
    pv_site: _SiteText | None = parameter(None, "", "The site of the PV. By default the pool's PV sites.")
    weights: Annotated[str, mix_or("equal", "capacity")] = parameter(
        "equal", "", "The shares among the pool's sites of each kind: `equal`, by `capacity`, or a given mix."
    )
    period: SeasonText | None = parameter(None, "days", "The history to run or to sample from. By default all.")
    pv_noct_c: Number = parameter(
        DEFAULT_MODULE.noct_c, "°C", "The nominal operating cell temperature of the paper's PV module.", ge=20, le=100
    )
    pv_short_circuit_a: Number = parameter(
        DEFAULT_MODULE.short_circuit_a, "A", "That module's short-circuit current at 25 °C.", gt=0, le=1e3
    )
    pv_current_coefficient: Number = parameter(
        DEFAULT_MODULE.amperes_a_degree, "A per °C", "How much that module's current rises with heat.", ge=0, le=10
    )
    pv_open_circuit_v: Number = parameter(
        DEFAULT_MODULE.open_circuit_v, "V", "That module's open-circuit voltage with the cell at 0 °C.", gt=0, le=1e4
    )
    pv_voltage_coefficient: Number = parameter(
        DEFAULT_MODULE.volts_a_degree, "V per °C", "How much that module's voltage falls with heat.", ge=0, le=100
    )
    weather_samples: Count = parameter(0, "years", "Sampled years to run. With 0, the history is run.", ge=0, le=300)
    seed: Count = parameter(0, "", "Fixes the samples, the networks and the search.", ge=0, lt=2**32)
    forecaster: Literal["perfect", "persistence", "linear", "lstm"] = parameter(
        "linear", "", "What forecasts the hours ahead. With under 14 days of data, the default is `persistence`."
    )
    combine: Literal["mwu-error", "mwu", "mean"] = parameter(
        "mwu-error", "", "How an ensemble's members are weighted: by error so far, by profit so far, or equally."
    )
    mwu_rate: Number = parameter(0.1, "", "The learning rate of the multiplicative weights update.", ge=0, le=1e6)
    networks: Count = parameter(36, "", "For `lstm`: the networks to train.", ge=1, le=500)
    networks_kept: Count = parameter(15, "", "For `lstm`: how many of the best make the ensemble.", ge=1, le=50)
    training_steps: Count = parameter(
        400, "", "For `lstm`: the batches that each network is trained on.", ge=1, le=10**6
    )
    search: Literal["auto", "genetic"] = parameter(
        "auto", "", "Scans of each range and local searches in turn, or differential evolution."
    )
    evaluations: Count = parameter(150, "", "The most designs that a search tries.", ge=10, le=10**6)
    pv_share_min: Number = parameter(0.1, "share", "The least `pv_share` that a search tries.", ge=0, le=1)
    pv_share_max: Number = parameter(0.9, "share", "The highest `pv_share` that a search tries.", ge=0, le=1)
    battery_mwh_min: Number | None = parameter(
        None, "MWh", "The smallest battery that a search tries. By default 0.001 × `capacity_mw`.", ge=0, le=1e9
    )
    battery_mwh_max: Number | None = parameter(
        None, "MWh", "The largest battery that a search tries. By default 0.5 × `capacity_mw`.", gt=0, le=1e9
    )
    proxy_price_min: Number = money_parameter(
        0.0, "per MWh", "The least `proxy_price` that a search tries.", ge=0, le=1e9
    )
    proxy_price_max: Number | None = money_parameter(
        None, "per MWh", "The highest `proxy_price` that a search tries. By default 5 × the top price.", gt=0, le=1e9
    )
    wind_capital: Number = money_parameter(1_600.0, "per kW", "The price of wind capacity.", ge=0, le=1e9)
    pv_capital: Number = money_parameter(1_470.0, "per kW", "The price of PV.", ge=0, le=1e9)
    battery_capital: Number = money_parameter(550.0, "per kWh", "The price of the battery.", ge=0, le=1e9)
    inverter_capital: Number = money_parameter(100.0, "per kW", "The price of the battery's inverter.", ge=0, le=1e9)
    wind_operating_cost: Number = money_parameter(
        0.0, "per kW a year", "What it costs to operate and maintain the wind.", ge=0, le=1e9
    )
    pv_operating_cost: Number = money_parameter(
        0.0, "per kW a year", "What it costs to operate and maintain the PV.", ge=0, le=1e9
    )
    battery_operating_cost: Number = money_parameter(
        0.0, "per kWh a year", "What it costs to operate and maintain the battery, apart from its wear.", ge=0, le=1e9
    )
    pv_loss: Number = parameter(0.0095, "share a year", "The PV that has to be bought again.", ge=0, le=1)
    cycle_life: Number = parameter(5_135.7, "cycles", "The full cycles that use up a battery.", gt=0)
    cycle_exponent: Number = parameter(
        1.759, "", "The power of a cycle's depth that its damage goes with.", gt=0, le=10
    )
    plant_life: Count = parameter(25, "years", "The time that the plant is valued over.", ge=1, le=200)
    r: Number = parameter(0.05, "share a year", "The interest rate.", gt=-0.5, le=1)
    inflation: Number = parameter(0.01, "share a year", "The rate at which prices rise.", gt=-0.5, le=1)
    salvage_share: Number = parameter(0.8, "share a year", "What equipment keeps of its value.", ge=0, le=1)
    method: Literal["auto", "lp"] = parameter("auto", "", "The exact fast path, or the solver for every window.")
    keep_dispatch: Flag = parameter(False, "", "Whether to keep every step's flows as a table.")

    @property
    def searched(self) -> list[str]:
        return [name for name in DESIGN if getattr(self, name) == "optimal"]

    @property
    def is_ensemble(self) -> bool:
        return self.forecaster in ("linear", "lstm")

    @property
    def learns_from_history(self) -> bool:
        """Whether the forecaster is trained on measured hours, and not on samples or not at all."""
        return self.is_ensemble and not self.weather_samples

    @property
    def pv_module(self) -> PvModule:
        return PvModule(*self.values_of(PV_MODULE).values())

    def cache_name(self, kind: str, names: Collection[str]) -> str:
        """Return the name under which arrays are cached that depend on these parameters alone."""
        return cache_key(kind, self.values_of(names))
