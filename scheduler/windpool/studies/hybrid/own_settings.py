"""The settings that `init` writes for a hybrid plant on a user's own files."""

from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.hybrid.resource import FEWEST_DAYS
from windpool_shared.times import DAY
from windpool_shared.weather.power import has_weather
from windpool_shared.weather.site import Site, wind_heights

ILLUSTRATIVE_OPERATING_COSTS = {"wind_operating_cost": 40, "pv_operating_cost": 20, "battery_operating_cost": 10}
"""In US dollars a year, per kW and for the battery per kWh. The finding names each that is left as it is."""
_PLANT = """\
[params]  # the same in every scenario
capacity_mw = 100
pv_share = "optimal"     # each of these three is searched for, or is a number
battery_mwh = "optimal"
proxy_price = "optimal"
pv_share_min = 0         # the limits of the search; the finding says when a design ends on one
pv_share_max = 1
battery_mwh_min = 0
battery_mwh_max = 100
power_ratio = 1          # the battery's MW per MWh
look_ahead_hours = 4     # of the rolling horizon
evaluations = 100        # the designs that each search tries
weather_samples = 0      # 0 runs the history itself, and 31 that many sampled years
"""
_COSTS = """
# Operation and maintenance. These are illustrative, and in US dollars: put in your own.
wind_operating_cost = {wind_operating_cost}     # per kW a year
pv_operating_cost = {pv_operating_cost}       # per kW a year
battery_operating_cost = {battery_operating_cost}  # per kWh a year
"""
_GRID = """
[grid]  # every combination is one scenario
ramp_penalty = [2, 5]             # times the highest price
reserve_share = [0, 0.05]
ramp_policy = [1, 2, 3, 4, 5, 6]  # each is a pair of ramp_slope and ramp_base
"""


def own_settings(dataset: Dataset | None) -> str:
    """Return the study file from [params] on. `dataset` is None if the files cannot be read yet."""
    forecaster = 'forecaster = "linear"    # or "perfect", "persistence", "lstm"\n'
    if dataset and min(one.end - one.start for one in dataset.given.values()) < FEWEST_DAYS * DAY:
        forecaster = 'forecaster = "persistence"  # the data is too short to fit "linear" on\n'
    weather = _weather_settings(dataset) if dataset and has_weather(dataset) else ""
    return _PLANT + forecaster + weather + _COSTS.format(**ILLUSTRATIVE_OPERATING_COSTS) + _GRID


def _weather_settings(dataset: Dataset) -> str:
    lines = ["", "hub_height = 80     # m; the weather's wind is scaled to it"]
    if None in wind_heights(dataset, None).values():
        lines.append("# wind_height = 10  # m, of the weather's wind. It is needed, but only you can tell it")
    if Site.of(dataset).latitude is None:
        lines.append("# latitude = 35.2   # the weather states no place, so without these two the PV lies flat")
        lines.append("# longitude = -101.9")
    lines.append("# pv_tilt = 25      # degrees; by default the latitude, up to 40")
    lines.append("# pv_azimuth = 180  # clockwise from north; by default facing the equator")
    return "\n".join([*lines, ""])
