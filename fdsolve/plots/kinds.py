"""The kinds of picture: what each shows, and what must be right for it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.window import Coverage, Window
from fdsolve.errors import InputError
from fdsolve.model.regimes import regime_of
from fdsolve.plots import history, lines, maps
from fdsolve.plots.lines import Heights, Read, read_control
from fdsolve.plots.marks import PIXEL
from fdsolve.plots.view import View, with_unit
from fdsolve.results.framing import picture_window
from fdsolve.results.scene import Scene

_ALONG_A_LINE = 2, 3  # parts of a pixel for a level and a value with one state, where finer grids are cheap
_FRAMING_STRIDE = 3  # between the dates whose curves choose the window of a history in a plane


@dataclass(frozen=True)
class Picture:
    """A `view` of some `modes`, and of `others` in thinner lines. It may show `values`, or all dates."""

    view: View
    paint: Callable[..., Heights | None]
    modes: Sequence[str]
    values: bool = False
    through_time: bool = False
    others: Sequence[View] | None = None

    @property
    def letters(self) -> str:
        """The axes along which the free states run."""
        return "xy" if len(self.view.free) == 2 else "y" if self.through_time else "x"

    def window(self) -> Window:
        view = self.view
        record, ranges = view.record.on(view.t), dict(view.ranges)
        if record.window and not ranges:
            ranges = record.window.ranges
        dates = record.dates[:: 1 if len(view.free) == 1 else _FRAMING_STRIDE] if self.through_time else ()
        found = picture_window(record, self.modes, view.free, view.fixed, ranges, dates)
        return lines.with_room_beyond(view, found) if self.letters == "x" else found

    def sharpened(self, window: Window) -> "Picture":
        """With grids on which it is right to about a pixel, if they can be had."""
        view, others = self.view, self.others or ()
        if self.through_time and not view.record.dates:
            return self
        part = view.solved_part(window)
        held = [view.fixed, *(other.fixed for other in others if other.fixed != view.fixed)]
        of_level, of_value = _ALONG_A_LINE if len(view.record.states) == 1 else (1, 1)
        coverage = Coverage(
            tuple(replace(part, held=levels) for levels in held),
            boundary=PIXEL / of_level,
            rtol=PIXEL / of_value if self.values else math.inf,
            until=tuning.WINDOW.unasked[len(view.record.states)] * self.through_time,
            modes=tuple(self.modes),
            dates=(view.t,) * bool(view.t),
            hasty=True,
        )
        scene = view.scene.sharpened(coverage).on(view.t)
        views = None if self.others is None else [replace(other, scene=scene) for other in others]
        return replace(self, view=replace(view, scene=scene), others=views)

    def draw(self, ax: Axes, window: Window) -> Heights | None:
        return self.paint(self.view, ax, window, **({} if self.others is None else {"others": self.others}))


def natural(view: View, field: str | None) -> str:
    """The kind that shows a model's point."""
    record = view.record
    snapshot = record.on(view.t).levels[-1].modes[view.mode]
    if len(view.free) == 2 and snapshot.regions:
        return "region"
    if len(view.free) == 2 and field is None and not view.t:
        decides = snapshot.payoff is not None or view.mode in record.captions.dates
        if decides and record.horizon < math.inf and _has_later_region(view):
            return "history"
        if _has_control(view):
            return "policy"
    return "value" if field is None else "field"


def _has_later_region(view: View) -> bool:
    dates = view.record.captions.dates.get(view.mode, ())
    return any(t < view.record.horizon for t in dates) or bool(view.scene.pieces_through_time(view.mode))


def _has_control(view: View) -> bool:
    return view.scene.control(view.mode, _any_point(view)) is not None


def _any_point(view: View) -> dict[str, Array]:
    return {name: np.array([state.trusted[1]]) for name, state in view.record.states.items()}


def _array(view: View, read: Read, caption: str, values: bool = False) -> Picture:
    paint = lines.array_line if len(view.free) == 1 else maps.array_map
    return Picture(view, partial(paint, read=read, caption=caption), [view.mode], values)


