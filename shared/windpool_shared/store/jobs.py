"""Jobs in the store. A job is one launch of a sweep on a fleet, and is open for as long as its record is there.

The broker may lose everything: from these records and the stored batches, workers rebuild its queue.
"""

import re
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal
from urllib.parse import unquote

from pydantic import BaseModel, ConfigDict, ValidationError

from windpool_shared.errors import DamagedError
from windpool_shared.orders import Order, Ticket
from windpool_shared.own.survey import Survey
from windpool_shared.release import release
from windpool_shared.store.names import new_id, path_name
from windpool_shared.store.objects import Objects, write
from windpool_shared.store.scenario_lists import ScenarioList
from windpool_shared.store.sweeps import Settings, SweepRecord


class Job(BaseModel):
    model_config = ConfigDict(frozen=True)

    ticket: Ticket
    record: SweepRecord
    scenarios: int
    """Those that this job has to solve."""
    report: bool
    launched: float
    follows: str | None
    """The job of this name that had last ended by then."""
    forced: bool = False
    """Whether it also solves what is answered, so that another run of its settings does not finish it."""

    def settings(self, store: Objects) -> Settings:
        """Return its settings, with the inputs that its workers have used so far."""
        return self.record.with_inputs_of(store, self.ticket.job).settings


class Ending(BaseModel):
    model_config = ConfigDict(frozen=True)

    job: str
    state: Literal["finished", "cancelled", "failed"]
    message: str = ""
    time: float


def new_job_id(after: Iterable[str]) -> str:
    """Return an id that sorts after those given, whatever the clocks that made them, and ends in the release."""
    return f"{new_id(after)}-{release()}"


def job_release(job: str) -> str:
    """Return the release that launched the job. Only workers of that release may read it, or work on it."""
    return job.partition("-")[2]


def open_jobs(store: Objects) -> dict[str, list[str]]:
    """Return the ids of the open jobs, by sweep. Where two were launched at once, the last one counts."""
    found: dict[str, list[str]] = {}
    for key in store.keys("jobs/open"):
        match key.removesuffix(".json").split("/"):
            case [_, _, sweep, job] if re.fullmatch(r"[0-9a-f]{19}(-\w+)?", job):
                found.setdefault(unquote(sweep), []).append(job)
    return found


def new_job(store: Objects, order: Order, record: SweepRecord, work: ScenarioList, report: bool) -> Job:
    """Store a job's scenarios, a part for each batch, and return the job. `open_job` then makes it count."""
    job = new_job_id(after=open_jobs(store).get(record.name, []))
    ticket = Ticket(
        **order.terms(job=job), sweep=record.name, work=work.put(store, f"jobs/work/{job}"), batches=work.part_count
    )
    follows = ending.job if (ending := last_ending(store, record.name)) else None
    return Job(ticket=ticket, record=record, scenarios=len(work), report=report, launched=time.time(), follows=follows)


def open_job(store: Objects, job: Job) -> None:
    """Store a job's record, and drop the sweep's earlier jobs. Two launchers never drop each other's."""
    sweep, own = job.ticket.sweep, job.ticket.job
    write(store, _key(sweep, own), job.model_dump_json().encode())
    drop_jobs(store, sweep, [other for other in open_jobs(store).get(sweep, []) if other < own])


def get_job(store: Objects, sweep: str, job: str) -> Job | None:
    """Return a job, or None if it is no longer open."""
    try:
        return Job.model_validate_json(store.read(_key(sweep, job)))
    except FileNotFoundError:
        return None
    except ValidationError:
        raise DamagedError(f"{store.address(_key(sweep, job))} is damaged. Run the study file again.") from None


def current_job(store: Objects, sweep: str) -> Job | None:
    """Return the sweep's open job, or None if it has none that can be read."""
    with suppress(DamagedError):
        if jobs := open_jobs(store).get(sweep):
            return get_job(store, sweep, jobs[-1])
    return None


def get_work(store: Objects, ticket: Ticket) -> ScenarioList:
    """Return the job's scenarios, a part for each batch."""
    return ScenarioList.get(store, f"jobs/work/{ticket.job}", ticket.work)


def drop_jobs(store: Objects, sweep: str, jobs: Iterable[str]) -> None:
    for job in jobs:
        for key in [_key(sweep, job), *store.keys(f"jobs/work/{job}")]:
            store.delete(key)


def end_job(
    store: Objects, sweep: str, job: str, state: Literal["finished", "cancelled", "failed"], message: str = ""
) -> None:
    """Record how a job has ended, and drop it. This does nothing to a job that has ended already."""
    if job in open_jobs(store).get(sweep, []):
        ending = Ending(job=job, state=state, message=message, time=time.time())
        write(store, ending_key(sweep), ending.model_dump_json().encode())
        drop_jobs(store, sweep, [job])


def last_ending(store: Objects, sweep: str) -> Ending | None:
    try:
        return Ending.model_validate_json(store.read(ending_key(sweep)))
    except (FileNotFoundError, ValidationError):
        return None


def ending_key(sweep: str) -> str:
    return f"jobs/ended/{path_name(sweep)}.json"


def _key(sweep: str, job: str) -> str:
    return f"jobs/open/{path_name(sweep)}/{job}.json"


def put_survey(store: Objects, job: str, survey: Survey) -> None:
    """Store the launcher's survey of its files. It lies with the job's scenarios, and is dropped with them."""
    write(store, _survey_key(job), survey.model_dump_json().encode())


def get_survey(store: Objects, job: str) -> Survey:
    try:
        return Survey.model_validate_json(store.read(_survey_key(job)))
    except (FileNotFoundError, ValidationError):
        raise DamagedError(
            f"{store.address(_survey_key(job))} is missing or damaged. Run the study file again."
        ) from None


def _survey_key(job: str) -> str:
    return f"jobs/work/{job}/survey.json"
