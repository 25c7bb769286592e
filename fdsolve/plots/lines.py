"""Pictures along one state."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from fdsolve.arrays import Array
from fdsolve.plots.figures import COLOURS, plain
from fdsolve.plots.marks import INK, TODAY, action_label, add_legend
from fdsolve.plots.view import View, Window
from fdsolve.results.contents import Action, Contents, action_of
from fdsolve.results.estimate import Estimate
from fdsolve.results.pieces import outlined


class Stretch(NamedTuple):
    """An interval on which an action is best, with those of its ends that are free boundaries."""

    action: Action
    lower: float
    upper: float
    edges: list[Estimate]


def value_line(view: View, ax: Axes) -> None:
    """The value against the payoff, with the regions in which to act."""
    window = _window([view])
    levels, values = _curve(view, view.result.value, window)
    ax.plot(levels, values, color=COLOURS[0], linewidth=2, label="value")
    shown = [values]
    if view.result.payoff is not None:
        levels, payoff = _curve(view, view.result.payoff, window)
        ax.plot(levels, payoff, color=INK, linewidth=1.2, linestyle="--", label="payoff")
        shown.append(
            np.clip(payoff, values.min() - 0.25 * np.ptp(values), values.max() + 0.25 * np.ptp(values))
        )
    _mark_actions(view, ax, window, cycle(COLOURS[1:]))
    _finish(view, ax, window, view.result.value, "value")
    if np.ptp(values) > 1e-9 * np.abs(values).max():  # a payoff far from the value must not flatten it
        lowest, highest = np.min(shown), np.max(shown)
        ax.set_ylim(lowest - 0.05 * (highest - lowest), highest + 0.08 * (highest - lowest))


def array_line(view: View, ax: Axes, values: Array, name: str) -> None:
    """A field or the control."""
    window = _window([view])
    ax.plot(*_curve(view, values, window), color=COLOURS[0], linewidth=2, label=plain(name))
    _mark_actions(view, ax, window, cycle(COLOURS[1:]))
    _finish(view, ax, window, values, name)


def policy_lines(view: View, ax: Axes) -> None:
    """The values of all modes, and of upstream stages that have the state, with where each one acts."""
    (name,) = view.free
    modes = {mode or "value": replace(view, mode=mode) for mode in view.contents.modes}
    stages = {
        f"{stage} (upstream)": _upstream_view(view, contents)
        for stage, contents in view.contents.upstream.items()
        if name in contents.grid
    }
    if len(modes) + len(stages) == 1:
        return value_line(view, ax)
    window = _window([view, *modes.values(), *stages.values()])
    for (label, each), colour in zip((modes | stages).items(), cycle(COLOURS)):
        upstream = label in stages
        style: dict[str, Any] = {"linestyle": "--", "linewidth": 1.3} if upstream else {"linewidth": 2}
        ax.plot(*_curve(each, each.result.value, window), color=colour, label=plain(label), **style)
        _mark_actions(each, ax, window, cycle([colour]), shade=not upstream, owner=each.mode)
    _mark_bands(list(modes.values()), ax, window)
    _finish(view, ax, window, view.result.value, "value")
    return view.title(ax, moded=False)


def _upstream_view(view: View, stage: Contents) -> View:
    held = {n: view.fixed.get(n, s.today) for n, s in stage.record.states.items() if n not in view.free}
    return View(stage, stage.record.mode, held)


def _stretches(view: View) -> Iterator[Stretch]:
    record, (name,) = view.record, view.free
    limits, point = record.states[name].limits, {**view.fixed, name: record.states[name].trusted[1]}
    for action in view.result.policy.regions:
        for lower, upper in record.intervals(point, view.mode, record.axis(name), action):
            edges = [end for end in (lower, upper) if limits[0] < end.value < limits[1]]
            yield Stretch(action, lower.value, upper.value, edges)


def _impulses(view: View) -> Iterator[tuple[float, float]]:
    """The trigger and the target of each impulse along the state."""
    (name,) = view.free
    if name not in view.result.policy.targets:
        return
    levels = view.contents.grid[name]
    targets = view.read(view.result.policy.targets[name], {name: levels}, nearest=True)
    for stretch in _stretches(view):
        known = np.flatnonzero(np.isfinite(targets) & (levels >= stretch.lower) & (levels <= stretch.upper))
        for edge in stretch.edges if stretch.action == "impulse" and known.size else ():
            yield edge.value, float(targets[known[np.abs(levels[known] - edge.value).argmin()]])


def _window(views: list[View]) -> Window:
    (name,) = views[0].free
    marks = [edge.value for view in views for stretch in _stretches(view) for edge in stretch.edges]
    return views[0].window(name, marks + [target for view in views for _, target in _impulses(view)])


def _curve(view: View, values: Array, window: Window) -> tuple[Array, Array]:
    """The array at the grid's own levels within the window, and at its ends."""
    grid = view.contents.grid[window.name]
    levels = np.unique(np.clip(grid, *np.clip([window.lower, window.upper], grid[0], grid[-1])))
    return levels, view.read(values, {window.name: levels})


def _mark_actions(
    view: View, ax: Axes, window: Window, colours: Iterator[str], *, shade: bool = True, owner: str = ""
) -> None:
    palette = dict(zip(view.result.policy.regions, colours, strict=False))
    outlines = list(map(action_of, outlined(view.record.levels[-1].modes[view.mode])))
    for action, lower, upper, edges in _stretches(view):
        if shade and lower < window.upper and upper > window.lower:
            label = plain(f"{owner}: ") * bool(owner) + action_label(action)
            ends = max(lower, window.lower), min(upper, window.upper)
            ax.axvspan(*ends, color=palette[action], alpha=0.12, linewidth=0, label=label)
        for edge in edges:
            if window.holds(edge.value) and action in outlines:
                word = "trigger" if action == "impulse" else "threshold"
                _mark_level(ax, edge.value, f"{word} {_rounded(edge)}", palette[action])
    for trigger, target in _impulses(view):
        if window.holds(trigger) and window.holds(target):
            _mark_level(ax, target, f"target {target:.4g}", COLOURS[2])
            arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", (target, 0.5), (trigger, 0.5), ax.get_xaxis_transform(), arrowprops=arrow)


def _rounded(level: Estimate) -> str:
    """Four digits, with the error bar if it is larger than they suggest."""
    return f"{level.value:.4g}" if level.error <= 1e-3 * abs(level.value) else str(level)


def _mark_level(ax: Axes, level: float, label: str, colour: str) -> None:
    ax.axvline(level, color=colour, linewidth=1.1, linestyle=":", label=label)


def _mark_bands(modes: list[View], ax: Axes, window: Window) -> None:
    """The hysteresis band of two modes that switch into each other, where neither does."""
    moves = {(view.mode, s.action): s for view in modes for s in _stretches(view)}
    for (source, target), back in moves.items():
        forth = moves.get((str(target), source))
        if forth and window.holds(back.upper) and window.holds(forth.lower) and back.upper < forth.lower:
            ax.axvspan(
                back.upper,
                forth.lower,
                facecolor="none",
                edgecolor="0.85",
                hatch="//",
                linewidth=0,
                label="hysteresis band",
            )


def _finish(view: View, ax: Axes, window: Window, values: Array, name: str) -> None:
    today = view.record.states[window.name].today
    if view.shows_today and window.holds(today):
        here = view.read(values, {window.name: np.array([today])})
        if math.isfinite(here[0]):
            ax.plot([today], here, **TODAY)
    view.frame(ax, window)
    ax.set_ylabel(plain(name))
    add_legend(ax)
