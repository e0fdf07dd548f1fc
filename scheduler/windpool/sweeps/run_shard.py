"""A run of one shard, as a task of a batch system's job array makes it."""

import logging
from collections import Counter
from functools import partial

from windpool.collect.attempts import StoredAttempts
from windpool.dispatch.local import solve_here
from windpool.dispatch.splitting import Shard
from windpool.study_file.checking import CheckedStudy
from windpool.sweeps.holds import NameHold
from windpool.sweeps.registering import (
    precompute,
    store_scenarios,
    tell_counts,
    with_inputs,
)
from windpool.sweeps.run_locally import collect_here, count_hidden_failures, tell_of_ranking, telling_once
from windpool.sweeps.run_options import RunOptions
from windpool.sweeps.shards import ShardRun
from windpool.sweeps.sweep import RunOutcome, Sweep
from windpool_shared.orders import Order
from windpool_shared.store import Objects
from windpool_shared.store.snapshot import until_whole
from windpool_shared.store.versions import latest_run, put_run

_log = logging.getLogger("windpool")


def run_shard(
    store: Objects,
    hold: NameHold,
    order: Order,
    checked: CheckedStudy,
    stored: StoredAttempts,
    shard: Shard,
    options: RunOptions,
) -> Sweep:
    """Solve what is new in one shard, and collect the sweep if no other shard is left."""
    record, own = store_scenarios(store, checked), ShardRun(store, checked, shard, stored, options.force)
    count, hidden_failures = int(own.pending.sum()), Counter[tuple[str, str]]()
    record = hold.take(record, has_work=count > 0)
    own.start(record.run)
    tell_counts(f"{record.name}, shard {shard}", int(own.part.sum()), count)

    def keep_name() -> None:
        hold.keep(checked.tracker.inputs if checked.tracker else None)
        own.check()

    if count:
        precompute(store, checked, only=own.pending)
        stretches, tell = [(checked.scenarios.parts(own.pending), count)], telling_once(checked, own.note)
        statuses = solve_here(order, checked, stretches, options.jobs, tell, keep_name, options.threads)
        _log.info(f"Shard {shard} has {', '.join(f'{number:,} {status}' for status, number in statuses.items())}.")
        if options.force:
            hidden_failures = count_hidden_failures(store, with_inputs(record, checked), stored, own.pending)
    own.end(hidden_failures)
    with own.election() as ended:
        if ended is None:
            return Sweep(store, record.name, solved=count)
        if checked.tracker:
            # This takes in the files that only other shards have read, as they are on this machine.
            checked.partition(store)
        record = with_inputs(record, checked).with_notices(ended.notices)
        record = record.model_copy(update={"run": latest_run(store, record)})
        # Should this run be killed now, `collect` finds every shard's notices there.
        put_run(store, record)
        until_whole(partial(collect_here, store, record, checked, options, own))
    outcome = RunOutcome(record.settings, Counter())
    for status, message, failed in (cause for one in ended.latest.values() for cause in one.hidden_failures):
        outcome.hidden_failures[status, message] += failed
    tell_of_ranking(store, record.name, outcome)
    return Sweep(store, record.name, solved=count, outcome=outcome)
