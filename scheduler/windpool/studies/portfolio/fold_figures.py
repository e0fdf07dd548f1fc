"""The figures of a refitted mix: its error and its shares, fold by fold."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.present.charts import categories
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, bars, line, points
from windpool.studies.portfolio.limit_figures import ERROR_AXIS
from windpool.studies.portfolio.lookups import fold_mixes_of
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.phrases import counted


def fold_figures(subject: Subject) -> Iterator[Figure]:
    folds = subject.detail("portfolio_folds")
    yield _errors_figure(subject, folds)
    yield _shares_figure(subject, folds)


def _errors_figure(subject: Subject, folds: pd.DataFrame) -> Figure:
    row, names = subject.row, folds["fold"].tolist()
    fitted = [f"fitted on {days.replace('/', ' to ')}" for days in folds["fitted_on"]]
    traces = [line("The refitted mix", names, folds["error"], COLOURS[0], fitted)]
    for name, column, colour, symbol in (
        ("As built", "as_built_error", BLACK, "square"),
        ("Equal shares", "equal_error", COLOURS[1], "diamond"),
    ):
        if folds[column].notna().any():
            traces.append(points(name, names, folds[column], [""] * len(names), colour, symbol))
    days = f"the {counted(row['train_days'], 'day')}" if row["train_days"] else "all the days"
    caption = (
        f"Pool {row['pool']}. Each {row['refit']} is judged with the mix fitted on {days} before it. "
        f"Lower is better.{subject.at('pool')}"
    )
    return Figure("Does the mix hold up?", caption, traces, {"xaxis": categories("Fold"), "yaxis": ERROR_AXIS})


def _shares_figure(subject: Subject, folds: pd.DataFrame) -> Figure:
    shares, sites = np.array(list(fold_mixes_of(subject).values())), subject.view.dataset.sites.names
    used = np.flatnonzero(shares.max(axis=0) > USED_SHARE)
    largest_first = used[np.argsort(-shares[:, used].mean(axis=0), kind="stable")].tolist()
    names, others = folds["fold"].tolist(), largest_first[len(COLOURS) :]
    traces = [
        bars(sites[site], names, shares[:, site], colour) for site, colour in zip(largest_first, COLOURS, strict=False)
    ]
    if others:
        traces.append(bars(counted(len(others), "other site"), names, shares[:, others].sum(axis=1), GREY))
    if len(folds) > 1:
        traces.append(line("Turnover", names, folds["turnover"], BLACK, [""] * len(names), dash="dot"))
    caption = (
        f"Pool {subject.row['pool']}. Turnover is the part of the capacity that a refit moves to other sites. "
        f"The table portfolio_fold_weights has every share.{subject.at('pool')}"
    )
    y_axis = axis("Share (% of capacity)", percent=True)
    layout = {"xaxis": categories("Fold"), "yaxis": y_axis, "barmode": "stack"}
    return Figure("The shares, fold by fold", caption, traces, layout)
