"""The currency of a study's money: as [data] gives it, or as the price files' headings state it."""

import re
from collections.abc import Iterable

from windpool.reading.words import CURRENCY_CODES
from windpool_shared.errors import refusal
from windpool_shared.phrases import quoted

_SIGNS = {"€": "EUR", "£": "GBP", "₺": "TRY", "₹": "INR", "US$": "USD", "R$": "BRL", "ZŁ": "PLN"}
"""Those that stand for one currency only, which $, ¥ and kr do not."""
_WORDS = {"TL": "TRY", "EURO": "EUR", "EUROS": "EUR", "RMB": "CNY"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
"""Splits SpotPriceEUR and price_eur_mwh, but not COUNTRY."""


def currency_code(value: object) -> str:
    """Return `[data] currency` in its standard spelling."""
    text = value.strip().upper() if isinstance(value, str) else ""
    code = (_SIGNS | _WORDS).get(text, text)
    if not re.fullmatch("[A-Z]{3}", code):
        raise refusal(
            "not-a-currency",
            f'{quoted(value)} will not do. Give a currency\'s ISO 4217 code of three letters, like "EUR" or "USD".',
            value=value,
        )
    return code


def stated_currencies(heading: str) -> set[str]:
    """Return the ISO codes of the currencies that a heading names."""
    words = {word.upper() for word in _WORD.findall(heading)}
    codes = {_WORDS.get(word, word) for word in words & {*CURRENCY_CODES.split("|"), *_WORDS}}
    return codes | {
        code for sign, code in _SIGNS.items() if re.search(rf"(?<![A-Z]){re.escape(sign)}", heading.upper())
    }


def in_currency(code: str, heading: str, headers: Iterable[str]) -> str | None:
    """Return the header that differs from a heading only in stating this currency, if there is one."""

    def other_words(text: str) -> set[str]:
        return {word.upper() for word in _WORD.findall(text) if not stated_currencies(word)}

    alike = (header for header in headers if other_words(header) == other_words(heading))
    return next((header for header in alike if stated_currencies(header) == {code}), None)
