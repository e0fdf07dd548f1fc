"""How the data was read, in a form that `plan` prints, the store keeps and the report repeats."""

from pydantic import BaseModel, ConfigDict

US_DOLLARS = "USD"
"""The currency of RTS-GMLC, and of every default cost and made-up price."""
_LEAST_WIDTH = 9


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
    model: str = ""
    """If the study is an MPS or LP file: what it holds, and below that a line for each parameter and result."""
    network: str = ""
    """If the data has a grid: where it is from, and what it holds."""

    def text(self) -> str:
        if self.model:
            return self.model
        lines = [("sites", self.sites)]
        for one in self.series:
            lines += [
                (one.series, one.origin),
                ("", f"{one.start} to {one.end} ({one.zone}), in steps of {one.step} stamped at their {one.stamps}"),
                ("", f"unit: {one.unit}; missing values: {one.gaps}"),
            ]
        if self.network:
            lines.append(("network", self.network))
        if self.currency:
            lines.append(("currency", self.currency))
        width = max(_LEAST_WIDTH, *(len(key) for key, _ in lines))
        return "\n".join(f"{key:<{width}} {text}" for key, text in lines)
