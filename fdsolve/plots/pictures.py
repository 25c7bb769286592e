"""From a request to a picture."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.regimes import regime_of
from fdsolve.plots.convergence import convergence
from fdsolve.plots.figures import new_axes
from fdsolve.plots.kinds import KINDS, natural
from fdsolve.plots.sharing import show
from fdsolve.plots.view import view_of
from fdsolve.results.arguments import clash_hint
from fdsolve.results.scene import Scene


def draw(
    scene: Scene,
    kind: Any = None,
    *,
    ax: Any = None,
    mode: str | None = None,
    regime: str | None = None,
    field: Any = None,
    t: float = 0.0,
    label: Any = None,
    states: Mapping[str, Any],
    across: str | None = None,
) -> Axes:
    """Check the request, and only then make a figure. The state `across` is on the horizontal axis."""
    record, t = scene.record, t and scene.nearest(t)
    for option, given, wanted in (("kind", kind, str), ("field", field, str), ("ax", ax, Axes)):
        if given is not None and not isinstance(given, wanted):
            remedy = "one Matplotlib Axes" if wanted is Axes else "a name"
            raise InputError(
                f"{option} is {given!r}: give {remedy}, or leave it out.{clash_hint(record, option)}"
            )
    view = replace(view_of(scene, record.mode_key(mode, regime), states, t, label), across=across)
    if kind not in (None, *KINDS, "convergence"):
        raise unknown_name("kind of plot", kind, [*KINDS, "convergence"])
    if field is not None:
        _check_field(field, kind, scene.fields(view.mode), [*filter(None, scene.controls(view.mode))])
    if kind == "convergence":
        convergence(record, ax := new_axes(ax))
        return ax
    ranges = {**view.ranges, **{name: (level, level) for name, level in view.held.items()}}
    view = replace(view, scene=scene.holding(ranges, t, through_time=False))
    modes = (
        [key for key in record.levels[-1].modes if regime in (None, regime_of(key))]
        if mode is None
        else [view.mode]
    )
    picture = KINDS[kind or natural(view, field)](view, field, modes)
    window = picture.window()
    view.solved_part(window)
    show(picture, window, ax := new_axes(ax))
    return ax


def _check_field(field: str, kind: str | None, fields: list[str], controls: list[str]) -> None:
    """It names an `fd.Field` or, in a policy or its history, one of the named `controls`."""
    if kind in ("policy", "history") and controls:
        if field not in controls:
            raise unknown_name("control", field, controls)
    elif field in controls and kind is not None and field not in fields:
        raise InputError(f'{field!r} is a control: draw it with the kind "policy" or "history".')
    elif kind not in (None, "field", "region"):
        raise InputError(
            f'A {kind} plot shows no field: leave field out, or use the kind "field" or "region".'
        )
    elif field not in (known := [*fields, *controls]):
        raise unknown_name("field", field, known)
