"""Narrowing down on the places at which a function of one variable changes branch, or jumps."""

from collections.abc import Callable, Iterator

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, near
from fdsolve.tuning import BENDS, SURVEY

Along = Callable[[Array], Array]  # a number for each of some rising points


def changes_of_branch(codes: Along, points: Array, skipped: Array, precision: float, most: int) -> Array:
    """Every change of the `codes` between `points`, unless `skipped`. It gives up once there are `most`."""
    found = codes(points)
    differ = (found[1:] != found[:-1]) & ~skipped
    lower, upper = points[:-1][differ], points[1:][differ]
    while 0 < len(lower) <= most and _open(lower, upper, precision):
        cuts = _cuts(lower, upper)
        found = codes(cuts.ravel()).reshape(cuts.shape)
        differ = found[:, 1:] != found[:, :-1]
        lower, upper = cuts[:, :-1][differ], cuts[:, 1:][differ]
    return 0.5 * (lower + upper)


def jumps_in(function: Along, points: Array, values: Array, skipped: Array, precision: float) -> Array:
    """A jump in each cell, unless `skipped`, whose rise stands out from the next and does not fade."""
    sizes = _excess(points, values)
    noise = tuning.NEARLY * np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
    cells = np.flatnonzero((sizes > noise) & ~skipped)
    lower, upper, sizes = points[cells], points[cells + 1], sizes[cells]
    while len(lower) and _open(lower, upper, precision):
        cuts = _cuts(lower, upper)
        found = function(cuts.ravel()).reshape(cuts.shape)
        rises = np.diff(found)
        excess = np.abs(rises - np.median(rises, axis=1, keepdims=True))
        rows, columns = np.arange(len(cuts)), np.nan_to_num(excess).argmax(axis=1)
        lasts = excess[rows, columns] > SURVEY.fading * sizes
        lower, upper, sizes = cuts[rows, columns][lasts], cuts[rows, columns + 1][lasts], sizes[lasts]
    return 0.5 * (lower + upper)


def sharp_bends(
    function: Along, points: Array, values: Array, breaks: Array, spread: float
) -> Iterator[tuple[float, float]]:
    """The middle and half the width of each narrow bump or steep step that is smooth, away from `breaks`."""
    bends, apart = np.pad(_bends(points, values), 1), BENDS.apart
    inner = np.arange(apart, len(points) - apart)
    inner = inner[bends[inner] > BENDS.standing_out * np.maximum(bends[inner - apart], bends[inner + apart])]
    inner = inner[bends[inner] * (points[inner + 1] - points[inner]) > BENDS.least * np.abs(values[inner])]
    inner = inner[breaks.searchsorted(points[inner - apart]) == breaks.searchsorted(points[inner + apart])]
    for _ in range(BENDS.most):
        if not len(inner):
            return
        k = inner[bends[inner].argmax()]
        lower, upper, inner = points[k - apart], points[k + apart], inner[np.abs(inner - k) > apart]
        for _ in range(BENDS.rounds):
            cuts, step = np.linspace(lower, upper, SURVEY.most_cuts + 1, retstep=True)
            close = _bends(cuts, function(cuts))
            middle, count = cuts[close.argmax() + 1], close.sum() / (close.max() + tuning.TINY)
            if count > BENDS.resolved:
                if count * step < BENDS.narrow * spread:
                    yield float(middle), float(0.5 * count * step)
                break
            lower, upper = middle - BENDS.resolved * step, middle + BENDS.resolved * step


def _bends(points: Array, values: Array) -> Array:
    """The size of the change of slope at each inner point."""
    return np.abs(np.diff(np.diff(values) / np.diff(points)))


def jump_or_kink(values: Array) -> tuple[Array, Array]:
    """From six rows of values: two steps, one step and a hair below some places, and the same above."""
    far_below, below, just_below, just_above, above, far_above = values
    noise, before, after = (
        tuning.SAME_LEVEL * np.abs(values).max(axis=0),
        below - far_below,
        far_above - above,
    )
    slopes = np.abs(before) + np.abs(after)
    jumps = np.abs(just_above - just_below) > slopes + noise
    return jumps, np.abs(after - before) > SURVEY.least_kink * slopes + noise


def bracketed(points: Array, known: Array, gap: float) -> tuple[Array, Array]:
    """The `points`, with one on either side of each of the rising `known` ones, and the cells of those."""
    if not len(known):
        return points, np.zeros(len(points) - 1, dtype=bool)
    points = np.sort(np.concatenate((points[~near(points, known, 2 * gap)], known - gap, known + gap)))
    points = points[np.append(True, np.diff(points) > 0)]
    return points, near(0.5 * (points[1:] + points[:-1]), known, gap)


def distinct(points: Array, gap: float) -> Array:
    """In rising order, without those that are within `gap` of the one before."""
    points = np.sort(points)
    return points[np.diff(points, prepend=-np.inf) > gap]


def _excess(points: Array, values: Array) -> Array:
    """How far the rise of each cell is from that of the middle slope among three."""
    widths = points[1:] - points[:-1]
    slopes = (values[1:] - values[:-1]) / widths
    first, last = (2 * ends[1:2] - ends[4:][:1] for ends in (slopes, slopes[::-1]))  # well past a smooth end
    before, after = np.concatenate((first, slopes[:-1])), np.concatenate((slopes[1:], last))
    middle = np.minimum(np.maximum(slopes, np.minimum(before, after)), np.maximum(before, after))
    return np.abs(slopes - middle) * widths


def _open(lower: Array, upper: Array, precision: float) -> bool:
    return bool((upper - lower > precision + tuning.EPSILON * np.abs(upper)).any())


def _cuts(lower: Array, upper: Array) -> Array:
    """Few cells are cut finely, since each round is a call."""
    count = min(max(SURVEY.points_at_once // len(lower), 4), SURVEY.most_cuts)
    cuts = lower[:, None] + (upper - lower)[:, None] * (np.arange(count + 1) / count)
    cuts[:, -1] = upper
    return cuts
