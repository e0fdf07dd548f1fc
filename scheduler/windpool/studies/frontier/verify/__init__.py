"""A frontier scenario's row, recomputed from its shares and the data. None of the worker's arithmetic is used."""

from collections.abc import Iterator

import numpy as np

from windpool.collect.view import Row
from windpool.studies.frontier.verify.fleet import Fleet, without_noise
from windpool.verify.compare import SLACK, UnsoundError, count_used, differences, gap_faults, shares_of, unsolved_faults
from windpool_shared.arrays import Floats
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.frontier import STUDY
from windpool_shared.studies.frontier.parameters import ASSETS, CLOUD, MEASURES, FrontierParameters
from windpool_shared.studies.frontier.random_mixes import NEAR_TARGET, RandomMixes

_ROUNDING = 1e-12


class Rechecker:
    def __init__(self, dataset: Dataset) -> None:
        self._fleets = SetupCache[FrontierParameters, Fleet](ASSETS, lambda one: Fleet.of(one, dataset))
        self._cloud_means = SetupCache[FrontierParameters, Floats](CLOUD, self._means_of_random_mixes)

    def __call__(self, parameters: FrontierParameters, row: Row) -> Iterator[Message]:
        fleet, target, long_only = self._fleets(parameters), parameters.given_target, parameters.long_only
        if row["status"] not in SOLVED:
            yield from unsolved_faults(STUDY, row)
            if row["status"] == Status.INFEASIBLE and fleet.reaches(target, long_only):
                yield Message("not-infeasible", "it is called infeasible, but the sites reach its target")
            return

        weights = shares_of(row["frontier_weights"], fleet.names, short=not long_only)
        _require_feasible(fleet, weights, target, "its mix")
        metrics = fleet.statistics(weights) | fleet.pooling_effect(weights)
        metrics |= {"sites": len(weights), "sites_used": count_used(weights)}
        metrics["target"] = metrics["mean"] if target is None else target
        if parameters.risk == "std":
            metrics |= {"least_std": metrics["std"], "share_difference": 0.0, "cloud_mixes": None, "cloud_risk": None}
            yield from gap_faults(row, fleet.gap(weights, target, long_only))
        else:
            yield from _search_faults(parameters, fleet, weights, row)
            yield from self._cloud_faults(parameters, fleet, row)
        yield from differences(row, without_noise(metrics), absolute=SLACK)

    def _cloud_faults(self, parameters: FrontierParameters, fleet: Fleet, row: Row) -> Iterator[Message]:
        """Yield the faults in the count of random mixes near the target, and in the one that is called their best."""
        means, target = self._cloud_means(parameters), parameters.given_target
        # How far each lies outside the band. Rounding may put one that is on its edge on either side.
        outside = np.full(len(means), -1.0) if target is None else np.abs(means - target) - NEAR_TARGET * abs(target)
        fewest, most = int((outside <= -_ROUNDING).sum()), int((outside <= _ROUNDING).sum())
        if not fewest <= row["cloud_mixes"] <= most:
            text = f"cloud_mixes is {row['cloud_mixes']}, but {most} random mixes are near the target"
            yield Message("differs", text, column="cloud_mixes")

        sample, risk = row["proof"]["sample"], None
        if sample is not None:
            if outside[sample] > _ROUNDING:
                yield Message("sample-off-target", "the random mix that has cloud_risk is not near the target")
            risk = _risk(parameters, fleet, fleet.free @ _random_mixes(parameters, fleet).one(sample))
        yield from differences(row, {"cloud_risk": risk})

    def _means_of_random_mixes(self, parameters: FrontierParameters) -> Floats:
        fleet = self._fleets(parameters)
        means = fleet.means @ fleet.free
        return np.concatenate([np.empty(0), *(block @ means for block in _random_mixes(parameters, fleet))])


def _search_faults(parameters: FrontierParameters, fleet: Fleet, weights: Floats, row: Row) -> Iterator[Message]:
    """Yield the faults in a search's comparison with the minimum-variance mixes. Its own mix has no proof."""
    if row["status"] == Status.OPTIMAL or row["gap"] is not None:
        yield Message("search-claims-proof", "it claims a proof, but a search has none")
    mean, proof = float(fleet.means @ weights), row["proof"]
    if proof.get("steadiest") is None:
        # The first release stored neither mix.
        least = fleet.lower_bound(weights, mean, parameters.long_only)
        if not least - SLACK <= row["least_std"] <= fleet.std(weights) + SLACK:
            text = f"least_std is {row['least_std']:.10g}, but must lie from {least:.10g} up to the mix's own std"
            yield Message("differs", text, column="least_std")
        return

    steadiest = _proved_mix(fleet, proof["steadiest"], mean, parameters.long_only)
    compared = {"least_std": fleet.std(steadiest), "share_difference": float(np.abs(weights - steadiest).mean())}
    yield from differences(row, compared, absolute=SLACK)
    start = _proved_mix(fleet, proof["start"], parameters.given_target, parameters.long_only)
    rival = _risk(parameters, fleet, start)
    if rival is not None and (_risk(parameters, fleet, weights) or 0) > rival + SLACK:
        yield Message("worse-than-start", f"the minimum-variance mix has a lower {parameters.risk}")


def _proved_mix(fleet: Fleet, stored: list[float], target: float | None, long_only: bool) -> Floats:
    """Return a stored minimum-variance mix, once it is proved to be one."""
    rows = [{"site": name, "weight": weight} for name, weight in zip(fleet.names, stored, strict=True)]
    weights = shares_of(rows, fleet.names, short=not long_only)
    _require_feasible(fleet, weights, target, "the minimum-variance mix")
    gap = fleet.gap(weights, target, long_only)
    if not gap <= OPTIMALITY_TOLERANCE:
        raise UnsoundError(f"the minimum-variance mix that it is compared with leaves a gap of {gap:.3g}", "rival-gap")
    return weights


def _require_feasible(fleet: Fleet, weights: Floats, target: float | None, subject: str) -> None:
    if np.abs(weights - fleet.kept)[fleet.kept > 0].max(initial=0) > SLACK:
        raise UnsoundError(f"in {subject}, an existing site has not kept its share", "existing-share")
    mean = float(fleet.means @ weights)
    if target is not None and abs(mean - target) > SLACK * np.abs(weights).sum():
        raise UnsoundError(f"{subject} has a mean of {mean:.10g}, and not the target", "off-target")


def _risk(parameters: FrontierParameters, fleet: Fleet, weights: Floats) -> float | None:
    risk: float | None = fleet.statistics(weights)[MEASURES[parameters.risk]]
    return risk


def _random_mixes(parameters: FrontierParameters, fleet: Fleet) -> RandomMixes:
    return RandomMixes(fleet.free.shape[1], parameters.samples, parameters.seed)
