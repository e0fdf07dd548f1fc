"""What windpool tells a user: input faults, notices, alarms and the sentences of a finding."""

from typing import Any, Self


class Message(str):
    """A sentence, with a code that says what kind it is and the values that it quotes.

    It is a string, so it prints, joins and is stored as one. Programs and tests read `code` and `values`, which stay
    the same when the wording changes.

    >>> gap = Message("gap", "demand lacks 30 steps.", series="demand", steps=30)
    >>> gap.code, gap.values["steps"], gap.under("[data]")
    ('gap', 30, '[data]: demand lacks 30 steps.')
    """

    code: str
    values: dict[str, Any]

    def __new__(cls, code: str, sentence: str, /, **values: Any) -> Self:
        message = super().__new__(cls, sentence)
        message.code, message.values = code, values
        return message

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    @property
    def advice(self) -> str:
        """What whoever ran the sweep can do about an alarm. It is left out of what is made for other readers."""
        return str(self.values.get("advice", ""))

    def reworded(self, sentence: str, **values: Any) -> "Message":
        """Return the same message with another sentence, and perhaps further values."""
        return Message(self.code, sentence, **self.values | values)

    def under(self, place: str) -> "Message":
        """Return the same message, led by the key or the file that it is about."""
        return self.reworded(f"{place}: {self}", place=f"{place}: {self.values.get('place', '')}".removesuffix(": "))
