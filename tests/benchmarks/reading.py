"""The reader, with all its checks, against pandas and pyarrow, and how it grows. CPU seconds; Linux only.

uv run python -m tests.benchmarks.reading [plain] [ragged] [workbook] [--no-growth]
"""

import argparse
import resource
import statistics
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import Verdicts, cpu_timed, in_child

HERE = "tests.benchmarks.reading"
YEARS = 5


def write(path, sites, repeats):
    """Five years of hourly MW with three decimals; or the same values many times over, at a step as much shorter.

    A workbook gets the first year alone.
    """
    import numpy as np
    import pandas as pd

    from windpool.reading.synthetic import make_fleet

    fleet, series = make_fleet(sites, YEARS, 0)
    values = np.tile((series["actual"].values.T * fleet.capacity_mw).round(3), (repeats, 1))
    times = pd.date_range("2021-01-01", periods=len(values), freq=pd.Timedelta("1h") / repeats, name="time")
    frame = pd.DataFrame(values, times, list(fleet.names))
    if path.endswith(".xlsx"):
        frame[: len(frame) // YEARS].to_excel(path)
    elif "ragged" in path:
        Path(path).write_text(_ragged(frame.to_csv().splitlines()))
    else:
        frame.to_csv(path)
    return {}


def _ragged(lines):
    """With a title, a closing remark, and in every thousand rows one that is cut short."""
    lines[1_000::1_000] = [line.rpartition(",")[0] for line in lines[1_000::1_000]]
    return "\n".join(["Output of our parks", *lines, "Source: the control room", ""])


def read(reader, path):
    """Time one reader. Its `total` is the sum of every site's MW in the first 999 rows, before any ragged one."""
    import pandas as pd
    import pyarrow
    import pyarrow.csv

    from windpool.reading.load import load_data
    from windpool.reading.spec import DataSpec

    pyarrow.set_cpu_count(1)
    readers = {
        "windpool": lambda: load_data(DataSpec(actual=path, forecast="persistence:24h"), Path()).dataset,
        "pandas.read_csv": lambda: pd.read_csv(path, skiprows=int("ragged" in path)),
        "pandas.read_excel": lambda: pd.read_excel(path, engine="calamine"),
        "pyarrow.csv": lambda: pyarrow.csv.read_csv(path),
    }
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds, found = cpu_timed(readers[reader])
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e3
    if reader == "windpool":
        total = found.given["actual"].values[:, :999].sum()
    else:
        total = (found.to_pandas() if reader == "pyarrow.csv" else found).iloc[:999, 1:].sum().sum()
    return {"seconds": seconds, "megabytes": megabytes, "total": float(total)}


KINDS = {
    # The file's name, what it holds, the peers, and its sites and repeats at the usual size and at ten times that.
    # pyarrow can only refuse or skip a short row, so it is no peer on the ragged file.
    "plain": (
        "plain.csv",
        "100 sites over five years",
        ["pandas.read_csv", "pyarrow.csv"],
        {"": (100, 1), "sites": (1_000, 1), "rows": (100, 10)},
    ),
    "ragged": ("ragged.csv", "the same, ragged", ["pandas.read_csv"], {"": (100, 1), "rows": (100, 10)}),
    "workbook": (
        "book.xlsx",
        "a workbook of 20 sites over a year",
        ["pandas.read_excel"],
        {"": (20, 1), "rows": (20, 10)},
    ),
}


def measure(kind, verdicts, with_growth):
    file, holding, peers, shapes = KINDS[kind]
    shapes = shapes if with_growth else {"": shapes[""]}
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: f"{folder}/{name}-{file}" for name in shapes}
        for name, shape in shapes.items():
            in_child(HERE, "write", paths[name], *shape)
        size = Path(paths[""]).stat().st_size
        # In turn, so that the machine's slow spells fall on all alike.
        cases = {peer: (peer, paths[""]) for peer in peers} | {name: ("windpool", paths[name]) for name in shapes}
        rounds = [{name: in_child(HERE, "read", *case) for name, case in cases.items()} for _ in range(5)]
    medians = {
        name: {key: statistics.median(one[name][key] for one in rounds) for key in ("seconds", "megabytes", "total")}
        for name in cases
    }
    base = medians[""]
    verdicts.note(f"{holding}, {size / 1e6:.1f} MB: {base['seconds']:.3f} s and {base['megabytes']:.0f} MB")
    for name in peers:
        peer = medians[name]
        verdicts.note(f"{name}: {peer['seconds']:.3f} s and {peer['megabytes']:.0f} MB")
        verdicts.at_most("time over that", base["seconds"] / peer["seconds"], 3)
        verdicts.at_most("relative difference of the sums", abs(base["total"] / peer["total"] - 1), 1e-9)
    for what in list(shapes)[1:]:
        verdicts.at_most(f"time for ten times the {what}", medians[what]["seconds"] / base["seconds"], 12)
        verdicts.at_most(f"memory for ten times the {what}", medians[what]["megabytes"] / base["megabytes"], 12)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"Of {', '.join(KINDS)}. By default all.")
    parser.add_argument("--no-growth", action="store_true", help="leave out the files of ten times the size")
    options, verdicts = parser.parse_args(), Verdicts("pandas", "pyarrow", "python-calamine")
    for kind in options.kinds or KINDS:
        measure(kind, verdicts, not options.no_growth)
    return int(verdicts.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
