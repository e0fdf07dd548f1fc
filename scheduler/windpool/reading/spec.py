"""The [data] table of a study file."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Annotated, Any, Literal, TypeAlias, cast, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictInt

from windpool.reading.currency import currency_code
from windpool.reading.sheet import inline_table
from windpool_shared.data.dataset import IMBALANCE_KEYS, MAX_SITES, MAX_VALUES, OUTCOME_KEYS, OUTPUT_KEYS, PRICE_KEYS
from windpool_shared.data.filling import HOLD
from windpool_shared.data.gaps import GapPolicy
from windpool_shared.errors import refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, quoted, suggestion
from windpool_shared.times import HOURS_A_YEAR, parse_day, parse_duration, parse_zone

_STAND_INS = ("moments", "weather")
_OF_SOME_STUDIES = (*_STAND_INS, *OUTCOME_KEYS, *IMBALANCE_KEYS, "fuel_price", "power_curve", "network")
FILE_KEYS = (*OUTPUT_KEYS, "demand", "price", "sites", *_OF_SOME_STUDIES)
UNITS = ("MW", "kW", "MWh", "kWh", "pu", "W", "Wh", "GW", "GWh")
ALL_FILES = ""
"""Stands for a key of [data] where a reading option holds for the files of every key."""
DEFAULT = "default"
"""In a table by key, the entry that holds as if it were given for all files."""
SUSPICIONS = ("peak", "scale", "idle", "stuck", "meter", "perfect", "shifted")
"""The kinds of suspect data that stop a run, until `checked` names the sites."""
_PERSISTENCE = "persistence"
_READING_KEYS = ("columns", "unit", "stamps", "date_format", "decimal", "encoding", "sheet", "start", "step")
TABLE_KEYS = ("where", "rename")
"""Reading options whose value is a table by column. That for all files and that for one key both count."""
_SOURCE_KEYS = {"rts-gmlc": ("kinds", "demand_area"), "synthetic": ("count", "years", "seed")}


def _inputs(value: object) -> tuple[object, ...]:
    """Return one or several paths and pandas frames as a tuple."""
    items = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not items:
        raise refusal("empty-list", "the list is empty. Name a file, or leave the key out.")
    for item in items:
        if not isinstance(item, str | os.PathLike) and not type(item).__module__.startswith("pandas"):
            sentence = f"{quoted(item)} is not a path. Give a path in quotes, or from Python a pandas frame."
            raise refusal("not-a-path", sentence, value=item)
        if isinstance(item, str) and re.match(r"[A-Za-z][\w+]+://", item):
            sentence = "this is an address, and only files can be read. Download it, and give its path."
            raise refusal("address-for-path", sentence)
    return tuple(os.fspath(item) if isinstance(item, os.PathLike) else item for item in items)


def _moments(value: object) -> tuple[object, ...]:
    table = inline_table(value)
    return (table,) if table else _inputs(value)


def _forecasts(value: object) -> object:
    if isinstance(value, str):
        method, _, lag = value.partition(":")
        if method.strip().lower() == _PERSISTENCE:
            return parse_duration(lag or "24h")
    return _inputs(value)


def _by_file(parse: Callable[[object], object]) -> BeforeValidator:
    """Return the validator of a reading option: one value for all files, or a table of values by the files' key."""

    def validate(value: object) -> dict[str, object]:
        if not isinstance(value, Mapping):
            return {ALL_FILES: parse(value)}
        _require_file_keys(key for key in value if key != DEFAULT)
        return {ALL_FILES if key == DEFAULT else key: parse(one) for key, one in value.items()}

    return BeforeValidator(validate)


def _require_file_keys(keys: Iterable[object]) -> None:
    for key in keys:
        if key not in FILE_KEYS:
            sentence = f"{quoted(key)} is not a key that names files. {suggestion(str(key), FILE_KEYS)}"
            raise refusal("not-a-file-key", sentence, key=key)


