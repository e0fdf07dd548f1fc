"""What a PyPSA network held when its model was created, so that a model which is out of date is never solved."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from windpool_shared.linear_model import Matrices

_NOT_IN_THE_MODEL = ("SubNetwork", "Shape")
_OF_NO_EFFECT = {"color", "nice_name", "control", "unit", "location"}
_LIMITS = "global_constraints"
_ATTRIBUTE = "_windpool_origin"
"""It is set on `n.optimize`, and so goes along into a copy of the network, and into no file or comparison."""


@dataclass(frozen=True)
class Origin:
    inputs: dict[str, pd.DataFrame]
    """Copies of the network's tables, by the names that a user knows them by."""
    untouched: Matrices | None
    """The model as `case.solve` created it. None if the user created it."""


def origin_of(network: Any) -> Origin | None:
    return getattr(network.optimize, _ATTRIBUTE, None)


def note_origin(network: Any, untouched: Matrices | None) -> None:
    """Record that the network's model stands for the network as it is."""
    inputs = {name: frame.copy() for name, frame in _inputs(network)}
    setattr(network.optimize, _ATTRIBUTE, Origin(inputs, untouched))


def noting_origin(create_model: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap PyPSA's `create_model` to record the network that each model is created from."""

    @functools.wraps(create_model)
    def wrapper(optimize: Any, *arguments: Any, **options: Any) -> Any:
        model = create_model(optimize, *arguments, **options)
        # An older PyPSA, which case.solve refuses, must go on working in a function that solves by itself.
        if hasattr(getattr(getattr(getattr(optimize, "_n", None), "c", None), "buses", None), "piecewise"):
            note_origin(optimize._n, None)
        return model

    return wrapper


def changes_since(origin: Origin, network: Any) -> list[str]:
    """Return the names of the inputs that have changed, such as `generators.capital_cost`."""
    before, now, changes = origin.inputs, dict(_inputs(network)), []
    # A row that the user has added to the model may be entered as a global constraint too, to receive its dual.
    names = now[_LIMITS].index.difference(before[_LIMITS].index)
    now[_LIMITS] = now[_LIMITS].drop([one for one in names if f"GlobalConstraint-{one}" in network.model.constraints])
    for name in dict.fromkeys([*before, *now]):
        old, new = before.get(name, pd.DataFrame()), now.get(name, pd.DataFrame())
        if (old.empty and new.empty) or old.equals(new):
            continue
        if "." in name or not (old.index.equals(new.index) and old.columns.equals(new.columns)):
            changes.append(name)
        else:
            changes += [f"{name}.{column}" for column in old if _differ(old[column], new[column])]
    return changes


def _differ(old: Any, new: Any) -> bool:
    """Tell whether two columns differ in a value. Adding a row to a table may change only their types."""
    return not old.astype(object).equals(new.astype(object))


def _inputs(network: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables that a model is made from, without their columns of results and of the user's own notes."""
    yield "snapshot_weightings", network.snapshot_weightings
    yield "investment_period_weightings", network.investment_period_weightings
    yield "scenario_weightings", network.scenario_weightings
    yield "risk_preference", pd.DataFrame([network.risk_preference or {}])
    for component in {one.name: one for one in [*network.components, network.c.global_constraints]}.values():
        if component.name in _NOT_IN_THE_MODEL:
            continue
        name, static, defaults = component.list_name, component.static, component.defaults
        read = set(defaults.index[defaults["status"].str.startswith("Input")]) - _OF_NO_EFFECT
        if component.name == "Carrier":
            # A global constraint may count any column of the carriers.
            read |= set(static.select_dtypes("number"))
        elif component.name == "Bus":
            read = (read | {column for column in static if str(column).startswith("nom_")}) - {"x", "y"}
        yield name, static[[column for column in static if column in read]]
        for attribute in read & component.dynamic.keys():
            yield f"{name}_t.{attribute}", component.dynamic[attribute]
        for attribute, curves in component.piecewise.items():
            yield f"{name}.piecewise.{attribute}", curves
