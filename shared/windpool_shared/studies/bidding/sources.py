"""A scenario's outcomes. Without `day` they come from tables, random days of the history, or random draws."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset, Series
from windpool_shared.data.window import Window, resample, whole_days
from windpool_shared.errors import refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.bidding.auction import Auction, past_spreads
from windpool_shared.studies.bidding.draws import drawn_days
from windpool_shared.studies.bidding.known import known_to
from windpool_shared.studies.bidding.outcomes import Days, Outcomes, Setup, in_proportion
from windpool_shared.studies.bidding.parameters import DRAWN_BY, QUANTITIES, BiddingParameters
from windpool_shared.studies.bidding.plant import renewables
from windpool_shared.times import DAY, HOUR, Period, format_duration, parse_duration
from windpool_shared.weather.conversion import Conversion
from windpool_shared.weather.power import has_weather

FRESH_OUTCOMES = 200
_CLOCKS_CHANGE_AT = 2
_AIR_C = 20.0
"""For irradiance that is drawn with no weather to go by."""


def make_setup(parameters: BiddingParameters, dataset: Dataset) -> Setup:
    """Return the outcomes that a scenario's offers are fitted to, and those that they are tried on."""
    if parameters.day:
        return Auction(parameters, dataset).setup()
    sources = Sources(parameters, dataset)
    return Setup(sources.outcomes(), fresh=sources.fresh_outcomes())


