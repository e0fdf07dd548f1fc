"""The frontier study's finding. It describes the largest pool's first long-only frontier, and warns of any scenario."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.analysis.signs import Signed, sign_change
from windpool.collect.view import Row, SweepView
from windpool.present.finding import Finding
from windpool.reading.suspects import suspicions
from windpool.studies.frontier.curves import Curve, Curves
from windpool.studies.frontier.tables import FLEET, fleet_parameters, proved_least
from windpool.unported.alarms import in_how_many, infeasible_scenarios, suspect_data
from windpool.unported.scenarios import Scenarios
from windpool_shared.arrays import Floats
from windpool_shared.components import pooling
from windpool_shared.components.mixes import size_sentence
from windpool_shared.phrases import counted, listed
from windpool_shared.schema import GIVEN
from windpool_shared.studies.frontier.least_variance import minimum_variance
from windpool_shared.studies.frontier.metrics import pooling_effect
from windpool_shared.studies.frontier.problem import built_shares, known_data, pool_sites, short_limit

_NAMED_SITES = 3
_NEAR_LIMIT = 1e-4
_EXTENSION = Signed("the new capacity lowers the standard deviation", "raises it", "std", below=("existing_std",))


def focus(curves: Curves) -> Curve:
    row = max(curves.scenarios.solved, key=lambda row: (row["sites"], row["risk"] == "std", row["long_only"]))
    return curves.curve(curves.scenarios.like(row, "target"))


def built_row(view: SweepView, row: Row) -> Row:
    rows: list[Row] = view.table("frontier_as_built").to_pylist()
    return next(one for one in rows if all(one.get(name) == row[name] for name in FLEET))


def finding(view: SweepView) -> Finding:
    curves = Curves(view)
    scenarios = curves.scenarios
    if not scenarios.solved:
        return Finding("No scenario has a solution, so there is no mix to tell.", [], infeasible_scenarios(scenarios))
    curve = focus(curves)
    place = int(np.argmin([row["std"] for row in curve.rows]))
    row, weights = curve.rows[place], curve.weights[place]
    built = built_row(view, row)
    fleet_at = scenarios.at(row, *(name for name in scenarios.swept if name not in FLEET))

    alarms: list[str] = []
    if row["existing"] is not None:
        headline, points = _extension(curve, row)
        headline = " ".join([*_extension_signs(view, curves), headline])
    elif row["sites"] == 1:
        headline, points = f"One site nets nothing. Its standard deviation is {row['std']:.1%} of capacity.", []
    elif built["mean"] is None:
        headline, points = _at_equal_shares(built, fleet_at)
    else:
        headline, points = _as_built(built, fleet_at)
        best = proved_least(view.dataset, row, curve.choice.sites, built["mean"])
        choice_point, alarms = _best_at_the_built_mean(view, curve, row, built, best)
        headline += _choosing_headline(view, row, built, best)
        points += choice_point

    points += [_steadiest(scenarios, curve, row, weights), *_other_views(view, scenarios, row)]
    alarms += [
        *infeasible_scenarios(scenarios),
        *_suspect_mixes(view, scenarios),
        *_single_sites(curves),
        *_short_positions(view, curves),
    ]
    return Finding(headline, points, alarms)


def _as_built(built: Row, at: str) -> tuple[str, list[tuple[str, str]]]:
    headline = f"As built, pooling {built['sites']:,} sites {_nets(built['netting_cut'])}."
    answer = (
        f"Each on its own, the sites have a standard deviation of {built['alone_std']:.1%} of capacity. Pooled, the "
        f"same capacities have {built['std']:.1%}, around a mean of {built['mean']:.1%}."
    )
    if built["period"]:
        answer += (
            f" That is over {built['period']} in steps of {built['resolution']}, with regular daily and seasonal "
            "swings included. Where a site has no capacity_mw, its highest output in that time stands in."
        )
    return headline, [("What does netting give, as built?", answer + at)]


def _choosing_headline(view: SweepView, row: Row, built: Row, best: Floats | None) -> str:
    """Say what the best mix at the mean as built gains, and at what size it can be had."""
    if best is None or built["least_std"] is None or not built["std"]:
        return ""
    further = pooling.cut(built["least_std"], built["std"]) or 0
    text = f" At the same mean, the best mix would cut what is left by {further:.0%}, in-sample."
    sites = known_data(view.dataset, row["period"]).sites
    return f"{text} {size_sentence(best, sites.capacity_mw[pool_sites(fleet_parameters(row), view.dataset)])}"


def _at_equal_shares(built: Row, at: str) -> tuple[str, list[tuple[str, str]]]:
    headline = f"At equal shares, pooling {built['sites']:,} sites {_nets(built['equal_netting_cut'])}."
    answer = (
        "Not all capacities are known, so equal shares stand in for the fleet as built. Each on its own, the sites "
        f"have a standard deviation of {built['single_std_mean']:.1%} of capacity, and pooled "
        f"{built['equal_std']:.1%}. For the fleet as built, give capacity_mw in a sites table.{at}"
    )
    return headline, [("What does netting give?", answer)]


def _extension(curve: Curve, row: Row) -> tuple[str, list[tuple[str, str]]]:
    """With `existing`, only those sites are built. The others' capacities mean nothing."""
    sites, fixed = curve.choice.sites, curve.choice.fixed
    shares = fixed / fixed.sum()
    mean, std = float(sites.means @ shares), sites.std(shares)
    netting = pooling_effect(sites, shares, std)["netting_cut"]
    headline = (
        f"As built, pooling the {counted(int((fixed > 0).sum()), 'existing site')} {_nets(netting)}. With "
        f"{row['new_capacity_mw']:,g} MW more, that goes from {std:.1%} to {row['std']:.1%} of capacity, "
        f"in-sample, and the mean from {mean:.1%} to {row['mean']:.1%}."
    )
    answer = (
        f"The existing fleet has a mean of {mean:.1%} of capacity and a standard deviation of {std:.1%}. Extended, it "
        f"has {row['mean']:.1%} and {row['std']:.1%}, as shares of the larger capacity."
    )
    return headline, [("What does the new capacity change?", answer)]


