"""Placing one edge of a region between nodes, from the gap along a line that leaves the region.

Each function takes offsets `t` along the line, which are 0 at the region's last point, number `k`.
It returns the edge's offset.
"""

import math
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array

_WINDOWS = np.array(tuning.EDGE.windows)
_POWERS = np.arange(5)  # of a quartic


class End(NamedTuple):
    """Where a region ends, with the `subgrid` error of placing that between nodes, and that of `rounding`."""

    value: float
    subgrid: float = 0.0
    rounding: float = 0.0


def crossing_edge(t: list[float], gap: list[float], k: int) -> End:
    """The root of a gap that changes sign."""
    root = t[k + 1] * (gap[k] / (gap[k] - gap[k + 1]) if gap[k] != gap[k + 1] else 0.5)
    third = k + 2 if k + 2 < len(t) else k - 1
    _, slope, bend = _newton([0.0, t[k + 1], t[third]], [gap[k], gap[k + 1], gap[third]])
    shift = min(
        max(-bend * root * (root / t[k + 1] - 1) / (slope or math.inf), -tuning.EDGE.most_bend),
        tuning.EDGE.most_bend,
    )
    return End(root + shift * t[k + 1], shift * t[k + 1])


def edge_on_nodes(t: list[float], gap: list[float], free: list[bool], k: int, noiseless: bool = False) -> End:
    """On a 1D grid. With smooth pasting, the stationary point of a cubic through the gap.

    If the state is `noiseless`, the gap may leave zero with a slope. A corner near a node looks like a
    parabola, so that is judged by the nodes beyond it alone.
    """
    used = [j for j in range(k, min(k + 4, len(t))) if all(free[k + 1 : j + 1])]
    outer = t[k + 1]
    if len(used) < 3:
        return End(0.5 * outer, tuning.EDGE.unplaced * outer)
    if gap[k + 1] > 4 * abs(gap[k + 2] - gap[k + 1]) and gap[k + 1] > 0 == gap[k]:  # the obstacle jumps
        return End(0.0, outer)
    if noiseless and len(used) == 4:
        _, slope, bend = _newton(t[k + 1 : k + 4], gap[k + 1 : k + 4])
        if abs(slope) > tuning.EDGE.straight * abs(bend * outer):
            return _sloped_edge(t[k + 1 : k + 4], gap[k + 1 : k + 4], 0.0, outer)
    ts, terms = [t[j] for j in used], _newton([t[j] for j in used], [gap[j] for j in used])
    vertex = 0.5 * outer - 0.5 * terms[1] / terms[2] if terms[2] > 0 else math.inf
    if not _plausible(vertex, t[max(k - 1, 0)], outer):
        return _sloped_edge(ts[1:], [gap[j] for j in used[1:]], 0.0, outer)
    if len(ts) == 4:
        refined = vertex
        for _ in range(tuning.EDGE.newton_steps):
            a, b, c = (refined - s for s in ts[:3])
            slope = terms[1] + terms[2] * (a + b) + terms[3] * (a * b + a * c + b * c)
            refined -= slope / (2 * terms[2] + 2 * terms[3] * (a + b + c) or math.inf)
        if abs(refined - vertex) < abs(outer):
            return End(refined, 0.5 * (refined - vertex))
    return End(vertex, 0.5 * outer)


