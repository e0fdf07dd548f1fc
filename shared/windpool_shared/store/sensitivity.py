"""What a sweep's record keeps for its table `sensitivity`, since collecting never reads the study file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class Sample(BaseModel):
    """[sample], from which its points can be drawn again."""

    model_config = ConfigDict(frozen=True)

    method: Literal["lhs", "sobol"]
    n: int
    seed: int
    spans: dict[str, tuple[float, float]]
    integers: tuple[str, ...] = ()
    """The parameters whose values are rounded."""


class SensitivityPlan(BaseModel):
    """The record of a sweep that an earlier release ran has the defaults."""

    model_config = ConfigDict(frozen=True)

    metrics: tuple[str, ...] = ()
    """The columns to rank the parameters by. If there are none, the study's main metric."""
    sample: Sample | None = None
    crossed: tuple[str, ...] = ()
    """The parameters under [grid] and [[cases]]."""
    pools: tuple[str, ...] = ()
    """As the study file wrote them. A scenario of any other pool is a run that the study added."""
