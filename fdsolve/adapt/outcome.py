"""What one ladder of grids has shown."""

from dataclasses import dataclass

from fdsolve import tuning
from fdsolve.adapt.estimator import ErrorBudget, Ladder
from fdsolve.adapt.goals import Goal, Shortfall
from fdsolve.adapt.run import Run
from fdsolve.adapt.settings import Plan
from fdsolve.functionals.functional import Functional

Checks = tuple[tuple[Run, Run], ...]


@dataclass(frozen=True)
class Outcome:
    """`budgets` has the first number of each goal. `failure` says why the loop gave up, if it did."""

    plan: Plan
    runs: tuple[Run, ...]
    checks: Checks
    budgets: dict[Goal, ErrorBudget]
    shortfalls: tuple[Shortfall, ...] = ()
    failure: str = ""

    @property
    def ladder(self) -> Ladder[Run]:
        return Ladder(self.runs[-tuning.KEPT_GRIDS :], self.checks)

    @property
    def functionals(self) -> list[Functional]:
        return [functional for goal in self.budgets for functional in goal.functionals()]

    @property
    def worst(self) -> float:
        """The largest ratio of error to tolerance, or 0 if none is above 1."""
        return max((shortfall.ratio for shortfall in self.shortfalls), default=0.0)
