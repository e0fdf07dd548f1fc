"""Slips put into the metrics and the derived tables on purpose. `verify` must find each."""

from pathlib import Path

import pytest

from tests.faults import Fault, assert_verify_finds
from tests.fleets import fleet, study_file

AS_BUILT, TABLES, ALARMS = (f"scheduler/windpool/studies/frontier/{one}.py" for one in ("as_built", "tables", "alarms"))
SWEEP = """
    [params]
    resolution = "2h"
    samples = 200
    [grid]
    risk = ["std", "left"]
    target = "span:4"
    [[cases]]
    [[cases]]
    existing = "side=west"
    new_capacity_mw = 20
"""
SLIPS = {
    "variances are weighted in place of deviations": Fault(
        "shared/windpool_shared/studies/frontier/metrics.py",
        "pooling.each_alone(np.abs(weights), sites.stds)",
        "pooling.each_alone(np.abs(weights), sites.stds**2) ** 0.5",
        "alone_std",
    ),
    "the best mix need not keep the mean as built": Fault(
        AS_BUILT, 'built["mean"], long_only=True).shares', "None, long_only=True).shares", "least_std"
    ),
    "the best mix's size is all of its sites' capacity": Fault(
        AS_BUILT, "fillable_mw(best, capacity_mw)", "capacity_mw[best > 0].sum()", "least_mw"
    ),
    "the alarm gives the mix half its size": Fault(
        ALARMS, "largest_mw = fill", "largest_mw = 0.5 * fill", "largest_mw"
    ),
    "the existing sites keep their shares of the larger fleet": Fault(
        AS_BUILT, "choice.fixed / choice.fixed.sum()", "choice.fixed", "existing_std"
    ),
    "a site's median share stands for its mean": Fault(
        TABLES, "curve.weights.mean(axis=0)", "np.median(curve.weights, axis=0)", "weight_mean"
    ),
    "a covariance is divided by one site's variance": Fault(AS_BUILT, "np.outer(stds, stds)", "stds**2", "correlation"),
    "two statistics are sorted apart": Fault(
        TABLES, "(values[one], values[other])", "(sorted(values[one]), sorted(values[other]))", "correlation"
    ),
    "a ratio is upside down": Fault(TABLES, "(std / least)", "(least / std)", "std_ratio"),
    "the mix is measured again at the same step": Fault(
        TABLES, 'curve.first | {"resolution": step}', "curve.first", "data_std"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_in_a_metric_or_a_derived_table(slip):
    path = Path(study_file(SWEEP, fleet(days=8)))
    path.write_text(path.read_text("utf-8").replace('"portfolio"', '"frontier"'), "utf-8")
    assert_verify_finds(SLIPS[slip], path)
