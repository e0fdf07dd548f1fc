"""The portfolio study's parameters."""

from windpool_shared.components.contract import ContractLimits
from windpool_shared.schema import Flag, Number, Parameters, PeriodText, parameter


class _Objective(Parameters):
    """A base of its own, so that these columns come before the limits."""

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
    train: PeriodText | None = parameter(None, "days", "The period that the shares are chosen on.")
    test: PeriodText | None = parameter(None, "days", "The period that the shares are judged on.")
    skip_idle: Flag | None = parameter(
        None, "", "Whether sites with no output in `train` get no share. By default true if the pool has such a site."
    )
