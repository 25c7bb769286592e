"""What one ladder of grids has shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from fdsolve import tuning
from fdsolve.adapt.estimator import ErrorBudget, Ladder
from fdsolve.adapt.goals import Goal, Shortfall
from fdsolve.adapt.run import Run
from fdsolve.adapt.settings import Plan
from fdsolve.adapt.verification import Doubts
from fdsolve.functionals.functional import Functional

if TYPE_CHECKING:
    from fdsolve.adapt.window import Crossing


class Check(NamedTuple):
    """A `base` run beside the same with one thing `changed`, which shows one `source` of error."""

    source: str
    base: Run
    changed: Run


Checks = tuple[Check, ...]


def ladder_of(runs: Sequence[Run], checks: Checks) -> Ladder[Run]:
    return Ladder(
        runs[-tuning.KEPT_GRIDS :], [check[1:] for check in checks], [check.source for check in checks]
    )


@dataclass(frozen=True)
class Outcome:
    """`budgets` has the first number of each goal. `failure` says why the loop gave up, if it did."""

    plan: Plan
    runs: tuple[Run, ...]
    checks: Checks
    budgets: dict[Goal, ErrorBudget]
    shortfalls: tuple[Shortfall, ...] = ()
    doubts: Doubts = Doubts()
    failure: str = ""
    crossings: Sequence["Crossing"] = ()  # of boundaries through the windows

    @property
    def ladder(self) -> Ladder[Run]:
        return ladder_of(self.runs, self.checks)

    @property
    def functionals(self) -> list[Functional]:
        return [functional for goal in self.budgets for functional in goal.functionals()]

    @property
    def worst(self) -> float:
        """The largest ratio of error to tolerance, or 0 if none is above 1."""
        return max((shortfall.ratio for shortfall in self.shortfalls), default=0.0)
