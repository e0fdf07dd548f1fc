"""What the finding says of a refitted mix: in how many folds it won, and how much it changed between them."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.present.finding import Point
from windpool.studies.portfolio.lookups import FLEET_WORDS, fleet_prefix
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.studies.portfolio.parameters import NEVER
from windpool_shared.times import Period

_TIE = 1e-9
"""Errors that differ by a smaller share are equal up to rounding, and a tie is no win."""
_FEW_DAYS = 7


def count_wins(folds: pd.DataFrame, baseline: str) -> tuple[int, int]:
    """Count the folds in which the mix has a lower error than a baseline, and those in which both have one."""
    compared = folds.dropna(subset=["error", f"{baseline}_error"])
    return int((compared["error"] < compared[f"{baseline}_error"] * (1 - _TIE)).sum()), len(compared)


def fold_points(subject: Subject) -> Iterator[Point]:
    folds, fleet, unit = subject.detail("portfolio_folds"), fleet_prefix(subject.effect), subject.row["refit"]
    won, compared = count_wins(folds, "equal")
    sentences = [f"It beats equal shares in {won:,} of {counted(compared, unit)}."] if fleet != "equal" else []
    margins = (folds["error"] - folds[f"{fleet}_error"]).dropna()
    if len(margins) > 1:
        worst = folds.loc[margins.index].iloc[int(margins.argmax())]
        sentences.append(
            f"Against the pool {FLEET_WORDS[fleet]} it does worst in {worst['fold']}: {worst['error']:.1%} "
            f"against {worst[f'{fleet}_error']:.1%}."
        )
    if short := sum(Period.parse(days).days < _FEW_DAYS for days in folds["judged_on"]):
        sentences.append(f"{counted(short, 'fold')} {'is' if short == 1 else 'are'} under a week long.")
    turnover = float(folds["turnover"].mean()) if len(folds) > 1 else None
    if turnover is not None:
        sentences.append(f"A refit moves {turnover:.0%} of the capacity on average.")
    if (once := _fitted_once(subject)) is not None:
        days = once["train"].replace("/", " to ")
        sentences.append(f"Fitted only once, on {days}, its error is {once['error_test']:.1%}.")
    values = {"won_against_equal": won, "turnover": turnover, "once": None if once is None else once["error_test"]}
    if sentences:
        yield "Does the mix hold up?", Message("folds-in-detail", " ".join(sentences), **values)


def _fitted_once(subject: Subject) -> "pd.Series[Any] | None":
    """Return the scenario that has the same settings without `refit`, if any has. One on the same `train` is best."""
    alike = subject.like("refit", "train", "train_days").dropna(subset="error_test")
    once = alike[alike["refit"] == NEVER]
    return once.iloc[int((once["train"] == subject.row["train"]).argmax())] if len(once) else None
