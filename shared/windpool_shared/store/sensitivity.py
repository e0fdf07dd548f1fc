"""What a sweep's record keeps for its table `sensitivity`, since collecting never reads the study file."""

from pydantic import BaseModel, ConfigDict


class SensitivityPlan(BaseModel):
    model_config = ConfigDict(frozen=True)

    metrics: tuple[str, ...] = ()
    """The columns to rank the parameters by. If there are none, the study's main metric."""
