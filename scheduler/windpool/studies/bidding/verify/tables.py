"""bidding_pooling_effect and bidding_backtest, recomputed from the main table by plain loops."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

from scipy.special import stdtrit

from windpool.collect.view import Row, SweepView
from windpool.verify.compare import count_used, differences, row_differences, share_saved
from windpool.verify.comparison import settings_of
from windpool_shared.data import pools
from windpool_shared.data.kinds import is_pv
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.bidding.known import known_to
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.plant import KINDS, renewables

_ROUNDING = 1e-7


class _Pools:
    """Finds each pool's sites, and the scenarios in which they bid on their own."""

    def __init__(self, view: SweepView) -> None:
        self._dataset, self._settings = view.dataset, settings_of(view, "pool")
        self.solved = {row["scenario"]: row for row in view.rows if row["status"] in SOLVED}
        self._runs = {(self._settings(row), row["pool"]): row for row in self.solved.values()}
        self._listed: dict[str, str] = {}
        for part in view.scenarios.parts():
            self._listed |= zip(*(column.to_pylist() for column in part.columns), strict=True)
        sites = view.dataset.sites
        names = {row["pool"] for row in self.solved.values()}
        self._members = {pool: pools.members(pool, sites).tolist() for pool in names if len(sites)}
        self._shares = SetupCache(("pool", "weights", "wind_mw", "pv_mw", "day", "period"), self._shares_of)

    def is_pool(self, row: Row) -> bool:
        return len(self._members.get(row["pool"], ())) > 1

    def sites(self, row: Row) -> list[Row]:
        """Return each site's `kind`, its `share` of that kind, its `capacity_mw`, and its own `run` or None."""
        sites, settings = self._dataset.sites, self._settings(row)
        return [
            own | {"run": self._runs.get((settings, pools.site_pool(sites, site)))}
            for site, own in self._shares(self._parameters(row)).items()
        ]

    def alone(self, row: Row, cost: str) -> float | None:
        """Return Σ scale × the site's own cost, or None unless the sites' plants, so scaled, add up to the pool's."""
        total, scales, sizes = 0.0, 0.0, dict.fromkeys(KINDS, 0.0)
        used = [site for site in self.sites(row) if site["share"] and _size(row, site["kind"])]
        for site in used:
            run, kind = site["run"], site["kind"]
            if run is None or run[cost] is None:
                return None
            scale = site["share"] * _size(row, kind) / _size(run, kind) if _size(run, kind) else 0.0
            total, scales = total + scale * run[cost], scales + scale
            sizes = {one: sizes[one] + scale * _size(run, one) for one in KINDS}
        has_one_battery = math.isclose(scales, 1) or not self._parameters(row).is_dispatchable
        adds_up = used and has_one_battery and all(math.isclose(sizes[kind], _size(row, kind)) for kind in KINDS)
        return total if adds_up else None

    def average_site(self, row: Row) -> float | None:
        """Return the mean cost of the wind sites plus that of the PV sites, if those two plants make the pool's."""
        sites = self.sites(row)
        kinds = {site["kind"] for site in sites}
        by_kind = [[site["run"] for site in sites if site["kind"] == kind and site["run"]] for kind in kinds]
        if not all(by_kind):
            return None

        def total(column: str) -> float:
            return sum(fmean(run[column] for run in runs) for runs in by_kind)

        for size in ("plant_wind_mw", "plant_pv_mw"):
            if not (len(kinds) == 1 if row[size] is None else math.isclose(total(size), row[size])):
                return None
        return total("balancing_cost")

    def _parameters(self, row: Row) -> BiddingParameters:
        return BiddingParameters.model_validate_json(self._listed[row["scenario"]])

    def _shares_of(self, parameters: BiddingParameters) -> dict[int, Row]:
        known = known_to(parameters, self._dataset)
        plant, shares = renewables(parameters, known), {}
        for site in self._members[parameters.pool]:
            kind = "pv" if is_pv(known)[site] else "wind"
            share = float(plant[kind].shares[site])
            shares[site] = {"kind": kind, "share": share, "capacity_mw": share * plant[kind].capacity_mw}
        return shares


def _size(row: Row, kind: str) -> float:
    """Return the plant's capacity of one kind. A table of output counts as one plant."""
    return 1.0 if row[f"plant_{kind}_mw"] is None else float(row[f"plant_{kind}_mw"])


def pooling_effect_faults(view: SweepView, effects: list[Row]) -> Iterator[Message]:
    """Yield the faults in bidding_pooling_effect, but for the two cuts that the study's comparison declares."""
    found = _Pools(view)
    pooled = [scenario for scenario, row in found.solved.items() if found.is_pool(row)]
    if sorted(effect["scenario"] for effect in effects) != sorted(pooled):
        yield Message("rows", "its rows are not those of the solved pools with several sites")
        return
    for number, effect in enumerate(effects, start=1):
        row = found.solved[effect["scenario"]]
        sites, cost, single = found.sites(row), row["balancing_cost"], found.average_site(row)
        total_mw = sum(site["capacity_mw"] for site in sites)
        expected = {
            "pool": row["pool"],
            "sites": len(sites),
            "sites_used": count_used(site["capacity_mw"] / total_mw for site in sites) if total_mw else 0,
            "sites_compared": sum(site["run"] is not None for site in sites),
            "balancing_per_mwh": cost / row["available_mwh"] if row["available_mwh"] else None,
            "pool_balancing_cost": cost,
            "alone_balancing_cost": found.alone(row, "balancing_cost"),
            "single_balancing_cost": single,
            "balancing_cost_saved": None if single is None else single - cost,
            "balancing_cut": share_saved(cost, single),
        }
        yield from (fault.under(f"row {number}") for fault in differences(effect, expected, _ROUNDING))


