"""What is filled in and checked before any hybrid scenario is queued."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from windpool_shared.components.mixes import AS_BUILT, fillable_mw, given_mix, mix_conflicts
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.data.kinds import kind_notices
from windpool_shared.data.sites import Sites
from windpool_shared.errors import Faults, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.schema import DEFAULT_TIME_LIMIT
from windpool_shared.studies.hybrid.limits import search_ranges
from windpool_shared.studies.hybrid.parameters import POLICIES, PV_MODULE, HybridParameters
from windpool_shared.studies.hybrid.resource import FEWEST_DAYS, FIRST_TRAINING_HOURS, MOST_OF_A_YEAR, SAMPLED, Resource
from windpool_shared.times import HOUR, HOURS_A_YEAR, format_duration
from windpool_shared.weather.checks import completed, pv_conflicts, weather_notices, wind_conflicts
from windpool_shared.weather.parameters import OF_WEATHER
from windpool_shared.weather.power import has_weather, power_curve

_MOST_UNTRAINED = 0.1
"""The share of the hours that may come before the first forecaster is trained, without a notice."""
_OF_WEATHER = tuple(name for name in (*OF_WEATHER, *PV_MODULE) if name != "pv_model")
"""What measured output leaves unused. A publication's file states `pv_model` for whoever gives it weather."""


def complete(parameters: HybridParameters, dataset: Dataset) -> HybridParameters:
    parameters = completed(parameters, dataset, PV_MODULE)
    resource = Resource(parameters, dataset)
    update: dict[str, object] = {"period": str(resource.period)}
    if "forecaster" not in parameters.model_fields_set and parameters.learns_from_history and _is_short(resource):
        update["forecaster"] = "persistence"
    if parameters.ramp_policy:
        pair = dict(zip(("ramp_slope", "ramp_base"), POLICIES[parameters.ramp_policy], strict=True))
        update |= {name: value for name, value in pair.items() if name not in parameters.model_fields_set}
    if parameters.pv_share == "optimal" and not has_weather(dataset):
        wind_sites, pv_sites = map(len, resource.sites)
        if not (wind_sites and pv_sites):
            update["pv_share"] = 0.0 if wind_sites else 1.0
    parameters = parameters.model_copy(update=update)
    mix = given_mix(parameters.weights)
    if mix and mix.is_chained and not has_weather(dataset) and "capacity_mw" not in parameters.model_fields_set:
        parameters = parameters.model_copy(update={"capacity_mw": _default_capacity_mw(parameters, resource)})
    if parameters.searched or parameters.time_limit:
        return parameters
    return parameters.model_copy(update={"time_limit": DEFAULT_TIME_LIMIT})


def _default_capacity_mw(parameters: HybridParameters, resource: Resource) -> float:
    """Return the default capacity, or else the most that a chained mix's sites can fill at any PV share in question."""
    if parameters.pv_share == "optimal":
        pv_shares = [parameters.pv_share_min, parameters.pv_share_max]
    else:
        pv_shares = [resource.weighted_pv_share() if parameters.pv_share == "weights" else float(parameters.pv_share)]
    sites, most_mw = resource.dataset.sites, parameters.capacity_mw
    for shares in map(resource.site_shares, pv_shares):
        of_all_sites = np.array([shares.get(name, 0.0) for name in sites.names])
        most_mw = min(most_mw, fillable_mw(of_all_sites, sites.capacity_mw))
    return float(f"{most_mw:.8g}")


def conflicts(parameters: HybridParameters, dataset: Dataset) -> Iterator[Message]:
    yield from _ramp_conflicts(parameters)
    yield from _equipment_conflicts(parameters)
    yield from _limit_conflicts(parameters, dataset)
    if has_weather(dataset):
        about_sites = _changed(parameters, ("wind_site", "pv_site", "weights"))
        if parameters.pv_share == "weights":
            about_sites.append("pv_share")
        for name in about_sites:
            yield Message(
                "sites-with-weather",
                f"{name}: this is about measured sites, and [data] has weather instead. Leave it out.",
                key=name,
            )
        yield from wind_conflicts(parameters, dataset)
        yield from pv_conflicts(parameters, dataset)
        if parameters.pv_model == "pvwatts" and (of_module := _changed(parameters, PV_MODULE)):
            yield Message(
                "module-with-pvwatts",
                f'{of_module[0]}: this is for the paper\'s module. Leave it out, or set pv_model = "paper".',
                key=of_module[0],
            )
    else:
        yield from _site_conflicts(parameters, dataset)


