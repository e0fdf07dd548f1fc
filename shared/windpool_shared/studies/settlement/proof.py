"""A branch-and-bound tree, as it is stored so that its bound can be rechecked without a solver."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from windpool_shared.schema import ProofField

LEAF = -1
KINK = 1e-10
"""In a cutting plane, a net error counts as zero up to this share of the step's gross error.

The solutions of LPs lie on kinks, where rounding would otherwise decide the sign, and with it the plane.
"""


@dataclass(frozen=True)
class Tree:
    branches: list[int]
    """Depth first, the site that each node branches on, or LEAF. The child without the site comes first."""
    leaf_sizes: list[int]
    """For each leaf, how many entries of `cuts` and `multipliers` are its own."""
    cuts: list[int]
    multipliers: list[float]
    points: list[float]
    """For each cut in turn, the memberships at which it is made."""
    widths: list[float] | None
    """For each cut, the net error below which the cost was smoothed. None if it was for no cut."""

    def packed(self, name: str) -> dict[str, Any]:
        """Return the tree as fields of a proof."""
        return {f"{name}_{field.name}": getattr(self, field.name) for field in fields(self)}

    @classmethod
    def unpacked(cls, proof: Mapping[str, Any], name: str) -> "Tree | None":
        """Return the tree of this name in a stored proof, or None if it has none."""
        if proof.get(f"{name}_branches") is None:
            return None
        stored: dict[str, Any] = {f"{name}_widths": None, **proof}
        return cls(*(stored[f"{name}_{field.name}"] for field in fields(cls)))


def tree_fields(name: str) -> tuple[ProofField, ...]:
    """Declare the fields in which the tree of one MILP is stored."""
    return (
        ProofField(f"{name}_branches", "counts", "Depth first, the site that each node branches on, or −1 for a leaf."),
        ProofField(f"{name}_leaf_sizes", "counts", "How many cuts each leaf's bound uses."),
        ProofField(f"{name}_cuts", "counts", "The numbers of the cuts that the leaves use, leaf after leaf."),
        ProofField(f"{name}_multipliers", "numbers", "The dual value of each use of a cut."),
        ProofField(f"{name}_points", "numbers", "For each cut in turn, the memberships at which it is made."),
        ProofField(f"{name}_widths", "numbers", "For each cut, the net error below which the cost was smoothed."),
    )
