"""What a run would do, and an estimate of its cost from timing a few scenarios on this machine."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from windpool.collect.attempts import StoredAttempts
from windpool.dispatch.local import try_out
from windpool.progress import stage
from windpool.settings import PathLike, solver_choice, store_location
from windpool.study_file.checking import CheckedStudy, check_study
from windpool.study_file.parsing import StudyLike, read_study
from windpool_shared.arrays import Flags
from windpool_shared.errors import InputError, RunError
from windpool_shared.messages import Message
from windpool_shared.orders import SolverChoice
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status
from windpool_shared.store import NoStoreError, Objects, open_store
from windpool_shared.store.sweeps import get_sweep
from windpool_shared.times import HOUR

_log = logging.getLogger("windpool")
_RUNS = 12
_RUN_SECONDS = 0.5
_LONGEST_RUN = 30
_BUDGET_SECONDS = 20


@dataclass(frozen=True)
class Plan:
    """What a run would do. `plan` makes it.

    Attributes
    ----------
    name, study
        The sweep's name, and its study's.
    scenarios
        How many the sweep has.
    new
        How many of them a run would solve.
    reading
        How the data was read, as text.
    notices
        Whatever was assumed, filled or dropped, and anything suspect. Each is a string that also has a `code`, and the
        `values` that it quotes.
    core_hours
        If asked for: about how long one core like this machine's would take for the new scenarios.

    Examples
    --------
    >>> windpool.plan({"study": "portfolio", "data": {"source": "synthetic"}}).notices[0]
    'The data is made up: ...'
    """

    name: str
    study: str
    scenarios: int
    new: int
    reading: str
    notices: tuple[Message, ...]
    core_hours: float | None


def plan(study: StudyLike, *, store: PathLike | None = None, estimate: bool = False, solver: str | None = None) -> Plan:
    """Check a study and read its data. Nothing is written.

    Parameters
    ----------
    study
        The path of a study file, or a dictionary of the same shape, in which pandas frames may stand for files.
    store
        A folder, or `s3://bucket/prefix`. By default WINDPOOL_STORE, or `windpool-results`.
    estimate
        Whether to solve a small sample, and so estimate the core-hours of the rest.
    solver
        For `estimate`: `auto`, `gurobi` or `highs`.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        With every fault that can be found.

    Examples
    --------
    >>> windpool.plan({"study": "portfolio", "data": {"source": "synthetic"}, "grid": {"alpha": [0.5, 0.9]}}).new
    2
    """
    choice = solver_choice(solver)
    try:
        objects = open_store(store_location(store))
    except NoStoreError:
        objects = None
    checked = check_study(read_study(study), store)
    count, notices = checked.listing.count, checked.notices
    pending = np.ones(count, dtype=bool)
    if objects:
        stored = StoredAttempts.read(checked.partition(objects))
        notices = notices + stored.damage_notices()
        if len(stored.table) or checked.tracker:
            with stage("listing the scenarios"):
                chunks = [chunk for part in checked.listing.parts() for chunk in part["scenario"].chunks]
            pending = stored.unsettled(ids := pa.chunked_array(chunks, pa.string()))
            if checked.tracker and pending.any():
                notices += checked.tracker.notices(replace(stored.partition, inputs=None), ids.filter(pending))
                notices += _revision_notices(objects, checked)
        notices += _model_file_notices(objects, checked) if checked.data.dataset.model and pending.any() else []
    hours = core_hours(checked, pending, choice) if estimate else None
    reading = checked.data.summary.text()
    return Plan(checked.name, checked.study.name, count, int(pending.sum()), reading, tuple(notices), hours)


def _model_file_notices(store: Objects, checked: CheckedStudy) -> list[Message]:
    """Say so if the sweep was last run with other numbers in its model file, or with another [vary] or [results]."""
    try:
        last = get_sweep(store, checked.name)
    except (InputError, RunError):
        return []
    changes = {
        checked.data.summary.origin: last.data != checked.data.dataset.digest,
        "the file's name": last.study != checked.study.name,
        "[vary] or [results]": last.revision != checked.study.revision,
    }
    changed = [what for what, differs in changes.items() if differs]
    text = f"The answers of the last run do not count, because of a change to {listed(changed)}."
    return [Message("model-file-changed", text, changed=changed)] if changed and last.summary.model else []


def _revision_notices(store: Objects, checked: CheckedStudy) -> list[Message]:
    """Say so if the sweep was last run with another version of the function's own file."""
    try:
        last = get_sweep(store, checked.name)
    except (InputError, RunError):
        return []
    if not (last.own and (model := checked.study.own)) or last.own.revision == model.revision:
        return []
    if last.inputs is None:
        text = "The stored answers do not count, because the release that solved them did not record their inputs."
        return [Message("inputs-not-recorded", text)]
    same_arguments = last.own.parameters == model.parameters
    changed = model.origin if same_arguments else f"{model.origin} or its function's arguments"
    text = f"The answers of the last run do not count, because of a change to {changed}."
    notices = [Message("model-changed", text, origin=model.origin, same_arguments=same_arguments)]
    # An argument's default may come from another file.
    if checked.tracker and (names := checked.tracker.inputs.differences(last.inputs.fingerprints.items())):
        text = f"Since that run, there is also a change to {listed(names)}."
        notices.append(Message("inputs-changed-too", text, inputs=names))
    return notices


def core_hours(checked: CheckedStudy, pending: Flags, solver: SolverChoice) -> float:
    """Estimate the core-hours of the pending scenarios, by solving a sample of them.

    The sample is runs of neighbours from all over the sweep: alone, a scenario would pay for a set-up that many share.
    """
    if not pending.any():
        return 0.0
    runs = _sample_runs(checked, pending)
    # The first scenario to be solved also pays for starting the solver, so it counts only if there is no other.
    rows, notices = try_out(checked, [runs[0][:1], *filter(len, [runs[0][1:], *runs[1:]])], solver, _BUDGET_SECONDS)
    for notice in notices:
        _log.warning(notice)
    if not (seconds := [row["seconds"] for row in rows[1:] or rows if row["status"] != Status.ERROR]):
        raise RunError(f"No estimate can be made, as every scenario that was tried failed: {rows[-1]['message']}")
    _log.info(f"Timed {counted(len(seconds), 'scenario')}, at {np.mean(seconds):.2g} s each.")
    return float(np.mean(seconds)) * int(pending.sum()) / HOUR


def _sample_runs(checked: CheckedStudy, pending: Flags) -> list[pa.Table]:
    study, positions = checked.study, np.flatnonzero(pending)
    first = next(part for part in checked.scenarios.parts(pending) if len(part))["parameters"][0].as_py()
    each = study.expected_seconds(study.parameters.model_validate_json(first), checked.data.dataset)
    length = int(np.clip(_RUN_SECONDS / each, 1, _LONGEST_RUN))
    random, picked = np.random.RandomState(0), np.zeros(len(pending), dtype=bool)
    for stretch in np.array_split(positions, _RUNS):
        start = random.randint(max(len(stretch) - length, 0) + 1)
        picked[stretch[start : start + length]] = True
    sample = pa.concat_tables(checked.scenarios.parts(picked))
    runs = [sample.slice(start, length) for start in range(0, len(sample), length)]
    # In random order, so that running out of time leaves a fair sample.
    return [runs[number] for number in random.permutation(len(runs))]
