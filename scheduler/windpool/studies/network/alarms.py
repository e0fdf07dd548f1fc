"""The network study's alarms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windpool.analysis.alarms import Alarm, DefaultCosts, suspect_data
from windpool.analysis.focus import Subject
from windpool.studies.network.decision import building_saves
from windpool.studies.network.finding import curtailment, days_of, loses_more_output_than_netting
from windpool_shared.data import pools
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.studies.network.checks import network_of
from windpool_shared.studies.network.parameters import NetworkParameters, steps_of

_MUCH = 0.2
"""A loss of more than this share of the gain is worth an alarm."""
_NOTABLE_CURTAILMENT = 0.01
_MUCH_SURPLUS = 0.05
_DAYS_OF_A_YEAR = 360


def _lost_if_built_otherwise(scenarios: pd.DataFrame) -> "pd.Series[float]":
    """Return the most load that is lost in a dispatch which the choice of `add_mw` is compared with."""
    return scenarios[["nothing_added_lost_load_mwh", "blind_lost_load_mwh"]].astype(float).max(axis=1).fillna(0.0)


_LOST_LOAD = Alarm(
    "lost-load",
    lambda scenarios: scenarios["lost_load_mwh"].where(scenarios["lost_load_steps"] > 0, 0.0),
    "Up to {size:,.6g} MWh of load go unserved {where} ({copper_plate_lost_load_mwh:,.6g} with no limits), which "
    "drives costs and prices.",
    advice="Check demand against the case's generators, and set lost_load_price.",
)
_LOST_UNLESS_BUILT = Alarm(
    "lost-load-unless-built",
    lambda scenarios: _lost_if_built_otherwise(scenarios).where(scenarios["lost_load_steps"] == 0, 0.0),
    "What building saves rests on the price of up to {size:,.6g} MWh of otherwise unserved load, {where}.",
    advice="Set lost_load_price, and see nothing_added_lost_load_mwh and blind_lost_load_mwh.",
)
_MUCH_LOST = Alarm(
    "much-lost-elsewhere",
    lambda scenarios: 1 - scenarios["surviving_share"],
    f"Under {1 - _MUCH:.0%} of the gain survives {{where}}, at worst {{surviving_share:.0%}}.",
    above=_MUCH,
)


def _much_lost_elsewhere(subject: Subject) -> Iterator[Message]:
    share = subject.row["surviving_share"]
    if share is None or 1 - share <= _MUCH:
        yield from _MUCH_LOST(subject)


def _curtailed(subject: Subject) -> Iterator[Message]:
    """Yield an alarm of curtailment, unless the headline tells it."""
    row = subject.row
    if (row["curtailed_share"] or 0) > _NOTABLE_CURTAILMENT and not loses_more_output_than_netting(row):
        yield curtailment(row)


def _built_for_a_season(subject: Subject) -> Iterator[Message]:
    row = subject.row
    if row["add_mw"] and building_saves(row) and (days := days_of(row)) < _DAYS_OF_A_YEAR:
        text = f"Where to build rests on {counted(days, 'day')}. Other seasons may favour other sites."
        yield Message("built-for-a-season", text, days=days, advice="Give it a whole year as period.")


def _has_much_surplus(subject: Subject) -> bool:
    """Tell whether much of the forecast of all sites, in the pool or not, exceeds the load of the whole grid."""
    dataset, parameters = subject.view.dataset, subject.parameters(NetworkParameters)
    steps, buses = steps_of(parameters, dataset), network_of(dataset).buses
    sizes_mw = parameters.output_scale * dataset.sites.capacity_mw
    sizes_mw[pools.members(parameters.pool, dataset.sites)] += subject.detail("network_sites")["added_mw"].to_numpy()
    forecast_mw = np.maximum(steps.forecast, 0.0) @ sizes_mw
    demand_mw = steps.series["demand"][:, 0] if "demand" in steps.series else buses.load_mw.sum()
    surplus_mw = np.maximum(forecast_mw - demand_mw - buses.shunt_mw.sum(), 0.0)
    return bool(surplus_mw.sum() > _MUCH_SURPLUS * forecast_mw.sum())


def _arbitrary_inputs(subject: Subject) -> Iterator[Message]:
    """Yield alarms where the dispatch rests on a stand-in or on a tie, and not on the user's data."""
    row, dataset = subject.row, subject.view.dataset
    if "demand" not in dataset.given:
        text = "Every step has the same load. If that is the peak, too little is curtailed."
        yield Message("constant-load", text, advice="Give demand in [data].")
    network = network_of(dataset)
    if len(set(network.generators.bus.tolist())) > 1 and not np.ptp(network.pieces.price):
        text = "All generators cost the same, so an arbitrary order decides the flows."
        yield Message("equal-costs", text, advice="Give the case its generators' costs, as gencost.")
    offer = subject.parameters(NetworkParameters).site_offer
    is_tied = not isinstance(offer, str) and len(set(network.site_buses.tolist())) > 1
    is_curtailed = row["copper_plate_curtailed_mwh"] > _MUCH_SURPLUS * row["forecast_mwh"]
    # The tie may also spare the pool, and put all of a surplus on the sites outside it.
    if is_tied and (is_curtailed or (row["sites"] < len(dataset.sites) and _has_much_surplus(subject))):
        text = "All sites offer at one price, so an arbitrary order decides whose surplus is curtailed."
        yield Message("equal-offers", text, advice="Set site_offer to a column of the sites table.")


ALARMS = (
    _LOST_LOAD,
    _LOST_UNLESS_BUILT,
    DefaultCosts(lambda name, rows: (rows["lost_load_steps"] > 0) | (_lost_if_built_otherwise(rows) > 0)),
    _arbitrary_inputs,
    _curtailed,
    _much_lost_elsewhere,
    _built_for_a_season,
    lambda subject: suspect_data(subject, subject.shares("network_sites", "forecast_mwh"), "the pool"),
)
