"""[sensitivity]: the metrics by which the swept parameters are ranked."""

from collections.abc import Mapping
from typing import Any

from windpool.study_file.grid import Grid, table_of
from windpool_shared.errors import Faults
from windpool_shared.store.sensitivity import SensitivityPlan
from windpool_shared.study import Study


def read_sensitivity(content: Mapping[str, Any], study: Study[Any], grid: Grid, faults: Faults) -> SensitivityPlan:
    return SensitivityPlan(metrics=table_of(content, "sensitivity", faults).get("metrics", ()))
