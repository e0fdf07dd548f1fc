"""One table of series, written in the many ways that people's files have it."""

import gzip
import io
import tomllib
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from windpool.reading.load import load_data
from windpool.reading.notes import Notes
from windpool.reading.series import read_series
from windpool.reading.spec import DataSpec
from windpool_shared.errors import InputError
from windpool_shared.phrases import line


def _text(pattern):
    return lambda times, step: {"time": times.strftime(pattern)}


def _ending(midnight):
    def columns(times, step):
        clock = (times + step).strftime("%H:%M").str.replace("00:00", midnight)
        return {"time": times.strftime("%Y-%m-%d ") + clock}

    return columns


def _number(times, step):
    return (times - times.normalize()) // step + 1


def _seconds(times):
    return (times - pd.Timestamp(0)) // pd.Timedelta(seconds=1)


STAMPS = {
    "iso": _text("%Y-%m-%dT%H:%M:%S"),
    "underscores": _text("%Y_%m_%d_%H_%M"),
    "dashes throughout": _text("%Y-%m-%d-%H-%M"),
    "backslashes": _text("%Y\\%m\\%d %H:%M"),
    "spaces": _text("%Y %m %d %H:%M"),
    "month run in": _text("%d%b%Y:%H:%M:%S"),
    "iso with milliseconds": _text("%Y-%m-%d %H:%M:%S.000"),
    "utc": _text("%Y-%m-%dT%H:%MZ"),
    "offset": lambda times, _: {"time": (times + pd.Timedelta("1h")).strftime("%Y-%m-%d %H:%M+01:00")},
    "american": lambda times, _: {"time": [f"{t.month}/{t.day}/{t:%y} {t.hour}:{t:%M}" for t in times]},
    "am and pm": _text("%m/%d/%Y %I:%M:%S %p"),
    "british": _text("%d/%m/%Y %H:%M"),
    "dotted": _text("%d.%m.%Y %H:%M"),
    "month by name": _text("%d-%b-%Y %H:%M"),
    "month first by name": _text("%B %d, %Y %H:%M"),
    "digits": lambda times, step: {"time": times.strftime("%Y%m%d%H" if step.seconds == 3600 else "%Y%m%d%H%M")},
    "compact iso": _text("%Y%m%dT%H%M%S"),
    "excel": lambda times, _: {"time": np.round(_seconds(times) / 86_400 + 25_569, 6)},
    "epoch": lambda times, _: {"timestamp": _seconds(times)},
    "epoch in ms": lambda times, _: {"ts": _seconds(times) * 1000},
    "date and time": lambda times, _: {"Date": times.strftime("%d.%m.%Y"), "Time": times.strftime("%H:%M")},
    "date and period": lambda times, step: {"Date": times.strftime("%Y-%m-%d"), "Period": _number(times, step)},
    "parts": lambda t, _: {"Year": t.year, "Month": t.month, "Day": t.day, "Hour": t.hour, "Minute": t.minute},
    "parts in Polish": lambda t, step: {"Rok": t.year, "Miesiąc": t.month, "Dzień": t.day, "Period": _number(t, step)},
    "labelled periods": lambda t, step: {
        "Date": t.strftime("%Y-%m-%d"),
        "Period": [f"TP{n}" for n in _number(t, step)],
    },
    "compact date and short hour": lambda times, _: {"time": [f"{t:%Y%m%d} {t.hour}:{t:%M}" for t in times]},
    "parts and period": lambda t, step: {"Year": t.year, "Month": t.month, "Day": t.day, "Period": _number(t, step)},
    "ending at 24:00": _ending("24:00"),
    "ending at 0:00": _ending("00:00"),
    "ending on the next day": lambda times, step: {"time": (times + step).strftime("%Y-%m-%d %H:%M")},
    "both ends in a cell": lambda times, step: {
        "MTU": times.strftime("%d.%m.%Y %H:%M - ") + (times + step).strftime("%d.%m.%Y %H:%M")
    },
    "both ends of the clock": lambda times, step: {
        "Date": times.strftime("%Y-%m-%d"),
        "Hours": times.strftime("%H:%M-") + (times + step).strftime("%H:%M"),
    },
    "end and start columns": lambda times, step: {"End": (times + step).astype(str), "Start": times.astype(str)},
    "local and utc columns": lambda times, _: {
        "HourDK": (times + pd.Timedelta("1h")).strftime("%Y-%m-%d %H:%M"),
        "HourUTC": times.strftime("%Y-%m-%d %H:%M"),
    },
}
NUMBERS = {
    "plain": (",", "{:.4f}".format),
    "quoted": (",", '"{:.4f}"'.format),
    "exponent": (",", "{:.9E}".format),
    "tabs": ("\t", "{:.4f}".format),
    "pipes and padding": ("|", " {:12.4f} ".format),
    "semicolons": (";", "{:.4f}".format),
    "decimal comma": (";", lambda value: f"{value:.4f}".replace(".", ",")),
    "quoted decimal comma": (",", lambda value: f'"{value:.4f}"'.replace(".", ",")),
    "thousands by comma": (",", '"{:,.4f}"'.format),
    "thousands by point": (";", lambda value: f"{value:,.4f}".translate(str.maketrans(",.", ".,"))),
    "thousands by space": (";", lambda value: f"{value:,.4f}".replace(",", "\u00a0").replace(".", ",")),
    "dollars": (",", '"${:,.4f}"'.format),
    "euros": (";", lambda value: f"{value:.4f} €".replace(".", ",")),
    "megawatts": (",", "{:.4f} MW".format),
    "thousands by apostrophe": (";", lambda value: f"{value:,.4f}".replace(",", "'")),
}
CLUTTER = ["title", "units", "empty rows", "empty column", "index", "totals row", "totals column", "remarks", "sep"]
CLUTTER += ["newest first", "repeated row", "stray names", "closing delimiter", "long"]
MISSING = ["", "NA", "n/e", "-", "#N/A", "-999", "-9999", "NaN"]


