"""A sweep's decisions as frames."""

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import scenarios_of
from windpool.outputs import in_focus, outputs_of


def decided(sweep, position=None):
    """Return the decision of the headline's scenario, or of a row of the main table, indexed by its first column."""
    view = sweep._view()
    subject = in_focus(view) if position is None else Subject(scenarios_of(view), int(position))
    decision = outputs_of(view.study).decision(subject)
    names = [column.name for column in decision.columns]
    return pd.DataFrame(decision.rows, columns=names).set_index(names[0]).astype(float)
