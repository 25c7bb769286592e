"""Choosing among frames by trial, where the declaration does not settle which is best."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from fdsolve.driver.judge import Outcome
from fdsolve.driver.settings import Settings
from fdsolve.errors import ConvergenceError
from fdsolve.mesh.dynamics import Dynamics
from fdsolve.model.stage import Stage

_PROMISING = 20.0  # times the tolerance; a frame that is this close is not left for an untried one
_PECLET = 4.0  # drift over diffusion, per unit of a logarithm, from which a shear may do harm


class Freedom(NamedTuple):
    """Whether the grid may move with a drift that dominates, and be sheared to decorrelate shocks."""

    moves: bool = False
    shears: bool = True


def best_outcome(
    stage: Stage, settings: Settings, attempt: Callable[[Freedom], Generator[float, None, Outcome]]
) -> Outcome:
    """Try each frame until one meets the goals, always going on with the most promising.

    An `attempt` pauses before each costly grid, and yields its ratio of error to tolerance so far.
    """
    waiting = dict.fromkeys([Freedom()] if settings.grid else _candidates(stage), _PROMISING)
    attempts = {freedom: attempt(freedom) for freedom in waiting}
    failed: list[Outcome] = []
    while waiting:
        freedom = min(waiting, key=waiting.__getitem__)
        try:
            waiting[freedom] = next(attempts[freedom])
            continue
        except StopIteration as ended:
            if not ended.value.failure:
                return ended.value
            failed.append(ended.value)
        except ConvergenceError:
            if len(waiting) == 1 and not failed:
                raise
        del waiting[freedom]
        best = min((outcome.worst for outcome in failed), default=math.inf)
        waiting = {other: worst for other, worst in waiting.items() if worst <= max(10 * best, _PROMISING)}
    return min(failed, key=lambda outcome: outcome.worst)


def _candidates(stage: Stage) -> list[Freedom]:
    """A moving frame is exact for transport, but blurs a layer that an obstacle holds in place.

    A shear removes cross terms, but where drift dominates it can turn linear data into steep powers.
    """
    constants = [pair for process in stage.processes if (pair := process._constants)]
    if stage.perpetual:
        if len(constants) < 2 or not (dynamics := Dynamics(stage)).frame.sheared:
            return [Freedom()]
        drifts = any(abs(b) > _PECLET * a for a, b in zip(dynamics.diffusion, dynamics.drift, strict=True))
        mild = np.abs(stage.correlation - np.eye(len(stage.names))).max() < 0.55
        return [Freedom(), Freedom(shears=False)] if drifts and mild else [Freedom()]
    if (
        stage.upstream
        or not constants
        or any(d._moves or (d._chosen and d._target) for d in stage.choices.decisions)
    ):
        return [Freedom()]
    if (
        len(stage.names) == 1
        and (abs(constants[0][0]) + constants[0][1] ** 2) * math.sqrt(stage.horizon) < constants[0][1]
    ):
        return [Freedom()]  # plainly ruled by its noise
    if not any((dynamics := Dynamics(stage, may_move=True)).frame.velocity):
        return [Freedom()]
    if not stage.choices.has_obstacle:
        return [Freedom(moves=True)]
    return [Freedom(), Freedom(moves=True)][:: 1 if any(dynamics.diffusion) else -1]