@dataclass(frozen=True)
class Form:
    stamps: str = "iso"
    numbers: str = "plain"
    clutter: tuple = ()
    missing: str = ""
    encoding: str = "utf-8"
    newline: str = "\n"
    packing: str = ""

    def rows(self, frame):
        times = STAMPS[self.stamps](frame.index, frame.index[1] - frame.index[0])
        header, body = list(times), [[str(cell) for cell in row] for row in zip(*times.values(), strict=True)]
        names = [f" {name.upper()} " if "stray names" in self.clutter else name for name in frame]
        if "totals column" in self.clutter:
            frame, names = frame.assign(Total=frame.sum(axis=1)), [*names, "Total"]
        write = NUMBERS[self.numbers][1]
        values = [[self.missing if np.isnan(value) else write(value) for value in row] for row in frame.to_numpy()]
        if "long" in self.clutter:
            header += ["site", "value"]
            body = [
                [*time, *pair] for time, row in zip(body, values, strict=True) for pair in zip(names, row, strict=True)
            ]
        else:
            header += names
            body = [time + row for time, row in zip(body, values, strict=True)]
        return self._cluttered(header, body, 1 if "long" in self.clutter else len(names))

    def _cluttered(self, header, body, value_columns):
        clutter, others = self.clutter, len(header) - value_columns
        body = body[::-1] if "newest first" in clutter else body
        body = body[:8] + body[7:] if "repeated row" in clutter else body
        units = [[""] * others + ["MW"] * value_columns] * ("units" in clutter)
        totals = [["Total"] + [""] * (others - 1) + ["12345"] * value_columns] * ("totals row" in clutter)
        if "index" in clutter:
            body = [[str(number), *row] for number, row in enumerate(body)]
            header, units, totals = ["", *header], [["", *row] for row in units], [["", *row] for row in totals]
        rows = [header, *units, *body, *totals]
        if "empty column" in clutter:
            rows = [[row[0], "", *row[1:]] for row in rows]
        if "closing delimiter" in clutter:
            rows = [[*row, ""] for row in rows]
        if "empty rows" in clutter:
            rows = [[], *rows[:5], [], [""] * len(rows[0]), *rows[5:], []]
        title = [["Wind output of our parks"], ["Exported", "2025-01-05 08:00"], []] * ("title" in clutter)
        return [*title, *rows, *[[], ["Source: the control room"]] * ("remarks" in clutter)]

    def content(self, frame):
        delimiter = NUMBERS[self.numbers][0]
        lines = [
            delimiter.join(f'"{cell}"' if delimiter in cell and cell[0] != '"' else cell for cell in row)
            for row in self.rows(frame)
        ]
        lines = [f"sep={delimiter}"] * ("sep" in self.clutter) + lines
        content = (self.newline.join(lines) + self.newline).encode(self.encoding, "replace")
        return {"": bytes, "gzip": gzip.compress, "zip": lambda one: zipped({"table.csv": one})}[self.packing](content)

    def write(self, frame, path="table.csv"):
        Path(path).write_bytes(self.content(frame))
        return path


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def table(days=3, step="1h", start="2024-01-30", names=("Alta", "Høg-Jæren"), seed=0):
    """MW in the thousands, so that separators show."""
    times = pd.date_range(start, periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step, name="time")
    return pd.DataFrame(
        np.random.default_rng(seed).uniform(0, 3_000, (len(times), len(names))).round(4), times, list(names)
    )


def read(inputs, key="actual", sites=None, **keys):
    """What the reader makes of some files, as a frame in MW by UTC, and its notices."""
    spec, notes = DataSpec(**{key: inputs}, **keys), Notes()
    found = read_series(getattr(spec, key), Path(), spec.options(key), sites, notes)
    series = found.series
    times = pd.to_datetime(series.start + series.step * np.arange(series.steps), unit="s")
    return pd.DataFrame(series.values.T, times, list(found.sites)), notes.messages()


def loaded(ordered=False, **keys):
    return load_data(DataSpec(**keys), Path(), ordered)


def messages_of(error):
    """An error's faults, and the suspicions that they rest on."""
    return [one for fault in error.faults for one in (fault, *fault.values.get("suspicions", ()))]


def lines_of(messages, filled_in=str):
    """The keys of each line that the messages offer, as a study file would read what they print."""
    lines = []
    for message in messages:
        for keys in message.values.get("lines", ()):
            assert line(keys) in message
            lines.append(tomllib.loads(filled_in("\n".join(line({name: keys[name]}) for name in keys))))
    return lines


def advice_in(error):
    return lines_of(error.faults)[0]


def advised(**keys):
    """Follow the advice of the one error that these keys lead to."""
    with pytest.raises(InputError) as error:
        loaded(**keys)
    return loaded(**keys | advice_in(error.value))


def saved(text, path="table.csv"):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(text if isinstance(text, str) else text.to_csv(), encoding="utf-8")
    return path


def assert_same(found, expected):
    assert [name.lower() for name in found] == [name.lower() for name in expected]
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found, expected, rtol=1e-12)
