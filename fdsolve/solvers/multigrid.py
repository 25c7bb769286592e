"""Projected multigrid for 2D and 3D systems, with line solves as the smoother."""

import math
from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid
from fdsolve.solvers.anderson import Anderson
from fdsolve.solvers.kernels.relax import relax_lines
from fdsolve.solvers.kernels.transfer import add_interpolated, restrict
from fdsolve.solvers.kernels.zebra import relax_colour
from fdsolve.solvers.options import Options, SolverError
from fdsolve.solvers.packed import ABSENT, packed
from fdsolve.solvers.system import System, relative_change
from fdsolve.solvers.threads import in_parallel
from fdsolve.solvers.transfer import Mixing, interpolation, restriction

_MOST_CYCLES = 120
_SLOW_RATE = 0.95
_COARSEST = 60  # nodes
_MIXINGS: WeakKeyDictionary[Grid, tuple[Mixing, Mixing]] = WeakKeyDictionary()  # down and up again


def solve_by_multigrid(system: System, values: Array, options: Options, tolerance: float) -> float:
    """Solve in place, and return the error left.

    Where drift rules, sweeps alone do better than cycles: along an axis with no noise they can be a
    direct solve, and elsewhere they may converge when the coarse grids mislead.
    """
    start = values.copy()

    def sweep() -> None:
        _smooth(system, values, options, forwards=True)
        _smooth(system, values, options, forwards=False)

    if not all(np.any(a) for a in system.generator.coefficients.diffusion):
        last, old = math.inf, start
        while True:
            sweep()
            if not (change := relative_change(values, old, options.floor)) < 0.1 * last:
                break
            if change < 1e-13 or (change <= 1e-2 * tolerance and last < math.inf):
                return change
            last, old = change, values.copy()
    try:
        return _iterate(partial(_cycle, system, values, options), system, values, options.floor, tolerance)
    except SolverError:
        values[:] = start
        return _iterate(sweep, system, values, options.floor, 0.03 * tolerance) / 0.03


def _iterate(
    step: Callable[[], None], system: System, values: Array, floor: float, tolerance: float
) -> float:
    """Repeat `step` until the change, with the rate of convergence, shows an error within `tolerance`."""
    changes: list[float] = []
    mixer, old = None, np.empty(len(values))
    for count in range(_MOST_CYCLES):
        old[:] = values
        step()
        changes.append(change := relative_change(values, old, floor))
        if not math.isfinite(change):
            break
        if change < 1e-13:
            return change
        rate = max(change / changes[-2], 0.2) if count else 1.0
        if mixer:  # mixing hides the slow modes, but they set how much error a change stands for
            rate = _SLOW_RATE
        if rate < 1 and (error := change * rate / (1 - rate)) <= tolerance:
            return error
        if count >= 20 and min(changes[-10:]) > 0.6 * min(changes[:-10]):
            break
        if mixer is None and count >= 3 and change > 0.2 * changes[-3]:
            mixer = Anderson(max(2, min(8, 4_000_000 // len(values))))
        if mixer:
            values[:] = mixer.next(values.copy(), values - old, 1 / (np.abs(values) + floor))
            system.clip(values)
    raise SolverError("multigrid stalled")


def _cycle(system: System, values: Array, options: Options) -> None:
    """One V-cycle."""
    grid = system.generator.grid
    _smooth(system, values, options, forwards=True)
    if grid.size <= _COARSEST or max(grid.shape) <= 5:
        _smooth(system, values, options, forwards=False)
        _smooth(system, values, options, forwards=True)
    else:
        _correct(system, values, options)
    _smooth(system, values, options, forwards=False)


def _correct(system: System, values: Array, options: Options) -> None:
    generator, coarse = system.generator, system.generator.coarser()
    if generator.grid not in _MIXINGS:
        _MIXINGS[generator.grid] = restriction(generator), interpolation(coarse.grid, generator.grid)
    (down, up), size, shares = _MIXINGS[generator.grid], coarse.grid.size, options.shares(len(values))
    bounded = system.low, system.high, values
    rhs, low, high = np.empty(size), *(np.empty(size) if bound.size else ABSENT for bound in bounded[:2])
    residual = system.residual(values, shares)
    in_parallel(
        partial(restrict, packed(generator).dims, *down, residual, *bounded, (rhs, low, high)), shares
    )
    if coarse.given is not None:
        rhs.reshape(coarse.grid.shape)[np.broadcast_to(coarse.given >= 0, coarse.grid.shape)] = 0.0
    correction = np.zeros(size)
    _cycle(System(coarse, system.shift, rhs, low, high), correction, options)
    in_parallel(partial(add_interpolated, packed(coarse).dims, *up, correction, *bounded), shares)


def _smooth(system: System, values: Array, options: Options, forwards: bool) -> None:
    """Lines go in order where cross terms or a dominant drift call for it, and otherwise by colour."""
    stencil, data = packed(system.generator), (system.shift, system.rhs, system.low, system.high, values)
    for slot in stencil.slots:
        if options.downstream or len(stencil.offsets):
            count = stencil.size // stencil.dims[slot]
            relax_lines(*stencil.operator, *data, slot, (0, count, 1) if forwards else (count - 1, -1, -1))
            continue
        for colour in (0, 1):
            task = partial(
                relax_colour, stencil.dims, stencil.axes, *data, slot, colour, 1 if forwards else -1
            )
            in_parallel(task, options.shares(stencil.size))
