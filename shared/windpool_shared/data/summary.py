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
    currency: str | None = None
    """The ISO 4217 code of all money, if it is known. It is a label: nothing is converted."""

    def text(self) -> str:
        lines = [f"sites     {self.sites}"]
        for one in self.series:
            lines += [
                f"{one.series:<9} {one.origin}",
                f"{'':<10}{one.start} to {one.end} ({one.zone}), in steps of {one.step} stamped at their {one.stamps}",
                f"{'':<10}unit: {one.unit}; missing values: {one.gaps}",
            ]
        if self.currency:
            lines.append(f"currency  {self.currency}")
        return "\n".join(lines)
