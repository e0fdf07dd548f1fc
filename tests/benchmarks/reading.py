"""The reader, with all its checks, against pandas.read_csv, and how it grows. Linux only.

uv run python -m tests.benchmarks.reading
"""

import resource
import statistics
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import Verdicts, in_child, timed

HERE = "tests.benchmarks.reading"


def write(path, sites, repeats):
    """Five years of hourly MW with three decimals; or the same values many times over, at a step as much shorter."""
    import numpy as np
    import pandas as pd

    from windpool_shared.data.synthetic import make_fleet

    fleet, series = make_fleet(sites, 5, 0)
    values = np.tile((series["actual"].values.T * fleet.capacity_mw).round(3), (repeats, 1))
    times = pd.date_range("2021-01-01", periods=len(values), freq=pd.Timedelta("1h") / repeats, name="time")
    pd.DataFrame(values, times, list(fleet.names)).to_csv(path)
    return {}


def read(reader, path):
    import pandas as pd

    from windpool_shared.data.load import load_data
    from windpool_shared.data.spec import DataSpec

    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if reader == "pandas":
        seconds, _ = timed(pd.read_csv, path)
    else:
        seconds, _ = timed(load_data, DataSpec(actual=path, forecast="persistence:24h"), Path())
    return {"seconds": seconds, "megabytes": (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e3}


def medians(reader, path, runs):
    found = [in_child(HERE, "read", reader, path) for _ in range(runs)]
    return [statistics.median(one[name] for one in found) for name in ("seconds", "megabytes")]


def main():
    verdicts = Verdicts("pandas", "pyarrow")
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/output.csv"
        in_child(HERE, "write", path, 100, 1)
        (peer, peer_memory), (seconds, memory) = medians("pandas", path, 7), medians("windpool", path, 7)
        size = f"100 sites over five years, {Path(path).stat().st_size / 1e6:.0f} MB"
        verdicts.note(f"{size}: {seconds:.2f} s and {memory:.0f} MB; pandas {peer:.2f} s and {peer_memory:.0f} MB")
        verdicts.at_most("time over that of pandas.read_csv", seconds / peer, 3)
        for what, shape in (("sites", (1_000, 1)), ("rows", (100, 10))):
            in_child(HERE, "write", path, *shape)
            more_seconds, more_memory = medians("windpool", path, 3)
            verdicts.at_most(f"time for ten times the {what}", more_seconds / seconds, 12)
            verdicts.at_most(f"memory for ten times the {what}", more_memory / memory, 12)
    return int(verdicts.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
