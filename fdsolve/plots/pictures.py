"""Choosing the picture for a solution."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fdsolve.arrays import Array
from fdsolve.errors import InputError, unknown_name
from fdsolve.plots.convergence import convergence
from fdsolve.plots.figures import new_axes
from fdsolve.plots.history import history_line, history_map
from fdsolve.plots.lines import array_line, policy_lines, value_line
from fdsolve.plots.maps import array_map, region_map, target_map
from fdsolve.plots.view import View, view_of
from fdsolve.results.arguments import clash_hint
from fdsolve.results.contents import Contents

Painter = Callable[[Axes], None]


def draw(
    contents: Contents, kind: Any, ax: Any, mode: str | None, field: Any, states: Mapping[str, Any]
) -> Axes:
    """Check the request, and only then make a figure."""
    record = contents.record
    for option, given, wanted in (("kind", kind, str), ("field", field, str), ("ax", ax, Axes)):
        if given is not None and not isinstance(given, wanted):
            remedy = "one Matplotlib Axes" if wanted is Axes else "a name"
            raise InputError(
                f"{option} is {given!r}: give {remedy}, or leave it out.{clash_hint(record, option)}"
            )
    view = view_of(contents, mode, states)
    kind = _natural(view, field) if kind is None else kind
    if kind not in KINDS:
        raise unknown_name("kind of plot", kind, KINDS)
    if field is not None and kind not in ("field", "region"):
        raise InputError(
            f'A {kind} plot shows no field: leave field out, or use the kind "field" or "region".'
        )
    if field is not None and field not in view.result.fields:
        raise unknown_name("field", field, view.result.fields)
    paint = KINDS[kind](view, field)
    paint(ax := new_axes(ax))
    return ax


def _natural(view: View, field: str | None) -> str:
    snapshot = view.record.levels[-1].modes[view.mode]
    if len(view.free) == 2 and snapshot.regions:
        return "region"
    if len(view.free) == 2 and field is None and snapshot.payoff is not None and view.result.boundary_history:
        return "history"  # stopping is open on later dates only
    return "value" if field is None else "field"


def _array(view: View, values: Array, name: str) -> Painter:
    return partial(array_line if len(view.free) == 1 else array_map, view, values=values, name=name)


def _value(view: View, field: str | None) -> Painter:
    return partial(value_line, view) if len(view.free) == 1 else _array(view, view.result.value, "value")


def _region(view: View, field: str | None) -> Painter:
    if len(view.free) == 1:
        return _value(view, None) if field is None else _field(view, field)
    return partial(region_map, view, field=next(iter(view.result.fields), None) if field is None else field)


def _field(view: View, field: str | None) -> Painter:
    fields = view.result.fields
    if not fields:
        raise InputError("The model has no field to plot: add an fd.Field(function) to its quantities().")
    name = next(iter(fields)) if field is None else field
    return _array(view, fields[name], name)


def _policy(view: View, field: str | None) -> Painter:
    policy = view.result.policy
    if policy.control is not None and (
        len(view.free) == 1 or all(isinstance(a, str) for a in policy.regions)
    ):
        return _array(view, policy.control, "best control")
    if len(view.free) == 1:
        return partial(policy_lines, view)
    for name, targets in policy.targets.items():
        if np.isfinite(targets).any():
            return partial(target_map, view, name=name)
    return partial(region_map, view, field=None)


def _history(view: View, field: str | None) -> Painter:
    if not 0 < view.record.horizon < math.inf:
        raise InputError(
            f"The horizon is {view.record.horizon:g}, so the boundary has no history: plot another kind."
        )
    if len(view.record.states) == 1:
        return partial(history_line, view)
    if len(view.free) == 1:
        raise InputError("The history of a boundary is drawn over two states: hold one fewer.")
    return partial(history_map, view)


KINDS: dict[str, Callable[[View, str | None], Painter]] = {
    "value": _value,
    "region": _region,
    "history": _history,
    "field": _field,
    "policy": _policy,
    "convergence": lambda view, field: partial(convergence, view.record),
}
