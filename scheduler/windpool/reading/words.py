"""What headers and labels mean."""

import re

from windpool_shared.phrases import name_key, words_of


def any_of(*lines: str) -> frozenset[str]:
    """Return the words of these lines as a set."""
    return frozenset(word for line in lines for word in line.split())


TIME = any_of(
    "time date datetime timestamp stamp period hour interval mtu utc gmt epoch unix ts dt start end from to",
    "tid dato tidspunkt zeit datum zeitstempel fecha hora heure ora data",
)
END = any_of("end ending endtime he until to bis ende til")
SIDE_TIME = any_of("issue issued created updated modified published publish export exported run init vintage revision")
SITE = any_of("site plant generator park farm windfarm windpark asset station turbine resource facility location duid")
KIND = any_of(
    "type technology fuel fueltype market provider variable category kind product sequence version scenario status"
)
"""What tells rows of different kinds apart, rather than different places."""
ANY_LABEL = any_of("name id unit series variable dataset")
_WEATHER = any_of("speed direction temperature temp irradiance pressure humidity availability ghi dni dhi")
_ELECTRICAL = any_of("reactive kvar mvar voltage frequency rpm")
_CODED_WEATHER = r"m/s|°|hpa|w/m|^(t\d+m|w[sd]\d+m|g[bdr]?\([hin]\)|h_sun)$"
CODE = any_of("id ptid geoid pos group code flag hr version nbr")
"""With whole numbers under it, such a header names a label and no quantity."""
RENEWABLE = any_of(
    "wind wnd solar pv sun photovoltaic photovoltaik eolien éolien solaire eólica eolica rüzgar güneş onshore offshore"
)
_CALENDAR = any_of("year month week weekday day hour minute period number of doy dow")
_OF_A_MARKET = any_of("settlement trading delivery")
VALUE = {
    "actual": any_of("actual actuals measured observed metered real realised realized rt"),
    "forecast": any_of("forecast forecasts predicted prediction expected fcst fc prognose prévision da dayahead ahead"),
    "demand": any_of("demand load consumption consommation verbrauch stromverbrauch netzlast demanda tüketim"),
    "price": any_of("price prices lmp rrp spp lbmp preis prix precio prijs pris fiyat"),
    "sites": any_of("sites plants parks"),
}
PRICE_OF = {
    "imbalance_price": any_of("imbalance rebap ausgleichsenergiepreis"),
    "surplus_price": any_of("surplus long positive pos excess"),
    "deficit_price": any_of("deficit short shortage negative neg"),
    "fuel_price": any_of("fuel gas"),
}
NO_PRICE = any_of("volume volumes quantity demand direction congestion loss losses")
_DAY_AHEAD = any_of("dayahead da dam spot spotprice elspot ptf mcp")
_NOT_DAY_AHEAD = NO_PRICE | any_of("intraday imbalance balancing regulating realtime rt rtm surplus deficit")
_STATISTIC = any_of("max maximum minimum std stdev stddev deviation")
POSSIBLE = any_of("potential possible theoretical available setpoint")
_QUANTILE = any_of("p quantile percentile confidence lower upper capacity")
SHEET = VALUE | {
    "moments": any_of("moments statistics"),
    "cases": any_of("cases design"),
    "weather": any_of("weather"),
    "power_curve": any_of("curve turbine"),
    "fuel_price": any_of("fuel gas"),
    "imbalance_price": any_of("imbalance"),
    "surplus_price": any_of("surplus"),
    "deficit_price": any_of("deficit"),
    "price_scenarios": VALUE["price"],
    "wind_scenarios": any_of("wind"),
    "pv_scenarios": any_of("pv solar"),
}
ANY_VALUE = any_of("value values power output production generation energy mw kw mwh kwh")
INDEX = any_of("# index row no no. nr nr. id level_0 __index_level_0__") | {""}
MISSING = frozenset([""]) | any_of(
    "na n/a n.a. n/e nan null none nil - -- – — ? <na> missing",
    "#n/a #na #nv #i/t #value! #div/0! #ref! #num!",
)

CURRENCY_CODES = "EUR|USD|GBP|DKK|NOK|SEK|CHF|PLN|CZK|HUF|RON|TRY|TL|AUD|NZD|CAD|BRL|INR|JPY|CNY|ZAR"
SPEED_UNITS = {r"km/?h|kph": 1 / 3.6, r"knots?|\bkts?\b|\bkn\b": 0.514444, "mph": 0.44704}
"""How headers write a unit of speed, and how many m/s it is."""

