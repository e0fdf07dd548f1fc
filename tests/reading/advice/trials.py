"""What the cases of this folder are made of. Each message that suggests a key has a case: files that provoke it, and
the clean files that its advice must equal.

Many have a second file that was read right from the start, and that the advice must leave so.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tests.reading.forms import loaded, saved, table, zipped
from tests.reading.test_times import HOUR

FRAME = table(names=("Alta", "Hitra"))

ALTA, HITRA = FRAME["Alta"], FRAME["Hitra"]

SITES = pd.DataFrame({"site": list(FRAME), "capacity_mw": 3_000})


def as_read(**keys):
    """All that a study gets of the data, and the notices."""
    data = loaded(**keys)
    dataset, sites = data.dataset, data.dataset.sites
    found = {"sites": list(sites.names), "capacity": sites.capacity_mw, "currency": data.summary.currency}
    for key, series in dataset.series.items():
        found |= {key: series.values, f"{key} times": (series.start, series.step)}
    return found | {key: one.values for key, one in dataset.tables.items()}, data.notices


@dataclass(frozen=True)
class Trial:
    given: dict
    clean: Sequence[dict]
    """The keys of clean files: one set for each line that the message offers, and then for each of `typed`."""
    typed: Sequence[dict] = ()
    """What a user writes where the message names a key in words."""
    answer: Callable = as_read
    filled_in: Callable = str
    """What the user changes in a line that is only an example."""


@dataclass(frozen=True)
class Case:
    code: str
    make: Callable[[], Trial]


CASES = []


def case(code):
    def add(make):
        CASES.append(Case(code, make))
        return make

    return add


def utc(frame):
    return frame.tz_localize("UTC")


def ahead(frame, hours):
    return frame.shift(freq=hours * HOUR)


def titled(title, frame, path="table.csv"):
    return saved(f"{title}\n{frame.to_csv()}", path)


def book(**sheets):
    with pd.ExcelWriter("book.xlsx") as writer:
        for title, frame in sheets.items():
            frame.to_excel(writer, sheet_name=title, index=isinstance(frame.index, pd.DatetimeIndex))
    return "book.xlsx"


def archive(**members):
    Path("files.zip").write_bytes(zipped({f"{name}.csv": frame.to_csv() for name, frame in members.items()}))
    return "files.zip"


RAMP = pd.DataFrame({"Alta": np.arange(72.0) + 1, "Hitra": 100 - np.arange(72.0)}, FRAME.index)


def whole(but=()):
    return {"actual": RAMP, "but": list(but)}
