"""Choosing among frames by trial, where the declaration does not settle which is best."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from fdsolve.adapt.outcome import Outcome
from fdsolve.adapt.settings import Plan
from fdsolve.errors import ConvergenceError
from fdsolve.mesh.dynamics import Dynamics
from fdsolve.mesh.spec import FrameChoice
from fdsolve.model.stage import Stage
from fdsolve.tuning import FRAMES


def best_outcome(
    stage: Stage, plan: Plan, attempt: Callable[[Plan], Generator[float, None, Outcome]]
) -> Outcome:
    """Try the plan in each frame until one meets the goals, always going on with the most promising.

    An `attempt` pauses before each expensive grid, and yields its ratio of error to tolerance so far.
    """
    frames = [plan.mesh.frame] if plan.mesh.by_hand else _candidates(stage, plan.mesh.frame)
    plans = [
        plan if f == plan.mesh.frame else replace(plan, mesh=replace(plan.mesh, frame=f)) for f in frames
    ]
    attempts = map(attempt, plans)
    waiting, failed = dict.fromkeys(attempts, FRAMES.promising), list[Outcome]()
    while waiting:
        leader = min(waiting, key=waiting.__getitem__)
        try:
            waiting[leader] = next(leader)
            continue
        except StopIteration as ended:
            if not ended.value.failure:
                return ended.value
            failed.append(ended.value)
        except ConvergenceError:
            if len(waiting) == 1 and not failed:
                raise
        del waiting[leader]
        worth_trying = max(FRAMES.behind * min((o.worst for o in failed), default=math.inf), FRAMES.promising)
        waiting = {other: worst for other, worst in waiting.items() if worst <= worth_trying}
    return min(failed, key=lambda outcome: outcome.worst)


def _candidates(stage: Stage, usual: FrameChoice) -> list[FrameChoice]:
    """A moving frame is exact for transport, but smears a layer that an obstacle holds in place.

    A shear removes cross terms, but where drift dominates it can turn linear data into steep powers.
    """
    constants = [pair for process in stage.processes if (pair := process._constants)]
    if stage.perpetual:
        if len(constants) < 2 or not (dynamics := Dynamics(stage)).frame.sheared:
            return [usual]
        drifts = any(
            abs(b) > FRAMES.peclet * a for a, b in zip(dynamics.diffusion, dynamics.drift, strict=True)
        )
        mild = np.abs(stage.correlation - np.eye(len(stage.names))).max() < FRAMES.mild_correlation
        return [usual, usual._replace(shears=False)] if drifts and mild else [usual]
    if (
        stage.upstream
        or not constants
        or any(d._displaces or (d._chosen and d._target) for d in stage.choices.decisions)
    ):
        return [usual]
    (drift, sigma), moving = constants[0], usual._replace(moves=True)
    if (
        len(stage.names) == 1
        and not stage.jumps
        and (abs(drift) + sigma**2) * math.sqrt(stage.horizon) < sigma
    ):
        return [usual]  # plainly ruled by its noise
    if not any((dynamics := Dynamics(stage, FrameChoice(moves=True))).frame.velocity):
        return [usual]
    if not stage.choices.has_obstacle:
        return [moving]
    return [usual, moving] if any(dynamics.diffusion) else [moving, usual]
