"""A launcher's survey of its files in the store. It lies with the job's scenarios, and is dropped with them."""

from pydantic import ValidationError

from windpool_shared.errors import DamagedError
from windpool_shared.own.survey import Survey
from windpool_shared.store.objects import Objects, write


def put_survey(store: Objects, job: str, survey: Survey) -> None:
    write(store, _key(job), survey.model_dump_json().encode())


def get_survey(store: Objects, job: str) -> Survey:
    try:
        return Survey.model_validate_json(store.read(_key(job)))
    except (FileNotFoundError, ValidationError):
        raise DamagedError(f"{store.address(_key(job))} is missing or damaged. Run the study file again.") from None


def _key(job: str) -> str:
    return f"jobs/work/{job}/survey.json"
