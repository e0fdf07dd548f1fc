"""The state of a model's inputs as the launcher of a run finds it. Only answers that agree with it count."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.attempts import StoredAttempts
from windpool.own.surveying import survey
from windpool.progress import stage
from windpool_shared.errors import RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.own.description import OwnModel
from windpool_shared.own.fingerprints import fingerprint, listing, split_pattern
from windpool_shared.own.inputs import ABSENT, BEFORE_PATTERN, FILE, Basis, Inputs, Observation
from windpool_shared.own.places import CWD, MODEL, Places, normalized
from windpool_shared.own.recording import Recorder
from windpool_shared.own.survey import Survey
from windpool_shared.phrases import listed, quoted
from windpool_shared.store import Objects
from windpool_shared.store.bases import basis_of
from windpool_shared.store.batches import Partition
from windpool_shared.store.jobs import put_survey

_MOST_NAMED = 5


def declared_patterns(given: object, folder: Path, model: OwnModel) -> tuple[str, ...]:
    """Check the study file's `inputs`, and name each pattern so that a worker finds it too."""
    patterns = [given] if isinstance(given, str) else given
    if not isinstance(patterns, list) or not all(isinstance(one, str) and one.strip(" ./") for one in patterns):
        raise refusal("bad-inputs", 'give a list of files or patterns, as in inputs = ["data/*"].')
    places, subjects = Places(model.source), []
    for text in patterns:
        path = Path(text.replace("\\", "/")).expanduser()
        start, pattern = split_pattern(str(path))
        if not listing(found := normalized(folder / start), pattern):
            raise refusal(
                "input-matches-nothing",
                f"nothing matches {quoted(text, 200)}. Its path counts from the study file.",
                pattern=text,
            )
        # A module that is named by its import may lie anywhere, so only a model's file is sure to be near its data.
        name = (
            found.as_posix() if path.is_absolute() else places.name_from(CWD if model.source.module else MODEL, found)
        )
        subjects.append(f"{name}{BEFORE_PATTERN}{pattern}")
    return tuple(sorted(set(subjects)))


class InputTracker:
    """Keeps `inputs`: first what loading the model uses, then also what stored answers and this run have used."""

    def __init__(self, model: OwnModel, declared: tuple[str, ...]) -> None:
        self._model, self._places = model, Places(model.source)
        self.inputs = Inputs(declared=declared).extended([Basis(seen=tuple(Recorder(self._places, declared).seen))])
        self._add_as_found([model.loading])
        self._disputed: list[Observation] = []
        self._survey: Survey | None = None

    def on(self, partition: Partition) -> Partition:
        """Return the partition with only the batches that agree with this machine's files."""
        bases = partition.bases(partition.batches())
        self._add_as_found(list(bases.by_digest.values()))
        self.inputs, _ = bases.settle(self.inputs.model_copy(update={"outdated": bases.outdated(self.inputs)}))
        return replace(partition, inputs=self.inputs)

    def absorb(self, basis: Basis) -> None:
        """Take in what a solver process has used. Raises RunError if a file has changed since the run first saw it."""
        self.inputs = self.inputs.extended([basis])
        disputed = [one for one in basis.seen if self.inputs.differences([one])]
        # That a file has appeared may yet be explained, by a process that has written it and not said so.
        self._disputed += disputed
        known = self.inputs.fingerprints
        self._refuse(
            [(key, value) for key, value in disputed if key.startswith(FILE) and ABSENT not in (value, known[key])]
        )

    def finish(self) -> None:
        self._refuse(self._disputed)

    def publish(self, store: Objects, job: str) -> None:
        """Give the workers of a job what they need to compare their files with this machine's."""
        with stage("listing the model's files"):
            self._survey = survey(self._model.source, self.inputs)
        put_survey(store, job, self._survey)

    def confirm(self, used: Inputs | None) -> None:
        """Raise RunError if a fleet has used a file that the survey left out, and that is otherwise on this machine."""
        if used and self._survey:
            keys = [key for key in used.fingerprints if not self._survey.covers(key)]
            if names := used.differences((key, fingerprint(key, self._places)) for key in keys):
                raise RunError(
                    f"The workers differ from this machine in {listed(names, _MOST_NAMED)}, so the tables are not of "
                    "its files. Give them this machine's version, and run it again."
                )

    def notices(self, partition: Partition, pending: pa.ChunkedArray) -> Iterator[Message]:
        """Say which inputs keep stored answers from counting. For each scenario, its nearest answer is asked."""
        keys = partition.batches()
        objections = partition.bases(keys).objections(self.inputs)
        if not any(objections.values()):
            return
        stored = StoredAttempts.read(partition)
        causes = [objections.get(basis_of(key) or "", frozenset()) for key in stored.keys]
        kinds = sorted(set(filter(None, causes)), key=lambda names: (len(names), sorted(names)))
        numbers = {names: number for number, names in enumerate(kinds)}
        kind_of_attempt = np.repeat([numbers.get(names, -1) for names in causes], stored.sizes)
        positions = pc.index_in(stored.table["scenario"], pending).fill_null(-1).to_numpy()
        is_stale = (kind_of_attempt >= 0) & (positions >= 0) & stored.table["settled"].to_numpy()
        nearest = np.full(len(pending), len(kinds))
        np.minimum.at(nearest, positions[is_stale], kind_of_attempt[is_stale])
        if len(nearest := nearest[nearest < len(kinds)]):
            names = sorted({name for number in np.unique(nearest) for name in kinds[number]})
            answers = "1 stored answer does" if len(nearest) == 1 else f"{len(nearest):,} stored answers do"
            text = f"{answers} not count, because of a change to {listed(names, _MOST_NAMED)}."
            yield Message("inputs-changed", text, answers=len(nearest), inputs=names)

    def _add_as_found(self, bases: list[Basis]) -> None:
        keys = {key for basis in bases for key, _ in basis.seen} - self.inputs.fingerprints.keys()
        with stage("checking the model's inputs"):
            found = Basis(seen=tuple((key, fingerprint(key, self._places)) for key in sorted(keys)))
        self.inputs = self.inputs.extended([found, *(Basis(outputs=basis.outputs) for basis in bases)])

    def _refuse(self, seen: list[Observation]) -> None:
        if names := self.inputs.differences(seen):
            raise RunError(
                f"{listed(names, _MOST_NAMED)} changed during the run, and answers from before and after are never "
                "mixed. Run it again."
            )
