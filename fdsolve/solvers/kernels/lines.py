"""The obstacle problem on one line, solved exactly, and 1D time stepping built on it.

A line's rows are row_sum·v + lower·(v − v₋) + upper·(v − v₊) = rhs, with low ≤ v ≤ high.
`contact` is 1 where v = low, −1 where v = high, and 0 elsewhere.
"""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel, uint64

_TIE = 4e-16  # of a value, two units in its last place: a smaller gain changes no policy
_GUESSED_TIE = 250  # times that, within which a guess counts as lying on a link
_LEAST = 1e-290  # less is put to 0: a tail that fades slowly would stay subnormal, which is very slow
_FLUSH_EVERY = 16  # nodes, which keeps that test off the path from each node to the next
_SPARE_POLICIES = 50  # beyond those that move a barrier along the whole line and back, a node at a time


@kernel
def solve_line(
    row_sum: Array,
    lower: Array,
    upper: Array,
    rhs: Array,
    low: Array,
    high: Array,
    v: Array,
    contact: Array,
    work: Array,
    direction: int,
    most_passes: int,
) -> int:
    """Policy iteration in which each pass can move a boundary any distance.

    A pass eliminates in one direction, releasing contact nodes that no longer pay, and substitutes
    back with projection. One pass is exact for boundaries that face it, as in Brennan and Schwartz;
    passes alternate until the complementarity conditions hold, so any number of boundaries is solved.
    Returns the last pass's direction, or 0 if a pivot is not positive or the passes run out.
    """
    n = len(v)
    for _ in range(most_passes):
        behind, ahead = (lower, upper) if direction > 0 else (upper, lower)
        first = 0 if direction > 0 else n - 1
        kept, offset = 1.0, 0.0  # the node behind is offset + (1 − kept)·this one
        for k in range(n):
            i = uint64(first + direction * k)
            rest = row_sum[i] + behind[i] * kept
            pivot = rest + ahead[i]
            if not pivot > 0:
                return 0
            inverse = 1.0 / pivot
            kept, offset = rest * inverse, (rhs[i] + behind[i] * offset) * inverse
            if k % _FLUSH_EVERY == 0 and abs(offset) < _LEAST:
                offset = 0.0
            work[0, i], work[1, i] = ahead[i] * inverse, offset
            if contact[i]:
                j = uint64(first + direction * min(k + 1, n - 1))
                following = low[j] if contact[j] > 0 else high[j] if contact[j] < 0 else v[j]
                free = offset + work[0, i] * following
                if contact[i] > 0 and free < low[i]:
                    kept, offset = 1.0, low[i]
                elif contact[i] < 0 and free > high[i]:
                    kept, offset = 1.0, high[i]
                else:
                    contact[i] = 0
        value, changed = 0.0, False
        for k in range(n - 1, -1, -1):
            i = uint64(first + direction * k)
            value, touch = work[1, i] + work[0, i] * value, 0
            if k % _FLUSH_EVERY == 0 and abs(value) < _LEAST:
                value = 0.0
            if value < low[i]:
                value, touch = low[i], 1
            elif value > high[i]:
                value, touch = high[i], -1
            changed |= touch != contact[i]
            v[i], contact[i] = value, touch
        if not changed or _complementary(row_sum, lower, upper, rhs, v, contact):
            return direction
        direction = -direction
    return 0


@kernel
def _complementary(row_sum: Array, lower: Array, upper: Array, rhs: Array, v: Array, contact: Array) -> bool:
    n = len(v)
    for i in range(n):
        before, after = v[uint64(max(i - 1, 0))], v[uint64(min(i + 1, n - 1))]
        excess = row_sum[i] * v[i] + lower[i] * (v[i] - before) + upper[i] * (v[i] - after) - rhs[i]
        size = abs(row_sum[i] * v[i]) + abs(lower[i] * before) + abs(upper[i] * after) + abs(rhs[i])
        if (abs(excess) if contact[i] == 0 else -contact[i] * excess) > 1e-14 * size + 1e-280:
            return False
    return True


@kernel
def line_region(gap: Array, obstacle: Array, residual: Array, flow: Array, noise: Array) -> Array:
    """The nodes in contact: each run of ties in which waiting certainly loses at some node."""
    n, start, certain = len(gap), 0, False
    mask = np.zeros(n, np.bool_)
    for i in range(n + 1):
        if i < n and gap[i] <= 1e-14 * abs(obstacle[i]):
            worthless = obstacle[i] == 0 and flow[i] >= 0
            if not worthless or i == 0 or i == n - 1:  # at an end, noise and flow may vanish together
                certain |= not worthless and gap[i] <= 0 and residual[i] > noise[i]
                continue
        for j in range(start, i):
            mask[j] = certain
        start, certain = i + 1, False
    return mask


