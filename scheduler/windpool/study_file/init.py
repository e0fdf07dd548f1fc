"""Study files to start from: a study's example, that example on a user's own files, or one for a model file."""

import csv
import io
import logging
import os
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import ValidationError

from windpool.output_files import PLAIN_TEXT, check_ending, creating
from windpool.outputs import find_outputs, outputs_of
from windpool.publications import publication_text, refuse_own_files
from windpool.reading import words
from windpool.reading.guessing import Guess, guess_keys, reason_for
from windpool.reading.locate import locate
from windpool.reading.notes import Notes
from windpool.reading.series import read_series
from windpool.reading.sites_table import GUESS_COLUMN, SUSPECT
from windpool.reading.spec import DataSpec
from windpool.settings import PathLike
from windpool.study_file.checking import CheckedStudy, check_study
from windpool.study_file.parsing import is_model_file, read_study
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.kinds import dark_at_night
from windpool_shared.data.summary import US_DOLLARS
from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import line
from windpool_shared.schema import illustrative_costs, parameter_facts
from windpool_shared.studies import find_study
from windpool_shared.study import Study
from windpool_shared.times import DAY, HOUR

_log = logging.getLogger("windpool")
_PERSISTENCE = "persistence:24h"
_NO_CURRENCY = '# currency = "EUR"  # of all prices and costs. It is a label, and nothing is converted'
_NO_PLAIN_NAME = tuple("#=+-@")
"""A name that starts so would be a remark in the table, or a formula in a spreadsheet."""
Files: TypeAlias = PathLike | Sequence[PathLike] | None


def example_text(study: str) -> str:
    """Return a study's example, or a publication's study file."""
    if text := publication_text(study):
        return text
    return files("windpool").joinpath(f"studies/{find_study(study).name}/example.toml").read_text(encoding="utf-8")


def init(
    study: str = "portfolio",
    *,
    output: PathLike | None = None,
    actual: Files = None,
    forecast: Files = None,
    sites: Files = None,
    demand: Files = None,
    price: Files = None,
    weather: Files = None,
    imbalance_price: Files = None,
    surplus_price: Files = None,
    deficit_price: Files = None,
    network: PathLike | None = None,
) -> Path:
    """Write a commented study file: a study's bundled example, or that study on your own files.

    Keys of ``[data]`` that can be worked out from the files are written, and marked as guesses.
    With `actual` and no `sites`, a sites table to confirm is written beside the study file, as ``NAME-sites.csv``.
    Each argument that names files takes a path, or a list of paths to join.

    Parameters
    ----------
    study : str, default "portfolio"
        The name of the study, or of a publication's study file, such as "sabolic-2017". Or the path of an MPS or LP
        file, for a study file that varies some of its numbers.
    output : path, optional
        Where to write the study file. By default ``STUDY.toml`` in the current folder.
    actual : path or list of paths, optional
        Measured output. ``{site}`` in a path stands for a site's name.
    forecast : path or list of paths, optional
        Forecasts of the output. By default, the output of the day before stands in, but not for bidding,
        whose backtest takes "persistence:48h".
    sites : path or list of paths, optional
        The sites table, with capacities and coordinates.
    demand : path or list of paths, optional
        Demand, in MW. The studies storage, bilevel and expansion need it.
    price : path or list of paths, optional
        Day-ahead prices, per MWh.
    weather : path or list of paths, optional
        Wind speed, irradiance and temperature, in place of `actual`, for hybrid and bidding.
    imbalance_price : path or list of paths, optional
        One imbalance price for both directions, per MWh. It needs `price`.
    surplus_price : path or list of paths, optional
        The price that output above the schedule earns, per MWh. It needs `deficit_price` and `price`.
    deficit_price : path or list of paths, optional
        The price that output below the schedule costs, per MWh. It needs `surplus_price` and `price`.
    network : path, optional
        A MATPOWER case, which the study network needs. The sites table's `bus` places each site in it.

    Returns
    -------
    pathlib.Path
        The study file, ready for `plan` and `run`.

    Raises
    ------
    InputError
        If the study is unknown, a file is missing, or `output` exists: nothing is ever overwritten.
        Also if the files need a key that cannot be worked out. The study file is then still written,
        and the message says what to add to it.

    Examples
    --------
    >>> import windpool
    >>> path = windpool.init("portfolio", output="example.toml")
    >>> path.name
    'example.toml'

    On your own files:

    >>> path = windpool.init("portfolio", actual="output/{site}.csv", sites="sites.csv")  # doctest: +SKIP
    >>> sweep = windpool.run(path)  # doctest: +SKIP
    """
    if is_model_file(study):
        text, path = _for_model_file(Path(study).expanduser(), output)
    else:
        text, path = example_text(study), Path(output or f"{study}.toml")
    check_ending(path, [".toml"], also=(*PLAIN_TEXT, ".cfg", ".conf"))
    if path.exists():
        reason = f"{path} exists, and is left as it is. Name another file with --output."
        raise refusal("file-exists", reason, path=str(path))
    named = {
        "actual": actual,
        "forecast": forecast,
        "sites": sites,
        "demand": demand,
        "price": price,
        "imbalance_price": imbalance_price,
        "surplus_price": surplus_price,
        "deficit_price": deficit_price,
        "weather": weather,
        "network": network,
    }
    given = {key: value for key, value in named.items() if value}
    if not given:
        _write(path, text)
        return path
    if is_model_file(study):
        option = f"--{next(iter(given)).replace('_', '-')}"
        raise refusal("data-beside-model-file", f"{option}: a model file holds all its data. Leave this out.")
    refuse_own_files(study)
    if not (actual or weather):
        reason = "--actual: this is missing. Name the file of measured output too."
        raise refusal("missing-option", reason, option="--actual")
    if "demand" in find_study(study).series and not demand:
        reason = f"--demand: this is missing, and {study} needs it. Name the file of demand too."
        raise refusal("missing-option", reason, option="--demand")
    if study == "network" and not network:
        reason = "--network: this is missing, and network needs it. Name the MATPOWER case too."
        raise refusal("missing-option", reason, option="--network")
    data = {key: _paths(key, value, path.parent) for key, value in given.items()}
    try:
        text = _with_default_costs(_on_own_files(text, study, data, path), study, bool(price))
        _write(path, text)
        checked = check_study(read_study(path))
    except InputError as error:
        if not path.exists():
            raise
        reason = f"{path} is written, but runs only once that is settled in it."
        raise InputError(*error.faults, Message("written-with-faults", reason, path=str(path))) from None
    for notice in checked.notices:
        _log.warning(notice)
    if _NO_CURRENCY in text:
        _state_currency(path, text, checked, has_prices=bool(price))
    return path


