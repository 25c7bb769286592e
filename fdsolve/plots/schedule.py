"""A control's policy over time and one state, from every step of a march."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import contourpy
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.interpolate import make_interp_spline
from scipy.spatial import KDTree

from fdsolve.arrays import Array
from fdsolve.discrete.solution import GridSolution
from fdsolve.discrete.window import Span, Window
from fdsolve.functionals.boundary import action_of, outlined
from fdsolve.functionals.bounds import continued, real_ends
from fdsolve.functionals.level_set import positions, sample
from fdsolve.functionals.outline import Outline
from fdsolve.functionals.rivals import gap_among, shortfall
from fdsolve.plots import marks
from fdsolve.plots.figures import plain
from fdsolve.plots.history import TIME
from fdsolve.plots.maps import PIXELS, Sheet
from fdsolve.plots.marks import BAND, INK, PIXEL
from fdsolve.plots.morphing import changes, morphed
from fdsolve.plots.view import View, set_axis
from fdsolve.results.controls import control_on, off_bounds
from fdsolve.results.record import Record

_NEARLY_ALL = 0.97  # of the horizon: the policy of a last step that is so late is drawn to its end
_WIDEST = 0.05  # of the window: a band round a part that the coarse grid lacks
_FAR_APART = 2 / PIXELS  # of the window: dates that are closer leave no doubt that would show
_UPRIGHT = 15.0  # the slope from which a curve may only be clinging to one of those dates


class Schedule(Sheet):
    """One grid's policy on a lattice of dates and levels."""

    def __init__(self, view: View, window: Window, level: GridSolution, until: float) -> None:
        self._line, time = view.solved_part(window), {"t": Span(0.0, until)}
        super().__init__(view, Window(time | dict(window.spans)), Window(time | dict(self._line.spans)))
        self._dated = {0.0: level} | {t: level.on(t) for t in level.dates}
        self._point, self._dates = self._line.lattice(PIXELS), np.array(list(self._dated))
        keys = dict.fromkeys(key for each in self._dated.values() for key in each.modes[view.mode].regions)
        self._rows = {key: [self._row(each, key) for each in self._dated.values()] for key in keys}
        self._values = [key for key in keys if key.startswith("control:")]

    @cached_property
    def gaps(self) -> dict[str, Array]:
        """By key, a function that is negative in the region. A control's values come first."""
        found = {key: self._between(rows) for key, rows in self._rows.items() if key not in self._values}
        if self._values:
            shortfalls = morphed(self._dates, self._shortfalls, self.x).swapaxes(0, 1)
            values = dict(zip(self._values, shortfalls, strict=True))
            found = {key: gap_among(key, values) for key in values} | found
        return found

    @cached_property
    def regions(self) -> dict[str, Array]:
        return {key: gap for key, gap in self.gaps.items() if (gap < 0).any()}

    def control(self, name: str) -> Array:
        record, mode = self.view.record, self.view.mode
        point, listed = off_bounds(record, self._point, self.view.free), name in record.captions.listed
        rows = [control_on(level, mode, name, point, nearest=listed) for level in self._dated.values()]
        return self._between(rows)

    def edges(self, key: str) -> list[Array]:
        """Each separate curve, as rows of shares of the window."""
        even = np.linspace(0.0, 1.0, PIXELS)
        found: Any = contourpy.contour_generator(even, even, self.gaps[key].T, line_type="Separate")
        return list(found.lines(0.0))

    def doubt_in_time(self, curve: Array) -> Array:
        """Along a curve, where it stands upright as a region comes or goes between distant dates."""
        if not self._values:
            return np.zeros(len(curve))
        dates = self._dates / self.x[-1]
        spans = np.diff(dates) * changes(self._shortfalls) * (np.diff(dates) > _FAR_APART)
        across, up = np.abs(np.gradient(curve, axis=0)).T
        return spans[dates[1:-1].searchsorted(curve[:, 0])] * (up > _UPRIGHT * across)

    @property
    def _shortfalls(self) -> Array:
        """By date, value and level."""
        return np.stack([self._rows[key] for key in self._values], axis=1)

    def _row(self, level: GridSolution, key: str) -> Array:
        """On one date: the shortfall of a control's value, or the outline of another action."""
        mode, held = self.view.mode, self._line.held
        if key not in level.modes[mode].regions:
            return np.ones(PIXELS)
        if not key.startswith("control:"):
            return Outline(level, mode, key, self.view.record.barriers)(self._point)
        region = continued(level.modes[mode], real_ends(level.grid, held)).regions[key]
        return sample(shortfall(region), positions(level.grid, self._point))

    def _between(self, rows: list[Any]) -> Array:
        spline = make_interp_spline(self._dates, np.array(rows), k=1)
        return np.asarray(spline(np.minimum(self.x, self._dates[-1])))