def _lines(view: View, modes: Sequence[str], stages: bool) -> Picture:
    modes = [view.mode] if view.label is not None else modes
    return Picture(view, partial(lines.value_lines, modes=modes, stages=stages), modes, values=True)


def _read_value(view: View, point: Any) -> Array:
    whole = dict(zip(point, np.broadcast_arrays(*point.values()), strict=True))
    return (
        view.scene.ladder.grids[-1].value(view.mode, {name: whole[name] for name in view.record.states}).value
    )


def _field_of(view: View, name: str) -> tuple[Read, str]:
    caption = with_unit(name, view.record.captions.units.get(name, ""))
    return (lambda shown, point: shown.scene.field(name, shown.mode, point)), caption


def _value(view: View, field: str | None, modes: Sequence[str]) -> Picture:
    if len(view.free) == 1:
        return _lines(view, modes, stages=False)
    return _array(view, _read_value, view.value_caption, values=True)


def _region(view: View, field: str | None, modes: Sequence[str]) -> Picture:
    if len(view.free) == 1:
        return _value(view, None, modes) if field is None else _field(view, field, modes)
    name = next(iter(view.scene.on(view.t).fields(view.mode)), None) if field is None else field
    paint = partial(maps.region_map, field=None if name is None else _field_of(view, name))
    return Picture(view, paint, [view.mode], others=maps.side_slices(view))


def _field(view: View, field: str | None, modes: Sequence[str]) -> Picture:
    if not (fields := view.scene.fields(view.mode)):
        raise InputError("The model has no field to plot: add an fd.Field(function) to its quantities().")
    return _array(view, *_field_of(view, fields[0] if field is None else field), values=True)


def _policy(view: View, field: str | None, modes: Sequence[str]) -> Picture:
    record, scene = view.record, view.scene.on(view.t)
    listed = any(key.startswith("control:") for key in record.levels[-1].modes[view.mode].regions)
    if _has_control(view) and (len(view.free) == 1 or not listed):
        return _array(
            view, read_control, with_unit(record.captions.control or "best control", ""), values=True
        )
    regimes = {*map(regime_of, modes)}
    every = [key for key in record.levels[-1].modes if regime_of(key) in regimes]
    if len(view.free) == 1:
        return _lines(view, every, stages=True)
    colours = next(filter(None, (_target_of(scene, view, name) for name in record.states)), None)
    others = [replace(view, mode=mode) for mode in modes if mode != view.mode and view.label is None]
    return Picture(
        view, partial(maps.region_map, field=colours), modes, others=others or maps.side_slices(view)
    )


def _target_of(scene: Scene, view: View, name: str) -> tuple[Read, str] | None:
    if scene.target(name, view.mode, _any_point(view)) is None:
        return None

    def read(shown: View, point: Any) -> Array:
        found = shown.scene.target(name, shown.mode, point)
        return np.full(np.broadcast(*point.values()).shape, math.nan) if found is None else found

    return read, with_unit(f"target of {name}", view.record.states[name].unit)


def _history(view: View, field: str | None, modes: Sequence[str]) -> Picture:
    record = view.record
    if not 0 < record.horizon < math.inf:
        raise InputError(
            f"The horizon is {record.horizon:g}, so the boundary has no history: plot another kind."
        )
    if view.t:
        raise InputError("A history shows every date: leave t out.")
    acts = bool(record.levels[-1].modes[view.mode].regions or record.captions.dates.get(view.mode))
    view = replace(view, scene=view.scene.holding({}, 0.0, through_time=acts))
    if len(view.free) < min(len(record.states), 2) and acts and not view.record.dates:
        raise InputError("This saved solution has its history over two states only: hold one fewer.")
    paint = history.history_line if len(view.free) == 1 else history.history_map
    return Picture(view, paint, [view.mode], through_time=True)


KINDS: dict[str, Callable[[View, str | None, Sequence[str]], Picture]] = {
    "value": _value,
    "region": _region,
    "history": _history,
    "field": _field,
    "policy": _policy,
}
