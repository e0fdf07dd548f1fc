"""Counting anew the gains and losses with which an alarm says that a result changes sign across the sweep."""

from collections.abc import Iterable, Iterator

import numpy as np

from windpool.analysis.signs import LEAST_CHANGE, ROUNDING
from windpool.verify.compare import differences
from windpool_shared.messages import Message


def sign_faults(alarms: Iterable[Message]) -> Iterator[Message]:
    """Yield the faults in the counts of each such sentence. It holds the rows that it has counted."""
    for quoted in (sentence.values for sentence in alarms if sentence.code == "sign-change"):
        column, rows = quoted["column"], quoted["rows"]
        gains, *references = (np.asarray(rows[name].to_numpy(), dtype=float) for name in (column, *quoted["below"]))
        least = ROUNDING * np.nanmax(np.abs(gains))
        if references:
            reference = np.choose(np.argmax(~np.isnan(references), axis=0), references)
            gains, least = reference - gains, LEAST_CHANGE * np.abs(reference)
        counted = {"gains": gains > least, "losses": gains < -least, "cases": ~np.isnan(gains)}
        for fault in differences(quoted, {name: int(np.count_nonzero(flags)) for name, flags in counted.items()}):
            yield fault.reworded(f"In the alarm on {column}, the count of {fault}.", column=column)
