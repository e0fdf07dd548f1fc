"""One shard of a sweep: which scenarios it has to solve, and whether it is the one to collect.

A shard marks its end, and only then looks for the marks of the others. So of those that end together, at least one
sees that none is left. They then elect one collector in the same way, and no conditional write is needed.
"""

import itertools
import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pyarrow.compute as pc

from windpool.collect.attempts import StoredAttempts
from windpool.dispatch.splitting import Shard, shard_numbers
from windpool.study_file.checking import CheckedStudy
from windpool.sweeps.holds import live_holders
from windpool.sweeps.registering import settings_of
from windpool.sweeps.shard_records import Kind, Mark, Round, ShardRecord, has_finished, mark_key
from windpool_shared.arrays import Flags
from windpool_shared.errors import RunError
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, quoted
from windpool_shared.store import Objects
from windpool_shared.store.objects import write
from windpool_shared.store.versions import NameLostError

_log = logging.getLogger("windpool")
_LOOK_SECONDS = 5
_ELECTION_SECONDS = 0.1


class ShardRun:
    """One run of one shard. Call `start` once the name is taken, `end` after solving, and then `election`."""

    def __init__(
        self, store: Objects, checked: CheckedStudy, shard: Shard, stored: StoredAttempts, force: bool
    ) -> None:
        self._store, self._checked, self._name, self._shard = store, checked, checked.name, shard
        self._run = ""
        self._record: ShardRecord | None = None
        self._next_look = time.monotonic() + _LOOK_SECONDS
        self._numbers, found = shard_numbers(checked, shard.total), Round(store, checked.name)
        self._forced_since = self._start_of_forcing(found) if force else None
        self.part: Flags = self._numbers == shard.number
        unsettled = np.ones(len(self.part), dtype=bool) if force else stored.unsettled(checked.scenarios.ids)
        self._awaited: list[int] = np.unique(self._numbers[unsettled]).tolist()
        self.pending: Flags = self.part & unsettled & ~self._forced_already(found, stored)
        """The scenarios that this run has to solve."""
        if self.pending.any() and self._is_spent(found):
            found.drop()

    def start(self, run: str) -> None:
        """Join the round. A shard that has no work, and that no other waits for, leaves no trace."""
        self._run = run
        if self.pending.any() or self._is_awaited(Round(self._store, self._name)):
            self._record = ShardRecord(
                shard=self._shard,
                run=run,
                settings=settings_of(self._checked),
                awaited=self._awaited,
                forced_since=self._forced_since,
            )
            self._save()

    def note(self, notice: Message) -> None:
        """Store a notice at once, so that it reaches the sweep's record even if this run is killed."""
        if self._record and self._is_in_round():
            self._record.notices.append(str(notice))
            self._save()

    def check(self) -> None:
        """Raise NameLostError if --replace has dropped the round. This may be called often."""
        if time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + _LOOK_SECONDS
            self._is_in_round()

    def end(self, hidden_failures: Counter[tuple[str, str]]) -> None:
        if self._record and self._is_in_round():
            self._record.settings = settings_of(self._checked)
            self._record.hidden_failures = [(*cause, count) for cause, count in hidden_failures.items()]
            self._save()
            write(self._store, self._key("ended"), b"")

    @contextmanager
    def election(self) -> Iterator[Round | None]:
        """Yield the round if this run is to collect it, and close it after the block. Else say why not, with None."""
        if reason := self._reason_not_to_collect(Round(self._store, self._name)) or self._bid():
            _log.warning(reason)
            yield None
            return
        # Another may have won, collected and left since the first look.
        if reason := self._reason_not_to_collect(found := Round(self._store, self._name)):
            _log.warning(reason)
            self._withdraw()
            yield None
            return
        yield found
        found.drop()

    def reopen(self, lacking: Flags) -> RunError:
        """Have the shards of these scenarios, which have no answer, count as missing. Returns the error to raise."""
        numbers = np.unique(self._numbers[lacking]).tolist()
        self._record = self._record or ShardRecord(
            shard=self._shard, run=self._run, settings=settings_of(self._checked), awaited=[], forced_since=None
        )
        self._record.awaited = sorted({*self._record.awaited, *numbers})
        self._save()
        write(self._store, self._key("ended"), b"")
        for mark in Round(self._store, self._name).marks("ended"):
            if mark.shard.number in numbers:
                self._store.delete(mark.key)
        self._withdraw()
        return RunError(
            f"The answers to {counted(int(lacking.sum()), 'scenario')} were lost or outdated during the run, so the "
            f"tables stay as they are. {_missing(numbers, self._shard.total)}"
        )

    def _start_of_forcing(self, found: Round) -> float:
        """Return the present time, or that of the forced run of this shard that was killed and is now resumed."""
        number = self._shard.number
        was_killed = number not in found.ended or any(mark.shard == self._shard for mark in found.marks("collecting"))
        earlier = found.latest.get(number)
        if earlier and was_killed and earlier.shard == self._shard and earlier.forced_since is not None:
            return earlier.forced_since
        return time.time()

    def _forced_already(self, found: Round, stored: StoredAttempts) -> Flags:
        """Flag the scenarios that a forced run of this shard had answered before it was killed."""
        earlier = found.latest.get(self._shard.number) if self._forced_since else None
        if not earlier or earlier.forced_since != self._forced_since:
            return np.zeros(len(self.part), dtype=bool)
        table = stored.table
        is_fresh = pc.and_(table["settled"], pc.greater_equal(table["finished"], self._forced_since))
        return np.asarray(pc.is_in(self._checked.scenarios.ids, table["scenario"].filter(is_fresh)).to_numpy(), bool)

    def _is_spent(self, found: Round) -> bool:
        """Return whether these are the leavings of a round that has its tables, as after a kill of its collector."""
        return has_finished(self._store, self._name) and (bool(found.marks("collecting")) or not found.left)

    def _is_awaited(self, found: Round) -> bool:
        return self._shard.number in found.left and not self._is_spent(found)

    def _is_in_round(self) -> bool:
        """Return False if a run without shards has finished the sweep. Raises NameLostError if it was replaced."""
        with suppress(FileNotFoundError):
            return bool(self._store.read(self._key("json")))
        if has_finished(self._store, self._name, settings_of(self._checked)):
            return False
        raise NameLostError(self._name)

    def _reason_not_to_collect(self, found: Round) -> Message | None:
        if rivals := self._live_rivals(found, "collecting"):
            return _collecting(rivals[0].shard)
        # This is asked after the listing, since the tables are made before the round's keys are deleted.
        is_finished = has_finished(self._store, self._name, settings_of(self._checked))
        if is_finished and not found.records:
            text = f"Shard {self._shard} is done, and so is the sweep: see windpool status."
            return Message("sweep-finished", text, sweep=self._name)
        if is_finished and any(mark.run != self._run for mark in found.marks("collecting")):
            # Its collector was killed after the tables, so the report may be missing.
            return None
        if left := found.left if found.records else [one for one in self._awaited if one != self._shard.number]:
            text = (
                f"Shard {self._shard} is done. {quoted(self._name)} awaits {_shards(left)} of {self._shard.total}, "
                "and the last to end makes the tables."
            )
            return Message("shards-remain", text, shards=left, count=self._shard.total)
        return None

    def _bid(self) -> Message | None:
        """Offer to collect. Returns None if this run has won, and else who collects.

        Each bids before it looks, so of two bidders at least one sees the other. A later run gives way to an earlier
        one. An earlier one waits to learn whether the later one has given way, or has won without seeing it.
        """
        write(self._store, self._key("bid"), b"")
        while True:
            found = Round(self._store, self._name)
            bids = self._live_rivals(found, "bid")
            if ahead := self._live_rivals(found, "collecting") or [bid for bid in bids if bid.run < self._run]:
                self._withdraw()
                return _collecting(ahead[0].shard)
            if not bids:
                write(self._store, self._key("collecting"), b"")
                return None
            time.sleep(_ELECTION_SECONDS)

    def _live_rivals(self, found: Round, kind: Kind) -> list[Mark]:
        marks = [mark for mark in found.marks(kind) if mark.run != self._run]
        alive = {holder.run for holder in live_holders(self._store, self._name)} if marks else set()
        return [mark for mark in marks if mark.run in alive]

    def _withdraw(self) -> None:
        self._store.delete(self._key("collecting"))
        self._store.delete(self._key("bid"))

    def _save(self) -> None:
        if self._record:
            write(self._store, self._key("json"), self._record.model_dump_json().encode())

    def _key(self, kind: Kind) -> str:
        return mark_key(self._name, self._shard, self._run, kind)


