"""The compiled loops that spread the atoms of a jump over the nodes of one axis.

From the level x an atom lands on x·size if it `multiplies`, and otherwise on x + size. Sizes rise. A `law` is
the sizes, their chances and any cubics, as `tabled` gives them.
"""

import math

import numpy as np

from fdsolve.arrays import Array
from fdsolve.compiling import kernel, summing_kernel, uint64

LEAVES, DRIFT, DIFFUSION = range(3)  # the rows of a table of moments
CUBE, FOURTH, LONG = range(3)  # those of the other sums: two powers of short moves, and the mean of the rest
CHANCE, OVERSHOOT, GROWN = range(3)  # those of what passes an end
Law = tuple[Array, Array, Array]
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # of the atoms in a panel
_TO_CUBIC = np.linalg.inv(np.vander(_ROOTS, increasing=True)).T
_PIECE_ROOTS, _PIECE_WEIGHTS = np.polynomial.legendre.leggauss(3)
_STRIDE = 4  # cells in a piece of a panel
_TAME = 2.0, 15.0  # ratios of a panel's spacings and of its densities, within which cubics follow them


def tabled(sizes: Array, chances: Array, continuous: bool) -> Law:
    """Each panel of a `continuous` law gets cubics on (−1, 1) for its size and its density, or 0 if wild."""
    if not continuous:
        return sizes, chances, np.empty((0, 2, 4))
    values = np.stack((sizes.reshape(-1, 4), chances.reshape(-1, 4) / _WEIGHTS), axis=1)
    parts = np.diff(values[:, 0]) / np.diff(_ROOTS), values[:, 1]
    tame = [part.max(axis=1) < ratio * part.min(axis=1) for part, ratio in zip(parts, _TAME, strict=True)]
    return sizes, chances, values @ _TO_CUBIC * (tame[0] & tame[1])[:, None, None]


@kernel
def _landings(x: float, law: Law, multiplies: bool, targets: Array, out: Array) -> int:
    """Put the sizes and the chances of atoms for the level `x` into `out`, and return their number.

    A panel that lands across an end of the `targets`, or on many of their cells, is cut into pieces there.
    Its own atoms would pass an edge one by one, and miss any layer beside it.
    """
    sizes, chances, cubics = law
    if not len(cubics) or (multiplies and x <= 0):
        out[0, : len(sizes)], out[1, : len(sizes)] = sizes, chances
        return len(sizes)
    scale, base = (x, 0.0) if multiplies else (1.0, x)
    n, count, first = len(targets), 0, 0
    for panel in range(len(cubics)):
        size, density = cubics[panel, 0], cubics[panel, 1]
        lowest, highest = base + scale * _cubic(size, -1.0), base + scale * _cubic(size, 1.0)
        while size[1] and first < n and targets[first] <= lowest:
            first += 1
        last = first
        while size[1] and last < n and targets[last] < highest:
            last += 1
        if last == first or (last - first <= _STRIDE and first > 0 and last < n):
            for k in range(4 * panel, 4 * panel + 4):
                out[0, count], out[1, count] = sizes[k], chances[k]
                count += 1
            continue
        start = -1.0
        for j in range(first, last + 1):
            if j < last and j % _STRIDE and j < n - 1:
                continue
            end = 1.0 if j == last else max(_reaching(size, (targets[j] - base) / scale), start)
            for k in range(3):
                t = start + 0.5 * (end - start) * (1 + _PIECE_ROOTS[k])
                out[0, count] = _cubic(size, t)
                out[1, count] = 0.5 * (end - start) * _PIECE_WEIGHTS[k] * _cubic(density, t)
                count += 1
            start = end
        first = last
    return count


@kernel
def _cubic(c: Array, t: float) -> float:
    return c[0] + t * (c[1] + t * (c[2] + t * c[3]))


@kernel
def _reaching(c: Array, level: float) -> float:
    """Where a cubic that is nearly straight has that `level`, by Newton's method."""
    t = (level - c[0]) / c[1]
    for _ in range(4):
        t = min(max(t, -1.0), 1.0)
        t -= (_cubic(c, t) - level) / (c[1] + t * (2 * c[2] + 3 * t * c[3]))
    return min(max(t, -1.0), 1.0)


@kernel
def split_atoms(
    origins: Array,
    law: Law,
    multiplies: bool,
    targets: Array,
    window: tuple[float, float],
    skipped: Array,
    even: Array,
    weights: Array,
) -> None:
    """Add to a row of `weights` for each origin those of the `targets` in the mean value after a jump.

    Only landings in the `window` count, and no move between the two rows of `skipped`. Each is split between
    the targets round it, and the variance that this adds is taken off by their second differences, if their
    cells are `even`. That makes a cubic.
    """
    n = len(targets)
    excess, atoms = np.empty(n), np.empty((2, len(law[0]) + n + 6))
    sizes, chances = atoms[0], atoms[1]
    for i in range(len(origins)):
        x, row, cell = origins[i], weights[i], 0
        excess[:] = 0.0
        for k in range(_landings(x, law, multiplies, targets, atoms)):
            y = x * sizes[k] if multiplies else x + sizes[k]
            if not window[0] <= y <= window[1] or skipped[0, i] < y - x < skipped[1, i]:
                continue
            while cell < n - 2 and targets[cell + 1] < y:
                cell += 1
            while cell > 0 and targets[cell] > y:
                cell -= 1
            below, above = y - targets[cell], targets[cell + 1] - y
            share = below / (below + above)
            row[cell] += chances[k] * above / (below + above)
            row[cell + 1] += chances[k] * share
            upper = (1 + share) / 3 if even[cell] and even[cell + 1] else 1.0 * even[cell + 1]
            excess[cell] += chances[k] * below * above * (1 - upper)
            excess[cell + 1] += chances[k] * below * above * upper
        for j in range(1, n - 1):
            if even[j] and excess[j]:
                behind, ahead = targets[j] - targets[j - 1], targets[j + 1] - targets[j]
                part = excess[j] / (behind + ahead)
                row[j - 1] -= part / behind
                row[j] += part / behind + part / ahead
                row[j + 1] -= part / ahead


