"""Which files a key of [data] names."""

import glob
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from windpool_shared.data.dataset import MAX_SITES
from windpool_shared.errors import refusal
from windpool_shared.phrases import line, listed, nearest, quoted, tidy_name

SITE = "{site}"


@dataclass(frozen=True)
class Located:
    path: Path
    label: str
    """The path as the user wrote it."""
    site: str | None = None


def locate(written: str, folder: Path, key: str) -> list[Located]:
    """Return the file that a path names or, if it holds {site}, all that match it."""
    label = written.replace("\\", "/")
    if re.search(r"[\x00-\x1f]", label):
        raise refusal(
            "control-character-in-path",
            f"[data] {key}: the path {written!r} holds a control character, as backslashes in double quotes do. "
            "Write it with forward slashes.",
            key=key,
        )
    if SITE in label:
        return _by_site(label, folder, key)
    path = _find_path(folder, label)
    if path is None:
        wanted = folder / Path(label).expanduser()
        close = nearest(wanted.name, [other.name for other in wanted.parent.glob("*")])
        hint = f'Did you mean "{close}"?' if close else "Paths count from the study file's folder."
        sentence = f"[data] {key}: there is no file {quoted(label, 200)}. {hint}"
        raise refusal("no-such-file", sentence, key=key, file=label, nearest=close)
    if path.is_dir():
        keys = {key: _pattern_in(path, label)}
        sentence = f"[data] {key}: {label} is a folder. For a file a site, set {line(keys)}. Otherwise list its files."
        raise refusal("is-a-folder", sentence, key=key, file=label, lines=[keys])
    return [Located(path, label)]


def origin_of(inputs: Iterable[object]) -> str:
    """Return the names of some paths or frames, for a message."""
    return listed(dict.fromkeys("a pandas frame" if hasattr(one, "iloc") else str(one) for one in inputs), most=3)


def _pattern_in(folder: Path, label: str) -> str:
    """Return the path of a file a site in this folder, with the ending that most of its files have."""
    endings = Counter("".join(path.suffixes[-1 - (path.suffix == ".gz") :]) for path in sorted(folder.glob("[!.]*.*")))
    return f"{label.rstrip('/')}/{SITE}{max(endings, key=lambda ending: endings[ending], default='.csv')}"


def site_pattern(template: str) -> re.Pattern[str]:
    """Return a pattern for a text in which {site} stands for a site's name, whatever the letter case."""
    first, *rest = (re.escape(part) for part in unicodedata.normalize("NFC", template).split(SITE))
    return re.compile(f"{first}(?P<site>.+?){'(?P=site)'.join(rest)}", re.IGNORECASE)


def _by_site(label: str, folder: Path, key: str) -> list[Located]:
    head, slash, _ = label[: label.index(SITE)].rpartition("/")
    head += slash
    tail, root = label.removeprefix(head), _find_path(folder, head or ".")
    pattern, found = site_pattern(tail), []
    for name in sorted(glob.glob("/".join("*" for _ in tail.split("/")), root_dir=root)) if root else []:  # noqa: PTH207
        name = Path(name).as_posix()
        # Office leaves a lock file, ~$name, beside each open workbook.
        if root and (match := pattern.fullmatch(unicodedata.normalize("NFC", name))) and "~$" not in name:
            found.append(Located(root / name, head + name, tidy_name(match["site"])))
    if not found:
        sentence = f"[data] {key}: no file matches {quoted(label, 200)}. Paths count from the study file's folder."
        raise refusal("no-file-matches", sentence, key=key, pattern=label)
    if len(found) > MAX_SITES:
        sentence = f"[data] {key}: {label} matches over the limit of {MAX_SITES:,} sites. Narrow the pattern."
        raise refusal("too-many-sites", sentence, key=key, count=len(found))
    return [one for one in found if one.path.is_file()]


def _find_path(folder: Path, label: str) -> Path | None:
    """Return the path if it exists, also in another letter case or Unicode composition, as on Windows and macOS."""
    try:
        wanted = folder / Path(label).expanduser()
        if wanted.exists():
            return wanted
        path = Path()
        for part in wanted.parts:
            matches = [path / part] if (path / part).exists() else [p for p in path.iterdir() if _same(p.name, part)]
            if len(matches) != 1:
                return None
            path = matches[0]
    except (OSError, RuntimeError) as error:
        if isinstance(error, NotADirectoryError):
            return None
        sentence = f"{quoted(label, 200)} cannot be opened. Check the path, and its permissions."
        raise refusal("file-not-readable", sentence, file=label) from error
    return path


def _same(one: str, other: str) -> bool:
    return unicodedata.normalize("NFC", one).casefold() == unicodedata.normalize("NFC", other).casefold()
