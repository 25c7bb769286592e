"""Systems with jumps, as an iteration on local ones that any method solves.

A sweep takes the value where jumps land as known, and so gains only one jump's discount. Before it, the
jumps are therefore replaced by a like diffusion, with the difference known. That gets the slow modes right.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.steps import Steps
from fdsolve.solvers.anderson import fixed_point
from fdsolve.solvers.kernels.jumps import march_with_jumps
from fdsolve.solvers.packed import packed
from fdsolve.solvers.settings import SolverError, SolverSettings
from fdsolve.solvers.system import System
from fdsolve.tuning import JUMPS

LocalSolver = Callable[[System, Array, SolverSettings, Any], tuple[Array, float, Any]]


def solve_with_jumps(
    system: System, guess: Array, settings: SolverSettings, solve: LocalSolver
) -> tuple[Array, float]:
    """The values and their iteration error."""
    generator, local = system.generator, system.generator.local
    stiffness = stiffness_of(generator, system.shift)
    stages = stages_of(generator, stiffness > JUMPS.stiff)
    values, error, learnt = guess, 0.0, dict[Generator, Any]()

    def floor() -> float:
        near = np.abs(values.reshape(generator.grid.shape)[settings.near]).max()
        return max(settings.floor, tuning.FLOOR_SHARE * float(near))

    def sweep(start: Array) -> Array:
        nonlocal values, error
        values = start
        for stage in stages:
            rhs = system.rhs + generator.landed(values)
            if stage is not local:
                packed(stage).add_to(packed(local).add_to(rhs, values), values, -1.0)
            inner = settings._replace(tolerance=JUMPS.inner_share * tolerance, floor=floor())
            found = solve(replace(system, generator=stage, rhs=rhs), values, inner, learnt.get(stage))
            values, error, learnt[stage] = found
        return values

    tolerance = _tolerance(generator, settings, bool(system.pushes))
    change = settle(stages, partial(fixed_point, sweep, guess, floor, tolerance), stiffness)
    return values, error + JUMPS.safety * change


def settle(stages: list[Any], iterate: Callable[[str, float], float], stiffness: float) -> float:
    """`iterate` on rounds of the `stages`, dropping the first for as long as that fails.

    A like diffusion may overshoot, or outgrow the discount though the jumps do not. A sweep cannot, so the
    others get only as much work as sweeps alone would take.
    """
    while len(stages) > 1:
        with contextlib.suppress(SolverError), np.errstate(all="ignore"):
            return iterate("", max(JUMPS.sweeps_alone * math.sqrt(stiffness), JUMPS.least_rounds))
        del stages[0]
    return iterate("the jumps did not settle; the value may be infinite", math.inf)


def march_on_line(
    generator: Generator,
    steps: Steps,
    data: tuple[Array, Array, Array],
    rows: tuple[Array, Array, Array],
    settings: SolverSettings,
) -> tuple[int, float]:
    """Update the `rows` of values, of those a step before and of the path, for as many steps as settle.

    Returns their number and their iteration error. The `data` are the flow and both obstacles.
    """
    lengths, (implicit, *_) = -np.diff(steps.times), steps.weights.T
    stiff = implicit * _fastest(generator) > JUMPS.stiff
    stages = stages_of(generator, bool(stiff.any()))
    trend = np.divide(lengths[1:], lengths[:-1], out=np.zeros(len(steps) - 1), where=lengths[:-1] > 0)
    trend = np.append(0.0, trend * (trend < tuning.STEP_RATIO))
    table = np.column_stack((steps.weights, trend, ~stiff * (len(stages) - 1)))
    near = settings.near[0].indices(generator.grid.size)[:2]
    limits = _tolerance(generator, settings), settings.floor, tuning.FLOOR_SHARE, JUMPS.most_rounds
    stencils = np.array([packed(stage).axes[2] for stage in (*stages, generator.local)])
    return march_with_jumps(stencils, generator.on_line, table, data, *rows, near, limits)


def _fastest(generator: Generator) -> float:
    return sum(float(rate.max()) for jumps in generator.jumps for rate in jumps.rates)


def stages_of(generator: Generator, stiff: bool) -> list[Generator]:
    """The local generators of one round."""
    return [*(generator.likes if stiff else ()), generator.sweep]


def stiffness_of(generator: Generator, shift: float) -> float:
    """The jumps in a step or in a discount's life, with which sweeps alone get slower."""
    return _fastest(generator) / max(shift + float(np.min(generator.coefficients.rate)), tuning.TINY)


def _tolerance(generator: Generator, settings: SolverSettings, pushes: bool = False) -> float:
    direct = (settings.method != "psor" or pushes) and len(generator.grid.shape) == 1
    return max(JUMPS.share[direct] * settings.tolerance, JUMPS.least_tolerance)
