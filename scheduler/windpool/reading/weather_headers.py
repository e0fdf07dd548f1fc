"""What the headers of a weather file mean: the quantity, its height and its unit."""

import re
from collections.abc import Sequence

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, line, setting
from windpool.reading.spec import Options
from windpool_shared.errors import InputError
from windpool_shared.phrases import listed, name_key, quoted, words_of

UNITS = {"wind_speed": "m/s", "irradiance": "W/m²", "temperature": "°C"}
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
    "wind_speed": r"ff|ff_?\d+m?",
    "irradiance": r"g\(h\)|gh|g_h|allsky_sfc_sw_dwn|ssrd|glo(bal)?[ _]?hor\w*",
    "temperature": r"t_?\d+ ?m|2t|ta|dry[- _]?bulb",
}
_NOT_THESE = words.any_of(
    "direction gust gusts clearsky clear clrsky dew dewpoint cell module direct diffuse dni dhi std apparent soil wet",
    "tilted poa plane toa terrestrial extraterrestrial longwave infrared thermal reflected beam",
    "source uncert flag rotor",
)
_OTHER_CODES = re.compile(
    r"g[bdr]?\([in]\)|g[bd]\(h\)|ir\(h\)|h_sun|int|rh|sp|wd\d*m?|[uv]_?\d+m?|p|year|month|day|hour|minute"
)
_OTHER_WORDS = (
    _NOT_THESE
    | words.TIME
    | words.any_of("pressure humidity precipitation rain snow cloud angle density latitude longitude")
)
_LACKING = {
    "wind_speed": "Wind speed is lacking",
    "irradiance": "Global horizontal irradiance (GHI) is lacking, for which light on a tilted plane cannot stand in",
    "temperature": "Air temperature is lacking",
}


def quantity_of(header: str) -> str | None:
    found, code = words_of(header), _code(header)
    if found & _NOT_THESE - ({"plane"} if "horizontal" in found else set()) or words.is_statistic(header):
        return None
    if found - {"m", "s"} == {"wind"}:
        return "wind_speed"
    return next((one for one in UNITS if found & _WORDS[one] or re.fullmatch(_CODES[one], code)), None)


def height_of(header: str) -> int | None:
    found = re.search(r"(?<![\d/])(\d{1,3}) ?m(?![a-z/²2])|^(?:ws|wind[_ ]?speed)[_ ]?(\d{2,3})$", header.lower())
    return int(found[1] or found[2]) if found else None


def lacking_error(lacking: Sequence[str], headers: Sequence[str], labels: str, options: Options) -> InputError:
    """Only headers that are not known to be something else are offered for renaming."""
    reasons = " ".join(f"{_LACKING[quantity]}." for quantity in lacking)
    fault = f"[data] weather: {labels} gives no {listed(lacking)}, only {listed(map(quoted, headers), 12)}. {reasons}"
    unknown = [header for header in headers if not (quantity_of(header) or _is_something_else(header))]
    if len(unknown) < len(lacking):
        return InputError(f"{fault} List a file that has it too.")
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
        return InputError(f"{fault} If it is among {listed(map(quoted, rest), 12)}, say which, like {line(keys)}.")
    sure = len(renamed) == len(lacking) == len(unknown)
    renamed |= dict(zip(rest, (quantity for quantity in lacking if quantity not in renamed.values()), strict=False))
    keys = setting(options, "rename", renamed)
    return KeyNeededError(f"{fault} If that is what its other headers mean, set {line(keys)}.", keys, sure)


def _is_something_else(header: str) -> bool:
    by_words = bool(words_of(header) & _OTHER_WORDS) or words.is_statistic(header)
    return by_words or _OTHER_CODES.fullmatch(_code(header)) is not None


def _code(header: str) -> str:
    """Without a unit in brackets after it. G(h) keeps its letter."""
    return re.sub(r" ?[(\[][^()\[\]]{2,}[)\]]$| [(\[].[)\]]$", "", name_key(header))
