"""`sensitivities`: the derivatives of quantities in the parameters."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from fdsolve import tuning
from fdsolve.adapt.estimator import ErrorBudget
from fdsolve.adapt.goals import Goal
from fdsolve.adapt.outcome import Outcome
from fdsolve.adapt.settings import Limits
from fdsolve.driver.job import Job, existing
from fdsolve.driver.settings import RTOL
from fdsolve.errors import ConvergenceError, InputError
from fdsolve.model.problem import Problem, model_name
from fdsolve.model.traps import traps, warn_of
from fdsolve.results.estimate import Estimate
from fdsolve.sensitivity.differences import by_differences
from fdsolve.sensitivity.line import Line, lines_of
from fdsolve.sensitivity.result import CHANGE, Sensitivities
from fdsolve.sensitivity.tangent import Tangents, is_kinked, is_read
from fdsolve.sensitivity.tolerance import Tolerance
from fdsolve.tuning import TANGENT


def sensitivities(
    problem: Problem,
    parameters: Sequence[str] | None = None,
    quantities: Sequence[str] | None = None,
    *,
    rtol: float = 1e-2,
    limits: Limits | None = None,
) -> Sensitivities:
    """The derivative of each of `quantities` in each of `parameters`, with an error bar.

    By default those are the model's short list, and every parameter that is a finite number but not a count.
    One at the end of its range gets a one-sided derivative. `rtol` binds each derivative, and `limits`
    are those of each solve.

    Raises `ConvergenceError`, which holds the best result, if the tolerance cannot be met.
    """
    RTOL.check("rtol", rtol)
    job = Job(problem, rtol=max(TANGENT.base * rtol, tuning.LEAST_RTOL), limits=limits)
    lines, goals = (
        lines_of(job, _names("parameters", parameters)),
        job.goals(_names("quantities", quantities)),
    )
    warn_of(traps(job.stage))
    outcome = job.refine(goals)
    if outcome.failure and outcome.worst * TANGENT.base > 1:
        raise ConvergenceError(outcome.failure)
    found = {
        goal: budget
        for goal, budget in outcome.budgets.items()
        if not (goal.optional and math.isnan(budget.value))
    }
    base = {goal.name: existing(goal, budget, rtol) for goal, budget in found.items()}
    sizes = {goal.name: _size(goal, budget, outcome) for goal, budget in found.items()}
    tolerance, read = Tolerance(rtol, sizes), [goal.name for goal in found if is_read(goal)]
    tangents = Tangents(job, read, outcome, tolerance) if read else None

    slopes: dict[str, dict[str, Estimate]] = {name: {} for name in base}
    misses = []
    for line in lines:
        budgets = tangents.slopes(line) if tangents and tangents.suit else {}
        in_vain = any(map(is_kinked, budgets.values()))
        for name in base:
            budget = budgets.get(name)
            # Above 1D, separate solves would need still finer grids.
            cut_short = budget and len(job.stage.names) > 1 and budget.grid > 0.5 * budget.error
            if budget is None or not (tolerance.is_met(name, line, budget) or in_vain or cut_short):
                other = by_differences(line, name, base[name], tolerance, budget)
                budget = other if budget is None or other.error < budget.error else budget
            slopes[name][line.name] = Estimate(budget.value, budget.error)
            if not tolerance.is_met(name, line, budget):
                misses.append(_miss(name, line, budget, tolerance))
    result = Sensitivities(
        problem=model_name(type(problem)),
        params={line.name: line.level for line in lines},
        base=base,
        _slopes=slopes,
        _ways={
            line.name: tuple(way for way in (1, -1) if line.job(way * CHANGE * abs(line.level)))
            for line in lines
        },
    )
    if misses:
        raise ConvergenceError(
            f"The tolerance is not met: {'; '.join(misses)}. Loosen rtol, raise the limits, or leave out a "
            "parameter at which the quantity has a kink or a jump.",
            result,
        )
    return result


def _names(argument: str, given: Any) -> list[str] | None:
    if given is None:
        return None
    names = [given] if isinstance(given, str) else list(given) if isinstance(given, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument} is {given!r}: give a list of one or more names, or leave it out.")
    return list(dict.fromkeys(names))


def _size(goal: Goal, found: ErrorBudget, outcome: Outcome) -> float:
    """That of a quantity, or the least to which a solve holds it."""
    held = goal.tolerance(found, outcome.ladder, tuning.NEGLIGIBLE_AT_MOST) / goal.rtol
    return held if math.isfinite(held) else 0.0


def _miss(name: str, line: Line, found: ErrorBudget, tolerance: Tolerance) -> str:
    return (
        f"the derivative of {name} in {line.name} is {found.value:.6g} with an error of {found.error:.2g}, "
        f"where {tolerance.allowed(name, line, found):.2g} is needed"
    )
