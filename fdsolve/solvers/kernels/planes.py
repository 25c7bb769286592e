"""Applying a packed stencil, and time steps split by direction.

Arrays are flat views of (planes, rows, columns); in 2D a plane is one row. A packed axis holds its
lower weights, upper weights and loss, either for one plane, which all share, or for every node.
The first axis may instead hold one number per plane.
"""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel, uint64

Dimensions = tuple[int, int, int]
Axes = tuple[Array, Array, Array]
FACTOR, PREDICT, PROJECT, CORRECT, FINISH = range(5)
_GROUP = 2048  # nodes worked on at a time, to stay in cache
_LINES = 8  # that are factored side by side


@kernel
def add_operator(
    dims: Dimensions,
    axes: Axes,
    cross: Array,
    offsets: Array,
    v: Array,
    out: Array,
    axis_weight: float,
    cross_weight: float,
    start: int,
    stop: int,
) -> None:
    """Add the weighted operator applied to `v` to planes `start` to `stop` of `out`."""
    planes, rows, columns = dims
    size, total = rows * columns, len(v)
    first, middle, last = axes
    for plane in range(start, stop):
        p = uint64(plane * size)
        fused = axis_weight != 0 and 0 < plane < planes - 1 and first.shape[1] == planes
        if fused:
            _add_inner_plane(first, middle, last, plane, size, columns, v, out, axis_weight)
        elif axis_weight and planes > 1:
            below, above = uint64(max(plane - 1, 0) * size), uint64(min(plane + 1, planes - 1) * size)
            if first.shape[1] == planes:
                down, up = axis_weight * first[0, plane], axis_weight * first[1, plane]
                loss = axis_weight * first[2, plane]
                for k in range(uint64(size)):
                    here = v[p + k]
                    out[p + k] += down * (v[below + k] - here) + up * (v[above + k] - here) - loss * here
            else:
                _add_span(first, p, v, below, p, above, out, axis_weight, size)
        for axis, stride in ((middle, columns), (last, 1)):
            if axis_weight and axis.shape[1] > 1 and not fused:
                c, s, end = uint64(plane * size % axis.shape[1]), uint64(stride), uint64(size - stride)
                _add_span(axis, c, v, p, p, p + s, out, axis_weight, stride)
                _add_span(axis, c + s, v, p, p + s, p + s + s, out, axis_weight, size - 2 * stride)
                _add_span(axis, c + end, v, p + end - s, p + end, p + end, out, axis_weight, stride)
        for term in range(len(offsets) if cross_weight else 0):
            offset = offsets[term]
            skipped = max(0, -plane * size - offset)
            count = min(size, total - plane * size - offset) - skipped
            c, here_at = uint64(plane * size % cross.shape[1] + skipped), uint64(plane * size + skipped)
            there_at, own = uint64(plane * size + skipped + offset), 1.0 if offset else 0.0
            for k in range(uint64(max(count, 0))):
                out[here_at + k] += (
                    cross_weight * cross[term, c + k] * (v[there_at + k] - own * v[here_at + k])
                )


@kernel
def _add_inner_plane(
    first: Array,
    middle: Array,
    last: Array,
    plane: int,
    size: int,
    columns: int,
    v: Array,
    out: Array,
    weight: float,
) -> None:
    """All the axes in one pass. Neighbours across an edge exist here, and have no weight."""
    at, one = plane * size, uint64(1)
    p, below, above = uint64(at), uint64(at - size), uint64(at + size)
    down, up, loss, c = first[0, plane], first[1, plane], first[2, plane], uint64(at % last.shape[1])
    if size == columns:
        for k in range(uint64(size)):
            here = v[p + k]
            change = (
                down * (v[below + k] - here) + up * (v[above + k] - here) - (loss + last[2, c + k]) * here
            )
            change += last[0, c + k] * (v[p - one + k] - here) + last[1, c + k] * (v[p + one + k] - here)
            out[p + k] += weight * change
        return
    m, back, forth = uint64(at % middle.shape[1]), uint64(at - columns), uint64(at + columns)
    for k in range(uint64(size)):
        here = v[p + k]
        change = down * (v[below + k] - here) + up * (v[above + k] - here)
        change += middle[0, m + k] * (v[back + k] - here) + middle[1, m + k] * (v[forth + k] - here)
        change += last[0, c + k] * (v[p - one + k] - here) + last[1, c + k] * (v[p + one + k] - here)
        out[p + k] += weight * (change - (loss + middle[2, m + k] + last[2, c + k]) * here)


