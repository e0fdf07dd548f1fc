"""Rechecks the answers of an MPS or LP file on its stored matrices, with no solver and no code of the worker's.

An error counts against the terms of its own row or column. Where those are all next to zero, it counts against the size
that the model's other numbers suggest for them. So a check means much the same in any units.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import lsqr

from windpool.collect.attempts import Attempts
from windpool.collect.view import Row
from windpool.verify.compare import differences
from windpool_shared.arrays import Flags, Floats
from windpool_shared.messages import Message
from windpool_shared.own.description import ModelFile, Selection
from windpool_shared.own_study import OBJECTIVE, FileParameters
from windpool_shared.phrases import counted
from windpool_shared.results import SOLVED, Status

_SHARE = 1e-6
"""A row, or a reduced cost, may be off by this share of its terms."""
_OBJECTIVE_SHARE = 2e-6
_NOISE = 1e-5
"""A row may also be off by this share of its typical size."""
_DUAL_NOISE = 1e-7
"""A dual, a reduced cost or an objective below this share of its typical size may be a zero, computed inexactly."""
_LARGEST_NOISE = 2e-6
_ROUNDING = 1e-10
_WHOLE = 1e-9
_SMALLEST_OBJECTIVE = 1e-10
_FIT_STEPS = 200
_VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")
Vectors = dict[str, Floats]


class FileChecker:
    """Checks answers against the model as a minimisation, which is how it is stored."""

    def __init__(self, file: ModelFile, stored: Mapping[str, NDArray[Any]]) -> None:
        self._file, self._stored = file, stored
        self._sense, self._constant = float(stored["sense"][0]), float(stored["constant"][0])
        self._rows, self._columns = (stored[key].tobytes().decode().split() for key in ("row_names", "column_names"))
        self._matrix = self._sparse("matrix", len(self._rows))
        self._curvature = self._sparse("curvature", len(self._columns)) if "curvature" in stored else None
        self._sizes = abs(self._matrix)
        self._chosen = {one: self._matches(one) for one in (*file.vary, *file.results)}
        self._column_units, self._row_units, self._objective_unit = _typical_sizes(self._sizes, stored)
        self._row_noise = np.minimum(_NOISE * (self._sizes @ self._column_units), _LARGEST_NOISE)
        self._dual_noise = _DUAL_NOISE * self._objective_unit / self._row_units

    def faults(self, parameters: FileParameters, row: Row) -> Iterator[Message]:
        """Yield the faults in one scenario's row, as far as its stored solution shows them."""
        if row["status"] not in SOLVED:
            if any(row[name] is not None for name in (OBJECTIVE, *(one.name for one in self._file.results))):
                yield Message("metrics-without-solution", f"it is {row['status']}, but has metrics")
            return
        if (proof := row["proof"]) is None:
            return
        model = self._varied(parameters)
        values, duals = (np.asarray(proof[name], dtype=float) for name in ("values", "duals"))
        if len(values) != len(self._columns) or len(duals) not in (0, len(self._rows)):
            raise ValueError("the solution has another size than the model")
        yield from self._point_faults(model, values)
        bent = np.zeros(len(values)) if self._curvature is None else self._curvature @ values
        objective = float((model["cost"] + bent / 2) @ values) + self._constant
        terms = float(self._gradient_terms(model, values) @ abs(values))
        yield from differences(row, {OBJECTIVE: self._sense * objective}, absolute=_ROUNDING * terms)
        for one in self._file.results:
            known = values if one.kind == "value" else duals
            total = float(known[self._chosen[one]].sum()) if len(known) else None
            yield from differences(
                row, {one.name: total}, _ROUNDING * abs(known[self._chosen[one]]).sum() if total else 0
            )
        slack = _OBJECTIVE_SHARE * min(abs(objective), abs(objective - self._constant))
        slack += _ROUNDING * (terms + 1e-3 * abs(self._constant)) + min(
            _DUAL_NOISE * self._objective_unit, _LARGEST_NOISE
        )
        bound = -np.inf if proof["bound"] is None else self._sense * proof["bound"]
        size = max(abs(objective), _SMALLEST_OBJECTIVE)
        if not bound <= objective + slack:
            yield Message("bound-refuted", "its solution is better than its bound")
        elif np.isfinite(bound) and not abs(objective - bound) <= (row["gap"] or 0.0) * size + slack:
            yield Message("gap", f"its gap is {row['gap']}, but its bound is {abs(objective - bound) / size:.3g} away")
        if row["status"] == Status.OPTIMAL:
            if is_milp(self._stored):
                distance, slack = objective - bound, slack + parameters.mip_gap * abs(objective)
            else:
                distance = self._proved_distance(model, values, self._sense * duals, model["cost"] + bent)
            if not distance <= slack:
                text = f"it is called optimal, but its proof leaves a gap of {distance / size:.3g}"
                yield Message("gap", text, proved_gap=distance / size)

    def _varied(self, parameters: FileParameters) -> Vectors:
        """Return the model's vectors, with the scenario's parameters applied."""
        stored = self._stored
        model = {name: np.array(stored[name]) for name in _VECTORS}
        for one in self._file.vary:
            if (value := getattr(parameters, one.name)) is None:
                continue
            chosen, is_upper = self._chosen[one], stored["rhs_is_upper"]
            sides: list[tuple[str, str | None, Flags]] = [(one.kind, None, chosen)]
            if one.kind == "rhs":
                sides = [("row_upper", "row_lower", chosen & is_upper), ("row_lower", "row_upper", chosen & ~is_upper)]
            for name, opposite, at in sides:
                if one.scale:
                    at = at & np.isfinite(stored[name])
                    model[name][at] *= value
                else:
                    model[name][at] = self._sense * value if name == "cost" else value
                if opposite:
                    # The other limit of an equality or a range keeps its distance.
                    at = at & np.isfinite(stored[opposite])
                    model[opposite][at] = model[name][at] + (stored[opposite][at] - stored[name][at])
        return model

    def _point_faults(self, model: Vectors, values: Floats) -> Iterator[Message]:
        integer = self._stored["integer"]
        outside = np.maximum(model["lower"] - values, values - model["upper"])
        outside[self._stored["semicontinuous"] & (values == 0)] = 0
        fraction = np.where(integer, abs(values - values.round()), 0)
        activity = self._matrix @ values
        excess = np.maximum(model["row_lower"] - activity, activity - model["row_upper"])
        # Integer terms are exact, so a big M widens nothing beyond rounding.
        allowed = self._sizes @ (abs(values) * np.where(integer, 1e-3 * _ROUNDING, _SHARE)) + self._row_noise
        for code, what, names, errors, limits in (
            ("breaks-bound", "a bound of", self._columns, outside, _WHOLE * np.maximum(abs(values), integer)),
            ("not-whole", "the integrality of", self._columns, fraction, _WHOLE),
            ("breaks-row", "the row", self._rows, excess, allowed),
        ):
            if (broken := np.flatnonzero(~(errors <= limits))).size:
                name = names[broken[0]]
                yield Message(code, f"its values break {what} {name} by {errors[broken[0]]:.3g}", name=name)

    def _proved_distance(self, model: Vectors, values: Floats, duals: Floats, gradient: Floats) -> float:
        """Return how much lower than at these values the objective can be, as the duals prove it.

        A convex objective lies above its tangent, whose slope is the reduced costs plus the duals times the rows.
        So it can fall by no more than each of those terms can, within its variable's bounds or its row's limits.
        """
        if len(duals) != len(self._rows):
            return np.inf
        limits = np.where(duals > 0, model["row_lower"], model["row_upper"])
        duals = np.where(np.isfinite(limits), duals, 0.0)
        row_room = abs(np.where(np.isfinite(limits), self._matrix @ values - limits, 0.0))
        noise = np.minimum(10 * self._dual_noise @ self._sizes + self._bent_noise(), _LARGEST_NOISE)
        distances = []
        for used in (duals, np.where(abs(duals) > self._dual_noise, duals, 0.0)):
            reduced = gradient - used @ self._matrix
            room = abs(np.where(reduced > 0, model["lower"], model["upper"]) - values)
            allowed = _SHARE * (self._gradient_terms(model, values) + abs(used) @ self._sizes)
            counts = ~(abs(reduced) <= allowed + np.where(np.isinf(room), noise, 0.0))
            distances.append(float(abs(reduced[counts]) @ room[counts] + abs(used) @ row_room))
        if self._curvature is not None and not model["cost"].any():
            # A sum of squares is never below zero.
            distances.append(float(gradient @ values) / 2)
        return min(distances)

    def _gradient_terms(self, model: Vectors, values: Floats) -> Floats:
        """Return, for each variable, the size of what its slope in the objective is made of."""
        return abs(model["cost"]) + (0.0 if self._curvature is None else abs(self._curvature) @ abs(values))

    def _bent_noise(self) -> Floats | float:
        """Return the slope that a quadratic objective gets from values which are zero, computed inexactly."""
        return 0.0 if self._curvature is None else _WHOLE * (abs(self._curvature) @ self._column_units)

    def _sparse(self, name: str, height: int) -> sparse.csr_array:
        parts = tuple(np.array(self._stored[key]) for key in (name, f"{name}_columns", f"{name}_starts"))
        return sparse.csr_array(parts, shape=(height, len(self._columns)))

    def _matches(self, selection: Selection) -> Flags:
        pattern = re.compile("|".join(".*".join(map(re.escape, one.split("*"))) for one in selection.patterns))
        names = self._rows if selection.kind in ("rhs", "dual") else self._columns
        return np.array([bool(pattern.fullmatch(name)) for name in names], dtype=bool)