def is_settled(row: Row) -> bool:
    return (row["realised_profit"], row["realised_imbalance_mwh"]) != (None, None)


def varied_by_day(view: SweepView) -> tuple[str, ...]:
    """Return the parameters that vary within a backtest. A default resolution follows the auction from day to day."""
    dated, settings = [row for row in view.rows if row["day"]], settings_of(view, "day", "resolution")
    if "resolution" in view.record.set_parameters or len({(settings(row), row["day"]) for row in dated}) < len(dated):
        return ("day",)
    return "day", "resolution"


def backtest_days(view: SweepView) -> list[list[Row]]:
    """Return each backtest's scenarios, in order of their days."""
    settings, backtests = settings_of(view, *varied_by_day(view)), dict[object, list[Row]]()
    for row in view.rows:
        if row["day"]:
            backtests.setdefault(settings(row), []).append(row)
    return [sorted(days, key=lambda row: row["day"]) for days in backtests.values()]


def backtest_faults(view: SweepView, totals: list[Row]) -> Iterator[Message]:
    """Yield the faults in bidding_backtest: in which days each row holds, its sums, and its intervals."""
    found, expected = _Pools(view), []
    for days in backtest_days(view):
        if settled := list(filter(is_settled, days)):
            counts = {"days": len(settled), "days_left_out": len(days) - len(settled)}
            expected.append(counts | _sums(settled) | _gains(settled) | _netting(found, settled))
    yield from row_differences("bidding_backtest", totals, expected, _ROUNDING)


def _sum(days: Sequence[Row], column: str) -> float | None:
    return None if any(day[column] is None for day in days) else math.fsum(day[column] for day in days)


def _sums(days: Sequence[Row]) -> Row:
    sums: Row = {"pool": days[0]["pool"], "first_day": days[0]["day"], "last_day": days[-1]["day"]}
    sums |= {name: _sum(days, name) for name in ("realised_profit", "forecast_plan_profit", "hindsight_profit")}
    for name, cut in (("imbalance_cost", "imbalance_cut"), ("imbalance_mwh", "imbalance_mwh_cut")):
        own, other = _sum(days, f"realised_{name}"), _sum(days, f"forecast_plan_{name}")
        sums |= {name: own, f"forecast_plan_{name}": other, cut: share_saved(own, other)}
    return sums


def _gains(days: Sequence[Row]) -> Row:
    ends, baseline = ("", "_low", "_high"), _sum(days, "forecast_plan_profit")
    gains: Row = {f"{name}{end}": None for name in ("profit_gained", "gain") for end in ends} | {"days_ahead": None}
    if baseline is None:
        return gains
    by_day = [day["realised_profit"] - day["forecast_plan_profit"] for day in days]
    gained, margin = math.fsum(by_day), margin_of_sum(by_day)
    amounts = (gained,) if margin is None else (gained, gained - margin, gained + margin)
    for end, amount in zip(ends, amounts, strict=False):
        gains |= {f"profit_gained{end}": amount, f"gain{end}": amount / abs(baseline) if baseline else None}
    return gains | {"days_ahead": sum(gain > 0 for gain in by_day)}


def _netting(found: _Pools, days: Sequence[Row]) -> Row:
    cost = "realised_imbalance_cost"
    netting: Row = dict.fromkeys(("alone_imbalance_cost", "netting_cut", "netting_cut_low", "netting_cut_high"))
    alone = [own for day in days if found.is_pool(day) and (own := found.alone(day, cost)) is not None]
    if len(alone) < len(days):
        return netting
    total, pooled = math.fsum(alone), math.fsum(day[cost] for day in days)
    cut = share_saved(pooled, total)
    netting |= {"alone_imbalance_cost": total, "netting_cut": cut}
    if cut is not None:
        margin = margin_of_sum([day[cost] - pooled / total * own for day, own in zip(days, alone, strict=True)])
        if margin is not None:
            netting |= {"netting_cut_low": cut - margin / abs(total), "netting_cut_high": cut + margin / abs(total)}
    return netting


def margin_of_sum(by_day: Sequence[float]) -> float | None:
    """Return half of Student's 95% interval of a sum, from blocks of about a week, and at least eight if it can."""
    days = len(by_day)
    if days < 2:
        return None
    blocks, mean = max(days // 7, min(days, 8)), fmean(by_day)
    squares, first = 0.0, 0
    for block in range(blocks):
        length = days // blocks + (block < days % blocks)
        squares += (math.fsum(by_day[first : first + length]) - length * mean) ** 2
        first += length
    return float(stdtrit(blocks - 1, 0.975)) * math.sqrt(squares * blocks / (blocks - 1))
