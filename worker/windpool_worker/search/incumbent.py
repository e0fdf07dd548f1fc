"""The best solution that a search has found so far."""

from dataclasses import dataclass
from typing import Generic, TypeVar

Candidate = TypeVar("Candidate")


@dataclass(eq=False)
class Incumbent(Generic[Candidate]):
    """The best solution so far, and its objective. A search that starts with none gives None and an infinite one."""

    solution: Candidate
    objective: float
    maximise: bool = False

    def is_beaten_by(self, objective: float) -> bool:
        """Tell whether an objective is strictly better. Ask this first where a check of feasibility is dear."""
        return objective > self.objective if self.maximise else objective < self.objective

    def keep_if_better(self, solution: Candidate, objective: float) -> None:
        """Keep a feasible solution if it is strictly better. Of equally good ones, the first thus stays."""
        if self.is_beaten_by(objective):
            self.solution, self.objective = solution, objective
