"""What was assumed, filled or dropped while reading."""

from windpool_shared.phrases import counted


class Notes:
    """The same note about many files is told once."""

    def __init__(self) -> None:
        self._sources: dict[str, dict[str, None]] = {}
        self.applied: set[tuple[str, str, str]] = set()
        """The entries of where and rename that found their column: the option, the files' key, the column."""
        self.weather_years = False
        """Whether a file holds weather years, which need not follow each other."""

    def add(self, text: str, source: str = "") -> None:
        self._sources.setdefault(text, {})[source] = None

    def extend(self, other: "Notes") -> None:
        self.applied |= other.applied
        self.weather_years |= other.weather_years
        for text, sources in other._sources.items():
            self._sources.setdefault(text, {}).update(sources)

    def lines(self) -> list[str]:
        lines = []
        for text, sources in self._sources.items():
            first, *others = sources
            place = f"{first} and {counted(len(others), 'other')}" if others else first
            lines.append(f"{place}: {text}" if place else text)
        return lines
