"""Why Gurobi does not take a model."""

from windpool_shared.messages import Message


class LicenceError(Exception):
    """Gurobi's licence is missing or has expired, or the server behind it is out of reach. That may pass."""

    def __init__(self, reason: Message) -> None:
        super().__init__(reason)
        self.reason = reason


class TooLargeError(LicenceError):
    """The licence works, but not for a model of this size."""
