"""Projected successive over-relaxation, which finds its own relaxation factor."""

import math
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.solvers.kernels.relax import relax_points
from fdsolve.solvers.packed import packed
from fdsolve.solvers.settings import SolverError, SolverSettings
from fdsolve.solvers.system import System


class Relaxation(NamedTuple):
    """The factor ω, and the ceiling above which it has diverged."""

    omega: float = 1.0
    ceiling: float = 2.0


def solve_by_psor(
    system: System, values: Array, settings: SolverSettings, relaxation: Relaxation
) -> tuple[float, Relaxation]:
    """Solve in place, and return the error that the rate of convergence implies, and ω.

    The observed rate gives ω by Young's formula. Where drift makes that ω diverge, it is halved
    towards 1 and kept below.
    """
    weights, offsets, loss = packed(system.generator).by_node
    row_sum, side = loss + system.shift, max(system.generator.grid.shape)
    (omega, ceiling), tolerance, limits = relaxation, settings.tolerance, tuning.PSOR
    best, saved, last, idle = math.inf, values.copy(), math.nan, 0
    for _ in range(limits.most_rounds):
        if idle > limits.idle_sweeps + limits.idle_per_node * side:  # sweeps since the last gain
            break
        sweeps = min(math.ceil(4 / (2 - omega)) + 2, max(4, tuning.UPDATES_PER_CALL // len(values)))
        change = relax_points(
            weights,
            offsets,
            row_sum,
            system.rhs,
            system.low,
            system.high,
            values,
            omega,
            settings.floor,
            sweeps,
        )
        idle = 0 if change < limits.progress * best else idle + sweeps
        if (
            not np.isfinite(values).all()
            or change > limits.blow_up * best
            or (change > 1 and last > 1 and omega > 1)
        ):
            if omega < limits.least_omega:
                break
            values[:], last = saved, math.nan
            omega = ceiling = max(1.0, 2 - 2 * (2 - omega))
            continue
        rate = (change / last) ** (1 / sweeps) if change else 0.0
        error = change / (1 - max(rate, omega - 1)) if rate < 1 else math.inf
        if error <= tolerance or change < 2 * tuning.EPSILON / (2 - omega):
            return min(error, tolerance), Relaxation(omega, ceiling)
        if change < limits.progress * best:
            best, saved[:] = change, values
        last = change
        if (omega - 1) ** limits.settled_power < rate < 1:
            jacobi = min((rate + omega - 1) ** 2 / (rate * omega**2), 1.0)
            better = min(2 / (1 + math.sqrt(1 - jacobi)), 2 - (2 - omega) / 3, 2 / (1 + 1 / side), ceiling)
            if 2 - better < limits.worth_changing * (2 - omega):
                omega, last = better, math.nan
    raise SolverError('PSOR did not converge; method="auto" is more robust')
