"""Which part of a solution a picture shows."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.functionals.level_set import sample
from fdsolve.plots.figures import plain
from fdsolve.results.contents import Contents, ModeResult
from fdsolve.results.record import Record

_WIDEST_LINEAR_RATIO = 40.0  # between the levels that matter; beyond it the axis is logarithmic


@dataclass(frozen=True)
class Window:
    """The range of one state in a picture."""

    name: str
    lower: float
    upper: float
    log: bool = False

    def levels(self, count: int) -> Array:
        return (np.geomspace if self.log else np.linspace)(self.lower, self.upper, count)

    def holds(self, level: float) -> bool:
        return self.lower <= level <= self.upper


@dataclass(frozen=True)
class View:
    """One mode, with some states `held` at a level and some `ranges` chosen by the user."""

    contents: Contents
    mode: str
    held: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def record(self) -> Record:
        return self.contents.record

    @property
    def result(self) -> ModeResult:
        return self.contents.modes[self.mode]

    @cached_property
    def free(self) -> list[str]:
        """The one or two states along the picture's axes; ranges given come first to choose them."""
        free = [name for name in self.record.states if name not in self.held]
        dropped = [name for name in free if name not in self.ranges][-1:] or free[-1:]
        return [name for name in free if len(free) < 3 or name not in dropped]

    @cached_property
    def fixed(self) -> dict[str, float]:
        """The levels of the other states: as given, or today's."""
        return {
            name: self.held.get(name, float(np.clip(state.today, *state.trusted)))
            for name, state in self.record.states.items()
            if name not in self.free
        }

    @property
    def shows_today(self) -> bool:
        return all(level == self.record.states[name].today for name, level in self.fixed.items())

    def label(self, name: str) -> str:
        unit = self.record.states[name].unit
        return plain(f"{name} ({unit})" if unit else name)

    def read(self, values: Array, states: Mapping[str, Any], *, nearest: bool = False) -> Array:
        """An array of the solution's grid at other points, in the free `states`."""
        point = {**self.fixed, **states}
        where = [np.interp(point[name], x, np.arange(len(x))) for name, x in self.contents.grid.items()]
        return sample(values, np.array(np.broadcast_arrays(*where)), nearest=nearest)

    def window(self, name: str, marks: Iterable[float] = ()) -> Window:
        """The user's range, or one that has room round today's level and the `marks`."""
        if name in self.ranges:
            return Window(name, *self.ranges[name])
        state = self.record.states[name]
        lower, upper = state.trusted
        marks = [min(max(state.today, lower), upper), *(x for x in marks if lower <= x <= upper)]
        first, last = min(marks), max(marks)
        scale = self.record.levels[-1].grid.frame.scales[self.record.axis(name)]
        if scale.kind == "log" and first > 0 and last > _WIDEST_LINEAR_RATIO * first:
            return Window(name, max(first / 3, lower), min(3 * last, upper), log=True)
        room = [first - lower, upper - last]
        if scale.kind == "linear":
            nearer = min(
                (space for space, real in zip(room, state.barriers, strict=True) if not real),
                default=math.inf,
            )
            margins = [max(last - first, 0.4 * min(nearer, max(room)))] * 2
        else:
            size = max(abs(first - scale.origin), abs(last - scale.origin)) or 0.2 * (upper - lower)
            margins = [max(0.4 * (last - first), min(0.75 * space, 0.7 * size)) for space in room]
        reach = [
            space if barrier and space < 2 * margin else min(margin, space)
            for margin, space, barrier in zip(margins, room, state.barriers, strict=True)
        ]
        return Window(name, max(first - reach[0], lower), min(last + reach[1], upper))

    def frame(self, ax: Axes, across: Window, up: Window | None = None, *, sliced: bool = True) -> None:
        """Set the limits, the labels and the title."""
        ax.set(xscale="log" if across.log else "linear", xlim=(across.lower, across.upper))
        ax.set_xlabel(self.label(across.name))
        if up:
            ax.set(yscale="log" if up.log else "linear", ylim=(up.lower, up.upper))
            ax.set_ylabel(self.label(up.name))
        self.title(ax, sliced=sliced)

    def title(self, ax: Axes, *, sliced: bool = True, moded: bool = True) -> None:
        parts = [self.record.problem, *[f"mode {self.mode}"] * bool(self.mode and moded)]
        parts += [f"{name} = {level:.4g}" for name, level in self.fixed.items() if sliced]
        ax.set_title(plain(", ".join(parts)))


def view_of(contents: Contents, mode: str | None, states: Mapping[str, Any]) -> View:
    record, held, ranges = contents.record, {}, {}
    for name, given in states.items():
        levels = record.point({**{n: s.trusted[1] for n, s in record.states.items()}, name: given})[name]
        if levels.ndim == 0:
            held[name] = float(levels)
        elif levels.shape == (2,) and -math.inf < levels[0] < levels[1]:
            ranges[name] = float(levels[0]), float(levels[1])
        else:
            raise InputError(f"{name} is {given!r}: give a level to hold it at, or (lower, upper) to show.")
    if len(held) == len(record.states):
        raise InputError("Every state is held at one level: leave one out, or give it as (lower, upper).")
    return View(contents, record.mode_key(mode), held, ranges)
