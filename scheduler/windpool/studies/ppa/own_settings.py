"""What `init` writes for a user's own files: a volume that suits their pool, and any prices of their sites."""

from windpool_shared.data.dataset import Dataset
from windpool_shared.phrases import line

_PRICE_COLUMNS = ("site_price", "price")


def own_settings(dataset: Dataset | None) -> str:
    columns = [name for name in _PRICE_COLUMNS if dataset and name in dataset.sites.labels]
    site_price = (
        f"{line({'site_price': columns[0]})}  # the sites table's column: per MWh produced\n" if columns else ""
    )
    return f"""[params]  # the same in every scenario
pool = "all"
volume_mw = "half"  # the buyer's mean load: half of the pool's mean output, or a number
{site_price}
[grid]  # every combination is one scenario, and the finding leads with the first
matching = [0.9, 0.7, 0.8, 0.95]  # the share of the load that is matched hour by hour, in each year
"""
