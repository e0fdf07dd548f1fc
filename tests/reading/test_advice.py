"""Each message that suggests a key is provoked and followed, and must lead to the clean file's answer."""

import ast

import numpy as np
import pytest

from tests.reading.advice import files, gaps, sites, weather  # noqa: F401  Each adds its cases.
from tests.reading.advice.trials import CASES
from tests.reading.forms import lines_in
from tests.reading.suggestions import suggestions, suggestions_in
from windpool_shared.errors import InputError


def untried(found, cases):
    return [one for one in found if not any(one.fits(case.module, case.phrase) for case in cases)]


def test_every_message_that_suggests_a_key_has_a_case():
    assert untried(suggestions(), CASES) == [], "Add a case in tests/reading/advice/."


def test_a_message_without_a_case_is_found():
    for one in suggestions():
        assert untried([one], [case for case in CASES if not one.fits(case.module, case.phrase)]) == [one]
    for code in ('f"Try {line(keys)}."', "advice = line(keys)", "map(line, both)", 'add("Check stamps.")'):
        assert len(untried(suggestions_in("stamps", ast.parse(code)), CASES)) == 1


def attempt(trial, keys):
    try:
        return trial.answer(**keys)
    except InputError as error:
        return None, error.faults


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
    (suggestion,) = (one for one in suggestions() if one.fits(case.module, case.phrase))
    trial = case.make()
    before, messages = attempt(trial, trial.given)
    message = next(filter(suggestion.is_in, messages), None)
    assert message, messages
    pasted = lines_in(trial.filled_in(message)) if suggestion.offers_lines else []
    assert pasted or not suggestion.offers_lines
    for keys, clean in zip([*pasted, *trial.typed], trial.clean, strict=True):
        found, notices = trial.answer(**trial.given | keys)
        expected = trial.answer(**clean)[0]
        assert is_same(found, expected), (message, keys, notices)
        assert not is_same(before, expected), "The case needs no advice."
