"""A run whose scenarios go to a fleet's workers."""

import logging
from typing import TYPE_CHECKING

from windpool.study_file.checking import CheckedStudy
from windpool.sweeps.holds import NameHold
from windpool.sweeps.registering import (
    Registered,
    precompute,
)
from windpool.sweeps.run_options import RunOptions
from windpool_shared.messages import Message
from windpool_shared.orders import Order
from windpool_shared.store import Objects
from windpool_shared.store.sweeps import get_sweep

if TYPE_CHECKING:
    from windpool_shared.fleet.broker import Broker

_log = logging.getLogger("windpool")


def run_on_fleet(
    broker: "Broker",
    store: Objects,
    hold: NameHold,
    order: Order,
    checked: CheckedStudy,
    registered: Registered,
    options: RunOptions,
) -> bool:
    """Launch or join the sweep's job, and follow it unless detached. Returns False if a fleet has nothing to do."""
    from windpool.dispatch import fleet

    record, pending = registered.record, registered.pending
    job = None if options.force else fleet.join(broker, store, record, order, options.report)
    if job is None and not pending.any():
        return False
    if "://" not in order.store and not broker.on_loopback:
        _log.warning(
            Message(
                "folder-store-on-fleet",
                f"The store is a folder, so every worker must see it as {order.store}. Else give --store s3://….",
                store=order.store,
            )
        )
    if job is None:
        precompute(store, checked)
        job = fleet.launch(broker, store, record, order, checked, pending, options.report, options.force)
    elif checked.tracker:
        # A file that no worker has read yet may have been edited since the launch.
        checked.tracker.publish(store, job.ticket.job)
    # From here on the job holds the name.
    hold.release()
    if options.detach:
        fleet.tell_of_workers(broker, job.ticket)
    else:
        fleet.follow(broker, store, job, options.wait)
        if checked.tracker:
            checked.tracker.confirm(get_sweep(store, record.name).inputs)
    return True
