"""A problem with its settings: the source of every quantity, whether asked for now or later."""

import math
from collections.abc import Generator, Iterable
from dataclasses import replace
from typing import Any

from fdsolve.driver.frames import Freedom, best_outcome
from fdsolve.driver.goals import DEFAULT_THRESHOLD, Goal, described
from fdsolve.driver.inversion import find_parameter
from fdsolve.driver.judge import Outcome
from fdsolve.driver.numbers import Numbers
from fdsolve.driver.refine import Refiner
from fdsolve.driver.settings import Settings, checked_settings
from fdsolve.errors import ConvergenceError, InputError, UnknownNameError, unknown_name
from fdsolve.model import quantities as kinds
from fdsolve.model.problem import Problem
from fdsolve.model.stage import Stage, checked_operator
from fdsolve.results.estimate import Estimate

_DEEPEST_PART = 24


class Job:
    """`arguments` are those of `solve`. A job for a part of another problem inherits `settings` instead."""

    def __init__(
        self, problem: Problem, settings: Settings | None = None, depth: int = 0, **arguments: Any
    ) -> None:
        if depth > _DEEPEST_PART:
            raise InputError(
                f"The quantities of {type(problem).__name__} depend on themselves: break the cycle."
            )
        self.problem, self._depth = problem, depth
        self.settings = settings or checked_settings(checked_operator(problem), **arguments)
        self._numbers = Numbers(self._upstream_number)
        self.stage = Stage(problem, self._numbers)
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
                hint = ' For the exercise region, use solution.intervals("state").' * (name == "threshold")
                raise UnknownNameError(f"{error}{hint}")
            description = self.descriptions[name]
            optional = names is None and description is DEFAULT_THRESHOLD
            goals.append(
                Goal(name, description, self.settings.rtol, self.settings.atol_of(name), optional=optional)
            )
        return goals

    def refine(self, goals: list[Goal]) -> Outcome:
        """Meet the goals if that can be done."""

        def attempt(freedom: Freedom) -> Generator[float, None, Outcome]:
            refiner = Refiner(self.stage, self._numbers, goals, self.settings, self.apart, freedom)
            return (yield from refiner.solve())

        return best_outcome(self.stage, self.settings, attempt)

    def estimate(self, goal: Goal, *, lenient: bool = False) -> Estimate:
        """One quantity. With `lenient`, the best that can be had is returned even if it misses."""
        if isinstance(goal.description, kinds.Upstream | kinds.Solved | kinds.Inversion):
            return self.apart(goal.description, goal.rtol, goal.atol)
        if not isinstance(goal.description, kinds.Quantity):
            return Estimate(goal.description)
        outcome = self.refine([goal])
        if outcome.failure and not (lenient and math.isfinite(outcome.budgets[0].error)):
            raise ConvergenceError(outcome.failure)
        return existing(goal, outcome.budgets[0].estimate(goal.rtol))

    def _part(self, problem: Problem, rtol: float) -> "Job":
        settings = replace(
            self.settings, rtol=max(rtol, 1e-11), atol=0.0, points={}, grid={}, steps=None, binding=True
        )
        return Job(problem, settings, self._depth + 1)

    def _upstream_number(self, problem: Problem, quantity: str, share: float) -> Estimate:
        job = self._part(problem, share * self.settings.rtol)
        return job.estimate(job.goals([quantity])[0], lenient=True)

    def apart(self, description: kinds.Quantity, rtol: float, atol: float) -> Estimate:
        if isinstance(description, kinds.Inversion):
            return find_parameter(self.problem, description, rtol, atol, self._sided)
        assert isinstance(description, kinds.Upstream | kinds.Solved)
        solved = isinstance(description, kinds.Solved)
        job = self._part(description.problem if solved else self.stage.stage(description.stage).problem, rtol)  # type: ignore[union-attr]
        return job.estimate(replace(job.goals([description.quantity])[0], atol=atol))

    def _sided(self, problem: Problem, quantity: kinds.Quantity | str, pivot: float, atol: float) -> Estimate:
        job = self._part(problem, self.settings.rtol)
        job.settings = replace(
            job.settings, limits=replace(job.settings.limits, work=0.05 * job.settings.limits.work)
        )
        goal = (
            job.goals([quantity])[0]
            if isinstance(quantity, str)
            else Goal("the quantity", quantity, job.settings.rtol)
        )
        if math.isfinite(atol):
            goal = replace(goal, rtol=1e-10, atol=atol)
        outcome = job.refine([replace(goal, pivot=pivot)])
        return existing(goal, outcome.budgets[0].estimate(goal.rtol))


def existing(goal: Goal, estimate: Estimate) -> Estimate:
    """`estimate`, unless the quantity does not exist."""
    if not math.isnan(estimate.value):
        return estimate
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
