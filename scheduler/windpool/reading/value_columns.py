"""Which of a table's columns holds the values, where no column is a site."""

import re

import numpy as np

from windpool.reading import behaviour, non_sites, words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.currency import stated_currencies
from windpool.reading.locate import SITE
from windpool.reading.notes import Notes
from windpool.reading.numbers import Numbers
from windpool.reading.spec import Options
from windpool.reading.table import Table
from windpool_shared.data.dataset import IMBALANCE_KEYS, OUTPUT_KEYS
from windpool_shared.errors import InputError, refusal
from windpool_shared.phrases import line, listed, name_key, nearest, quoted, suggestion, words_of

_SAMPLED_ROWS = 600
_ALIKE = 0.2
_NOT_A_VALUE = words.any_of("capacity reactive")
_NOT_A_PRICE = words.NO_PRICE | words.VALUE["demand"] | words.any_of("wind solar generation production output")
_COMPONENTS = words.any_of("energy congestion loss losses")
_OUTPUT = words.ANY_VALUE | words.any_of("gen quantity")
_AT_THE_METER = words.any_of("ac active net")
_MONEY = words.VALUE["price"] | words.any_of("eur usd gbp cost")


def listed_columns(table: Table, columns: list[int], options: Options, site: str = "") -> list[int]:
    """Return those of the columns that the key `columns` names."""
    names = [name.replace(SITE, site) for name in options.column_names]
    return [column for column in columns if any(table.is_called(column, name) for name in names)]


def value_column(table: Table, columns: list[int], options: Options, site: str, notes: Notes) -> int:
    """Return the one column of values: named by `columns`, or alone, or named like the key or like any value."""
    if table.headings is not None:
        return len(table.columns) - 1
    named = listed_columns(table, columns, options, site)
    if len(named) == 1:
        return named[0]
    _refuse_equal_names(table, named)
    if "columns" in options.own:
        raise _not_one_column(table, columns, named, options)
    numeric = columns if len(columns) == 1 else [column for column in columns if table.holds_numbers(column)]
    if not numeric:
        sentence = f"{table.label} has no column of numbers beside its times. Give one with the {options.key}."
        raise refusal("no-column-of-values", sentence, file=table.label)
    filled = [column for column in numeric if not table.is_empty(column)] or numeric
    candidates = [column for column in filled if not words.is_other_quantity(table.names[column])] or filled
    candidates = [column for column in candidates if not holds_codes(table, column)] or candidates
    if len(candidates) == 1 and (len(numeric) == 1 or options.quantity != "price"):
        return candidates[0]
    choose = _price_column if options.quantity == "price" else _column_named_for
    column = candidates[0] if len(candidates) == 1 else choose(table, candidates, options)
    if column is None or table.names.count(table.names[column]) > 1:
        _refuse_equal_names(table, _may_be_prices(table, candidates) if options.quantity == "price" else candidates)
    if column is None:
        raise _which_column(table, candidates, options)
    if table.is_called(column, options.key):
        return column
    rivals = [table.names[other] for other in filled if other != column and table.names[other]]
    keys = setting(options, "columns", max(rivals, key=lambda name: words.fit(name, options.key), default=""))
    hint = f" If wrong, name another, like {line(keys)}." if rivals else ""
    notes.add(
        "column-taken",
        f"{table.column_name(column)} was taken for {options.key}.{hint}",
        table.label,
        column=table.names[column],
        key=options.key,
        lines=[keys] if rivals else [],
    )
    return column


def holds_codes(table: Table, column: int) -> bool:
    """Whether a column has whole numbers under a header such as NODE_ID or OPR_HR. "Group 2" may be a site."""
    last_word = re.split(r"[\W_]", name_key(table.names[column]))[-1]
    return last_word in words.CODE | {"interval"} and all(map(str.isdigit, table.sample(column)))


def _refuse_equal_names(table: Table, columns: list[int]) -> None:
    names = [table.names[column] for column in columns if table.names[column]]
    if twice := [name for name in names if names.count(name) > 1]:
        sentence = f"several columns are called {quoted(twice[0])}. Give it one header row, of distinct names."
        raise table.refusal("header-twice", sentence, header=twice[0])


def _not_one_column(table: Table, columns: list[int], named: list[int], options: Options) -> InputError:
    """Return the error for a key `columns` that fits several columns, or none."""
    if fitting := [table.names[column] for column in named]:
        sentence = f"[data] columns: {options.key} is one series, and {listed(map(quoted, fitting))} fit. Name one."
        return refusal("several-columns-fit", sentence, key=options.key, columns=fitting)
    wanted, known = options.column_names[0], [table.names[column] for column in columns]
    sentence = f"[data] columns: {table.label} has no column {quoted(wanted)}. {suggestion(wanted, known)}"
    return refusal("no-such-column", sentence, name=wanted, nearest=nearest(wanted, known))


