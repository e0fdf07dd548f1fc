"""What a portfolio scenario decides: the sites of its mix, with their shares and MW."""

from dataclasses import replace

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.present.decision import Decision
from windpool.present.mix import mix_decision
from windpool.studies.portfolio.lookups import fold_mixes_of, shares_of_all_sites
from windpool_shared.arrays import Floats
from windpool_shared.studies.portfolio.folds import is_refitted
from windpool_shared.times import Period


def decision(subject: Subject) -> Decision:
    """List the mix. Under `refit` it is that of the last fold."""
    row = subject.row
    if not is_refitted(row):
        return mix_decision(_sites(subject, shares_of_all_sites(subject), row["train"]), row["pool_mw"])
    fold, shares = list(fold_mixes_of(subject).items())[-1]
    last = mix_decision(_sites(subject, shares, fold.train), row["pool_mw"], f"The sites in the mix for {fold.name}")
    return replace(last, caption=f"The mix is chosen anew each {row['refit']}, and this is the last. {last.caption}")


def _sites(subject: Subject, shares: Floats, train: str) -> pd.DataFrame:
    """Return all the data's sites with their shares, and with the capacities that are known in training."""
    known = subject.view.dataset.known_during(Period.parse(train)).sites
    return pd.DataFrame({"site": list(known.names), "weight": shares, "capacity_mw": known.capacity_mw})
