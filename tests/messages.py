"""Reading what windpool says by its codes and values, so that no test depends on the wording."""

from contextlib import contextmanager

import pytest

import windpool
from windpool_shared.messages import Message


def codes(messages):
    return [message.code for message in messages]


def said(messages):
    """Return the values of the first message of each code."""
    return {message.code: message.values for message in reversed(list(messages))}


def told(finding):
    """Return the same for a finding's headline, its alarms, and those of its points whose answers are messages."""
    answers = [answer for _, answer in finding.points if isinstance(answer, Message)]
    return said([*finding.sentences, *finding.alarms, *answers])


def has(messages, code, /, **values):
    """Whether some message has this code and at least these values, which may be `pytest.approx`."""
    return any(
        message.code == code
        and all(name in message.values and message.values[name] == value for name, value in values.items())
        for message in messages
    )


@contextmanager
def refused(code, /, **values):
    """Insist that the block raises an InputError with such a fault."""
    with pytest.raises(windpool.InputError) as raised:
        yield raised
    assert has(raised.value.faults, code, **values), [(one.code, one.values, one) for one in raised.value.faults]