def _extension_signs(view: SweepView, curves: Curves) -> Iterator[str]:
    """Say so if the steadiest extension steadies the existing fleet on some frontiers, and unsteadies it on others."""
    cases = []
    for rows in curves.scenarios.groups("target"):
        if (row := min(rows, key=lambda one: one["std"]))["existing"] is not None:
            choice = curves.choice(row)
            cases.append(row | {"existing_std": choice.sites.std(choice.fixed / choice.fixed.sum())})
    if change := sign_change(view, _EXTENSION, pa.Table.from_pylist(cases)):
        yield change


def _best_at_the_built_mean(
    view: SweepView, curve: Curve, row: Row, built: Row, best: Floats | None
) -> tuple[list[tuple[str, str]], list[str]]:
    """The point on choosing the mix, and the alarms about that mix and the one as built."""
    names = curve.choice.names
    shares = built_shares(fleet_parameters(row), view.dataset)
    assert shares is not None
    alarms = [f"As built: {alarm}" for alarm in suspect_data(view, dict(zip(names, shares, strict=True)))]
    if best is None:
        return [], alarms
    at_mean = "The best mix at the mean as built"
    alarms += [f"{at_mean}: {alarm}" for alarm in suspect_data(view, dict(zip(names, best, strict=True)))]
    largest = int(best.argmax())
    answer = (
        f"The minimum-variance mix with the same mean has a standard deviation of {built['least_std']:.1%}, in-sample. "
        f"Its sites, each on its own, have {built['least_alone_std']:.1%}, against {built['single_std_mean']:.1%} for "
        f"the average site: selection {_change(built['least_selection_cut'])}. Netting then "
        f"{_change(built['least_netting_cut'])}. The mix uses {built['least_sites_used']:,} of {built['sites']:,} "
        f"sites, with no limit on any. The largest share is {names[largest]}'s {best[largest]:.1%}, against "
        f"{shares[largest]:.1%} as built."
    )
    return [("What does choosing the mix add?", answer)], alarms


def _steadiest(scenarios: Scenarios, curve: Curve, row: Row, weights: Floats) -> tuple[str, str]:
    order = (-weights).argsort()[:_NAMED_SITES]
    largest = [f"{curve.choice.names[site]} ({weights[site]:.0%})" for site in order if weights[site] > 0]
    answer = (
        f"On this frontier, it has a standard deviation of {row['std']:.1%}, in-sample, at a mean of "
        f"{row['mean']:.1%}, where the average site's mean is {curve.choice.sites.means.mean():.1%}."
    )
    if row["netting_cut"] is not None:
        answer += (
            f" Against the average site's standard deviation, selection {_change(row['selection_cut'])}, and netting "
            f"then {_change(row['netting_cut'])}."
        )
    answer += f" The mix uses {row['sites_used']:,} of {counted(row['sites'], 'site')}, most of all {listed(largest)}."
    return "Which swept mix is steadiest?", answer + scenarios.at(row, "target")


