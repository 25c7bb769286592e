"""The tornado chart of `Sensitivities`."""

import math
from functools import partial
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from fdsolve.errors import InputError
from fdsolve.plots.figures import COLOURS, FRAMED, SIZE, new_axes, plain
from fdsolve.plots.marks import INK
from fdsolve.sensitivity.result import CHANGE

if TYPE_CHECKING:
    from fdsolve.sensitivity.result import Sensitivities

_ROW, _REST = 0.34, 1.3  # inches: for each parameter, and for all else
_COLOURS = {1: COLOURS[0], -1: COLOURS[4]}
_INKS = {
    1: COLOURS[0],
    -1: "#8a5f00",
}  # of their labels, which tell them apart where a bar is too short to see


def plot_tornado(result: "Sensitivities", quantity: str, ax: Axes | None) -> Axes:
    """A parameter that is 0 has no share to change by, so its derivative stands in place of its bars."""
    effects, base = result._effects(quantity), result.base[quantity]
    if not math.isfinite(base.value):
        raise InputError(f"{quantity} is {base.value}, so it has no chart: draw another quantity.")
    if ax is None:
        (ax := new_axes()).figure.figure.set_size_inches(SIZE[0], max(_REST + _ROW * len(effects), 2 * _REST))
    ax = new_axes(ax)
    write = partial(ax.annotate, textcoords="offset points", va="center", fontsize="small")
    for row, (name, effect) in enumerate(effects.items()):
        if not result.params[name]:
            write(f"slope {result[quantity][name]}", (base.value, row), (5, 0), color="0.35")
        elif abs(effect.value) <= effect.error:
            write("no effect", (base.value, row), (5, 0), color="0.35")
        for way in result._ways[name] if abs(effect.value) > effect.error else ():
            change = way * effect.value
            ax.barh(row, change, 0.7, base.value, color=_COLOURS[way])
            offset, side = ((4, 0), "left") if change > 0 else ((-4, 0), "right")
            write(f"{change:+.3g}", (base.value + change, row), offset, ha=side, color=_INKS[way])
    reach = 1.3 * max(abs(effect.value) for effect in effects.values()) or CHANGE * abs(base.value) or 1.0
    ax.axvline(base.value, color=INK, linewidth=1)
    ax.set_yticks(range(len(effects)), [plain(f"{name} = {result.params[name]:g}") for name in effects])
    ax.set(
        xlim=(base.value - reach, base.value + reach), ylim=(len(effects) - 0.4, -0.6), xlabel=plain(quantity)
    )
    ax.set_title(f"base case: {base}", fontsize="medium")
    words = {1: "up", -1: "down"}
    patches = [
        Patch(color=colour, label=f"parameter {words[way]} {CHANGE:.0%}") for way, colour in _COLOURS.items()
    ]
    ax.legend(handles=patches, loc="lower left", fontsize="small", **FRAMED)
    return ax
