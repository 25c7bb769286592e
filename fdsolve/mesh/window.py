"""Where a window lies along the axes of a grid, and the clusters that span it."""

import math
from collections.abc import Sequence

import numpy as np

from fdsolve.arrays import Array
from fdsolve.mesh.axis import ClusterPoint
from fdsolve.mesh.scales import ProblemScales
from fdsolve.mesh.spec import MeshSpec
from fdsolve.tuning import PASSAGES, WINDOW


def window_extents(scales: ProblemScales, spec: MeshSpec) -> list[Sequence[float]]:
    """By axis, the coordinates of the windows' corners, today and as late as a moving frame carries them."""
    frame, stage, corners = scales.frame, scales.stage, []
    for ranges in (window.ranges for window in spec.windows):
        ends = []
        for name, scale in zip(frame.names, frame.scales, strict=True):
            lower, upper = ranges.get(name, (stage.today[name],) * 2)
            if scale.kind == "log" and lower <= 0:
                upper = upper if upper > 0 else scale.unit
                lower = WINDOW.near_zero * upper
            ends.append([lower, upper])
        states = dict(zip(frame.names, np.reshape(np.meshgrid(*ends), (len(ends), -1)), strict=True))
        times = [0.0, stage.horizon] if any(frame.velocity) else [0.0]
        corners += [frame.coordinates(states, t) for t in times]
    return [
        np.clip(z, *along.limits).tolist() for z, along in zip(np.hstack(corners), scales.axes, strict=True)
    ]


def across(first: float, last: float, least: float) -> list[ClusterPoint]:
    """Clusters that give an even density between two coordinates, none narrower than `least`."""
    width = max(least, WINDOW.widest * (last - first))
    count = math.ceil((last - first) / (WINDOW.apart * width))
    return [ClusterPoint(first + (k + 0.5) * (last - first) / count, width) for k in range(count)]


def serving(z: Array, widths: Array) -> tuple[ClusterPoint, ...]:
    """Few clusters that give each of the coordinates `z` about the density of one of its own width."""
    clusters, slack = [], math.hypot(1, WINDOW.apart)
    while len(z):
        k = widths.argmin()
        clusters.append(
            cluster := ClusterPoint(float(z[k]), PASSAGES.weight * float(widths[k]), PASSAGES.weight)
        )
        left = np.hypot(cluster.width, z - cluster.centre) > slack * cluster.weight * widths
        z, widths = z[left], widths[left]
    return tuple(clusters)