def is_milp(stored: Mapping[str, NDArray[Any]]) -> bool:
    return bool(stored["integer"].any() or stored["semicontinuous"].any())


def _typical_sizes(sizes: sparse.csr_array, stored: Mapping[str, NDArray[Any]]) -> tuple[Floats, Floats, float]:
    """Return a typical size for each variable, for each row and for the objective.

    They are a least-squares fit of logarithms: a coefficient times its variable should be the size of its row, as
    should a limit, and a bound should be the size of its variable. The objective counts as one more row.
    """
    terms = sparse.coo_array(sparse.vstack([sizes, sparse.csr_array(abs(stored["cost"])[None, :])]))
    height, width = terms.shape
    each = sparse.eye_array(width + height, format="csr")
    equations, numbers = [each[width + terms.row] - each[terms.col]], [terms.data]
    amounts = [(0, stored["lower"]), (0, stored["upper"]), (0, stored["integer"].astype(float))]
    for first, amount in (*amounts, (width, stored["row_lower"]), (width, stored["row_upper"])):
        equations.append(each[first : first + len(amount)])
        numbers.append(abs(amount))
    given = np.concatenate(numbers)
    counts = np.isfinite(given) & (given > 0)
    fitted = np.exp(lsqr(sparse.vstack(equations, "csr")[counts], np.log(given[counts]), iter_lim=_FIT_STEPS)[0])
    return fitted[:width], fitted[width:-1], float(fitted[-1])


def unchecked_notices(attempts: Attempts, stored: Mapping[str, NDArray[Any]]) -> list[Message]:
    """Return a notice for each kind of claim in a sweep's answers that no stored proof backs."""
    counts = Counter[str]()
    for _, batch in attempts.by_batch(["status", "proof.bound"]):
        for row in batch.to_pylist():
            counts["left out" if row["status"] in SOLVED and row["proof"] is None else row["status"]] += 1
    claims = {
        "solutions-left-out": (
            counts["left out"],
            "the objective and the results of {}, whose solutions are not stored. "
            "To store them, run with --force and without keep_solutions = false",
        ),
        "bound-not-rechecked": (
            (counts[Status.OPTIMAL] + counts[Status.FEASIBLE]) * is_milp(stored),
            "the bound of {}. A MILP's is the solver's own, since only its whole search could prove it",
        ),
        "infeasible-not-rechecked": (
            counts[Status.INFEASIBLE],
            "that there is no solution in {}. The worker confirmed that, but stores no proof",
        ),
    }
    return [
        Message(code, f"Not rechecked: {text.format(counted(count, 'scenario'))}.", scenarios=count)
        for code, (count, text) in claims.items()
        if count
    ]
