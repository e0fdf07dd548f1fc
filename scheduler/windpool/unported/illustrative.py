"""The mark on money that rests on our illustrative costs or made-up prices, which are in US dollars."""

from collections.abc import Callable, Sequence

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.unported.scenarios import given
from windpool_shared.data.dataset import PRICE_KEYS
from windpool_shared.phrases import listed
from windpool_shared.schema import illustrative_costs


def default_costs(
    view: SweepView, rows: Sequence[Row], bears_on: Callable[[str, Row], bool], also: Sequence[str] = ()
) -> list[str]:
    """An alarm that names the costs and prices which the user left at their defaults in any of the rows.

    `bears_on` says whether a parameter has a part in a row's model. A cost of something that is not built has,
    since at another cost it might be. `also` has further settings to name, which are ours although the file sets them.
    """
    left = [
        f"{name} = {default:,.10g}"
        for name, default in illustrative_costs(view.study.parameters).items()
        if name not in view.record.set_parameters
        and any(given(row, name) == default and bears_on(name, row) for row in rows)
    ]
    left += also
    if not left:
        return []
    money, named = Money.of(view), listed(left, len(left))
    if money.is_foreign:
        return [
            f"The money is not truly {money.currency}. It rests on illustrative defaults in US dollars, which are "
            f"counted as {money.currency} with no conversion: {named}. Set your own under [params]."
        ]
    text = f"The money rests on illustrative defaults, in US dollars: {named}. Set your own under [params]."
    if not money.currency and any(one.series in PRICE_KEYS for one in view.record.summary.series):
        text += " If the prices in [data] are in another currency, the two are mixed."
    return [text]


def false_label(money: Money, what: str) -> str:
    """A sentence to follow an alarm about `what`, which is ours, if the sweep's currency is another."""
    if not money.is_foreign:
        return ""
    return f" The money is not truly {money.currency}: the US dollars of {what} are counted with no conversion."
