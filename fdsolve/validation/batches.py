"""Getting many quantities from few solves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle

from fdsolve.adapt.settings import Limits
from fdsolve.driver.solution import Solution
from fdsolve.driver.solve import solve_for_tool as solve
from fdsolve.errors import ConvergenceError, InputError
from fdsolve.model.problem import Problem, parameters_of
from fdsolve.model.quantities import Solved
from fdsolve.results.estimate import Estimate

Starts = Mapping[type, Sequence[str]]  # by model, the parameters that only say where a state starts
RUNGS = 3
_RTOLS = {1: (1e-4, 1e-5, 1e-6), 2: (1e-3, 3e-4, 1e-4), 3: (3e-3, 1e-3, 4e-4)}  # by dimension and rung
SIDE_WORK = 5e8  # the most that is spent on a solve which only adds to a result


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `solve`. Without an `rtol` it falls with the `rung`, from one that is cheap."""

    rtol: float | None = None
    atol: float | Mapping[str, float] | None = None
    method: Any = "auto"
    limits: Limits | None = None
    threads: int | None = None
    rung: int = 0

    def rtol_for(self, problem: Problem) -> float:
        if self.rtol is not None:
            return self.rtol
        return _RTOLS[len(problem.operator().states)][self.rung]

    def atol_for(self, quantity: str) -> float:
        return self.atol.get(quantity, 0.0) if isinstance(self.atol, Mapping) else self.atol or 0.0

    def sparing(self) -> "Options":
        return replace(self, limits=self.limits or Limits(work=SIDE_WORK))

    def solve(self, problem: Problem, quantities: Sequence[str] | None, points: Any = None) -> Solution:
        return solve(
            problem,
            rtol=self.rtol_for(problem),
            atol={name: self.atol_for(name) for name in quantities or ()}
            if isinstance(self.atol, Mapping)
            else self.atol,
            method=self.method,
            quantities=quantities,
            points=points,
            limits=self.limits,
            threads=self.threads,
        )

    def best_effort(self, problem: Problem, quantities: Sequence[str] | None, points: Any = None) -> Solution:
        """A solution with honest errors, whether or not they meet the tolerance."""
        try:
            return self.sparing().solve(problem, quantities, points)
        except ConvergenceError as error:
            if error.solution is None:
                raise
            return error.solution


@dataclass(frozen=True)
class Answer:
    """The best `estimate` to be had, and the `failure` if it is missing or not good enough."""

    estimate: Estimate | None = None
    failure: str = ""
    bad_input: bool = False

    @property
    def error(self) -> float:
        return math.inf if self.estimate is None else self.estimate.error


def failed(error: Exception) -> Answer:
    ours = isinstance(error, InputError | ConvergenceError)
    text = str(error) if ours else f"{type(error).__name__}: {error}"
    return Answer(None, text, isinstance(error, InputError))


@dataclass
class Batch:
    """Requests, by their position in a list, that one solve answers.

    They are quantities of one problem or, with `states`, values of problems that differ in those alone.
    """

    requests: dict[int, Solved] = field(default_factory=dict)
    states: Sequence[str] = ()

    @property
    def problem(self) -> Problem:
        return list(self.requests.values())[len(self.requests) // 2].problem

    def answers(self, options: Options) -> dict[int, Answer]:
        """A shared solve is not driven to the limits for the sake of its hardest point."""
        try:
            return self._read(self._solve(options.sparing() if self.states else options))
        except Exception as error:  # a model is a user's code, and its failure is a result
            if best := getattr(error, "solution", None):
                return self._salvaged(best, str(error), options)
            if len(self.requests) == 1:
                return dict.fromkeys(self.requests, failed(error))
        apart = [Batch({index: request}) for index, request in self.requests.items()]
        return {index: answer for batch in apart for index, answer in batch.answers(options).items()}

    def _points(self) -> dict[str, list[float]]:
        return {name: [getattr(r.problem, name) for r in self.requests.values()] for name in self.states}

    def _solve(self, options: Options) -> Solution:
        names = list(dict.fromkeys(request.quantity for request in self.requests.values()))
        return options.solve(self.problem, names, self._points() or None)

    def _read(self, solution: Solution) -> dict[int, Answer]:
        if not self.states:
            found = dict(solution.quantities)
            return {index: Answer(found.get(request.quantity)) for index, request in self.requests.items()}
        values = solution.at(mode=None, **self._points())
        return {
            index: Answer(Estimate(value, error))
            for index, value, error in zip(self.requests, values.value, values.error, strict=True)
        }

    def _salvaged(self, best: Solution, failure: str, options: Options) -> dict[int, Answer]:
        """One number that misses the tolerance does not spoil the others."""
        answers, rtol = self._read(best), options.rtol_for(self.problem)
        for index, answer in answers.items():
            found, atol = answer.estimate, options.atol_for(self.requests[index].quantity)
            if found is None or math.isinf(found.error) or found.error > atol + rtol * abs(found.value):
                answers[index] = replace(answer, failure=failure)
        return answers


def batched(requests: Sequence[Solved], starts: Starts) -> list[Batch]:
    """The solves that answer all the requests, those with most states first."""
    by_problem: dict[object, Batch] = {}
    for index, request in enumerate(requests):
        by_problem.setdefault(_identity(request.problem), Batch()).requests[index] = request
    batches: dict[object, Batch] = {}
    for key, batch in by_problem.items():
        states = starts.get(type(batch.problem), ())
        if states and all(request.quantity == "value" for request in batch.requests.values()):
            shared = batches.setdefault((_identity(batch.problem, states), "points"), Batch(states=states))
            shared.requests.update(batch.requests)
        else:
            batches[key] = batch
    return sorted(batches.values(), key=lambda batch: -len(batch.problem.operator().states))


def _identity(problem: Problem, apart_from: Sequence[str] = ()) -> object:
    """Equal only for problems that are the same. Parameters may be lists, so they cannot be hashed."""
    attributes = parameters_of(problem) | vars(problem)
    try:
        return type(problem), cloudpickle.dumps(
            [item for item in attributes.items() if item[0] not in apart_from]
        )
    except Exception:  # anything that cannot be compared is solved on its own
        return problem.operator  # a bound method, which is equal only for this very object
