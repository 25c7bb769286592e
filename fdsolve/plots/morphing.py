"""A control's regions between two dates, along one state. Edges that both dates have move at an even pace.

Interpolating at each level alone would leave an edge in place until the next date, wherever the value has a
kink. Each array has the shortfall of each of the control's values, at even shares of the state's range.
"""

import itertools
from collections import Counter

import numpy as np

from fdsolve.arrays import Array

Kind = tuple[int, int]  # of an edge: the values that are best before and after it


def morphed(dates: Array, rows: Array, times: Array) -> Array:
    """By time, value and level, from `rows` by date, value and level."""
    shares, edges, found = np.linspace(0.0, 1.0, rows.shape[-1]), [*map(_edges, rows)], []
    for place in np.interp(times, dates, np.arange(len(dates))).tolist():
        k = min(int(place), len(dates) - 2)
        weights, knots = np.array([k + 1 - place, place - k]), _matched(edges[k], edges[k + 1])
        sources = (np.interp(shares, weights @ knots, each) for each in knots)
        pair = [
            [np.interp(x, shares, line) for line in row] for x, row in zip(sources, rows[k:], strict=False)
        ]
        found.append(np.tensordot(weights, pair, 1))
    return np.array(found)


def changes(rows: Array) -> Array:
    """From each date to the next: whether a region appears or vanishes, at a moment that they do not tell."""
    orders = [[value for value, _ in itertools.groupby(best)] for best in rows.argmin(axis=1).tolist()]
    return np.array([first != second for first, second in itertools.pairwise(orders)])


def _edges(row: Array) -> list[tuple[Kind, float]]:
    best, found = row.argmin(axis=0).tolist(), []
    for k in np.flatnonzero(np.diff(best)).tolist():
        before, after = row[best[k + 1], k : k + 2] - row[best[k], k : k + 2]
        found.append(((best[k], best[k + 1]), (k + before / (before - after)) / (len(best) - 1)))
    return found


def _matched(first: list[tuple[Kind, float]], second: list[tuple[Kind, float]]) -> Array:
    """For each date, the two ends and between them the edges of a kind that both have once."""
    counts = [Counter(kind for kind, _ in edges) for edges in (first, second)]
    pairs = [(x, dict(second)[kind]) for kind, x in first if counts[0][kind] == counts[1][kind] == 1]
    knots = np.array([(0.0, 0.0), *pairs, (1.0, 1.0)]).T
    return knots if (np.diff(knots) >= 0).all() else knots[:, [0, -1]]
