"""A problem with its settings: the source of every quantity, whether asked for now or later."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from fdsolve import tuning
from fdsolve.adapt.estimator import ErrorBudget
from fdsolve.adapt.frames import best_outcome
from fdsolve.adapt.goals import Goal
from fdsolve.adapt.loop import Loop
from fdsolve.adapt.numbers import Numbers
from fdsolve.adapt.outcome import Outcome
from fdsolve.adapt.settings import Settings
from fdsolve.adapt.start import first_plan
from fdsolve.driver.descriptions import DEFAULT_THRESHOLD, described
from fdsolve.driver.inversion import find_parameter
from fdsolve.driver.settings import checked_settings
from fdsolve.errors import ConvergenceError, InputError, UnknownNameError, unknown_name
from fdsolve.functionals.expected import ExpectedAt
from fdsolve.functionals.values import ValueAt
from fdsolve.model import quantities as kinds
from fdsolve.model.problem import Problem
from fdsolve.model.stage import Stage, checked_operator
from fdsolve.results.estimate import Estimate

_NO_THRESHOLD = (
    ' Add {"threshold": fd.Threshold("state")} to quantities(), or use solution.intervals("state") for the '
    "exercise region."
)


class Job:
    """`arguments` are those of `solve`. A job for a part of another problem inherits `settings` instead."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings | None = None,
        depth: int = 0,
        numbers: Numbers | None = None,
        **arguments: Any,
    ) -> None:
        if depth > tuning.DEEPEST_PART:
            raise InputError(
                f"The quantities of {type(problem).__name__} depend on themselves: break the cycle."
            )
        self.problem, self._depth = problem, depth
        operator = checked_operator(problem)
        self.settings = settings or checked_settings(operator, **arguments)
        self.numbers = numbers or Numbers(self._upstream_number)
        self.stage = Stage(problem, self.numbers, operator=operator)
        self.descriptions = described(self.stage)

    def goals(self, names: Iterable[str] | None) -> list[Goal]:
        """Goals for the named quantities, or for the model's short list."""
        chosen = names
        if chosen is None:
            chosen = [name for name, d in self.descriptions.items() if not getattr(d, "on_demand", False)]
        goals = []
        for name in chosen:
            if name not in self.descriptions:
                error = unknown_name("quantity", name, self.descriptions)
                raise UnknownNameError(f"{error}{_NO_THRESHOLD * (name == 'threshold')}")
            description = self.descriptions[name]
            optional = names is None and description is DEFAULT_THRESHOLD
            goals.append(
                Goal(name, description, self.settings.rtol, self.settings.atol_of(name), optional=optional)
            )
        return goals

    @staticmethod
    def is_read(goal: Goal) -> bool:
        """Whether it is read off this job's grids, and takes no solve of its own."""
        return isinstance(goal.description, kinds.Reading)

    def bound(self, goals: list[Goal]) -> tuple[Stage, list[Goal]]:
        """The stage with any second streams that the goals read, and the goals with their functionals."""
        goals = [goal.bound(self.stage, self.descriptions) for goal in goals]
        streams = [f.expected for goal in goals for f in goal.functionals() if isinstance(f, ExpectedAt)]
        return Stage(self.problem, self.numbers, streams=streams) if streams else self.stage, goals

    def refine(self, goals: list[Goal]) -> Outcome:
        """Meet the goals, and the tolerance on the value at the points, if that can be done."""
        (stage, goals), settings = self.bound(goals), self.settings
        value = ValueAt(stage.today | dict(settings.points), stage.choices.start)
        if settings.points:
            name = "the value at one of the points"
            goals.append(Goal(name, None, settings.rtol, settings.atol_of("value"), functional=value))
        plan = first_plan(
            stage, [functional for goal in goals for functional in goal.functionals()], settings
        )
        return best_outcome(
            stage, plan, lambda plan: Loop(stage, self.numbers, goals, settings, self.separately).run(plan)
        )

    def estimate(self, goal: Goal, *, lenient: bool = False) -> Estimate:
        """One quantity. With `lenient`, the best that can be had is returned even if it misses."""
        if isinstance(goal.description, kinds.Upstream | kinds.Solved | kinds.Inversion):
            return self._by_itself(goal.description, goal.rtol, goal.atol)
        if not isinstance(goal.description, kinds.Quantity):
            return Estimate(goal.description)
        outcome = self.refine([goal])
        found = next(iter(outcome.budgets.values()))
        if outcome.failure and not (lenient and math.isfinite(found.error)):
            raise ConvergenceError(outcome.failure)
        return existing(goal, found, goal.rtol)

    def _part(self, problem: Problem, rtol: float, **changes: Any) -> "Job":
        whole = dict[str, Any](
            atol=0.0, points={}, grid={}, steps=None, binding=True, over=None, coverage=None, **changes
        )
        return Job(
            problem, replace(self.settings, rtol=max(rtol, tuning.LEAST_RTOL), **whole), self._depth + 1
        )

    def _upstream_number(self, problem: Problem, quantity: str, share: float) -> tuple[float, float]:
        job = self._part(problem, share * self.settings.rtol)
        found = job.estimate(job.goals([quantity])[0], lenient=True)
        return found.value, found.error

    def separately(self, goal: Goal, factor: float) -> ErrorBudget:
        found = self.estimate(replace(goal, rtol=factor * goal.rtol))
        return ErrorBudget(found.value, separate=found.error)

    def _by_itself(
        self, description: kinds.Upstream | kinds.Solved | kinds.Inversion, rtol: float, atol: float
    ) -> Estimate:
        if isinstance(description, kinds.Inversion):
            return find_parameter(self.problem, description, rtol, atol, self._sided)
        problem = (
            description.problem
            if isinstance(description, kinds.Solved)
            else self.stage.stage(description.stage).problem
        )
        job = self._part(problem, rtol)
        return job.estimate(replace(job.goals([description.quantity])[0], atol=atol))

    def _sided(self, problem: Problem, quantity: kinds.Quantity | str, pivot: float, atol: float) -> Estimate:
        limits = replace(self.settings.limits, work=tuning.SHARE.search_work * self.settings.limits.work)
        job = self._part(problem, self.settings.rtol, limits=limits)
        goal = (
            job.goals([quantity])[0]
            if isinstance(quantity, str)
            else Goal("the quantity", quantity, job.settings.rtol)
        )
        if math.isfinite(atol):
            goal = replace(goal, rtol=tuning.LEAST_RTOL, atol=atol)
        (found,) = job.refine([replace(goal, pivot=pivot)]).budgets.values()
        return existing(goal, found, goal.rtol)


def existing(goal: Goal, found: ErrorBudget, rtol: float | None) -> Estimate:
    """What was found, with its bar, unless the quantity does not exist."""
    if not math.isnan(found.value):
        return Estimate(found.value, found.error)
    if isinstance(goal.description, kinds.Threshold):
        raise unknown_threshold(goal.name)
    raise InputError(
        f"{goal.name} does not exist at these parameters: the action it describes is never taken."
    )


def unknown_threshold(name: str) -> InputError:
    return UnknownNameError(
        f"There is no single {name}: the region is a band, or has several pieces. "
        "Use solution.intervals(state)."
    )