@kernel
def add_line_operator(stencil: Array, at: int, v: Array, out: Array, weight: float) -> None:
    """out += weight·A·v. `stencil` holds the lower weights, the upper weights and the loss, from `at` on."""
    down, up, loss, n = stencil[0][at:], stencil[1][at:], stencil[2][at:], len(v)
    out[0] += weight * (up[0] * (v[1] - v[0]) - loss[0] * v[0])
    for i in range(n - 2):
        here = v[i + 1]
        out[i + 1] += weight * (
            down[i + 1] * (v[i] - here) + up[i + 1] * (v[i + 2] - here) - loss[i + 1] * here
        )
    out[n - 1] += weight * (down[n - 1] * (v[n - 2] - v[n - 1]) - loss[n - 1] * v[n - 1])


@kernel
def first_contact(low: Array, high: Array, v: Array, contact: Array) -> int:
    """Fill `contact` from the values, and return the direction in which one pass is likely to do."""
    for i in range(len(v)):
        contact[i] = -1 if v[i] >= high[i] else int(v[i] <= low[i])
    return -1 if contact[0] or low[0] > low[len(v) - 1] else 1


@kernel
def march_line(
    stencil: Array,
    weights: Array,
    flow: Array,
    low: Array,
    high: Array,
    v: Array,
    before: Array,
    path: Array,
    centred: bool,
    first: int,
    stop: int,
) -> bool:
    """Take the steps from `first` to `stop`, updating `v` and `before`, and filling `path` if it has rows.

    `flow`, `low` and `high` have one row, or one for each time. The flow has one for each step if `centred`,
    as the `stencil` may.
    """
    n = len(v)
    rows, work = np.empty((4, n)), np.empty((2, n))
    row_sum, lower, upper, rhs = rows[0], rows[1], rows[2], rows[3]
    contact = np.empty(n, np.int8)
    direction = first_contact(low[min(first, len(low) - 1)], high[min(first, len(high) - 1)], v, contact)
    for step in range(first, stop):
        implicit, explicit, last, earlier = (
            weights[step, 0],
            weights[step, 1],
            weights[step, 2],
            weights[step, 3],
        )
        old, new = flow[min(step, len(flow) - 1)], flow[min(step + 1 - centred, len(flow) - 1)]
        at = step * n % stencil.shape[1]
        down, up, loss = stencil[0][at:], stencil[1][at:], stencil[2][at:]
        for i in range(n):
            row_sum[i], lower[i], upper[i] = 1.0 + implicit * loss[i], implicit * down[i], implicit * up[i]
        for i in range(n):
            rhs[i] = last * v[i] + earlier * before[i] + explicit * old[i] + implicit * new[i]
        add_line_operator(stencil, at, v, rhs, explicit)
        for i in range(n):
            before[i] = v[i]
        floor, ceiling = low[min(step + 1, len(low) - 1)], high[min(step + 1, len(high) - 1)]
        direction = solve_line(row_sum, lower, upper, rhs, floor, ceiling, v, contact, work, direction, n)
        if direction == 0:
            return False
        if len(path):
            for i in range(n):
                path[step + 1, i] = v[i]
    return True


@kernel
def push_line(
    stencil: Array, shift: float, rhs: Array, low: Array, high: Array, cash: Array, v: Array
) -> int:
    """Policy iteration on a line whose nodes may be pushed down or up, for the two rows of `cash`.

    Returns the number of policies, 0 if they do not settle, or −1 if a pivot is not positive.
    """
    n = len(v)
    down, up, loss = stencil[0], stencil[1], stencil[2]
    policy, work = np.full(n, -1), np.empty((2, n))
    for count in range(1, 2 * n + _SPARE_POLICIES):
        changed = False
        for i in range(n):
            before, after = v[max(i - 1, 0)], v[min(i + 1, n - 1)]
            residual = rhs[i] - (shift + loss[i]) * v[i] + down[i] * (before - v[i]) + up[i] * (after - v[i])
            step, slack = residual / (shift + loss[i] + down[i] + up[i]), _TIE * abs(v[i])
            waiting = 0 if step < high[i] - v[i] else 1
            rises = (
                step,
                high[i] - v[i],
                low[i] - v[i],
                before + cash[0, i] - v[i],
                after + cash[1, i] - v[i],
            )
            best = policy[i] if policy[i] > 1 else waiting
            for row in (waiting, 2, 3, 4):
                # A guess could make two nodes push to each other, as the values of a policy cannot.
                if rises[row] > rises[best] + slack and (row < 3 or rises[row] >= -_GUESSED_TIE * slack):
                    best = row
            changed |= best != policy[i]
            policy[i] = best
        if not changed:
            return count
        kept, offset = 1.0, 0.0  # the node behind is offset + (1 − kept)·this one
        for i in range(n):
            row_sum, behind, ahead, known = shift + loss[i], down[i], up[i], rhs[i]
            if policy[i]:
                row_sum, behind, ahead = 1.0 * (policy[i] < 3), 1.0 * (policy[i] == 3), 1.0 * (policy[i] == 4)
                known = (0.0, high[i], low[i], cash[0, i], cash[1, i])[policy[i]]
            rest = row_sum + behind * kept
            if not rest + ahead > 0:
                return -1
            kept, offset = rest / (rest + ahead), (known + behind * offset) / (rest + ahead)
            work[0, i], work[1, i] = ahead / (rest + ahead), offset
        value = 0.0
        for i in range(n - 1, -1, -1):
            v[i] = value = work[1, i] + work[0, i] * value
    return 0
