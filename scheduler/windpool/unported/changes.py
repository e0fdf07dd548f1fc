"""A change of cost, in words."""

from windpool.analysis.money import Money


def cost_change(cost: float, reference: float, what: str, money: Money) -> str:
    """As in "cuts the cost by 3.1%". Where sales outweigh the costs a share means nothing, so it gives the amount."""
    saved = reference - cost
    amount = f"{abs(saved) / reference:.1%}" if min(cost, reference) > 0 else money(abs(saved))
    if amount in ("0.0%", money(0)):
        return f"leaves {what} as it is"
    return f"{'cuts' if saved > 0 else 'raises'} {what} by {amount}"
