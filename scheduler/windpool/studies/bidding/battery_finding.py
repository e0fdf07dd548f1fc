"""What the finding says of a backtest's battery."""

from collections.abc import Iterator

from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.finding import Point, interval_text
from windpool.studies.bidding.backtest import quoting, when_text
from windpool.studies.bidding.battery import DAYS_A_YEAR, batteries_of, size_text
from windpool_shared.messages import Message
from windpool_shared.phrases import counted

_MOST_SIZES = 4
_QUESTION = "What did the battery add?"


def battery_headline(subject: Subject, total: Row) -> Iterator[Message]:
    """Yield what the battery added, and then the best size or, without a cost, the cost at which it breaks even."""
    money, added = subject.money, total["added"]
    more = "more" if added >= 0 else "less"
    text = (
        f"{when_text(total)}, the plant earned {money(abs(added))} {more} with a battery of "
        f"{size_text(total)} than without{interval_text(total['added_low'], total['added_high'], '+,.0f')}."
    )
    yield quoting("battery-added", text, total, "days", "added", "added_low", "added_high")
    if total["is_best"] is not None:
        yield _best_size(subject, total)
    elif added > 0:
        text = (
            f"{_scaled(total)}it breaks even at a yearly cost of {money(total['added_per_mw_year'])} a MW, or "
            f"{money(total['added_per_mwh_year'])} a MWh."
        )
        yield quoting("battery-break-even", text, total, "added_per_mw_year", "added_per_mwh_year")


def _best_size(subject: Subject, total: Row) -> Message:
    money, sizes = subject.money, batteries_of(subject.view).sizes_beside(subject.row)
    best = max(sizes, key=lambda size: (size["is_best"], size["net_per_year"]))
    net = best["net_per_year"]
    interval = interval_text(best["net_per_year_low"], best["net_per_year_high"], "+,.0f")
    if best["is_best"]:
        size = f"the best size in-sample, {size_text(best)}," if len(sizes) > 1 else "it"
        verdict = f"{size} nets {money(net)} a year after its cost"
    else:
        size = f"even the best size, {size_text(best)}," if len(sizes) > 1 else "it"
        verdict = f"{size} loses {money(-net)} a year after its cost"
    code, text = "best-battery" if best["is_best"] else "no-battery-pays", f"{_scaled(total)}{verdict}{interval}."
    return quoting(code, text, best, "battery_mwh", "battery_mw", "battery_cost", "net_per_year")


def _scaled(total: Row) -> str:
    if total["days"] < DAYS_A_YEAR:
        return f"If a whole year were like {'that day' if total['days'] == 1 else 'those days'}, "
    return "In a mean year of those days, "


def battery_points(subject: Subject, total: Row) -> Iterator[Point]:
    if not total["days"]:
        text = "That cannot be told, since the same plant without one has no settled day. Run the study file again."
        yield _QUESTION, Message("no-baseline", text)
        return
    if total["added"] is None:
        yield _QUESTION, Message("battery-not-priced", "That cannot be told, since imbalance has no price.")
        return
    money = subject.money
    cycles = "" if total["cycles"] is None else f", in {total['cycles']:,.1f} full cycles"
    text = (
        f"{money(total['added_day_ahead'], '+z,.0f')} by day-ahead trade and "
        f"{money(total['added_imbalance'], '+z,.0f')} in imbalance{cycles}."
    )
    yield _QUESTION, quoting("battery-parts", text, total, "added_day_ahead", "added_imbalance", "cycles")
    sizes = batteries_of(subject.view).sizes_beside(subject.row)
    if others := [size for size in sizes if size["backtest"] != total["backtest"]]:
        told = [f"{size_text(size)} added {money(size['added'])}." for size in others[:_MOST_SIZES]]
        if len(others) > _MOST_SIZES:
            told.append(f"bidding_battery has {counted(len(others) - _MOST_SIZES, 'more size')}.")
        if total["is_best"] is None:
            told.append("To have the best named, give each a battery_cost.")
        yield "And other sizes?", " ".join(told)