def _text(value: object) -> str:
    if not isinstance(value, str) or not value:
        raise refusal("not-a-text", f"{quoted(value)} will not do. Give a text in quotes.", value=value)
    return value


def _one_of(*choices: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        for choice in choices:
            if choice.lower() == _text(value).lower():
                return choice
        sentence = f"{quoted(value)} will not do. Choose one of {' '.join(map(quoted, choices))}."
        raise refusal("not-a-choice", sentence, value=value, choices=choices)

    return parse


def _by_column(parse: Callable[[object], object], example: str) -> BeforeValidator:
    """Return the validator of a table by column. An entry that is itself a table holds for the files of that key."""

    def validate(value: object) -> dict[str, dict[str, object]]:
        if not isinstance(value, Mapping):
            raise refusal("not-a-table", f"{quoted(value)} will not do. Write it like {example}.", value=value)
        by_key = {key: entry for key, entry in value.items() if isinstance(entry, Mapping)}
        _require_file_keys(by_key)
        by_key[ALL_FILES] = {column: entry for column, entry in value.items() if column not in by_key}
        return {key: {_text(name): parse(one) for name, one in table.items()} for key, table in by_key.items() if table}

    return BeforeValidator(validate)


def _columns(value: object) -> str | tuple[str, ...]:
    return tuple(map(_text, value)) if isinstance(value, list | tuple) and value else _text(value)


def _cell_values(value: object) -> tuple[str, ...]:
    values = value if isinstance(value, list | tuple) else [value]
    if not values or not all(isinstance(one, str | int | float | date) for one in values):
        sentence = f"{quoted(value)} will not do. Give a value in quotes, or a list of them."
        raise refusal("not-a-cell-value", sentence, value=value)
    return tuple(map(str, values))


def _encoding(value: object) -> str:
    name = _text(value)
    try:
        "".encode(name)
    except (LookupError, ValueError):
        sentence = f'{quoted(name)} is not an encoding. Write it like "cp1250" or "shift_jis".'
        raise refusal("not-an-encoding", sentence, value=name) from None
    return name


def _start(value: object) -> str:
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        sentence = f'{quoted(value)} is not a time. Write it like "2024-01-01 00:00".'
        raise refusal("not-a-start", sentence, value=value) from None
    parse_day(moment.date())
    return moment.isoformat(" ")


def _step(value: object) -> str:
    parse_duration(str(value))
    return str(value)


def _zone(value: object) -> str:
    parse_zone(_text(value))
    return str(value)


def _zones(value: object) -> str | dict[str, str] | None:
    if not isinstance(value, Mapping):
        return None if value is None else _zone(value)
    _require_file_keys(key for key in value if key != DEFAULT)
    return {key: _zone(name) for key, name in value.items()}


def _checked_sites(value: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping):
        raise refusal("not-a-table", f'{quoted(value)} will not do. Write it like {{ peak = ["Hitra"] }}.', value=value)
    return {_one_of(*SUSPICIONS)(kind): _cell_values(sites) for kind, sites in value.items()}


def _gaps(value: object) -> str | dict[str, str]:
    """Return one policy for all series, or a table with that as `default` and the prices to hold."""
    policy = _one_of(*get_args(GapPolicy))
    example = f'gaps = {{ {DEFAULT} = "auto", price = "{HOLD}" }}'
    if value == HOLD:
        raise refusal("only-prices-are-held", f"only prices are held. Name each, as in {example}.")
    if not isinstance(value, Mapping):
        return policy(value)
    for key, word in value.items():
        if key != DEFAULT and (key not in PRICE_KEYS or word != HOLD):
            sentence = f"{key} = {quoted(word)} will not do. A table names the prices to hold, as in {example}."
            raise refusal("only-prices-are-held", sentence, key=key)
    return {key: policy(word) if key == DEFAULT else HOLD for key, word in value.items()}


Inputs: TypeAlias = Annotated[tuple[Any, ...], BeforeValidator(_inputs)]


@dataclass(frozen=True)
class Options:
    """How to read the files of one key."""

    key: str
    timezone: str | None = None
    columns: str | tuple[str, ...] | None = None
    unit: str | None = None
    stamps: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    start: str | None = None
    step: str | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    rename: Mapping[str, str] = field(default_factory=dict)
    own: frozenset[str] = frozenset()
    """The options that were given for this key by name, and not for all files at once."""
    spec: "DataSpec | None" = None
    """The whole of [data], so that advice can keep what is already set there."""
    by_instant: bool = False
    """Other files carry a zone, so stamps cannot be left as they stand where their own zone is known."""

    @property
    def quantity(self) -> str:
        return "price" if self.key in ("fuel_price", *IMBALANCE_KEYS) else self.key

    @property
    def column_names(self) -> tuple[str, ...]:
        return (self.columns,) if isinstance(self.columns, str) else self.columns or ()


class DataSpec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    source: Literal["rts-gmlc", "synthetic"] | None = None
    kinds: tuple[Literal["wind", "pv", "rtpv"], ...] = Field(("wind", "pv"), min_length=1)
    demand_area: Annotated[Literal["1", "2", "3"], BeforeValidator(str)] | None = None
    count: StrictInt = Field(20, ge=1, le=MAX_SITES)
    years: StrictInt = Field(2, ge=1, le=100)
    seed: StrictInt = Field(0, ge=0, lt=2**32)

    actual: Inputs = ()
    forecast: Annotated[tuple[Any, ...] | int, BeforeValidator(_forecasts)] = ()
    """Files, or the lag of a persistence forecast in seconds."""
    demand: Inputs = ()
    price: Inputs = ()
    imbalance_price: Inputs = ()
    surplus_price: Inputs = ()
    deficit_price: Inputs = ()
    fuel_price: Inputs = ()
    sites: Inputs = ()
    moments: Annotated[tuple[Any, ...], BeforeValidator(_moments)] = ()
    weather: Inputs = ()
    power_curve: Inputs = ()
    network: Inputs = ()
    price_scenarios: Inputs = ()
    wind_scenarios: Inputs = ()
    pv_scenarios: Inputs = ()

    columns: Annotated[dict[str, str | tuple[str, ...]], _by_file(_columns)] = {}
    unit: Annotated[dict[str, str], _by_file(_one_of(*UNITS))] = {}
    stamps: Annotated[dict[str, str], _by_file(_one_of("auto", "start", "end"))] = {}
    date_format: Annotated[dict[str, str], _by_file(_text)] = {}
    decimal: Annotated[dict[str, str], _by_file(_one_of(".", ","))] = {}
    encoding: Annotated[dict[str, str], _by_file(_encoding)] = {}
    sheet: Annotated[dict[str, str], _by_file(_text)] = {}
    start: Annotated[dict[str, str], _by_file(_start)] = {}
    step: Annotated[dict[str, str], _by_file(_step)] = {}
    where: Annotated[dict[str, dict[str, tuple[str, ...]]], _by_column(_cell_values, '{ COLUMN = "VALUE" }')] = {}
    rename: Annotated[dict[str, dict[str, str]], _by_column(_text, '{ THEIRS = "ours" }')] = {}
    timezone: Annotated[str | dict[str, str] | None, BeforeValidator(_zones)] = None
    checked: Annotated[dict[str, tuple[str, ...]], BeforeValidator(_checked_sites)] = {}
    """By the kind of suspicion, the sites whose data the user has found right. It changes no hash."""
    gaps: Annotated[GapPolicy | dict[str, str], BeforeValidator(_gaps)] = "auto"
    currency: Annotated[str, BeforeValidator(currency_code)] | None = None
    """A label for all money. It is no part of the data set, so that it changes no hash and no scenario's id."""

    @property
    def zone(self) -> str | None:
        """The zone of the study's dates. Where `timezone` is given by key, it is `default`, or else the output's."""
        if isinstance(self.timezone, dict):
            return self.timezone.get(DEFAULT) or self.timezone.get("actual") or self.timezone.get("weather")
        return self.timezone

    @property
    def gap_policy(self) -> GapPolicy:
        return cast(GapPolicy, self.gaps.get(DEFAULT, "auto")) if isinstance(self.gaps, dict) else self.gaps

    @property
    def held_prices(self) -> list[str]:
        """The keys of the prices whose gaps take the price before."""
        return [key for key in self.gaps if key != DEFAULT] if isinstance(self.gaps, dict) else []

    @property
    def file_keys(self) -> list[str]:
        """The keys that name files here."""
        return [key for key in self.given(FILE_KEYS) if isinstance(getattr(self, key), tuple)]

    def options(self, key: str, by_instant: bool = False) -> Options:
        chosen: dict[str, Any] = {}
        for name in _READING_KEYS:
            by_key = getattr(self, name)
            chosen[name] = by_key.get(key, by_key.get(ALL_FILES))
        for name in TABLE_KEYS:
            by_key = getattr(self, name)
            chosen[name] = by_key.get(ALL_FILES, {}) | by_key.get(key, {})
        own = {name for name in chosen if key in getattr(self, name)}
        chosen["timezone"] = self.zone
        if isinstance(self.timezone, dict) and key in self.timezone:
            chosen["timezone"] = self.timezone[key]
            own.add("timezone")
        return Options(key, **chosen, own=frozenset(own), spec=self, by_instant=by_instant)

    def conflicts(self, needed: tuple[str, ...], others: tuple[str, ...] = ()) -> list[Message]:
        """Return the faults in how the keys go together, for a study that needs some series and may read `others`."""
        stand_ins = [key for key in others if key in _STAND_INS]
        stand_in = next(iter(self.given(stand_ins)), None) if needed else None
        if stand_in:
            needed = ()
        return [
            *self._keys_of_another_source(),
            *self._keys_of_another_study(others),
            *self._output_beside(stand_in),
            *self._keys_without_output(needed, stand_in),
            *self._files_beside_a_source(),
            *self._missing_output(needed, stand_ins),
            *self._missing_demand(needed),
            *self._network_conflicts(others),
            *self._imbalance_conflicts(),
            *self._too_much_made_up(),
        ]

    def given(self, keys: Iterable[str]) -> list[str]:
        """Return those of the keys that are set."""
        return [key for key in keys if getattr(self, key)]

    def _keys_of_another_source(self) -> Iterator[Message]:
        for source, keys in _SOURCE_KEYS.items():
            for key in keys:
                if key in self.model_fields_set and self.source != source:
                    hint = f'this goes with source = "{source}". Set that, or leave {key} out.'
                    yield _fault("key-of-another-source", key, hint, lines=[{"source": source}])

    def _keys_of_another_study(self, read: tuple[str, ...]) -> Iterator[Message]:
        for key in self.given(_OF_SOME_STUDIES):
            if key not in read:
                yield _fault("key-of-another-study", key, "this study does not read it. Leave it out.")

    def _output_beside(self, stand_in: str | None) -> Iterator[Message]:
        output_keys = self.given(("source", "actual"))
        if stand_in and output_keys:
            hint = f"this stands in for {output_keys[0]}. Leave out one of the two keys."
            yield _fault("keys-exclude-each-other", stand_in, hint, other=output_keys[0])

    def _keys_without_output(self, needed: tuple[str, ...], stand_in: str | None) -> Iterator[Message]:
        if needed or self.source or self.actual:
            return
        # A sites table also chooses among the sites of `moments`.
        dependent = ("forecast",) if stand_in == "moments" else ("forecast", "sites")
        for key in self.given(dependent):
            yield _fault("key-without-actual", key, f"this goes with actual. Name that too, or leave {key} out.")

    def _files_beside_a_source(self) -> Iterator[Message]:
        if not self.source:
            return
        brought = ["actual", "sites"]
        if self.demand_area:
            brought.append("demand")
        if self.source == "rts-gmlc":
            brought.append("network")
        if not isinstance(self.forecast, int):
            brought.append("forecast")
        for key in self.given(brought):
            hint = f'source = "{self.source}" brings its own. Leave out one of the two keys.'
            yield _fault("keys-exclude-each-other", key, hint, other="source")

    def _missing_output(self, needed: tuple[str, ...], stand_ins: list[str]) -> Iterator[Message]:
        if self.source:
            return
        if "actual" in needed and not self.actual:
            instead = "".join(f" Or give {key} in its place." for key in stand_ins)
            hint = f'this is missing. Name the file of measured output, or try source = "rts-gmlc".{instead}'
            yield _fault("actual-missing", "actual", hint, stand_ins=stand_ins, lines=[{"source": "rts-gmlc"}])
        if "forecast" in needed and not self.forecast:
            hint = 'this is missing. Name the file of forecasts, or set forecast = "persistence:24h" if you have none.'
            yield _fault("forecast-missing", "forecast", hint, lines=[{"forecast": "persistence:24h"}])

    def _missing_demand(self, needed: tuple[str, ...]) -> Iterator[Message]:
        if "demand" in needed and not (self.demand or self.demand_area):
            lines = [{"demand_area": "1"}] if self.source == "rts-gmlc" else []
            bundled = ', or set demand_area = "1"' if lines else ""
            yield _fault("demand-missing", "demand", f"this is missing. Name the file of demand{bundled}.", lines=lines)

    def _network_conflicts(self, read: tuple[str, ...]) -> Iterator[Message]:
        if "network" not in read:
            return
        if not self.network and self.source != "rts-gmlc":
            yield _fault("network-missing", "network", "this is missing. Name the grid's MATPOWER case, a .m file.")
        if self.demand_area:
            hint = "the network spans all three areas, and brings their demand. Leave this out."
            yield _fault("keys-exclude-each-other", "demand_area", hint, other="network")

    def _imbalance_conflicts(self) -> Iterator[Message]:
        given = self.given(IMBALANCE_KEYS)
        for one, other in (("surplus_price", "deficit_price"), ("deficit_price", "surplus_price")):
            if one in given and other not in given:
                hint = (
                    f"this is missing, and {one} needs it. Name its file too. "
                    "If one price holds in both directions, name that as imbalance_price instead."
                )
                yield _fault("price-missing", other, hint, needed_by=one)
        if len(given) == len(IMBALANCE_KEYS):
            hint = "surplus_price and deficit_price are given too. Keep either it or those two."
            yield _fault("keys-exclude-each-other", "imbalance_price", hint, other="surplus_price")
        if given and not self.price:
            hint = (
                f"this is missing, and {given[0]} needs it, since an imbalance costs what its price "
                "differs from the day-ahead price. Name the file of day-ahead prices."
            )
            yield _fault("price-missing", "price", hint, needed_by=given[0])

    def _too_much_made_up(self) -> Iterator[Message]:
        values_a_series = self.count * self.years * HOURS_A_YEAR
        if self.source == "synthetic" and len(OUTPUT_KEYS) * values_a_series > MAX_VALUES:
            size = f"{counted(self.count, 'site')} over {counted(self.years, 'year')}"
            hint = f"{size} are beyond the limit of {MAX_VALUES:,} values. Lower count or years."
            yield _fault("too-many-values", "count", hint, limit=MAX_VALUES)


def _fault(code: str, key: str, sentence: str, **values: Any) -> Message:
    """Return a fault of one key of [data]."""
    return Message(code, f"[data] {key}: {sentence}", key=key, **values)
