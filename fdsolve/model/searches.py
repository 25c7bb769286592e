"""Many searches in one variable at once, each in its own range.

A call of a user's function costs far more than a point, so each round tries several points of every search.
"""

from collections.abc import Callable

import numpy as np

from fdsolve.arrays import Array
from fdsolve.tuning import PEAK, ROOT

Searched = Callable[[Array, Array], Array]  # of the searches at some indices, at a point for each


def tabulated(function: Searched, rows: Array, points: Array) -> Array:
    """At a column of `points` for each of the searches `rows`. What is not a number is −inf."""
    found = function(np.tile(rows, len(points)), points.ravel())
    return np.where(np.isfinite(found), found, -np.inf).reshape(points.shape)


def highest(function: Searched, low: Array, high: Array, start: Array, hint: Array) -> Array:
    """The best of the ends, the `start` and the highest peak that a scan shows. Ties go to the start.

    Points just beside the ends and the start show whether they are peaks themselves, as one is if the
    function is linear but for a kink at 0. Other peaks may be near a `hint`, if that is not NaN.
    """
    rows, width, start = np.arange(len(low)), high - low, np.clip(start, low, high)
    step, corners = PEAK.beside * width, np.array([start, low, high])
    beside = np.clip([start - step, start + step, low + step, high - step], low, high)
    points = np.concatenate((corners, beside, low + np.outer(PEAK.scanned, width)))
    if (inside := (low + step < hint) & (hint < high - step) & (hint != start)).any():
        reach = np.minimum(hint - low, high - hint) * np.outer([-1, 1], PEAK.hinted).reshape(-1, 1)
        points = np.concatenate((points, np.where(inside, hint + reach, start)))
    values = tabulated(function, rows, points)
    best = values[: len(corners)].argmax(axis=0)
    found, most = corners[best, rows], values[best, rows]
    order = points.argsort(axis=0)
    points, values = points[order, rows], values[order, rows]
    around = np.pad(values, ((1, 1), (0, 0)), constant_values=np.inf)
    before, after = around[:-2].copy(), around[2:].copy()
    twins = points[1:] == points[:-1]  # as beside a start that is an end: such a pair is no plateau
    np.copyto(before[1:], around[:-3], where=twins)
    np.copyto(after[:-1], around[3:], where=twins)
    peaks = (values > np.minimum(before, after)) & (values >= np.maximum(before, after))
    peaks &= (points[:, None] != corners).all(axis=1)
    if (rows := np.flatnonzero(peaks.any(axis=0))).size:
        points, values = points[:, rows], values[:, rows]
        bracket = _bracket(points, values, np.where(peaks[:, rows], values, -np.inf).argmax(axis=0))
        place, height = _climbed(function, rows, *bracket, step)
        found[rows] = np.where(height > most[rows], place, found[rows])
    return found


def _climbed(function: Searched, rows: Array, points: Array, values: Array, step: Array) -> Array:
    """Rows of the place and the height of each bracket's peak: by parabolas, or by thirds if they fail."""
    found, going = np.empty((2, len(rows))), np.arange(len(rows))
    for _ in range(PEAK.most_rounds):
        tried = _towards_peak(points, values)
        values = np.concatenate((values, tabulated(function, rows[going], tried)))
        points, values = _bracket(np.concatenate((points, tried)), values, values.argmax(axis=0))
        found[:, going] = _vertex(points, values, points[0]), values[0]
        wide = points[2] - points[1] > PEAK.narrow * (np.abs(points[0]) + step[rows[going]])
        if not (more := wide & (values[0] - values[1:].min(axis=0) > PEAK.flat * np.abs(values[0]))).any():
            break
        going, points, values = going[more], points[:, more], values[:, more]
    return found


def _bracket(points: Array, values: Array, best: Array) -> tuple[Array, Array]:
    """The `best` point of each column, and its neighbours below and above or else itself."""
    columns = np.arange(points.shape[1])
    peak = points[best, columns]
    below, above = np.where(points < peak, points, -np.inf), np.where(points > peak, points, np.inf)
    kept = np.array([best, below.argmax(axis=0), above.argmin(axis=0)])
    kept[1:] = np.where([points[kept[1], columns] < peak, points[kept[2], columns] > peak], kept[1:], best)
    return points[kept, columns], values[kept, columns]


def _vertex(points: Array, values: Array, otherwise: Array) -> Array:
    """Of the parabola through each bracket, if there is one."""
    peak, low, high = points
    with np.errstate(all="ignore"):
        rise, fall = (values[0] - values[1]) / (peak - low), (values[0] - values[2]) / (high - peak)
        vertex = 0.5 * (low + peak + (high - low) * rise / (rise + fall))
    return np.where(np.isfinite(vertex + values.min(axis=0)), vertex, otherwise)


def _towards_peak(points: Array, values: Array) -> Array:
    peak, low, high = points
    vertex = _vertex(points, values, 0.5 * (low + high))
    doubt = PEAK.trust * (np.abs(vertex - peak) + PEAK.trust * (high - low))
    thirds = [peak + (end - peak) * k / 3 for end in (low, high) for k in (1, 2)]
    return np.clip([vertex, vertex - doubt, vertex + doubt, *thirds], low, high)


def crossing(function: Searched, low: Array, high: Array) -> Array:
    """Rows of a point at which a rising function is negative, and of one just above at which it is not.

    If it does not change sign between the ends, they are returned.
    """
    rows, found = np.arange(len(low)), np.array([low, high])
    points, values = found.copy(), tabulated(function, rows, found)
    small = ROOT.small * np.abs(np.where(np.isfinite(values), values, np.inf)).min(axis=0)
    going = (values[0] < 0) & (values[1] > 0)
    for _ in range(ROOT.most_rounds):
        if not going.any():
            break
        rows, points, values = rows[going], points[:, going], values[:, going]
        secant = np.nan_to_num(values[1] / (values[1] - values[0]))
        near = np.outer([-1, 1], ROOT.beside).reshape(-1, 1) + 1 - secant
        even = np.broadcast_to(np.linspace(0.0, 1.0, ROOT.scanned)[1:-1, None], (ROOT.scanned - 2, len(rows)))
        tried = points[0] + np.sort(np.concatenate((near.clip(0.0, 1.0), even)), axis=0) * np.diff(
            points, axis=0
        )
        values = np.concatenate((values[:1], tabulated(function, rows, tried), values[1:]))
        points = np.concatenate((points[:1], tried, points[1:]))
        kept = (values[1:] >= 0).argmax(axis=0) + np.array([[0], [1]])
        points, values = (np.take_along_axis(table, kept, axis=0) for table in (points, values))
        found[:, rows] = points
        going = (values[1] > small[rows]) & (points[1] - points[0] > ROOT.small * np.abs(points).max(axis=0))
    return found
