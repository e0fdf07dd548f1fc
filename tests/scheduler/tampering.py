from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

SEVEN = Path(__file__).parents[1] / "stores/format-1-seven.zip"


def tamper(table, change, sweep="coast"):
    path = f"windpool-results/tables/{table}/sweep={sweep}/data.parquet"
    stored = pq.ParquetFile(path).read()
    rows = stored.to_pylist()
    change(rows)
    pq.write_table(pa.Table.from_pylist(rows, stored.schema), path)
