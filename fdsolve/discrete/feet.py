"""The compiled part of a semi-Lagrangian step: reading values between nodes, and the best place to land.

Arrays are flat, and the neighbours along the axis, whose nodes are at `levels`, are `after` apart.
A cell is a tuple: the value at its start, its chord, half the curvature at each end, and the two parts of
the change of slope at a kink within it, which are in proportion to its nearness to each end.
"""

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel, uint64

Cell = tuple[float, float, float, float, float, float]
Frontier = tuple[Array, Array, Array]  # for each node, the feet and rewards of its corners, and their count
VALUE, LEVEL, SLOPE = range(3)  # the rows that `land` fills
_ON_BOUND = 1e-9  # of the last cell: a foot so far beyond a bound is on it
_STRAIGHT = 1e-11  # of a reward: an option so near the line between two others is on it
_SAME_FOOT = 1e-6  # of a cell
_LEAP = 1.5  # cells between two kinks, which then seldom bend the same node
_STANDING_OUT = 15.0  # times the bend of the next nodes: with less, close kinks pass for one and overshoot


@kernel
def _least(a: float, b: float) -> float:
    """The smaller in size, or 0 if their signs differ."""
    return max(min(a, b), min(max(a, b), 0.0))


@kernel
def fit_cells(values: Array, levels: Array, after: int) -> Array:
    """A row for the cell above each node. Curvatures are limited by their neighbours, so that none rings.

    Where both ends bend far more than the nodes beyond them, the excess is a kink within the cell, as in
    Harten's subcell resolution. The best policy often rides such a kink, and smearing it costs first order.
    """
    n, cells = len(levels), np.empty((len(values), 6))
    bend, per_cell, per_pair = np.zeros(n), 1 / (levels[1:] - levels[:-1]), 1 / (levels[2:] - levels[:-2])
    for line in range(len(values) // n):
        first, chord = line // after * after * n + line % after, 0.0
        for i in range(n - 1):
            p = first + i * after
            before, chord = chord, (values[p + after] - values[p]) * per_cell[i]
            cells[p, 0], cells[p, 1], bend[i] = values[p], chord, (chord - before) * per_pair[i - 1]
        cells[first + (n - 1) * after, 0] = values[first + (n - 1) * after]
        bend[0] = _least(bend[1], _least(bend[2], bend[3]))
        bend[n - 1] = _least(bend[n - 2], _least(bend[n - 3], bend[n - 4]))
        for i in range(n - 1):
            p, start, end, left, right = first + i * after, bend[i], bend[i + 1], 0.0, 0.0
            low, high = _least(start, 2 * end), _least(end, 2 * start)
            if 0 < i < n - 2 and abs(start + end) > _STANDING_OUT * (abs(bend[i - 1]) + abs(bend[i + 2])):
                below, above = _least(bend[i - 1], start), _least(bend[i + 2], end)
                if (start - below) * (end - above) > 0:
                    low, high = below, above
                    left, right = (start - below) / per_pair[i - 1], (end - above) / per_pair[i]
            cells[p, 2], cells[p, 3], cells[p, 4], cells[p, 5] = low, high, left, right
    return cells


@kernel
def _read(cell: Cell, width: float, share: float) -> tuple[float, float]:
    """The value and its slope at a `share` of the cell. Beyond it, the chord goes on."""
    value, chord, low, high, left, right = cell
    if not 0 <= share <= 1:
        return value + width * chord * share, chord
    kink, turn = (
        (left * share, -left)
        if abs(left) * share < abs(right) * (1 - share)
        else (right * (1 - share), right)
    )
    curve = width * share * (1 - share) * (low * (2 - share) + high * (1 + share)) * (1 / 3)
    return value + width * (chord * share - curve - kink), chord + width * (share - 0.5) * (low + high) + turn


@kernel
def read_feet(cells: Array, levels: Array, after: int, feet: Array) -> Array:
    """The value at each node's foot, on that node's line."""
    found, n = np.empty(len(feet)), len(levels)
    for node in range(len(feet)):
        cell = min(max(np.searchsorted(levels, feet[node], side="right") - 1, 0), n - 2)
        p, width = node + (cell - node // after % n) * after, levels[cell + 1] - levels[cell]
        fit = cells[p, 0], cells[p, 1], cells[p, 2], cells[p, 3], cells[p, 4], cells[p, 5]
        found[node] = _read(fit, width, (feet[node] - levels[cell]) / width)[0]
    return found


@kernel
def _peak(cell: Cell, width: float, price: float) -> float:
    """The share of a cell at which the value less `price` a unit may peak: on its kink, if it has one."""
    _, chord, low, high, left, right = cell
    if left < 0:
        return right / (left + right)
    return 0.5 - (chord - price) / (width * (low + high)) if low + high < 0 else 0.0


@kernel
def _slack(levels: Array) -> float:
    return _ON_BOUND * min(levels[1] - levels[0], levels[-1] - levels[-2])


@kernel
def frontiers(feet: Array, rewards: Array) -> Frontier:
    """For each column of options, the least concave function above them, which sharing a step reaches."""
    options, columns = feet.shape
    x, y, counts = np.empty((columns, options)), np.empty((columns, options)), np.empty(columns, np.int64)
    for c in range(columns):
        count = kept = 0
        for option in range(options):
            foot, reward, at = feet[option, c], rewards[option, c], count
            if abs(foot) + abs(reward) < np.inf:
                while at and (x[c, at - 1] > foot or (x[c, at - 1] == foot and y[c, at - 1] < reward)):
                    x[c, at], y[c, at], at = x[c, at - 1], y[c, at - 1], at - 1
                x[c, at], y[c, at], count = foot, reward, count + 1
        for k in range(count):
            foot, reward = x[c, k], y[c, k]
            if kept and foot == x[c, kept - 1]:
                continue
            while kept > 1:
                share = (x[c, kept - 1] - x[c, kept - 2]) / (foot - x[c, kept - 2])
                last, chord = y[c, kept - 1], y[c, kept - 2] + share * (reward - y[c, kept - 2])
                if last - chord > _STRAIGHT * (abs(last) + share * abs(reward)):
                    break
                kept -= 1
            x[c, kept], y[c, kept], kept = foot, reward, kept + 1
        counts[c] = kept
    return x, y, counts


@kernel
def fill_rests(
    levels: Array, nodes: Array, places: Array, x: Array, y: Array, counts: Array, rests: Array
) -> None:
    """Raise `rests`, for those `nodes` that are at an end, to the most that they earn by staying."""
    slack = _slack(levels)
    for c in range(len(nodes)):
        p, i = nodes[c], places[nodes[c]]
        for k in range(0 if 0 < i < len(levels) - 1 else counts[c]):
            if abs(x[c, k] - levels[i]) <= slack:
                rests[p] = max(rests[p], y[c, k])
            elif k and x[c, k - 1] < levels[i] < x[c, k]:
                share = (x[c, k] - levels[i]) / (x[c, k] - x[c, k - 1])
                rests[p] = max(rests[p], y[c, k] + share * (y[c, k - 1] - y[c, k]))


@kernel
def land(
    cells: Array,
    levels: Array,
    after: int,
    ends: Array,
    nodes: Array,
    places: Array,
    x: Array,
    y: Array,
    counts: Array,
    rests: Array,
    toll: float,
    smooth: bool,
) -> Array:
    """For each of `nodes`, the most reward plus value, the level that gives it, and the slope there.

    `places` are the nodes' indices along the axis. An option that would pass one of the `ends` may stop
    there, and earn its share of `rests`. If all must pass it, the nearest pays the `toll` for each unit, and
    the slope is infinite.

    A kink splits into one for each option. Two in one cell would pass for a single higher one, and a maximum
    would keep that gain, so kinks are read only where the options leap cells apart. For the same reason a
    shared step lands only on nodes and kinks, unless the options are so close that the value is `smooth`.
    """
    n, slack, found = len(levels), _slack(levels), np.empty((3, len(nodes)))
    leap = 0  # in cells, of the last node's first option, from which the search for the next starts
    for c in range(len(nodes)):
        i, count = places[uint64(nodes[c])], counts[c]
        first, here, cell = nodes[c] - i * after, levels[i], min(max(i + leap, 0), n - 2)
        most, where, slope, sharp = -np.inf, here, np.nan, 1.0
        width = levels[min(i + 1, n - 1)] - levels[min(i, n - 2)]
        still = 0
        for k in range(count):
            still = k if abs(x[c, k] - here) < abs(x[c, still] - here) else still
        down, up = (x[c, still] - x[c, 0]) / width, (x[c, max(count - 1, 0)] - x[c, still]) / width
        if smooth:
            sharp *= max(down, up) + abs(x[c, still] - here) / width > _LEAP
        elif _SAME_FOOT < down < _LEAP or _SAME_FOOT < up < _LEAP:
            sharp = 0.0
        for k in range(count):
            foot, reward = x[c, k], y[c, k]
            level = min(max(foot, ends[0]), ends[1])
            while cell > 0 and levels[uint64(cell)] > level:
                cell -= 1
            while cell < n - 2 and levels[uint64(cell + 1)] <= level:
                cell += 1
            p, width = uint64(first + cell * after), levels[uint64(cell + 1)] - levels[uint64(cell)]
            fit = cells[p, 0], cells[p, 1], cells[p, 2], cells[p, 3], sharp * cells[p, 4], sharp * cells[p, 5]
            (value, price), leap = (
                _read(fit, width, (level - levels[uint64(cell)]) / width),
                leap if k else cell - i,
            )
            total = value + reward
            if abs(level - foot) > slack:
                rest = rests[first + (n - 1) * after * (foot > level)]
                price = (rest - reward) / (foot - here)
                total = value + rest - price * (level - here) if rest > -np.inf else rest
            elif smooth:  # a slope beyond that of the frontier asks for an option on the way to the next
                if k:
                    price = max(price, (y[c, k - 1] - reward) / (foot - x[c, k - 1]))
                if k + 1 < count:
                    price = min(price, (reward - y[c, k + 1]) / (x[c, k + 1] - foot))
            if total > most:
                most, where, slope = total, level, price
            if k + 1 == count or foot >= ends[1] or x[c, k + 1] <= ends[0]:
                continue
            following, price = x[c, k + 1], (reward - y[c, k + 1]) / (x[c, k + 1] - foot)
            passed = cell
            while passed < n and levels[uint64(passed)] < following:
                p, start = uint64(first + passed * after), levels[uint64(passed)]
                total = cells[p, 0] + reward - price * (start - foot)
                stays = passed == i and not 0 < i < n - 1 and rests[p] > -np.inf  # which has been counted
                if total > most and start > foot and not stays:
                    most, where, slope = total, start, price
                passed += 1
                if passed < n and (cells[p, 4] < 0 if sharp else smooth):
                    width, left, right = (
                        levels[uint64(passed)] - start,
                        sharp * cells[p, 4],
                        sharp * cells[p, 5],
                    )
                    fit = cells[p, 0], cells[p, 1], cells[p, 2], cells[p, 3], left, right
                    share = _peak(fit, width, price)
                    if 0 < share < 1 and foot < start + share * width < following:
                        total += _read(fit, width, share)[0] - fit[0] - price * share * width
                        if total > most:
                            most, where, slope = total, start + share * width, price
            cell = min(max(passed - 1, 0), n - 2)
        if count and most == -np.inf:
            side = int(x[c, 0] > ends[1])
            k, where = 0 if side else count - 1, ends[side]
            most, slope = (
                cells[first + side * (n - 1) * after, 0] + y[c, k] - toll * abs(x[c, k] - where),
                (1 - 2 * side) * np.inf,
            )
        found[VALUE, c], found[LEVEL, c], found[SLOPE, c] = most, where, slope
    return found
