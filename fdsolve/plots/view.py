"""Which part of a solution a picture shows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fdsolve.discrete.window import Span, Window
from fdsolve.errors import InputError
from fdsolve.model.regimes import in_words
from fdsolve.plots.figures import plain
from fdsolve.results.captions import Action, Mark, move_of
from fdsolve.results.record import Record
from fdsolve.results.scene import Scene

SAME_EDGE = 1e-2  # of its level: an earlier stage's threshold that is so near a real edge has set it
_TICKS = 9  # on an axis that is not linear


@dataclass(frozen=True)
class View:
    """One mode on the date `t`, with some states `held` at a level and some `ranges` chosen by the user.

    A picture with a `label` shares its axes with others, and is drawn in its own `colour`.
    """

    scene: Scene
    mode: str
    held: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    t: float = 0.0
    label: str | None = None
    colour: str = ""
    across: str | None = None

    @property
    def record(self) -> Record:
        return self.scene.record

    @cached_property
    def free(self) -> list[str]:
        """The one or two states along the picture's axes: first those with ranges, and then stores."""
        free = [name for name in self.record.states if name not in self.held]
        dropped = sorted(free, key=lambda n: (n not in self.ranges, n not in self.record.captions.stores))[
            -1:
        ]
        free = [name for name in free if len(free) < 3 or name not in dropped]
        return sorted(free, key=lambda name: name != self.across)

    @cached_property
    def fixed(self) -> dict[str, float]:
        """The levels of the other states: as given, or today's."""
        return {
            name: self.held.get(name, float(np.clip(state.today, *state.trusted)))
            for name, state in self.record.states.items()
            if name not in self.free
        }

    def today(self, window: Window) -> list[float] | None:
        """Today's levels of the free states, if the picture holds that point."""
        levels = {name: state.today for name, state in self.record.states.items()}
        return [levels[name] for name in self.free] if self._shows(levels, window) else None

    def marks(self, window: Window) -> list[Mark]:
        """The reported levels that the picture holds."""
        return [mark for mark in self.record.captions.marks if self._shows(mark.point, window)]

    def word(self, action: Action, at: Mapping[str, Any] | None = None) -> str:
        """Of impulses that move one state both ways, that which is taken `at` a point of the free states."""
        captions = self.record.captions
        words = captions.actions.get(self.mode, {})
        moved = [name for name in self.record.states if any(move_of(name, way) in words for way in (-1, 1))]
        if action == "impulse" and at and len(moved) == 1:
            point = {name: np.array([level], dtype=float) for name, level in {**self.fixed, **at}.items()}
            if (target := self.scene.target(moved[0], self.mode, point)) is not None:
                way = 1 if target[0] > point[moved[0]][0] else -1
                return words.get(move_of(moved[0], way)) or captions.word(self.mode, action)
        return captions.word(self.mode, action)

    def caption(self, name: str) -> str:
        """Of a state's axis."""
        return with_unit(name, self.record.states[name].unit)

    def control_caption(self, name: str) -> str:
        captions = self.record.captions
        return plain(captions.controls.get(name, captions.control) or "best control")

    @property
    def value_caption(self) -> str:
        return with_unit("cost" if self.record.minimise else "value", self.record.captions.unit)

    def solved_part(self, window: Window) -> Window:
        """The part of a window in which there is anything to draw."""
        spans = {}
        for name, span in window.spans.items():
            lowest, highest = self.scene.reach(name, span.lower, span.upper)
            spans[name] = span._replace(lower=max(span.lower, lowest), upper=min(span.upper, highest))
            if not spans[name].lower < spans[name].upper:
                raise InputError(
                    f"The range of {name!r}, {span.lower:g} to {span.upper:g}, lies beyond what can be "
                    f"drawn, {lowest:g} to {highest:g}: move it there."
                )
        return replace(window, spans=spans)

    def frame(self, ax: Axes, window: Window, *, moded: bool = True) -> None:
        """Set the limits, the labels and the title."""
        for letter, (name, span) in zip("xy", window.spans.items(), strict=False):
            set_axis(ax, letter, span, self.caption(name))
            self.mark_edges(ax, letter, name, span)
            if (axis := self.record.axis(name)) in (grid := self.record.levels[-1].grid).levelled:
                levels = [x for x in grid.nodes[axis].tolist() if span.holds(x)]
                getattr(ax, f"set_{letter}ticks")(levels[:: len(levels) // (_TICKS + 3) + 1])
        self.title(ax, moded=moded)

    def mark_edges(self, ax: Axes, letter: str, name: str, span: Span) -> None:
        """A line on each real edge that is in view, and hatching where the state cannot be."""
        state = self.record.states[name]
        line, stretch = (ax.axvline, ax.axvspan) if letter == "x" else (ax.axhline, ax.axhspan)
        given = [mark.point[name] for mark in self.record.captions.marks if mark.stage and mark.state == name]
        for limit, real, end in zip(state.limits, state.barriers, span[:2], strict=True):
            if span.holds(limit) and not np.isclose(given, limit, rtol=SAME_EDGE).any():
                if real:
                    line(limit, color="0.3", linewidth=2.5, clip_on=False, zorder=4, label="edge", gid="edge")
                if limit != end:
                    stretch(limit, end, facecolor="none", edgecolor="0.8", hatch="///", linewidth=0, zorder=0)

    def title(self, ax: Axes, *, moded: bool = True) -> None:
        parts = [self.record.problem] * (self.label is None) + [in_words(self.mode)] * bool(
            self.mode and moded
        )
        parts += [f"{name} = {level:.4g}" for name, level in self.fixed.items()]
        parts += [f"t = {self.t:.4g} years"] * bool(self.t)
        ax.set_title(plain(", ".join(parts)))

    def _shows(self, point: Mapping[str, float], window: Window) -> bool:
        held = all(point[name] == level for name, level in self.fixed.items())
        return not self.t and held and all(span.holds(point[name]) for name, span in window.spans.items())


def with_unit(name: str, unit: str) -> str:
    return plain(f"{name} ({unit})" if unit else name)


def set_axis(ax: Axes, letter: str, span: Span, caption: str) -> None:
    set_scale, axis = getattr(ax, f"set_{letter}scale"), getattr(ax, f"{letter}axis")
    if span.scale.kind == "sinh":
        set_scale("function", functions=(span.scale.coordinate, span.scale.state))
    elif span.scale.kind != axis.get_scale():
        set_scale(span.scale.kind)
    if span.scale.kind != "linear":
        levels = span.levels(_TICKS)
        units = 10.0 ** np.floor(np.log10(0.7 * span.length(levels) / _TICKS) + 0.5)
        ticks = np.unique([x for x in np.round(levels / units) * units if span.holds(x)])
        axis.set_ticks(ticks, [f"{x:g}" for x in ticks + 0.0])
        axis.set_ticks([], minor=True)
    shared = letter == "y" and not axis.get_tick_params().get("labelleft", True)
    ax.set(**{f"{letter}lim": (span.lower, span.upper), f"{letter}label": caption * (not shared)})


def view_of(scene: Scene, mode: str | None, states: Mapping[str, Any], t: float, label: Any) -> View:
    record, held, ranges = scene.record, {}, {}
    for name, given in states.items():
        record.axis(name)
        lowest, highest = record.states[name].limits
        try:
            levels = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            levels = np.array(math.nan)
        if not np.isfinite(levels).all() or not (
            levels.ndim == 0 or (levels.shape == (2,) and levels[0] < levels[1])
        ):
            raise InputError(f"{name} is {given!r}: give a level to hold it at, or (lower, upper) to show.")
        if levels.max() < lowest or levels.min() > highest:
            raise InputError(f"{name} is {given!r}, where it never gets: give {lowest:g} to {highest:g}.")
        if levels.ndim:
            ranges[name] = float(levels[0]), float(levels[1])
        else:
            record.check_levels(name, levels)
            held[name] = float(levels)
    if len(held) == len(record.states):
        raise InputError("Every state is held at one level: leave one out, or give it as (lower, upper).")
    return View(scene, record.mode_key(mode), held, ranges, t, None if label is None else str(label))
