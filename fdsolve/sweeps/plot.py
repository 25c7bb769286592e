"""A sweep's picture: lines with error bands, or a heat map."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from fdsolve.arrays import Array
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.distributions import quoted
from fdsolve.model.parameters import is_number
from fdsolve.plots.figures import COLOURS, FRAMED, new_axes, plain
from fdsolve.results.estimate import Estimate
from fdsolve.sweeps.design import Design
from fdsolve.text.values import format_value, jsonable

KINDS = ("lines", "heatmap")
MOST_TICKS = 20
MOST_MARKERS = 25


@dataclass(frozen=True)
class _Scale:
    """What stands along one axis of the arrays. Only a range of finite numbers is drawn to scale."""

    name: str
    values: list[Any]
    joined: bool = True

    @property
    def numeric(self) -> bool:
        return all(is_number(value) and math.isfinite(value) for value in self.values)

    @property
    def positions(self) -> Array:
        return np.array(self.values if self.numeric else range(len(self.values)), dtype=float)

    def label(self, axis: Any) -> None:
        axis.set_label_text(plain(self.name))
        if not self.numeric:
            stride = math.ceil(len(self.values) / MOST_TICKS)
            texts = [plain(_text(value)) for value in self.values[::stride]]
            crowded = axis.axis_name == "x" and sum(map(len, texts)) > 60
            slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
            axis.set_ticks(self.positions[::stride], texts, **slant)


def draw(
    design: Design,
    name: str,
    found: Estimate,
    *,
    along: str | None,
    kind: str | None,
    at: Mapping[str, Any],
    ax: Axes | None,
) -> Axes:
    if kind is not None and kind not in KINDS:
        raise unknown_name("kind of plot", kind, KINDS)
    held = {axis: _place(design, axis, value) for axis, value in at.items()}
    shown = _shown_axes(design, along, held)
    held = {axis: held.get(axis, 0) for axis in design.axes if axis not in shown}
    scales = [_scale(design, axis, along) for axis in shown] or [_Scale("", [""], joined=False)]
    if kind == "heatmap" and len(shown) < 2:
        raise InputError("A heat map needs two swept parameters: sweep another, or draw lines.")
    values, errors = (_section(design, array, shown, held) for array in (found.value, found.error))
    ax = new_axes(ax)
    if kind == "heatmap" or (kind is None and values.shape[1] > len(COLOURS)):
        _heat_map(ax, name, scales, values)
    else:
        _lines(ax, name, scales, values, errors)
    scales[0].label(ax.xaxis)
    notes = [f"{axis} = {_text(_scale(design, axis, None).values[place])}" for axis, place in held.items()]
    counts = {"infinite": np.isinf(values).sum(), "missing": np.isnan(values).sum()}
    if omitted := " and ".join(f"{count} {word}" for word, count in counts.items() if count):
        notes.append(f"not drawn: {omitted}")
    ax.set_title(plain(", ".join([design.problem, *notes])), loc="left", fontsize="medium")
    return ax


def _shown_axes(design: Design, along: str | None, held: Mapping[str, int]) -> list[str]:
    """The axis across the picture, then any other to show: those with the most values."""
    free = [axis for axis, values in design.axes.items() if axis not in held and len(values) > 1]
    free.sort(key=lambda axis: -len(design.axes[axis]))
    if along is None:
        return free[:2] or [axis for axis in design.axes if axis not in held][:1]
    if along not in design.varied and along not in design.axes:
        raise unknown_name("swept parameter", along, design.varied)
    across = along if along in design.ranges else str(design.row_axis)
    if across in held:
        raise InputError(f"{along} cannot be both drawn along and held by at: leave it out of one.")
    return [across, *(axis for axis in free if axis != across)][:2]


def _scale(design: Design, axis: str, along: str | None) -> _Scale:
    """Rows are named by the column `along`, else by their first label, else by their only parameter."""
    if axis in design.ranges:
        return _Scale(axis, design.ranges[axis])
    columns = design.labels | design.cases
    name = along if along in columns else next(iter(columns)) if design.labels or len(columns) == 1 else None
    if name is None:
        return _Scale(axis, design.axes[axis], joined=False)
    return _Scale(name, columns[name], joined=len(design.cases) == 1)


def _place(design: Design, axis: str, wanted: Any) -> int:
    if axis not in design.axes:
        raise unknown_name("axis in at", axis, design.axes)
    for values in (design.axes[axis], *(design.labels.values() if axis == design.row_axis else ())):
        for place, value in enumerate(values):
            close = is_number(value) and is_number(wanted) and math.isclose(value, wanted)
            if close or jsonable(value) == jsonable(wanted):
                return place
    raise InputError(
        f"{axis} was not swept at {quoted(wanted)}: choose from {format_value(design.axes[axis])[:200]}."
    )


def _section(design: Design, array: Any, shown: list[str], held: Mapping[str, int]) -> Array:
    """A row for each value across the picture, and a column for each of the other axis."""
    array = np.asarray(array)[tuple(held.get(axis, slice(None)) for axis in design.axes)]
    if shown != [axis for axis in design.axes if axis in shown]:
        array = array.T
    return np.reshape(array, (*array.shape, 1, 1)[:2])


def _lines(ax: Axes, name: str, scales: list[_Scale], values: Array, errors: Array) -> None:
    across, count = scales[0], values.shape[1]
    order = np.argsort(across.positions, kind="stable")
    positions = across.positions[order]
    colours: Any = COLOURS if count <= len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.9, count))
    for line, colour in zip(range(count), colours, strict=False):
        middle, error = (
            np.where(np.isfinite(a[order, line]), a[order, line], np.nan) for a in (values, errors)
        )
        label = plain(_text(scales[1].values[line])) if len(scales) > 1 else None
        if across.numeric and across.joined:
            marker = "o" if np.isfinite(middle).sum() <= MOST_MARKERS else None
            ax.plot(positions, middle, color=colour, label=label, marker=marker, markersize=3.5)
            ax.fill_between(positions, middle - error, middle + error, color=colour, alpha=0.25, linewidth=0)
        else:
            ax.errorbar(positions, middle, error, fmt="o", markersize=5, color=colour, label=label)
    if len(scales) > 1:
        ax.legend(title=plain(scales[1].name), ncols=math.ceil(count / 12), **FRAMED)
    ax.update_datalim(np.column_stack([positions, positions]), updatey=False)
    ax.autoscale_view()
    ax.set_ylabel(plain(name))


def _heat_map(ax: Axes, name: str, scales: list[_Scale], values: Array) -> None:
    orders = [np.argsort(scale.positions, kind="stable") for scale in scales]
    mesh = ax.pcolormesh(
        *(scale.positions[order] for scale, order in zip(scales, orders, strict=True)),
        np.ma.masked_invalid(values[np.ix_(*orders)].T),
        shading="nearest",
        cmap=colormaps["viridis"].with_extremes(bad="0.85"),
    )
    ax.figure.colorbar(mesh, ax=ax, label=plain(name))
    scales[1].label(ax.yaxis)


def _text(value: Any) -> str:
    text = f"{value:.6g}" if is_number(value) else format_value(value)
    return text if len(text) <= 32 else text[:29] + "..."
