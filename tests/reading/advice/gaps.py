"""Cases for the messages on gaps, resolution and kinds of site."""

from dataclasses import replace

import numpy as np

from tests.reading.advice.trials import ALTA, FRAME, HITRA, RAMP, SITES, Trial, case, whole
from tests.reading.forms import loaded
from windpool.reading.spec import DataSpec
from windpool_shared.data.gaps import check_periods, hold_advice
from windpool_shared.data.kinds import is_pv, kind_notices
from windpool_shared.data.window import window


def as_studied(resolution="1h", ordered=False, but=(), **keys):
    """The steps that a study runs on. Those of a clean file are taken `but` some."""
    dataset = loaded(sites=keys.pop("sites", SITES), **keys).dataset
    period = dataset.days_with(["actual"])
    notices = check_periods(dataset, ("actual",), {"period": period}, resolution, DataSpec(**keys).gaps, ordered)
    steps = window(dataset, ("actual",), period, resolution)
    kept = ~np.isin(np.arange(len(steps.starts)), but)
    return {"starts": steps.starts[kept].tolist(), "actual": steps.actual[kept]}, notices


def lacking(steps):
    return RAMP.assign(Hitra=RAMP["Hitra"].mask(np.isin(np.arange(72), steps)))


@case("long-gap")
def a_long_gap():
    given = {"actual": lacking(range(10, 20)), "ordered": True}
    return Trial(given, [whole(), whole(range(10, 20))], answer=as_studied)


@case("long-gap")
def a_long_gap_at_the_end():
    return Trial({"actual": lacking(range(62, 72)), "ordered": True}, [whole(range(62, 72))], answer=as_studied)


@case("gaps-refused")
def a_gap_that_is_refused():
    return Trial({"actual": lacking([5]), "gaps": "refuse"}, [whole([5]), whole()], answer=as_studied)


@case("many-gaps")
def many_gaps():
    clean = [whole(range(10, 20)), whole() | {"sites": SITES[:1]}]
    return Trial({"actual": lacking(range(10, 20))}, clean, [{"sites": SITES[:1]}], as_studied)


@case("resolution-too-fine")
def steps_longer_than_the_resolution():
    clean = {"actual": RAMP[::2].reindex(RAMP.index).ffill(), "resolution": "2h"}
    return Trial({"actual": RAMP[::2]}, [clean], answer=as_studied)


@case("kind-guessed")
def pv_with_a_battery():
    def kinds(**keys):
        dataset = loaded(**keys).dataset
        return {"pv": is_pv(dataset).tolist()}, kind_notices(dataset)

    clean = {"actual": FRAME.assign(Hitra=HITRA * (FRAME.index.hour > 6))}
    return Trial({"actual": FRAME}, [clean], [{"sites": SITES.assign(kind=["wind", "pv"])}], kinds)


def as_priced(ordered=False, period=None, **keys):
    dataset = loaded(**keys, ordered=True).dataset
    spec = DataSpec(**keys)
    period = dataset.period(period, ("actual",))
    notices = check_periods(dataset, ("actual", "price"), {"period": period}, "1h", spec.gap_policy, ordered)
    return {"price": window(dataset, ("actual", "price"), period, "1h").series["price"]}, notices


@case("many-gaps-in-prices")
def repeated_prices_left_out():
    price = ALTA.where(np.arange(len(ALTA)) % 2 == 0).ffill().rename("price")
    given = {"actual": FRAME, "price": price[np.arange(len(price)) % 4 != 1]}
    return Trial(given, [given | {"price": price}, given | {"gaps": "drop"}], answer=as_priced)


def with_prices_left_out(left_out, **keys):
    """Each price that is left out equals the one before."""
    price = ALTA.mask(left_out).rename("price")
    given = {"actual": FRAME, "price": price.dropna(), **keys}
    return Trial(given, [given | {"price": price.ffill()}], answer=as_priced)


@case("steps-dropped")
def one_price_left_out():
    return with_prices_left_out(np.arange(72) == 5)


@case("gap-in-prices")
def one_price_left_out_where_steps_follow_each_other():
    return with_prices_left_out(np.arange(72) == 5, ordered=True)


@case("no-complete-step")
def a_day_of_prices_left_out():
    return with_prices_left_out(np.arange(72) // 24 == 1, period="2024-01-31/2024-01-31")


@case("hold-prices")
def the_offer_that_a_study_quotes():
    def offered(**keys):
        dataset = loaded(**keys).dataset
        return {"price": dataset.series["price"].values}, [hold_advice(dataset, "auto")]

    return replace(one_price_left_out(), answer=offered)
