"""What the headers of a weather file mean: the quantity, its height and its unit."""

import re
from collections.abc import Sequence

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.spec import Options
from windpool_shared.errors import InputError, refusal
from windpool_shared.phrases import line, listed, name_key, quoted, words_of
from windpool_shared.weather.site import DIFFUSE, DIRECT

NEEDED = ("wind_speed", "irradiance", "temperature")
COMPONENTS = ("eastward_wind", "northward_wind")
IRRADIANCES = ("irradiance", DIRECT, DIFFUSE)
UNITS = dict.fromkeys(("wind_speed", *COMPONENTS), "m/s") | dict.fromkeys(IRRADIANCES, "W/m²") | {"temperature": "°C"}
_WORDS = {
    "wind_speed": words.any_of(
        "speed windspeed ws wspd windspd wnd windgeschwindigkeit vitesse velocidad velocity windsnelheid vindhastighet"
    ),
    "irradiance": words.any_of(
        "ghi irradiance irradiation radiation solarradiation globalstrahlung swgdn insolation rayonnement"
    ),
    "temperature": words.any_of(
        "temperature temp tamb tair tdry drybulb temperatur lufttemperatur température temperatura"
    ),
}
_CODES = {
    "wind_speed": r"ff|ff_?\d+m?|si\d+",
    "irradiance": r"g\(h\)|gh|g_h|allsky_sfc_sw_dwn|ssrd|glo(bal)?[ _]?hor\w*",
    "temperature": r"t_?\d+ ?m|2t|ta|dry[- _]?bulb",
}
_PARTS = {
    # Quantities that are a part of another, by a pattern of their header in lower case.
    COMPONENTS[0]: r"u[_ ]?(\d+ ?m?)?|\d+u|(.*[_ ])?(u[-_ ](component|wind)|wind[_ ]u|eastward[_ ]wind|ugrd)([_ ].*)?",
    COMPONENTS[1]: r"v[_ ]?(\d+ ?m?)?|\d+v|(.*[_ ])?(v[-_ ](component|wind)|wind[_ ]v|northward[_ ]wind|vgrd)([_ ].*)?",
    DIRECT: r"gb\(n\)|(.*[_ ])?([db]ni|(direct|beam)[_ ]normal)([_ ].*)?",
    DIFFUSE: r"gd\(h\)|allsky_sfc_sw_diff|(.*[_ ])?(dhi|diffuse[_ ](hor\w*|radiation|irradiance))([_ ].*)?",
}
_OF_A_PART = words.any_of("direct diffuse dni dhi beam")
_NOT_THESE = words.any_of(
    "direction gust gusts clearsky clear clrsky dew dewpoint cell module std apparent soil wet skin net neutral",
    "tilted poa plane toa terrestrial extraterrestrial longwave infrared thermal reflected illuminance",
    "source uncert flag rotor",
)
_ERA5_IRRADIANCE = "ssrd|surface[_ ]solar[_ ]radiation[_ ]downwards"
_ERA5 = re.compile(rf"{_ERA5_IRRADIANCE}|t2m|2t|2 ?m(etre)?[_ ]temperature|[uv]100?|100?[uv]|100?m_[uv]_component\w*")
_OPEN_METEO_IRRADIANCE = r"(shortwave_radiation|diffuse_radiation|direct_normal_irradiance)\w*"
_OTHER_CODES = re.compile(
    r"g[bdr]?\([in]\)|g[bd]\(h\)|ir\(h\)|h_sun|int|rh|sp|wd\d*m?|[uv]_?\d+m?|p|year|month|day|hour|minute"
)
_OTHER_WORDS = (
    _NOT_THESE
    | _OF_A_PART
    | words.TIME
    | words.any_of("pressure humidity precipitation rain snow cloud angle density latitude longitude")
)
_LACKING = {
    "wind_speed": "Wind speed is lacking",
    "irradiance": "Global horizontal irradiance (GHI) is lacking, for which light on a tilted plane cannot stand in",
    "temperature": "Air temperature is lacking",
}


