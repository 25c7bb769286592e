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
from fdsolve.plots.lines import Heights, Read
from fdsolve.plots.marks import PIXEL
from fdsolve.plots.schedule import schedule
from fdsolve.plots.view import View, with_unit
from fdsolve.results.controls import off_bounds
from fdsolve.results.framing import picture_window
from fdsolve.results.record import Record
from fdsolve.results.scene import Scene

_ALONG_A_LINE = 2, 3  # parts of a pixel for a level and a value with one state, where finer grids are cheap
_FRAMING_STRIDE = 3  # between the dates whose curves choose the window of a history in a plane
_FRAMING_SHARES = np.linspace(0.1, 0.7, 7)  # of the horizon, for a schedule: later its edges run far off
_AIR = 0.05  # of a control, on each side of it: one that is constant would show only the grid's error


@dataclass(frozen=True)
class Picture:
    """A `view` of some `modes`, and of `others` in thinner lines. It may show `values`, or all dates.

    A schedule has the `steps` of a march, which are drawn as they are.
    """

    view: View
    paint: Callable[..., Heights | None]
    modes: Sequence[str]
    values: bool = False
    through_time: bool = False
    others: Sequence[View] | None = None
    steps: Record | None = None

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
        if self.steps:
            record, dates = self.steps, (_FRAMING_SHARES * record.horizon).tolist()
        found = picture_window(record, self.modes, view.free, view.fixed, ranges, dates)
        return lines.with_room_beyond(view, found) if self.letters == "x" else found

    def sharpened(self, window: Window) -> "Picture":
        """With grids on which it is right to about a pixel, if they can be had."""
        view, others = self.view, self.others or ()
        if self.steps or (self.through_time and not view.record.dates):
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
    if field is not None and field not in view.scene.fields(view.mode):  # it names a control
        return "policy"
    if len(view.free) == 2 and snapshot.regions:
        return "region"
    if len(view.free) == 2 and field is None and not view.t:
        decides = snapshot.payoff is not None or view.mode in record.captions.dates
        if decides and record.horizon < math.inf and _has_later_region(view):
            return "history"
    if len(view.free) == 2 and field is None and view.scene.controls(view.mode, later=bool(view.t)):
        return "policy"
    return "value" if field is None else "field"


def _has_later_region(view: View) -> bool:
    dates = view.record.captions.dates.get(view.mode, ())
    return any(t < view.record.horizon for t in dates) or bool(view.scene.pieces_through_time(view.mode))


def _control_of(view: View, field: str | None, *, later: bool) -> tuple[str | None, bool]:
    """The name of the control to draw, if there is one, and whether its values have regions."""
    names, regions = view.scene.controls(view.mode), view.record.levels[-1].modes[view.mode].regions
    name = next(iter(names), None) if field is None else field
    stepped = [name] == names[:1] and any(key.startswith("control:") for key in regions)
    if name is not None and not stepped and name not in view.scene.controls(view.mode, later=later):
        raise InputError("A saved solution has that control for today only: draw today's, or solve again.")
    return name, stepped


def _read_control(name: str, view: View, point: Any) -> Array:
    point = off_bounds(view.record, point, view.free) if len(view.free) == 2 else point
    return view.scene.control(name, view.mode, point)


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
    name, stepped = _control_of(view, field, later=bool(view.t))
    if name is not None and len(view.free) == 1:
        read = None if stepped else partial(_read_control, name)
        paint = partial(lines.array_line, read=read, caption=view.control_caption(name), air=_AIR)
        return Picture(view, paint, [view.mode], values=True)
    if name is not None and not stepped:
        return _array(view, partial(_read_control, name), view.control_caption(name), values=True)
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
    if field is not None or _is_scheduled(view):
        return _schedule(view, field)
    acts = bool(record.levels[-1].modes[view.mode].regions or record.captions.dates.get(view.mode))
    view = replace(view, scene=view.scene.holding({}, 0.0, through_time=acts))
    if len(view.free) < min(len(record.states), 2) and acts and not view.record.dates:
        raise InputError("This saved solution has its history over two states only: hold one fewer.")
    paint = history.history_line if len(view.free) == 1 else history.history_map
    return Picture(view, paint, [view.mode], through_time=True)


def _is_scheduled(view: View) -> bool:
    """Whether a history is best drawn from the steps of a march, and not from the boundary on some dates."""
    record, captions = view.record, view.record.captions
    regions, live = record.levels[-1].modes[view.mode].regions, view.scene.controls(view.mode, later=True)
    if captions.dates.get(view.mode) or not view.scene.controls(view.mode):
        return False
    plane = len(view.ranges.keys() & view.free) == 2
    stepped = any(key.startswith("control:") for key in regions)
    return not regions or bool(captions.stores and not plane and (live or (stepped and record.dates)))


def _schedule(view: View, field: str | None) -> Picture:
    """Of a control, over time and one state: that which has a range, or else a store."""
    record = view.record
    name, stepped = _control_of(view, field, later=True)
    if not (record.dates or view.scene.controls(view.mode, later=True)):
        raise InputError("This solution was saved without later dates. Solve with over=, and save that.")
    shown = min(view.free, key=lambda n: (n not in view.ranges, n not in record.captions.stores))
    held = {n: float(np.clip(s.today, *view.ranges.get(n, s.trusted))) for n, s in record.states.items()}
    view = replace(view, held={n: view.held.get(n, level) for n, level in held.items() if n != shown})
    steps = view.scene.steps()
    paint = partial(schedule, steps=steps, control=None if stepped else name)
    return Picture(view, paint, [view.mode], through_time=True, steps=steps)


KINDS: dict[str, Callable[[View, str | None, Sequence[str]], Picture]] = {
    "value": _value,
    "region": _region,
    "history": _history,
    "field": _field,
    "policy": _policy,
}
