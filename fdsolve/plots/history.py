"""The free boundary through time."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from fdsolve.arrays import Array
from fdsolve.plots.figures import COLOURS
from fdsolve.plots.maps import SHADES, Plane
from fdsolve.plots.marks import TODAY, action_label, add_legend, add_note
from fdsolve.plots.view import View
from fdsolve.results.contents import Boundary

TIME = "time from today (years)"
_NO_BOUNDARY = "There is no free boundary before the horizon"
_FEW_DATES = 16


def history_line(view: View, ax: Axes) -> None:
    """With one state: each edge against time."""
    (name,), pieces, record = view.free, view.result.boundary_history, view.record
    palette = dict(zip(dict.fromkeys(piece.action for piece in pieces), cycle(COLOURS)))
    for piece in pieces:
        style: dict[str, Any] = (
            {"marker": "o", "markersize": 4, "linestyle": ":"} if len(piece["t"]) <= _FEW_DATES else {}
        )
        label = f"boundary: {action_label(piece.action)}"
        ax.plot(piece["t"], piece[name], color=palette[piece.action], linewidth=1.8, label=label, **style)
    if not pieces:
        add_note(ax, _NO_BOUNDARY)
    ax.plot([0.0], [record.states[name].today], **TODAY)
    ax.set(xlim=(0.0, record.horizon), xlabel=TIME, ylabel=view.label(name))
    if name in view.ranges:
        ax.set_ylim(*view.ranges[name])
    view.title(ax)
    add_legend(ax)


def history_map(view: View, ax: Axes) -> None:
    """With more states: the boundary at each of its dates, cut by the plane of the picture."""
    plane, pieces = Plane(view), view.result.boundary_history
    clock = ScalarMappable(Normalize(0.0, view.record.horizon), SHADES)
    for piece in reversed(pieces):
        colour = SHADES(piece["t"][0] / view.record.horizon)
        if piece.triangles is None:
            ax.plot(*(piece[name] for name in view.free), color=colour, linewidth=1.4)
        else:
            segments: Any = _cut(view, piece, piece.triangles)
            ax.add_collection(LineCollection(segments, colors=[colour], linewidths=1.4, capstyle="round"))
    if pieces:
        ax.figure.colorbar(clock, ax=ax, label=TIME)
    else:
        add_note(ax, _NO_BOUNDARY)
    plane.finish(ax)


def _cut(view: View, piece: Boundary, triangles: Array) -> Array:
    """The segments in which a surface meets the plane."""
    ((third, level),) = view.fixed.items()
    height, points = piece[third] - level, np.column_stack([piece[name] for name in view.free])
    starts, ends = triangles, np.roll(triangles, 1, axis=1)
    crossed = (height[starts] > 0) != (height[ends] > 0)  # none or two of a triangle's sides
    starts, ends = starts[crossed], ends[crossed]
    share = (height[starts] / (height[starts] - height[ends]))[:, None]
    return (points[starts] + share * (points[ends] - points[starts])).reshape(-1, 2, 2)