def _ramp_conflicts(parameters: HybridParameters) -> Iterator[Message]:
    slope, base, policy = parameters.ramp_slope, parameters.ramp_base, parameters.ramp_policy
    if policy and (slope, base) != POLICIES[policy]:
        yield Message(
            "ramp-policy-and-pair",
            f"ramp_policy: {policy} stands for ramp_slope and ramp_base = {POLICIES[policy]}, but they are "
            f"{(slope, base)}. Give the policy or the pair, and not both.",
            ramp_policy=policy,
        )
    if slope + base < -1e-12:
        yield Message(
            "negative-ramp-limit",
            f"ramp_slope: at full output the ramp limit is ramp_slope + ramp_base = {slope:g} + {base:g}, which is "
            "negative. Raise one of the two until they sum to 0 or more.",
            ramp_slope=slope,
            ramp_base=base,
        )


def _equipment_conflicts(parameters: HybridParameters) -> Iterator[Message]:
    if not parameters.soc_min <= parameters.soc_start <= parameters.soc_max:
        yield Message(
            "start-outside-charge-limits",
            f"soc_start: the battery would begin at {parameters.soc_start:g}, outside soc_min = {parameters.soc_min:g} "
            f"to soc_max = {parameters.soc_max:g}. Change one of the three.",
            soc_start=parameters.soc_start,
        )
    if parameters.pv_module.standard_voltage <= 0:
        yield Message(
            "no-module-voltage",
            f"pv_voltage_coefficient: {parameters.pv_voltage_coefficient:g} would leave no voltage at 25 °C of "
            f"pv_open_circuit_v = {parameters.pv_open_circuit_v:g}. Give it in V per °C, and not in mV or in percent.",
            pv_voltage_coefficient=parameters.pv_voltage_coefficient,
        )


def _limit_conflicts(parameters: HybridParameters, dataset: Dataset) -> Iterator[Message]:
    # Prices take time to read, and matter only where a given lower limit meets the default upper one.
    top_price = 1.0
    if parameters.proxy_price_min and parameters.proxy_price_max is None:
        top_price = max(float(Resource(parameters, dataset).prices.max()), 0.0)
    ranges = search_ranges(parameters, top_price)
    for name in parameters.searched:
        low, high = ranges[name]
        if low >= high:
            yield Message(
                "empty-search-range",
                f"{name}_min: the search for {name} would run from {low:g} to {high:g}. Lower {name}_min or raise "
                f"{name}_max, or give {name} as a number.",
                name=name,
                low=low,
                high=high,
            )


def _site_conflicts(parameters: HybridParameters, dataset: Dataset) -> Iterator[Message]:
    sites = Resource(parameters, dataset).sites
    if parameters.weights == AS_BUILT:
        # The plant's own sites need a capacity, which with wind_site and pv_site are not the pool's.
        used = np.unique(np.concatenate(sites))
        own = Sites.named([dataset.sites.names[site] for site in used])
        yield from mix_conflicts(AS_BUILT, "all", replace(own, capacity_mw=dataset.sites.capacity_mw[used]))
    else:
        yield from mix_conflicts(parameters.weights, parameters.pool, dataset.sites)
    for of_kind, kind, share_without in zip(sites, ("wind", "pv"), (1, 0), strict=True):
        if not len(of_kind) and parameters.pv_share not in (share_without, "weights"):
            yield Message(
                "no-site-of-kind",
                f"pv_share: the pool has no {kind} site. Name one as {kind}_site, or set pv_share = {share_without}.",
                kind=kind,
            )


