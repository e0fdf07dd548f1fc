"""What goes with a sweep's numbers when they leave windpool: its name, data, settings, finding and alarms."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TypeAlias

from windpool.analysis.cells import cell_text
from windpool.analysis.scenarios import given, scenarios_of, setting_text
from windpool.collect.view import Row, SweepView
from windpool.present.finding import Finding
from windpool.present.paths import without_folders
from windpool.sweeps.finding import whole_finding
from windpool_shared.data.summary import DataSummary
from windpool_shared.messages import Message
from windpool_shared.own.failures import without_secrets
from windpool_shared.store.sweeps import SweepRecord

Note: TypeAlias = tuple[str, str]
"""A label, such as "Data", and its text."""
ALARM = "Alarm"


@dataclass(frozen=True)
class Provenance:
    """A sweep described for a reader who has neither its store nor its study file."""

    record: SweepRecord
    finding: Finding
    settings: str = ""
    """The parameters that the study file sets, and those that it sweeps."""

    @property
    def study(self) -> str:
        record = self.record
        return f'own model "{record.study}"' if record.own else f"{record.study} study"

    @property
    def data(self) -> str:
        """Where the data is from, and the days that it covers. Empty if the sweep has none."""
        summary = self.record.summary
        if self.record.own and not (summary.series or summary.model):
            return ""
        # A folder that is the data keeps its own name.
        origin = without_folders(summary.origin.rstrip("/\\"))
        return ", ".join(filter(None, [origin, _period(summary)]))

    def about(self) -> list[Note]:
        """Return the notes that name the sweep, its data and its settings."""
        sweep = f"{self.record.name} ({self.study}, run on {self.record.created:%Y-%m-%d})"
        notes = [("Sweep", sweep), ("Data", self.data), ("Settings", self.settings)]
        return [(label, f"{text}.") for label, text in notes if text]

    def notes(self) -> list[Note]:
        """Return the notes for a table: all that is known."""
        finding = self.finding
        headline = f"{finding.headline} At {finding.settings}." if finding.settings else finding.headline
        notes = [("Title", self.record.title), ("Finding", headline), *((ALARM, one) for one in finding.alarms)]
        return [*self.about(), *((label, str(text)) for label, text in notes if text)]

    def figure_notes(self) -> list[str]:
        """Return the paragraphs to print under a figure. The headline is among them only if alarms speak of it."""
        kept = ("Finding", ALARM) if self.finding.alarms else ()
        about = " ".join(f"{label}: {text}" for label, text in self.about())
        return [about, *(f"{label}: {text}" for label, text in self.notes() if label in kept)]

    def with_alarms_first(self, alarms: Sequence[Message]) -> "Provenance":
        return replace(self, finding=replace(self.finding, alarms=[*alarms, *self.finding.alarms]))


def provenance_of(view: SweepView) -> Provenance:
    """Return the sweep's description, with no folder in a path and no setting that looks like a secret."""
    finding = whole_finding(view)
    alarms = [alarm.reworded(without_folders(alarm)) for alarm in finding.alarms]
    points = [(question, without_folders(answer)) for question, answer in finding.points]
    return Provenance(view.record, replace(finding, alarms=alarms, points=points), _settings_text(view))


def _settings_text(view: SweepView) -> str:
    """Return words such as "alpha = 0.9; swept over pool, gamma"."""
    if not len(view.main):
        return ""
    scenarios, stated = scenarios_of(view), view.record.set_parameters
    row, free = scenarios.row(0), view.free_parameters()
    fixed = [f"{name} = {_public_value(row, name)}" for name in free if name in stated and name not in scenarios.swept]
    swept = f"swept over {', '.join(scenarios.swept)}" if scenarios.swept else ""
    return "; ".join(filter(None, [", ".join(fixed), swept]))


def _public_value(row: Row, name: str) -> str:
    """Return a setting's value without folders, or *** for a secret. Neither can be told once it is shortened."""
    value = given(row, name)
    if isinstance(value, str) and without_secrets(stated := f"{name}={value}") != stated:
        return "***"
    return setting_text({name: without_folders(cell_text(value))}, name)


def _period(summary: DataSummary) -> str:
    """Return the first and last day of the first series that has dates."""
    for series in summary.series:
        with suppress(ValueError):
            start, end = (datetime.fromisoformat(text[:16]) for text in (series.start, series.end))
            return f"{start:%Y-%m-%d} to {end - timedelta(seconds=1):%Y-%m-%d}"
    return ""
