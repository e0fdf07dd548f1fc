"""The collector as a fleet runs it: a process that takes an order as a line of standard input, and prints a receipt.

It trusts the store alone. If any of the job's batches is missing or damaged there, it names these. Otherwise it writes
the tables and the report, and ends the job. For a large job it is started early, and writes rows as they are answered.
"""

import math
import os
import sys
from contextlib import suppress
from functools import partial

from windpool.collect.attempts import best_attempts
from windpool.collect.early import EarlyTables
from windpool.collect.pins import Pin, pinned
from windpool.collector import draft_of_run
from windpool.outputs import find_outputs
from windpool.report import write_report
from windpool_shared.errors import MACHINE_FAULTS
from windpool_shared.orders import AuditOrder, Receipt, Ticket
from windpool_shared.store import Objects, open_store
from windpool_shared.store.jobs import (
    Job,
    drop_jobs,
    end_job,
    get_job,
    get_survey,
    get_work,
    new_job,
    open_job,
    open_jobs,
    put_survey,
)
from windpool_shared.store.scenario_lists import ScenarioList
from windpool_shared.store.snapshot import until_whole
from windpool_shared.store.versions import NameLostError

COMMAND = (sys.executable, "-P", "-m", __name__)


def audit(order: AuditOrder, early: EarlyTables | None = None) -> Receipt:
    """Collect the job if all its batches are stored, and else return the numbers of those that are not."""
    ticket = order.ticket
    store = open_store(ticket.store)
    job = get_job(store, ticket.sweep, ticket.job)
    if job is None:
        return Receipt()
    job = job.model_copy(update={"record": job.record.with_inputs_of(store, ticket.job)})
    try:
        if early and (receipt := until_whole(lambda: _collect(store, job, order.notices, early))):
            return receipt
        work = get_work(store, ticket)
        own = best_attempts(job.record.partition(store), work.ids, job=ticket.job)
        notices = own.stored.set_damaged_aside()
        if (lacking := own.lacking(len(work))).any():
            return Receipt(unfinished=[n for n, part in enumerate(work.parts(lacking)) if len(part)], notices=notices)
        del own, work
        return until_whole(lambda: _collect(store, job, [*order.notices, *notices])) or Receipt()
    except NameLostError:
        drop_jobs(store, ticket.sweep, [ticket.job])
        return Receipt()


def _start_early(ticket: Ticket) -> EarlyTables | None:
    """Begin to write the job's tables. Returns None if the job cannot be read now, which its audit then deals with."""
    with suppress(*MACHINE_FAULTS):
        store = open_store(ticket.store)
        if job := get_job(store, ticket.sweep, ticket.job):
            if job.record.own is None:
                # This imports the code of the derived tables, for which there is time now.
                find_outputs(job.record.study)
            early = EarlyTables(store, partial(_is_of_job, ticket), job.forced)
            early.start(job.record)
            return early
    return None


def _is_of_job(ticket: Ticket, batch_key: str) -> bool:
    return f"/{ticket.job}/" in batch_key


def _collect(store: Objects, job: Job, notices: list[str], early: EarlyTables | None = None) -> Receipt | None:
    """Write the tables and the report, and end the job. If earlier answers were lost, open a job for those instead.

    With `early`, the job has not been audited. Unless all its batches are stored, this then only returns None.
    """
    ticket = job.ticket
    # The job may be cancelled meanwhile, and then only this keeps `delete` and `gc` from what the tables rest on.
    with pinned(store, Pin(sweep=ticket.sweep, partition=(ticket.study, ticket.revision, ticket.data))):
        if open_jobs(store).get(ticket.sweep, [])[-1:] != [ticket.job]:
            return Receipt()
        draft = draft_of_run(store, job.record, early=early)
        is_of_job = partial(_is_of_job, ticket)
        if early and draft.attempts.attempted_in(is_of_job, job.record.scenarios).sum() < job.scenarios:
            early.close()
            return None
        view = draft.view
        view.record = view.record.with_notices([*notices, *draft.attempts.stored.set_damaged_aside()])
        if (lacking := draft.attempts.lacking(view.record.scenarios)).any():
            # Answers of an earlier run, which this job counted on, have been lost since its launch.
            size = math.ceil(job.scenarios / ticket.batches)
            parts = (
                part.slice(first, size) for part in view.scenarios.parts(lacking) for first in range(0, len(part), size)
            )
            sequel = new_job(store, ticket, view.record, ScenarioList.of(parts), job.report)
            if inputs := view.record.inputs:
                put_survey(
                    store, sequel.ticket.job, get_survey(store, ticket.job).model_copy(update={"inputs": inputs})
                )
            open_job(store, sequel)
            return Receipt(sequel=sequel.ticket)
        draft.commit()
        if job.report:
            write_report(view, store)
    end_job(store, ticket.sweep, ticket.job, "finished")
    return Receipt()


def main() -> None:
    order, early = AuditOrder.model_validate_json(sys.stdin.buffer.readline()), None
    if order.is_early:
        early = _start_early(order.ticket)
        if not (line := sys.stdin.buffer.readline()):
            # The worker has died.
            os._exit(1)
        order = AuditOrder.model_validate_json(line)
    try:
        receipt = audit(order, early)
    except MACHINE_FAULTS as error:
        receipt = Receipt.of_failure(error)
    finally:
        if early:
            early.close()
    sys.stdout.buffer.write(receipt.model_dump_json().encode())


if __name__ == "__main__":
    main()
