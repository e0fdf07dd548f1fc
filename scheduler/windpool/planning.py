"""What a run would do."""

from dataclasses import dataclass

from windpool.attempts import best_attempts
from windpool.checking import check_study
from windpool.settings import PathLike, store_location
from windpool.study_file import StudyLike, read_study
from windpool_shared.store import NoStoreError, open_store
from windpool_shared.store.batches import Shelf


@dataclass(frozen=True)
class Plan:
    name: str
    study: str
    scenarios: int
    new: int
    """How many of the scenarios a run would solve."""
    reading: str
    """How the data was read, as text."""
    notices: tuple[str, ...]
    """Whatever was assumed, filled or dropped, and anything suspect."""


def plan(study: StudyLike, *, store: PathLike | None = None) -> Plan:
    """Check a study and read its data. Nothing is solved, and nothing is written."""
    checked = check_study(read_study(study))
    count, notices = len(checked.scenarios), checked.notices
    try:
        objects = open_store(store_location(store))
    except NoStoreError:
        new = count
    else:
        shelf = Shelf(objects, checked.study.name, checked.study.revision, checked.data.dataset.digest)
        attempts = best_attempts(shelf, checked.scenarios)
        new, notices = int(attempts.unsettled(count).sum()), notices + attempts.damage_notices()
    return Plan(checked.name, checked.study.name, count, new, checked.data.summary.text(), tuple(notices))
