"""Projected multigrid for 2D and 3D systems, with line solves as the smoother."""

import math
from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid
from fdsolve.solvers.anderson import Anderson
from fdsolve.solvers.kernels.relax import relax_lines
from fdsolve.solvers.kernels.transfer import add_interpolated, restrict
from fdsolve.solvers.kernels.zebra import relax_colour
from fdsolve.solvers.packed import ABSENT, packed
from fdsolve.solvers.settings import SolverError, SolverSettings
from fdsolve.solvers.system import System, relative_change
from fdsolve.solvers.threads import in_parallel
from fdsolve.solvers.transfer import Mixing, interpolation, restriction

_MIXINGS: WeakKeyDictionary[Grid, tuple[Mixing, Mixing]] = WeakKeyDictionary()  # down and up again


def solve_by_multigrid(system: System, values: Array, settings: SolverSettings) -> float:
    """Solve in place, and return the error left.

    Where drift rules, sweeps alone do better than cycles: along an axis with no noise they can be a
    direct solve, and elsewhere they may converge when the coarse grids mislead.
    """
    start, limits = values.copy(), tuning.MULTIGRID

    def sweep() -> None:
        _smooth(system, values, settings, forwards=True)
        _smooth(system, values, settings, forwards=False)

    if not all(np.any(a) for a in system.generator.coefficients.diffusion):
        last, old = math.inf, start
        while True:
            sweep()
            if not (change := relative_change(values, old, settings.floor)) < limits.direct_rate * last:
                break
            if change < tuning.ROUNDING or (
                change <= limits.direct_rate**2 * settings.tolerance and last < math.inf
            ):
                return change
            last, old = change, values.copy()
    try:
        return _iterate(partial(_cycle, system, values, settings), system, values, settings)
    except SolverError:
        values[:] = start
        return _iterate(sweep, system, values, settings.tighter(limits.sweep_share)) / limits.sweep_share


def _iterate(step: Callable[[], None], system: System, values: Array, settings: SolverSettings) -> float:
    """Repeat `step` until the change, with the rate of convergence, shows an error within tolerance."""
    changes: list[float] = []
    anderson, old, floor, limits = None, np.empty(len(values)), settings.floor, tuning.MULTIGRID
    for count in range(limits.most_cycles):
        old[:] = values
        step()
        changes.append(change := relative_change(values, old, floor))
        if not math.isfinite(change):
            break
        if change < tuning.ROUNDING:
            return change
        rate = max(change / changes[-2], limits.best_rate) if count else 1.0
        if anderson:  # mixing hides the slow modes, but they set how much error a change stands for
            rate = limits.slow_rate
        if rate < 1 and (error := change * rate / (1 - rate)) <= settings.tolerance:
            return error
        if count >= 2 * limits.patience and min(changes[-limits.patience :]) > limits.progress * min(
            changes[: -limits.patience]
        ):
            break
        if anderson is None and count >= 3 and change > limits.best_rate * changes[-3]:
            anderson = Anderson(max(2, min(limits.memory, limits.stored_values // len(values))))
        if anderson:
            values[:] = anderson.next(values.copy(), values - old, 1 / (np.abs(values) + floor))
            system.clip(values)
    raise SolverError("multigrid stalled")


def _cycle(system: System, values: Array, settings: SolverSettings) -> None:
    """One V-cycle."""
    grid = system.generator.grid
    _smooth(system, values, settings, forwards=True)
    if grid.size <= tuning.MULTIGRID.coarsest or grid.coarser.size == grid.size:
        _smooth(system, values, settings, forwards=False)
        _smooth(system, values, settings, forwards=True)
    else:
        _correct(system, values, settings)
    _smooth(system, values, settings, forwards=False)


def _correct(system: System, values: Array, settings: SolverSettings) -> None:
    generator, coarse = system.generator, system.generator.coarser()
    if generator.grid not in _MIXINGS:
        _MIXINGS[generator.grid] = restriction(generator), interpolation(coarse.grid, generator.grid)
    (down, up), size, shares = _MIXINGS[generator.grid], coarse.grid.size, settings.shares(len(values))
    bounded = system.low, system.high, values
    rhs, low, high = np.empty(size), *(np.empty(size) if bound.size else ABSENT for bound in bounded[:2])
    residual = system.residual(values, shares)
    in_parallel(
        partial(restrict, packed(generator).dims, *down, residual, *bounded, (rhs, low, high)), shares
    )
    if coarse.given is not None:
        rhs.reshape(coarse.grid.shape)[np.broadcast_to(coarse.given >= 0, coarse.grid.shape)] = 0.0
    correction = np.zeros(size)
    _cycle(System(coarse, system.shift, rhs, low, high), correction, settings)
    in_parallel(partial(add_interpolated, packed(coarse).dims, *up, correction, *bounded), shares)


def _smooth(system: System, values: Array, settings: SolverSettings, forwards: bool) -> None:
    """Lines go in order where cross terms or a dominant drift call for it, and otherwise by colour."""
    stencil, data = packed(system.generator), (system.shift, system.rhs, system.low, system.high, values)
    for slot in stencil.slots:
        if settings.downstream or len(stencil.offsets):
            count = stencil.size // stencil.dims[slot]
            relax_lines(*stencil.operator, *data, slot, (0, count, 1) if forwards else (count - 1, -1, -1))
            continue
        for colour in (0, 1):
            task = partial(
                relax_colour, stencil.dims, stencil.axes, *data, slot, colour, 1 if forwards else -1
            )
            in_parallel(task, settings.shares(stencil.size))
