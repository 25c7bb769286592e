"""Projected successive over-relaxation, which finds its own relaxation factor."""

import math

import numpy as np

from fdsolve.arrays import Array
from fdsolve.solvers.kernels.relax import relax_points
from fdsolve.solvers.options import Options, SolverError
from fdsolve.solvers.packed import packed
from fdsolve.solvers.system import System

_MOST_ROUNDS = 3000


def solve_by_psor(system: System, values: Array, options: Options, tolerance: float) -> float:
    """Solve in place, and return the error that the rate of convergence implies.

    The observed rate gives ω by Young's formula. Where drift makes that ω diverge, it is halved
    towards 1 and kept below.
    """
    weights, offsets, loss = packed(system.generator).by_node
    row_sum, side = loss + system.shift, max(system.generator.grid.shape)
    omega, ceiling = options.relaxation
    best, saved, last, idle = math.inf, values.copy(), math.nan, 0
    for _ in range(_MOST_ROUNDS):
        if idle > 1000 + 20 * side:  # sweeps since the last gain
            break
        sweeps = min(math.ceil(4 / (2 - omega)) + 2, max(4, 20_000_000 // len(values)))
        change = relax_points(
            weights,
            offsets,
            row_sum,
            system.rhs,
            system.low,
            system.high,
            values,
            omega,
            options.floor,
            sweeps,
        )
        idle = 0 if change < 0.95 * best else idle + sweeps
        if not np.isfinite(values).all() or change > 1e3 * best or (change > 1 and last > 1 and omega > 1):
            if omega < 1.01:
                break
            values[:], last = saved, math.nan
            omega = ceiling = max(1.0, 2 - 2 * (2 - omega))
            continue
        rate = (change / last) ** (1 / sweeps) if change else 0.0
        error = change / (1 - max(rate, omega - 1)) if rate < 1 else math.inf
        if error <= tolerance or change < 2e-15 / (2 - omega):
            options.relaxation = [omega, ceiling]
            return min(error, tolerance)
        if change < 0.95 * best:
            best, saved[:] = change, values
        last = change
        if (omega - 1) ** 0.7 < rate < 1:
            jacobi = min((rate + omega - 1) ** 2 / (rate * omega**2), 1.0)
            better = min(2 / (1 + math.sqrt(1 - jacobi)), 2 - (2 - omega) / 3, 2 / (1 + 1 / side), ceiling)
            if 2 - better < 0.9 * (2 - omega):
                omega, last = better, math.nan
    raise SolverError('PSOR did not converge; method="auto" is more robust')
