"""The wind, sun and prices that a hybrid plant meets: the history itself, or seasons sampled from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.mixes import shares_among
from windpool_shared.data import pools
from windpool_shared.data.cache import Arrays, cached
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.kinds import is_pv, output_within
from windpool_shared.data.window import Window, whole_days, window
from windpool_shared.errors import refusal
from windpool_shared.phrases import counted, name_key, quoted, suggestion
from windpool_shared.studies.hybrid.parameters import WEATHER, HybridParameters
from windpool_shared.times import HOUR, HOURS_A_YEAR, SEASONS, Period
from windpool_shared.weather.conversion import Conversion
from windpool_shared.weather.power import has_weather
from windpool_shared.weather.sampling import sampled_days

SAMPLED = {"winter": ("winter",), "summer": ("summer",), "spring and autumn": ("spring", "autumn")}
SEASON_DAYS = 91
FEWEST_DAYS = 14
FIRST_TRAINING_HOURS = 7 * 24
"""The hours of history that the first forecaster needs."""
MOST_OF_A_YEAR = 0.9
"""A shorter share of a year is too little to stand for every year without a warning."""
TARIFF = np.array([104.5] * 3 + [137.5] * 9 + [187.0] * 3 + [137.5] * 9)


@dataclass(frozen=True, eq=False)
class Runs:
    """Separate stretches of hours, all of one length. Each array has a row a run."""

    factors: Floats
    """The capacity factors of wind and of PV in each hour."""
    clock: Ints
    """The hour of the day."""
    prices: Floats
    """Each hour's price, and those of the further hours that the last plan covers."""
    counts: Floats
    """How often each run counts in the period that results are given for."""

    @property
    def hours(self) -> float:
        return float(self.counts.sum()) * int(self.clock.shape[1])

    @property
    def realised_prices(self) -> Floats:
        return self.prices[:, : self.clock.shape[1]]

    @property
    def top_price(self) -> float:
        return max(float(self.realised_prices.max()), 0.0)