def _other_views(view: SweepView, scenarios: Scenarios, row: Row) -> Iterator[tuple[str, str]]:
    settings = scenarios.settings(row, "target", "risk")
    criteria = [
        one
        for one in view.table("frontier_criteria").to_pylist()
        if settings == {name: one.get(name) for name in settings}
    ]
    if ratios := {one["risk"]: one["std_ratio"] for one in criteria if one["std_ratio"]}:
        parts = [f"{ratio - 1:.1%} for {risk}" for risk, ratio in sorted(ratios.items())]
        yield (
            "Does the risk measure matter?",
            "On average over the targets, the other measures' mixes have a standard deviation above the least by "
            f"{listed(parts)}. A search found them, so they are not proved best.",
        )
    for one in view.table("frontier_resolution", [row["scenario"]]).to_pylist():
        if one["understated_share"]:
            yield (
                "Does the length of a step matter?",
                f"Steps of {one['resolution']} understate the steadiest mix's standard deviation by "
                f"{one['understated_share']:.1%}, against the data's own steps of {one['data_resolution']}.",
            )


def _suspect_mixes(view: SweepView, scenarios: Scenarios) -> Iterator[str]:
    """Of all scenarios, the one that rests most on suspect data."""
    suspects = [site for suspicion in suspicions(view.dataset) for site in suspicion.sites]
    table = view.table("frontier_weights")
    exposure: dict[str, float] = defaultdict(float)
    for one in table.filter(pc.is_in(table["site"], pa.array(suspects, pa.string()))).to_pylist():
        if abs(one["weight"]) > pooling.USED_SHARE:
            exposure[one["scenario"]] += abs(one["weight"])
    if exposure:
        worst = scenarios.by_id[max(exposure, key=lambda scenario: exposure[scenario])]
        shares = {one["site"]: one["weight"] for one in scenarios.detail("frontier_weights", worst)}
        used = in_how_many(scenarios, [scenarios.by_id[scenario] for scenario in exposure])
        yield f"Suspect sites are used {used}. At worst, {' '.join(suspect_data(view, shares))}{scenarios.at(worst)}"


def _single_sites(curves: Curves) -> Iterator[str]:
    scenarios = curves.scenarios
    rows = [row for row in scenarios.solved if row["sites_used"] == 1]
    if not rows:
        return
    alarm = f"The mix is a single site {in_how_many(scenarios, rows)}, so it nets nothing."
    unforced = next((row for row in rows if not _at_an_end(curves, row)), None)
    if unforced:
        yield alarm + scenarios.at(unforced)
    else:
        yield f"{alarm} Those targets are at the frontier's ends, which only the worst or the best site reaches."


def _at_an_end(curves: Curves, row: Row) -> bool:
    if row["sites"] == 1 or row["target_mode"] != GIVEN:
        return False
    offsets = curves.choice(row).assets.offsets(row["target"])
    return bool(offsets.min() == 0 or offsets.max() == 0)


def _short_positions(view: SweepView, curves: Curves) -> Iterator[str]:
    scenarios, table = curves.scenarios, view.table("frontier_weights")
    short = table.filter(pc.less(table["weight"], -pooling.USED_SHARE))["scenario"].unique().to_pylist()
    rows = [scenarios.by_id[scenario] for scenario in short]
    if rows:
        how_many = in_how_many(scenarios, rows)
        yield f"The mix has negative shares {how_many}, which cannot be built.{scenarios.at(rows[0])}"
    limited = [row for row in scenarios.solved if _on_the_short_limit(curves, row)]
    if limited:
        yield (
            f"The search ended on its limit to the size of a share {in_how_many(scenarios, limited)}, so that limit "
            f"sets the mix.{scenarios.at(limited[0])}"
        )


def _on_the_short_limit(curves: Curves, row: Row) -> bool:
    if row["long_only"] or row["risk"] == "std" or row["sites_used"] == 1:
        return False
    curve = curves.curve([row])
    assets = curve.choice.assets
    target = row["target"] if row["target_mode"] == GIVEN else None
    limit = short_limit(minimum_variance(assets, target, long_only=False).shares)
    return bool(np.abs(curve.choice.of_assets(curve.weights[0])).max() > (1 - _NEAR_LIMIT) * limit)


def _nets(cut: float | None) -> str:
    return f"cuts the standard deviation of output by {cut:.0%}" if cut else "leaves the standard deviation as it is"


def _change(cut: float | None) -> str:
    if not cut:
        return "leaves it as it is"
    return f"cuts it by {cut:.0%}" if cut > 0 else f"raises it by {-cut:.0%}"
