"""A box around the best point so far, which keeps a Benders master from jumping between far corners.

A master knows only its cuts, so it expects too much far from where they were made. The box speeds up the search and
proves nothing: a bound must come from a solve of the master without it.
"""

from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Floats


@dataclass(eq=False)
class TrustRegion:
    """The size of the box, and the variables' own limits. Each search has its own rule for when to `resize` it."""

    lower: Floats | float
    upper: Floats | float
    radius: float
    least_radius: float = 0.0

    def bounds_around(self, centre: Floats, scale: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Return the box's lower and upper bounds: radius·scale to each side of the centre, within the limits."""
        reach = self.radius * scale
        return np.maximum(centre - reach, self.lower), np.minimum(centre + reach, self.upper)

    def resize(self, factor: float) -> None:
        """Multiply the radius by a factor: above 1 after a good step, and below 1 after a bad one."""
        self.radius = max(self.radius * factor, self.least_radius)
