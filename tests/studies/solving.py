"""A study's model on arrays, with no store."""

import numpy as np

from windpool.verify.answers import rechecker
from windpool.verify.compare import UnsoundError
from windpool_shared.data.dataset import Dataset, Series
from windpool_shared.data.sites import Sites
from windpool_shared.results import attempt_row, attempt_table
from windpool_shared.studies import find_study
from windpool_worker.studies import find_model


def dataset(step=3_600, kinds=None, **series):
    given = {name: Series(0, step, np.atleast_2d(np.array(values, dtype=float))) for name, values in series.items()}
    sites = Sites.named([f"s{n}" for n in range(len(given["actual"].values))])
    if kinds:
        sites.labels["kind"] = list(kinds)
    return Dataset(sites, given)


def completed(study, data, **settings):
    study = find_study(study)
    parameters = study.complete(study.parameters.model_validate(settings), data)
    assert list(study.conflicts(parameters, data)) == []
    return parameters


def answer(study, data, solver, **settings):
    parameters, model = completed(study, data, **settings), find_model(study)
    setup = model.prepare(parameters.only(find_study(study).setup), data)
    return model.solve(parameters, setup, solver)


def objections(study, data, found, **settings):
    """What `verify` says of an answer, once it has been through the store's schema."""
    parameters, study = completed(study, data, **settings), find_study(study)
    [row] = attempt_table(study, [attempt_row("", parameters, found, "highs", 0.0)]).to_pylist()
    row |= {table: row[table] or [] for table in study.details}
    try:
        return list(rechecker(study, data)(parameters, row))
    except UnsoundError as error:
        return [error.fault]


def columns(rows):
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
