"""The free boundary through time."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from fdsolve.arrays import Array, near
from fdsolve.discrete.window import Span, Window
from fdsolve.functionals.boundary import action_of
from fdsolve.plots import marks
from fdsolve.plots.figures import plain
from fdsolve.plots.maps import SHADES, Plane
from fdsolve.plots.marks import BAND, INK, PIXEL
from fdsolve.plots.view import View, set_axis
from fdsolve.results.captions import Action
from fdsolve.results.contents import Boundary
from fdsolve.results.estimate import Estimate
from fdsolve.results.pieces import End, joined
from fdsolve.results.stretches import Stretch, stretches
from fdsolve.tuning import SAME_DATE

TIME = "time from today (years)"
_FEW_DATES = 13  # which are each written on the axis of time
_MANY_DATES = 120  # from which they are drawn as if they were continuous
_NEARLY_ALL = 0.99  # of the horizon: a history that runs so far is drawn to its end
_POINTS = 2001  # along which the region of the horizon is sought
_DOTS: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": ":", "linewidth": 1}
Dated = list[tuple[float, list[Stretch]]]


def history_line(view: View, ax: Axes, window: Window) -> None:
    """Along one state: each region against time, and a bar for it on each exercise date."""
    record, ((name, span),), part = view.record, window.spans.items(), view.solved_part(window)
    dates = record.captions.dates.get(view.mode, ())
    set_axis(ax, "y", span, view.caption(name))
    last = max(record.dates, default=record.horizon)
    view.mark_edges(ax, "y", name, span)
    ax.set(xlim=(0.0, record.horizon if dates or last > _NEARLY_ALL * record.horizon else last), xlabel=TIME)
    view.title(ax)
    words = []
    for action, dated in _by_action(view, part).items():
        colour = view.colour or marks.action_colour(view, action)
        open_on = np.array([t for t, _ in dated])
        listed = bool(near(open_on, np.array(dates), 2 * SAME_DATE * record.horizon).all())
        on_dates = listed and len(dates) < _MANY_DATES
        pieces = [(record.horizon, dated)] if listed else _between_breaks(view, dated)
        for end, run in () if marks.is_waiting(view, action) else pieces:
            if on_dates or [t for t, _ in run] == [end]:
                _bars(ax, run, part.spans[name], colour, view.label is not None)
            else:
                _shades(ax, run, end, part.spans[name], colour, view.label is not None)
        words.append((action, dated))
        if isinstance(action, str) or action != next(a for a, _ in words if not isinstance(a, str)):
            tracks = [track for _, run in pieces for track in _tracks(run)]
            _draw_tracks(ax, tracks, span, colour, _label(view), dotted=on_dates)
    for piece in () if record.dates else view.scene.pieces_through_time(view.mode):
        ends = map(End, piece["t"], piece[name], 0 * piece["t"], itertools.repeat(0))
        _draw_tracks(ax, [[*ends]], span, view.colour or INK, "boundary", dotted=len(piece["t"]) < _FEW_DATES)
    if view.label is None and (record.dates or words):
        _name_regions(view, ax, words, span)
    if 0 < len(dates) < _MANY_DATES:
        ax.set_xticks(dates, minor=True)
        ax.tick_params(axis="x", which="minor", length=5, direction="in")
        ax.set_xlim(0.0, 1.02 * record.horizon)
    for mark in view.marks(window) if view.label is None else ():
        if mark.mode == view.mode and not (mark.stage or mark.target):
            starts = [
                xy for line in ax.lines if len(xy := np.asarray(line.get_xydata())) > 2 and not xy[0, 0]
            ]
            track = min(starts, key=lambda xy: abs(xy[0, 1] - mark.point[name]), default=np.zeros((1, 2)))
            side = -4 if np.interp(0.1 * record.horizon, *track.T) >= track[0, 1] else 4
            marks.mark_level(ax, mark.name, record.quantities[mark.name], (0.0, mark.point[name]), (7, side))
    if today := view.today(window):
        marks.mark_today(ax, 0.0, today[0], offset=(6, 5))
    marks.add_legend(ax, unlisted=["boundary"])


def _by_action(view: View, window: Window) -> dict[Action, Dated]:
    """The stretches of each action, on the dates on which it is open."""
    record, found = view.record, dict[Action, Dated]()
    for t in (0.0, *record.dates) if record.dates or record.captions.dates else ():
        every = stretches(on := record.on(t), view.mode, window)
        for action in map(action_of, on.levels[-1].modes[view.mode].regions):
            found.setdefault(action, []).append((t, [s for s in every if s.action == action]))
    ((name, span),) = window.spans.items()
    levels = span.levels(_POINTS)
    if (last := _on_horizon(view, window, {**window.held, name: levels})) is not None:
        cuts = np.concatenate(([-math.inf], 0.5 * (levels[1:] + levels[:-1]), [math.inf]))
        ends = [Stretch("stop", Estimate(cuts[a]), Estimate(cuts[b])) for a, b in _runs(last < 0)]
        found.setdefault("stop", []).append((record.horizon, ends))
    return found


def _runs(mask: Array) -> Array:
    """The first index of each run of true entries, and the one past its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _between_breaks(view: View, dated: Dated) -> list[tuple[float, Dated]]:
    """Cut on the dates where the data may jump. Each part comes with the date on which it ends."""
    horizon = view.record.horizon
    ends, starts = np.sort(view.record.levels[-1].interpolated or [(horizon, 0.0)], axis=0).T
    parts = itertools.groupby(
        dated, lambda each: ends[starts[1:].searchsorted(each[0] + SAME_DATE * horizon)]
    )
    found = [(float(end), list(part)) for end, part in parts]
    for (end, part), (_, later) in itertools.pairwise(found.copy()):
        # A region that appears on the very date either lasts from then on, or is that of the date alone.
        if len(part) > 1 and part[-1][0] == end and len(part[-1][1]) > len(part[-2][1]):
            if len(part[-1][1]) == len(later[0][1]):
                later.insert(0, part.pop())
            else:
                found.append((end, [part.pop()]))
    return found


