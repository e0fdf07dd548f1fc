from pathlib import Path
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import windpool
from windpool.dispatch import local

SEVEN = Path(__file__).parents[1] / "stores/format-1-seven.zip"


def stop_before_solving(study, **options):
    """Starts a run, and presses Ctrl-C when its first batch is due."""

    def stop(batches, *given):
        yield from ()
        next(batches)
        raise KeyboardInterrupt

    with mock.patch.object(local, "solve_locally", stop), pytest.raises(KeyboardInterrupt):
        windpool.run(study, **options)


def tamper(table, change, sweep="coast"):
    path = f"windpool-results/tables/{table}/sweep={sweep}/data.parquet"
    stored = pq.ParquetFile(path).read()
    rows = stored.to_pylist()
    change(rows)
    pq.write_table(pa.Table.from_pylist(rows, stored.schema), path)
