"""A fleet twice over: as it is, and with other values outside the days that a decision may see."""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.fleets import fleet
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.studies import find_study

SEEN = "2024-01-03/2024-01-10"
_SEEN_HOURS = slice(2 * 24, 10 * 24)
_DAYS = 13


def both_datasets(study, seed, rated, gaps="auto"):
    """Return the two data sets, as the study reads them. A gap of two hours lies across each end of `SEEN`."""
    random = np.random.default_rng(seed)
    actual, forecast, sites = fleet(days=_DAYS, seed=seed)
    hours = np.arange(len(actual))
    frames = {"actual": 0.6 * actual, "forecast": 0.6 * forecast}
    frames["demand"] = pd.DataFrame({"demand": 60 + 20 * np.sin(hours / 4)}, actual.index)
    for frame in frames.values():
        for edge in (_SEEN_HOURS.start, _SEEN_HOURS.stop):
            frame.iloc[edge - 1 : edge + 1, 0] = np.nan
    changed = {}
    for key, frame in frames.items():
        factors = random.uniform(0.3, 1.6, frame.shape[1]) * random.uniform(0.9, 1, frame.shape)
        factors[_SEEN_HOURS] = 1
        changed[key] = frame * factors
    given = {"gaps": gaps} | ({"sites": sites} if rated else {})
    return [load_data(DataSpec(**one, **given), Path(), find_study(study).ordered).dataset for one in (frames, changed)]
