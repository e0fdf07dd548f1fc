"""What headers and labels mean."""

import re

from windpool_shared.phrases import name_key


def _any_of(*lines: str) -> frozenset[str]:
    return frozenset(word for line in lines for word in line.split())


TIME = _any_of(
    "time date datetime timestamp stamp period hour interval mtu utc gmt epoch unix ts dt start end from to",
    "tid dato tidspunkt zeit datum zeitstempel fecha hora heure ora data",
)
END = _any_of("end ending endtime he until to bis ende til")
SITE = _any_of(
    "site name plant unit generator park farm windfarm windpark asset station turbine resource facility",
    "location id duid series variable",
)
VALUE = {
    "actual": _any_of("actual actuals measured observed metered real realised realized rt"),
    "forecast": _any_of("forecast forecasts predicted prediction da dayahead ahead"),
    "demand": _any_of("demand load consumption"),
    "price": _any_of("price prices lmp"),
    "sites": _any_of("sites plants parks"),
}
ANY_VALUE = _any_of("value values power output production generation energy mw kw mwh kwh")
INDEX = _any_of("# index row no no. nr nr. id level_0 __index_level_0__") | {"", "unnamed: 0"}
MISSING = frozenset([""]) | _any_of(
    "na n/a n.a. n/e nan null none nil - -- – — ? <na> missing",
    "#n/a #na #nv #i/t #value! #div/0! #ref! #num!",
)

_TOTAL = re.compile(
    r"((grand|sub|daily|monthly|annual|yearly|fleet) ?)?"
    r"(totals?|totalt|sum|summe|gesamt|mean|average|avg|min|max|minimum|maximum):?"
)
_UNITS = {"mw": "MW", "kw": "kW", "mwh": "MWh", "kwh": "kWh", "pu": "pu", "p.u.": "pu"}
_OTHER_UNITS = {"w": "W", "wh": "Wh", "gw": "GW", "gwh": "GWh", "%": "%"}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


def words(name: str) -> set[str]:
    """The words of a header, also where they run together as in HourUTC."""
    return set(re.findall(r"[^\W\d_]+", name_key(re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])", " ", name))))


def is_total(label: str) -> bool:
    return _TOTAL.fullmatch(name_key(label).replace("_", " ")) is not None


def unit_named(text: str) -> str | None:
    key = name_key(text).strip("()[] ")
    return _UNITS.get(key) or _OTHER_UNITS.get(key)


def split_unit(name: str) -> tuple[str, str | None]:
    """`Hitra (MW)` gives `Hitra` and `MW`. A header such as `power_kw` keeps its name, but tells its unit too."""
    if (found := _BRACKETED.fullmatch(name)) and (unit := unit_named(found[2])):
        return found[1], unit
    return name, _UNITS.get(re.split(r"[ _]", name_key(name))[-1])
