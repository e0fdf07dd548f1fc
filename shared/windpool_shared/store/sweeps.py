"""Sweeps in the store: what was asked for, under which name."""

from datetime import datetime
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ConfigDict, ValidationError

from windpool_shared.data.summary import DataSummary
from windpool_shared.errors import InputError, RunError
from windpool_shared.phrases import quoted, suggestion
from windpool_shared.schema import short_digest
from windpool_shared.store.batches import Shelf, parquet_bytes
from windpool_shared.store.names import path_name
from windpool_shared.store.objects import Objects, write

SCENARIO_LIST = pa.schema([("scenario", pa.string()), ("parameters", pa.string())])


class SweepRecord(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: str
    study: str
    revision: int
    data: str
    scenario_list: str
    scenarios: int
    created: datetime
    study_file: str
    summary: DataSummary
    notices: list[str]
    versions: dict[str, str]

    def shelf(self, store: Objects) -> Shelf:
        return Shelf(store, self.study, self.revision, self.data)


def sweep_names(store: Objects) -> list[str]:
    keys = (key.removeprefix("sweeps/") for key in store.keys("sweeps"))
    return [unquote(key.removesuffix(".json")) for key in keys if key.endswith(".json")]


def put_sweep(store: Objects, record: SweepRecord) -> None:
    write(store, f"sweeps/{path_name(record.name)}.json", record.model_dump_json(indent=2).encode())


def get_sweep(store: Objects, name: str) -> SweepRecord:
    if name not in (names := sweep_names(store)):
        raise InputError(f"there is no sweep {quoted(name)} in {store.address('')}. {suggestion(name, names)}")
    key = f"sweeps/{path_name(name)}.json"
    try:
        return SweepRecord.model_validate_json(store.read(key))
    except ValidationError as error:
        raise RunError(f"{store.address(key)} is damaged. Run the study file again to mend it.") from error


def put_scenario_list(store: Objects, scenarios: pa.Table) -> str:
    content = parquet_bytes(scenarios)
    write(store, f"scenarios/{short_digest(content)}.parquet", content)
    return short_digest(content)


def get_scenario_list(store: Objects, record: SweepRecord) -> pa.Table:
    """The ids of a sweep's scenarios and their parameters as JSON, in the sweep's order."""
    key = f"scenarios/{record.scenario_list}.parquet"
    try:
        content = store.read(key)
    except FileNotFoundError:
        content = b""
    if short_digest(content) != record.scenario_list:
        raise RunError(f"{store.address(key)} is missing or damaged. Run the study file again to mend it.")
    return pq.ParquetFile(pa.BufferReader(content)).read()
