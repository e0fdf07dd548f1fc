"""The tables that users query: plain Parquet, hive-partitioned by sweep."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from windpool_shared.errors import RunError
from windpool_shared.store.objects import Objects
from windpool_shared.store.sweeps import path_name


def table_key(table: str, sweep: str) -> str:
    return f"tables/{table}/sweep={path_name(sweep)}/data.parquet"


def table_sweeps(store: Objects) -> dict[str, list[str]]:
    """Every table, with the sweeps that have rows in it."""
    found: dict[str, list[str]] = {}
    for key in store.keys("tables"):
        match key.split("/"):
            case [_, table, partition, "data.parquet"] if partition.startswith("sweep="):
                found.setdefault(table, []).append(unquote(partition.removeprefix("sweep=")))
    return found


@contextmanager
def writing_table(store: Objects, table: str, sweep: str, schema: pa.Schema) -> Iterator[pq.ParquetWriter]:
    with (
        store.writing(table_key(table, sweep)) as file,
        pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        yield writer


@contextmanager
def naming_damage(store: Objects, table: str, sweep: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        address = store.address(table_key(table, sweep))
        raise RunError(f"{address} is missing or damaged. Rebuild it with: windpool collect {sweep}") from error


def read_table(store: Objects, table: str, sweep: str, scenarios: Collection[str] | None = None) -> pa.Table:
    """One sweep's rows, or those of some of its scenarios, without the column `sweep`."""
    with (
        naming_damage(store, table, sweep),
        store.local_path(table_key(table, sweep)).open("rb") as file,
        pq.ParquetFile(file, page_checksum_verification=True) as parquet,
    ):
        if scenarios is None:
            return parquet.read()
        import pyarrow.compute as pc

        wanted = pa.array(list(scenarios), pa.string())
        parts = [part.filter(pc.is_in(part["scenario"], wanted)) for part in parquet.iter_batches()]
        return pa.Table.from_batches(parts, parquet.schema_arrow)


def drop_other_tables(store: Objects, sweep: str, kept: Collection[str]) -> None:
    """Remove what a sweep of the same name, but of another study, left behind."""
    for table, sweeps in table_sweeps(store).items():
        if sweep in sweeps and table not in kept:
            store.delete(table_key(table, sweep))
