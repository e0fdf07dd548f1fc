"""Model files for the tests, in the current folder."""

import re
import tomllib
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/model-files.md"
MARKET = """NAME market
OBJSENSE
    MAX
ROWS
 N  profit
 L  cap
 G  floor
 E  balance
 L  below
 G  above
 E  up
 E  down
 L  open
COLUMNS
    x[1]  profit  {price}  cap  1
    x[1]  balance  1  below  1
    x[1]  open  1
    x[2]  profit  2  cap  1
    x[2]  floor  1  above  1
    y  profit  -1  balance  -1
    z  profit  -1  up  1
    w  profit  1  down  1
RHS
    RHS  profit  -7  cap  {cap}
    RHS  floor  {floor}  balance  {balance}
    RHS  below  {below}  above  {above}
    RHS  up  {up}  down  {down}
    RHS  open  {open}
RANGES
    RNG  below  5  above  3
    RNG  up  2  down  -2
BOUNDS
 LO BND  y  {least}
 UP BND  y  {most}
ENDATA
"""
"""A maximisation with a constant, and a row of every kind. `MARKET_NUMBERS` fills it in."""
MARKET_ROWS = {"cap": 10, "floor": 1, "balance": 2, "below": 8, "above": 1, "up": 3, "down": 4, "open": 1e30}
MARKET_NUMBERS = MARKET_ROWS | {"price": 4, "least": 1, "most": 1e30}
MARKET_VARY = {name: {"rhs": name} for name in MARKET_ROWS} | {
    "price": {"cost": "x[1]"},
    "least": {"lower": "y"},
    "most": {"upper": "y"},
}


def block(language):
    return re.search(f"^```{language}\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)[1]


def written(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def plant(**tables):
    """The manual's study as a dictionary, with its model file written."""
    written("plant.lp", block("lp"))
    return tomllib.loads(block("toml")) | tables


def market(**tables):
    return {"study": written("market.mps", MARKET.format(**MARKET_NUMBERS)), "vary": MARKET_VARY, **tables}
