"""The errors for a model that Gurobi's licence does not let it take."""

from windpool_shared.messages import Message


class LicenceError(Exception):
    """Gurobi's licence is missing or has expired, or its server is out of reach. A later attempt may succeed."""

    def __init__(self, reason: Message) -> None:
        super().__init__(reason)
        self.reason = reason


class TooLargeError(LicenceError):
    """The licence works, but not for a model of this size."""
