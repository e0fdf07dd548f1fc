"""What would change the decision of someone who reads a hybrid plant's headline."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windpool.analysis.alarms import Alarm, DefaultCosts, RaiseAlarm, false_label, in_how_many, suspect_data
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.studies.hybrid.own_settings import ILLUSTRATIVE_OPERATING_COSTS
from windpool.studies.hybrid.search_limits import limits_reached
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.studies.hybrid.parameters import OPERATING_COSTS, WEATHER, HybridParameters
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
        text = f"The prices are an illustrative tariff of {TARIFF.min():g} to {TARIFF.max():g} US dollars a MWh."
        advice = "Name your market's prices as price under [data]."
        yield Message("built-in-tariff", text + false_label(subject.money, "the tariff"), advice=advice)


def _no_payback(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if the plant pays off in no scenario. If it does in some, the change of sign is the alarm."""
    values = subject.scenarios.solved["npv"]
    if values.max() < 0:
        text = f"The plant does not pay back its cost {in_how_many(values, values)}."
        yield Message("no-payback", text, scenarios=len(values), npv=values.max())


def _free_of_operating_costs(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if a part of the plant costs nothing to operate and maintain."""
    row = subject.row
    parts = {"wind": row["pv_share"] < 1, "PV": row["pv_share"] > 0, "the battery": row["battery_mwh"] > 0}
    free = {part: cost for part, cost in zip(parts, OPERATING_COSTS, strict=True) if parts[part] and not row[cost]}
    if free:
        of_parts = "" if len(free) == sum(parts.values()) else f" of {listed(free)}"
        text, advice = f"The value leaves out operating costs{of_parts}.", f"Set {listed(free.values())}."
        yield Message("no-operating-costs", text, parameters=list(free.values()), advice=advice)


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
        for told in suspect_data(subject, worst, "the plant" if len(solved) == 1 else "one plant"):
            text = told if len(solved) == 1 else f"Suspect sites are used {in_how_many(exposed, solved)}. {told}"
            advice = scenarios.at(scenarios.row(worst.name)).strip()
            yield told.reworded(text, scenarios=len(exposed), among=len(solved), advice=advice)

    # One site for the wind and one for the PV make a single plant.
    counts = (shares > 0).sum(axis=1)
    is_pool = counts > 1 + solved["pv_share"].between(0, 1, inclusive="neither")
    sentence = f"The plant pools up to {counts.max():,} sites {{where}}, so its ramps are smoother than in one place."
    advice = "For a plant in one place, set wind_site and pv_site."
    yield from Alarm("plant-is-a-pool", lambda scenarios: is_pool, sentence, advice=advice)(subject)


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
    sentence = f"The value rests on less than a year of weather {{where}}: as few as {fewest:,.0f} hours."
    alarm = Alarm("under-a-year", lambda scenarios: scenarios["hours"] < MOST_OF_A_YEAR * HOURS_A_YEAR, sentence)
    return (message.reworded(message, hours=fewest) for message in alarm(subject))


ALARMS: tuple[RaiseAlarm, ...] = (
    _no_payback,
    _built_in_tariff,
    DefaultCosts(_cost_bears_on, also=_costs_from_init),
    _free_of_operating_costs,
    _short_history,
    Alarm(
        "perfect-forecasts",
        lambda scenarios: scenarios["forecaster"] == "perfect",
        "The value is optimistic {where}, since it assumes perfect forecasts.",
    ),
    _site_alarms,
    limits_reached,
)