def check(setups: Sequence[HybridParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    notices: list[Message] = []
    faults = Faults()
    if power_curve(dataset) and not has_weather(dataset):
        text = (
            "[data] power_curve: this turns wind speed into output, and [data] has measured output instead of weather. "
            "Leave power_curve out, or give weather."
        )
        faults.add(Message("power-curve-without-weather", text))
    for parameters in setups:
        with faults.catching():
            resource = Resource(parameters, dataset)
            _refuse_coarse_weather(resource)
            notices += _check_weather(resource, gaps)
            notices += _unused_inputs(resource)
        if parameters.forecaster == "lstm" and find_spec("torch") is None:
            faults.add(
                Message(
                    "needs-torch",
                    'forecaster: "lstm" needs PyTorch, which is an optional extra. Install windpool with it, as in '
                    'pip install ".[lstm]" or uv sync --extra lstm, or set forecaster = "linear".',
                    extra="lstm",
                )
            )
    faults.raise_any()
    return notices


def _refuse_coarse_weather(resource: Resource) -> None:
    """Refuse weather in steps of over an hour. It has no ramps within a step, and a false one at its end."""
    for name in resource.names[:2] if has_weather(resource.dataset) else ():
        if (step := resource.dataset.given[name].step) > HOUR:
            raise refusal(
                "coarse-weather",
                f"[data] weather: {name} comes in steps of {format_duration(step)}, which cannot tell the ramps from "
                "one hour to the next. Give hourly or finer weather.",
                series=name,
                step=format_duration(step),
            )


def _check_weather(resource: Resource, gaps: GapPolicy) -> Iterator[Message]:
    parameters, dataset = resource.parameters, resource.dataset
    is_history = not parameters.weather_samples
    for season in () if is_history else SAMPLED:
        resource.season_days(season)
        if resource.priced:
            resource.season_days(season, ("price",))
    yield from check_periods(
        dataset, resource.hourly_series, {"period": resource.period}, "1h", gaps, ordered=is_history
    )
    if has_weather(dataset):
        yield from weather_notices(parameters, dataset)
    elif not (parameters.wind_site and parameters.pv_site):
        yield from kind_notices(resource.for_kinds)

    hours = len(resource.steps.starts)
    if parameters.learns_from_history:
        yield from _check_training(resource)
    if is_history and hours < MOST_OF_A_YEAR * HOURS_A_YEAR:
        yield Message(
            "under-a-year", f"npv takes the {hours:,} hours of {resource.period} to stand for every year.", hours=hours
        )


def _is_short(resource: Resource) -> bool:
    """Return whether the data has too few days to train a forecaster on."""
    return resource.dataset.days_with(resource.names).days < FEWEST_DAYS


def _check_training(resource: Resource) -> Iterator[Message]:
    forecaster = resource.parameters.forecaster
    if _is_short(resource):
        raise refusal(
            "too-few-days-to-train",
            f'forecaster: "{forecaster}" needs {FEWEST_DAYS} days of data, to learn from and then to forecast. '
            'Give more data, or set forecaster = "persistence".',
            days=FEWEST_DAYS,
        )
    known = np.searchsorted(resource.history.starts, resource.steps.starts)
    if (untrained := int((known < FIRST_TRAINING_HOURS).sum())) > _MOST_UNTRAINED * len(known):
        yield Message(
            "untrained-hours",
            f'"{forecaster}" learns from earlier hours only, so the first {untrained:,} of {len(known):,} hours are '
            "forecast by persistence.",
            untrained=untrained,
            hours=len(known),
        )


def _unused_inputs(resource: Resource) -> Iterator[Message]:
    parameters, dataset = resource.parameters, resource.dataset
    if has_weather(dataset):
        return
    if about_weather := _changed(parameters, _OF_WEATHER):
        yield Message(
            "weather-settings-not-used",
            f"{listed(about_weather)} will not be used, since [data] has measured output instead of weather.",
            keys=about_weather,
        )
    if mix := given_mix(parameters.weights):
        for sites, kind in zip(resource.sites, ("wind", "PV"), strict=True):
            if len(sites) > 1 and not mix.of([dataset.sites.names[site] for site in sites]).any():
                yield Message(
                    "kind-without-share",
                    f"No {kind} site has a share in {quoted(mix.label)}, so any {kind} is spread equally over them.",
                    kind=kind,
                )


def _changed(parameters: HybridParameters, names: Sequence[str]) -> list[str]:
    return [name for name in names if getattr(parameters, name) != HybridParameters.model_fields[name].default]
