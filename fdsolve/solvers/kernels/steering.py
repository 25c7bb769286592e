"""1D time steps under the best of a list of controls."""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel, uint64
from fdsolve.solvers.kernels.lines import first_contact, solve_line


@kernel
def steer_line(
    stencils: Array,
    flows: Array,
    weights: Array,
    low: Array,
    high: Array,
    v: Array,
    before: Array,
    path: Array,
    policy: Array,
    limits: tuple[float, float, float, int],
) -> bool:
    """As `march_line`, with policy iteration in each step. `policy` ends as the index of each node's control.

    `stencils` and `flows` have a line for each control, or one for each step too, end to end. The `limits`
    are a gain that is rounding, the change that ends an iteration, its floor, and the most policies.
    """
    n, (rounding, tolerance, floor, most_policies) = len(v), limits
    rows, work, contact = np.empty((7, n)), np.empty((2, n)), np.empty(n, np.int8)
    row_sum, lower, upper, rhs, known, old, gains = (
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        rows[4],
        rows[5],
        rows[6],
    )
    direction = first_contact(low[0], high[0], v, contact)
    for step in range(len(weights)):
        implicit, explicit = weights[step, 0], weights[step, 1]
        at, flow_at = uint64(step * n % stencils.shape[2]), uint64(step * n % flows.shape[1])
        least, most = low[min(step + 1, len(low) - 1)], high[min(step + 1, len(high) - 1)]
        for i in range(n):
            known[i], before[i] = weights[step, 2] * v[i] + weights[step, 3] * before[i], v[i]
        for count in range(most_policies + 1):
            if not _improve(stencils, at, flows, flow_at, v, policy, gains, rounding) and count:
                break
            if count == most_policies:
                return False
            for i in range(uint64(n)):
                c, old[i] = uint64(policy[i]), v[i]
                down, up, loss = stencils[c, 0, at + i], stencils[c, 1, at + i], stencils[c, 2, at + i]
                row_sum[i], lower[i], upper[i] = 1.0 + implicit * loss, implicit * down, implicit * up
                rhs[i] = known[i] + (implicit + explicit) * flows[c, flow_at + i]
                if explicit:
                    rhs[i] += explicit * _applied(down, up, loss, before, i)
            direction = solve_line(row_sum, lower, upper, rhs, least, most, v, contact, work, direction, n)
            if direction == 0:
                return False
            unsettled = count == 0
            for i in range(n):
                unsettled |= abs(v[i] - old[i]) > tolerance * (abs(v[i]) + floor)
            if not unsettled:
                break
        for i in range(n if len(path) else 0):
            path[step + 1, i] = v[i]
    return True


@kernel
def _applied(down: float, up: float, loss: float, v: Array, node: int) -> float:
    i = np.int64(node)
    here = v[uint64(i)]
    return (
        down * (v[uint64(max(i - 1, 0))] - here)
        + up * (v[uint64(min(i + 1, len(v) - 1))] - here)
        - loss * here
    )


@kernel
def _improve(
    stencils: Array,
    at: int,
    flows: Array,
    flow_at: int,
    v: Array,
    policy: Array,
    gains: Array,
    rounding: float,
) -> bool:
    """Whether any node has found a control that gains more than its own."""
    changed = False
    for i in range(uint64(len(v))):
        c = uint64(policy[i])
        down, up, loss = stencils[c, 0, at + i], stencils[c, 1, at + i], stencils[c, 2, at + i]
        gains[i] = _applied(down, up, loss, v, i) + flows[c, flow_at + i]
        gains[i] += rounding * (down + up + abs(loss)) * abs(v[i])
    for c in range(len(stencils)):
        for i in range(uint64(len(v))):
            gain = _applied(stencils[c, 0, at + i], stencils[c, 1, at + i], stencils[c, 2, at + i], v, i)
            if (gain := gain + flows[c, flow_at + i]) > gains[i]:
                changed |= policy[i] != c
                gains[i], policy[i] = gain, c
    return changed