@kernel
def sum_atoms(
    levels: Array,
    slopes: Array,
    bends: Array,
    law: Law,
    usual: tuple[float, float],
    multiplies: bool,
    window: tuple[float, float],
    short: Array,
    ends: Array,
    moments: Array,
    passing: Array,
) -> None:
    """Add up two tables of `moments` and one of other sums, in units of the `slopes`, and what is `passing`.

    Moves between the two rows of `short` are a drift and a diffusion in the first table, and the others
    leave. In the second all are, held within the `usual` sizes. A row of `ends` has a growth, its bend,
    and 1 if passing it ends the problem, in which case such moves leave in both.
    """
    n, atoms = len(levels), np.empty((2, len(law[0]) + len(levels) + 6))
    sizes, chances = atoms[0], atoms[1]
    for i in range(n):
        x, per = levels[i], 1.0 / slopes[i]
        for k in range(_landings(x, law, multiplies, levels, atoms)):
            p, y = chances[k], x * sizes[k] if multiplies else x + sizes[k]
            held = min(max(sizes[k], usual[0]), usual[1])
            like, move = x * held if multiplies else x + held, (y - x) * per
            if short[0, i] < y - x < short[1, i]:
                moments[0, DRIFT, i] += p * move
                moments[0, DIFFUSION, i] += 0.5 * p * move**2
                moments[2, CUBE, i] += p * move**3
                moments[2, FOURTH, i] += p * move**4
            else:
                moments[0, LEAVES, i] += p
                moments[2, LONG, i] += p * (like - x) * per
                move = (min(max(like, levels[0]), levels[n - 1]) - x) * per
                if not window[0] <= y <= window[1]:
                    side = int(y > window[1])
                    past = max((y - levels[-side]) * (2 * side - 1), 0.0)
                    moments[1, LEAVES, i] += p * ends[side, 2]
                    move *= 1 - ends[side, 2]
                    passing[side, CHANCE, i] += p
                    passing[side, OVERSHOOT, i] += p * past
                    passing[side, GROWN, i] += p * grown(past / slopes[-side], ends[side, 0], ends[side, 1])
            moments[1, DRIFT, i] += p * move
            moments[1, DIFFUSION, i] += 2 * p * (move / max(2 + bends[i] * move, 1.0)) ** 2  # about its log


@kernel
def add_powers(
    weights: Array, where: Array, levels: Array, slopes: Array, first: int, last: int, powers: Array
) -> None:
    """Add the weights of the nodes from `first` to `last` places on that make a move have those `powers`.

    They are its mean powers from the first up, in units of the `slopes`. Each weight is the mean of one of
    Lagrange's polynomials.
    """
    terms = np.empty(last - first + 1)
    for i in np.flatnonzero(where):
        for j in range(i + first, i + last + 1):
            terms[:], degree = 0.0, 0
            terms[0] = 1.0
            for other in range(i + first, i + last + 1):
                if other != j:
                    degree += 1
                    root, span = (
                        (levels[other] - levels[i]) / slopes[i],
                        (levels[j] - levels[other]) / slopes[i],
                    )
                    for k in range(degree, 0, -1):
                        terms[k] = (terms[k - 1] - root * terms[k]) / span
                    terms[0] *= -root / span
            for k in range(degree):
                weights[i, j] += terms[k + 1] * powers[k, i]


@kernel
def grown(past: float, growth: float, bend: float) -> float:
    """The value so far `past` an end, over that on it: a power, or with no `bend` an exponential."""
    if growth <= 0:
        return 1.0
    if abs(bend) < 1e-6 * growth:
        return math.exp(min(growth * past, 230.0))
    return math.exp(min(growth / bend * math.log(max(1 + bend * past, 1e-100)), 230.0))


@summing_kernel
def land_on_line(weights: Array, spans: Array, rates: Array, v: Array, out: Array) -> None:
    """out = Σ rate·weights·v over the jumps. Each row is 0 outside its span."""
    out[:] = 0.0
    for jump in range(len(weights)):
        for i in range(len(v)):
            if rates[jump, i]:
                row, total = weights[jump, i], 0.0
                for j in range(uint64(spans[jump, i, 0]), uint64(spans[jump, i, 1])):
                    total += row[j] * v[j]
                out[i] += rates[jump, i] * total
