"""One scenario's rows of a detail table, for callers that ask for those of many scenarios in turn."""

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject


def detail_rows(subject: Subject, table: str) -> pd.DataFrame:
    """Return the same as `subject.detail(table)`, but read the table only once a sweep."""
    view, key = subject.view, (detail_rows, table)
    if key not in view.made:
        frame = view.frame(table)
        view.made[key] = frame, frame.groupby("scenario").indices
    frame, positions = view.made[key]
    rows: pd.DataFrame = frame.iloc[positions.get(subject.row["scenario"], np.empty(0, int))]
    return rows.reset_index(drop=True)
