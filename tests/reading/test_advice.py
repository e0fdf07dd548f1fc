"""Each message that suggests a key is provoked and followed, and must lead to the clean file's answer."""

import ast

import numpy as np
import pytest

from tests.layout_rules import ROOT
from tests.reading.advice import files, gaps, sites, weather  # noqa: F401  Each adds its cases.
from tests.reading.advice.trials import CASES
from tests.reading.forms import lines_of, messages_of
from windpool_shared.errors import InputError

FOLDERS = ("scheduler/windpool/reading", "shared/windpool_shared/data")


def advising_codes(source):
    """The codes of the messages that offer `lines` to paste, or that name in words the keys that it `suggests`."""
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        needs_a_key = getattr(call.func, "id", "") in ("KeyNeededError", "SuspectedSitesError")
        if needs_a_key or {keyword.arg for keyword in call.keywords} & {"lines", "suggests"}:
            yield from [argument.value for argument in call.args if isinstance(argument, ast.Constant)][:1]


def test_every_message_that_suggests_a_key_has_a_case():
    sources = (path.read_text("utf-8") for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))
    found = {code for source in sources for code in advising_codes(source)}
    assert found == {case.code for case in CASES}, "Add a case in tests/reading/advice/."


@pytest.mark.parametrize(
    "source", ['KeyNeededError("new", text, keys)', 'refusal("new", "Try.", lines=[keys])', 'add("new", suggests=[])']
)
def test_a_message_that_suggests_a_key_is_found(source):
    assert list(advising_codes(source)) == ["new"]


def attempt(trial, keys):
    try:
        return trial.answer(**keys)
    except InputError as error:
        return None, messages_of(error)


def is_same(found, expected):
    return (
        found is not None
        and found.keys() == expected.keys()
        and all(np.shape(found[name]) == np.shape(one) for name, one in expected.items())
        and all(
            np.allclose(found[name], one, rtol=1e-9, equal_nan=True)
            if isinstance(one, np.ndarray)
            else found[name] == one
            for name, one in expected.items()
        )
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.make.__name__)
def test_the_advice_leads_to_the_clean_files_answer(case):
    trial = case.make()
    before, messages = attempt(trial, trial.given)
    message = next((one for one in messages if one.code == case.code), None)
    assert message, messages
    pasted = lines_of([message], trial.filled_in)
    assert pasted or trial.typed
    for keys, clean in zip([*pasted, *trial.typed], trial.clean, strict=True):
        found, notices = trial.answer(**trial.given | keys)
        expected = trial.answer(**clean)[0]
        assert is_same(found, expected), (message, keys, notices)
        assert not is_same(before, expected), "The case needs no advice."
