"""Cases for the messages on gaps, resolution and kinds of site."""

import numpy as np

from tests.reading.advice.trials import ALTA, FRAME, HITRA, RAMP, SITES, Trial, case, whole
from tests.reading.forms import loaded
from windpool.reading.spec import DataSpec
from windpool_shared.data.gaps import check_periods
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


@case("gaps", "and bridges up to")
def a_long_gap():
    given = {"actual": lacking(range(10, 20)), "ordered": True}
    return Trial(given, [whole(), whole(range(10, 20))], answer=as_studied)


@case("gaps", "and bridges up to")
def a_long_gap_at_the_end():
    return Trial({"actual": lacking(range(62, 72)), "ordered": True}, [whole(range(62, 72))], answer=as_studied)


@case("gaps", "Fill them, or set")
def a_gap_that_is_refused():
    return Trial({"actual": lacking([5]), "gaps": "refuse"}, [whole([5]), whole()], answer=as_studied)


@case("gaps", "over a tenth. Leave")
def many_gaps():
    clean = [whole(range(10, 20)), whole() | {"sites": SITES[:1]}]
    return Trial({"actual": lacking(range(10, 20))}, clean, [{"sites": SITES[:1]}], as_studied)


@case("gaps", "Set resolution")
def steps_longer_than_the_resolution():
    clean = {"actual": RAMP[::2].reindex(RAMP.index).ffill(), "resolution": "2h"}
    return Trial({"actual": RAMP[::2]}, [clean], answer=as_studied)


@case("kinds", "give the sites table a kind")
def pv_with_a_battery():
    def kinds(**keys):
        dataset = loaded(**keys).dataset
        return {"pv": is_pv(dataset).tolist()}, kind_notices(dataset)

    clean = {"actual": FRAME.assign(Hitra=HITRA * (FRAME.index.hour > 6))}
    return Trial({"actual": FRAME}, [clean], [{"sites": SITES.assign(kind=["wind", "pv"])}], kinds)


def as_priced(ordered=False, **keys):
    dataset = loaded(**keys, ordered=True).dataset
    spec = DataSpec(**keys)
    period = dataset.period(None, ("actual",))
    notices = check_periods(dataset, ("actual", "price"), {"period": period}, "1h", spec.gap_policy, ordered)
    return {"price": window(dataset, ("actual", "price"), period, "1h").series["price"]}, notices


@case("gaps", "no price is made up")
@case("gaps", "leaves out a price")
def repeated_prices_left_out():
    price = ALTA.where(np.arange(len(ALTA)) % 2 == 0).ffill().rename("price")
    given = {"actual": FRAME, "price": price[np.arange(len(price)) % 4 != 1]}
    return Trial(given, [given | {"price": price}, given | {"gaps": "drop"}], answer=as_priced)