def edge_in_space(t: Array, gap: Array, free: Array, k: int, layered: bool = False) -> End:
    """On a line through a 2D or 3D grid, where the points nearest the region are too rough to use.

    Jumps leave the gap `layered`, and long windows would then agree on an edge that ignores the layer.
    """
    ahead = np.flatnonzero(free[k + 2 :]) + k + 2
    breaks = np.flatnonzero(np.diff(ahead) > 1)
    used = ahead[: max(4, int(breaks[0]) // 2)][: breaks[0] + 1] if breaks.size else ahead
    if len(used) < 3:
        return End(0.5 * t[k + 1], tuning.EDGE.unplaced * t[min(*used[:1], len(t) - 1, k + 3)])
    outer, inner = float(t[used[0]]), float(t[max(2 * k - used[0], 0)])
    used = used[: tuning.EDGE.layered] if layered else used
    pasting = _pasting_point(t[used], gap[used])
    if _plausible(pasting.value, inner, outer):
        return pasting
    root, subgrid, _ = _sloped_edge(t[used[:4]].tolist(), gap[used[:4]].tolist(), inner / outer, outer)
    return End(root, abs(subgrid) + 0.5 * abs(t[k + 1]))


def _plausible(edge: float, inner: float, outer: float) -> bool:
    """Whether a stationary point lies between the points on either side of the region's last one."""
    return -(1 + tuning.HAIR) * max(inner / -outer, 0.5) <= edge / outer <= 1


def _pasting_point(t: Array, gap: Array) -> End:
    """The minimum of a polynomial fitted to the gap.

    Short windows suffer from the staircase of the discrete boundary, and long ones from the
    polynomial's own error. The window whose answer is steadiest, and best fitted, is taken.
    """
    counts = _WINDOWS[: np.searchsorted(_WINDOWS, len(t), "right")]
    if len(counts) < 2:
        _, slope, bend = _newton(t[:3].tolist(), gap[:3].tolist())
        return End(0.5 * (t[0] + t[1] - slope / bend) if bend > 0 else math.inf, 0.5 * t[0])
    t, gap, span, powers = t[: counts[-1]], gap[: counts[-1]], t[counts - 1], _POWERS
    within, quartic = np.arange(len(t)) < counts[:, None], counts >= tuning.EDGE.quartic_from
    design = (within * t / span[:, None])[:, :, None] ** powers * within[:, :, None]
    design[~quartic, :, 4] = 0.0
    normal = design.swapaxes(1, 2) @ design + np.eye(len(powers)) * tuning.EDGE.ridge * counts[:, None, None]
    normal[~quartic, 4, 4] = 1.0
    inverse = np.linalg.inv(normal)
    terms = (inverse @ (gap @ design)[:, :, None])[:, :, 0]
    misfit = (((design @ terms[:, :, None])[:, :, 0] - within * gap) ** 2).sum(axis=1) / (
        counts - 4 - quartic
    )
    root = np.zeros(len(counts))
    with np.errstate(all="ignore"):
        for _ in range(tuning.EDGE.newton_steps):
            slopes = powers * root[:, None] ** np.maximum(powers - 1, 0)
            bend = (powers * (powers - 1) * root[:, None] ** np.maximum(powers - 2, 0) * terms).sum(axis=1)
            root -= (slopes * terms).sum(axis=1) / bend
        scatter = np.abs(span / bend) * np.sqrt(misfit * np.einsum("wi,wij,wj->w", slopes, inverse, slopes))
        roots = np.where(bend > 0, root * span, np.inf)
        moves = np.abs(np.diff(roots))
        doubt = np.nan_to_num(
            scatter + tuning.EDGE.unsteadiness * (np.append(moves[0], moves) + np.append(moves, moves[-1])),
            nan=np.inf,
        )
    best = int(doubt.argmin())
    return End(float(roots[best]), min(float(doubt[best]), abs(float(t[0]))))


def _sloped_edge(t: list[float], gap: list[float], lowest: float, outer: float) -> End:
    """The root of a gap that leaves zero with a slope, kept between `lowest`·`outer` and `outer`."""
    terms = _newton(t, gap)
    if not terms[1] * outer > 0:
        return End(0.5 * outer, outer)
    linear = t[0] - gap[0] / terms[1]
    curved = linear - terms[2] * (linear - t[0]) * (linear - t[1]) / terms[1] if len(t) > 2 else 0.0
    root = outer * min(max(curved / outer, lowest), 1.0)
    return End(root, min(abs(curved - linear) + abs(curved - root), abs(outer)))


def _newton(t: list[float], values: list[float]) -> list[float]:
    """The coefficients of Newton's form of the polynomial through the points."""
    terms = list(values)
    for degree in range(1, len(t)):
        for j in range(len(t) - 1, degree - 1, -1):
            span = t[j] - t[j - degree]  # far down a log axis, offsets all round to −1
            terms[j] = (terms[j] - terms[j - 1]) / span if span else 0.0
    return terms
