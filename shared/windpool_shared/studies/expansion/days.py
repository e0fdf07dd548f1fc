"""The history as whole days, and the typical days that stand for it."""

from dataclasses import dataclass, replace

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import whole_days
from windpool_shared.errors import refusal
from windpool_shared.phrases import counted, listed
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.expansion import sampling
from windpool_shared.studies.expansion.candidates import SERIES, Candidates, known_data
from windpool_shared.studies.expansion.parameters import SETUP, TYPICAL_DAYS, ExpansionParameters
from windpool_shared.times import Period

HOURS = 24


@dataclass(frozen=True, eq=False)
class Days:
    dates: list[str]
    """For made-up days, those of the real days that gave them their shapes."""
    output: Floats
    """Capacity factors: day × hour × site."""
    demand: Floats
    """Day × hour."""
    fuel_price: Floats
    """By day. Zero if the data has none."""
    probabilities: Floats

    def __len__(self) -> int:
        return len(self.dates)

    def only(self, chosen: Ints, weights: Floats | None = None) -> "Days":
        weights = self.probabilities[chosen] if weights is None else weights
        dates = [self.dates[day] for day in chosen]
        return Days(dates, self.output[chosen], self.demand[chosen], self.fuel_price[chosen], weights / weights.sum())

    @property
    def peak_mw(self) -> float:
        return float(self.demand.max())

    def mean(self) -> "Days":
        """Return the one day of the expected-value problem."""
        output, demand, fuel_price = (
            np.tensordot(self.probabilities, values, 1)[None] for values in (self.output, self.demand, self.fuel_price)
        )
        return Days(["mean"], output, demand, fuel_price, np.ones(1))

    def daily_means(self) -> Floats:
        """Return a column for each site, for demand and for the fuel price."""
        return np.column_stack([self.output.mean(axis=1), self.demand.mean(axis=1), self.fuel_price])


@dataclass(frozen=True, eq=False)
class Calendar:
    """What a set-up reads from the data: its sites, all whole days of its period, and its typical days."""

    sites: Candidates
    history: Days
    days_left_out: int
    """The days of the period, within the data, that have a gap."""
    typical: Days
    """Beside a plan on all days, these are the days of the plan that it is compared with."""
    correlation_error: float | None

    @classmethod
    def of(cls, parameters: ExpansionParameters, dataset: Dataset) -> "Calendar":
        period = dataset.period(parameters.period, SERIES)
        history = _history(known_data(parameters, dataset), pools.members(parameters.pool, dataset.sites), period)
        covered = dataset.days_with(SERIES)
        left_out = sum(covered.first <= day <= covered.last for day in period.dates()) - len(history)
        return cls(Candidates.of(parameters, dataset), history, left_out, *_typical_days(parameters, history))


def calendars_of(dataset: Dataset) -> SetupCache[ExpansionParameters, Calendar]:
    """Make the function that returns a scenario's calendar, which scenarios of one set-up share."""
    return SetupCache(SETUP, lambda parameters: Calendar.of(parameters, dataset))


def _typical_days(parameters: ExpansionParameters, history: Days) -> tuple[Days, float | None]:
    """Return the typical days, and how far their correlations miss the aim."""
    means = history.daily_means()
    varying = np.ptp(means, axis=0) > 1e-12
    aim = sampling.correlations(means[:, varying])
    count = parameters.days if isinstance(parameters.days, int) else min(TYPICAL_DAYS, len(history))
    if parameters.dates:
        typical = _days_at_dates(history, parameters.dates)
    elif parameters.sampling == "lhs":
        aim = aim if parameters.correlation == "history" else np.eye(len(aim))
        typical = _hypercube_days(history, varying, aim, count, parameters.seed)
    else:
        typical = _medoid_days(history, count, parameters.seed)
    return typical, sampling.correlation_error(typical.daily_means()[:, varying], aim, typical.probabilities)


def series_names(dataset: Dataset) -> tuple[str, ...]:
    """Return the series that a day needs. A fuel price counts even if unused, so that all share their days."""
    return (*SERIES, "fuel_price") if "fuel_price" in dataset.series else SERIES


def _history(dataset: Dataset, chosen: Ints, period: Period) -> Days:
    dates, steps = whole_days(dataset, series_names(dataset), period, "1h")
    if not dates:
        text = f"period: {period} holds no whole day of {listed(series_names(dataset))}. Choose other days."
        raise refusal("no-whole-day", text, period=str(period))
    output = np.maximum(steps.of_sites(chosen).actual, 0).reshape(len(dates), HOURS, -1)
    fuel_price = np.zeros(len(dates))
    if "fuel_price" in steps.series:
        fuel_price = steps.series["fuel_price"].reshape(-1, HOURS).mean(axis=1)
    demand = steps.series["demand"].reshape(-1, HOURS)
    return Days(list(map(str, dates)), output, demand, fuel_price, np.full(len(dates), 1 / len(dates)))


def _days_at_dates(history: Days, dates: list[str]) -> Days:
    if absent := sorted(set(dates) - set(history.dates)):
        raise refusal(
            "days-absent",
            f"days: the data has no whole day {listed(absent)}. Choose days without gaps from {history.dates[0]} to "
            f"{history.dates[-1]}, within period.",
            days=absent,
        )
    return history.only(np.array([history.dates.index(day) for day in dates]))


def _medoid_days(history: Days, count: int, seed: int) -> Days:
    if count > len(history):
        raise refusal(
            "too-many-days",
            f"days: the data has only {counted(len(history), 'whole day')}, and not {count}. Ask for fewer.",
            days=count,
            whole_days=len(history),
        )
    # Demand counts as much as all sites together, and the fuel price a quarter of that.
    parts = (history.output, 1.0), (history.demand, 1.0), (history.fuel_price, 0.5)
    columns = [(values.reshape(len(history), -1), weight) for values, weight in parts]
    features = np.hstack([weight * values / (np.sqrt(values.var(axis=0).sum()) or 1) for values, weight in columns])
    return history.only(*sampling.medoids(features, count, int(history.demand.max(axis=1).argmax()), seed))


def _hypercube_days(history: Days, varying: Flags, aim: Floats, count: int, seed: int) -> Days:
    """Return a Latin hypercube of daily means. Each day takes its hourly shapes from the nearest real day."""
    means = history.daily_means()
    wanted = np.tile(means[0], (count, 1))
    wanted[:, varying] = sampling.reordered(sampling.latin_hypercube(means[:, varying], count, seed), aim)
    scale = np.where(varying, means.std(axis=0), 1)
    nearest = history.only(np.array([(((means - one) / scale) ** 2).sum(axis=1).argmin() for one in wanted]))
    # A shape without output cannot be scaled, and takes the mean day's instead.
    usual = history.mean()
    output = np.where(nearest.output.any(axis=1, keepdims=True), nearest.output, usual.output)
    demand = np.where(nearest.demand.any(axis=1, keepdims=True), nearest.demand, usual.demand)
    return replace(
        nearest,
        output=sampling.rescaled(output, wanted[:, :-2], np.maximum(history.output.max(axis=(0, 1)), 1)),
        demand=demand * (wanted[:, -2] / demand.mean(axis=1))[:, None],
        fuel_price=wanted[:, -1],
    )
