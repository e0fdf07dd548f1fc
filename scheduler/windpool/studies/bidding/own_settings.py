"""What `windpool init bidding` writes for a user's files: their own plant, and a backtest if the data allows one."""

from contextlib import suppress
from datetime import date, timedelta

from windpool_shared.components.imbalance import imbalance_series
from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import InputError
from windpool_shared.studies.bidding.auction import past_spreads, workable_days
from windpool_shared.studies.bidding.defaults import has_capacities
from windpool_shared.studies.bidding.known import PRICE_LAG_DAYS
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.plant import KINDS, renewables

_BACKTEST_DAYS = 91
_MOST_SITES_ALONE = 20
_MADE_UP_PRICES = {"price_mean": 50, "price_std": 10}
# Wind days and PV days, of which the first that the history is long enough for is taken.
_ERROR_DAYS = {"one kind": (30, 10, 5), "both kinds": (10, 5)}

_AS_BUILT = """\
wind_mw = "as-built"  # the pool's own capacity, or a number of MW
pv_mw = "as-built"
weights = "capacity"  # spread over the sites as it is built
"""
_UNKNOWN_CAPACITY = """\
wind_mw = 25  # the capacities are not known: give your own
pv_mw = 12    # if the pool has any PV
"""
_SPREAD = """\
# Without imbalance prices, the backtest is in MWh. To assume that a surplus earns 70% of the price, and a deficit
# costs 130%, and so have it in money:
# spread = 0.3
"""
_PLANT = """\
battery_mwh = 0  # give both of these if you have a battery
battery_mw = 0
units = []       # thermal units, like [{ name = "engine", min_mw = 2, max_mw = 10, b = 60, c = 40, start_cost = 100 }]
beta = 0         # the weight of risk: 0 seeks the most expected profit
"""


def own_settings(dataset: Dataset | None) -> str:
    """Return the study file from [params] on. `dataset` is None if the files cannot be read yet."""
    sites = len(dataset.sites) if dataset else 0
    is_as_built = dataset is None or has_capacities(dataset)
    params = f"[params]  # the same in every scenario\n{_AS_BUILT if is_as_built else _UNKNOWN_CAPACITY}{_PLANT}"
    grid = "[grid]  # every combination is one scenario\n"
    if 1 < sites <= _MOST_SITES_ALONE:
        grid += 'pool = ["all", "each:site"]  # the sites alone show what pooling saves\n'
    else:
        grid += 'pool = ["all"]\n' if sites < 2 else 'pool = ["all"]  # add "each:site" to see what pooling saves\n'
    if dataset and (backtest := _backtest(dataset, is_as_built)):
        return f"{params}{backtest[0]}\n{grid}{backtest[1]}"
    hint = '# With forecast and price in [data], a backtest: day = { from = "2024-06-01", to = "2024-08-31" }\n'
    if dataset and "actual" in dataset.series and "forecast" not in dataset.series:
        hint += "# If you have no forecasts, `windpool init bidding` writes one with --forecast persistence:48h\n"
    return f"{params}\n{grid}{hint}"


def _last_day_with_prices(dataset: Dataset) -> date:
    """Return the last day that has fresh prices to bid from. A later bid would rest on old ones."""
    if "price" not in dataset.series:
        return date.max
    return dataset.days_with(("price", *imbalance_series(dataset))).last + timedelta(days=PRICE_LAG_DAYS)


def _backtest(dataset: Dataset, is_as_built: bool) -> tuple[str, str] | None:
    """Return the lines under [params] and under [grid] for the last days that can be bid for, if there are any."""
    if "forecast" not in dataset.series:
        return None
    prices = {} if "price" in dataset.series else _MADE_UP_PRICES
    plant = {"wind_mw": "as-built", "pv_mw": "as-built", "weights": "capacity"} if is_as_built else {}
    last_day = _last_day_with_prices(dataset).isoformat()
    with suppress(InputError):
        parameters = BiddingParameters.model_validate({"day": "2000-01-01", **plant, **prices})
        kinds = [kind for kind in KINDS if renewables(parameters, dataset)[kind].shares.any()]
        for count in _ERROR_DAYS["one kind" if len(kinds) == 1 else "both kinds"]:
            counts = {"price_days": min(count, 10), **{f"{kind}_days": count for kind in kinds}}
            parameters = parameters.model_copy(update=counts)
            workable = [day for day in workable_days(parameters, dataset) if day <= last_day]
            if days := workable[-_BACKTEST_DAYS:]:
                lines = [f"{name} = {number}\n" for name, number in counts.items()]
                lines += [f"{name} = {value}  # made up, until [data] has price\n" for name, value in prices.items()]
                if imbalance_series(dataset) and past_spreads(parameters.model_copy(update={"day": days[0]}), dataset):
                    lines.append('spread = "history"  # plan with what imbalance has cost in the last 60 days\n')
                elif not imbalance_series(dataset):
                    lines.append(_SPREAD)
                grid = f'day = {{ from = "{days[0]}", to = "{days[-1]}" }}  # a backtest. One date is one day\'s bid\n'
                return "".join(lines), grid
    return None