class Sources:
    """Makes the outcomes of a scenario without `day`. The public attributes are filled when `outcomes` is called."""

    def __init__(self, parameters: BiddingParameters, dataset: Dataset) -> None:
        dataset = known_to(parameters, dataset)
        self._parameters, self._dataset, self._step = parameters, dataset, parse_duration(parameters.resolution)
        self._tables = {one: dataset.tables[key] for one in QUANTITIES if (key := f"{one}_scenarios") in dataset.tables}
        self._plant = renewables(parameters, dataset)
        self._conversion = Conversion(parameters, dataset)
        self.from_weather: set[str] = set()
        """The kinds whose output is made from the weather, or is fitted to it."""
        self.notices: list[Message] = []
        self.histories: dict[tuple[str, ...], Period] = {}
        """The series that are read, and over which days."""
        self.made_up: list[str] = []
        """The quantities that are drawn with nothing to fit them to."""
        self.spare: dict[str, Days] = {}
        """By quantity, days of the same source that are not among the outcomes."""

    def outcomes(self) -> Outcomes:
        return self._outcomes

    @cached_property
    def _outcomes(self) -> Outcomes:
        price, wind, pv = (self._days(one).with_probabilities(self._parameters, one) for one in QUANTITIES)
        return Outcomes(price, wind, pv, self._step / HOUR, past_spreads(self._parameters, self._dataset))

    def fresh_outcomes(self) -> Outcomes | None:
        """Return equally likely outcomes of the spare days, if any. A quantity that has none keeps its own days."""
        fitted = self._outcomes
        if not self.spare:
            return None
        random = np.random.RandomState([self._parameters.seed, len(QUANTITIES)])
        fresh = []
        for quantity in QUANTITIES:
            days = self.spare.get(quantity, getattr(fitted, quantity))
            taken = random.permutation(in_proportion(days.probabilities, FRESH_OUTCOMES))
            fresh.append(Days.equally_likely([days.names[day] for day in taken], days.values[taken]))
        return replace(fitted, price=fresh[0], wind=fresh[1], pv=fresh[2], paired=True)

    @cached_property
    def _seconds(self) -> int:
        """The length of tomorrow."""
        sizes = {name: (table.values.shape[1], table.step or self._step) for name, table in self._tables.items()}
        if len(set(sizes.values())) > 1:
            told = (
                f"{name}_scenarios has {counted(rows, 'row')} of {format_duration(step)}"
                for name, (rows, step) in sizes.items()
            )
            text = f"[data]: the outcome tables differ in length: {listed(told)}. Give each the same steps."
            raise refusal("tables-differ-in-length", text, rows={name: rows for name, (rows, _) in sizes.items()})
        seconds = math.prod(next(iter(sizes.values()), (self._parameters.day_hours, HOUR)))
        if seconds % self._step or DAY % self._step:
            raise refusal(
                "day-not-whole-steps",
                f"resolution: a day of {format_duration(seconds)} is not a whole number of steps of "
                f'{self._parameters.resolution}. Set "1h" or "15min".',
                resolution=self._parameters.resolution,
            )
        return int(seconds)

    def _days(self, quantity: str) -> Days:
        """Return the days of price, wind or PV, from the first source that applies."""
        if quantity in self._tables:
            return self._from_table(quantity)
        parameters, names = self._parameters, self._history_names(quantity)
        capacity_mw = None if quantity == "price" else self._plant[quantity].capacity_mw
        is_drawn = parameters.sampling == "draws" or any(getattr(parameters, name) for name in DRAWN_BY[quantity])
        has_output = "actual" in self._dataset.series or self._tables.keys() - {"price"}
        is_absent = quantity != "price" and has_output and not (names or is_drawn)
        if is_absent and capacity_mw and not len(self._dataset.sites):
            text = f"The data has no {quantity}, so the plant has none."
            self.notices.append(Message("kind-absent", text, kind=quantity))
        if is_absent or capacity_mw == 0:
            return Days.without_output(self._seconds // self._step)

        if quantity != "price" and names and names != ("actual",):
            self.from_weather.add(quantity)
        count = getattr(parameters, f"{quantity}_days")
        random = np.random.RandomState([parameters.seed, QUANTITIES.index(quantity)])
        source = self._from_history if names and not is_drawn else self._from_draws
        labels, values = source(quantity, names, count, random)
        values = values if capacity_mw is None else capacity_mw * values
        if len(labels) > count:
            self.spare[quantity] = Days.equally_likely(labels[count:], values[count:])
        return Days.equally_likely(labels[:count], values[:count], capacity_mw)

    def _from_table(self, quantity: str) -> Days:
        table = self._tables[quantity]
        own_step = table.step or self._step
        if own_step < self._step:
            finer = format_duration(own_step)
            text = f'Outcomes in steps of {finer} are averaged. To bid those, set resolution = "{finer}".'
            self.notices.append(Message("outcomes-averaged", text, step=finer))
        values = table.values if quantity == "price" else np.maximum(table.values, 0)
        in_steps = resample(Series(0, own_step, values), 0, self._step, self._seconds // self._step)
        return Days.equally_likely(list(table.names), in_steps)

    def _from_history(
        self, quantity: str, names: tuple[str, ...], count: int, random: np.random.RandomState
    ) -> tuple[list[str], Floats]:
        """Return the names and values of `count` days in the order of their dates, and then of the spare days."""
        dates, history = self._history(names, self._parameters.resolution)
        if len(dates) < count:
            text = f"{quantity}_days is {count}, but there are only {len(dates)} whole days to take."
            self.notices.append(Message("fewer-days", text, quantity=quantity, wanted=count, days=len(dates)))
        shuffled = random.permutation(len(dates))
        taken = np.concatenate([np.sort(shuffled[:count]), shuffled[count : count + FRESH_OUTCOMES]])
        days = self._factors(quantity, history).reshape(len(dates), -1)[taken]
        return [dates[day] for day in taken], self._on_the_clock(days, self._step)

    def _from_draws(
        self, quantity: str, names: tuple[str, ...], count: int, random: np.random.RandomState
    ) -> tuple[list[str], Floats]:
        """Return the names and values of `count` days, and then of the spare days."""
        given, history = [self._parameters.numbers(name) for name in DRAWN_BY[quantity]], None
        air_c: Floats | float = _AIR_C
        if names and names != ("actual",):
            hours = self._history(names, "1h")[1]
            history = self._drawn_quantity(quantity, hours).reshape(-1, 24)
            if quantity == "pv":
                air_c = hours.series["temperature"].reshape(-1, 24).mean(axis=0)
        elif not all(given):
            self.made_up.append(quantity)
            text = (
                f"The {quantity} days are made up: random draws, with nothing to fit them to. Give "
                f"{'price' if quantity == 'price' else 'weather'} or {quantity}_scenarios in [data], or set "
                f"{listed(DRAWN_BY[quantity])}."
            )
            self.notices.append(Message("made-up-days", text, quantity=quantity, is_alarm=True))
        days = drawn_days(quantity, given, history, count + FRESH_OUTCOMES, random)
        if quantity == "wind":
            days = self._conversion.wind_factor(days)
        elif quantity == "pv":
            days = np.minimum(self._conversion.pv_factor(days, air_c), 1)
        return [f"draw {day + 1}" for day in range(len(days))], self._on_the_clock(days, HOUR)

    def _drawn_quantity(self, quantity: str, steps: Window) -> Floats:
        """Return what draws are fitted to: prices, the wind at the hub, or the light on the modules."""
        if quantity == "price":
            return steps.series["price"]
        return self._conversion.hub_wind(steps) if quantity == "wind" else self._conversion.irradiance(steps)

    def _history_names(self, quantity: str) -> tuple[str, ...]:
        """Return the series that a quantity's days can be taken from."""
        dataset = self._dataset
        if quantity == "price":
            return ("price",) if "price" in dataset.series else ()
        if self._plant[quantity].shares.any() and self._parameters.sampling == "history":
            return ("actual",)
        return self._conversion.names if has_weather(dataset) else ()

    def _history(self, names: tuple[str, ...], resolution: str) -> tuple[list[str], Window]:
        period = self.histories[names] = self._dataset.period(self._parameters.period, names)
        dates, steps = whole_days(self._dataset, names, period, resolution)
        if not dates:
            raise refusal(
                "no-whole-day",
                f"period: {period} has no whole day of {listed(names)}, which runs over "
                f"{self._dataset.days_with(names)}. Choose other days, or fill the gaps.",
                period=str(period),
                series=list(names),
            )
        if lost := len(period.dates()) - len(dates):
            text = f"Not taken, for gaps in {listed(names)}: {counted(lost, 'day')} of {period}."
            self.notices.append(Message("days-not-taken", text, series=list(names), days=lost))
        return list(map(str, dates)), steps

    def _factors(self, quantity: str, steps: Window) -> Floats:
        if "actual" in steps.series:
            return np.asarray(np.maximum(steps.actual, 0) @ self._plant[quantity].shares)
        if quantity == "price":
            return steps.series["price"]
        return self._conversion.wind_output(steps) if quantity == "wind" else self._conversion.pv_output(steps)

    def _on_the_clock(self, days: Floats, step: int) -> Floats:
        """Return days of 24 hours in tomorrow's steps. A day of 23 hours skips 02:00, and one of 25 has it twice."""
        slot = math.gcd(step, self._step, HOUR)
        times = np.arange(0, self._seconds, slot)
        if abs(extra := self._seconds - DAY) == HOUR:
            times -= extra * (times >= _CLOCKS_CHANGE_AT * HOUR + max(extra, 0))
        return resample(Series(0, slot, days[:, times % DAY // step]), 0, self._step, self._seconds // self._step)
