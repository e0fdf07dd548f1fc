"""Sweeps in this process, with no worker processes to start, and their findings as text."""

from unittest import mock

import pandas as pd

import windpool
from windpool import outputs
from windpool.dispatch import local
from windpool.report.figures import sweep_figures
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.task import Worker


def run_here(study, **options):
    def solve(batches, processes, models, threads=1):
        worker = Worker(catalogue=Catalogue(models))
        yield from map(worker.run_batch, batches)

    with mock.patch.object(local, "solve_locally", solve):
        return windpool.run(study, **{"solver": "highs", "jobs": 1, "report": False} | options)


def finding_of(sweep):
    return outputs.finding_of(sweep._view())


def decision_frame(sweep):
    """Return the headline's decision as a frame, under the names of its columns. None if it has none."""
    decision = outputs.decision_of(sweep._view())
    return decision and pd.DataFrame(decision.rows, columns=[column.name for column in decision.columns])


def figures_of(sweep):
    return {figure.title: figure for figure in sweep_figures(sweep._view())}
