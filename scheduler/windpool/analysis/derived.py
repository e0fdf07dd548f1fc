"""Tables that are made from a whole sweep, such as the pooling effect."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from windpool.collect.view import Row, SweepView
from windpool_shared.messages import Message
from windpool_shared.results import arrow_schema
from windpool_shared.schema import Column


@dataclass(frozen=True)
class DerivedTable:
    name: str
    columns: tuple[Column, ...]
    derive: Callable[[SweepView], pd.DataFrame]
    """Makes its rows from the main and detail tables. A column that the frame lacks is null, and so is NaN."""
    recheck: Callable[[SweepView, list[Row]], Iterable[Message]]
    """Yields the faults in those rows for `verify`, by plain formulas that share no code with `derive`."""


def to_table(frame: pd.DataFrame, columns: Iterable[Column]) -> pa.Table:
    """Return a frame as a table with exactly these columns."""
    schema = arrow_schema(columns)
    arrays = [
        pa.array(frame[field.name], field.type, from_pandas=True)
        if field.name in frame and frame[field.name].notna().any()
        else pa.nulls(len(frame), field.type)
        for field in schema
    ]
    return pa.table(arrays, schema=schema)
