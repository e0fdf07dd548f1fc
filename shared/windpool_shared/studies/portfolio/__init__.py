"""portfolio: which mix of sites is easiest to forecast?"""

from windpool_shared.components.contract import idle_notices
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.portfolio.checks import check, complete, conflicts
from windpool_shared.studies.portfolio.folds import calendar_folds, overridden_days
from windpool_shared.studies.portfolio.metrics import metrics_of_stored
from windpool_shared.studies.portfolio.parameters import NEVER, SETTING, SETUP, PortfolioParameters
from windpool_shared.studies.portfolio.problem import SERIES
from windpool_shared.studies.portfolio.sizes import with_sizes
from windpool_shared.studies.portfolio.tables import DETAILS, FOLD_PROOFS, METRICS, PROOF
from windpool_shared.study import Study
from windpool_shared.times import Period


def expected_seconds(parameters: PortfolioParameters, dataset: Dataset) -> float:
    sites = len(pools.members(parameters.pool, dataset.sites))
    cells = sites * Period.parse(parameters.train).steps(parameters.resolution)
    one_lp = min(1e-6 * cells, 0.005) + 2e-8 * cells
    one_fit = max(one_lp, 0.005) * sites**2 if parameters.chooses_sites else one_lp
    if parameters.refit == NEVER:
        return one_fit
    return one_fit * len(calendar_folds(parameters.values_of(SETTING), dataset.days_with(SERIES)))


STUDY = Study(
    name="portfolio",
    revision=1,
    parameters=PortfolioParameters,
    series=SERIES,
    setup=SETUP,
    metrics=METRICS,
    details=DETAILS,
    proof=(*PROOF, FOLD_PROOFS),
    complete=complete,
    check=check,
    conflicts=conflicts,
    scenario_notices=lambda dataset: idle_notices,
    override_notices=lambda given, dataset: overridden_days(given, dataset.days_with(SERIES)),
    series_used=lambda parameters: SERIES,
    shorthands={"train": ("skip_idle",), "train_days": ("train",)},
    expand=with_sizes,
    expected_seconds=expected_seconds,
    metrics_of_stored=metrics_of_stored,
)
