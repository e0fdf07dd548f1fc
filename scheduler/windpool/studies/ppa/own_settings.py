"""What `init` writes for a user's own files: a volume that suits their pool, and any prices of their sites."""

from windpool_shared.data.dataset import Dataset
from windpool_shared.times import HOUR, format_duration

_PRICE_COLUMNS = ("site_price", "price")


def own_settings(dataset: Dataset | None) -> str:
    of_the_data = ""
    if dataset and (columns := [name for name in _PRICE_COLUMNS if name in dataset.sites.labels]):
        of_the_data += f'site_price = "{columns[0]}"  # that column of the sites table, for each MWh produced\n'
    if dataset and "actual" in dataset.given and HOUR % (step := dataset.given["actual"].step):
        of_the_data += f'resolution = "{format_duration(step)}"  # the output has no hourly steps to match in\n'
    return f"""[params]  # the same in every scenario
pool = "all"
volume_mw = "half"  # the buyer's mean load: half of the pool's mean output, or a number
{of_the_data}
[grid]  # every combination is one scenario, and the finding leads with the first
matching = [0.9, 0.7, 0.8, 0.95]  # the share of the load that is matched hour by hour, in each year
"""
