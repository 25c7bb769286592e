"""The curves and surfaces on which a function on a grid is zero, in fractional indices."""

from collections.abc import Iterator
from typing import Any

import contourpy
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from fdsolve.arrays import Array
from fdsolve.discrete.grid import part


def curves(function: Array) -> list[Array]:
    """Each separate curve of a 2D function, as a row of positions for each axis."""
    lines: Any = contourpy.contour_generator(z=function, line_type="Separate").lines(0.0)
    return [line.T[::-1] for line in lines]


def surface(function: Array) -> tuple[Array, Array]:
    """The corners and triangles of a 3D function's surface, by Gibson's surface nets.

    Each cell that the surface passes has a corner, at the mean of the crossings on its edges. The four
    cells round each crossed edge make two triangles.
    """
    cells, crossings, rings = [], [], []
    shape = np.array(function.shape) - 1
    for axis in range(3):
        near, far = function[part(axis, slice(None, -1))], function[part(axis, slice(1, None))]
        crossed = (near < 0) != (far < 0)
        edges = np.argwhere(crossed)
        along, first, second = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        points = edges + along * (near[crossed] / (near[crossed] - far[crossed]))[:, None]
        around = edges[:, None, :] - np.array([0 * first, first, first + second, second])
        real = ((around >= 0) & (around < shape)).all(axis=2)
        numbers = around @ np.array([shape[1] * shape[2], shape[2], 1])
        cells.append(numbers[real])
        crossings.append(np.repeat(points, real.sum(axis=1), axis=0))
        rings.append(np.where(near[crossed][:, None] < 0, numbers, numbers[:, ::-1])[real.all(axis=1)])
    used, owner, counts = np.unique(np.concatenate(cells), return_inverse=True, return_counts=True)
    corners = np.array([np.bincount(owner, c) / counts for c in np.concatenate(crossings).T])
    quads = np.searchsorted(used, np.concatenate(rings))
    return corners, np.concatenate((quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]))


def separate(triangles: Array) -> Iterator[tuple[Array, Array]]:
    """Each connected part of a mesh: the corners that it uses, and its triangles in terms of those."""
    if not len(triangles):
        return
    count, starts = triangles.max() + 1, triangles[:, [0, 0]].ravel()
    links = coo_matrix((np.ones(len(starts)), (starts, triangles[:, 1:].ravel())), shape=(count, count))
    labels = connected_components(links, directed=False)[1][triangles[:, 0]]
    for label in np.unique(labels):
        corners, renumbered = np.unique(triangles[labels == label].ravel(), return_inverse=True)
        yield corners, renumbered.reshape(-1, 3)
