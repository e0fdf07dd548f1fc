"""[sensitivity]: the metrics by which the swept parameters are ranked."""

from collections.abc import Mapping
from typing import Any

from windpool.analysis.sensitivity.ranked_rows import metric_fault, pooling_table
from windpool.outputs import outputs_of
from windpool.study_file.grid import Grid
from windpool.study_file.parsing import table_of
from windpool.study_file.validation import misplaced_key, unknown_key
from windpool_shared.errors import Faults
from windpool_shared.messages import Message
from windpool_shared.results import arrow_schema, main_columns
from windpool_shared.store.sweeps import SensitivityPlan
from windpool_shared.study import Study

_KEYS = ("metrics",)


def read_sensitivity(content: Mapping[str, Any], study: Study[Any], grid: Grid, faults: Faults) -> SensitivityPlan:
    table = table_of(content, "sensitivity", faults)
    for key in (key for key in table if key not in _KEYS):
        fault = misplaced_key("[sample]") if key in ("method", "n", "seed") else unknown_key(key, _KEYS)
        faults.add(fault.under(f"[sensitivity] {key}"))
    crossed = [axis for axis in grid.axes if axis.place in ("[grid]", "[[cases]]")]
    return SensitivityPlan(
        metrics=_metrics(table["metrics"], study, faults) if "metrics" in table else (),
        sample=grid.sample,
        crossed=tuple(name for name in study.parameters.model_fields if any(axis.sets(name) for axis in crossed)),
        pools=_pools(grid, study),
    )


def _metrics(given: object, study: Study[Any], faults: Faults) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list) or not names or not all(isinstance(name, str) for name in names):
        text = 'give a list of one or more columns in quotes, like metrics = ["seconds"].'
        faults.add(Message("bad-value", text, key="metrics").under("[sensitivity] metrics"))
        return ()
    # What a user's function returns is known only once it has run.
    if not study.is_function:
        main, pooling = arrow_schema(main_columns(study)), pooling_table(outputs_of(study))
        found = (metric_fault(name, study, main, pooling) for name in names)
        faults.add(*(fault.under("[sensitivity] metrics") for fault in found if fault))
    return tuple(dict.fromkeys(names))


def _pools(grid: Grid, study: Study[Any]) -> tuple[str, ...]:
    pools = dict.fromkeys(one.get("pool") for one in grid.only(["pool"]).combinations(()))
    return tuple(pool or study.parameters.model_fields["pool"].default for pool in pools)
