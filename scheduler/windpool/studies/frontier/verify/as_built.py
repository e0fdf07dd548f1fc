"""The rechecks of `frontier_as_built` and `frontier_correlations`, and of the headline's numbers that no table has."""

from collections.abc import Iterable, Iterator
from itertools import groupby, product

import numpy as np

from windpool.collect.view import Row, SweepView
from windpool.studies.frontier.verify.fleet import CANCELLED_STD, Fleet
from windpool.verify.compare import SLACK, count_used, differences, share_saved, shares_of
from windpool_shared.arrays import Floats
from windpool_shared.messages import Message
from windpool_shared.studies.frontier.parameters import FLEET, asset_parameters

_PROVED_GAP = 2e-5
_MOST_CORRELATED = 500
_ROOT_OF_ROUNDING = 1e-7
"""How far two ways to a standard deviation may differ, where the variance is all but zero."""
_OF_THE_BEST = ("least_std", "least_alone_std", "least_sites_used", "excess_share", "least_mw")


def as_built_faults(
    view: SweepView, rows: list[Row], described: list[Row], existing_fleets: list[Row]
) -> Iterator[Message]:
    """Yield the faults in `frontier_as_built`, and in what the finding tells beside it.

    `described` has each row's best mix, which is taken as a candidate and bounded here, and its sizes in MW.
    """
    if [_key(row) for row in rows] != _pools(view):
        yield Message("rows", "its rows are not those of the sweep's pools")
        return
    for number, (row, told) in enumerate(zip(rows, described, strict=True), start=1):
        fleet = Fleet.of(asset_parameters(row), view.dataset)
        yield from (fault.under(f"row {number}") for fault in _pool_faults(fleet, told | row))
    for told in existing_fleets:
        fleet = Fleet.of(asset_parameters(told), view.dataset)
        shares = fleet.kept / fleet.kept.sum()
        expected = {f"existing_{name}": value for name, value in _of_mix(fleet, shares).items()}
        faults = differences(told, expected | {"existing_sites": np.count_nonzero(shares)}, _ROOT_OF_ROUNDING)
        yield from (fault.under(f"existing = {told['existing']}") for fault in faults)


def size_faults(view: SweepView, row: Row, alarms: Iterable[Message]) -> Iterator[Message]:
    """Yield the faults in the MW that an alarm gives for a scenario's mix, and for all of its pool."""
    for quoted in (alarm.values for alarm in alarms if alarm.code == "size"):
        fleet = Fleet.of(asset_parameters(row), view.dataset)
        stored = view.table("frontier_weights", [row["scenario"]]).to_pylist()
        shares = shares_of(stored, fleet.names, short=not row["long_only"])
        expected = {"largest_mw": 1 / (shares / fleet.capacity_mw).max(), "as_built_mw": fleet.capacity_mw.sum()}
        yield from (fault.under("the alarm on size") for fault in differences(quoted, expected))


def correlation_faults(view: SweepView, rows: list[Row]) -> Iterator[Message]:
    by_pool = {key: list(own) for key, own in groupby(rows, _key)}
    for key in _pools(view):
        fleet, own = Fleet.of(asset_parameters(dict(zip(FLEET, key, strict=True))), view.dataset), by_pool.get(key, [])
        pairs = list(product(fleet.names, repeat=2)) if len(fleet.names) <= _MOST_CORRELATED else []
        if [(row["site"], row["other_site"]) for row in own] != pairs:
            yield Message("rows", f"its rows are not those of each pair of sites in pool {key[0]}")
        elif pairs:
            # A site that varies by rounding alone has no correlation to speak of.
            unit_swings = fleet.factor / np.where(fleet.stds > CANCELLED_STD, fleet.stds, np.nan)
            for row, expected in zip(own, (unit_swings.T @ unit_swings).ravel().tolist(), strict=True):
                if not np.isnan(expected):
                    faults = differences(row, {"correlation": expected}, _ROOT_OF_ROUNDING)
                    yield from (fault.under(f"{row['site']} and {row['other_site']}") for fault in faults)


def _key(row: Row) -> tuple[object, ...]:
    return tuple(row[name] for name in FLEET)


def _pools(view: SweepView) -> list[tuple[object, ...]]:
    return list(dict.fromkeys(map(_key, view.rows)))


def _of_mix(fleet: Fleet, shares: Floats) -> Row:
    return {"mean": float(fleet.means @ shares), "std": fleet.std(shares), "alone_std": float(fleet.stds @ shares)}


def _pool_faults(fleet: Fleet, row: Row) -> Iterator[Message]:
    """Yield the faults in one pool's figures. The comparison's own cuts are rechecked from its declaration."""
    count, built, best = len(fleet.names), fleet.built, row.get("least_shares")
    equal_std = fleet.std(np.full(count, 1 / count))
    expected: Row = {"sites": count, "single_std_mean": fleet.stds.mean(), "equal_std": equal_std}
    # A random mix has E[x_i·x_j] = (1 + δ_ij) / (n·(n + 1)), and all the covariances sum to (n·equal_std)².
    cloud_variance = ((count * equal_std) ** 2 + fleet.stds @ fleet.stds) / (count * (count + 1))
    expected |= {"cloud_mean": fleet.means.mean(), "cloud_std": np.sqrt(cloud_variance)}
    expected |= dict.fromkeys(("mean", "std", "alone_std")) if built is None else _of_mix(fleet, built)
    expected["selection_cut"] = share_saved(row["alone_std"], row["single_std_mean"])
    if built is None or best is None:
        expected |= dict.fromkeys(_OF_THE_BEST)
    else:
        yield from _bound_faults(fleet, best, expected["mean"])
        expected |= {"least_std": fleet.std(best), "least_alone_std": fleet.stds @ best}
        expected |= {"least_sites_used": count_used(best)}
        expected["excess_share"] = row["std"] / row["least_std"] - 1 if row["least_std"] else None
        is_rated, is_used = not np.isnan(fleet.capacity_mw).any(), best > 0
        expected["as_built_mw"] = fleet.capacity_mw.sum() if is_rated else None
        expected["least_mw"] = (fleet.capacity_mw[is_used] / best[is_used]).min() if is_rated else None
    yield from differences(row, expected, _ROOT_OF_ROUNDING)


def _bound_faults(fleet: Fleet, best: Floats, mean: float) -> Iterator[Message]:
    """Yield a fault unless these shares are the long-only mix of least variance at this mean."""
    if best.min() < 0 or abs(best.sum() - 1) > SLACK or abs(fleet.means @ best - mean) > SLACK:
        yield Message("off-target", "least_std is not that of a long-only mix with the mean as built")
    elif not (gap := fleet.gap(best, mean, long_only=True)) <= _PROVED_GAP:
        yield Message("gap", f"least_std is called the least, but its bound leaves a gap of {gap:.3g}", proved_gap=gap)
