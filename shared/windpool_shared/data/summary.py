"""How the data was read, in a form that `plan` prints, the store keeps and the report repeats."""

from pydantic import BaseModel, ConfigDict


class SeriesSummary(BaseModel):
    model_config = ConfigDict(frozen=True)

    series: str
    origin: str
    start: str
    end: str
    step: str
    zone: str
    stamps: str
    unit: str
    gaps: str


class DataSummary(BaseModel):
    model_config = ConfigDict(frozen=True)

    origin: str
    made_up: bool
    sites: str
    series: list[SeriesSummary]