def quantity_of(header: str) -> str | None:
    """Return the quantity of weather that a header names, or None if it is none that is read."""
    found, code = words_of(header), _code(header)
    if found & _NOT_THESE - ({"plane"} if "horizontal" in found else set()) or words.is_statistic(header):
        return None
    if part := next((one for one, pattern in _PARTS.items() if re.fullmatch(pattern, code)), None):
        return part
    if found & _OF_A_PART:
        return None
    if found - {"m", "s"} == {"wind"}:
        return "wind_speed"
    return next((one for one in NEEDED if found & _WORDS[one] or re.fullmatch(_CODES[one], code)), None)


def height_of(header: str) -> int | None:
    """Return the height in m that a header states, as in "wind at 80 m", WS50, u100 or 10v."""
    stated = re.search(r"(?<![\d/])(\d{1,3}) ?m(?:et(?:re|er)s?)?(?![a-z/²2])", header.lower())
    coded = re.fullmatch(r"(?:ws|wind[_ ]?speed|si|ff|[uv])[_ ]?(\d{2,3})|(\d{2,3})[uv]", _code(header))
    return int(stated[1]) if stated else int(coded[1] or coded[2]) if coded else None


def is_era5_header(header: str) -> bool:
    return _ERA5.fullmatch(_code(header)) is not None


def is_hour_ending(header: str) -> bool:
    """Whether it is irradiance of the time before the stamp, as ERA5's and Open-Meteo's is."""
    pattern = f"{_ERA5_IRRADIANCE}|{_OPEN_METEO_IRRADIANCE}"
    return re.fullmatch(pattern, _code(header)) is not None and not is_instant(header)


def is_instant(header: str) -> bool:
    """Whether it is irradiance at the very time of the stamp, which Open-Meteo also offers."""
    return "instant" in words_of(header)


def lacking_error(lacking: Sequence[str], headers: Sequence[str], labels: str, options: Options) -> InputError:
    """Return the error for lacking quantities. It offers to rename the headers that are not known to be others."""
    reasons = " ".join(f"{_LACKING[quantity]}." for quantity in lacking)
    fault = f"[data] weather: {labels} gives no {listed(lacking)}, only {listed(map(quoted, headers), 12)}. {reasons}"
    unknown = [header for header in headers if not (quantity_of(header) or _is_something_else(header))]
    if len(unknown) < len(lacking):
        return refusal("weather-lacking", f"{fault} List a file that has it too.", quantities=lacking)
    renamed = {}
    for quantity in lacking:
        unit = UNITS[quantity].lower().rstrip("²")
        by_unit = [header for header in unknown if unit in header.lower() and header not in renamed]
        if by_unit:
            renamed[by_unit[0]] = quantity
    rest = [header for header in unknown if header not in renamed]
    if len(renamed) < len(lacking) and (len(rest) > 1 or len(lacking) > len(renamed) + 1):
        unsettled = next(quantity for quantity in lacking if quantity not in renamed.values())
        keys = setting(options, "rename", renamed | {"ITS HEADER": unsettled})
        sentence = f"{fault} If it is among {listed(map(quoted, rest), 12)}, say which, like {line(keys)}."
        return refusal("weather-header-unclear", sentence, lines=[keys], quantities=lacking)
    sure = len(renamed) == len(lacking) == len(unknown)
    renamed |= dict(zip(rest, (quantity for quantity in lacking if quantity not in renamed.values()), strict=False))
    keys = setting(options, "rename", renamed)
    sentence = f"{fault} If that is what its other headers mean, set {line(keys)}."
    return KeyNeededError("weather-header-unknown", sentence, keys, sure=sure, quantities=lacking)


def _is_something_else(header: str) -> bool:
    by_words = bool(words_of(header) & _OTHER_WORDS) or words.is_statistic(header)
    return by_words or _OTHER_CODES.fullmatch(_code(header)) is not None


def _code(header: str) -> str:
    """Return a header's name key without a unit in brackets after it. G(h) keeps its letter."""
    return re.sub(r" ?[(\[][^()\[\]]{2,}[)\]]$| [(\[].[)\]]$", "", name_key(header))
