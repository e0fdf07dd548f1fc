"""What was assumed, filled or dropped while reading."""

from typing import Any

from windpool_shared.messages import Message
from windpool_shared.phrases import counted


class Notes:
    """Gathers the notices of one reading. The same notice about many files is told once."""

    def __init__(self) -> None:
        self._files: dict[Message, dict[str, None]] = {}
        self.applied: set[tuple[str, str, str]] = set()
        """The entries of where and rename that found their column: the option, the files' key, the column."""
        self.weather_years = False
        """Whether a file holds weather years, which need not follow each other."""

    def add(self, code: str, sentence: str, file: str = "", /, **values: Any) -> None:
        """Add a notice, whose sentence follows the name of the `file` if there is one."""
        self._files.setdefault(Message(code, sentence, **values), {})[file] = None

    def extend(self, other: "Notes") -> None:
        self.applied |= other.applied
        self.weather_years |= other.weather_years
        for notice, files in other._files.items():
            self._files.setdefault(notice, {}).update(files)

    def messages(self) -> list[Message]:
        """Return the notices. Those about files are led by their names, and have them as the value `files`."""
        messages = []
        for notice, files in self._files.items():
            first, *others = files
            place = f"{first} and {counted(len(others), 'other')}" if others else first
            messages.append(notice.reworded(f"{place}: {notice}", files=list(files)) if place else notice)
        return messages
