"""What a solve must read on each grid, and whether a ladder of grids meets the tolerance."""

import math
from dataclasses import dataclass, field

from fdsolve.driver.goals import Apart, Goal, at_points, described
from fdsolve.driver.measures import Measure
from fdsolve.driver.run import Run
from fdsolve.driver.settings import Settings
from fdsolve.model import quantities as kinds
from fdsolve.model.stage import Stage
from fdsolve.results.ladder import KEPT_GRIDS, Budget

Checks = list[tuple[Run, Run]]


@dataclass(frozen=True)
class Shortfall:
    """A goal whose error, as `found`, is above what is `allowed`."""

    goal: Goal
    found: Budget
    allowed: float

    @property
    def ratio(self) -> float:
        return self.found.error / self.allowed if self.allowed else math.inf

    def __str__(self) -> str:
        found = f"{self.found.value:.8g} with an error of {self.found.error:.2g}"
        return f"{self.goal.name} is {found}, where {self.allowed:.2g} is needed"


@dataclass
class Outcome:
    """A ladder of runs, and what it gives. `failure` says why the goals are not met, if so."""

    stage: Stage
    goals: list[Goal]
    runs: list[Run]
    checks: Checks
    budgets: list[Budget]
    shortfalls: list[Shortfall] = field(default_factory=list)
    failure: str = ""

    @property
    def worst(self) -> float:
        """The largest ratio of error to tolerance, or 0 if none is above 1."""
        return max((shortfall.ratio for shortfall in self.shortfalls), default=0.0)


class Judge:
    """The goals of a solve, bound to a stage, and the value at its points."""

    def __init__(self, stage: Stage, asked: list[Goal], settings: Settings, apart: Apart) -> None:
        self.stage, self._settings, self._apart = stage, settings, apart
        descriptions = (
            described(stage) if any(isinstance(g.description, kinds.Combination) for g in asked) else {}
        )
        self.goals = [goal.bind(stage, descriptions) for goal in asked]
        self.points = Measure(stage, kinds.ValueOf(), settings.points) if settings.points else None
        self.measures = [measure for goal in self.goals for measure in goal.measures()]
        self.measures += [self.points] if self.points else []

    def read(self, run: Run) -> None:
        run.level(run.plan.stage)
        for measure in self.measures:
            measure.sample(run)

    def assess(self, runs: list[Run], checks: Checks, weary: bool) -> Outcome:
        ladder, settings = runs[-KEPT_GRIDS:], self._settings
        budgets = [goal.assess(ladder, checks, self._apart) for goal in self.goals]
        judged = [pair for pair in zip(self.goals, budgets, strict=True) if self._binds(*pair, ladder)]
        if self.points:
            name, atol = "the value at one of the points", settings.atol_of("value")
            goal = Goal(name, kinds.ValueOf(), settings.rtol, atol, measure=self.points)
            judged += [(goal, found) for found in at_points(self.points, ladder, checks)]
        outcome = Outcome(self.stage, self.goals, list(runs), checks, budgets)
        for goal, found in judged:
            unseen = (
                not found.value and not found.error and goal.measure and goal.measure.pays_beyond(runs[-1])
            )
            if found.error > goal.atol + goal.rtol * abs(found.value) or math.isinf(found.error) or unseen:
                allowed = goal.tolerance(found, runs[-1], weary)
                if found.error > allowed:
                    outcome.shortfalls.append(Shortfall(goal, found, allowed))
                elif isinstance(goal.description, kinds.ValueOf) and found.error >= 0.1 * abs(found.value):
                    # It passes as negligible, but the grids do not tell even its order of size.
                    found.slack += max(0.2 * allowed - found.error, 0.0)
        return outcome

    def _binds(self, goal: Goal, found: Budget, ladder: list[Run]) -> bool:
        """Whether finer grids could still be needed for a goal."""
        if goal.measure is None:
            return bool(goal.parts)
        if isinstance(goal.description, kinds.ActNow):
            if not found.error or len(ladder) <= 3:
                return True
            # On the boundary itself, acting and waiting are the same to within the tolerance.
            value = Goal(goal.name, kinds.ValueOf(), goal.rtol, measure=goal.measure.plain_value())
            worth = value.assess(ladder, [], self._apart)
            return worth.error > 0.5 * value.tolerance(worth, ladder[-1], True)
        if isinstance(goal.description, kinds.Margin) and math.isinf(found.value) and goal.atol:
            # A region with no edge may have a sliver missing, until the raw values are themselves accurate.
            coarse, fine = (float(goal.measure.plain_value().sample(run).value) for run in ladder[-2:])
            found.slack = (
                math.inf if abs(fine - coarse) > 0.2 * self._settings.rtol * abs(fine) else found.slack
            )
        return not all(math.isnan(goal.measure.sample(run).value) for run in ladder[-3:])