_TOTAL = any_of("total totals totalt totale totaal toplam insgesamt subtotal sum summe gesamt mean average avg")
_OF_WHAT = ANY_VALUE | any_of("grand sub daily monthly annual yearly fleet portfolio pool all of sites wind solar pv")
_UNITS = {"mw": "MW", "kw": "kW", "mwh": "MWh", "kwh": "kWh", "pu": "pu", "p.u.": "pu"}
_OTHER_UNITS = {"w": "W", "wh": "Wh", "gw": "GW", "gwh": "GWh", "%": "%"}
# In brackets; as the last word; or, in its proper letter case, as any later word or glued to the end. Never after a
# number, where it is a site's size.
_UNIT_WITHIN = re.compile(
    r"[(\[](?i:([kmg]wh?))(?:/\w+)?[)\]]|(?:^|(?<!\d)[ _])(?i:([kmg]wh?))$"
    r"|(?<!\d)[ _](kWh?|[MG]Wh?)[ _]|(?<=[a-z])([kKMG]W[hH]?)$"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


def of_other_keys(key: str) -> frozenset[str]:
    """Return the words that mark a column as another key's, as `forecast` does for actual."""
    return frozenset().union(*(known for other, known in VALUE.items() if other != key))


def names_time(header: str) -> bool:
    return bool(words_of(header) & TIME) or re.search(r"time|date|zeit|horo|tijd|tarih", header.lower()) is not None


def is_day_ahead(label: str) -> bool:
    found = words_of(label)
    return bool(found & _DAY_AHEAD) or {"day", "ahead"} <= found


def fit(label: str, key: str) -> int:
    """Score how much a header or a label sounds like what a key of [data] reads. Only the order of scores matters."""
    found = words_of(label)
    if key == "price":
        foreseen = bool(found & (VALUE["forecast"] - _DAY_AHEAD - {"ahead"}))
        return 2 * is_day_ahead(label) + bool(found & VALUE["price"]) - 2 * bool(found & _NOT_DAY_AHEAD) - foreseen
    if key in PRICE_OF:
        if sign := re.search(r"(?:^|/ )([-+]) ?[^\W\d]", label):
            found |= {"positive" if sign[1] == "+" else "negative"}
        others = frozenset().union(*(known for other, known in PRICE_OF.items() if other != key)) - PRICE_OF[key]
        for_it = 3 * bool(found & PRICE_OF[key]) + 2 * bool(found & VALUE["price"])
        return for_it - is_day_ahead(label) - bool(found & others) - bool(found & NO_PRICE)
    if key == "forecast":
        return bool(found & VALUE[key]) + is_day_ahead(label) - bool(found & (VALUE["actual"] | _QUANTILE))
    own = VALUE.get(key, frozenset()) | VALUE["actual"]
    return len(found & own) - bool(found & VALUE["forecast"]) - bool(found & _QUANTILE)


def is_total(label: str) -> bool:
    found = words_of(label)
    return bool(found & _TOTAL) and found <= _TOTAL | _OF_WHAT and not any(map(str.isdigit, label))


def is_statistic(name: str) -> bool:
    """Whether a column holds each step's extreme or spread, and not its mean. "10 min" is a length of time."""
    found = words_of(name)
    return bool(found & _STATISTIC) or ("min" in found and not re.search(r"\d[\W_]?min", name.lower()))


def is_other_quantity(name: str) -> bool:
    """Whether a column is plainly about the calendar, the weather or the grid, and no site."""
    found = words_of(name)
    by_calendar = bool(found & _CALENDAR) and found <= _CALENDAR | _OF_A_MARKET and not any(map(str.isdigit, name))
    return by_calendar or bool(found & (_WEATHER | _ELECTRICAL)) or re.search(_CODED_WEATHER, name.lower()) is not None


def unit_named(text: str) -> str | None:
    """Return the unit that a whole text names, in its standard spelling, or None."""
    key = name_key(text).strip("()[] ")
    return _UNITS.get(key) or _OTHER_UNITS.get(key)


def split_unit(name: str) -> tuple[str, str | None]:
    """Return a header's name and unit: `Hitra (MW)` gives `Hitra` and `MW`, and `power_kw` gives itself and `kW`."""
    if (found := _BRACKETED.fullmatch(name)) and (unit := unit_named(found[2])):
        return found[1], unit
    found = _UNIT_WITHIN.search(name)
    return name, unit_named(next(filter(None, found.groups()))) if found else None
