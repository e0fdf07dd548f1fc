"""From an MPS or LP file to its matrices and names, by HiGHS's reader."""

import gzip
import re
import tempfile
import zlib
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from windpool.model_file.lp import prepare_lp, refuse_constants_in_rows, refused_feature
from windpool.model_file.mps import prepare_mps
from windpool.model_file.text import ModelText, damaged, unsupported
from windpool.model_file.tiny import SMALLEST_ENTRY, magnified, with_tiny_coefficients
from windpool.reading.decode import GUESSED, to_utf8
from windpool_shared.arrays import Flags
from windpool_shared.errors import InputError, refusal
from windpool_shared.linear_model import LARGEST_SEMI_BOUND, Matrices, is_convex
from windpool_shared.messages import Message
from windpool_shared.model_file import FileModel
from windpool_shared.phrases import listed, nearest, quoted

_GZIP = b"\x1f\x8b"
_ODD_SPACE = re.compile(r"[^\S\n\t ]")
"""Such as the no-break space of a web page, which HiGHS would take for part of a name."""
_COMPLAINT = re.compile(r"(?m)^(?:(?:ERROR|WARNING): +(.*)(?:\n *--> .*:(\d+):\d+$)?|.*(duplicate entries): summed)")
_HARMLESS = re.compile(
    r"appears more than once in this constraint|: not integer|ignored 0 duplicate values and \d+ frac"
)
"""An LP file's repeated terms are summed, and a bound that is no whole number, such as Pyomo's 10E20, is kept."""
_Kind = highspy.HighsVarType


def read_model(path: Path) -> tuple[FileModel, list[Message]]:
    """Return a file's model, and notices. Raises InputError unless all of it is read as it is meant."""
    content, guessed = to_utf8(_unpacked(path), path.name)
    is_lp = ".lp" in (suffix.lower() for suffix in path.suffixes[-2:]) and path.suffix.lower() != ".mps"
    try:
        text = (prepare_lp if is_lp else prepare_mps)(_ODD_SPACE.sub(" ", content.decode()))
        read, has_dropped = _parse(text, is_lp)
        model = _file_model(read, text)
        if has_dropped:
            larger = _matrix(_read_in_highs(magnified(text.text), is_lp)[0].lp_)
            problem, notices = with_tiny_coefficients(model.problem, larger)
            model, text.notices = replace(model, problem=problem), text.notices + notices
        _check_model(model)
    except InputError as error:
        raise InputError(*(fault.under(path.name) for fault in error.faults)) from None
    return model, [notice.under(path.name) for notice in [GUESSED] * guessed + text.notices]


def _unpacked(path: Path) -> bytes:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        close = nearest(path.name, [other.name for other in path.parent.glob("*.*")])
        hint = f'Did you mean "{close}"?' if close else "Its path counts from the study file."
        raise refusal("no-model-file", f"there is no file {quoted(path, 200)}. {hint}", nearest=close) from None
    except OSError as error:
        raise refusal("unreadable-model-file", f"{path} cannot be read: {error.strerror}.") from None
    if path.suffix.lower() not in (".mps", ".lp", ".gz"):
        raise refusal("packed-model-file", f"{path.name} is packed in a way that is not read. Unpack it, or use gzip.")
    try:
        return gzip.decompress(content) if content.startswith(_GZIP) else content
    except (OSError, EOFError, zlib.error):
        raise damaged(f"{path.name} cannot be unpacked: it is damaged or cut short.") from None


def _read_in_highs(text: str, is_lp: bool) -> tuple[highspy.HighsModel, bool, str]:
    """Return the model that HiGHS makes of a text, whether it has failed, and its log."""
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, "model.lp" if is_lp else "model.mps"), Path(folder, "log")
        copy.write_bytes(text.encode())
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
        highs.setOptionValue("large_matrix_value", np.inf)
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
        highs.setOptionValue("log_file", "")
        told = log.read_text(encoding="utf-8", errors="replace").replace(str(copy), "the file")
    return highs.getModel(), failed, told