def _on_horizon(view: View, window: Window, point: Any) -> Array | None:
    """The region of the last exercise date, if that is the horizon."""
    dates = view.record.captions.dates.get(view.mode, ())
    return view.scene.at_horizon(view.mode, point) if view.record.horizon in dates else None


def _shades(ax: Axes, dated: Dated, end: float, span: Span, colour: str, sheer: bool) -> None:
    """Between dates that have the same count of stretches, and half way to those that have another."""
    times = [t for t, _ in dated]
    last = end if end - times[-1] < (1 - _NEARLY_ALL) * ax.get_xlim()[1] else times[-1]
    halves = [times[0], *(0.5 * (a + b) for a, b in itertools.pairwise(times)), last]
    style: Any = {"color": colour, "alpha": 0.1} if sheer else {"color": marks.pale(colour)}
    for _, group in itertools.groupby(range(len(dated)), lambda k: len(dated[k][1])):
        run = list(group)
        t = [halves[run[0]], *(times[k] for k in run), halves[run[-1] + 1]]
        for same in zip(*(dated[k][1] for k in (run[0], *run, run[-1])), strict=True):
            lower, upper = np.clip([(s.lower.value, s.upper.value) for s in same], span.lower, span.upper).T
            ax.fill_between(t, lower, upper, linewidth=0, zorder=0, **style)


def _bars(ax: Axes, dated: Dated, span: Span, colour: str, sheer: bool) -> None:
    bars = [(t, *np.clip([s.lower.value, s.upper.value], *span[:2])) for t, found in dated for s in found]
    width = float(np.clip(0.4 * marks.size_in_points(ax)[0] / len(dated), 1.0, 7.0))
    ax.vlines(
        *np.reshape(bars, (-1, 3)).T, color=colour, alpha=0.15 if sheer else 0.35, linewidth=width, zorder=0
    )


def _tracks(dated: Dated) -> list[list[End]]:
    def ends(side: int) -> list[list[End]]:
        every = [[End(t, s[1 + side].value, s[1 + side].error, side) for s in found] for t, found in dated]  # type: ignore[union-attr]
        return [[end for end in found if math.isfinite(end.level)] for found in every]

    return [*joined(ends(0)), *joined(ends(1))]


def _draw_tracks(
    ax: Axes, tracks: Sequence[list[End]], span: Span, colour: str, label: str, dotted: bool
) -> None:
    """A chord between two dates adds its own error. Where a track is steep, an error hardly moves it."""
    style = _DOTS if dotted else {"linewidth": 1.8}
    for track in tracks:
        t, levels, errors, _ = np.array(track).T
        ax.plot(t, levels, color=colour, label=label, **(_DOTS if len(t) == 1 else style))
        if len(t) > 2 and not dotted:
            bends = np.abs(np.diff(np.diff(levels) / np.diff(t))) * (t[2:] - t[:-2]) / 16
            errors = errors + np.pad(bends, 1)
        slopes = np.gradient(span.share(levels), t / ax.get_xlim()[1]) if len(t) > 1 and not dotted else 0.0
        if (errors > PIXEL * span.length(levels) * np.hypot(1.0, slopes)).any():
            band = np.clip([levels - errors, levels + errors], span.lower, span.upper)
            ax.fill_between(t, *band, color=colour, **BAND)


