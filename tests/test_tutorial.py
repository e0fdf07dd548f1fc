"""Follows docs/tutorial.md from top to bottom in an empty folder, and holds what it quotes to what comes out."""

import io
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import windpool
from windpool.cli import main

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r'^\$ ((?:[^"\n]|"[^"]*")*)\n', re.MULTILINE)
HAS_BROWSER = os.environ.get("CI") or os.environ.get("BROWSER_PATH") or shutil.which("chromium")
FIGURE = re.compile(r"\d[\d,]*\.\d+%?|\d+%|\d+(?:,\d{3})+")


@pytest.fixture
def typed(monkeypatch, capsys):
    """Runs a command line in this process, and returns what it printed."""
    monkeypatch.setenv("WINDPOOL_JOBS", "1")

    def run(line):
        monkeypatch.setattr(sys, "argv", shlex.split(line.replace("\\\n", "")))
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        assert not ending.value.code, printed.err
        return printed.out

    return run


def assert_quotes(quoted, printed):
    """Only what stands at a … may be left out."""
    parts = [re.escape(" ".join(part.split())) for part in quoted.split("…")]
    assert re.fullmatch(".*".join(parts), " ".join(printed.split())), f"The page has:\n{quoted}\nPrinted:\n{printed}"


def assert_excerpt(name, text):
    excerpt, whole = pd.read_csv(io.StringIO(text), index_col=0), pd.read_csv(name, index_col=0)
    pd.testing.assert_frame_equal(excerpt, whole.loc[excerpt.index, excerpt.columns], check_dtype=False)


def edit(name, diff):
    text, lines = Path(name).read_text(encoding="utf-8"), diff.splitlines()
    for old, new in zip(lines[::2], lines[1::2], strict=True):
        assert text.count(f"\n{old[1:]}") == 1, old
        text = text.replace(f"\n{old[1:]}", f"\n{new[1:]}")
    Path(name).write_text(text, encoding="utf-8")


def write_prices(text):
    """The page's rows, repeated through the year."""
    rows, hours = pd.read_csv(io.StringIO(text), index_col=0), pd.read_csv("output.csv", index_col=0).index
    pd.concat([rows] * (len(hours) // len(rows))).set_axis(hours).to_csv("prices.csv")


@pytest.mark.slow
def test_the_tutorial(typed):
    printed = []
    for language, name, text in BLOCK.findall(PAGE):
        match language:
            case "console":
                _, *parts = COMMAND.split(text)
                for line, quoted in zip(parts[::2], parts[1::2], strict=True):
                    if ".pdf" in line and not HAS_BROWSER:
                        continue
                    printed.append(typed(line))
                    assert_quotes(quoted, printed[-1])
            case "sh":
                typed(text)
            case "csv" if name == "offers.csv":
                assert Path(name).read_text(encoding="utf-8").startswith(text)
            case "csv" if name:
                assert_excerpt(name, text)
            case "csv":
                write_prices(text)
            case "diff":
                edit(name, text)
            case "toml":
                Path(name).write_text(text, encoding="utf-8")
            case _:
                pytest.fail(f"No step follows a block of {language}.")

    in_prose = set(FIGURE.findall(BLOCK.sub("", PAGE)))
    assert in_prose
    assert in_prose <= set(FIGURE.findall("".join(printed)))
    assert "4.70 million USD" in Path("windpool-results/reports/settlement.html").read_text(encoding="utf-8")
    assert len(pd.read_excel("members.xlsx", engine="calamine")) == 4
    assert not HAS_BROWSER or Path("who-pays.pdf").read_bytes().startswith(b"%PDF")
    with_prices = windpool.plan("real.toml")
    assert with_prices.reading.split()[-2:] == ["currency", "EUR"]
    assert not [notice for notice in with_prices.notices if "made up" in notice or "assumed" in notice]