def _column_named_for(table: Table, candidates: list[int], options: Options) -> int | None:
    other_keys = words.of_other_keys(options.quantity)
    tests = [(words.VALUE[options.quantity], other_keys), (words.ANY_VALUE, other_keys)]
    if options.key == "demand":
        tests.append((words.VALUE["demand"], other_keys - words.VALUE["actual"]))
    for telling, misleading in tests:
        headers = {column: words_of(table.names[column]) for column in candidates}
        found = [column for column, header in headers.items() if header & telling]
        found = [column for column in found if not headers[column] & (misleading | _NOT_A_VALUE)]
        found = [column for column in found if not words.is_statistic(table.names[column])]
        if len(found) == 1:
            return found[0]
    return None


def _price_column(table: Table, candidates: list[int], options: Options) -> int | None:
    """Return the day-ahead price before others, an imbalance price only by its header, and None if in doubt."""
    prices = _may_be_prices(table, candidates)
    fits = {column: words.fit(table.names[column], options.key) for column in prices}
    best = [column for column in prices if fits[column] == max(fits.values())]
    header = words_of(table.names[best[0]])
    if len(prices) == 1:
        return prices[0]
    if options.key in IMBALANCE_KEYS:
        return best[0] if len(best) == 1 and header & words.PRICE_OF[options.key] else None
    if len(best) == 1 and fits[best[0]] > 0:
        return best[0]
    plain = [column for column in best if words_of(table.names[column]) & {"value", "values"}]
    return plain[0] if len(plain) == 1 else None


def _may_be_prices(table: Table, candidates: list[int]) -> list[int]:
    def is_other(column: int) -> bool:
        header = words_of(table.names[column])
        if header & _MONEY or "/" in table.names[column]:
            return False
        return bool(header & _NOT_A_PRICE or table.unit(column))

    prices = [column for column in candidates if not is_other(column)] or candidates
    headers = {column: words_of(table.names[column]) for column in prices}
    # Beside congestion, the price of energy is only one component of a nodal price.
    is_nodal = any("congestion" in header for header in headers.values())
    return [column for column in prices if not (is_nodal and headers[column] & _COMPONENTS)] or prices


def _which_column(table: Table, candidates: list[int], options: Options) -> InputError:
    if not all(table.names[column] for column in candidates):
        sentence = f"{table.label} has several columns of numbers, and not all have names. Give it a header."
        return refusal("unnamed-columns", sentence, file=table.label)
    if options.quantity == "price":
        candidates = _may_be_prices(table, candidates)
    names = sorted((table.names[column] for column in candidates), key=lambda name: _merit(name, options), reverse=True)
    fault = f"{table.label}: the {options.key} may be in {listed(map(quoted, names), 12)}."
    if options.key == "demand":
        return _which_demand(table, candidates, fault, options)
    keys = setting(options, "columns", names[0])
    return KeyNeededError("which-column", f"{fault} In [data], say which, like {line(keys)}.", keys, columns=names)


def _merit(name: str, options: Options) -> tuple[int, ...]:
    """Rank a column for offering: first the mean active power at the meter, or a price in the study's currency."""
    if options.key not in OUTPUT_KEYS:
        currency = options.spec.currency if options.spec else None
        return words.fit(name, options.key), currency in stated_currencies(name)
    # SCADA systems call active power P.
    spelt_out = re.sub(r"(?i)^p(?![a-z\d])", "power", name)
    found = words_of(spelt_out)
    is_output = non_sites.by_name(spelt_out, options.key) is None
    return is_output, words.fit(spelt_out, options.key), bool(found & _OUTPUT), bool(found & _AT_THE_METER)


def _which_demand(table: Table, candidates: list[int], fault: str, options: Options) -> InputError:
    """Return the error for several columns of demand. It offers a total first, and a sum only of true parts."""
    fits = {column: words.fit(table.names[column], "demand") for column in candidates}
    parts = [column for column in candidates if fits[column] == max(fits.values())]
    names = [table.names[column] for column in parts]
    numbers = Numbers(table, candidates, options, Notes())
    sample = np.array([numbers.read(column)[:_SAMPLED_ROWS] for column in candidates])
    found = behaviour.find_sums(sample, list(range(len(candidates))), np.zeros(len(candidates), dtype=bool))
    sums = [row for row, _, _ in found]
    totals = [name for name in names if words_of(name) & {"total", "sum"}]
    totals = totals or [table.names[candidates[row]] for row in reversed(sums) if candidates[row] in parts]
    are_regions = not any(non_sites.by_name(name, "actual") not in (None, non_sites.DEMAND) for name in names)
    # Two measures of one demand, such as with and without exports, stay close to each other.
    one, other = sample[[candidates.index(parts[0]), candidates.index(parts[-1])]]
    are_regions &= not np.mean(np.abs(one - other) <= _ALIKE * np.abs(one)) > 0.9
    if totals or not are_regions or non_sites.suspected_by_name(names, [non_sites.DEMAND]):
        keys = setting(options, "columns", (totals or names)[0])
        sentence = f"{fault} In [data], say which, like {line(keys)}. A list of names sums them."
        return KeyNeededError("which-demand", sentence, keys, columns=names)
    keys = setting(options, "columns", names)
    sentence = f"{fault} In [data], name one, or list those to sum, like {line(keys)}."
    return KeyNeededError("demand-in-columns", sentence, keys, columns=names)
