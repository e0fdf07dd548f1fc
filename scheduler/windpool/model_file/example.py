"""The study file that `init` writes for a model file, with names and numbers of that model."""

import numpy as np

from windpool_shared.model_file import FileModel, matching
from windpool_shared.phrases import line

_FACTORS = [0.8, 0.9, 1.0, 1.1, 1.2]


def example_study(model: FileModel, path: str) -> str:
    """Return a study file that runs as it stands. It varies the largest cost and the largest right-hand side."""
    vary, results = [], []
    for kind, parameter, result, column in (("cost", "cost", "value", "amount"), ("rhs", "limit", "dual", "price")):
        sizes, names = np.nan_to_num(abs(model.numbers(kind)), posinf=0), model.names(kind)
        if sizes.any() and len(matching(names, [name := names[int(sizes.argmax())]])) == 1:
            vary.append((f"{parameter}_factor", {kind: name, "scale": True}))
            if result == "value" or not model.problem.is_mip:
                results.append(line({column: {result: name}}))
    lines = [
        f"{line({'study': path})}  # its path counts from this file",
        "# keep_solutions = false  # a smaller store, of which verify can check less",
        "",
        "[vary]  # rhs of a row, or cost, lower or upper of a variable. In a name, * stands for any text.",
        "# With scale = true the parameter is a factor on the file's numbers. Without, it takes their place.",
        *(line({name: keys}) for name, keys in vary),
        "",
        "[results]  # beside objective: value of a variable, or dual of a row. Several matches are summed.",
        *results,
        "",
        "[grid]",
        *(line({name: _FACTORS}) for name, _ in vary),
    ]
    return "\n".join(lines) + "\n"
