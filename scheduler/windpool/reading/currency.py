"""The currency of a study's money: as [data] gives it, or as the price files' headings state it."""

import re
from collections.abc import Mapping

from windpool.reading.notes import Notes
from windpool.reading.words import CURRENCY_CODES
from windpool_shared.phrases import listed, quoted

_SIGNS = {"€": "EUR", "£": "GBP", "₺": "TRY", "₹": "INR", "US$": "USD", "R$": "BRL", "ZŁ": "PLN"}
"""Those that stand for one currency only, which $, ¥ and kr do not."""
_WORDS = {"TL": "TRY", "EURO": "EUR", "EUROS": "EUR", "RMB": "CNY"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
"""Splits SpotPriceEUR and price_eur_mwh, but not COUNTRY."""


def currency_code(value: object) -> str:
    """`[data] currency` in its standard spelling."""
    text = value.strip().upper() if isinstance(value, str) else ""
    code = (_SIGNS | _WORDS).get(text, text)
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError(
            f'{quoted(value)} will not do. Give a currency\'s ISO 4217 code of three letters, like "EUR" or "USD".'
        )
    return code


def stated_currencies(heading: str) -> set[str]:
    words = {word.upper() for word in _WORD.findall(heading)}
    codes = {_WORDS.get(word, word) for word in words & {*CURRENCY_CODES.split("|"), *_WORDS}}
    return codes | {
        code for sign, code in _SIGNS.items() if re.search(rf"(?<![A-Z]){re.escape(sign)}", heading.upper())
    }


def settled_currency(given: str | None, headings: Mapping[str, str], notes: Notes) -> str | None:
    """`headings` has, for each key of [data] that names prices, what its files say of the column that was read."""
    stated = {key: codes for key, heading in headings.items() if (codes := stated_currencies(heading))}
    all_stated = set().union(*stated.values())
    each = listed(f"{key} in {' and '.join(sorted(codes))}" for key, codes in stated.items())
    if len(all_stated) > 1:
        notes.add(f"Suspect: by their headers, the prices differ in currency: {each}. Check columns.")
    elif given and all_stated - {given}:
        notes.add(
            f"Suspect: currency is {given}, but the headers give {each}. Nothing is converted, so the money is "
            "mislabelled. Check currency and columns."
        )
    return given or (all_stated.pop() if len(all_stated) == 1 else None)
