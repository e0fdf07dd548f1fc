"""The collector as a fleet runs it: an order on standard input, a receipt on standard output.

It trusts the store alone. If any of the job's batches is missing or damaged there, it names these. Otherwise it writes
the tables and the report, and ends the job.
"""

import sys

import numpy as np

from windpool.attempts import best_attempts
from windpool.collect.assemble import assemble_tables
from windpool.collect.view import SweepView
from windpool.report import write_report
from windpool_shared.errors import InputError, RunError
from windpool_shared.messages import AuditOrder, Receipt
from windpool_shared.store import open_store
from windpool_shared.store.jobs import end_job, get_job, get_work, open_jobs
from windpool_shared.store.sweeps import put_sweep


def audit(order: AuditOrder) -> Receipt:
    ticket = order.ticket
    store = open_store(ticket.store)
    job = get_job(store, ticket.sweep, ticket.job)
    if job is None:
        return Receipt()
    work = get_work(store, ticket)
    attempts = best_attempts(job.record.shelf(store), work.ids, job=ticket.job)
    notices = attempts.set_damaged_aside()
    lacking = np.ones(len(work), dtype=bool)
    lacking[attempts.positions] = False
    if lacking.any():
        unfinished = [number for number, part in enumerate(work.parts(lacking)) if len(part)]
        return Receipt(unfinished=unfinished, notices=notices)
    if open_jobs(store).get(ticket.sweep, [])[-1:] == [ticket.job]:
        put_sweep(store, record := job.record.with_notices([*order.notices, *notices]))
        assemble_tables(view := SweepView(store, record))
        if job.report:
            write_report(view)
        end_job(store, ticket.sweep, ticket.job, "finished")
    return Receipt()


if __name__ == "__main__":
    try:
        receipt = audit(AuditOrder.model_validate_json(sys.stdin.buffer.read()))
    except (InputError, RunError) as error:
        receipt = Receipt.of_failure(error)
    sys.stdout.buffer.write(receipt.model_dump_json().encode())
