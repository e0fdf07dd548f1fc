"""The hybrid study's alarms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windpool.analysis.alarms import Alarm, DefaultCosts, RaiseAlarm, false_label, in_how_many, suspect_data
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.studies.hybrid.finding import ends_on_limit, millions
from windpool.studies.hybrid.own_settings import ILLUSTRATIVE_OPERATING_COSTS
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.messages import Message
from windpool_shared.studies.hybrid.limits import MAX, MIN
from windpool_shared.studies.hybrid.parameters import DESIGN, WEATHER, HybridParameters
from windpool_shared.studies.hybrid.resource import MOST_OF_A_YEAR, TARIFF, Resource
from windpool_shared.times import HOURS_A_YEAR
from windpool_shared.weather.power import has_weather


def _cost_bears_on(name: str, scenarios: pd.DataFrame) -> "pd.Series[bool]":
    """Flag the designs that have the part with this cost, or that a search could have given one."""
    if name in ("battery_capital", "inverter_capital"):
        return (scenarios["battery_mwh_mode"] == "optimal") | (scenarios["battery_mwh"] > 0)
    pv_share_without = 1 if name == "wind_capital" else 0
    return (scenarios["pv_share_mode"] == "optimal") | (scenarios["pv_share"] != pv_share_without)


def _costs_from_init(subject: Subject) -> list[str]:
    """Return the operating costs that are still as `init` wrote them."""
    solved = subject.scenarios.solved
    return [f"{name} = {cost}" for name, cost in ILLUSTRATIVE_OPERATING_COSTS.items() if (solved[name] == cost).any()]


def _built_in_tariff(subject: Subject) -> Iterator[Message]:
    if "price" not in subject.view.dataset.series:
        text = (
            f"The prices are a built-in tariff of {TARIFF.min():g} to {TARIFF.max():g} US dollars a MWh, since [data] "
            "has no price. It is illustrative, and says nothing about your market."
        )
        yield Message("built-in-tariff", text + false_label(subject.money, "the tariff"))


def _losses(subject: Subject) -> Iterator[Message]:
    worst = millions(subject.scenarios.solved["npv"].min(), subject.money)
    sentence = f"The plant does not pay back its cost {{where}}. At worst its net present value is {worst}."
    return Alarm("no-payback", lambda scenarios: -scenarios["npv"], sentence)(subject)


def _limit_alarm(name: str, side: str) -> Alarm:
    """Declare the alarm about searches that ended on one limit. Its code is like `ended-on-pv-share-min`."""
    return Alarm(
        f"ended-on-{name.replace('_', '-')}-{side}",
        lambda scenarios: ends_on_limit(scenarios, name, side),
        f"A better design may lie beyond {name}_{side}. {'Lower' if side == MIN else 'Raise'} that limit to look "
        f"there. The search ended on it {{where}}, as with {name} = {{{name}:.3g}}.",
    )


def _site_alarms(subject: Subject) -> Iterator[Message]:
    """Yield the alarms about plants that rest on suspect data, and about those that are pools of sites."""
    if has_weather(subject.view.dataset):
        return
    scenarios, solved = subject.scenarios, subject.scenarios.solved
    shares = _site_shares(scenarios)
    suspects = [site for suspicion in subject.view.suspicions for site in suspicion.sites]
    exposure = shares.loc[:, shares.columns.isin(suspects)].sum(axis=1)
    if len(exposed := exposure[exposure > 0]):
        worst = shares.iloc[int(exposure.argmax())]
        for told in suspect_data(subject, worst):
            at = scenarios.at(scenarios.row(worst.name))
            text = f"Suspect sites are used {in_how_many(exposed, solved)}. At worst, {told}{at}"
            yield told.reworded(text, scenarios=len(exposed), among=len(solved))

    # One site for the wind and one for the PV make a single plant.
    counts = (shares > 0).sum(axis=1)
    is_pool = counts > 1 + solved["pv_share"].between(0, 1, inclusive="neither")
    sentence = (
        "Netting smooths a pool's ramps. For a plant in one place, set wind_site and pv_site. The plant is a pool of "
        f"several sites {{where}}: up to {counts.max():,}."
    )
    yield from Alarm("plant-is-a-pool", lambda scenarios: is_pool, sentence)(subject)


def _site_shares(scenarios: Scenarios) -> pd.DataFrame:
    """Return each site's part of the plant, or 0 if it is too small to count: a row a solved scenario."""
    parts = []
    for _, alike in scenarios.solved.groupby(scenarios.group_numbers(*scenarios.apart_from(*WEATHER))):
        parameters = scenarios.parameters(scenarios.row(alike.index[0]), HybridParameters)
        resource = Resource(parameters.only(WEATHER), scenarios.view.dataset)
        of_kinds = pd.DataFrame([resource.site_shares(pv_share) for pv_share in (0, 1)])
        mixes = np.column_stack([1 - alike["pv_share"], alike["pv_share"]]) @ of_kinds.to_numpy()
        parts.append(pd.DataFrame(mixes, alike.index, of_kinds.columns))
    shares = pd.concat(parts).sort_index()
    return shares.where(shares > USED_SHARE, 0.0)


def _short_history(subject: Subject) -> Iterator[Message]:
    fewest = subject.scenarios.solved["hours"].min()
    sentence = f"Less than a year stands for every year {{where}}: as few as {fewest:,.0f} hours."
    alarm = Alarm("under-a-year", lambda scenarios: scenarios["hours"] < MOST_OF_A_YEAR * HOURS_A_YEAR, sentence)
    return (message.reworded(message, hours=fewest) for message in alarm(subject))


ALARMS: tuple[RaiseAlarm, ...] = (
    DefaultCosts(_cost_bears_on, also=_costs_from_init),
    _built_in_tariff,
    _losses,
    *(_limit_alarm(name, side) for name in DESIGN for side in (MIN, MAX)),
    _site_alarms,
    Alarm(
        "perfect-forecasts",
        lambda scenarios: scenarios["forecaster"] == "perfect",
        "Forecasts are perfect {where}, which no plant has, so that value is optimistic.",
    ),
    _short_history,
)
