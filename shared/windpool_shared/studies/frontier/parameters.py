"""The frontier study's parameters."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from windpool_shared.components.idle import skip_idle_parameter
from windpool_shared.schema import Count, Flag, Number, Parameters, PoolText, SeasonText, number_or, parameter

MEASURES = {"std": "std", "left": "std_left", "right": "std_right", "skew": "skew"}
"""The column that holds each `risk`."""
ASSETS = ("resolution", "period", "pool", "existing", "new_capacity_mw", "skip_idle")
"""The parameters that the sites' means and covariance depend on."""
FLEET = ("pool", "resolution", "period", "skip_idle")
"""Those of them that describe a pool by itself, with no existing fleet to extend."""
CLOUD = (*ASSETS, "samples", "seed")
"""The parameters that the random mixes depend on."""
LEAST_RISK = "least-risk"
_MOST_TARGETS = 1_000_000


def _target(value: object) -> object:
    if not (isinstance(value, str) and value.startswith("span")):
        return number_or(LEAST_RISK, "span:N", ge=-10, le=10).func(value)  # type: ignore[call-arg]
    found = re.fullmatch(r"span: ?(\d{1,7})", value)
    if not found or not 2 <= int(found[1]) <= _MOST_TARGETS:
        raise ValueError(f'say how many targets to span, from 2 to {_MOST_TARGETS:,}, as in "span:20".')
    return f"span:{int(found[1])}"


class FrontierParameters(Parameters):
    risk: Literal["std", "left", "right", "skew"] = parameter(
        "std", "", "The risk measure: standard deviation, lower or upper semideviation, or their squared ratio."
    )
    target: Annotated[float | str, BeforeValidator(_target)] = parameter(
        LEAST_RISK,
        "share",
        "The mix's mean capacity factor. `span:N` is N targets across the sites' means.",
        printed_as=".4f",
    )
    long_only: Flag = parameter(True, "", "Whether short positions, which are negative shares, are forbidden.")
    period: SeasonText | None = parameter(None, "days", "The history to use. By default all.")
    existing: PoolText | None = parameter(None, "", "A pool whose sites keep their capacities.")
    new_capacity_mw: Number | None = parameter(None, "MW", "With `existing`: what the other sites share.", gt=0, le=1e9)
    samples: Count = parameter(1_000_000, "", "The random mixes that a search starts from.", ge=0, le=20_000_000)
    seed: Count = parameter(0, "", "Fixes the random mixes.", ge=0, lt=2**32)
    method: Literal["auto", "qp"] = parameter(
        "auto", "", "For the minimum-variance mix: the exact fast path, or the QP."
    )
    skip_idle: Literal[True] | None = skip_idle_parameter("period")

    @property
    def given_target(self) -> float | None:
        return None if isinstance(self.target, str) else self.target


def asset_parameters(row: Mapping[str, Any]) -> FrontierParameters:
    """Return a table's cells of `ASSETS` as parameters. Reading any other from them fails, and gives no default."""
    return FrontierParameters.model_validate({name: row.get(name) for name in ASSETS}).only(ASSETS)
