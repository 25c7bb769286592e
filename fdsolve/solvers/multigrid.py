"""Projected multigrid for 2D and 3D systems, with exact line solves as the smoother."""

import math
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from fdsolve.discretise.stencil import Generator
from fdsolve.model.state import Array
from fdsolve.solvers.fixed_point import Mixer
from fdsolve.solvers.kernels.relax import relax_lines
from fdsolve.solvers.options import Options, SolverError
from fdsolve.solvers.packed import ABSENT, packed
from fdsolve.solvers.system import System, relative_change
from fdsolve.solvers.transfer import interpolation, mix, restriction

_MOST_CYCLES = 120
_SLOW_RATE = 0.95
_COARSEST = 60  # nodes


class _Coarsening:
    """The maps between a generator's grid and the next coarser one."""

    def __init__(self, generator: Generator) -> None:
        self.coarse = coarse = generator.coarser()
        self.kept = np.ravel_multi_index(np.ix_(*generator.kept_nodes()), generator.grid.shape).ravel()
        self.down, self.up = restriction(generator), interpolation(coarse.grid, generator.grid)

    @cached_property
    def fixed(self) -> Array:
        given = self.coarse.given
        return (
            np.flatnonzero(np.broadcast_to(given >= 0, self.coarse.grid.shape))
            if given is not None
            else self.kept[:0]
        )


_COARSENINGS: WeakKeyDictionary[Generator, _Coarsening] = WeakKeyDictionary()


def solve_by_multigrid(system: System, values: Array, options: Options, tolerance: float) -> float:
    """Cycle in place until the change, with the rate of convergence, shows an error within `tolerance`."""
    if not all(np.any(a) for a in system.generator.coefficients.diffusion) and (
        error := _sweep_downstream(system, values, options.floor, tolerance)
    ):
        return error
    changes: list[float] = []
    mixer = None
    for count in range(_MOST_CYCLES):
        old = values.copy()
        _cycle(system, values, options)
        changes.append(change := relative_change(values, old, options.floor))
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
            mixer = Mixer(max(2, min(8, 10_000_000 // len(values))))
        if mixer:
            values[:] = mixer.next(values.copy(), values - old, 1 / (np.abs(values) + options.floor))
            system.clip(values)
    raise SolverError("multigrid stalled")


def _sweep_downstream(system: System, values: Array, floor: float, tolerance: float) -> float:
    """Along an axis with no noise, sweeps alone may be a direct solve. Returns the error, or 0 if not."""
    last = math.inf
    while True:
        old = values.copy()
        _smooth(system, values, forwards=True)
        _smooth(system, values, forwards=False)
        change = relative_change(values, old, floor)
        if not change < 0.1 * last:
            return 0.0
        if change < 1e-13 or (change <= 1e-2 * tolerance and last < math.inf):
            return change + 1e-16
        last = change


def _cycle(system: System, values: Array, options: Options) -> None:
    """One V-cycle. Residuals never cross the free boundary, and only free nodes are corrected."""
    generator = system.generator
    _smooth(system, values, forwards=True)
    if generator.grid.size <= _COARSEST or max(generator.grid.shape) <= 5:
        _smooth(system, values, forwards=False)
        _smooth(system, values, forwards=True)
    else:
        if generator not in _COARSENINGS:
            _COARSENINGS[generator] = _Coarsening(generator)
        maps = _COARSENINGS[generator]
        residual, free = system.residual(values), system.contact(values) == 0
        rhs = np.where(
            free[maps.kept], mix(residual * free, generator.grid.shape, maps.down), residual[maps.kept]
        )
        rhs[maps.fixed] = 0.0
        low, high = (
            bound[maps.kept] - values[maps.kept] if bound.size else ABSENT
            for bound in (system.low, system.high)
        )
        correction = np.zeros(len(rhs))
        _cycle(System(maps.coarse, system.shift, rhs, low, high), correction, options)
        values += free * mix(correction, maps.coarse.grid.shape, maps.up)
        system.clip(values)
    _smooth(system, values, forwards=False)


def _smooth(system: System, values: Array, forwards: bool) -> None:
    stencil = packed(system.generator)
    for slot in stencil.slots:
        count = stencil.size // stencil.dims[slot]
        lines = (0, count, 1) if forwards else (count - 1, -1, -1)
        relax_lines(*stencil.operator, system.shift, system.rhs, system.low, system.high, values, slot, lines)