@kernel
def fill_residual(
    dims: Dimensions,
    axes: Axes,
    cross: Array,
    offsets: Array,
    shift: float,
    rhs: Array,
    v: Array,
    out: Array,
    share: tuple[int, int],
) -> None:
    """out = rhs − (shift − A)v on one `share` (index, count) of the planes."""
    size = dims[1] * dims[2]
    end, group = dims[0] * (share[0] + 1) // share[1], 1 + _GROUP // size
    for start in range(dims[0] * share[0] // share[1], end, group):
        stop, p = min(start + group, end), uint64(start * size)
        for k in range(uint64((stop - start) * size)):
            out[p + k] = rhs[p + k] - shift * v[p + k]
        add_operator(dims, axes, cross, offsets, v, out, 1.0, 1.0, start, stop)


@kernel
def _add_span(
    axis: Array, c: int, v: Array, below: int, at: int, above: int, out: Array, weight: float, count: int
) -> None:
    for k in range(uint64(count)):
        here = v[at + k]
        change = axis[0, c + k] * (v[below + k] - here) + axis[1, c + k] * (v[above + k] - here)
        out[at + k] += weight * (change - axis[2, c + k] * here)


@kernel
def factor(dims: Dimensions, axes: Axes, axis: int, weight: float, factors: Axes) -> None:
    """Factor 1 − weight·A along one axis, into forward and backward multipliers and 1/pivot."""
    table, found, total = axes[axis], factors[axis], axes[axis].shape[1]
    by_plane = axis == 0 and total == dims[0]
    stride = 1 if by_plane or axis == 2 else dims[2] * (dims[1] if axis == 0 else 1)
    # Several lines go side by side, to hide the latency of the divisions.
    apart, lines = (dims[axis], _LINES) if stride == 1 else (1, stride)
    for first in range(0, total if total > 1 else 0, lines * dims[axis]):
        count = uint64(min(lines, (total - first) // dims[axis]))
        for node in range(dims[axis]):
            at, back = uint64(first + node * stride), uint64(first + max(node - 1, 0) * stride)
            for line in range(count):
                k = line * uint64(apart)
                down, up = weight * table[0, at + k], weight * table[1, at + k]
                kept = 1.0 - found[1, back + k] if node else 1.0
                inverse = 1.0 / (1.0 + weight * table[2, at + k] + down * kept + up)
                found[0, at + k], found[1, at + k], found[2, at + k] = down * inverse, up * inverse, inverse


@kernel
def solve_across(
    factors: Array, c: int, y: Array, at: int, stride: int, length: int, width: int, scalar: bool
) -> None:
    """Solve `width` adjacent lines whose `length` nodes are `stride` apart."""
    count = uint64(width)
    for node in range(length):
        p, back = uint64(at + node * stride), uint64(at + max(node - 1, 0) * stride)
        f = uint64(node if scalar else c + node * stride)
        if scalar or node == 0:
            for k in range(count if not scalar else uint64(0)):
                y[p + k] *= factors[2, f + k]
            inverse, forward = factors[2, f], factors[0, f]
            for k in range(count if scalar else uint64(0)):
                y[p + k] = inverse * y[p + k] + forward * y[back + k]
        else:
            for k in range(count):
                y[p + k] = factors[2, f + k] * y[p + k] + factors[0, f + k] * y[back + k]
    for node in range(length - 2, -1, -1):
        p, ahead = uint64(at + node * stride), uint64(at + (node + 1) * stride)
        f = uint64(node if scalar else c + node * stride)
        if scalar:
            backward = factors[1, f]
            for k in range(count):
                y[p + k] += backward * y[ahead + k]
        else:
            for k in range(count):
                y[p + k] += factors[1, f + k] * y[ahead + k]


@kernel
def solve_rows(factors: Array, y: Array, start: int, stop: int, columns: int) -> None:
    """Solve the contiguous lines `start` to `stop`, four side by side to hide the latency of each."""
    n, period, one = uint64(columns), factors.shape[1], uint64(1)
    for row in range(start, stop, 4):
        # Past the end a line is repeated: all four are read before any is written, so that is harmless.
        r1, r2, r3 = min(row + 1, stop - 1), min(row + 2, stop - 1), min(row + 3, stop - 1)
        p0, p1, p2, p3 = (
            uint64(row * columns),
            uint64(r1 * columns),
            uint64(r2 * columns),
            uint64(r3 * columns),
        )
        f0, f1, f2, f3 = p0 % uint64(period), p1 % uint64(period), p2 % uint64(period), p3 % uint64(period)
        a = b = c = d = 0.0
        for k in range(n):
            a = factors[2, f0 + k] * y[p0 + k] + factors[0, f0 + k] * a
            b = factors[2, f1 + k] * y[p1 + k] + factors[0, f1 + k] * b
            c = factors[2, f2 + k] * y[p2 + k] + factors[0, f2 + k] * c
            d = factors[2, f3 + k] * y[p3 + k] + factors[0, f3 + k] * d
            y[p0 + k], y[p1 + k], y[p2 + k], y[p3 + k] = a, b, c, d
        for back in range(n):
            j = n - one - back
            a = y[p0 + j] + factors[1, f0 + j] * a
            b = y[p1 + j] + factors[1, f1 + j] * b
            c = y[p2 + j] + factors[1, f2 + j] * c
            d = y[p3 + j] + factors[1, f3 + j] * d
            y[p0 + j], y[p1 + j], y[p2 + j], y[p3 + j] = a, b, c, d


@kernel
def split_steps(
    dims: Dimensions,
    axes: Axes,
    cross: Array,
    offsets: Array,
    factors: Axes,
    work: Array,
    flow: Array,
    low: Array,
    high: Array,
    v: Array,
    before: Array,
    multiplier: Array,
    schedule: Array,
    phases: tuple[int, int],
    share: tuple[int, int],
) -> None:
    """The `phases` (first, last) of ADI steps, on one `share` (index, count) of the grid.

    A row of the `schedule` is a step's length and its θ. `before` gets the values that the last starts from.

    The predictor is Douglas's. The corrector is the modified Craig-Sneyd one if there are cross terms,
    and repeats the step with a fresh Ikonen-Toivanen multiplier if there are obstacles. `flow`, `low`,
    `high` and `before` are empty when absent. Shares of one phase are independent.
    """
    planes, rows, columns = dims
    size = rows * columns
    rate, change = work[0], work[1]
    by_node = np.bool_(False)  # not a literal, for each of which a kernel is compiled again
    bounded = len(low) > 0 or len(high) > 0
    each, factored, still = phases[1] + 1 - phases[0], 0.0, True  # whether nothing moves along the rows
    for k in range(axes[2].shape[1]):
        if axes[2][0, k] or axes[2][1, k]:
            still = False
            break
    for turn in range(len(schedule) * each):
        step, phase = turn // each, phases[0] + turn % each
        dt, theta = schedule[step, 0], schedule[step, 1]
        corrected = bounded or (len(offsets) > 0 and theta < 1)
        y = work[2] if phase >= CORRECT and corrected else change
        if phase == FACTOR:
            for k in range(len(before) if step + 1 == len(schedule) and share[0] == 0 else 0):
                before[k] = v[k]
            for axis in range(share[0], 3 if theta * dt != factored else 0, share[1]):
                factor(dims, axes, axis, theta * dt, factors)
            factored = theta * dt
        elif phase == PREDICT or (phase == CORRECT and corrected):
            end, group = planes * (share[0] + 1) // share[1], 4 * (_GROUP // size // 4) + (size * 4 > _GROUP)
            for start in range(planes * share[0] // share[1], end, group):
                stop = min(start + group, end)
                p, count = uint64(start * size), uint64((stop - start) * size)
                if phase == PREDICT:
                    for k in range(count):
                        rate[p + k] = flow[p + k] if len(flow) else 0.0
                    add_operator(dims, axes, cross, offsets, v, rate, 1.0, 1.0, start, stop)
                for k in range(count):
                    y[p + k] = dt * (rate[p + k] + multiplier[p + k])
                if phase == CORRECT and len(offsets) and theta < 1:
                    add_operator(
                        dims, axes, cross, offsets, change, y, (0.5 - theta) * dt, 0.5 * dt, start, stop
                    )
                if not still:
                    solve_rows(factors[2], y, start * rows, stop * rows, columns)
                for at in range(start * size, stop * size, size):
                    if still:
                        solve_across(
                            factors[2], at % factors[2].shape[1], y, at, size, np.int64(1), size, by_node
                        )
                    if rows > 1:
                        solve_across(
                            factors[1], at % factors[1].shape[1], y, at, columns, rows, columns, by_node
                        )
        elif phase == FINISH or (phase == PROJECT and corrected):
            end, group = size * (share[0] + 1) // share[1], max(64, 16 * _GROUP // planes)
            for start in range(size * share[0] // share[1], end, group):
                width = min(group, end - start)
                solve_across(factors[0], start, y, start, size, planes, width, factors[0].shape[1] == planes)
                pieces, length = (1, len(v)) if width == size else (planes, width)
                for at in range(start, start + pieces * size if bounded or phase == FINISH else 0, size):
                    project(y, low, high, v, multiplier, dt, uint64(at), length, phase == FINISH)


@kernel
def solve_lines(dims: Dimensions, axes: Axes, factors: Axes, weight: float, anew: bool, y: Array) -> None:
    """Solve 1 − weight·A along each axis in turn, in place, with `factors` that may be found `anew`."""
    planes, rows, columns = dims
    size, by_plane, by_node = rows * columns, axes[0].shape[1] == planes, np.bool_(False)
    for axis in range(3 if anew else 0):
        factor(dims, axes, axis, weight, factors)
    solve_rows(factors[2], y, 0, planes * rows, columns)
    for at in range(0, planes * size if rows > 1 else 0, size):
        solve_across(factors[1], at % factors[1].shape[1], y, at, columns, rows, columns, by_node)
    solve_across(factors[0], np.int64(0), y, np.int64(0), size, planes, size, by_plane)


@kernel
def project(
    change: Array,
    low: Array,
    high: Array,
    v: Array,
    multiplier: Array,
    dt: float,
    p: int,
    count: int,
    final: bool,
) -> None:
    """Ikonen and Toivanen's update of the multiplier and, if `final`, of the values."""
    per_dt = 1.0 / dt
    for k in range(uint64(count)):
        free = v[p + k] + change[p + k] - dt * multiplier[p + k]
        value = max(free, low[p + k]) if len(low) else free
        value = min(value, high[p + k]) if len(high) else value
        multiplier[p + k] = (value - free) * per_dt
        if final:
            v[p + k] = value
