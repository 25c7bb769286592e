"""`solve` and `invert`."""

from collections.abc import Mapping, Sequence
from typing import Any

from fdsolve.adapt.goals import Goal
from fdsolve.adapt.settings import Limits
from fdsolve.driver.job import Job
from fdsolve.driver.keeper import Keeper, Source
from fdsolve.driver.live import Live
from fdsolve.driver.replica import copied
from fdsolve.driver.solution import Solution
from fdsolve.errors import ConvergenceError, unknown_name
from fdsolve.model.parameters import FINITE, NOT_NEGATIVE
from fdsolve.model.problem import Problem
from fdsolve.model.quantities import Inversion
from fdsolve.model.traps import traps, warn_of
from fdsolve.results.estimate import Estimate
from fdsolve.solvers.settings import Method


def solve(
    problem: Problem,
    *,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    method: Method = "auto",
    quantities: Sequence[str] | None = None,
    points: Mapping[str, Any] | None = None,
    grid: int | Mapping[str, Any] | None = None,
    steps: int | None = None,
    limits: Limits | None = None,
    threads: int | None = None,
    over: Mapping[str, tuple[float, float]] | None = None,
) -> Solution:
    """Solve a problem to a tolerance, choosing the domain, the grid and the time steps.

    The error of each of `quantities` (by default the model's short list), and of the value at
    `points`, is brought within atol + rtol·|value|. `rtol` defaults to 1e-4 in 1D and 1e-3 above;
    `atol` is a number, or a mapping by name. `points` maps states to levels; those left out stay at
    today's.

    `over` maps states to (lower, upper). The tolerance then binds the value and every free boundary
    throughout that window, and up to 95% of the horizon. States left out get the range of a picture.

    `grid` fixes the grid by hand: a count of nodes (rounded up to 4k + 1), or a mapping from each
    state to a count or to its levels. `steps` then sets the number of time steps, roughly. Errors are
    still estimated, and the tolerance binds only if `rtol` is given.

    `threads` caps the threads that a large 2D or 3D solve uses; the answer does not depend on it.

    Raises `InputError` for a bad problem or argument, and `ConvergenceError`, which holds the best
    solution, if the tolerance cannot be met within `limits`. Gives a `ModelWarning` for a declaration
    that is legal, but probably not what was meant.
    """
    job = Job(
        problem,
        rtol=rtol,
        atol=atol,
        method=method,
        points=points,
        grid=grid,
        steps=steps,
        limits=limits,
        threads=threads,
        over=over,
    )
    warn_of(traps(job.stage))
    return solution_of(job, quantities, watch=True)


def solve_for_tool(
    problem: Problem, *, quantities: Sequence[str] | None = None, **arguments: Any
) -> Solution:
    """`solve` for a tool that gives the warnings itself, and is done with the solution before it returns."""
    return solution_of(Job(problem, **arguments), quantities, watch=False)


def solution_of(job: Job, quantities: Sequence[str] | None, *, watch: bool) -> Solution:
    """With `watch`, the solution stays fixed if the model is changed later."""
    atol = job.settings.atol
    for name in atol if isinstance(atol, Mapping) else ():
        if name not in job.descriptions:
            raise unknown_name("quantity in atol", name, job.descriptions)
    names = [quantities] if isinstance(quantities, str) else None if quantities is None else list(quantities)
    goals = job.goals(names)
    if job.settings.over is not None and not job.settings.coverage:
        from fdsolve.driver.coverage import covering  # it imports parts of SciPy that other solves do without

        job.settings = covering(job, goals)
    outcome = job.refine(goals)
    live = Live(job, outcome.ladder, outcome)
    record = live.record()
    record.remember(outcome.crossings)
    if watch:
        record.params = copied(record.params)
    solution = Solution(record, Source(Keeper(live, names, watch=watch)))
    if outcome.failure:
        raise ConvergenceError(outcome.failure, solution)
    return solution


def invert(
    problem: Problem,
    parameter: str,
    quantity: str,
    target: float,
    *,
    between: tuple[float, float] | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    method: Method = "auto",
    limits: Limits | None = None,
) -> Estimate:
    """The value of `parameter` at which the named `quantity` reaches `target`, or jumps across it.

    The search starts at the problem's own value, and stays within `between` if that is given.
    `rtol` and `atol` bind the parameter. `method` and `limits` are those of each solve.
    """
    FINITE.check("target", target)
    if atol is not None:
        NOT_NEGATIVE.check("atol", atol)
    job = Job(problem, rtol=rtol, atol=atol, method=method, limits=limits)
    job.goals([quantity])
    warn_of(traps(job.stage))
    inversion = Inversion(parameter, quantity, target, between=between)
    return job.estimate(Goal(parameter, inversion, job.settings.rtol, atol or 0.0))
