"""The collector as a fleet runs it: a process that takes an order on standard input, and prints a receipt.

It trusts the store alone. If any of the job's batches is missing or damaged there, it names these. Otherwise it writes
the tables and the report, and ends the job.
"""

import math
import sys

from windpool.collect.attempts import best_attempts
from windpool.collector import draft_of_run
from windpool.report import write_report
from windpool_shared.errors import MACHINE_FAULTS
from windpool_shared.orders import AuditOrder, Receipt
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


def audit(order: AuditOrder) -> Receipt:
    """Collect the job if all its batches are stored, and else return the numbers of those that are not."""
    ticket = order.ticket
    store = open_store(ticket.store)
    job = get_job(store, ticket.sweep, ticket.job)
    if job is None:
        return Receipt()
    job = job.model_copy(update={"record": job.record.with_inputs_of(store, ticket.job)})
    work = get_work(store, ticket)
    own = best_attempts(job.record.partition(store), work.ids, job=ticket.job)
    notices = own.stored.set_damaged_aside()
    if (lacking := own.lacking(len(work))).any():
        return Receipt(unfinished=[n for n, part in enumerate(work.parts(lacking)) if len(part)], notices=notices)
    del own, work
    try:
        return until_whole(lambda: _collect(store, job, [*order.notices, *notices]))
    except NameLostError:
        drop_jobs(store, ticket.sweep, [ticket.job])
        return Receipt()


def _collect(store: Objects, job: Job, notices: list[str]) -> Receipt:
    """Write the tables and the report, and end the job. If earlier answers were lost, open a job for those instead."""
    ticket = job.ticket
    if open_jobs(store).get(ticket.sweep, [])[-1:] != [ticket.job]:
        return Receipt()
    draft = draft_of_run(store, job.record)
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
            put_survey(store, sequel.ticket.job, get_survey(store, ticket.job).model_copy(update={"inputs": inputs}))
        open_job(store, sequel)
        return Receipt(sequel=sequel.ticket)
    draft.commit()
    if job.report:
        write_report(view, store)
    end_job(store, ticket.sweep, ticket.job, "finished")
    return Receipt()


def main() -> None:
    try:
        receipt = audit(AuditOrder.model_validate_json(sys.stdin.buffer.read()))
    except MACHINE_FAULTS as error:
        receipt = Receipt.of_failure(error)
    sys.stdout.buffer.write(receipt.model_dump_json().encode())


if __name__ == "__main__":
    main()
