"""The settlement study's parameters."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator

from windpool_shared.components.imbalance import Pricing
from windpool_shared.components.mixes import AS_BUILT, MixParameters, mix_or
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.schema import (
    Count,
    Number,
    PoolText,
    SeasonText,
    illustrative_parameter,
    money_parameter,
    parameter,
)
from windpool_shared.times import format_duration, parse_duration

MOST_SITES = 1_000
MOST_ENUMERATED = 20
"""Up to so many sites, the cost of every group is computed."""
FROM_PRICES = "prices"
FIRST_SPREAD = 0.3
"""The `spread` that scenario ids leave out."""
BATTERY = ("battery_mwh", "battery_mw", "battery_efficiency")
ROUGH_SIZES, FINE_SIZES = 8, 512
"""The powers tried for the battery that matches pooling are 2^(k/n) MW, for whole k and these n: 9% and 0.14% apart."""
_SUGGESTED_HOURS = 2


def _settlement_period(text: str) -> str:
    return text if text == FROM_PRICES else format_duration(parse_duration(text))


class SettlementParameters(MixParameters):
    pool: PoolText = parameter("all", "", f"The members: up to {MOST_SITES:,} sites that are settled together.")
    resolution: Annotated[str, AfterValidator(_settlement_period)] = parameter(
        FROM_PRICES,
        "",
        "The settlement period, within which errors net. `prices` is the imbalance prices' own step, or else the "
        "output's, from a quarter-hour up.",
    )
    period: SeasonText | None = parameter(None, "days", "The days to settle, or a season. By default all.")
    weights: Annotated[str, mix_or(AS_BUILT, "equal")] = parameter(
        AS_BUILT, "", "The members' shares: `capacity` for the fleet as built, `equal`, or a given mix."
    )
    capacity_mw: Number | None = parameter(
        None,
        "MW",
        "The capacity that `weights` shares out. By default that of the pool's sites, or for a sweep's mix the most "
        "that they can fill.",
        gt=0,
        le=1e7,
    )
    pricing: Pricing | None = parameter(
        "single",
        "",
        "With `imbalance_price`: whether it holds in both directions, or only where it is worse than `price`. "
        "Given pairs of prices and assumed ones are `dual`. Null where only volumes are settled.",
    )
    spread: Number | None = illustrative_parameter(
        None,
        "share",
        "Without imbalance prices: a MWh of error is assumed to cost this share of the day-ahead price. "
        "If it is not set either, only volumes are settled.",
        ge=0,
        le=100,
    )
    imbalance_fee: Number = money_parameter(0.0, "per MWh", "A charge on imbalance in either direction.", ge=0, le=1e9)
    alpha: Number = parameter(0.9, "share", "Risk is the mean cost of the worst `1 − alpha` of days.", ge=0, lt=1)
    battery_mwh: Number = parameter(
        0.0, "MWh", "The size of a battery that works against the error. It needs `battery_mw`.", ge=0, le=1e9
    )
    battery_mw: Number = parameter(0.0, "MW", "The battery's power at its terminals, either way.", ge=0, le=1e9)
    battery_efficiency: Number = parameter(0.95, "share", "What the battery keeps, each way.", gt=0, le=1)
    candidates: PoolText | None = parameter(
        None, "", "A pool of sites that could be signed, each at its own capacity. Members are passed over."
    )
    add_sites: Count = parameter(0, "", "The most candidates to choose together.", ge=0, le=MOST_SITES)
    orders: Count = parameter(
        40_000,
        "",
        f"Beyond {MOST_ENUMERATED} members: the least number of random orders that estimate the Shapley value.",
        ge=100,
        le=1_000_000,
    )
    seed: Count = parameter(0, "", "Fixes the random orders and the bootstrap over weeks.", ge=0, lt=2**32)
    method: Literal["auto", "cuts", "milp"] = parameter(
        "auto",
        "",
        f"How groups are chosen: by branch and cut, or by the plain MILP. `auto` is `cuts`, but tries every group of "
        f"up to {MOST_ENUMERATED} members, and makes a large pool's cuts by Newton's method.",
    )
    mip_gap: Number = parameter(1e-6, "share", "The gap at which each MILP stops.", ge=0, le=1)
    max_cuts: Count | None = parameter(
        None,
        "",
        "The cutting planes after which a MILP stops with the gap that it has. By default fewer, the more sites.",
        ge=1,
        le=10_000_000,
    )

    @property
    def has_battery(self) -> bool:
        return self.battery_mwh > 0 and self.battery_mw > 0

    def conflicts(self, dataset: Dataset) -> Iterator[Message]:
        # A stated 0 is no battery, so that a grid of sizes may start there.
        for given, lacking, suggested in (
            ("battery_mwh", "battery_mw", self.battery_mwh / _SUGGESTED_HOURS),
            ("battery_mw", "battery_mwh", self.battery_mw * _SUGGESTED_HOURS),
        ):
            if suggested and lacking not in self.model_fields_set:
                line = f"{lacking} = {suggested:.10g}"
                text = (
                    f"{given}: a battery needs {lacking} too. For one of {_SUGGESTED_HOURS} hours, set {line} under "
                    "[params]."
                )
                yield Message("half-a-battery", text, line=line)
        if self.add_sites and self.candidates is None:
            yield Message(
                "no-candidates",
                f"add_sites: there is nothing to choose {self.add_sites} from. Name the sites that could be signed, "
                'as in candidates = "all", or leave add_sites out.',
                add_sites=self.add_sites,
            )
        if self.pricing is None and self.imbalance_fee:
            yield Message(
                "fee-without-prices",
                "imbalance_fee: a fee is only part of the cost, and there are no imbalance prices for the rest. Name "
                "imbalance_price in [data], or for the fee alone set spread = 0 under [params].",
                line="spread = 0",
            )
