"""The failures that reach users as messages instead of tracebacks."""

import errno
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from windpool_shared.messages import Message


class InputError(ValueError):
    """Something that the user gave is wrong, and no work was queued.

    Attributes
    ----------
    faults
        A message for each fault, which names its place and what to do. Each is a string that also has a `code`, and
        the `values` that it quotes.

    Examples
    --------
    >>> try:
    ...     windpool.plan({"study": "portfolo"})
    ... except windpool.InputError as error:
    ...     print(error.faults[0])
    study: there is no study "portfolo". Did you mean "portfolio"?
    """

    def __init__(self, *faults: Message) -> None:
        super().__init__(*faults)
        # A user's own model may raise this with plain text.
        self.faults = tuple(one if isinstance(one, Message) else Message("other", str(one)) for one in faults)

    def __str__(self) -> str:
        return "\n".join(self.faults)


def refusal(code: str, sentence: str, /, **values: Any) -> InputError:
    """Return the error for one input fault, whose parts are those of a `Message`."""
    return InputError(Message(code, sentence, **values))


class RunError(RuntimeError):
    """The input was sound, but the store or a worker process failed. What was solved by then is stored.

    Examples
    --------
    >>> try:  # doctest: +SKIP
    ...     windpool.run("coast.toml", broker="redis://localhost:6379", store="s3://results/windpool")
    ... except windpool.RunError as error:
    ...     print(error)
    """


class DeniedError(RunError):
    """The store may not be written, or not read, by this user."""


class DamagedError(RunError):
    """Something in the store is damaged or missing. No retry helps, on any machine, until the study file is run."""


class OutdatedError(RunError):
    """A solver process may hold a user's file as it no longer is. A new process can solve the batch."""


class ReplacedError(RunError):
    """The version of a sweep that was being read has been cleared away. Reading again finds the new one."""

    def __str__(self) -> str:
        return f'The sweep "{self.args[0]}" was collected anew while it was being read. Try again.'


MACHINE_FAULTS = (InputError, RunError, ImportError, OSError)
"""What a worker meets when its settings, its installation, its machine or a service fails, and no scenario does."""


def cause_of(error: Exception) -> str:
    """Put a fault into words. Of one that nobody foresaw only the kind and place are told, as it may quote a secret."""
    if not isinstance(error, MACHINE_FAULTS):
        places = traceback.extract_tb(error.__traceback__)[-1:]
        where = "".join(f" in {Path(place.filename).name}, line {place.lineno}" for place in places)
        return f"windpool met an unexpected {type(error).__name__}{where}. Check the installation."
    if isinstance(error, ImportError):
        return f"A library cannot be loaded: {error}. Check the installation."
    if isinstance(error, OSError):
        return f"The system refused a request: {error}. Check the machine's disk, memory and permissions."
    return str(error).removeprefix("--store: ")


def write_failure(path: object, error: OSError, hint: str) -> InputError | RunError:
    """Return the error for a file that the user named. A full disk is no fault of the name, so `hint` is not for it."""
    if is_out_of_room(error):
        return RunError(f"{path} cannot be written: {error.strerror}. Free some space, or write elsewhere.")
    return refusal("cannot-write", f"{path} cannot be written: {error.strerror}. {hint}", path=str(path))


def is_out_of_room(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Faults:
    """Gathers input faults, so that one attempt shows them all."""

    def __init__(self) -> None:
        self._found: dict[Message, None] = {}

    def add(self, *faults: Message) -> None:
        self._found.update(dict.fromkeys(faults))

    @contextmanager
    def catching(self, place: str = "") -> Iterator[None]:
        """Record an InputError from the block, under `place`, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.add(*(fault.under(place) if place else fault for fault in error.faults))

    def raise_any(self) -> None:
        if self._found:
            raise InputError(*self._found)
