"""The values of a problem whose dates recur for ever: the fixed point of a march through one period."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.stencil import Generator
from fdsolve.solvers.anderson import fixed_point
from fdsolve.solvers.cycles import Values
from fdsolve.solvers.dates import choices_of
from fdsolve.solvers.modes import CoupledModes, coupled
from fdsolve.solvers.obstacle import solve_system
from fdsolve.solvers.packed import ABSENT
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.stepping import StepState
from fdsolve.solvers.system import System
from fdsolve.tuning import PERIODIC

March = Callable[[CoupledModes], float]  # from just after the horizon, back through one period


def periodic_values(
    problem: DiscreteProblem, settings: SolverSettings, start: Values, march: March
) -> tuple[Values, float]:
    """The values just after the horizon, and their iteration error.

    Marching alone gains only a period's discount each time. So each change is carried on for ever by one
    stationary solve, which is Newton's step for a period taken as a single implicit step.
    """
    names, shape = list(start), (len(start), problem.grid.size)
    inner = settings.tighter(PERIODIC.march_share * min(problem.repeats, 1.0))
    latest, scale = np.concatenate([*start.values()]), 0.0

    def improved(guess: Array) -> Array:
        nonlocal latest, scale
        rows = dict(zip(names, guess.reshape(shape), strict=True))
        modes = coupled(problem, inner, {mode: StepState(values, values) for mode, values in rows.items()})
        march(modes)
        marched, scale = {mode: modes.states[mode].values for mode in names}, modes.scale()
        for mode in names:
            modes.states[mode] = replace(modes.states[mode], values=rows[mode])
        decided = choices_of(modes, problem.horizon).values()
        parts = []
        for mode in names:
            acting = (decided[mode] != rows[mode]) | _in_contact(problem, mode, marched)
            parts.append(marched[mode] + _carried_on(modes, mode, marched[mode] - rows[mode], acting))
        return (latest := np.concatenate(parts))

    tolerance = max(settings.tolerance, tuning.ROUNDING / min(problem.repeats, 1.0))
    change = fixed_point(improved, latest, lambda: tuning.FLOOR_SHARE * scale + tuning.TINY, tolerance)
    return dict(zip(names, latest.reshape(shape), strict=True)), PERIODIC.safety * change


def _in_contact(problem: DiscreteProblem, mode: str, values: Values) -> Any:
    contact: Any = np.False_
    for constraint in problem.modes[mode].terms.constraints:
        obstacle = constraint.obstacle([0.0], values[constraint.reads or mode][None])[0]
        contact = contact | (np.abs(values[mode] - obstacle) <= tuning.LINEAR_RTOL * np.abs(obstacle))
    return contact


def _carried_on(modes: CoupledModes, mode: str, change: Array, acting: Array) -> Array:
    """What a `change` adds in all later periods, if it is lost on each date where one is `acting`."""
    period, size = modes.problem.repeats, modes.problem.size_of(change)
    own = modes.problem.modes[mode].operator.at(0.0, modes.states[mode].control)
    rate = own.coefficients.rate + acting.reshape(modes.shape) / period
    generator = Generator(
        own.grid, replace(own.coefficients, rate=rate), own.edges, own.given, jumps=own.jumps
    )
    source = np.where(acting | modes.fixed(mode, 0.0), 0.0, change / period)
    settings = modes.settings()._replace(
        method="auto", tolerance=PERIODIC.step_tolerance, floor=size + tuning.TINY
    )
    return solve_system(
        System(generator, 0.0, source, ABSENT, ABSENT), np.zeros(len(change)), settings
    ).values
