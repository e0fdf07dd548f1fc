"""The outcomes of a real day, from what is known at its auction, and what then came about.

Outcomes are made from `known_at_auction`. Only `_real_day` and `_lacking_to_settle` read anything later.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.components.imbalance import ImbalancePrices, imbalance_series
from windpool_shared.data.dataset import OUTCOME_KEYS, Dataset
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.bidding.draws import drawn_days
from windpool_shared.studies.bidding.history import SPREAD_DAYS, Daily, History
from windpool_shared.studies.bidding.known import (
    OUTPUT_LAG_DAYS,
    PRICE_LAG_DAYS,
    known_at_auction,
    known_until,
    on_known_capacities,
)
from windpool_shared.studies.bidding.outcomes import Days, Outcomes, RealDay, Replay, Setup, Spreads, in_proportion
from windpool_shared.studies.bidding.parameters import DRAWN_BY, BiddingParameters
from windpool_shared.studies.bidding.plant import KINDS, Renewable, renewables
from windpool_shared.studies.bidding.steps import settlement_step
from windpool_shared.times import HOUR, format_duration, parse_duration

NO_FORECAST = Message("gap-in-forecast", "The forecast has a gap, so there is nothing to bid from.")
FOR_MONEY = "Give imbalance_price in [data], or assume one with spread = 0.3 under [params]."
NO_IMBALANCE_PRICES = Message(
    "no-imbalance-prices",
    "There are no imbalance prices, so the bid's imbalance is told in MWh, and its realised profit and risk are "
    f"null. {FOR_MONEY}",
)
FEWEST_REPLAYED_DAYS = 10
_MADE_UP_PRICES = 3
"""Sets the random stream of a date's made-up prices apart from those of the other draws."""


def draws_prices(parameters: BiddingParameters) -> bool:
    """Whether a real day's prices are made up. They are only where the study file asks for that."""
    return parameters.price_mean is not None


def has_real_imbalance_prices(parameters: BiddingParameters, dataset: Dataset) -> bool:
    """Whether a bid is paid at imbalance prices of the data. Those do not go with made-up day-ahead prices."""
    return bool(imbalance_series(dataset)) and not draws_prices(parameters)


def past_spreads(parameters: BiddingParameters, dataset: Dataset) -> Spreads | None:
    """Return the spreads of the imbalance prices that are known at the auction, or None if none is known."""
    if not imbalance_series(dataset):
        return None
    day, step = parameters.day, parse_duration(parameters.resolution)
    until = known_until(dataset, "actual", day) if day else max(one.end for one in dataset.given.values())
    history = History.of(dataset, settlement_step(dataset, step, until))
    last_day = history.calendar.number(date.fromisoformat(day)) - OUTPUT_LAG_DAYS if day else len(history.calendar)
    return history.of_view(known_at_auction(dataset, day)).spreads(last_day, parameters.pricing)


def workable_days(parameters: BiddingParameters, dataset: Dataset) -> list[str]:
    """Return the days that have a forecast, and enough days before them to be bid for."""
    _refuse_unfit_data(parameters, dataset)
    history = History.of(dataset, parse_duration(parameters.resolution))
    records = _Records(parameters, history, _plant(parameters, dataset))
    workable = records.has_forecast.copy()
    for quantity, usable in records.usable.items():
        known = np.pad(np.cumsum(usable), (_lag_days(quantity), 0))[: len(usable)]
        workable &= known >= getattr(parameters, f"{quantity}_days")
    return [history.calendar.name(day) for day in np.flatnonzero(workable).tolist()]


def with_hint(fault: Message, parameters: BiddingParameters, dataset: Dataset, after: str | None = None) -> Message:
    """Return a day's fault followed by the days that would work: the first, the last, and the next `after` one."""
    if not (days := workable_days(parameters, dataset)):
        hint = "No day of this data would work. Give a longer history, or lower price_days, wind_days or pv_days."
        return fault.reworded(f"{fault} {hint}", first=None, last=None, next=None)
    following = next((day for day in days if after and day > after), None)
    hint = f"The first day that would work is {days[0]}, and the last {days[-1]}."
    hint += f" The next is {following}." if following else ""
    return fault.reworded(f"{fault} {hint}", first=days[0], last=days[-1], next=following)


def on_days(fault: Message, days: Iterable[str]) -> Message:
    """Return a fault or a notice, led by the days that it is about."""
    dates = sorted(set(days))
    named = listed(dates) if len(dates) <= 3 else f"{counted(len(dates), 'day')} between {dates[0]} and {dates[-1]}"
    return fault.reworded(f"day: {named}. {fault}", days=dates)