def schedule(view: View, ax: Axes, window: Window, steps: Record, control: str | None) -> None:
    """The regions of a list of values, or the `control` of that name in colours.

    `steps` has a fine grid, and before it any that is about half as fine. The band is their distance.
    """
    last = steps.dates[-1]
    until = steps.horizon if last > _NEARLY_ALL * steps.horizon else last
    *coarse, fine = (Schedule(view, window, level, until) for level in steps.levels)
    ((name, span),) = window.spans.items()
    ax.set(xlim=(0.0, until), xlabel=TIME)
    set_axis(ax, "y", span, view.caption(name))
    view.mark_edges(ax, "y", name, span)
    view.title(ax)
    if control is not None:
        fine.colour(ax, fine.x, fine.y, fine.control(control), view.control_caption(control))
    elif view.label is None:
        for key, function in fine.regions.items():
            fine.fill(ax, function, marks.shade(view, action_of(key)), zorder=0)
    colour, label, bands = view.colour or INK, plain(view.label or "boundary"), []
    for curve, errors in _edges(fine, coarse):
        ax.plot(*fine.window.states(curve.T).values(), color=colour, linewidth=1.4, label=label)
        if errors.max() > PIXEL:
            bands.append(fine.band(curve.T, errors))
    if bands:
        ax.add_patch(PathPatch(Path.make_compound_path(*bands), color=colour, **BAND))
    if fine.regions and (view.label is None or not ax.texts):
        fine.name_regions(ax, on_colours=control is not None)
    corner = fine.emptiest_corner(ax)
    if today := view.today(window):
        marks.mark_today(ax, 0.0, today[0], offset=(6, -5 if span.share(today[0]) > 0.5 else 5))
        if corner == f"{'upper' if span.share(today[0]) > 0.5 else 'lower'} left":  # it might hide today
            corner = corner.replace("left", "center")
    marks.add_legend(ax, corner, unlisted=["boundary"])


def _edges(fine: Schedule, coarse: list[Schedule]) -> Iterator[tuple[Array, Array]]:
    """Each curve, with the distance of its points from the nearest edge on a coarse grid."""
    today = fine.view.record.levels[-1].modes[fine.view.mode]
    first = today.regions.keys() - outlined(today)  # whose edges are those of the others
    others = [curve for each in coarse for key in each.gaps for curve in each.edges(key)]
    tree = KDTree(np.vstack([[np.full(2, -1.0)], *map(_with_midpoints, others)]))
    for key in (key for key in fine.gaps if key not in first):
        for curve in fine.edges(key):
            distances = np.minimum(tree.query(curve)[0], _WIDEST) * bool(coarse)
            yield curve, np.maximum(distances, fine.doubt_in_time(curve))


def _with_midpoints(curve: Array) -> Array:
    """So that the distance to its nearest point is that to the curve, well within a pixel."""
    return np.vstack((curve, 0.5 * (curve[1:] + curve[:-1])))
