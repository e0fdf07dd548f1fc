"""`windpool diff`: what differs between two sweeps."""

import json
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from windpool.collect.pinning import is_finished, read_version, unfinished_notice
from windpool.collect.view import SweepView
from windpool.progress import stage
from windpool.settings import PathLike, store_location
from windpool.sweeps.diff_records import NONE, Row, code_rows, data_rows, differing, setting_rows, value_text
from windpool.sweeps.diff_results import CHANGE_COLUMNS, RESULT_COLUMNS, Pairs, ResultComparison, Side, pair_scenarios
from windpool_shared.errors import refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed, quoted, suggestion
from windpool_shared.store import open_store
from windpool_shared.store.tables import table_sweeps
from windpool_shared.store.versions import SweepState

DEFAULT_TOLERANCE = 1e-6
_log = logging.getLogger("windpool")
_MOST_VALUES_NAMED = 6


@dataclass(frozen=True)
class Difference:
    """What differs between two sweeps. `diff` makes it.

    Attributes
    ----------
    settings, data, code
        Pandas frames with a row for each difference: `what` it is, and its state in `a` and in `b`.
    scenarios
        A row for each pair of scenarios with equal parameters: `scenario_a`, `scenario_b`, the parameters that vary,
        and whether any result `differs`.
    only_a, only_b
        How many scenarios of each sweep have no such partner.
    results
        A row for each `result` of a `table` that differs: in how many pairs, and its `largest_change`, with those
        scenarios and values.
    changes
        For each such result, up to 1,000 of its largest changes, with the values `a` and `b`.

    Examples
    --------
    >>> windpool.diff("coast", "coast").scenarios["differs"].tolist()
    [False]
    """

    settings: pd.DataFrame
    data: pd.DataFrame
    code: pd.DataFrame
    scenarios: pd.DataFrame
    only_a: int
    only_b: int
    results: pd.DataFrame
    changes: pd.DataFrame


def diff(
    a: str,
    b: str,
    *,
    store: PathLike | None = None,
    store_b: PathLike | None = None,
    ignore: Sequence[str] = (),
    tolerance: float = DEFAULT_TOLERANCE,
) -> Difference:
    """Tell what differs between two sweeps: settings, data, code, and the results of scenarios with equal parameters.

    Parameters
    ----------
    a, b
        The sweeps' names, as `status` lists them.
    store
        A folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`. It is only read.
    store_b
        The store of `b`, if it is another.
    ignore
        Parameters in which two scenarios may differ, and still be compared.
    tolerance
        The relative change up to which two numbers count as equal.

    Returns
    -------
    Difference

    Examples
    --------
    >>> windpool.diff("coast", "coast").results.empty
    True
    """
    if not (math.isfinite(tolerance) and tolerance >= 0):
        raise refusal("bad-tolerance", "--tolerance: give a number that is at least 0, such as 1e-6.")
    ignored = [ignore] if isinstance(ignore, str) else list(ignore)
    first = open_store(store_location(store))
    second = first if store_b is None else open_store(store_b)

    def with_first(state_a: SweepState, view_a: SweepView) -> tuple[Difference, list[Message]]:
        def with_both(state_b: SweepState, view_b: SweepView) -> tuple[Difference, list[Message]]:
            both = ((state_a, view_a), (state_b, view_b))
            notices = [unfinished_notice(state) for state, view in both if not is_finished(state, view)]
            has_tables = all(table_sweeps(view.store) for _, view in both)
            with stage("comparing the sweeps"):
                return _compare(view_a, view_b, has_tables, ignored, tolerance, notices), notices

        return read_version(second, b, with_both)

    found, notices = read_version(first, a, with_first)
    for notice in dict.fromkeys(notices):
        _log.warning(notice)
    return found


