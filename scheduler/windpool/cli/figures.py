"""`windpool figures`: a sweep's figures as files, each with its caption and its data."""

import math
from collections.abc import Sequence
from pathlib import Path

from windpool.cli.terminal import say, tell
from windpool.collect.view import SweepView
from windpool.exports.plain import csv_text, table_text
from windpool.output_files import check_folder, ending, replacing
from windpool.present.images.browser import headless_browser
from windpool.present.images.paper import Press, printed_caption
from windpool.present.images.points import figure_points
from windpool.present.traces import Figure
from windpool.report.figures import sweep_figures
from windpool.sweeps.current import read_current
from windpool.sweeps.provenance import Provenance, provenance_of
from windpool_shared.errors import InputError, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import quoted, suggestion
from windpool_shared.store import open_store
from windpool_shared.store.names import path_name

_ENDINGS = (".pdf", ".svg", ".png")
# What the two-column journals ask for, to within 2 mm.
_WIDTHS_MM = {"column": 88.0, "page": 180.0}
_NARROWEST_MM, _WIDEST_MM = 60, 400


def list_figures(location: str, sweep: str, names: Sequence[str], at: Sequence[str]) -> None:
    figures, _ = _read_figures(location, sweep, names, _parse_settings(at))
    say(table_text(["figure", "title"], [[figure.name, figure.title] for figure in figures]))


def write_figures(
    location: str,
    sweep: str,
    names: Sequence[str],
    at: Sequence[str],
    output: Path | None,
    forms: Sequence[str],
    width: str,
    dpi: int,
    bare: bool,
) -> None:
    width_mm, settings = _parse_width_mm(width), _parse_settings(at)
    output = output or Path(f"{path_name(sweep)}-figures")
    is_one_file = ending(output) in _ENDINGS and not output.is_dir()
    if is_one_file:
        forms = [_format_of_one_file(output, names, forms)]
    else:
        check_folder(output, "Or for one figure, end the name in .pdf, .svg or .png.")
    figures, source = _read_figures(location, sweep, names, settings)
    if not figures:
        raise RunError(f"{sweep} has no figures, since none of its scenarios is solved. See windpool status.")
    with headless_browser() as browser:
        press = Press(browser, width_mm, dpi)
        printers = {"pdf": press.pdf, "svg": press.svg, "png": press.png}
        if not is_one_file:
            _make_folder(output)
            _write(output / "finding.txt", _finding_text(source).encode())
        for figure in figures:
            press.draw(figure, [] if bare else [printed_caption(figure), *source.figure_notes()])
            for form in dict.fromkeys(forms or ["pdf"]):
                path = output if is_one_file else output / f"{figure.name}.{form}"
                _write(path, printers[form]())
                say(str(path))
            if not is_one_file:
                _write_caption_and_data(figure, output)
    for alarm in source.finding.alarms if bare else ():
        tell(f"notice: {alarm}")


def _read_figures(
    location: str, sweep: str, names: Sequence[str], settings: dict[str, str]
) -> tuple[list[Figure], Provenance]:
    def read(view: SweepView) -> tuple[list[Figure], Provenance]:
        known = {figure.name: figure for figure in sweep_figures(view, settings)}
        if unknown := [name for name in names if name not in known]:
            raise InputError(*(_unknown_figure(sweep, name, list(known)) for name in unknown))
        return [known[name] for name in dict.fromkeys(names or known)], provenance_of(view)

    return read_current(open_store(location), sweep, read)


def _unknown_figure(sweep: str, name: str, known: list[str]) -> Message:
    text = f"{sweep} has no figure {quoted(name)}. {suggestion(name, known)}"
    return Message("unknown-figure", text, figure=name, known=known)


def _parse_settings(at: Sequence[str]) -> dict[str, str]:
    settings: dict[str, str] = {}
    for given in at:
        name, sign, value = (part.strip() for part in given.partition("="))
        if not (name and sign):
            text = f"--at: {quoted(given)} is not a setting. Write it as PARAMETER=VALUE, as in gamma=0.5."
            raise refusal("not-a-setting", text, given=given)
        if settings.setdefault(name, value) != value:
            text = f"--at: {name} has two values. Give one, and run the command again for the other."
            raise refusal("setting-given-twice", text, parameter=name)
    return settings


def _parse_width_mm(text: str) -> float:
    try:
        width = _WIDTHS_MM.get(text.lower()) or float(text.lower().removesuffix("mm"))
    except ValueError:
        width = math.nan
    if not _NARROWEST_MM <= width <= _WIDEST_MM:
        choices = f"column, page, or millimetres from {_NARROWEST_MM} to {_WIDEST_MM}"
        raise refusal("bad-width", f"--width: {quoted(text)} is not a figure's width. Give {choices}.", given=text)
    return width


def _format_of_one_file(output: Path, names: Sequence[str], forms: Sequence[str]) -> str:
    form = ending(output)[1:]
    if len(set(names)) != 1:
        text = f"--output: {output} holds one figure. Name one after the sweep, or name a folder for several."
        raise refusal("one-file-for-many-figures", text, path=str(output))
    if set(forms) - {form}:
        text = f"--format: {output} ends in .{form}. Leave --format out, or name a folder."
        raise refusal("format-against-ending", text, ending=form)
    return form


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        text = f"--output: {folder} cannot be made: {error.strerror}. Name another folder."
        raise refusal("folder-not-made", text, path=str(folder)) from None


def _write_caption_and_data(figure: Figure, folder: Path) -> None:
    columns, rows = figure_points(figure)
    _write(folder / f"{figure.name}.txt", f"{figure.title}\n\n{printed_caption(figure)}\n".encode())
    _write(folder / f"{figure.name}.csv", csv_text([columns, *rows]).encode())


def _finding_text(source: Provenance) -> str:
    passages = [*(f"{label}: {text}" for label, text in source.notes()), *map(" ".join, source.finding.points)]
    return "\n\n".join(passages) + "\n"


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
