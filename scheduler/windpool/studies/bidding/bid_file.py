"""A day's offer curves as the rows of a bid file, and what rules such a file out."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from windpool.reading.load import LoadedData
from windpool.studies.bidding.freshness import staleness_faults
from windpool.studies.bidding.ticks import curve_in_ticks, in_ticks, tick_texts
from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import Faults
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.bidding.auction import NO_IMBALANCE_PRICES, Auction
from windpool_shared.studies.bidding.bid_rules import BidRules
from windpool_shared.studies.bidding.known import cut_off_at_auction
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.times import HOUR, local_time, midnight, parse_duration

COLUMNS = ("delivery_start", "delivery_end", "price", "mw")
_LIMITS = ("price_floor", "price_cap")
_OF_A_BACKTEST = ("steps-not-shared", NO_IMBALANCE_PRICES.code)
"""Notices that say nothing about a bid. At any auction, the forecast reaches further than the output."""


class BidFile:
    """One scenario's bid file. `windpool.sweeps.bid.BidFile` says what each method is for."""

    def __init__(self, parameters: BiddingParameters, rules: BidRules, data: LoadedData) -> None:
        self._parameters, self._rules, self._data = parameters, rules, data
        self._day, self._zone = str(parameters.day), data.dataset.zone

    def known_data(self) -> Dataset:
        faults = Faults()
        if not self._parameters.monotone:
            text = "monotone: an exchange takes only curves that never fall with price. Leave this out, or set true."
            faults.add(Message("bid-not-monotone", text))
        faults.add(*self._limit_faults(), *self._zone_faults())
        with faults.catching():
            faults.add(*staleness_faults(self._parameters, self._data.dataset))
        faults.raise_any()
        dataset = self._data.dataset
        # A day before the data is refused with the first that would work, and that takes all of the data to tell.
        return dataset if Auction(self._parameters, dataset).fault() else cut_off_at_auction(dataset, self._day)

    def faults(self, known: Dataset) -> Iterator[Message]:
        outcomes = Auction(self._parameters, known).setup().outcomes
        assert outcomes is not None  # A gap in the forecast has been refused.
        prices, rules = self._parameters.price_factor * outcomes.price.values, self._rules
        for key, sign, cure in (("price_floor", -1, "lowest"), ("price_cap", 1, "highest")):
            day, step = np.unravel_index(np.argmax(sign * prices), prices.shape)
            price, limit, name = float(prices[day, step]), getattr(rules, key), outcomes.price.names[day]
            if sign * in_ticks(price, rules.price_tick) > sign * in_ticks(limit, rules.price_tick):
                text = (
                    f"{key}: this is {limit:.10g}, but the price was {price:.10g} on {name}, a day that the bid is "
                    f"made from. Under [params], set it to the {cure} price that your exchange takes."
                )
                yield Message("prices-pass-limit", text, key=key, limit=limit, price=price, day=name)

    def notices(self, of_the_study: Iterable[Message]) -> Iterator[Message]:
        yield from (notice for notice in of_the_study if notice.code not in _OF_A_BACKTEST)
        if self._data.dataset.timezone is None:
            text = (
                "The day runs from midnight to midnight in UTC. If your market's does not, give its zone under [data], "
                'like timezone = "Europe/Brussels".'
            )
            yield Message("bid-day-in-utc", text)

    def rows(self, answer: Mapping[str, Any]) -> pd.DataFrame:
        parameters, rules, rows = self._parameters, self._rules, list[tuple[str, ...]]()
        day_start, step = midnight(date.fromisoformat(self._day), self._zone), parse_duration(parameters.resolution)
        for hour, points in groupby(answer["bidding_curves"], key=lambda point: point["hour"]):
            start = day_start + round(hour * HOUR)
            delivery = [local_time(instant, self._zone).isoformat() for instant in (start, start + step)]
            curve = np.array([(point["price"], point["offer_mw"]) for point in points])
            prices, volumes = curve_in_ticks(curve[:, 0], curve[:, 1], rules, parameters.battery_mw)
            texts = zip(tick_texts(prices, rules.price_tick), tick_texts(volumes, rules.volume_tick), strict=True)
            rows += [(*delivery, *point) for point in texts]
        return pd.DataFrame(rows, columns=list(COLUMNS))

    def summary(self, answer: Mapping[str, Any]) -> Iterator[str]:
        parameters, hours = self._parameters, answer["bidding_hours"]
        offered_mwh = sum(hour["offer_mw"] for hour in hours) * parse_duration(parameters.resolution) / HOUR
        yield (
            f"The bid for {self._day} ({self._zone}) has {counted(len(hours), 'curve')} of {parameters.resolution}. At "
            f"recent prices it sells {offered_mwh:,.0f} MWh, of {answer['available_mwh']:,.0f} MWh expected from wind "
            "and PV."
        )
        if parameters.has_battery:
            yield (
                f"The battery must hold {parameters.battery.start_mwh:,.6g} MWh as the day starts (soc_start = "
                f"{parameters.soc_start:g}), and ends it with no less."
            )

    def _limit_faults(self) -> Iterator[Message]:
        rules, currency = self._rules, self._data.summary.currency
        if currency != "EUR" and (missing := [key for key in _LIMITS if key not in rules.model_fields_set]):
            cause = f"money is in {currency}" if currency else "the currency is not known"
            other = "" if currency else ' If it is the euro, set currency = "EUR" under [data] instead.'
            text = (
                f"[params]: {cause}, and the default price limits are in EUR. Give your exchange's, as "
                f"{listed(f'{key} = …' for key in missing)}.{other}"
            )
            yield Message("limits-needed", text, currency=currency, keys=missing)
            return
        if rules.price_floor >= rules.price_cap:
            text = f"price_floor: {rules.price_floor:.10g} is not below price_cap = {rules.price_cap:.10g}. Lower it."
            yield Message("floor-not-below-cap", text)
        for key in _LIMITS:
            if in_ticks(limit := getattr(rules, key), rules.price_tick) % 1:
                text = f"{key}: {limit:.10g} is no multiple of price_tick = {rules.price_tick:g}. Correct one of them."
                yield Message("limit-between-ticks", text, key=key)

    def _zone_faults(self) -> Iterator[Message]:
        if self._data.dataset.timezone is None and all(one.zone != "UTC" for one in self._data.summary.series):
            text = (
                "[data] timezone: the stamps carry no zone, and a bid file must give each delivery's offset from UTC. "
                'Set theirs, like timezone = "Europe/Brussels", "+03:00" or "UTC".'
            )
            yield Message("bid-needs-zone", text)