class _Records:
    """A plant's output and forecasts by day, as capacity factors, and which days are whole."""

    def __init__(self, parameters: BiddingParameters, history: History, plant: dict[str, Renewable]) -> None:
        self._parameters, self._plant, self.history = parameters, plant, history

    def daily(self, name: str, kind: str) -> Daily:
        return self.history.daily(name, self._plant[kind].shares)

    @cached_property
    def has_forecast(self) -> Flags:
        complete = [self.daily("forecast", kind).complete for kind in self._plant]
        return np.asarray(np.all([np.ones(len(self.history.calendar), dtype=bool), *complete], axis=0))

    @cached_property
    def usable(self) -> dict[str, Flags]:
        """For each quantity that is taken from the history, the days that have no gap and lie in `period`."""
        calendar = self.history.calendar
        usable = {
            kind: self.daily("actual", kind).complete & self.daily("forecast", kind).complete for kind in self._plant
        }
        if not draws_prices(self._parameters):
            usable["price"] = self.history.daily("price").complete
        if self._parameters.period is None:
            return usable
        period = calendar.period(self._parameters.period)
        in_period = np.isin(np.arange(len(calendar)), [calendar.number(day) for day in period.dates()])
        return {quantity: days & in_period for quantity, days in usable.items()}


class Auction:
    """One day's auction, which makes that day's set-up."""

    def __init__(self, parameters: BiddingParameters, dataset: Dataset) -> None:
        _refuse_unfit_data(parameters, dataset)
        self._parameters, self._dataset, self._date = parameters, dataset, str(parameters.day)
        self._step = parse_duration(parameters.resolution)
        self._known_data = known_at_auction(dataset, self._date)
        self._plant = _plant(parameters, self._known_data)
        self._known = self._records(self._known_data, self._step)
        self._calendar = self._known.history.calendar
        self._day = self._calendar.number(date.fromisoformat(self._date))

    def setup(self) -> Setup:
        """Return the day's set-up. Raises InputError for a day beyond the forecast, or with too few days before it."""
        if fault := self.fault():
            raise InputError(on_days(with_hint(fault, self._parameters, self._dataset), [self._date]))
        if not self._known.has_forecast[self._day]:
            return Setup(None, gap=NO_FORECAST)
        if (seconds := self._calendar.seconds(self._day)) % self._step:
            raise refusal(
                "day-not-whole-steps",
                f"resolution: {self._date} has {format_duration(seconds)}, which is not a whole number of "
                f'steps of {self._parameters.resolution}. Set "1h" or "15min".',
                day=self._date,
                resolution=self._parameters.resolution,
            )
        outcomes = Outcomes(
            self._price_days().with_probabilities(self._parameters, "price"),
            self._output_days("wind").with_probabilities(self._parameters, "wind"),
            self._output_days("pv").with_probabilities(self._parameters, "pv"),
            self._step / HOUR,
            past_spreads(self._parameters, self._dataset),
        )
        setup = Setup(outcomes, replay=self._replay(outcomes))
        if self._dataset.series["actual"].end <= self._calendar.midnights[self._day]:
            return setup  # The day is still to come, which is no gap.
        step = self._settlement_step(int(self._calendar.midnights[self._day + 1]))
        later = self._records(on_known_capacities(self._dataset, self._date), step)
        if lacking := self._lacking_to_settle(later):
            text = f"The bid is not settled: there is a gap in {listed(lacking)}."
            return replace(setup, gap=Message("not-settled", text, series=lacking))
        return replace(setup, real=self._real_day(outcomes, later, step))

    def fault(self) -> Message | None:
        """Return why this day cannot be bid for, or None if it can."""
        forecast = self._dataset.series["forecast"]
        inside = 0 <= self._day < len(self._calendar)
        start, end = self._calendar.midnights[self._day : self._day + 2] if inside else (0, 0)
        if not inside or end <= forecast.start or start >= forecast.end:
            return Message("beyond-forecast", "That lies beyond the forecast.")
        for quantity in self._known.usable:
            wanted = getattr(self._parameters, f"{quantity}_days")
            if len(self._known_days(quantity)) < wanted:
                needed = "prices" if quantity == "price" else "output and forecast"
                text = f"Too few days come before: {quantity}_days needs {counted(wanted, 'day')} of {needed}."
                return Message("too-few-days-before", text, quantity=quantity, wanted=wanted)
        return None

    def _records(self, view: Dataset, step: int) -> _Records:
        return _Records(self._parameters, History.of(self._dataset, step).of_view(view), self._plant)

    def _settlement_step(self, until: int) -> int:
        if not has_real_imbalance_prices(self._parameters, self._dataset):
            return self._step
        return settlement_step(self._dataset, self._step, until)

    def _known_days(self, quantity: str) -> Ints:
        """Return the usable days of a quantity that the auction knows."""
        return np.flatnonzero(self._known.usable[quantity][: max(self._day - _lag_days(quantity) + 1, 0)])

    def _price_days(self) -> Days:
        count = self._parameters.price_days
        if draws_prices(self._parameters):
            days = self._day - PRICE_LAG_DAYS - np.arange(count)[::-1]
            values = np.array([self._made_up_prices(day) for day in days])
        else:
            days = self._known_days("price")[-count:]
            values = self._known.history.daily("price").as_if_on(self._day, days)
        return Days.equally_likely(self._names(days), self._calendar.in_steps(values, self._step))

    def _made_up_prices(self, day: int) -> Floats:
        """Return a date's draw. It is the same in every scenario of a seed, so a backtest sees one made-up history."""
        ordinal = (self._calendar.first + timedelta(days=int(day))).toordinal()
        random = np.random.RandomState([self._parameters.seed, _MADE_UP_PRICES, ordinal])
        given = [self._parameters.numbers(name) for name in DRAWN_BY["price"]]
        by_hour = drawn_days("price", given, None, 1, random)[0]
        return np.asarray(by_hour[self._calendar.wall_clock(self._day) * self._calendar.slot // HOUR])

    def _output_days(self, kind: str) -> Days:
        """Return the outcomes of wind or PV, from the errors of the days that `errors` chooses."""
        if kind not in self._plant:
            return self._without_output(self._step)
        known, count = self._known_days(kind), getattr(self._parameters, f"{kind}_days")
        if self._parameters.errors == "recent":
            days = known[-count:]
        else:
            forecast = self._known.daily("forecast", kind)
            distances = np.square(forecast.as_if_on(self._day, known) - forecast.on(self._day)).sum(axis=1)
            days = np.sort(known[np.lexsort([-known, distances])[:count]])
        return self._with_errors(self._known, kind, days, self._step)

    def _with_errors(self, records: _Records, kind: str, days: Ints, step: int) -> Days:
        """Return the day's forecast plus the error of each of these days, for the pool as a whole."""
        forecast, actual = records.daily("forecast", kind), records.daily("actual", kind)
        errors = actual.as_if_on(self._day, days) - forecast.as_if_on(self._day, days)
        in_steps, own = records.history.calendar.in_steps, self._plant[kind]
        expected = in_steps(forecast.on(self._day), step)
        # A peak that stands in for a capacity may be below what is forecast.
        is_unrated = self._dataset.sites.unrated[own.shares > 0].any()
        factors = np.clip(expected + in_steps(errors, step), 0, np.maximum(expected, 1) if is_unrated else 1)
        return Days.equally_likely(self._names(days), own.capacity_mw * factors, own.capacity_mw)

    def _replay(self, outcomes: Outcomes) -> Replay | None:
        """Return the last known days' errors, each with its own imbalance prices, or None if there are too few."""
        if not has_real_imbalance_prices(self._parameters, self._dataset):
            return None
        step = self._settlement_step(known_until(self._dataset, "actual", self._date))
        records = self._records(self._known_data, step)
        history, names = records.history, ("price", *imbalance_series(self._dataset))
        whole = np.all([*records.usable.values(), *(history.daily(name).complete for name in names)], axis=0)
        days = np.flatnonzero(whole[: max(self._day - OUTPUT_LAG_DAYS + 1, 0)])[-SPREAD_DAYS:]
        if len(days) < FEWEST_REPLAYED_DAYS:
            return None
        taken = in_proportion(outcomes.price.probabilities, len(days))
        prices = np.repeat(outcomes.price.values[taken], self._step // step, axis=1)
        wind, pv = (
            self._with_errors(records, kind, days, step) if kind in self._plant else self._without_output(step)
            for kind in KINDS
        )
        price = Days.equally_likely([outcomes.price.names[day] for day in taken], prices)
        if not self._plant:
            wind = Days.equally_likely(price.names, np.zeros(prices.shape))
        replayed = replace(outcomes, price=price, wind=wind, pv=pv, hours=step / HOUR, paired=True)
        by_slot = {name: history.daily(name).as_if_on(self._day, days) for name in names}
        return Replay(replayed, self._imbalance_prices(history, by_slot, step))

    def _lacking_to_settle(self, later: _Records) -> list[str]:
        """Return the series that have a gap on the day, and that settling it needs."""
        complete = {"actual": all(later.daily("actual", kind).complete[self._day] for kind in self._plant)}
        if not draws_prices(self._parameters):
            names = ("price", *imbalance_series(self._dataset))
            complete |= {name: bool(later.history.daily(name).complete[self._day]) for name in names}
        return [name for name, is_complete in complete.items() if not is_complete]

    def _real_day(self, outcomes: Outcomes, later: _Records, step: int) -> RealDay:
        """Return what came about, in steps of the settlement."""
        history, imbalance = later.history, None
        drawn = draws_prices(self._parameters)
        prices = self._made_up_prices(self._day) if drawn else history.daily("price").on(self._day)
        if has_real_imbalance_prices(self._parameters, self._dataset):
            names = ("price", *imbalance_series(self._dataset))
            by_slot = {name: history.daily(name).on(self._day)[None] for name in names}
            imbalance = self._imbalance_prices(history, by_slot, step)
        price = Days.certain("real", history.calendar.in_steps(prices, step))
        wind, pv = (self._own_day(later, "actual", kind, step) for kind in KINDS)
        real = replace(outcomes, price=price, wind=wind, pv=pv, hours=step / HOUR)
        wind, pv = (self._own_day(self._known, "forecast", kind, self._step) for kind in KINDS)
        return RealDay(real, replace(outcomes, price=outcomes.price.mean(), wind=wind, pv=pv), imbalance)

    def _own_day(self, records: _Records, name: str, kind: str, step: int) -> Days:
        """Return the day's real output, or its forecast, which is held within a capacity that is known."""
        if kind not in self._plant:
            return self._without_output(step)
        own = self._plant[kind]
        is_limited = name == "forecast" and not self._dataset.sites.unrated[own.shares > 0].any()
        factors = records.history.calendar.in_steps(records.daily(name, kind).on(self._day), step)
        return Days.certain(name, own.capacity_mw * np.clip(factors, 0, 1 if is_limited else np.inf))

    def _imbalance_prices(self, history: History, by_slot: dict[str, Floats], step: int) -> ImbalancePrices:
        """Return the prices with a row a day and a column a step, from series with a row a day and a column a slot."""
        columns = {name: values.reshape(-1, 1) for name, values in by_slot.items()}
        prices = ImbalancePrices.real(columns, self._parameters.pricing)
        by_day = (one.reshape(by_slot["price"].shape) for one in (prices.day_ahead, prices.surplus, prices.deficit))
        return ImbalancePrices(*(history.calendar.in_steps(one, step) for one in by_day))

    def _without_output(self, step: int) -> Days:
        return Days.without_output(self._calendar.seconds(self._day) // step)

    def _names(self, days: Ints) -> list[str]:
        return [self._calendar.name(day) for day in days]


def _plant(parameters: BiddingParameters, dataset: Dataset) -> dict[str, Renewable]:
    """Return the kinds that the plant has any of."""
    return {kind: own for kind, own in renewables(parameters, dataset).items() if own.capacity_mw and own.shares.any()}


def _lag_days(quantity: str) -> int:
    return PRICE_LAG_DAYS if quantity == "price" else OUTPUT_LAG_DAYS


def _refuse_unfit_data(parameters: BiddingParameters, dataset: Dataset) -> None:
    """Raise InputError if the data lacks what a real day needs, or the study file gives outcomes in another way."""
    faults = Faults()
    if "forecast" not in dataset.series:
        text = (
            "[data] forecast: this is missing, and day needs it, with actual. Name the file of day-ahead forecasts, "
            'or set forecast = "persistence:48h" if you have none.'
        )
        faults.add(Message("day-needs-series", text, series="forecast"))
    if "price" not in dataset.series and not draws_prices(parameters):
        text = (
            "[data] price: this is missing, and day needs it. Name the file of day-ahead prices, or set price_mean "
            "under [params] for made-up ones."
        )
        faults.add(Message("day-needs-series", text, series="price"))
    others = [f"[data] {key}" for key in OUTCOME_KEYS if key in dataset.tables]
    others += [name for kind in KINDS for name in DRAWN_BY[kind] if getattr(parameters, name)]
    others += ['sampling = "draws"'] if parameters.sampling == "draws" else []
    others += ["price_std without price_mean"] if parameters.price_std and not draws_prices(parameters) else []
    if others:
        text = f"day: its outcomes come from the forecast and the history. Leave out {listed(others)}, or day."
        faults.add(Message("day-with-other-outcomes", text, settings=others))
    faults.raise_any()
