"""One day's bids, solved from the data as it now is, and written as a file for an exchange. Nothing is stored."""

import importlib
import logging
import os
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa

from windpool import settings
from windpool.dispatch.local import try_out
from windpool.output_files import check_ending, is_stream, replacing
from windpool.settings import PathLike
from windpool.study_file.checking import CheckedStudy, StudyParts, check_scenarios, read_parts
from windpool.study_file.grid import Axis, Grid
from windpool.study_file.parsing import StudyFile, StudyLike, read_study
from windpool.study_file.validation import unknown_key, validated
from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.orders import SolverChoice
from windpool_shared.phrases import listed, quoted
from windpool_shared.results import SOLVED, Status, attempt_table
from windpool_shared.schema import Parameters
from windpool_shared.store.scenario_lists import SCHEMA
from windpool_shared.times import parse_day

TOMORROW = "tomorrow"
_TIMES = ("delivery_start", "delivery_end")
_log = logging.getLogger("windpool")


class BidFile(Protocol):
    """What a study with `bid_rules` has in its module `bid_file`. It is made of the parameters, rules and data."""

    def known_data(self) -> Dataset:
        """Return the data as the auction knows it. Raises InputError if that, or a setting, allows no bid."""

    def faults(self, known: Dataset) -> Iterable[Message]:
        """Return what still rules out a bid, once the study's own checks have passed."""

    def notices(self, of_the_study: Iterable[Message]) -> Iterable[Message]:
        """Return the notices that bear on a bid."""

    def rows(self, answer: Mapping[str, Any]) -> pd.DataFrame:
        """Return the file's rows, as text."""

    def summary(self, answer: Mapping[str, Any]) -> Iterable[str]:
        """Return a few sentences to check the bid by."""


def bid(
    study: StudyLike,
    day: str | date = TOMORROW,
    *,
    output: PathLike | None = None,
    params: Mapping[str, Any] | None = None,
    solver: str | None = None,
    store: PathLike | None = None,
) -> pd.DataFrame:
    """Solve one day of a bidding study, and return its offer curves in an exchange's ticks. Nothing is stored.

    Parameters
    ----------
    study
        The path of a study file, or a dictionary of the same shape. It must have one scenario for the day.
    day
        The day of delivery: a date, or `"tomorrow"` in the study's time zone. It takes the place of the study's own.
    output
        A .csv file to write. It is replaced only once the new one is whole.
    params
        Values that take the place of the study's own, like `{"pool": "all", "soc_start": 0.3}`.
    solver
        `auto`, `gurobi` or `highs`. By default WINDPOOL_SOLVER, or `auto`.
    store
        Only read, for sweeps that the study names. By default WINDPOOL_STORE, or `windpool-results`.

    Returns
    -------
    pandas.DataFrame
        The file's rows: `delivery_start` and `delivery_end` as times in the study's zone, `price` and `mw`.

    Raises
    ------
    InputError
        For bad input, such as stale data or several scenarios. No file is written.
    RunError
        If the day cannot be solved. No file is written.

    Examples
    --------
    >>> windpool.bid("bidding.toml", "tomorrow", output="offers.csv", params={"pool": "all"})  # doctest: +SKIP
    """
    choice, file = settings.solver_choice(solver), read_study(study)
    if target := None if output is None else Path(output).expanduser():
        _check_target(target, file)
    parts = read_parts(file, store)
    kind, zone = parts.study, parts.data.dataset.zone
    parts, rules = _narrow_to_one_scenario(parts, _delivery_day(day, zone), params or {})
    [stated] = parts.grid.combinations(())
    parameters = kind.complete(kind.parameters.model_validate(stated), parts.data.dataset)
    module = importlib.import_module(f"windpool.studies.{kind.name}.bid_file")
    bid_file: BidFile = module.BidFile(parameters, rules, parts.data)

    known = bid_file.known_data()
    checked = check_scenarios(replace(parts, data=replace(parts.data, dataset=known)))
    parts.faults.add(*bid_file.faults(known))
    parts.faults.raise_any()
    for notice in bid_file.notices(checked.notices):
        _log.warning(notice)

    answer = _solve(checked, parameters, choice)
    rows = bid_file.rows(answer)
    if target:
        with replacing(target) as written:
            written.write(rows.to_csv(index=False, lineterminator="\n").encode())
    for sentence in bid_file.summary(answer):
        _log.info(sentence)
    times = {name: pd.to_datetime(rows[name], utc=True).dt.tz_convert(zone) for name in _TIMES}
    return rows.assign(**times).astype({"price": float, "mw": float})


