"""Choosing among frames by trial, where the declaration does not settle which is best."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from fdsolve.discretise.dynamics import Dynamics
from fdsolve.driver.judge import Outcome
from fdsolve.driver.settings import Settings
from fdsolve.errors import ConvergenceError
from fdsolve.model.stage import Stage

WEARY_WORK = 5e7
_PECLET = 4.0  # drift over diffusion, per unit of a logarithm, from which a shear may do harm


class Freedom(NamedTuple):
    """Whether the grid may move with a drift that dominates, and be sheared to decorrelate shocks."""

    moves: bool = False
    shears: bool = True


def best_outcome(
    stage: Stage, settings: Settings, attempt: Callable[[Freedom, Settings], Outcome]
) -> Outcome:
    """Try each frame briefly until one meets the goals. Failing that, go on with the most promising."""
    first, *others = _candidates(stage)
    if not others or settings.grid:
        return attempt(Freedom() if settings.grid else first, settings)
    brief = replace(settings, limits=replace(settings.limits, work=min(settings.limits.work, WEARY_WORK)))
    tried: dict[Freedom, Outcome] = {}
    for freedom in (first, *others):
        try:
            tried[freedom] = outcome = attempt(freedom, brief)
        except ConvergenceError:
            continue
        if not outcome.failure:
            return outcome
    last = attempt(min(tried, key=lambda freedom: tried[freedom].worst, default=others[-1]), settings)
    return min([last, *tried.values()], key=lambda outcome: outcome.worst)


def _candidates(stage: Stage) -> list[Freedom]:
    """A moving frame is exact for transport, but blurs a layer that an obstacle holds in place.

    A shear removes cross terms, but where drift dominates it can turn linear data into steep powers.
    """
    constants = [pair for process in stage.processes if (pair := process._constants)]
    modes = stage.choices.modes.values()
    if stage.perpetual:
        if len(constants) < 2 or not (dynamics := Dynamics(stage)).frame.sheared:
            return [Freedom()]
        drifts = any(abs(b) > _PECLET * a for a, b in zip(dynamics.diffusion, dynamics.drift, strict=True))
        return [Freedom(), Freedom(shears=False)] if drifts else [Freedom()]
    if stage.upstream or not constants or any(mode.switches or mode.impulses for mode in modes):
        return [Freedom()]
    if (
        len(stage.names) == 1
        and (abs(constants[0][0]) + constants[0][1] ** 2) * math.sqrt(stage.horizon) < constants[0][1]
    ):
        return [Freedom()]  # plainly ruled by its noise
    if not any(Dynamics(stage, may_move=True).frame.velocity):
        return [Freedom()]
    return (
        [Freedom(), Freedom(moves=True)]
        if any(mode.has_obstacle for mode in modes)
        else [Freedom(moves=True)]
    )
