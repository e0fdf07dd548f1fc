"""Goes over an MPS file for what HiGHS would drop or misread without a word."""

import re

from windpool.model_file.text import ModelText, cut_short, damaged, unsupported
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed, quoted

_SECTIONS = {"NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_QUADRATIC_SECTIONS = {"QUADOBJ", "QMATRIX", "QSECTION"}
_REFUSED_SECTIONS = {
    "SOS": "SOS constraints",
    "SETS": "SOS constraints",
    "INDICATORS": "indicator constraints",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
    "SCENARIOS": "several scenarios",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
_KEYWORDS = _SECTIONS | _QUADRATIC_SECTIONS | _REFUSED_SECTIONS.keys()
_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
_FIELDS_OF_ONE_OF_SEVERAL_OBJECTIVES = 6
_SPACES = "A name may hold no space, and each needs its number."


def prepare_mps(text: str) -> ModelText:
    """Return the text for HiGHS. Raises InputError for a file that it would not read as it is meant."""
    if not re.search(r"(?im)^[ \t]*ENDATA\b", text):
        raise cut_short("ENDATA")
    return _Scan(text).finish()


class _Scan:
    def __init__(self, text: str) -> None:
        self._lines, self._found = text.split("\n"), ModelText()
        self._line, self._section, self._in_integers = 0, "", False
        self._objective, self._objective_line = "", 0
        self._row_kinds: dict[str, str] = {}
        self._columns: set[str] = set()
        self._bounded: set[str] = set()
        self._fixed: set[str] = set()
        self._set_names: dict[str, str] = {}
        readers = dict.fromkeys(_QUADRATIC_SECTIONS, self._read_product) | {
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_row,
            "COLUMNS": self._read_column,
            "RHS": self._read_limits,
            "RANGES": self._read_limits,
            "BOUNDS": self._read_bound,
        }
        for number, line in enumerate(self._lines, start=1):
            self._line, fields = number, line.split()
            if not fields or line[0] == "*":
                # PuLP states the sense only in this comment.
                self._found.maximises |= line.startswith("*SENSE:Maximize")
            elif self._section == "ENDATA":
                raise self._damaged("more follows ENDATA. A file holds one model.")
            elif (word := fields[0].upper()) in _KEYWORDS and (len(fields) == 1 or word in _WITH_ARGUMENT):
                self._begin_section(word, fields[1:])
            elif self._section in readers:
                readers[self._section](fields)
            else:
                raise self._damaged(f"{quoted(line.strip())} stands in no section. A comment begins with *.")

    def finish(self) -> ModelText:
        found = self._found
        if self._objective and self._row_kinds.get(self._objective) != "N":
            raise damaged(f"OBJNAME names {quoted(self._objective)}, which is no N row.")
        if free := [name for name, kind in self._row_kinds.items() if kind == "N" and name != self._objective]:
            text = f"The objective is {self._objective}. The other N rows limit nothing, and are left out: "
            found.notices.append(Message("free-rows", f"{text}{listed(free)}.", rows=len(free)))
        if unbounded := sorted(found.integers - self._bounded):
            text = f"{counted(len(unbounded), 'integer variable')} with no line under BOUNDS can only be 0 or 1, "
            text += f"as Gurobi and HiGHS read MPS: {listed(unbounded)}."
            found.notices.append(Message("implied-binaries", text, variables=len(unbounded)))
        found.text = "\n".join(self._lines)
        return found

    def _begin_section(self, word: str, arguments: list[str]) -> None:
        if arguments and (len(arguments) > 1 or word == "NAME") and self._row_kinds:
            raise self._damaged(f"HiGHS takes the name {word} for the start of a section. Choose another.")
        if word in _REFUSED_SECTIONS:
            raise unsupported(_REFUSED_SECTIONS[word], self._line)
        if word == "QSECTION" and arguments != [self._objective]:
            raise unsupported(_REFUSED_SECTIONS["QCMATRIX"], self._line)
        self._section = word
        if word in ("OBJSENSE", "OBJNAME"):
            self._hide_line()
            if arguments:
                (self._read_sense if word == "OBJSENSE" else self._read_objective_name)(arguments)

    def _read_sense(self, fields: list[str]) -> None:
        """HiGHS would minimise after `OBJSENSE MAXIMIZE` on one line, so the sense is read here."""
        if not (sense := re.fullmatch(r"(MAX|MIN)(IMI[SZ]E|IMUM)?", " ".join(fields).upper())):
            raise self._damaged(f"OBJSENSE is {quoted(' '.join(fields))}. Write MAX or MIN.")
        self._found.maximises = sense[1] == "MAX"
        self._hide_line()

    def _read_objective_name(self, fields: list[str]) -> None:
        self._objective = fields[0]
        self._hide_line()

    def _read_row(self, fields: list[str]) -> None:
        if fields[0] == "N" and len(fields) == _FIELDS_OF_ONE_OF_SEVERAL_OBJECTIVES:
            raise unsupported("several objectives", self._line)
        if len(fields) != 2:
            raise self._damaged("a row needs N, L, G or E, and a name with no space in it.")
        kind, name = fields
        if name in self._row_kinds:
            raise self._damaged(f"an earlier row is also called {quoted(name)}.")
        self._row_kinds[name] = kind
        if kind == "L":
            self._found.upper_rows.add(name)
        if kind == "N":
            self._objective, self._objective_line = self._objective or name, self._objective_line or self._line
            if name == self._objective:
                # HiGHS takes the first N row for the objective, whatever OBJNAME says.
                lines, first, this = self._lines, self._objective_line - 1, self._line - 1
                lines[first], lines[this] = lines[this], lines[first]

    def _read_column(self, fields: list[str]) -> None:
        if "'MARKER'" in fields:
            if fields[-1] not in ("'INTORG'", "'INTEND'"):
                raise unsupported(f"the marker {fields[-1]}", self._line)
            self._in_integers = fields[-1] == "'INTORG'"
            return
        if len(fields) not in (3, 5):
            raise self._damaged(f"this is not a variable with one or two rows and numbers. {_SPACES}")
        self._columns.add(fields[0])
        if self._in_integers:
            # HiGHS forgets this for a variable that is also semi-continuous.
            self._found.integers.add(fields[0])

    def _read_limits(self, fields: list[str]) -> None:
        if len(fields) % 2:
            self._note_set(fields.pop(0))
        if not fields or not all(row in self._row_kinds for row in fields[::2]):
            raise self._damaged(f"this is not rows of the model with a number each. {_SPACES}")
        for row, number in zip(fields[::2], fields[1::2], strict=True):
            if self._section == "RANGES" and self._row_kinds[row] == "E" and number.startswith("-"):
                self._found.upper_rows.add(row)

    def _read_bound(self, fields: list[str]) -> None:
        kind, *rest = fields
        if len(rest) > 1 and rest[0] not in self._columns:
            self._note_set(rest.pop(0))
        self._bounded.add(column := self._known_column(rest[0] if rest else kind))
        if kind == "FX":
            self._fixed.add(column)
        if kind == "BV" and column in self._fixed:
            # Gurobi writes a fixed binary variable so, and HiGHS would skip this line as a duplicate.
            self._found.binaries.add(column)
            self._hide_line()

    def _read_product(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise self._damaged(f"this is not two variables and a number. {_SPACES}")
        for name in (fields[0], *fields[1::2]):
            self._known_column(name)

    def _known_column(self, name: str) -> str:
        """Return the name. HiGHS would take a misspelt one for a new variable."""
        if name not in self._columns:
            raise self._damaged(f"{quoted(name)} is no variable under COLUMNS.")
        return name

    def _note_set(self, name: str) -> None:
        """Refuse a second set of numbers. HiGHS would merge it with the first, and other solvers skip it."""
        if (first := self._set_names.setdefault(self._section, name)) != name:
            raise self._damaged(f"{self._section} has two sets, {quoted(first)} and {quoted(name)}. Keep one.")

    def _hide_line(self) -> None:
        self._lines[self._line - 1] = "*"

    def _damaged(self, problem: str) -> Exception:
        return damaged(problem, self._line)