def _name_regions(view: View, ax: Axes, regions: Sequence[tuple[Action, Dated]], span: Span) -> None:
    """Each where it is widest in the middle of the horizon, and waiting where no action is best."""
    shares = np.linspace(0.0, 1.0, 201)
    levels, horizon, waiting = span.level(shares), view.record.horizon, np.ones(len(shares), dtype=bool)

    def name(word: str, mask: Array, t: float) -> bool:
        wide = [(first, end) for first, end in _runs(mask) if end - first > 0.05 * len(shares)]
        return any([marks.name_region(ax, word, (t, shares[first:end].mean()), 0.4) for first, end in wide])  # noqa: C419

    def covered(found: list[Stretch]) -> Array:
        return np.any(
            [shares < 0, *((s.lower.value <= levels) & (levels <= s.upper.value) for s in found)], axis=0
        )

    for action, dated in regions[::-1]:
        waiting &= ~(
            middle := covered(min(dated, key=lambda each: abs(each[0] - 0.5 * horizon))[1]) & waiting
        )
        t, widest = max(dated, key=lambda each: covered(each[1]).sum())
        place = float(np.clip(t / horizon, 0.1, 0.9))
        if (
            not (name(view.word(action), middle, 0.5) or name(view.word(action), covered(widest), place))
            and widest
        ):
            marks.name_in_legend(ax, view.word(action), marks.shade(view, action))
    if not any(s.ends for _, dated in regions for _, found in dated for s in found):
        acting = next((s.action for _, dated in regions for _, found in dated for s in found), None)
        words = " or ".join(view.word(action) for action, _ in regions) or "act"
        text = (
            f"It is never best to {words}" if acting is None else f"It is always best to {view.word(acting)}"
        )
        marks.add_note(ax, f"{text} in this window before the horizon")
    else:
        name("wait", waiting, 0.5)


def history_map(view: View, ax: Axes, window: Window) -> None:
    """Over two states: the boundary on each of its dates, and the region of the first in a shade."""
    record, plane, first = view.record, Plane(view, window), None
    dates = record.captions.dates.get(view.mode, ())
    for t in (0.0, *record.dates) if record.dates else (0.0,):
        then = Plane(replace(view, scene=view.scene.on(t)), window)
        then.draw_edges(
            ax, color=view.colour or SHADES(t / record.horizon), linewidth=1.3, label=_label(view)
        )
        first = first or (then if then.regions else None)
    for piece in () if record.dates else view.scene.pieces_through_time(view.mode):
        _draw_piece(view, ax, piece, ticked=first is None and piece["t"][0] == min(dates, default=None))
    if (last := _on_horizon(view, window, plane.point)) is not None and last.min() < 0 <= last.max():
        ax.contour(
            plane.x,
            plane.y,
            (last < 0).T * -1.0 + 0.5 if (last == 0).mean() > 0.01 else last.T,
            [0.0],
            colors=[view.colour or SHADES(1.0)],
            linewidths=1.3,
        )
    if first and view.label is None:
        for key, function in first.regions.items():
            first.fill(ax, function, marks.shade(view, action_of(key)), zorder=0)
        first.name_regions(ax, waiting=False)
        then.name_regions(ax, acting=False)
    elif not (first or ax.lines or ax.collections):
        marks.add_note(ax, "It is never best to act in this window before the horizon")
    if view.label is None:
        few, clock = 0 < len(dates) <= _FEW_DATES, ScalarMappable(Normalize(0.0, record.horizon), SHADES)
        ticks: Any = {"ticks": dates, "format": "{x:.3g}"} if few else {}
        bar = ax.figure.colorbar(clock, ax=ax, label=TIME + ", on each exercise date" * few, **ticks)
        if _FEW_DATES < len(dates) < _MANY_DATES:
            bar.set_ticks(dates, minor=True)
    plane.finish(ax)


def _label(view: View) -> str:
    return plain(view.label) if view.label else "boundary"


def _draw_piece(view: View, ax: Axes, piece: Boundary, ticked: bool) -> None:
    """From a file that kept no later grids. Ticks point into the region, which a curve has on its left."""
    colour = view.colour or SHADES(piece["t"][0] / view.record.horizon)
    if piece.triangles is not None:
        segments: Any = _cut(view, piece, piece.triangles)
        ax.add_collection(LineCollection(segments, colors=[colour], linewidths=1.3, capstyle="round"))
    elif piece["t"][0]:
        ticks: Any = [patheffects.withTickedStroke(angle=60, length=0.8, spacing=8)] * bool(ticked)
        ax.plot(
            *(piece[name] for name in view.free),
            color=colour,
            linewidth=1.3,
            path_effects=ticks,
            label=_label(view),
        )


def _cut(view: View, piece: Boundary, triangles: Array) -> Array:
    """The segments in which a surface meets the plane."""
    ((third, level),) = view.fixed.items()
    height, points = piece[third] - level, np.column_stack([piece[name] for name in view.free])
    starts, ends = triangles, np.roll(triangles, 1, axis=1)
    crossed = (height[starts] > 0) != (height[ends] > 0)  # none or two of a triangle's sides
    starts, ends = starts[crossed], ends[crossed]
    share = (height[starts] / (height[starts] - height[ends]))[:, None]
    return (points[starts] + share * (points[ends] - points[starts])).reshape(-1, 2, 2)
