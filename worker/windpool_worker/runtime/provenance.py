"""What a batch of a user's model rests on: storing that with it, and refusing to solve with the wrong files."""

import math
import time

from windpool_shared.errors import OutdatedError, RunError
from windpool_shared.messages import Message
from windpool_shared.orders import Batch
from windpool_shared.own.fingerprints import fingerprint
from windpool_shared.own.inputs import Basis, Observation
from windpool_shared.own.places import Places
from windpool_shared.own.recording import Recorder
from windpool_shared.own.survey import Survey
from windpool_shared.phrases import listed
from windpool_shared.store.batches import Partition
from windpool_shared.store.jobs import get_survey

_MOST_NAMED = 5
_SECONDS_BETWEEN_LOOKS = 5.0
_PROGRAMS_NOTICE = Message(
    "starts-programs",
    "The function starts other programs, and the files that those read cannot be seen. "
    'Name them in the study file, as in inputs = ["data/*"], so that an edit makes the work new.',
)


class Provenance:
    """Records the modules, files and libraries that a user's model uses in one solver process."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._chain: list[Basis] = []
        self._stored_on: tuple[str, str, str] | None = None
        """The store, the data set and the job for which the chain has been stored."""
        self._job = ""
        self._survey: Survey | None = None
        self._compared = 0
        """How many of the recorder's observations have been compared with the survey."""
        self._has_unsurveyed = False
        self._looked = -math.inf

    def begin(self, batch: Batch, partition: Partition) -> None:
        """Check, before a batch, that no file has changed since it was read, and fetch a new job's survey."""
        if batch.job != self._job:
            self._require_unchanged()
        if batch.job and (batch.job != self._job or not self._survey):
            self._job, self._survey = batch.job, get_survey(partition.store, batch.job)
            self._compared, self._has_unsurveyed = 0, False
        self.compare(batch, partition)

    def compare(self, batch: Batch, partition: Partition) -> None:
        """Raise RunError if, on a fleet, the function has used a file that differs from the launcher's."""
        if not self._survey or self._compared == len(self._recorder.seen):
            return
        seen = self._recorder.observations(start=self._compared)
        self._compared = len(self._recorder.seen)
        if not all(self._survey.covers(key) for key, _ in seen):
            self._has_unsurveyed, self._looked = True, -math.inf
        if self._survey.differences(seen):
            self._require_agreement(batch, partition)

    def seal(self, batch: Batch, partition: Partition) -> tuple[str, Basis | None]:
        """Store what the solved scenarios rest on. Returns its name, and what is new in it."""
        self._require_unchanged()
        if self._has_unsurveyed and time.monotonic() - self._looked > _SECONDS_BETWEEN_LOOKS:
            self._require_agreement(batch, partition)
        if basis := self._recorder.take_basis(self._chain[-1].digest() if self._chain else None):
            self._chain.append(basis)
        stored_before, self._stored_on = self._stored_on, None
        is_same_partition = stored_before == (batch.store, batch.data, batch.job)
        for one in self._chain[len(self._chain) - bool(basis) :] if is_same_partition else self._chain:
            partition.put_basis(one)
        self._stored_on = batch.store, batch.data, batch.job
        return self._chain[-1].digest(), basis

    def notices(self) -> list[Message]:
        recorder = self._recorder
        return [_PROGRAMS_NOTICE] if recorder.has_started_programs and not recorder.declared else []

    def _require_unchanged(self) -> None:
        if names := self._recorder.changed():
            raise OutdatedError(
                f"{listed(names, _MOST_NAMED)} keeps changing while the function reads it. Run again when it is "
                "at rest. If a library writes it for the function, have it written into a folder from tempfile."
            )

    def _require_agreement(self, batch: Batch, partition: Partition) -> None:
        """Compare with the launcher's files and, for those that it has not surveyed, with the other workers'."""
        survey, self._survey = get_survey(partition.store, batch.job), None
        own = Basis(outputs=self._recorder.outputs, made=self._recorder.made())
        learnt, _ = partition.bases(partition.batches(batch.job)).settle(survey.inputs.extended([own]))
        disputed = [one for one in self._recorder.observations() if survey.differences([one], learnt)]
        if not disputed:
            self._survey, self._looked = survey, time.monotonic()
            return
        other = "the launcher" if any(survey.covers(key) for key, _ in disputed) else "other workers"
        cause = (
            f"It declines {batch.origin}, because it differs from {other} in "
            f"{listed(survey.differences(disputed, learnt), _MOST_NAMED)}. Give it the launcher's version."
        )
        raise (RunError if self._is_current(disputed) else OutdatedError)(cause)

    def _is_current(self, seen: list[Observation]) -> bool:
        places = Places(self._recorder.places.source)
        return all(fingerprint(key, places) == value for key, value in seen)
