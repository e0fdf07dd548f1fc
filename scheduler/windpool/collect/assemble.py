"""Writing a sweep's tables. They are replaced whole, so collecting twice never doubles a row."""

import logging
from contextlib import ExitStack

import pyarrow as pa
import pyarrow.compute as pc

from windpool.attempts import Attempts, best_attempts
from windpool.collect.outputs import all_tables, find_outputs
from windpool.collect.view import SweepView
from windpool_shared.results import arrow_schema, main_columns
from windpool_shared.store.tables import drop_other_tables, writing_table

_log = logging.getLogger("windpool")
_ROWS_A_GROUP = 250_000


def sweep_attempts(view: SweepView) -> Attempts:
    return best_attempts(view.record.shelf(view.store), view.scenarios.ids, arrow_schema(main_columns(view.study)))


def assemble_tables(view: SweepView, attempts: Attempts | None = None) -> None:
    store, name, study = view.store, view.record.name, view.study
    schemas = {table: arrow_schema(columns) for table, columns in all_tables(study).items()}
    attempts = attempts or sweep_attempts(view)
    for notice in attempts.damage_notices():
        _log.warning(notice)
    _write_details(view, attempts, {table: schemas[table] for table in study.details})
    with writing_table(store, study.name, name, schemas[study.name]) as writer:
        writer.write_table(attempts.table.select(schemas[study.name].names), _ROWS_A_GROUP)
    for table, rows in find_outputs(study.name).derive(view).items():
        with writing_table(store, table, name, schemas[table]) as writer:
            writer.write_table(pa.Table.from_pylist(rows, schemas[table]))
    drop_other_tables(store, name, kept=schemas)


def _write_details(view: SweepView, attempts: Attempts, schemas: dict[str, pa.Schema]) -> None:
    """Batch by batch, since the details of a large sweep need not fit in memory."""
    with ExitStack() as stack:
        writers = {
            table: stack.enter_context(writing_table(view.store, table, view.record.name, schema))
            for table, schema in schemas.items()
        }
        waiting = {table: schema.empty_table() for table, schema in schemas.items()}
        for _, batch in attempts.by_batch(["scenario", *schemas]):
            for table in schemas.keys() & batch.column_names:
                rows = pa.Table.from_struct_array(pc.list_flatten(batch[table]))
                rows = rows.append_column("scenario", batch["scenario"].take(pc.list_parent_indices(batch[table])))
                waiting[table] = pa.concat_tables([waiting[table], rows], promote_options="default")
                if len(waiting[table]) >= _ROWS_A_GROUP:
                    writers[table].write_table(waiting[table])
                    waiting[table] = schemas[table].empty_table()
        for table, rows in waiting.items():
            writers[table].write_table(rows)
