"""Pictures along one state."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fdsolve.arrays import Array
from fdsolve.discrete.window import Span, Window
from fdsolve.functionals.values import ValueAt
from fdsolve.model.regimes import read_from
from fdsolve.plots import marks, strips
from fdsolve.plots.figures import COLOURS, plain
from fdsolve.plots.marks import BAND, INK, PIXEL
from fdsolve.plots.strips import Level, Row
from fdsolve.plots.view import SAME_EDGE, View
from fdsolve.results.captions import Mark
from fdsolve.results.estimate import Estimate

Read = Callable[[View, Any], Array]  # an array's values at a point
Heights = tuple[float, float]
_POINTS = 300
_BEYOND = 0.25  # of the values' range: a payoff further from them is cut off, lest it flatten them
_NAMES_FROM = 0.62  # of the height: the names of levels move down from a curve that is higher
_BELOW, _ABOVE = 0.1, 0.08  # of that range, for the names of regions and for air


def value_lines(view: View, ax: Axes, window: Window, modes: Sequence[str], *, stages: bool) -> Heights:
    """The values of those modes, and of upstream `stages` that have the state, with where each one acts."""
    views = {mode or "value": replace(view, mode=mode) for mode in modes}
    if len(modes) == 1:
        views = {view.label or "value": view}
    earlier = _upstream_views(view) if stages else {}
    rows = _rows(views, earlier, window)
    ends = [end.value for row in rows for stretch in row.stretches for end in stretch.ends]
    curves = {name: _values(each, window, ends) for name, each in (views | earlier).items()}
    shown = np.concatenate([values.value for _, values in curves.values()])
    spread = float(np.ptp(shown))
    colours = [
        marks.mode_colour(view, mode) if len(modes) > 1 else view.colour or COLOURS[0] for mode in modes
    ]
    colours += [c for c in COLOURS[::-1] if c not in colours]
    for (name, (levels, values)), colour in zip(curves.items(), cycle(colours)):
        style: dict[str, Any] = {"linestyle": "-.", "linewidth": 1.3} if name in earlier else {"linewidth": 2}
        ax.plot(levels, values.value, color=colour, label=plain(name), **style)
        if values.error.max() > PIXEL * spread > 0:
            reach = np.minimum(values.error, spread)
            ax.fill_between(levels, values.value - reach, values.value + reach, color=colour, **BAND)
    levels, values = curves[next(name for name, each in views.items() if each.mode == view.mode)]
    if (payoff := view.scene.payoff(view.mode, _point(view, levels))) is not None:
        label = None if view.label is not None else "payoff" + plain(f", {view.mode}") * (len(modes) > 1)
        ax.plot(levels, payoff, color=view.colour or INK, linewidth=1.1, linestyle="--", label=label)
        cut = np.clip(payoff, shown.min() - _BEYOND * spread, shown.max() + _BEYOND * spread)
        shown = np.append(shown, cut if spread else payoff)
    heights = _heights(shown, rows)
    _finish(view, ax, window, rows, modes, (levels, values.value), heights)
    ax.set_ylabel(view.value_caption)
    return heights


def array_line(
    view: View, ax: Axes, window: Window, read: Read | None, caption: str, air: float = 0.0
) -> Heights:
    """A field or a control. One whose values have regions is not `read`, but steps at their edges.

    The axis reaches at least the share `air` above and below their middle.
    """
    rows = _rows({view.mode: view}, {}, window)
    levels = _levels(view, window, [])
    values = np.array(read(view, _point(view, levels))) if read else np.full(len(levels), math.nan)
    for action, lower, upper in () if read else rows[0].stretches:
        if not isinstance(action, str):
            values[(lower.value <= levels) & (levels <= upper.value)] = action
    ax.plot(
        levels, values, color=view.colour or COLOURS[0], linewidth=2, label=view.label and plain(view.label)
    )
    heights = _heights(np.append(values, np.median(values) * np.array([1 - air, 1 + air])), rows)
    _finish(view, ax, window, rows, [view.mode], (levels, values), heights)
    ax.set_ylabel(caption)
    return heights


def with_room_beyond(view: View, window: Window) -> Window:
    """Past an edge that an earlier stage has set, so that what is done there can be shown."""
    ((name, span),) = window.spans.items()
    sides = _edges_from_upstream(view)
    if name in view.ranges or not sides:
        return window
    lower, upper = (float(span.level(np.array(k + (k - 0.5) * 0.5 * (k in sides)))) for k in (0, 1))
    return replace(window, spans={name: span._replace(lower=lower, upper=upper)})


def _edges_from_upstream(view: View) -> dict[int, Mark]:
    """By side, the reported threshold of an earlier stage that is a real edge of this one."""
    (name,), state = view.free, view.record.states[view.free[0]]
    return {
        side: mark
        for mark in view.record.captions.marks
        for side, end in enumerate(state.limits)
        if mark.stage
        and mark.state == name
        and state.barriers[side]
        and math.isclose(mark.point[name], end, rel_tol=SAME_EDGE)
    }


def _shade_beyond(view: View, ax: Axes, span: Span) -> None:
    for side, mark in _edges_from_upstream(view).items():
        if span.holds(edge := mark.point[mark.state]):
            ax.axvspan(
                edge, (span.lower, span.upper)[side], color=marks.pale(COLOURS[1]), linewidth=0, zorder=0
            )
            here = float(span.share(edge))
            for word, end in ((mark.word or "act", side), ("wait", 1 - side)):
                marks.name_region(ax, word, (0.5 * (here + end), strips.WORDS), abs(end - here))


def _upstream_views(view: View) -> dict[str, View]:
    views = {}
    for stage, scene in view.scene.upstream().items() if view.label is None else ():
        states = scene.record.states
        if view.free[0] in states:
            held = {
                name: view.fixed.get(name, s.today) for name, s in states.items() if name not in view.free
            }
            views[f"{stage} (upstream)"] = View(
                scene, read_from(scene.record.levels[-1].modes, scene.record.mode, view.mode), held
            )
    return views


def _rows(views: dict[str, View], earlier: dict[str, View], window: Window) -> list[Row]:
    """One for each mode, and for each earlier stage that can act. There are none if nothing can."""

    def acts(view: View) -> bool:
        return bool(view.record.levels[-1].modes[view.mode].regions)

    named = {
        view.mode or view.record.problem: view for view in views.values() if any(map(acts, views.values()))
    }
    named |= {name.removesuffix(" (upstream)"): view for name, view in earlier.items() if acts(view)}
    return [Row.of(name, view, replace(window, held=view.fixed)) for name, view in named.items()]


def _levels(view: View, window: Window, ends: Sequence[float]) -> Array:
    (span,) = view.solved_part(window).spans.values()
    return np.union1d(span.levels(_POINTS), [x for x in ends if span.holds(x)])


def _point(view: View, levels: Array) -> dict[str, Array]:
    return {name: np.broadcast_to(view.fixed.get(name, levels), levels.shape) for name in view.record.states}


def _values(view: View, window: Window, ends: Sequence[float]) -> tuple[Array, Estimate]:
    levels = _levels(view, window, ends)
    return levels, view.record.estimate(view.scene.ladder, ValueAt(_point(view, levels), view.mode))


def _impulses(view: View, row: Row, ax: Axes, span: Span) -> list[Level]:
    """An arrow from each trigger to its target."""
    (name,), levels = view.free, []
    for action, trigger in row.edges():
        point = _point(row.view, np.array([trigger.value]))
        targets = row.view.scene.target(name, row.view.mode, point) if action == "impulse" else None
        target = math.nan if targets is None else float(targets[0])
        if span.holds(target) and abs(target - trigger.value) > SAME_EDGE * span.length(
            target
        ):  # a push has none
            levels.append(Level(Estimate(target), "target", view.colour or COLOURS[2]))
            arrow = {"arrowstyle": "-|>", "color": view.colour or INK, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", (target, 0.55), (trigger.value, 0.55), ax.get_xaxis_transform(), arrowprops=arrow)
    return levels


def _finish(
    view: View,
    ax: Axes,
    window: Window,
    rows: Sequence[Row],
    modes: Sequence[str],
    curve: tuple[Array, Array],
    heights: Heights,
) -> None:
    (span,) = window.spans.values()
    view.frame(ax, window, moded=len(modes) == 1)
    levels = strips.draw_rows(ax, rows, span) + [x for row in rows for x in _impulses(view, row, ax, span)]
    strips.name_hysteresis(ax, rows, span)
    if not rows and view.label is None:
        _shade_beyond(view, ax, span)
    levels = strips.with_names(levels, view, window, modes)
    crowded = [
        np.interp(each.level.value, *curve) > np.interp(_NAMES_FROM, (0, 1), heights) for each in levels
    ]
    strips.draw_levels(ax, levels, crowded, span, strips.height_of(rows))
    if (today := view.today(window)) and math.isfinite(here := float(np.interp(today[0], *curve))):
        rising = np.interp(today[0] + 0.01 * span.length(today[0]), *curve) > here
        marks.mark_today(ax, today[0], here, view.colour or INK, (-6, 5) if rising else (6, 5))
    own = next((row for row in rows if row.view.record is view.record and row.view.mode == view.mode), None)
    if own and len(rows) == 1 and len(segments := own.segments()) == 1:
        marks.add_note(ax, marks.throughout(view, segments[0][0], anywhere=_no_edge(view)))
    elif not rows and view.record.captions.dates.get(view.mode):
        marks.add_note(ax, marks.throughout(view, None, anywhere=True))


def _no_edge(view: View) -> bool:
    """With one state, the grid looks far beyond any window."""
    if len(view.record.states) > 1:
        return False
    regions = view.record.levels[-1].modes[view.mode].regions.values()
    return all(region.mask[1:-1].all() or not region.mask.any() for region in regions)


def _heights(shown: Array, rows: Sequence[Row]) -> Heights:
    """The limits of the vertical axis, with room for the strips."""
    shown = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
    lowest, highest, size = float(shown.min()), float(shown.max()), float(np.abs(shown).max())
    spread = highest - lowest if highest - lowest > 1e-9 * size else size or 1.0
    taken = strips.height_of(rows)
    top, bottom = highest + _ABOVE * spread, lowest - (0.5 if taken else 1) * _BELOW * spread
    return bottom - (top - bottom) * taken / (1 - taken), top