class Resource:
    def __init__(self, parameters: HybridParameters, dataset: Dataset) -> None:
        self.parameters, self._whole_dataset = parameters, dataset
        self.names = Conversion(parameters, dataset).names if has_weather(dataset) else ("actual",)
        self.priced = "price" in dataset.series
        self.hourly_series = (*self.names, "price") if self.priced and not parameters.weather_samples else self.names
        self.period = dataset.period(parameters.period, self.hourly_series)

    @cached_property
    def dataset(self) -> Dataset:
        """The data set, with nothing from after the period in its capacities or its bridged gaps.

        A site without a capacity takes its peak before the period, if most of a year lies there. Less could miss the
        sunny or the windy season and so inflate the plant, so the peak is then taken up to the period's end.
        """
        whole = self._whole_dataset
        first, (start, end) = whole.span(self.names)[0], self.period.instants(whole.zone)
        has_a_year_before = start - first >= MOST_OF_A_YEAR * HOURS_A_YEAR * HOUR
        return whole.known_in([(first, start if has_a_year_before else end)], cuts=[end])

    @cached_property
    def for_kinds(self) -> Dataset:
        """The output that tells wind from PV: all up to the period's end."""
        whole = self._whole_dataset
        return output_within(whole, (whole.series["actual"].start, self.period.instants(whole.zone)[1]))

    @cached_property
    def _conversion(self) -> Conversion:
        return Conversion(self.parameters, self.dataset)

    @cached_property
    def sites(self) -> list[Ints]:
        """The sites of the wind, and those of the PV."""
        sites, found = self.dataset.sites, []
        for pv, key in enumerate(("wind_site", "pv_site")):
            if (name := getattr(self.parameters, key)) is None:
                chosen = pools.members(self.parameters.pool, sites)
                found.append(chosen[is_pv(self.for_kinds)[chosen] == pv])
            elif known := sites.label_keys("site").get(name_key(name)):
                found.append(np.array([sites.names.index(known)]))
            else:
                text = f"{key}: the data has no site {quoted(name)}. {suggestion(name, sites.names)}"
                raise refusal("unknown-site", text, key=key, site=name)
        return found

    def weighted_pv_share(self) -> float:
        shares = shares_among(self.parameters.weights, self.dataset.sites, np.concatenate(self.sites))
        return min(float(shares[len(self.sites[0]) :].sum()), 1.0)

    def site_shares(self, pv_share: float) -> dict[str, float]:
        """Return each site's part of the plant's capacity."""
        sites, shares = self.dataset.sites, dict[str, float]()
        for own, of_kind in zip(self.sites, (1 - pv_share, pv_share), strict=True):
            for site, share in zip(own.tolist(), shares_among(self.parameters.weights, sites, own), strict=True):
                shares[sites.names[site]] = shares.get(sites.names[site], 0.0) + of_kind * float(share)
        return shares

    @cached_property
    def steps(self) -> Window:
        return window(self.dataset, self.hourly_series, self.period, "1h")

    def drivers(self, steps: Window) -> Floats:
        """Return the wind at the hub and the light on the modules, or else the two capacity factors: a row a step."""
        if has_weather(self.dataset):
            return np.column_stack([self._conversion.hub_wind(steps), self._conversion.irradiance(steps)])
        weights, sites = self.parameters.weights, self.dataset.sites
        mixes = [np.maximum(steps.actual[:, own], 0) @ shares_among(weights, sites, own) for own in self.sites]
        return np.column_stack(mixes)

    def factors(self, steps: Window) -> Floats:
        """Return the capacity factors of wind and of PV: a row a step."""
        if has_weather(self.dataset):
            return np.column_stack([self._conversion.wind_output(steps), self._conversion.pv_output(steps)])
        return self.drivers(steps)

    @cached_property
    def history(self) -> Window:
        """Every complete hour from the start of the data to the end of the period, for forecasters to learn from."""
        first = min(self.dataset.days_with(self.names).first, self.period.last)
        return window(self.dataset, self.names, Period(first, self.period.last), "1h")

    def season_days(self, season: str, names: tuple[str, ...] | None = None) -> list[Window]:
        """Return the whole days of each part of a sampled season. Series in `names` may lie outside the period."""
        span = self.dataset.days_with(names) if names else self.period
        found = []
        for part in SAMPLED[season]:
            days, steps = whole_days(self.dataset, names or self.names, Period(span.first, span.last, part), "1h")
            if len(days) < FEWEST_DAYS or span.season:
                count = len(days) if span.season in ("", part) else 0
                raise refusal(
                    "too-few-days-to-sample",
                    f"weather_samples: sampling needs {FEWEST_DAYS} whole days of each season, and "
                    f"{names[0] if names else 'the weather'} of {span} has "
                    f"{counted(count, 'day')} of {part} (months "
                    f"{', '.join(map(str, SEASONS[part]))}). Give a whole year, or set weather_samples = 0.",
                    season=part,
                    days=count,
                )
            found.append(steps)
        return found

    def history_days(self, season: str) -> Floats:
        return np.vstack([self.drivers(steps) for steps in self.season_days(season)]).reshape(-1, 24, 2)

    @cached_property
    def samples(self) -> Arrays:
        """The drivers of each sampled season: run × day × hour × driver."""
        parameters = self.parameters.only(WEATHER)
        guarded = Resource(parameters, self._whole_dataset)
        name = parameters.cache_name("weather-1", WEATHER)
        return cached(self.dataset.cache, name, lambda: guarded.draw_samples(parameters.weather_samples, stream=0))

    def draw_samples(self, count: int, stream: int) -> Arrays:
        """Return so many samples of each season. Each `stream` has other random numbers."""
        return {
            season: sampled_days(self.history_days(season), count, SEASON_DAYS, [self.parameters.seed, stream, number])
            for number, season in enumerate(SAMPLED)
        }

    def sampled_factors(self, samples: Arrays) -> Floats:
        factors = [self._season_factors(season, samples[season]) for season in SAMPLED]
        return np.concatenate(factors).reshape(-1, 24 * SEASON_DAYS, 2)

    @cached_property
    def runs(self) -> Runs:
        count = self.parameters.weather_samples
        if not count:
            return Runs(self.factors(self.steps)[None], self.steps.clock[None], self.prices, np.ones(1))
        factors = self.sampled_factors(self.samples)
        clock = np.tile(np.arange(24 * SEASON_DAYS) % 24, (len(factors), 1))
        counts = np.repeat([len(parts) / count for parts in SAMPLED.values()], count)
        return Runs(factors, clock, self.prices, counts)

    @cached_property
    def prices(self) -> Floats:
        """The prices, a row a run, with the further hours that its last plan covers."""
        count, leads = self.parameters.weather_samples, self.parameters.look_ahead_hours
        if count:
            seasons = [self._season_prices(season) if self.priced else TARIFF for season in SAMPLED]
            return np.repeat([np.resize(one, 24 * SEASON_DAYS + leads) for one in seasons], count, axis=0)
        if self.priced:
            return np.pad(self.steps.series["price"][:, 0], (0, leads), "edge")[None]
        clock = self.steps.clock
        clock = np.append(clock, clock[-1] + 1 + np.arange(leads))
        return np.asarray(TARIFF[clock % 24][None])

    def run_names(self) -> list[str]:
        numbers = range(1, self.parameters.weather_samples + 1)
        return [f"{season} {number}" for season in SAMPLED for number in numbers] or ["history"]

    def hour_labels(self) -> dict[str, NDArray[Any]]:
        """Return the columns `run`, `hour` and `time`, for all hours of all runs."""
        count, hours = self.runs.clock.shape
        times = [None] * count * hours if self.parameters.weather_samples else self.steps.times()
        return {
            "run": np.repeat(self.run_names(), hours),
            "hour": np.tile(np.arange(hours), count),
            "time": np.array(times),
        }

    def _season_prices(self, season: str) -> Floats:
        """Return a sampled season's prices: real days in their order, from all over that season."""
        days = np.vstack([steps.series["price"] for steps in self.season_days(season, ("price",))]).reshape(-1, 24)
        return np.asarray(days[np.arange(SEASON_DAYS) * len(days) // SEASON_DAYS].ravel())

    def _season_factors(self, season: str, drivers: Floats) -> Floats:
        """Turn sampled drivers into capacity factors. The modules meet the season's mean air and wind of each hour."""
        if not has_weather(self.dataset):
            return drivers
        conversion = self._conversion
        hours = [
            (steps.series["temperature"][:, 0], conversion.ground_wind(steps)) for steps in self.season_days(season)
        ]
        air_c, breeze = np.hstack(hours).reshape(2, -1, 24).mean(axis=1)
        pv = conversion.pv_factor(drivers[..., 1], air_c, breeze)
        return np.stack([conversion.wind_factor(drivers[..., 0]), pv], axis=-1)
