"""What a run puts in the store before and beside its answers, and what it finds answered there."""

import logging
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib import metadata

import numpy as np

from windpool.collect.assemble import give_back_memory
from windpool.collect.attempts import StoredAttempts
from windpool.collect.pins import Pin, pinned
from windpool.progress import stage
from windpool.study_file.checking import CheckedStudy
from windpool_shared.arrays import Flags
from windpool_shared.errors import DeniedError, refusal
from windpool_shared.phrases import counted, quoted
from windpool_shared.store import Objects
from windpool_shared.store.datasets import StoreCache, put_dataset
from windpool_shared.store.opening import option_fault
from windpool_shared.store.sweeps import SCENARIO_LISTS, Settings, SweepRecord, sweep_names

_log = logging.getLogger("windpool")
_LIBRARIES = ("windpool", "gurobipy", "highspy", "numpy", "pandas", "pyarrow", "scipy")


@dataclass(frozen=True)
class Registered:
    record: SweepRecord
    pending: Flags
    """The scenarios that this run has to solve."""


@contextmanager
def pinned_for_run(store: Objects, checked: CheckedStudy) -> Iterator[None]:
    """Pin what a run rests on. Enter this before the run stores its data, or looks for answers."""
    study = checked.study
    partition = study.name, study.revision, checked.data.dataset.digest
    with ExitStack() as stack:
        try:
            stack.enter_context(
                pinned(store, Pin(sweep=checked.name, partition=partition, saves_files=study.is_function))
            )
        except DeniedError as error:
            raise option_fault("--store", error) from None
        yield


def prepare_store(store: Objects, checked: CheckedStudy) -> StoredAttempts:
    """Store the data, which is all that a worker needs. Returns the attempts that are there already."""
    names = sweep_names(store)
    if twins := [name for name in names if name != checked.name and name.casefold() == checked.name.casefold()]:
        raise refusal(
            "name-differs-in-case",
            f"name: the store has a sweep {quoted(twins[0])}, and some file systems cannot tell that from "
            f"{quoted(checked.name)}. Spell it the same to replace it, or choose another name.",
            name=checked.name,
            other=twins[0],
        )
    try:
        with stage("storing the data"):
            put_dataset(store, checked.data.dataset)
        stored = StoredAttempts.read(checked.partition(store))
        for notice in stored.set_damaged_aside():
            _log.warning(notice)
    except DeniedError as error:
        raise option_fault("--store", error) from None
    # What reading the files has freed would otherwise stay with this process while the solver processes grow.
    give_back_memory()
    return stored


def settings_of(checked: CheckedStudy) -> Settings:
    """Return all that the tables of this study file depend on."""
    return Settings(
        study=checked.study.name,
        revision=checked.study.revision,
        data=checked.data.dataset.digest,
        scenario_list=checked.scenarios.digest,
        baselines=checked.listing.baselines,
        sensitivity=checked.sensitivity,
        inputs=checked.tracker.inputs if checked.tracker else None,
    )


def register(store: Objects, checked: CheckedStudy, stored: StoredAttempts, force: bool) -> Registered:
    """Store the list of scenarios, and return the record that names it with the scenarios to solve."""
    record = store_scenarios(store, checked)
    pending = np.ones(record.scenarios, dtype=bool) if force else stored.unsettled(checked.scenarios.ids)
    tell_counts(record.name, record.scenarios, int(pending.sum()))
    return Registered(record, pending)


def tell_counts(subject: str, scenarios: int, pending: int) -> None:
    answered = f"{scenarios - pending:,} already answered"
    _log.info(f"{subject}: {counted(scenarios, 'scenario')}, {answered}, {pending:,} to solve.")


def store_scenarios(store: Objects, checked: CheckedStudy) -> SweepRecord:
    """Store the list of scenarios, and return the record that names it."""
    try:
        checked.scenarios.put(store, SCENARIO_LISTS)
    except DeniedError as error:
        raise option_fault("--store", error) from None
    return SweepRecord(
        name=checked.name,
        title=checked.title,
        **dict(settings_of(checked)),
        scenarios=len(checked.scenarios),
        created=datetime.now(UTC),
        study_file=checked.text,
        summary=checked.data.summary,
        notices=checked.notices,
        told_as_alarms=[notice for notice in checked.notices if notice.values.get("is_alarm")],
        versions={"python": platform.python_version()} | {name: _version(name) for name in _LIBRARIES},
        set_parameters=checked.set_parameters,
        own=checked.study.own,
    )


def with_inputs(record: SweepRecord, checked: CheckedStudy) -> SweepRecord:
    """Return the record with the inputs that a user's function has first used during a local run."""
    return record.model_copy(update={"inputs": checked.tracker.inputs}) if checked.tracker else record


def precompute(store: Objects, checked: CheckedStudy, only: Flags | None = None) -> None:
    """Store the arrays that a study's scenarios share, so that the workers do not each make them.

    With `only`, set-ups that none of those scenarios has are left out.
    """
    study, setups = checked.study, checked.setups
    if make := study.precompute:
        if only is not None:
            texts = (text for part in checked.scenarios.parts(only) for text in part["parameters"].to_pylist())
            needed = {study.setup_of(study.parameters.model_validate_json(text)) for text in texts}
            setups = [setup for setup in setups if study.setup_of(setup) in needed]
        dataset = replace(checked.data.dataset, cache=StoreCache(store, checked.data.dataset.digest))
        with stage("preparing what the scenarios share"):
            for setup in setups:
                make(setup, dataset)


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"
