"""What goes with a sweep's numbers when they leave windpool: its name, data, settings, finding and alarms."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TypeAlias

from windpool.analysis.scenarios import scenarios_of, setting_text
from windpool.collect.view import SweepView
from windpool.present.finding import Finding
from windpool.sweeps.finding import whole_finding
from windpool_shared.data.summary import DataSummary
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.store.sweeps import SweepRecord

Note: TypeAlias = tuple[str, str]
"""A label, such as "Data", and its text."""
ALARM = "Alarm"
# The folders of an absolute path. A folder's name may have up to three words.
_FOLDERS = re.compile(r"""(?<![\w/\\.:)%])(?:[A-Za-z]:|~)?[/\\]+(?:[^\s/\\'"]+(?: [^\s/\\'"]+){0,2}[/\\]+)+""")


@dataclass(frozen=True)
class Provenance:
    """A sweep as told to a reader who has neither its store nor its study file. No text has advice or a local path."""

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
        return ", ".join(filter(None, [_without_folders(summary.origin), _period(summary)]))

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
    finding = whole_finding(view)
    alarms = [alarm.reworded(_FOLDERS.sub("", _for_any_reader(alarm))) for alarm in finding.alarms]
    return Provenance(view.record, replace(finding, alarms=alarms), _FOLDERS.sub("", _settings_text(view)))


def _for_any_reader(alarm: Message) -> str:
    """Return an alarm's sentence. Those on the sweep's own state name it, and do not say what to run."""
    if alarm.code == "superseded":
        return "This sweep is superseded: an earlier release solved it, by a rule that has since been corrected."
    if alarm.code == "unanswered":
        missing, among = alarm.values["scenarios"], counted(alarm.values["among"], "scenario")
        return f"This sweep is unfinished, with no answer to {missing:,} of {among}, so its results may change."
    return alarm


def _settings_text(view: SweepView) -> str:
    """Return words such as "alpha = 0.9; swept over pool, gamma"."""
    if not len(view.main):
        return ""
    scenarios, stated = scenarios_of(view), view.record.set_parameters
    row, free = scenarios.row(0), view.free_parameters()
    fixed = [f"{name} = {setting_text(row, name)}" for name in free if name in stated and name not in scenarios.swept]
    swept = f"swept over {', '.join(scenarios.swept)}" if scenarios.swept else ""
    return "; ".join(filter(None, [", ".join(fixed), swept]))


def _without_folders(origin: str) -> str:
    """Return a list of files, such as "in/a.csv and in/b.csv", with their names alone."""
    return "".join(re.split(r"[/\\]", part.rstrip("/\\"))[-1] for part in re.split(r"(, | and )(?=\S*[/\\])", origin))


def _period(summary: DataSummary) -> str:
    """Return the first and last day of the first series that has dates."""
    for series in summary.series:
        with suppress(ValueError):
            start, end = (datetime.fromisoformat(text[:16]) for text in (series.start, series.end))
            return f"{start:%Y-%m-%d} to {end - timedelta(seconds=1):%Y-%m-%d}"
    return ""
