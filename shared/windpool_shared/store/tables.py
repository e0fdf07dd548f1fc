"""The tables that users query: plain Parquet, hive-partitioned by sweep."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from windpool_shared.errors import RunError
from windpool_shared.store.names import path_name
from windpool_shared.store.objects import Objects
from windpool_shared.store.opening import bucket_error_code


def table_key(table: str, sweep: str) -> str:
    return f"tables/{table}/sweep={path_name(sweep)}/data.parquet"


def table_sweeps(store: Objects) -> dict[str, list[str]]:
    """Return every table, with the sweeps that have rows in it."""
    found: dict[str, list[str]] = {}
    for key in store.keys("tables"):
        match key.split("/"):
            case [_, table, partition, "data.parquet"] if partition.startswith("sweep="):
                found.setdefault(table, []).append(unquote(partition.removeprefix("sweep=")))
    return found


@contextmanager
def writing_table(store: Objects, table: str, sweep: str, schema: pa.Schema) -> Iterator[pq.ParquetWriter]:
    with store.writing(table_key(table, sweep)) as file, table_writer(file, schema) as writer:
        yield writer


def table_writer(file: IO[bytes], schema: pa.Schema) -> pq.ParquetWriter:
    return pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True)


def read_table(
    store: Objects, table: str, sweep: str, scenarios: Collection[str] | None = None, columns: list[str] | None = None
) -> pa.Table:
    """Return one sweep's rows, or those of some of its scenarios, without the column `sweep`."""
    with _opening_table(store, table, sweep) as parquet:
        schema, groups = parquet.schema_arrow, range(parquet.num_row_groups)
        names = columns or schema.names
        if scenarios is None:
            whole = RowGroups(schema.empty_table().select(names).schema)
            for number in groups:
                whole.add(_group(parquet, number, names))
            return whole.joined()
        wanted, parts = pa.array(list(scenarios), pa.string()), [schema.empty_table().select(names)]
        for number in groups:
            kept = pc.is_in(_group(parquet, number, ["scenario"])["scenario"], wanted)
            if pc.any(kept).as_py():
                parts.append(_group(parquet, number, names).filter(kept))
        return pa.concat_tables(parts)


def _group(parquet: pq.ParquetFile, number: int, names: list[str]) -> pa.Table:
    """Read a row group's columns. They are selected again, since to Parquet "a" also stands for a user's "a.b"."""
    return parquet.read_row_group(number, names, use_threads=False).select(names)


class RowGroups:
    """Joins row groups so that a stretch of a column which repeats an earlier one shares its memory.

    Most parameters are the same throughout a sweep.
    """

    def __init__(self, schema: pa.Schema) -> None:
        self._schema = schema
        self._columns: list[list[pa.Array]] = [[] for _ in schema]

    def add(self, group: pa.Table) -> None:
        for chunks, column in zip(self._columns, group.columns, strict=True):
            for chunk in column.chunks:
                earlier = max(chunks, key=len, default=chunk).slice(0, len(chunk))
                chunks.append(earlier if chunk.equals(earlier) else chunk)

    def joined(self) -> pa.Table:
        arrays = [pa.chunked_array(own, field.type) for own, field in zip(self._columns, self._schema, strict=True)]
        return pa.Table.from_arrays(arrays, schema=self._schema)


def table_schema(store: Objects, table: str, sweep: str) -> pa.Schema:
    with _opening_table(store, table, sweep) as parquet:
        return parquet.schema_arrow


def table_note(store: Objects, table: str, sweep: str, key: str) -> str:
    """Return a text from the table's footer, which is empty if there is no such key."""
    with _opening_table(store, table, sweep) as parquet:
        return bytes((parquet.metadata.metadata or {}).get(key.encode(), b"")).decode()


def table_head(store: Objects, table: str, sweep: str, rows: int) -> tuple[pa.Table, int]:
    """Return the first rows, and how many there are in all."""
    with _opening_table(store, table, sweep) as parquet:
        head = pa.Table.from_batches(itertools.islice(parquet.iter_batches(rows), 1), parquet.schema_arrow)
        return head, parquet.metadata.num_rows


def table_dataset(store: Objects, table: str, sweeps: Sequence[str]) -> Any:
    """Return a lazy Arrow data set of several sweeps' rows. A column that a sweep lacks is null in its rows."""
    schemas = [pa.schema([("sweep", pa.string())])]
    for sweep in sweeps:
        with _opening_table(store, table, sweep) as parquet:
            schemas.append(parquet.schema_arrow)
    places = [store.arrow_path(table_key(table, sweep)) for sweep in sweeps]
    checking = ds.ParquetFragmentScanOptions(page_checksum_verification=True)
    return ds.FileSystemDataset.from_paths(
        [path for _, path in places],
        schema=_common_schema(schemas),
        format=ds.ParquetFileFormat(default_fragment_scan_options=checking),
        filesystem=places[0][0],
        partitions=[ds.field("sweep") == sweep for sweep in sweeps],
    )


def _common_schema(schemas: Iterable[pa.Schema]) -> pa.Schema:
    """Return all the columns, each as its widest type. Versions of a user's model may give one several types."""
    types: dict[str, set[pa.DataType]] = {}
    for field in itertools.chain.from_iterable(schemas):
        types.setdefault(field.name, set()).add(field.type)
    widths = {pa.int64(): 1, pa.float64(): 2, pa.string(): 3}
    return pa.schema({name: max(own, key=lambda one: widths.get(one, 0)) for name, own in types.items()})


def drop_other_tables(store: Objects, sweep: str, kept: Collection[str]) -> None:
    """Remove what a sweep of the same name, but of another study, left behind."""
    for table, sweeps in table_sweeps(store).items():
        if sweep in sweeps and table not in kept:
            store.delete(table_key(table, sweep))


@contextmanager
def _opening_table(store: Objects, table: str, sweep: str) -> Iterator[pq.ParquetFile]:
    filesystem, path = store.arrow_path(table_key(table, sweep))
    try:
        with filesystem.open_input_file(path) as file:
            yield pq.ParquetFile(file, page_checksum_verification=True)
    except (OSError, pa.ArrowException) as error:
        address = store.address(table_key(table, sweep))
        if code := bucket_error_code(error):
            raise RunError(f"{address} cannot be read ({code}). Try windpool doctor.") from None
        raise RunError(f"{address} is missing or damaged. Rebuild it with windpool collect.") from error
