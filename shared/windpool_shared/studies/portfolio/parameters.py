"""The portfolio study's parameters."""

from typing import Final, Literal

from windpool_shared.components.contract import ContractLimits
from windpool_shared.components.idle import skip_idle_parameter
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.schema import Count, Number, Parameters, PeriodText, parameter

NEVER: Final = "never"
SETUP = ("resolution", "train", "test", "refit", "train_days", "pool", *TRANSMISSION)
"""The parameters that the arrays of a scenario depend on."""
SETTING = ("train", "test", "resolution", *TRANSMISSION, "refit", "train_days")
"""The parameters that must be the same for the errors of two pools or mixes to be compared."""


class _Objective(Parameters):
    """The parameters of the objective. They are a base of their own, so that their columns come before the limits."""

    alpha: Number = parameter(
        0.9, "share", "The mean of the worst `1 − alpha` of absolute errors is minimised.", ge=0, lt=1
    )
    gamma: Number = parameter(
        0.9, "share", "Mean output must reach this share of that of the pool's best site.", ge=0, le=1
    )


class PortfolioParameters(ContractLimits, _Objective):
    mip_gap: Number = parameter(
        1e-6, "share", "With `max_sites` or `min_weight`: the gap at which to stop.", ge=0, le=1
    )
    train: PeriodText | None = parameter(
        None, "days", "The period that the shares are chosen on. Under `refit`, that of the first fold."
    )
    test: PeriodText | None = parameter(None, "days", "The period that the shares are judged on.")
    compare_sizes: Count | None = parameter(
        None,
        "",
        "Also solve at so many values of `pool_mw`: all the pool's capacity, half of it, and so on. Null in tables.",
        ge=1,
        le=12,
    )
    skip_idle: Literal[True] | None = skip_idle_parameter("train")
    refit: Literal["never", "month", "quarter"] = parameter(
        NEVER, "", "`month` or `quarter` fits the shares anew for each such fold of `test`, on the days before it."
    )
    train_days: Count | None = parameter(
        None, "days", "How many days before each fold its shares are fitted on. By default, all.", ge=1, le=100_000
    )
