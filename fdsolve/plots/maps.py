"""Pictures over two states."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import contourpy
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy import ndimage

from fdsolve.arrays import Array
from fdsolve.discrete.window import Window
from fdsolve.functionals.boundary import action_of, outlined
from fdsolve.functionals.outline import Outline
from fdsolve.model.regimes import in_words
from fdsolve.plots import marks
from fdsolve.plots.figures import plain
from fdsolve.plots.lines import Read
from fdsolve.plots.marks import BAND, INK, PIXEL
from fdsolve.plots.view import View
from fdsolve.results.framing import picture_window

SHADES = ListedColormap(colormaps["viridis"](np.linspace(0.25, 0.95, 256)))
BLUE_TO_GREEN = ListedColormap(colormaps["viridis"](np.linspace(0.28, 0.74, 256)))
PIXELS = 161  # of the lattice from which shades are interpolated
_SIDE_SLICE = 0.6  # of the way from today's level of a third state to the ends of its range


class Sheet:
    """An even lattice over the `window`, which is the part of the `whole` picture that is solved."""

    def __init__(self, view: View, whole: Window, window: Window) -> None:
        self.view, self.whole, self.window = view, whole, window
        self.x, self.y = (span.levels(PIXELS) for span in window.spans.values())

    @cached_property
    def regions(self) -> dict[str, Array]:
        """By key, a function that is negative in each region that shows."""
        raise NotImplementedError

    def path(self, function: Array) -> Path:
        """Round the part in which a function on the lattice is negative."""
        filled: Any = contourpy.contour_generator(self.x, self.y, function.T, fill_type="OuterCode")
        parts = map(Path, *filled.filled(2 * function.min() - 1, 0.0))
        return Path.make_compound_path(*parts)

    def fill(self, ax: Axes, function: Array, colour: Any, **style: Any) -> None:
        ax.add_artist(PathPatch(self.path(function), facecolor=colour, linewidth=0, **style))

    def colour(self, ax: Axes, x: Array, y: Array, values: Array, caption: str) -> None:
        """In bands, or in contour lines if the picture is one of several."""
        view, shown = self.view, np.ma.masked_invalid(values)
        if view.label is not None:
            lines = ax.contour(x, y, shown.T, levels=_bands(shown), colors=view.colour, linewidths=0.7)
            ax.clabel(lines, fontsize="x-small")
            ax.plot([], [], color=view.colour, label=plain(view.label))
        elif shown.count():
            filled = ax.contourf(x, y, shown.T, levels=_bands(shown), cmap=SHADES, zorder=0)
            ax.figure.colorbar(filled, ax=ax, label=caption)

    def band(self, shares: Array, errors: Array) -> Path:
        """All that lies within its error of some point of a curve: a capsule round each segment."""
        centres, radii = [1, 1j] @ shares, errors.clip(0, 1)
        turns = np.exp(1j * (np.angle(np.diff(centres))[:, None] + np.pi * np.linspace(-0.5, 0.5, 9)))
        rims = np.hstack(
            (centres[1:, None] + radii[1:, None] * turns, centres[:-1, None] - radii[:-1, None] * turns)
        )
        states = self.window.states(np.clip([rims.real, rims.imag], 0, 1))
        return Path.make_compound_path_from_polys(
            np.stack([states[name] for name in self.window.spans], axis=-1)
        )

    def name_regions(
        self, ax: Axes, *, on_colours: bool = False, waiting: bool = True, acting: bool = True
    ) -> None:
        """Each separate part is named where it has the most room."""
        keys, best = [None, *self.regions], np.zeros((PIXELS, PIXELS), dtype=int)
        for k, function in enumerate(self.regions.values(), start=1):
            best[function < 0] = k
        for k, key in enumerate(keys):
            if not (acting if key else waiting):
                continue
            word = "wait" if key is None else self.view.word(action_of(key))
            free, whole = (np.pad(a, 1)[::2, ::2] for a in ((best == k) & ~self._crowded, best == k))
            room, (parts, count), named = (
                ndimage.distance_transform_edt(free, (1.0, 2.0)),
                ndimage.label(whole),
                False,
            )
            for at in ndimage.maximum_position(room, parts, range(1, count + 1)):
                shares = np.clip((2 * np.array(at) - 1) / (PIXELS - 1), 0, 1)
                here = self.view.word(action_of(key), self.window.states(shares)) if key else word
                named |= marks.name_region(
                    ax, here, self._on_axes(shares), 4 * room[at] / PIXELS, halo=on_colours
                )
            if key and not named and (best == k).any() and not on_colours:
                marks.name_in_legend(ax, word, marks.shade(self.view, action_of(key)))

    def emptiest_corner(self, ax: Axes) -> str:
        """The corner with the least of the lines, the points and the words in it."""
        to_axes = ax.transData + ax.transAxes.inverted()
        things = [to_axes.transform(np.asarray(line.get_xydata())) for line in ax.lines]
        things += [
            np.array([text.get_position()]) for text in ax.texts if text.get_transform() is ax.transAxes
        ]

        def clutter(corner: str) -> float:
            near = [np.abs(thing - ["right" in corner, "upper" in corner]) < [0.36, 0.25] for thing in things]
            return sum((1 if len(each) > 1 else 2) * each.all(axis=1).any() for each in near)

        return min(("upper left", "upper right", "lower right", "lower left"), key=clutter)

    @cached_property
    def _crowded(self) -> Array:
        """Where no name may stand."""
        return np.zeros((PIXELS, PIXELS), dtype=bool)

    def _on_axes(self, shares: Array) -> list[float]:
        states = self.window.states(shares)
        return [float(span.share(states[name])) for name, span in self.whole.spans.items()]


class Plane(Sheet):
    """A view's two free states, on an even lattice over the part of a `window` that is solved."""

    def __init__(self, view: View, window: Window) -> None:
        super().__init__(view, window, view.solved_part(window))
        self.point, self.snapshot = self.window.lattice(PIXELS), view.record.levels[-1].modes[view.mode]

    @cached_property
    def regions(self) -> dict[str, Array]:
        """By key, a function that is negative in each region that shows. A control's values come first."""
        record, keys = self.view.record, sorted(self.snapshot.regions, key=lambda key: not _is_control(key))
        outlines = {key: Outline(record.levels[-1], self.view.mode, key, record.barriers) for key in keys}
        found = {key: outline.holding(self.window.held)(self.point) for key, outline in outlines.items()}
        return {key: function for key, function in found.items() if (function < 0).any()}

    def draw_edges(self, ax: Axes, **style: Any) -> None:
        for key in outlined(self.snapshot):
            edge = self.view.record.edge(self.view.mode, key, self.window)
            depth = 1.2 if _is_control(key) else 2.5  # another action overrides a control
            for points, _ in edge.trace.parts:
                ax.plot(*(edge.trace.states[name][points] for name in self.view.free), zorder=depth, **style)
                if edge.error[points].max() > PIXEL:
                    band = self.band(edge.trace.shares[:, points], edge.error[points])
                    ax.add_patch(PathPatch(band, color=style["color"], zorder=depth, **BAND))

    def finish(self, ax: Axes) -> None:
        view, colour = self.view, self.view.colour or INK
        view.frame(ax, self.whole)
        today = view.today(self.whole)
        for mark in (mark for mark in view.marks(self.whole) if mark.stage or mark.mode == view.mode):
            point, level = [mark.point[name] for name in view.free], view.record.quantities[mark.name]
            if view.label is None:
                ax.plot(*np.transpose([point, today or point]), ":", color=INK, linewidth=0.9)
            name = mark.name if view.label is None else None
            marks.mark_level(ax, name, level, point, self._clear_side(ax, point, 0.2), colour)
        if today:
            marks.mark_today(ax, today[0], today[1], offset=self._clear_side(ax, today, 0.08, first=-1))
        marks.add_legend(ax, self.emptiest_corner(ax), unlisted=("boundary", "trigger"))

    @cached_property
    def _crowded(self) -> Array:
        """Round today's state and the reported levels, which have names of their own."""
        view, crowded = self.view, np.zeros((PIXELS, PIXELS), dtype=bool)
        points = [[mark.point[name] for name in view.free] for mark in view.marks(self.whole)]
        for point in filter(None, [*points, view.today(self.whole)]):
            across, up = (
                np.abs(s.share(x) - np.linspace(0, 1, PIXELS))
                for s, x in zip(self.window.spans.values(), point, strict=True)
            )
            crowded |= (across < 0.12)[:, None] & (up < 0.05)
        return crowded

    def _clear_side(self, ax: Axes, point: Sequence[float], width: float, first: int = 1) -> tuple[int, int]:
        """The offset for a name of that `width` beside a point, where the fewest lines pass."""
        to_axes = ax.transData + ax.transAxes.inverted()
        here = to_axes.transform(np.array(point))
        drawn = to_axes.transform(np.vstack([[point], *(np.asarray(line.get_xydata()) for line in ax.lines)]))

        def clutter(side: tuple[int, int]) -> float:
            ahead, end = (drawn - here) * side, here + np.multiply(side, [width, 0.05])
            crossing = ((ahead > 0.005) & (ahead < [width, 0.06])).all(axis=1).any()
            return crossing + 2 * (end.min() < 0 or end.max() > 1)

        across, up = min([(first, first), (first, -first), (-first, first), (-first, -first)], key=clutter)
        return 6 * across, 4 * up


