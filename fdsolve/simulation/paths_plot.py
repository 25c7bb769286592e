"""The pictures of `Paths`."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fdsolve.errors import unknown_name
from fdsolve.plots.figures import COLOURS, FRAMED, SIZE, new_axes, plain
from fdsolve.plots.marks import INK, pale
from fdsolve.plots.view import with_unit
from fdsolve.simulation.backdrop import SHOWN

if TYPE_CHECKING:
    from fdsolve.simulation.paths import Paths

_KINDS = ("paths", "fan", "npv")
_BANDS = (5, 10, 25)  # each is a percentile, and has its mirror image
_SHAPES = "^vsD"  # that mark the modes
_TAILS = 0.5, 99.5  # percentiles of the net present value, beyond which it is not drawn
_HEADROOM = 0.3  # of the fan's height, for its legend
_LEAST_RANGE = 0.05  # of a control's size, in its colours: a grid's error is then not seen as a policy
_YEARS = "years from today"


def plot_paths(paths: "Paths", kind: str | None, state: str | None, ax: Axes | None) -> Axes:
    if kind is not None and kind not in _KINDS:
        raise unknown_name("kind", kind, _KINDS)
    if state is not None and state not in paths.states:
        raise unknown_name("state", state, paths.states)
    drawers = {"paths": _some_paths, "fan": _fan, "npv": _npv}
    state = state or next(name for name in paths._backdrop.sides if name != "t")
    if kind is not None or ax is not None:
        drawers[kind or "paths"](paths, state, ax := new_axes(ax))
        return ax
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(1.4 * SIZE[0], 1.5 * SIZE[1]), layout="constrained")
    panels = figure.subplot_mosaic([["paths", "paths"], ["fan", "npv"]])
    for name, panel in panels.items():
        panel.spines[["top", "right"]].set_visible(False)
        drawers[name](paths, state, panel)
    return panels["paths"]


def _label(paths: "Paths", name: str) -> str:
    return _YEARS if name == "t" else plain(with_unit(name, paths._backdrop.units[name]))


def _some_paths(paths: "Paths", _: str, ax: Axes) -> None:
    """Each ends in a dot if it stops, and is marked where its mode changes."""
    backdrop = paths._backdrop
    (across, x), (up, y) = backdrop.sides.items()
    words = dict.fromkeys(
        [*backdrop.regions, *(word for word, _, level in backdrop.dated if (level >= 0).any())]
    )
    colours = {word: COLOURS[(place + 1) % len(COLOURS)] for place, word in enumerate(words)}
    for word, level in backdrop.regions.items():
        ax.contourf(x, y, level.T, [0.0, np.inf], colors=[colours[word]], alpha=0.25)
    for word, date, level in (found for found in backdrop.dated if found[0] in words):
        ax.plot(
            np.full(len(y), date),
            np.where(level >= 0, y, np.nan),
            color=colours[word],
            alpha=0.6,
            lw=2.5,
            solid_capstyle="butt",
            clip_on=False,
        )
    if backdrop.control:
        caption, control = backdrop.control
        middle, half = 0.5 * (control.max() + control.min()), 0.5 * np.ptp(control)
        norm = CenteredNorm(middle, max(half, _LEAST_RANGE * abs(middle)) or 1.0)
        shading = ax.pcolormesh(x, y, control.T, cmap="viridis", norm=norm, alpha=0.45, rasterized=True)
        ax.figure.colorbar(shading, ax=ax, label=plain(caption))
    marks = dict[str, Line2D]()
    for row, stopped in enumerate(paths.stopped[:SHOWN]):
        last = min(int(paths.t.searchsorted(stopped)), len(paths.t) - 1) + 1
        first = np.minimum(paths.t, stopped)[:last] if across == "t" else paths.states[across][row, :last]
        second, changes = (
            paths.states[up][row, :last],
            1 + np.flatnonzero(paths.modes[row, 1:] != paths.modes[row, :-1]),
        )
        ax.plot(first, second, color=INK, lw=0.7, alpha=0.65)
        for mode, shape in zip(np.unique(paths.modes[:SHOWN]), cycle(_SHAPES), strict=False):
            if (into := changes[paths.modes[row, changes] == mode]).size:
                (marks[f"now {mode}"],) = ax.plot(
                    first[into], second[into], shape, color=INK, mfc="white", ms=5
                )
        if np.isfinite(stopped):
            (marks["end"],) = ax.plot(first[-1:], second[-1:], "o", color=INK, ms=4, clip_on=False)
    if across != "t":
        (marks["start"],) = ax.plot(first[:1], second[:1], "*", color=INK, mfc="white", ms=12, zorder=3)
    ax.set(
        xlim=x[[0, -1]] if np.ptp(x) else None,
        ylim=y[[0, -1]],
        xlabel=_label(paths, across),
        ylabel=_label(paths, up),
    )
    if keys := {word: Patch(color=pale(colour)) for word, colour in colours.items()} | marks:
        title = None if backdrop.timeless or not words else "regions of today"
        ax.legend([*keys.values()], [*map(plain, keys)], title=title, loc="best", fontsize="small", **FRAMED)


def _fan(paths: "Paths", state: str, ax: Axes) -> None:
    levels = np.percentile(paths.states[state], [*_BANDS, 50, *(100 - band for band in _BANDS[::-1])], axis=0)
    handles: list[Artist] = [*ax.plot(paths.t, levels[len(_BANDS)], color=COLOURS[0], label="median")]
    for place, band in [*enumerate(_BANDS)][::-1]:
        ax.fill_between(paths.t, levels[place], levels[-1 - place], color=COLOURS[0], alpha=0.16, lw=0)
        handles += [
            Patch(color=COLOURS[0], alpha=1 - 0.84 ** (place + 1), lw=0, label=f"{band}% to {100 - band}%")
        ]
    ended = "ended paths keep their last level" if (paths.stopped < paths.t[-1]).any() else None
    last = min(paths.stopped.max(), paths.t[-1]) or paths.t[-1]
    ax.set(xlim=(0, last), xlabel=_YEARS, ylabel=_label(paths, state))
    ax.set_ylim(top=ax.get_ylim()[1] + _HEADROOM * np.ptp(ax.get_ylim()))
    ax.legend(
        handles=handles,
        title=ended,
        title_fontsize="small",
        fontsize="small",
        loc="upper left",
        ncols=2,
        **FRAMED,
    )


def _npv(paths: "Paths", _: str, ax: Axes) -> None:
    npv, backdrop = paths.npv, paths._backdrop
    lowest, highest = np.percentile(npv, _TAILS)
    margin = 0.0 if highest - lowest > 1e-9 * abs(highest) else 0.05 * (abs(highest) or 1.0)
    ax.hist(
        npv,
        50,
        range=(lowest - margin, highest + margin),
        weights=np.full(len(npv), 100 / len(npv)),
        color=pale(COLOURS[0]),
        ec=COLOURS[0],
        lw=0.4,
    )
    low, high = np.percentile(npv, [10, 90])
    ax.axvline(npv.mean(), color=INK, label=f"mean: {npv.mean():.4g}")
    ax.axvline(low, color=INK, ls=":", label=f"10%: {low:.4g}")
    ax.axvline(high, color=INK, ls="--", label=f"90%: {high:.4g}")
    name = "present cost" if backdrop.cost else "net present value"
    ax.set(xlabel=plain(with_unit(name, backdrop.unit)), ylabel="% of paths")
    ax.legend(fontsize="small", **FRAMED)
