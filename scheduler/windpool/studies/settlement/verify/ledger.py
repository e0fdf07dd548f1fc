"""Settlement's tables, recomputed from the three prices as an invoice has them, by code that no worker runs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windpool.collect.view import Row
from windpool.verify.compare import cvar_by_sorting
from windpool.verify.inputs import given_shares
from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.components.made_up_price import MADE_UP_PRICES
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import Window
from windpool_shared.studies.settlement.metrics import BALANCED_MWH, ROUNDING
from windpool_shared.studies.settlement.parameters import SettlementParameters
from windpool_shared.studies.settlement.problem import known_data, steps_of
from windpool_shared.times import local_time


@dataclass(frozen=True, eq=False)
class Meters:
    """What some sites produced in the settled steps."""

    names: list[str]
    capacity_mw: Floats
    errors: Floats
    """Output less forecast, in MWh: a row a site, a column a step."""
    output_mwh: Floats
    day_ahead_value: Floats


class History:
    """The steps of one set-up that have all their data: their days and prices, and each site's errors."""

    def __init__(self, parameters: SettlementParameters, dataset: Dataset) -> None:
        dataset = known_data(parameters, dataset)
        steps = steps_of(parameters, dataset)
        self._kept, self.steps_left_out = ~steps.incomplete, int(steps.incomplete.sum())
        self.step_hours = steps.hours
        self.basis, prices = _prices(parameters, steps)
        self.day_ahead, self.surplus, self.deficit = (price[self._kept] for price in prices)
        dates = [local_time(start, steps.zone).date().isoformat() for start in steps.starts[self._kept].tolist()]
        self.days, self._day_of_step = np.unique(dates, return_inverse=True)

        sites, pool = dataset.sites, pools.members(parameters.pool, dataset.sites)
        size_mw = sites.capacity_mw[pool]
        if (parameters.weights, parameters.capacity_mw) != (AS_BUILT, None):
            size_mw = (parameters.capacity_mw or size_mw.sum()) * given_shares(parameters.weights, sites, pool)
        self.members = self._meters(steps, sites.names, pool[size_mw > 0], size_mw[size_mw > 0])
        offered = pools.members(parameters.candidates, sites) if parameters.candidates else pool
        outsiders = offered[~np.isin(offered, pool)]
        self.candidates = self._meters(steps, sites.names, outsiders, sites.capacity_mw[outsiders])

    def by_day(self, by_step: Floats) -> Floats:
        return np.bincount(self._day_of_step, by_step).astype(float)

    def _meters(self, steps: Window, names: Sequence[str], chosen: Ints, capacity_mw: Floats) -> Meters:
        errors = np.empty((len(chosen), len(self.day_ahead)))
        output_mwh, value = np.empty(len(chosen)), np.empty(len(chosen))
        for row, site in enumerate(chosen):
            output, sold = (
                capacity_mw[row] * steps.hours * factors[:, site][self._kept]
                for factors in (steps.actual, steps.forecast)
            )
            errors[row], output_mwh[row] = output - sold, output.sum()
            value[row] = output @ self.day_ahead
        return Meters([names[site] for site in chosen], capacity_mw, errors, output_mwh, value)


def _prices(parameters: SettlementParameters, steps: Window) -> tuple[str, tuple[Floats, Floats, Floats]]:
    """Return `price_basis`, and the day-ahead, surplus and deficit prices, by the table in docs/settlement.md."""
    if parameters.pricing is None:
        zeros = np.zeros(len(steps.starts))
        return "none", (zeros, zeros - 1, zeros + 1)
    given = {name: values[:, 0] for name, values in steps.series.items()}
    price = given["price"] if "price" in given else MADE_UP_PRICES[steps.clock]
    if "surplus_price" in given:
        return "given", (price, given["surplus_price"], given["deficit_price"])
    if (imbalance := given.get("imbalance_price")) is None:
        margin = np.abs(price) * (parameters.spread or 0.0)
        return "assumed" if "price" in given else "made up", (price, price - margin, price + margin)
    if parameters.pricing == "single":
        return "single", (price, imbalance, imbalance)
    return "dual", (price, imbalance.clip(max=price), imbalance.clip(min=price))


