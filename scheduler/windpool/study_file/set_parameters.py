"""Which parameters a study file sets, so that a finding can tell the user's costs from the defaults."""

from windpool.study_file.grid import Grid
from windpool_shared.schema import Parameters


def set_parameters(grid: Grid, model: type[Parameters]) -> list[str]:
    """Those that are set in every scenario, whatever their values. One that some of [[cases]] leave out is not."""

    def is_set(name: str) -> bool:
        axes = [axis for axis in grid.axes if axis.sets(name)]
        return any(axis.place != "[[cases]]" or all(name in case for case in axis.choices) for axis in axes)

    return list(filter(is_set, model.model_fields))