def _compare(
    a: SweepView, b: SweepView, has_tables: bool, ignored: list[str], tolerance: float, notices: list[Message]
) -> Difference:
    """Return the difference, and add to `notices` why no scenarios are compared, if none are."""
    known = dict.fromkeys([*a.study.parameters.model_fields, *b.study.parameters.model_fields])
    for name in ignored:
        if name not in known:
            text = f"--ignore: there is no parameter {quoted(name)}. {suggestion(name, known)}"
            raise refusal("unknown-parameter", text, name=name)
    is_same_kind = bool(a.record.own and b.record.own) or (a.record.study, a.record.own) == (
        b.record.study,
        b.record.own,
    )
    can_pair = has_tables and is_same_kind
    settings = list(setting_rows(a.record, b.record, with_parameters=not can_pair))
    code = list(code_rows(a.record, b.record))
    scenarios: dict[str, Any] = {"scenario_a": [], "scenario_b": [], "differs": pd.Series(dtype=bool)}
    results, changes = list[list[Any]](), list[list[Any]]()
    if not is_same_kind:
        notices.append(Message("different-studies", "The sweeps are of different studies, so no results are compared."))
    if can_pair:
        side_a, side_b = Side(a), Side(b)
        pairs = pair_scenarios(side_a, side_b, ignored)
        found = ResultComparison(side_a, side_b, pairs, tolerance)
        settings += [*_parameter_rows(pairs), *differing(_analysis_settings(a), _analysis_settings(b))]
        code += [(name, "stored", NONE) if is_in_a else (name, NONE, "stored") for name, is_in_a in found.one_sided]
        columns = {"scenario_a": found.ids_a, "scenario_b": found.ids_b}
        columns |= {name: values for name, values in pairs.varied.items() if name not in scenarios}
        scenarios = {name: values.to_pandas() for name, values in columns.items()} | {"differs": found.differs}
        results, changes = found.results, found.changes
        if not len(pairs.a):
            notices.append(_no_pairs_notice(pairs))
    paired = len(scenarios["differs"])
    return Difference(
        settings=_frame(settings),
        data=_frame(list(data_rows(a, b))),
        code=_frame(code),
        scenarios=pd.DataFrame(scenarios),
        only_a=a.record.scenarios - paired,
        only_b=b.record.scenarios - paired,
        results=pd.DataFrame(results, columns=RESULT_COLUMNS),
        changes=pd.DataFrame(changes, columns=CHANGE_COLUMNS),
    )


def _frame(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["what", "a", "b"])


def _analysis_settings(view: SweepView) -> dict[str, Any]:
    """Return the parameters that only derived tables read. They are in the list of scenarios, and in no table."""
    if not (names := view.study.analysis_parameters):
        return {}
    first = json.loads(view.scenarios.part(0)["parameters"][0].as_py())
    return {name: first.get(name, view.study.defaults()[name]) for name in names}


def _parameter_rows(pairs: Pairs) -> Iterator[Row]:
    return ((name, _values_text(values.a), _values_text(values.b)) for name, values in pairs.differing.items())


def _values_text(values: list[Any] | None) -> str:
    """Return a parameter's values, or of many their number and their range."""
    if values is None:
        return NONE
    numbers = [one for one in values if isinstance(one, int | float)]
    if len(numbers) == len(values):
        if len(values) > _MOST_VALUES_NAMED:
            return f"{counted(len(values), 'value')} from {min(numbers):.10g} to {max(numbers):.10g}"
        values = sorted(numbers)
    return listed(("unset" if one is None else value_text(one) for one in values), _MOST_VALUES_NAMED)


def _no_pairs_notice(pairs: Pairs) -> Message:
    fixed = [name for name, (a, b) in pairs.differing.items() if a and b and len(a) == len(b) == 1]
    options = " ".join(f"--ignore {name}" for name in fixed)
    hint = f" To compare them across {listed(fixed)}, add: {options}" if fixed else ""
    return Message("no-equal-scenarios", f"No two scenarios have equal parameters.{hint}", parameters=fixed)
