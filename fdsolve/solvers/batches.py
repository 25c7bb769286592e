"""Cutting a period into batches of steps that can be taken in one go."""

from collections.abc import Iterator

import numpy as np

from fdsolve import tuning
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.steps import Ending, Period, centred_steps, steps_between
from fdsolve.solvers.march import StepBatch


def batches(
    problem: DiscreteProblem, period: Period, *, ending: Ending, implicit: bool = False, longest: int = 0
) -> Iterator[StepBatch]:
    """From the later end of the period. None has more steps than `longest`, if that is given."""
    split = len(problem.grid.shape) > 1 and bool(problem.constraints) and not (problem.has_pushes or implicit)
    # An obstacle can move the values at once in the first step, which BDF2 would take for a trend.
    bounded = bool(problem.constraints) or problem.has_pushes
    leading = (implicit or problem.operator_is_solved_for) * (1 + bounded)
    if problem.carries:
        steps = centred_steps(
            period, (_may_be_kinked(problem, period.later), ending != "plain" and not period.earlier)
        )
    else:
        steps = steps_between(period, ending=ending, implicit=leading, split=split)
    # Data are read just inside each stretch, so that a jump at either end falls on the right side.
    read, moment = steps.times.copy(), tuning.MOMENT * problem.horizon
    if period.elapsed is not None:
        jumps = np.flatnonzero(steps.weights[:, 0] == 0)
        read[jumps], read[jumps + 1] = read[jumps] + moment, read[jumps] - moment
    read[0], read[-1] = period.later - moment, period.earlier and period.earlier + moment
    if steps.carried is not None:  # until the state is carried, its levels are those of the later time
        waiting = np.flatnonzero((steps.carried == 0) & (steps.weights[:, 0] > 0))
        read[waiting + 1] = read[waiting]
    times = read.tolist()
    length = min(_batch_length(problem, times[0]), longest or len(steps))
    for start in range(0, len(steps), length):
        piece = steps.piece(start, stop := min(start + length, len(steps)))
        if bounded or piece.times[0] > piece.times[-1]:  # only an obstacle acts in no time
            yield StepBatch(piece, times[start : stop + 1])


def _may_be_kinked(problem: DiscreteProblem, t: float) -> bool:
    """Whether the values take new kinks on that date. A jump in the flow gives none."""
    dated = any(problem.events_on(mode, t) or problem.choices_on(mode, t) for mode in problem.modes)
    return t == problem.horizon or dated or bool(problem.constraints)


def _batch_length(problem: DiscreteProblem, t: float) -> int:
    """The most steps that can share one operator, and whose rows of data and values are worth holding."""
    dimension = len(problem.grid.shape)
    if problem.carries or any(
        mode.terms.controls or mode.operator.varies(t) for mode in problem.modes.values()
    ):
        return 1
    length = max(1, tuning.BATCH_VALUES // problem.grid.size)
    if problem.jumping and dimension == 1:
        length = min(length, max(1, tuning.JUMPS.weights_per_call // problem.grid.size**2))
    if problem.sequence[1]:
        return min(length, tuning.CYCLIC_STEPS[dimension])
    if dimension == 1 or problem.needs_paths:
        return length
    (mode,) = problem.modes.values()
    varies = mode.flow.varies(t) or mode.edges_vary(t) or any(c.cash.varies(t) for c in problem.constraints)
    return length if varies else 2 * problem.steps + 2
