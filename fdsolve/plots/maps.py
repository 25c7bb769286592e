"""Pictures over two states."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from scipy import ndimage

from fdsolve.arrays import Array
from fdsolve.functionals.level_set import positions, sample
from fdsolve.plots.figures import COLOURS, plain
from fdsolve.plots.marks import INK, TODAY, action_label, add_legend, add_note
from fdsolve.plots.view import View, Window
from fdsolve.results.contents import action_of
from fdsolve.results.contours import curves
from fdsolve.results.pieces import outline, outlined

SHADES = ListedColormap(colormaps["viridis"](np.linspace(0.25, 0.95, 256)))
_PIXELS = 300


class Plane:
    """A view's two free states over their windows, with the regions as smooth functions."""

    def __init__(self, view: View, marks: Mapping[str, list[float]] | None = None) -> None:
        self.view, level = view, view.record.levels[-1]
        self._grid, self._snapshot = level.grid, level.modes[view.mode]
        self.functions = {key: outline(view.record, self._snapshot, key) for key in self._snapshot.regions}
        nearest = self._nearest_edges()
        self.windows = [view.window(name, nearest[name] + (marks or {}).get(name, [])) for name in view.free]
        self.x, self.y = (window.levels(_PIXELS) for window in self.windows)
        self.states = dict(zip(view.free, np.meshgrid(self.x, self.y, indexing="ij"), strict=True))

    def region(self, key: str, states: Mapping[str, Any]) -> Array:
        """A function of the `states` that is negative in a region. Those left out are at the view's."""
        point: dict[str, Any] = {**self.view.fixed, **states}
        return sample(self.functions[key], positions(self._grid, point))

    def draw_edges(self, ax: Axes, held: Mapping[str, Any] | None = None, **style: Any) -> None:
        for key in outlined(self._snapshot):
            for across, up in curves(self.region(key, {**self.states, **(held or {})})):
                steps = np.arange(_PIXELS)
                ax.plot(np.interp(across, steps, self.x), np.interp(up, steps, self.y), **style)

    def finish(self, ax: Axes) -> None:
        today = [self.view.record.states[name].today for name in self.view.free]
        if self.view.shows_today and all(map(Window.holds, self.windows, today)):
            ax.plot(*today, **TODAY)
        self.view.frame(ax, *self.windows)
        add_legend(ax, self._emptiest_corner(ax))

    def _emptiest_corner(self, ax: Axes) -> str:
        """The corner with the least of the lines, the regions and today's state in it."""
        to_axes = ax.transData + ax.transAxes.inverted()
        lines = [to_axes.transform(np.asarray(line.get_xydata())) for line in ax.lines]
        filled = np.any(
            [np.zeros((_PIXELS, _PIXELS)), *(self.region(k, self.states) < 0 for k in self.functions)], 0
        )

        def clutter(corner: str) -> float:
            right, upper = "right" in corner, "upper" in corner
            crossed = sum(
                (1 if len(line) > 1 else 9) * (np.abs(line - [right, upper]) < [0.4, 0.3]).all(axis=1).any()
                for line in lines
            )
            return crossed + filled[:: -1 if right else 1, :: -1 if upper else 1][:100, :75].mean()

        return min(("upper left", "upper right", "lower right", "lower left"), key=clutter)

    def _nearest_edges(self) -> dict[str, list[float]]:
        """All of each closed piece of the boundary, and of the others the point fewest nodes from today."""
        view = self.view
        axes = [view.contents.grid[name] for name in view.free]
        states = dict(zip(view.free, np.meshgrid(*axes, indexing="ij"), strict=True))
        today = [
            np.searchsorted(x, view.record.states[name].today)
            for name, x in zip(view.free, axes, strict=True)
        ]
        marks: dict[str, list[float]] = {name: [] for name in view.free}
        for key in outlined(self._snapshot):
            for curve in curves(self.region(key, states)):
                distance = sum(
                    ((k - here) / len(x)) ** 2 for k, here, x in zip(curve, today, axes, strict=True)
                )
                closed = np.array_equal(curve[:, 0], curve[:, -1])
                for name, k, x in zip(
                    view.free, curve if closed else curve[:, [np.argmin(distance)]], axes, strict=True
                ):
                    marks[name] += np.interp(k, np.arange(len(x)), x).tolist()
        return marks


