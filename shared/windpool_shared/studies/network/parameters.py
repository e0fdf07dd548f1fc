"""The network study's parameters, and what they pick of the data."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated

from pydantic import BeforeValidator

from windpool_shared.components.contract import NumberOrColumn
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import Window, window
from windpool_shared.phrases import quoted
from windpool_shared.schema import Number, Parameters, SeasonText, money_parameter, parameter

SERIES = ("actual", "forecast")
NONE = "none"
_MOST_MW = 1e7


def _upgrade_text(value: object) -> str:
    """Return a table of MW by line as text, such as "101-102: 50, 303-309: 100". That text is taken too."""
    table = {} if value == NONE else value
    if isinstance(table, str):
        with suppress(ValueError):
            table = {name: float(mw) for name, mw in (entry.split(":") for entry in table.split(","))}
    if not isinstance(table, Mapping) or not all(
        type(mw) in (int, float) and 0 <= mw <= _MOST_MW and not {":", ","} & set(name) for name, mw in table.items()
    ):
        raise ValueError(f'{quoted(value)} will not do. Give the MW to add to each line, as in {{ "303-309" = 100 }}.')
    return ", ".join(sorted(f"{name.strip()}: {mw:.15g}" for name, mw in table.items())) or NONE


def _names_text(value: object) -> str:
    """Return one name or several as a JSON list. That text is taken too."""
    names = [] if value == NONE else [value] if isinstance(value, str) else value
    if isinstance(value, str) and value.startswith("["):
        with suppress(ValueError):
            names = json.loads(value)
    if not isinstance(names, list | tuple) or not all(type(name) in (str, int) for name in names):
        raise ValueError(f'{quoted(value)} will not do. Give names, rows or fuels, as in ["gen 3", "wind"].')
    named = sorted({name if isinstance(name, str) else f"gen {name}" for name in names})
    return json.dumps(named, ensure_ascii=False) if named else NONE


class NetworkParameters(Parameters):
    period: SeasonText | None = parameter(
        None, "days", "The days to dispatch, or a season. By default all that every series has."
    )
    output_scale: Number = parameter(1.0, "", "A factor on the MW of all sites, in the pool or not.", ge=0, le=1e4)
    line_scale: Number = parameter(1.0, "", "A factor on the limits of all lines.", gt=0, le=1e6)
    upgrade: Annotated[str, BeforeValidator(_upgrade_text)] = parameter(
        NONE, "", 'MW added to the limits of named lines, after `line_scale`, as in `{ "303-309" = 100 }`.'
    )
    site_offer: NumberOrColumn = money_parameter(
        0.0, "per MWh", "What each site asks for its output: a number, or a column of the sites table."
    )
    lost_load_price: Number = money_parameter(10_000.0, "per MWh", "The cost of load that is not served.", gt=0, le=1e9)
    without_generators: Annotated[str, BeforeValidator(_names_text)] = parameter(
        NONE, "", "The case's generators that the sites stand for, which are left out: names, rows or fuels."
    )
    add_mw: Number = parameter(
        0.0,
        "MW",
        "New capacity, shared among the pool's sites so that `dispatch_cost` is least. `output_scale` does not apply.",
        ge=0,
        le=_MOST_MW,
    )

    @property
    def upgrades(self) -> list[tuple[str, float]]:
        """Each line that `upgrade` names, with its MW."""
        entries = [] if self.upgrade == NONE else [entry.split(": ") for entry in self.upgrade.split(", ")]
        return [(name, float(mw)) for name, mw in entries]

    @property
    def generators_left_out(self) -> list[str]:
        """The names in `without_generators`."""
        return [] if self.without_generators == NONE else list(json.loads(self.without_generators))


def series_names(dataset: Dataset) -> tuple[str, ...]:
    """Return the series that the study reads: output, forecasts, and demand where it is given."""
    return (*SERIES, "demand") if "demand" in dataset.given else SERIES


def steps_of(parameters: NetworkParameters, dataset: Dataset) -> Window:
    """Return the complete steps of the period, with all the sites."""
    names = series_names(dataset)
    return window(dataset, names, dataset.period(parameters.period, names), parameters.resolution)
