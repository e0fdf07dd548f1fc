"""A PyPSA network: solved as `n.optimize()` would solve it, or through the model that the user has created."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from windpool_shared.linear_model import Matrices
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.results import Status
from windpool_worker.own.libraries.linopy_models import LinopyReader, LinopyTranslation, linear_form, require_linopy
from windpool_worker.own.libraries.pypsa_inputs import changes_since, note_origin, origin_of
from windpool_worker.own.libraries.translation import has_duals
from windpool_worker.solvers import Solution


@contextmanager
def translate_network(model: Any) -> Iterator["NetworkTranslation"]:
    require_linopy()
    network, origin = model, origin_of(model)
    is_created_here = network._model is None or _is_to_be_replaced(network)
    if is_created_here:
        _create_model(network)
    with linear_form(network.model):
        translation = NetworkTranslation(network)
        try:
            yield translation
        finally:
            untouched = origin.untouched if origin else None
            note_origin(network, translation.problem if is_created_here else untouched)


def _is_to_be_replaced(network: Any) -> bool:
    """Tell whether the network has changed since its model was created.

    Raises ValueError if so, and a new model might lack something of the user's.
    """
    if not (origin := origin_of(network)) or not (changes := changes_since(origin, network)):
        return False
    if origin.untouched:
        with linear_form(network.model):
            if _are_equal(origin.untouched, LinopyTranslation(network.model).problem):
                return True
    text = (
        f"The network's {listed(changes)} changed after its model was created, so the model is out of date. Call "
        "n.optimize.create_model() after the last change and add your rows again, or, if you add none, del n.model"
    )
    raise ValueError(Message("stale-model", text, changes=changes))


def _are_equal(one: Matrices, other: Matrices) -> bool:
    def arrays(problem: Matrices) -> Iterator[Any]:
        yield from (problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper)
        yield from (problem.integer, problem.semicontinuous, problem.curvature is None)
        for matrix in (problem.matrix, problem.curvature):
            yield from () if matrix is None else (matrix.data, matrix.indices, matrix.indptr)

    return all(map(np.array_equal, arrays(one), arrays(other)))


class _Created(Exception):  # noqa: N818
    """Ends `n.optimize()` between creating the model and solving it."""


def _create_model(network: Any) -> None:
    """Give the network a model, with the checks and the options that `n.optimize()` itself applies."""

    def stop(*_: object) -> None:
        raise _Created

    with suppress(_Created), warnings.catch_warnings():
        # A caller of case.solve has no way to give the argument that this warning asks for.
        warnings.filterwarnings("ignore", "The default value of `include_objective_constant`")
        network.optimize(multi_investment_periods=network.has_investment_periods, extra_functionality=stop)


class NetworkTranslation(LinopyTranslation):
    def __init__(self, network: Any) -> None:
        super().__init__(network.model)
        self._network = network

    def write_back(self, found: Solution) -> LinopyReader:
        reader, optimize = super().write_back(found), self._network.optimize
        optimize.assign_solution()
        optimize.assign_duals()
        optimize.post_processing()
        if not has_duals(self.problem, found):
            self._blank_prices()
        return reader

    def clear(self, status: Status) -> None:
        super().clear(status)
        self._network._objective = None

    def _blank_prices(self) -> None:
        """Make the prices NaN. PyPSA would leave those of an earlier solve, or zeros that pass for prices."""
        network = self._network
        buses = network.c.buses
        prices = buses.dynamic["marginal_price"].reindex(index=network.snapshots, columns=buses.static.index)
        buses.dynamic["marginal_price"] = prices * np.nan
        network.c.global_constraints.static["mu"] = np.nan
        for component in network.components:
            for name in [name for name in component.dynamic if name.startswith("mu_")]:
                component.dynamic[name] = component.dynamic[name] * np.nan
