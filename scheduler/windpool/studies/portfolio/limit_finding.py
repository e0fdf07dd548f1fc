"""What the finding says of limits: which bind, whether the mix could be contracted, and what each costs."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from windpool.analysis.focus import Subject
from windpool.present.finding import Point
from windpool.studies.portfolio.by_size import sizes_were_added
from windpool.studies.portfolio.limit_costs import LimitCost, chosen_sites, limit_costs
from windpool.studies.portfolio.lookups import errors_by_count, errors_by_size, fold_mixes_of, shares_of_all_sites
from windpool_shared.arrays import Floats
from windpool_shared.components.contract import COLUMNS, LIMITS
from windpool_shared.components.mixes import megawatts
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status
from windpool_shared.studies.portfolio.parameters import NEVER, PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory, pool_history

_BINDING = 1e-7
_SAME_OUTPUT = 5e-4
_MOST_TOLD = 5


def limit_points(subject: Subject) -> Iterator[Point]:
    parameters = subject.parameters(PortfolioParameters)
    if parameters.refit == NEVER:
        history = pool_history(parameters, subject.view.dataset)
        shares = shares_of_all_sites(subject)[history.chosen]
        yield from _binding_limits(parameters, history, shares)
        if parameters.pool_mw is None:
            yield from _beyond_capacity(history, shares, has_sizes=not errors_by_size(subject).empty)
    else:
        yield from _binding_in_folds(subject, parameters)
    yield from _by_size(subject)
    costs = list(limit_costs(subject))
    for cost in costs:
        if cost.limit != "pool_mw" or not sizes_were_added(subject.view):
            yield f"What does {cost.limit} cost?", _cost_answer(cost)
    if {name for name in LIMITS if name in subject.scenarios.swept} - {cost.limit for cost in costs}:
        yield from _other_limits(subject)
    yield from _chosen_against_any(subject)


def _binding_limits(given: PortfolioParameters, history: PoolHistory, shares: Floats) -> Iterator[Point]:
    is_on_floor, sentences = _is_on_floor(given, history, shares), []
    if is_on_floor:
        default = ", the default," if given.gamma == PortfolioParameters().gamma else ""
        sentences.append(
            f"The floor on output binds: gamma = {given.gamma:g}{default} demands that share of the best site's "
            "mean output in training. A lower gamma may allow a mix of less risk."
        )
    at_limit = _at_limits(given, history, shares)
    binding = {name: at_limit[name] for name in given.limits_set() if at_limit[name]}
    slack = [name for name in given.limits_set() if name not in binding]
    if binding:
        named = (f"{given.setting_text(name)} ({listed(what, 3)})" for name, what in binding.items())
        sentences.append(f"The mix is at the limit of {listed(named)}.")
    if slack:
        sentences.append(f"It does not reach {listed(map(given.setting_text, slack))}.")
    if sentences:
        values = {"gamma": given.gamma if is_on_floor else None, "binding": binding, "slack": slack}
        yield "Which limits bind?", Message("binding-limits", " ".join(sentences), **values)


def _binding_in_folds(subject: Subject, given: PortfolioParameters) -> Iterator[Point]:
    """Yield in how many folds a refitted mix rests on each limit."""
    mixes, counts = fold_mixes_of(subject), Counter[str]()
    for fold, among_all in mixes.items():
        history = pool_history(given.model_copy(update=fold.as_plain), subject.view.dataset)
        shares = among_all[history.chosen]
        at_limit = _at_limits(given, history, shares)
        counts.update(["gamma"] if _is_on_floor(given, history, shares) else [])
        counts.update(name for name in given.limits_set() if at_limit[name])
    if counts:
        named = listed(f"{given.setting_text(name)} in {count:,}" for name, count in counts.items())
        text = f"Of {counted(len(mixes), given.refit)}, the mix is at the limit of {named}."
        yield "Which limits bind?", Message("binding-in-folds", text, folds=dict(counts))


def _is_on_floor(given: PortfolioParameters, history: PoolHistory, shares: Floats) -> bool:
    means = history.train.actual.mean(axis=0)
    return bool(given.gamma and means @ shares <= given.gamma * means.max() + _BINDING)


def _at_limits(given: PortfolioParameters, history: PoolHistory, shares: Floats) -> dict[str, list[str]]:
    """Return what stands at each limit, such as sites or groups. It is nothing if the limit does not bind."""
    names, used = np.array(history.names), shares > 0
    at_limit: dict[str, list[str]] = {
        "max_weight": names[shares >= given.max_weight - _BINDING].tolist(),
        "min_weight": names[used & (shares <= given.min_weight + _BINDING)].tolist(),
    }
    if given.max_sites is not None:
        at_limit["max_sites"] = [counted(given.max_sites, "site")] if given.max_sites == used.sum() < len(used) else []
    if given.pool_mw is not None:
        at_limit["pool_mw"] = names[used & (shares >= history.capacity_mw / given.pool_mw - _BINDING)].tolist()
    if given.group:
        groups, places = history.groups(given.group)
        full = np.bincount(places, shares) >= given.max_group_weight - _BINDING
        at_limit["max_group_weight"] = np.array(groups)[full].tolist()
    if given.site_cost and given.max_cost is not None:
        costs = history.costs(given.site_cost)
        spent = costs @ shares >= given.max_cost - _BINDING * np.abs(costs).max()
        at_limit["max_cost"] = ["the whole budget"] if spent else []
    return at_limit


def _beyond_capacity(history: PoolHistory, shares: Floats, has_sizes: bool) -> Iterator[Point]:
    """Yield the site that is full first, if the mix cannot be had at the pool's whole size."""
    capacity_mw, used = history.capacity_mw, np.flatnonzero(shares > USED_SHARE)
    if np.isnan(capacity_mw).any():
        return
    site = used[(capacity_mw[used] / shares[used]).argmin()]
    largest_mw, fleet_mw = capacity_mw[site] / shares[site], capacity_mw.sum()
    if largest_mw < fleet_mw * (1 - USED_SHARE):
        advice = "" if has_sizes else " Set pool_mw to keep each share within its site, or compare_sizes = 4."
        text = f"{history.names[site]} has {capacity_mw[site]:,.1f} MW, and makes up {shares[site]:.1%} of the mix."
        values = {"site": history.names[site], "share": shares[site], "site_mw": capacity_mw[site]}
        answer = Message("site-is-full", text + advice, **values, largest_mw=largest_mw, fleet_mw=fleet_mw)
        yield "Which site is full first?", answer