def region_map(
    view: View, ax: Axes, window: Window, field: tuple[Read, str] | None, others: Sequence[View]
) -> None:
    """The regions in which to act, coloured by a `field`, and the boundaries of `others` in thinner lines."""
    plane = Plane(view, window)
    acting = [
        function for key, function in plane.regions.items() if not marks.is_waiting(view, action_of(key))
    ]
    coloured = bool(field and acting and view.label is None)
    if field and coloured:
        _colour_by(plane, ax, np.min(acting, axis=0), *field)
    elif view.label is None:
        for key, function in plane.regions.items():
            plane.fill(ax, function, marks.shade(view, action_of(key)), zorder=1 if _is_control(key) else 1.5)
    elif acting:
        plane.fill(ax, np.min(acting, axis=0), to_rgba(view.colour, 0.1))
    if len(plane.regions) < 2 and all(function.max() < 0 for function in plane.regions.values()):
        marks.add_note(ax, marks.throughout(view, next(map(action_of, plane.regions), None), anywhere=False))
    elif view.label is None:
        plane.name_regions(ax, on_colours=coloured)
    names = [_difference(each, [view, *others]) for each in (view, *others)] if others else []
    names = names or ["trigger" if list(plane.snapshot.regions) == ["impulse"] else "boundary"]
    plane.draw_edges(ax, color=view.colour or INK, linewidth=1.4, label=plain(view.label or names[0]))
    for k, other in enumerate(others):
        style: Any = {"linewidth": 1, "linestyle": (":", "--", "-.")[k % 3], "label": plain(names[k + 1])}
        Plane(other, replace(window, held=other.fixed)).draw_edges(ax, color=INK, **style)
    if view.label is not None and not ax.texts:
        plane.name_regions(ax, waiting=False)  # another picture may act there
    plane.finish(ax)