def _for_model_file(model: Path, output: PathLike | None) -> tuple[str, Path]:
    """Return a study file for an MPS or LP file, and where to write it."""
    # Deferred, since these load a solver.
    from windpool.model_file.example import example_study
    from windpool.model_file.reading import read_model

    path = Path(output or f"{model.name.split('.')[0]}.toml")
    named = model if model.is_absolute() else Path(os.path.relpath(model, path.parent.resolve()))
    return example_study(read_model(model)[0], named.as_posix()), path


def _state_currency(path: Path, text: str, checked: CheckedStudy, has_prices: bool) -> None:
    """Write the prices' currency into the study file, and warn if it is unknown or not that of the default costs."""
    currency = checked.data.summary.currency
    if currency:
        path.unlink()
        _write(path, text.replace(_NO_CURRENCY, f'currency = "{currency}"  # as the prices state it'))
    elif has_prices:
        notice = f"The prices name no currency. To have it shown with all money, set currency in {path}."
        _log.warning(Message("no-currency", notice))
    if currency not in (None, US_DOLLARS) and illustrative_costs(checked.study.parameters):
        notice = f"The prices are in {currency}, and the illustrative costs in US dollars. Set yours in {path}."
        _log.warning(Message("costs-in-dollars", notice, currency=currency))


def _paths(key: str, given: PathLike | Sequence[PathLike], folder: Path) -> str | list[str]:
    """Return the paths as the study file has to name them, from its own folder."""
    paths = []
    for written in [os.fspath(one) for one in ([given] if isinstance(given, str | os.PathLike) else given)]:
        if isinstance(getattr(DataSpec.model_validate({key: written}), key), int):
            return written
        locate(written, Path(), key)
        path = Path(written.replace("\\", "/")).expanduser()
        paths.append((path if path.is_absolute() else Path(os.path.relpath(path, folder.resolve()))).as_posix())
    return paths[0] if len(paths) == 1 else paths


def _on_own_files(example: str, study: str, named: Mapping[str, str | list[str]], path: Path) -> str:
    """Return the example with a [data] table of the user's files, and with settings that suit those."""
    lines = [line({key: value}) for key, value in named.items()]
    if "actual" in named and "forecast" not in named and "forecast" in find_study(study).series:
        named = {**named, "forecast": _PERSISTENCE}
        lines.append(f'forecast = "{_PERSISTENCE}"  # no forecasts were given, so the day before stands in')
    guess = guess_keys(named, path.parent)
    if "actual" in named and "sites" not in named:
        lines += _write_sites({**named, **guess.keys, **guess.offered}, path)
    lines += _guessed_lines(guess)
    if _has_money(find_study(study)):
        lines.append(_NO_CURRENCY)
    head, rest = example[: example.index("\n[data]")], example[example.index("\n[params]") :]
    data_table = "\n".join([head, "[data]  # paths count from this file", *lines])
    if own_settings := find_outputs(study).own_settings:
        settings = f"\n{own_settings(guess.dataset)}"
    else:
        settings = _fit_settings(rest, guess.dataset)
    if "actual" not in named:
        # Weather is that of one place, so there are no sites to pool.
        settings = re.sub(r"(?m)^pool = .*\n", "", settings)
    return f"{data_table}\n{settings}"