def _by_size(subject: Subject) -> Iterator[Point]:
    """Yield the error at a few of the swept sizes, from the smallest to the largest."""
    if len(sizes := errors_by_size(subject)) < 2:
        return
    shown = sizes.iloc[np.unique(np.linspace(0, len(sizes) - 1, _MOST_TOLD).round().astype(int))]
    errors, outputs = dict(zip(shown["pool_mw"], shown["optimal_error"], strict=True)), sizes["optimal_output"]
    told = listed((f"{error:.1%} at {megawatts(size_mw)}" for size_mw, error in errors.items()), _MOST_TOLD)
    text = (
        f"Chosen anew for each pool_mw, the mix has an error of {told}. Its output goes from "
        f"{outputs.iloc[0]:.1%} to {outputs.iloc[-1]:.1%} of capacity."
    )
    yield "How does the error change with size?", Message("error-by-size", text, errors=errors)


def _cost_answer(cost: LimitCost) -> Message:
    loosest, tightest = cost.row(0), cost.row(-1)
    settings, errors = ((loosest[name], tightest[name]) for name in (cost.limit, "error_test"))
    text = (
        f"From {cost.setting(settings[0])} to {cost.setting(settings[1])}, the test error goes from "
        f"{errors[0]:.1%} to {errors[1]:.1%}"
    )
    if abs(tightest["mean_test"] - loosest["mean_test"]) > _SAME_OUTPUT:
        text += f", and output from {loosest['mean_test']:.1%} to {tightest['mean_test']:.1%} of capacity"
    text += "."
    # Losses shrink the errors with the output, so a lower CVaR is no gain.
    if cost.limit != "loss_per_100km":
        text += f" The CVaR in training goes from {loosest['cvar']:.2%} to {tightest['cvar']:.2%} of capacity."
    if Status.FEASIBLE in (loosest["status"], tightest["status"]):
        text += f" That is not proved optimal: the gap is {max(loosest['gap'], tightest['gap']):.2%}."
    if cost.infeasible:
        text += f" At {cost.setting(cost.infeasible[0])} no mix is feasible."
    values = {"limit": cost.limit, "settings": settings, "errors": errors, "infeasible": cost.infeasible}
    return Message("cost-of-limit", text + cost.other_settings(), **values)


def _other_limits(subject: Subject) -> Iterator[Point]:
    """Yield the errors of scenarios that differ in several limits at once, so that no one limit's cost can be told."""
    scenarios, errors = subject.scenarios, subject.like(*LIMITS, *COLUMNS)["error_test"].dropna()
    if len(errors) < 2:
        return
    told = []
    for position, error in errors.nlargest(_MOST_TOLD).items():
        given = scenarios.parameters(scenarios.row(position), PortfolioParameters)
        told.append(f"{error:.1%} with {listed(map(given.setting_text, given.limits_set())) or 'none'}")
    rest = " The tables have the rest." if len(errors) > _MOST_TOLD else ""
    yield "Under which limits?", f"From the highest, the test error is {'; '.join(told)}.{rest}"


def _chosen_against_any(subject: Subject) -> Iterator[Point]:
    chosen = chosen_sites(subject)
    if chosen is None:
        return
    row, by_count = chosen.row(len(chosen.solved) // 2), errors_by_count(subject)
    count = min(row["max_sites"], row["sites"])
    unproved = f" The choice is not proved the best: its gap is {row['gap']:.2%}." * (row["status"] == Status.FEASIBLE)
    for mean, low in by_count.loc[by_count["sites"] == count, ["error_mean", "error_low"]].to_numpy():
        yield (
            "Do chosen sites beat any sites?",
            f"With up to {counted(count, 'site')} chosen in training, at optimal shares, the error is "
            f"{row['error_test']:.1%}. Any {count:,} at equal shares have {mean:.1%} on average, and the best "
            f"tenth of such sets under {low:.1%}. Only the chosen ones must keep the floor on output."
            f"{unproved}{chosen.other_settings()}",
        )
