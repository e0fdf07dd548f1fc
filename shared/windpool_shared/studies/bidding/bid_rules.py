"""What an exchange demands of a bid file."""

from pydantic import BaseModel, ConfigDict, Field

from windpool_shared.schema import Number


class BidRules(BaseModel):
    """The exchange's ticks and price limits. The defaults are those of Europe's coupled day-ahead market, in euros."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    price_tick: Number = Field(0.01, ge=1e-6, le=1e6)
    volume_tick: Number = Field(0.1, ge=1e-6, le=1e6)
    price_floor: Number = Field(-500.0, ge=-1e9, le=1e9)
    price_cap: Number = Field(4_000.0, ge=-1e9, le=1e9)
