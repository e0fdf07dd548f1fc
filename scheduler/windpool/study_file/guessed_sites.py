"""The sites table that init writes for the user to confirm."""

import csv
import io
from collections.abc import Mapping
from itertools import count
from pathlib import Path

from pydantic import ValidationError

from windpool.reading import words
from windpool.reading.notes import Notes
from windpool.reading.series import read_series
from windpool.reading.sites_table import GUESS_COLUMN, SUSPECT
from windpool.reading.spec import DataSpec
from windpool_shared.data.kinds import dark_at_night
from windpool_shared.errors import InputError
from windpool_shared.times import DAY, HOUR

_NO_PLAIN_NAME = tuple("#=+-@")
"""A name that starts so would be a remark in the table, or a formula in a spreadsheet."""


def guessed_sites(data: Mapping[str, object], folder: Path) -> str | None:
    """Return the table as CSV, or None if the output cannot be read or a site's name cannot stand in one.

    Capacities stay blank, since a peak is no capacity. A series that is suspected has a mark that stops the run,
    and one that surely is no site is a remark.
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
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["site", "capacity_mw", "kind", GUESS_COLUMN])
    for name, is_dark in zip(read.sites, dark_at_night(read.series), strict=True):
        if reason := read.screening.suspected.get(name):
            table.writerow([name, "", "", f"{SUSPECT}: {reason}"])
        elif shows_nights:
            table.writerow([name, "", "pv" if is_dark else "wind", "guessed: a site; its kind by its output at night"])
        else:
            table.writerow([name, "", "", "guessed: a site"])
    table.writerows(
        [f"# {name}", "", "", f"guessed: no site ({what})"] for name, what in read.screening.no_sites.items()
    )
    return text.getvalue()


def free_path(study_file: Path) -> Path:
    """Return a path beside the study file that no file has."""
    names = (f"{study_file.stem}-sites{f'-{number}' if number > 1 else ''}.csv" for number in count(1))
    return next(path for path in map(study_file.with_name, names) if not (path.exists() or path.is_symlink()))
