"""The process in which a worker runs the collector: an order on standard input, a receipt on standard output."""

import sys

from windpool_shared.errors import MACHINE_FAULTS
from windpool_shared.orders import AuditOrder, Receipt

COMMAND = (sys.executable, "-P", "-m", __name__)


def main() -> None:
    try:
        # Imported here, so that a worker, which only needs the command, loads no library of tables and figures.
        from windpool.dispatch.audit import audit

        receipt = audit(AuditOrder.model_validate_json(sys.stdin.buffer.read()))
    except MACHINE_FAULTS as error:
        receipt = Receipt.of_failure(error)
    sys.stdout.buffer.write(receipt.model_dump_json().encode())


if __name__ == "__main__":
    main()