def array_map(view: View, ax: Axes, window: Window, read: Read, caption: str) -> None:
    """An array in colours, under the boundary."""
    plane = Plane(view, window)
    point = plane.window.lattice(PIXELS // 2)
    x, y = (span.levels(PIXELS // 2) for span in plane.window.spans.values())
    plane.colour(ax, x, y, read(view, point), caption)
    if plane.regions and view.label is None:
        plane.name_regions(ax, on_colours=True)
    plane.draw_edges(ax, color=view.colour or INK, linewidth=1.4, label="boundary")
    plane.finish(ax)


def side_slices(view: View) -> list[View]:
    """At a round level on either side of today's, of a third state that is neither shown nor held."""
    name = next((name for name in view.fixed if name not in view.held), None)
    if name is None or view.label is not None:
        return []
    today, levels = view.fixed[name], view.ranges.get(name)
    if levels is None and view.record.window:
        levels = view.record.window.ranges[name]
    if levels is None:
        others = {other: state.today for other, state in view.record.states.items() if other != name}
        lower, upper, _ = picture_window(view.record, [], [name], others, {}).spans[name]
        step = 10.0 ** np.floor(np.log10((upper - lower) / 10))
        below, above = (
            np.round((today + _SIDE_SLICE * (end - today)) / step) * step for end in (lower, upper)
        )
        levels = max(below, lower), min(above, upper)
    levels = tuple(np.clip(levels, *view.scene.reach(name, *levels)))
    return [replace(view, held={name: float(level)}) for level in levels if level != today]


def _difference(view: View, views: Sequence[View]) -> str:
    """What sets one view apart from the others."""
    if any(other.mode != view.mode for other in views):
        return in_words(view.mode)
    return ", ".join(f"{name} = {level:.4g}" for name, level in view.fixed.items())


def _colour_by(plane: Plane, ax: Axes, function: Array, read: Read, caption: str) -> None:
    """The colours reach a little past the edge, and are cut off there."""
    shown = np.ma.masked_invalid(read(plane.view, plane.point))
    within = shown[function < 0]
    limits = {"vmin": within.min(), "vmax": within.max()} if within.count() else {}
    shown = np.ma.masked_where(~ndimage.binary_dilation(function < 0, iterations=2), shown)
    mesh = ax.pcolormesh(
        plane.x, plane.y, shown.T, cmap=BLUE_TO_GREEN, shading="nearest", rasterized=True, **limits
    )
    mesh.set_clip_path(plane.path(function), ax.transData)
    ax.figure.colorbar(mesh, ax=ax, label=caption)


def _bands(values: Any) -> Any:
    """About a dozen bands of colour, or one for a constant."""
    lowest, highest = float(values.min()), float(values.max())
    size = max(abs(lowest), abs(highest)) or 1.0
    return 12 if highest - lowest > 1e-9 * size else [lowest - 0.01 * size, highest + 0.01 * size]


def _is_control(key: str) -> bool:
    return key.startswith("control:")
