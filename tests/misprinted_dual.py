"""Solves the two-level model of Han's chapter 4 with its dual (4.6 to 4.10) as printed, for docs/publications.md."""

from contextlib import closing
from functools import cache
from pathlib import Path
from tomllib import loads

import numpy as np
from scipy.optimize import linprog

from tests.studies.solving import answer
from windpool.publications import publication_text
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.studies.bilevel.parameters import BilevelParameters
from windpool_worker.solvers import Engines, Solver

STUDY = loads(publication_text("han-2022-bilevel"))


@cache
def _dataset():
    return load_data(DataSpec(**STUDY["data"]), Path(), True).dataset


def printed_dual_mw(forecast_mw, mean_demand_mw, alpha):
    """Return the optimum of the dual as printed, with no floor on output (A₀ = 0).

    maximise ξ, where ξ + d − Σ F[t,i]·u[t] ≤ 0 for each site, Σ u = 1 and 0 ≤ u ≤ 1 / ((1 − alpha)·m)

    The true dual subtracts the bracket d − Σ F·u, and so weights the calmest hours. This one weights the windiest.
    """
    steps, sites = forecast_mw.shape
    solved = linprog(
        np.append(np.zeros(steps), -1),
        A_ub=np.column_stack([-forecast_mw.T, np.ones(sites)]),
        b_ub=np.full(sites, -mean_demand_mw),
        A_eq=[np.append(np.ones(steps), 0)],
        b_eq=[1],
        bounds=[(0, 1 / ((1 - alpha) * steps))] * steps + [(None, None)],
    )
    assert solved.success
    return -solved.fun


def as_printed(period, **changes):
    """Return the most risk that the printed model allows, the least risk, its gain, and output over demand.

    Equation 4.31 sets the risk's expression equal to the dual's objective. That objective can take any value below
    its optimum, so the equation limits risk to the optimum. Below the least risk there is no solution, and no gain.
    """
    settings = STUDY["params"] | {"period": period} | changes
    parameters = BilevelParameters(**settings)
    supply = parameters.supply(_dataset())
    demand_mw = supply.demand_mw(parameters).mean()
    allowed_mw = printed_dual_mw(parameters.capacity_mw * supply.forecast, demand_mw, parameters.alpha)
    with closing(Engines()) as engines:

        def solve(slack):
            return answer(
                "bilevel", _dataset(), Solver(engines, "highs", 60), **settings | {"risk_slack": slack}
            ).metrics

        exact = solve(0)
        least_mw = exact["least_risk"]
        gain = solve(allowed_mw / least_mw - 1)["gain"] if allowed_mw >= least_mw else None
    return allowed_mw, least_mw, gain, exact["output_mean_mw"] / demand_mw


def both_seasons(**changes):
    return [as_printed(period, **changes) for period in ("winter", "summer")]
