"""What a wrong threshold costs, and how a wrong formula for a value breaks the equation."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fdsolve.driver.job import Job
from fdsolve.model.quantities import Solved, Threshold
from fdsolve.results.estimate import Estimate
from fdsolve.validation.batches import Options
from fdsolve.validation.check import Check, rests_on_formula
from fdsolve.validation.explain import explain, job_for
from fdsolve.validation.following import switch_at
from fdsolve.validation.judge import Claim
from fdsolve.validation.paper import Cause
from fdsolve.validation.verdict import is_bound

NO_RULE = "a printed level does not say when to act at other states and times."


class Loss(NamedTuple):
    """The `share` of today's value that a rule gives up, or the `reason` why that is not known.

    It is `moot` if both the rule and the best policy act today. A rule for a switch is followed `once`.
    """

    share: Estimate | None = None
    reason: str = ""
    moot: bool = False
    once: bool = False


def is_of_kind(row: Claim, kind: type) -> bool:
    """Whether the row's quantity is described by this class, such as Threshold."""
    if not isinstance(row.target, Solved):
        return False
    return isinstance(job_for(row.target.problem, Options()).descriptions.get(row.target.quantity), kind)


def as_formula(row: Claim, cause: Cause | None) -> Claim | None:
    """A wrong row as a formula that can be followed. With one state and no horizon, a print is one."""
    check, problem = row.check, row.parts[0].problem
    if rests_on_formula(check):
        return replace(row, check=replace(check, printed=None, verdict="formula_differs"))
    if is_bound(check.printed):
        return None
    if cause and check.quantity in cause.formula:
        rule = partial(cause.formula[check.quantity], problem)
    elif len(problem.operator().states) == 1 and math.isinf(problem.horizon):
        rule = partial(_level, check.claim)
    else:
        return None
    return Claim(
        replace(check, printed=None, published=check.claim, verdict="formula_differs"), row.target, rule
    )


def _level(level: float | None, x: object) -> float | None:
    return level


def faults_of(row: Claim, options: Options) -> list[str]:
    return [fault for found in explain([row], options)[0].values() for fault in found._faults()]


def loss_of(row: Claim, options: Options) -> Loss:
    notes = [] if row.check.value_lost or row.check.at else explain([row], options)[1]
    if (share := row.check.value_lost) is None:
        return Loss(reason="".join(notes[-1:]).partition(": ")[2])
    job = job_for(row.parts[0].problem, options)
    threshold = job.descriptions[row.check.quantity]
    assert isinstance(threshold, Threshold)
    once = switch_at(job.stage, threshold) is not None
    moot = not once and share.value <= share.error and _both_act_today(row.check, job, threshold, options)
    return Loss(share, moot=moot, once=once)


def _both_act_today(check: Check, job: Job, threshold: Threshold, options: Options) -> bool:
    """The best policy does, and today's state is on the same side of both thresholds."""
    assert check.pde and check.claim is not None
    state = job.stage.names[job.stage.axis(threshold.state)]
    today = job.stage.today[state]
    if check.at or (today > check.claim) != (today > check.pde.value):
        return False
    intervals = options.best_effort(job.problem, ["value"]).intervals(state, mode=threshold.mode)
    return any(lower.value < today < upper.value for lower, upper in intervals)
