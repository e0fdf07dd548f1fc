import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.reading.books import ods, xls
from tests.reading.forms import CLUTTER, MISSING, NUMBERS, STAMPS, Form, assert_same, read, saved, table
from tests.reading.test_day_rows import by_day
from windpool_shared.errors import InputError

EXAMPLES = max(settings().max_examples, 100)
forms = st.builds(
    Form,
    stamps=st.sampled_from(list(STAMPS)),
    numbers=st.sampled_from(list(NUMBERS)),
    clutter=st.sets(st.sampled_from(CLUTTER), max_size=5).map(sorted).map(tuple),
    missing=st.sampled_from(MISSING),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    packing=st.sampled_from(["", "", "", "gzip", "zip"]),
)
tables = st.builds(
    table,
    days=st.integers(2, 4),
    step=st.sampled_from(["1h", "30min", "15min"]),
    start=st.sampled_from(["2024-01-01", "2024-02-27", "2023-12-30", "2021-06-12", "2019-11-11"]),
    names=st.sampled_from([("Alta",), ("Alta", "Høg-Jæren"), ("101", "102", "A 1", "b_2", "Øst")]),
    seed=st.integers(0, 1_000),
)


@settings(max_examples=EXAMPLES)
@given(form=forms, frame=tables, holes=st.lists(st.integers(0, 47), max_size=4))
def test_any_series_in_any_form_comes_back(form, frame, holes):
    frame.iloc[holes, 0] = np.nan
    assert_same(read(form.write(frame))[0], frame)


KINDS = ["zone above", "capacity", "sum", "second key", "records", "wide header", "legend", "stray row", "other names"]


@settings(max_examples=settings().max_examples // 2, phases=[Phase.generate])
@given(
    kinds=st.sets(st.sampled_from(KINDS), max_size=4),
    layout=st.sampled_from(["wide", "long", "a row a day", "no times"]),
    numbers=st.sampled_from(list(NUMBERS)),
    frame=tables.filter(lambda frame: frame.shape[1] > 1),
)
def test_any_operators_file_comes_back(kinds, layout, numbers, frame):
    delimiter, write = NUMBERS[numbers]
    keys, shown = {}, frame
    if "other names" in kinds:
        keys["rename"] = {f"x{number}x": name for number, name in enumerate(frame)}
        shown = shown.set_axis(list(keys["rename"]), axis=1)
    shown = shown.assign(Region=shown.sum(axis=1)) if "sum" in kinds else shown
    shown = shown.assign(**{"Installed capacity": 3_000.0}) if "capacity" in kinds else shown
    cells = shown.map(write)
    if layout == "long":
        cells = cells.melt(ignore_index=False, var_name="site")
    if layout == "a row a day":
        cells = pd.concat([by_day(cells[name]).assign(site=name) for name in cells])
    if "second key" in kinds:
        cells = pd.concat([cells.assign(Version="final"), cells.assign(Version="first").replace(cells.iloc[0, 0], "1")])
        keys["where"] = {"Version": "final"}
    rows = [list(cells), *cells.to_numpy().tolist()]
    if layout == "no times":
        keys |= {"start": frame.index[0], "step": f"{(frame.index[1] - frame.index[0]).seconds}s"}
    else:
        rows = [[str(stamp), *row] for stamp, row in zip(["time", *cells.index], rows, strict=True)]
        if "stray row" in kinds:
            rows.insert(3, ["Checked up to here"])
    if "records" in kinds:
        rows = [["C", "A report"], ["I", *rows[0]], *(["D", *row] for row in rows[1:]), ["C", "The end"]]
    elif "legend" in kinds:
        rows += [[], ["Legend"], ["Values are means"]]
    if "wide header" in kinds:
        rows["records" in kinds].append("ZONE X")
    if "zone above" in kinds and layout != "no times":
        rows.insert(0, ["C"] * ("records" in kinds) + ["All times in UTC"])
        keys["timezone"] = "Asia/Tokyo"
    lines = (delimiter.join(f'"{c}"' if delimiter in c and c[0] != '"' else c for c in row) for row in rows)
    assert_same(read(saved("\n".join(lines)), **keys)[0], frame)


def damaged(content, random):
    content = bytearray(content)
    for _ in range(random.integers(1, 4)):
        at, length = random.integers(len(content) + 1), random.choice([1, 1, 3, 40])
        junk = (
            random.bytes(length)
            if random.random() < 0.3
            else bytes(random.choice(list(b'0919,;."\n-: x'), length).tolist())
        )
        match random.integers(5):
            case 0:
                content[at : at + length] = junk
            case 1:
                content[at:at] = junk
            case 2:
                del content[at : at + length]
            case 3:
                content[at:at] = content[at // 2 : at // 2 + 5 * length]
            case _:
                del content[at:]
    return content


@settings(max_examples=EXAMPLES)
@given(form=forms, frame=tables, seed=st.integers(0, 10**6), zone=st.sampled_from([None, "Europe/Oslo"]))
def test_any_damage_gives_a_series_or_an_error_that_names_the_file(form, frame, seed, zone):
    Path("table.csv").write_bytes(damaged(form.content(frame), np.random.default_rng(seed)))
    assert "table.csv" in outcome("table.csv", timezone=zone)


@given(kind=st.sampled_from(["parquet", "parquet", "xlsx", "xlsx", "ods", "xls"]), seed=st.integers(0, 10**6))
def test_damage_to_binary_formats(kind, seed):
    path = Path(f"table.{kind}")
    frame = table(1)
    if kind in ("xls", "ods"):
        rows = [["time", *frame], *frame.reset_index().to_numpy().tolist()]
        path.write_bytes((xls if kind == "xls" else ods)(rows))
    else:
        (frame.to_parquet if kind == "parquet" else frame.to_excel)(path)
    path.write_bytes(damaged(path.read_bytes(), np.random.default_rng(seed)))
    assert path.name in outcome(path.name)


def outcome(name, **keys):
    """The error's text; or, for a series that was read and holds only numbers and gaps, the file's name."""
    try:
        found, _ = read(name, **keys)
    except InputError as error:
        return str(error)
    return name if found.size and not np.isinf(found).any(axis=None) else ""


@settings(max_examples=EXAMPLES)
@given(
    stamps=st.sampled_from(list(STAMPS)),
    numbers=st.sampled_from(list(NUMBERS)),
    row=st.integers(1, 72),
    column=st.integers(0, 9),
    harm=st.sampled_from(["junk", "blank", "drop the cell", "add a cell", "drop the row"]),
)
def test_harm_to_one_row_never_changes_a_value(stamps, numbers, row, column, harm):
    """It is an error or a gap. All that is read is right."""
    frame, form = table(), Form(stamps, numbers)
    rows, delimiter = form.rows(frame), NUMBERS[numbers][0]
    column %= len(rows[0])
    cell = {"junk": ["x?"], "blank": [""], "drop the cell": [], "add a cell": ["7", rows[row][column]]}.get(harm)
    rows[row] = [] if cell is None else [*rows[row][:column], *cell, *rows[row][column + 1 :]]
    lines = (delimiter.join(f'"{c}"' if delimiter in c and c[0] != '"' else c for c in cells) for cells in rows)
    Path("table.csv").write_text("\n".join(lines), encoding="utf-8")
    with contextlib.suppress(InputError):
        found, _ = read("table.csv", stamps="end" if stamps == "ending on the next day" else "auto")
        assert found.count().sum() >= frame.size - 2
        np.testing.assert_allclose(found.fillna(frame), frame.loc[found.index], rtol=1e-12)