class Ledger:
    """The sums of one scenario, under the names of its columns of money. Without prices, a MWh of error costs 1."""

    def __init__(self, parameters: SettlementParameters, history: History) -> None:
        self._alpha, self._history, fee = parameters.alpha, history, parameters.imbalance_fee
        self._short_rate = history.deficit - history.day_ahead + fee
        self._long_rate = history.day_ahead - history.surplus + fee
        # The same cost is linear·e + penalty·|e|. The bounds use that form, since only its second term nets.
        self.linear = (self._long_rate - self._short_rate) / 2
        self.penalty = (history.deficit - history.surplus) / 2 + fee

        self._errors = history.members.errors
        self.net_error: Floats = self._errors.sum(axis=0)
        self._own_days = np.array([self._daily_costs(error) for error in self._errors])
        self._alone_days, self._pooled_days = self._own_days.sum(axis=0), self._daily_costs(self.net_error)
        self._own_costs, self._pooled_cost = self._own_days.sum(axis=1), float(self._pooled_days.sum())
        self.turnover = self._gross_payments(self._errors)
        self.signing_turnover = self.turnover + self._gross_payments(history.candidates.errors)

    def pool(self) -> Row:
        history, members, alone_cost = self._history, self._history.members, float(self._own_costs.sum())
        return {
            "sites": len(members.names),
            "pool_mw": float(members.capacity_mw.sum()),
            "steps": len(self.net_error),
            "steps_left_out": history.steps_left_out,
            "days": len(history.days),
            "price_basis": history.basis,
            "nonconvex_steps": int(np.count_nonzero(self.penalty < 0)),
            "output_mwh": float(members.output_mwh.sum()),
            "alone_cost": alone_cost,
            "pooled_cost": self._pooled_cost,
            "saving": alone_cost - self._pooled_cost,
            "alone_mwh": sum(self._own_volumes),
            "pooled_mwh": float(np.abs(self.net_error).sum()),
            "day_ahead_value": float(members.day_ahead_value.sum()),
            "revenue": float(members.day_ahead_value.sum()) - self._pooled_cost,
            "alone_cvar": sum(cvar_by_sorting(days, self._alpha) for days in self._own_days),
            "one_owner_cvar": cvar_by_sorting(self._alone_days, self._alpha),
            "pooled_cvar": cvar_by_sorting(self._pooled_days, self._alpha),
        }

    def members(self) -> list[Row]:
        """Return each member's sums, and its charges by the two rules that need no other group's cost."""
        members, total_mwh = self._history.members, self._history.members.output_mwh.sum()
        sides = [self.net_error > BALANCED_MWH, self.net_error < -BALANCED_MWH]
        marginal_rate = np.select(sides, [self._long_rate, -self._short_rate], self.linear)
        return [
            self._site(members, site, self._own_costs[site])
            | {
                "alone_mwh": self._own_volumes[site],
                "alone_cvar": cvar_by_sorting(self._own_days[site], self._alpha),
                "saving_without": self._own_costs.sum() - self._own_costs[site] - self._cost(self.net_error - error),
                "marginal_price_cost": float(error @ marginal_rate),
                "pro_rata_cost": self._pooled_cost
                * (members.output_mwh[site] / total_mwh if total_mwh else 1 / len(self._errors)),
            }
            for site, error in enumerate(self._errors)
        ]

    def rule(self, charges: Floats, leaving: Flags) -> Row:
        """Return what the stored group gains by leaving a pool that makes these charges."""
        names = [self._history.members.names[site] for site in np.flatnonzero(leaving)]
        return {
            "worst_excess": float(charges[leaving].sum()) - self._cost(leaving @ self._errors),
            "worst_group": "|".join(names) if names else None,
            "worst_group_sites": len(names),
            "sites_worse_off": int(np.count_nonzero(charges - self._own_costs > ROUNDING * self.turnover)),
        }

    def candidates(self) -> list[Row]:
        candidates, rows = self._history.candidates, []
        pooled_cvar = cvar_by_sorting(self._pooled_days, self._alpha)
        for site, error in enumerate(candidates.errors):
            alone, added = self._cost(error), self._cost(self.net_error + error) - self._pooled_cost
            sums = {
                "added_cost": added,
                "saving": alone - added,
                "added_cvar": cvar_by_sorting(self._daily_costs(self.net_error + error), self._alpha) - pooled_cvar,
                "day_ahead_value": float(candidates.day_ahead_value[site]),
            }
            rows.append(self._site(candidates, site, alone) | sums)
        return rows

    def signing(self, chosen: Flags) -> Row:
        """Return what the stored choice of candidates saves."""
        errors, half = self._history.candidates.errors, len(self._history.days) // 2
        joint_error = chosen @ errors
        alone_days = sum((self._daily_costs(errors[site]) for site in np.flatnonzero(chosen)), 0 * self._pooled_days)
        savings = alone_days + self._pooled_days - self._daily_costs(self.net_error + joint_error)
        return {
            "chosen_sites": int(chosen.sum()),
            "added_saving": float(savings.sum()),
            "added_saving_first_half": float(savings[:half].sum()),
            "added_saving_second_half": float(savings[half:].sum()),
            "added_saving_among_chosen": float(alone_days.sum()) - self._cost(joint_error),
        }

    def days(self) -> list[Row]:
        costs = zip(self._history.days.tolist(), self._alone_days.tolist(), self._pooled_days.tolist(), strict=True)
        return [{"day": day, "alone_cost": alone, "pooled_cost": pooled} for day, alone, pooled in costs]

    def months(self) -> list[Row]:
        month_of_day, rows = [day.rpartition("-")[0] for day in self._history.days.tolist()], []
        for month, days in Counter(month_of_day).items():
            within = np.array(month_of_day) == month
            alone, pooled = float(self._alone_days[within].sum()), float(self._pooled_days[within].sum())
            rows.append(
                {"month": month, "days": days, "alone_cost": alone, "pooled_cost": pooled, "saving": alone - pooled}
            )
        return rows

    @cached_property
    def _own_volumes(self) -> list[float]:
        return [float(np.abs(error).sum()) for error in self._errors]

    @staticmethod
    def _site(meters: Meters, site: int, alone_cost: float) -> Row:
        sizes = {"capacity_mw": float(meters.capacity_mw[site]), "output_mwh": float(meters.output_mwh[site])}
        return {"site": meters.names[site], **sizes, "alone_cost": float(alone_cost)}

    def _step_costs(self, error: Floats) -> Floats:
        return self._short_rate * np.maximum(-error, 0) + self._long_rate * np.maximum(error, 0)

    def _daily_costs(self, error: Floats) -> Floats:
        return self._history.by_day(self._step_costs(error))

    def _cost(self, error: Floats) -> float:
        return float(self._step_costs(error).sum())

    def _gross_payments(self, errors: Floats) -> float:
        """Return the size of the payments both ways, which sets the scale of rounding and of gaps."""
        rates = np.abs(self.linear) + np.abs(self.penalty)
        return float(sum(np.abs(error) @ rates for error in errors))