def _parse(text: ModelText, is_lp: bool) -> tuple[highspy.HighsModel, bool]:
    """Return the model that HiGHS reads, and whether it has dropped tiny coefficients from the rows.

    Whatever else it complains of is refused, as it may have gone on without that part.
    """
    (model, failed, told), has_dropped = _read_in_highs(text.text, is_lp), False
    if failed and is_lp and (feature := refused_feature(f"{text.text}\n{told}")):
        raise unsupported(feature)
    for complaint, line, is_duplicate in _COMPLAINT.findall(told):
        if is_duplicate:
            raise damaged("its quadratic objective has a product twice. Both triangles belong under QMATRIX.")
        if "|value|" in complaint and "ignored" in complaint:
            if "Hessian" in complaint:
                sentence = f"its objective has squares or products with a factor of {SMALLEST_ENTRY:g} or less."
                raise refusal("tiny-coefficients", f"{sentence} HiGHS would drop them, so change their units.")
            has_dropped = True
        elif is_lp and complaint.endswith("not shown"):
            refuse_constants_in_rows(text.text)
        elif not _HARMLESS.search(complaint):
            words = text.restore(complaint).strip().rstrip(".")
            raise damaged(f"HiGHS cannot read it as it stands: {words}.", int(line) if line else None)
    if failed:
        raise damaged("HiGHS cannot read it.")
    return model, has_dropped


def _matrix(lp: highspy.HighsLp) -> sparse.csr_array:
    entries, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
    return sparse.csc_array((entries.value_, entries.index_, entries.start_), shape, float).tocsr()


def _file_model(read: highspy.HighsModel, text: ModelText) -> FileModel:
    lp, hessian = read.lp_, read.hessian_
    height, width = lp.num_row_, lp.num_col_
    if not width:
        raise damaged("it has no variables.")
    rows, columns = (text.restore("\n".join(names)).split() for names in (lp.row_names_, lp.col_names_))
    if (len(rows), len(columns)) != (height, width):
        raise damaged("HiGHS cannot keep its names. Give each row and variable one of its own.")
    sense = -1 if text.maximises or lp.sense_ == highspy.ObjSense.kMaximize else 1
    kinds = np.array([int(kind) for kind in lp.integrality_] or [int(_Kind.kContinuous)] * width)
    binary = _among(columns, text.binaries)
    lower, upper, row_lower, row_upper = map(np.array, (lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_))
    curvature = None
    if np.any(hessian.value_):
        half = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(width, width))
        curvature = sparse.csr_array(sense * (half + sparse.triu(half.T, k=1)))
    problem = Matrices(
        cost=sense * np.array(lp.col_cost_),
        lower=np.where(binary, np.maximum(lower, 0), lower),
        upper=np.where(binary, np.minimum(upper, 1), upper),
        integer=np.isin(kinds, [int(_Kind.kInteger), int(_Kind.kSemiInteger)])
        | binary
        | _among(columns, text.integers),
        matrix=_matrix(lp),
        row_lower=row_lower,
        row_upper=row_upper,
        curvature=curvature,
        constant=sense * lp.offset_,
        semicontinuous=np.isin(kinds, [int(_Kind.kSemiContinuous), int(_Kind.kSemiInteger)]),
    )
    has_only_upper = np.isinf(row_lower) & np.isfinite(row_upper)
    rhs_is_upper = (has_only_upper | _among(rows, text.upper_rows)) & (row_lower != row_upper)
    return FileModel(problem, sense, rhs_is_upper, rows, columns)


def _among(names: list[str], chosen: set[str]) -> Flags:
    return np.array([name in chosen for name in names], dtype=bool)


def _check_model(model: FileModel) -> None:
    """Raise InputError for a model that the two solvers would not both solve as it is meant."""
    problem = model.problem

    def named(flags: Flags) -> str:
        return listed(model.column_names[column] for column in np.flatnonzero(flags).tolist())

    if (flags := np.array([name.startswith(",") for name in model.column_names])).any():
        raise damaged(f"a number with a comma was read as the name {named(flags)}. Write decimals with a point.")
    if (flags := ~np.isfinite(problem.cost)).any():
        raise damaged(f"the cost of {named(flags)} is infinite, as is any of 1e20 or more.")
    if not (np.isfinite(problem.matrix.data).all() and np.isfinite(problem.constant)):
        raise damaged("a coefficient or the objective's constant is not a finite number.")
    if (flags := ~(problem.lower <= problem.upper)).any():
        text = f"the lower bound of {named(flags)} is above the upper one. It is 0 unless the file gives another."
        raise refusal("crossed-bounds", text)
    if (flags := problem.semicontinuous & ((problem.lower < 0) | (problem.upper > LARGEST_SEMI_BOUND))).any():
        raise unsupported(f"semi-continuous variables beyond 0 to {LARGEST_SEMI_BOUND:,} ({named(flags)})")
    if problem.curvature is not None and problem.is_mip:
        raise unsupported("a quadratic objective with integer variables")
    if not is_convex(problem):
        raise unsupported(f"a quadratic objective that is not {'convex' if model.sense > 0 else 'concave'}")