def _check_target(target: Path, file: StudyFile) -> None:
    """Raise InputError, before any work, for a name that the bids must not or cannot be written to."""
    check_ending(target, [".csv"])
    if not is_stream(target) and (target.is_dir() or not os.access(target.parent, os.W_OK)):
        text = f"--output: {target} cannot be written. Name a file, in a folder that exists and may be written to."
        raise refusal("cannot-write", text, path=str(target))
    data = file.content.get("data")
    for key, value in data.items() if isinstance(data, dict) else ():
        names = [one for one in (value if isinstance(value, list) else [value]) if isinstance(one, str | os.PathLike)]
        if any((file.folder / Path(name).expanduser()).resolve() == target.resolve() for name in names):
            raise refusal("overwrites-data", f"--output: {target} is the file of [data] {key}. Name another.", key=key)


def _delivery_day(day: str | date, zone: tzinfo) -> str:
    if str(day).strip().lower() == TOMORROW:
        return str(datetime.now(zone).date() + timedelta(days=1))
    try:
        return str(parse_day(day))
    except ValueError:
        text = f'--day: {quoted(day)} is not a day. Give "{TOMORROW}", or a date like 2025-06-30.'
        raise refusal("not-a-day", text, value=str(day)) from None


def _narrow_to_one_scenario(parts: StudyParts, day: str, given: Mapping[str, Any]) -> tuple[StudyParts, Any]:
    """Return the study with its one scenario for the day, and the exchange's rules. `given` overrides both."""
    study, faults = parts.study, parts.faults
    if study.bid_rules is None:
        text = f"study: {study.name} makes no bids. To get a study file that does: windpool init bidding"
        raise refusal("study-without-bids", text, study=study.name)
    of_rules = {key: value for key, value in given.items() if key in study.bid_rules.model_fields}
    of_scenario = {key: value for key, value in given.items() if key in study.parameters.model_fields}
    keys = [*study.parameters.model_fields, *study.bid_rules.model_fields]
    faults.add(*(unknown_key(key, keys).under(f"--set {key}") for key in given if key not in keys))
    if "day" in given:
        faults.add(Message("day-as-setting", "--set day: give the day with --day."))
    rules, _ = validated(study.bid_rules, parts.bid_rules | of_rules, "--set", faults)
    values, sound = validated(study.parameters, of_scenario, "--set", faults)
    fixed = Grid([Axis("--set", [values.values_of(sound) | {"day": day}])])
    fixed = fixed.with_pools(parts.data.dataset.sites, faults)
    faults.raise_any()

    others = [name for name in study.parameters.model_fields if name not in (*sound, "day")]
    axes = [_choices_for(day, axis).only(others) for axis in parts.grid.axes]
    _refuse_several(axes, [name for name in others if name not in study.not_in_ids])
    stated = next(Grid(axes).combinations(())) | next(fixed.combinations(()))
    return replace(parts, grid=Grid([Axis("[params]", [stated])])), rules


def _choices_for(day: str, axis: Axis) -> Axis:
    """Return the choices that are for this day, as [[cases]] may have. If none is, all stand for any day."""
    if not axis.sets("day"):
        return axis
    return Axis(axis.place, [choice for choice in axis.choices if choice.get("day", day) == day] or axis.choices)


def _refuse_several(axes: list[Axis], names: list[str]) -> None:
    varied = {name: axis for axis in axes for name in names if len(axis.only([name]).choices) > 1}
    if varied:
        firsts = {name: next(one[name] for one in axis.choices if name in one) for name, axis in varied.items()}
        options = " ".join(f"--set {shlex.quote(f'{name}={_as_typed(value)}')}" for name, value in firsts.items())
        text = (
            f"A bid is one scenario, and this study has several for the day. Fix {listed(varied, len(varied))}: with "
            f"one value in the study file, or for this bid alone, as with {options}"
        )
        raise refusal("several-scenarios", text, parameters=list(varied), first=firsts)


def _as_typed(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _solve(checked: CheckedStudy, parameters: Parameters, solver: SolverChoice) -> dict[str, Any]:
    """Return the scenario's row with its detail tables. A solver process makes it, just as in a backtest."""
    study = checked.study
    scenario = [[study.scenario_id(parameters, checked.data.dataset.digest)], [parameters.model_dump_json()]]
    columns = attempt_table(study, []).drop_columns("proof").schema
    [answer], notices = try_out(checked, [pa.table(scenario, schema=SCHEMA)], solver, columns=columns)
    for notice in notices:
        _log.warning(notice)
    if answer["status"] not in SOLVED:
        raise RunError(f"There is no bid, since the day could not be solved. {answer['message']}")
    if answer["status"] == Status.FEASIBLE:
        text = f"The curves keep every rule, but are not proved to be the best. {answer['message']}"
        _log.warning(Message("bid-not-proved", text, gap=answer["gap"]))
    return answer
