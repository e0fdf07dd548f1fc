"""The results that a reader can choose to see along the swept parameters."""

from dataclasses import dataclass

from windpool.analysis.money import Money
from windpool.analysis.sensitivity import TABLE as RANKING
from windpool.collect.view import SweepView
from windpool.outputs import number_formats, outputs_of
from windpool_shared.results import OUTCOME


@dataclass(frozen=True)
class Metric:
    name: str
    description: str
    unit: str
    format: str | None

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def sweep_metrics(view: SweepView) -> list[Metric]:
    """The main table's numbers that any scenario has. The main one comes first, then those ranked or printed."""
    outputs, formats, main = outputs_of(view.study), number_formats(view.study), view.main
    columns = [
        column
        for column in (*view.study.metrics, *OUTCOME)
        if column.kind in ("number", "count") and main[column.name].null_count < len(main)
    ]
    if all(column in OUTCOME for column in columns):
        return []
    ranked = view.table(RANKING)["metric"].to_pylist()
    columns.sort(key=lambda one: (one.name not in outputs.printed, one.name not in formats))
    columns.sort(key=lambda one: (one.name != outputs.metric, one.name not in ranked, one in OUTCOME))
    metrics = []
    for column in columns:
        form = formats.get(column.name)
        unit = "%" if form and form.endswith("%") else ""
        if column.money is not None:
            unit = Money.of(view).unit(column.money)
        metrics.append(Metric(column.name, column.description.replace("`", ""), unit, form))
    return metrics