def shard_notices(store: Objects, name: str) -> list[Message]:
    """Say which shards of a sweep are running, and which are missing. Empty unless it is being run in shards."""
    if not (found := Round(store, name)).is_open or not found.records:
        return []
    total, holders = found.records[-1].shard.total, live_holders(store, name)
    alive = {holder.shard.number for holder in holders if holder.shard}
    running, missing = [one for one in found.left if one in alive], [one for one in found.left if one not in alive]
    notices = []
    if running:
        text = f"Running: {_shards(running)} of {total}."
        notices.append(Message("shards-running", text, shards=running, count=total))
    if missing:
        notices.append(_missing(missing, total))
    if found.left:
        return notices
    runs = {holder.run for holder in holders}
    if collectors := [mark for mark in found.marks("collecting") if mark.run in runs]:
        return [_collecting(collectors[0].shard)]
    shard = (found.marks("collecting") or found.marks("json"))[-1].shard
    text = (
        f"All shards have ended, but the tables are not made. If none is about to do that, run --shard {shard} again."
    )
    return [Message("shards-uncollected", text, count=total)]


def _missing(numbers: list[int], total: int) -> Message:
    text = (
        f"Missing: {_shards(numbers)} of {total}. Run any that is not queued, with --shard {numbers[0]}/{total}, "
        f"or in SLURM with --array={_ranges(numbers)}"
    )
    return Message("shards-missing", text, shards=numbers, count=total)


def _collecting(shard: Shard) -> Message:
    text = f"All shards have ended, and shard {shard} makes the tables. If that is killed, run it again."
    return Message("shard-collecting", text, shard=shard.number, count=shard.total)


def _shards(numbers: list[int]) -> str:
    return f"shard{'s' if len(numbers) > 1 else ''} {_ranges(numbers).replace(',', ', ')}"


def _ranges(numbers: Iterable[int]) -> str:
    """Return ascending numbers as batch systems take them: "2,5-9"."""
    groups = itertools.groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in group] for _, group in groups]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ",".join(map(str, run)) for run in runs)
