"""Cutting a period into batches of steps that can be taken in one go."""

import sys
from collections.abc import Iterator

import numpy as np

from fdsolve import tuning
from fdsolve.discrete.passage import Passage
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.steps import Ending, Period, Steps, centred_steps, steps_between
from fdsolve.solvers.stepping import StepBatch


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
    return in_batches(problem, steps, longest)


def in_batches(
    problem: DiscreteProblem, steps: Steps, longest: int = 0, passage: Passage | None = None
) -> Iterator[StepBatch]:
    """Any dates among the `steps` make the `passage`."""
    count, times = len(steps), _reading_times(steps, tuning.MOMENT * problem.horizon)
    whole = StepBatch(steps, times, _is_centred(problem, times[0]), passage)
    length = min(_batch_length(problem, times[0], whole.centred), longest or count)
    bounded = bool(problem.constraints) or problem.has_pushes
    for start in range(0, count, length):
        stop = min(start + length, count)
        if bounded or passage or steps.times[start] > steps.times[stop]:  # only those act in no time
            yield whole if stop - start == count else whole.piece(start, stop)


def _reading_times(steps: Steps, moment: float) -> list[float]:
    """Data are read just inside each stretch, so that a jump at either end falls on the right side."""
    read, jumps = steps.times.copy(), (steps.weights[:, 0] == 0).nonzero()[0]
    if len(jumps):
        read[jumps], read[jumps + 1] = read[jumps] + moment, read[jumps] - moment
    read[0], read[-1] = steps.times[0] - moment, steps.times[-1] and steps.times[-1] + moment
    if steps.carried is not None:  # until the state is carried, its levels are those of the later time
        waiting = np.flatnonzero((steps.carried == 0) & (steps.weights[:, 0] > 0))
        read[waiting + 1] = read[waiting]
    return read.tolist()


def _may_be_kinked(problem: DiscreteProblem, t: float) -> bool:
    """Whether the values take new kinks on that date. A jump in the flow gives none."""
    dated = any(problem.events_on(mode, t) or problem.choices_on(mode, t) for mode in problem.modes)
    return t == problem.horizon or dated or bool(problem.constraints)


def _changes(problem: DiscreteProblem, t: float) -> bool:
    """Whether an operator may differ from one step to the next."""
    return problem.has_controls or any(mode.operator.varies(t) for mode in problem.modes.values())


def _is_centred(problem: DiscreteProblem, t: float) -> bool:
    """Whether an operator changes and all can be stacked. Above 1D a control's solves outweigh the rest."""
    if problem.carries or not _changes(problem, t):
        return False
    line, modes = len(problem.grid.shape) == 1, problem.modes.values()
    if any(
        not mode.operator.stacks(t) or any(rule.level.varies(t) for rule in mode.terms.rules)
        for mode in modes
    ):
        return False
    if problem.has_controls:
        return line and not (problem.has_pushes or problem.lags)
    stencils = (mode.operator.at(t).stencil for mode in modes)
    return line or not any(stencil.links or stencil.slope_weights for stencil in stencils)


def _batch_length(problem: DiscreteProblem, t: float, centred: bool) -> int:
    """The most steps that share one operator or one stack, and whose rows of data are worth holding."""
    dimension = len(problem.grid.shape)
    if problem.carries or (not centred and _changes(problem, t)):
        return 1
    length = max(1, (_stacked_values(problem) if centred else tuning.BATCH_VALUES) // problem.grid.size)
    if problem.jumping and dimension == 1:
        length = min(length, max(1, tuning.JUMPS.weights_per_call // problem.grid.size**2))
    if problem.sequence[1]:
        return min(length, tuning.CYCLIC_STEPS[dimension])
    if dimension == 1 or centred or problem.needs_paths:
        return length
    (mode,) = problem.modes.values()
    varies = mode.flow.varies(t) or mode.edges_vary(t) or any(c.cash.varies(t) for c in problem.constraints)
    return length if varies else sys.maxsize


def _stacked_values(problem: DiscreteProblem) -> int:
    lists = [len(terms.controls.listed) for terms in problem.terms if terms.controls]
    if not lists:
        return int(tuning.STACKS.timed)
    return int(tuning.STACKS.listed // max(lists) if all(lists) else tuning.STACKS.searched)
