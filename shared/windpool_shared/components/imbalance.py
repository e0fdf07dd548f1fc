"""Imbalance prices: what a surplus earns and a deficit costs, beside the day-ahead price."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import IMBALANCE_KEYS, Dataset

Pricing: TypeAlias = Literal["single", "dual"]


def imbalance_series(dataset: Dataset) -> tuple[str, ...]:
    """Return the names of the data's imbalance prices: none, one for both directions, or one for each."""
    return tuple(key for key in IMBALANCE_KEYS if key in dataset.series)


@dataclass(frozen=True, eq=False)
class ImbalancePrices:
    """The three prices of each step, per MWh."""

    day_ahead: Floats
    surplus: Floats
    deficit: Floats

    @classmethod
    def assumed(cls, day_ahead: Floats, spread: float) -> "ImbalancePrices":
        """Return dual prices around the day-ahead price: price ∓ spread·|price|."""
        margin = spread * np.abs(day_ahead)
        return cls(day_ahead, day_ahead - margin, day_ahead + margin)

    @classmethod
    def real(cls, series: Mapping[str, Floats], pricing: Pricing = "single") -> "ImbalancePrices":
        """Return the prices from a window's `price` and its `imbalance_series`.

        One imbalance price holds in both directions under `single`. Under `dual` a surplus earns the lower of it and
        the day-ahead price, and a deficit costs the higher.
        """
        day_ahead = series["price"][:, 0]
        if "surplus_price" in series:
            return cls(day_ahead, series["surplus_price"][:, 0], series["deficit_price"][:, 0])
        imbalance = series["imbalance_price"][:, 0]
        if pricing == "single":
            return cls(day_ahead, imbalance, imbalance)
        return cls(day_ahead, np.minimum(imbalance, day_ahead), np.maximum(imbalance, day_ahead))