def region_map(view: View, ax: Axes, field: str | None) -> None:
    """The regions in which to act, coloured by `field`. A third state that is not held gets more slices."""
    plane = Plane(view)
    inside = {
        key: function for key in plane.functions if ((function := plane.region(key, plane.states)) < 0).any()
    }
    if field is not None and inside:
        union = np.min(list(inside.values()), axis=0)
        _colour_by(plane, ax, union, view.result.fields[field], f"{field} where it is best to act")
    for (key, function), colour in zip(inside.items(), cycle((COLOURS[1], COLOURS[0], *COLOURS[2:]))):
        if field is None:
            shade = to_rgba(colour, 0.25)
            ax.contourf(plane.x, plane.y, function.T, levels=[2 * function.min(), 0.0], colors=[shade])
            ax.fill([], [], color=shade, linewidth=0, label=action_label(action_of(key)))
    if not inside:
        add_note(ax, "Waiting is best throughout")
    third = next((name for name in view.fixed if name not in view.held), None)
    label = "boundary" if third is None else plain(f"{third} = {view.fixed[third]:.4g}")
    plane.draw_edges(ax, color=INK, linewidth=1.4, label=label)
    if third is not None:
        for level, dashes in zip(_slices(view, third), (":", "--"), strict=True):
            if level != view.fixed[third]:
                label = plain(f"{third} = {level:.4g}")
                plane.draw_edges(ax, {third: level}, color=INK, linewidth=1, linestyle=dashes, label=label)
    plane.finish(ax)


def array_map(view: View, ax: Axes, values: Array, name: str) -> None:
    """An array in colours, under the boundary."""
    plane = Plane(view)
    shown = np.ma.masked_invalid(view.read(values, plane.states))
    if shown.count():
        filled = ax.contourf(plane.x, plane.y, shown.T, levels=_bands(shown), cmap=SHADES)
        ax.figure.colorbar(filled, ax=ax, label=plain(name))
    plane.draw_edges(ax, color=INK, linewidth=1.4, label="boundary")
    plane.finish(ax)


def target_map(view: View, ax: Axes, name: str) -> None:
    """The region of impulses, coloured by where they take a state."""
    plane, targets = Plane(view), view.result.policy.targets[name]
    nearest = ndimage.distance_transform_edt(np.isnan(targets), return_distances=False, return_indices=True)
    _colour_by(plane, ax, plane.region("impulse", plane.states), targets[tuple(nearest)], f"target of {name}")
    plane.draw_edges(ax, color=INK, linewidth=1.4, label="trigger")
    plane.finish(ax)


def _colour_by(plane: Plane, ax: Axes, function: Array, values: Array, label: str) -> None:
    shown = np.ma.masked_invalid(plane.view.read(values, plane.states))
    shown = np.ma.masked_where(function >= 0, shown)
    mesh = ax.pcolormesh(plane.x, plane.y, shown.T, cmap=SHADES, shading="nearest", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=plain(label))


def _bands(values: Any) -> Any:
    """About a dozen bands of colour, or one for a constant."""
    lowest, highest = float(values.min()), float(values.max())
    size = max(abs(lowest), abs(highest)) or 1.0
    return 12 if highest - lowest > 1e-9 * size else [lowest - 0.01 * size, highest + 0.01 * size]


def _slices(view: View, name: str) -> list[float]:
    """A round level of the third state on either side of today's."""
    window, today = view.window(name), view.fixed[name]
    ends = [window.lower, window.upper]
    if name in view.ranges:
        return ends
    step = 10.0 ** np.floor(np.log10((window.upper - window.lower) / 10))
    return [
        float(np.clip(np.round((today + 0.6 * (end - today)) / step) * step, ends[0], ends[1]))
        for end in ends
    ]