def _write_sites(data: Mapping[str, object], study_file: Path) -> list[str]:
    """Write a sites table beside the study file, and return the line that names it, if there is one."""
    if not (text := _guess_sites(data, study_file.parent)):
        return []
    _write(path := _free_sites_path(study_file), text)
    blank, in_words = (
        ("capacity_mw and bus", "capacities and buses") if "network" in data else ("capacity_mw", "capacities")
    )
    notice = f"{path} lists the sites as guessed from the output. Check it, and fill in their {blank}."
    _log.warning(Message("sites-guessed", notice, path=str(path)))
    return [f"{line({'sites': path.name})}  # guessed from the output: check it, and fill in the {in_words}"]


def _guess_sites(data: Mapping[str, object], folder: Path) -> str | None:
    """Return a sites table as CSV, or None if the output cannot be read or a site's name cannot stand in one.

    Capacities stay blank, since a peak is no capacity. So do the buses, which it has only beside a network.
    A series that is suspected has a mark that stops the run, and one that surely is no site is a remark.
    """
    try:
        spec = DataSpec.model_validate(data)
        read = read_series(spec.actual, folder, spec.options("actual"), None, Notes())
    except (InputError, ValidationError):
        return None
    if any(name.startswith(_NO_PLAIN_NAME) or words.is_total(name) for name in read.sites):
        return None
    shows_nights = read.series.step <= 3 * HOUR and read.series.end - read.series.start >= DAY
    text = io.StringIO()
    columns = ["site", "capacity_mw", *(["bus"] if "network" in data else []), "kind", GUESS_COLUMN]
    table = csv.DictWriter(text, columns, lineterminator="\n")
    table.writeheader()
    for name, is_dark in zip(read.sites, dark_at_night(read.series), strict=True):
        if reason := read.screening.suspected.get(name):
            kind, guess = "", f"{SUSPECT}: {reason}"
        elif shows_nights:
            kind, guess = "pv" if is_dark else "wind", "guessed: a site; its kind by its output at night"
        else:
            kind, guess = "", "guessed: a site"
        table.writerow({"site": name, "kind": kind, GUESS_COLUMN: guess})
    table.writerows(
        {"site": f"# {name}", GUESS_COLUMN: f"guessed: no site ({what})"}
        for name, what in read.screening.no_sites.items()
    )
    return text.getvalue()


def _free_sites_path(study_file: Path) -> Path:
    """Return a path beside the study file that no file has."""
    names = (f"{study_file.stem}-sites{f'-{number}' if number > 1 else ''}.csv" for number in count(1))
    return next(path for path in map(study_file.with_name, names) if not (path.exists() or path.is_symlink()))


def _has_money(study: Study[Any]) -> bool:
    """Whether a study's answer is in money, and not just a limit on it."""
    return any(column.name == outputs_of(study).metric and column.money is not None for column in study.metrics)


def _with_default_costs(text: str, study: str, has_price: bool) -> str:
    """Add the illustrative costs to the end of [params], as comments: one that is set counts as the user's own."""
    parameters = find_study(study).parameters
    priced = getattr(parameters, "market_prices", ()) if has_price else ()
    lines = []
    for name, default in illustrative_costs(parameters).items():
        text = re.sub(rf"(?m)^# {name} = .*\n", "", text)
        if name not in priced and not re.search(rf"(?m)^{name} = ", text):
            unit = parameter_facts(parameters, name)["unit"]
            lines.append(f"# {name} = {default:.10g}{f'  # {unit}' if unit else ''}\n")
    if not lines:
        return text
    heading = "# These defaults are illustrative, and in US dollars. The report names each that you leave unset.\n"
    return text.replace("\n[grid]", f"\n{heading}{''.join(lines)}\n[grid]", 1)


def _fit_settings(settings: str, dataset: Dataset | None) -> str:
    """Return the example's settings, without those that the user's data cannot serve."""
    if not _has_coordinates(dataset):
        settings = settings.replace('pool = ["regions"]', 'pool = ["all"]    ')
    # The example's sites, and their columns, are not the user's.
    settings = re.sub(r'(?m)^pool = \["all", .*?\]', lambda found: 'pool = ["all"]'.ljust(len(found[0])), settings)
    return re.sub(r'(?m)^(pool = "site=|wind_site =|pv_site =).*\n', "", settings)


def _guessed_lines(guess: Guess) -> list[str]:
    lines = []
    for key, value in guess.keys.items():
        lines.append(f"{line({key: value})}  # guessed from {reason_for(key)}: check it")
        _log.warning(Message("key-guessed", f"{line({key: value})} is guessed from {reason_for(key)}.", key=key))
    for key, value in guess.offered.items():
        where = f" in place of {key} above" if key in guess.keys else ""
        lines.append(f"# {line({key: value})}  # needed{where}, but only you can tell its value")
    if "timezone" not in {**guess.keys, **guess.offered}:
        lines.append('# timezone = "Europe/Brussels"  # of stamps that carry no zone, and of the dates below')
    return lines


def _has_coordinates(dataset: Dataset | None) -> bool:
    if dataset is None or len(dataset.sites) < 2:
        return False
    return not np.isnan(dataset.sites.latitude + dataset.sites.longitude).any()


def _write(path: Path, text: str) -> None:
    with creating(path, "Name another file with --output."), path.open("x", encoding="utf-8") as file:
        file.write(text)
