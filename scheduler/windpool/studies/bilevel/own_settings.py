"""What `windpool init bilevel` writes for a user's own files."""

from contextlib import suppress

from windpool_shared.components.microgrid import series_names
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.split import train_and_test
from windpool_shared.errors import InputError


def own_settings(dataset: Dataset | None) -> str:
    """Return the study file from [params] on. `dataset` is None if the files cannot be read yet."""
    return f"""[params]  # the same in every scenario
{_period_and_test(dataset)}
capacity_mw = 16
demand_level = 1.0  # scales demand to the mean output of that capacity; "as-is" leaves it in its own MW
alpha = 0.9         # risk is the mean of the worst 1 - alpha of the shortfalls below mean demand
modules = 5         # of 3.3 kWh each

[grid]  # every combination is one scenario
pool = ["all"]                      # also "regions", or "each:COLUMN" of your sites table
risk_slack = [0, 0.01, 0.02, 0.05]  # how far risk may exceed its least; 0 is the exact two-level model
"""


def _period_and_test(dataset: Dataset | None) -> str:
    """Return the lines that split the data as the portfolio study does, or a hint if its days are not known."""
    with suppress(InputError):
        if dataset and (days := dataset.days_with(series_names(dataset))).days > 1:
            period, test = train_and_test(days, None, None)
            return (
                f'period = "{period}"  # both mixes are fitted on these days, or on a season such as "winter"\n'
                f'test = "{test}"    # and judged on these, which the fit never sees'
            )
    return '# test = "2024-07-01/2024-12-31"  # days to judge the mixes on. Without them, every gain is in-sample'
