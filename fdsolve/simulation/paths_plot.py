"""The pictures of `Paths`."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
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
_TAILS = 0.5, 99.5  # percentiles of the net present value, beyond which it is not drawn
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
    """Each ends in a dot if it stops, and has a ring where its mode changes."""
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
        ax.figure.colorbar(
            ax.pcolormesh(x, y, control.T, cmap="viridis", alpha=0.45, rasterized=True),
            ax=ax,
            label=plain(caption),
        )
    for row, stopped in enumerate(paths.stopped[:SHOWN]):
        last = min(int(paths.t.searchsorted(stopped)), len(paths.t) - 1) + 1
        first = np.minimum(paths.t, stopped)[:last] if across == "t" else paths.states[across][row, :last]
        second, changes = (
            paths.states[up][row, :last],
            1 + np.flatnonzero(paths.modes[row, 1:] != paths.modes[row, :-1]),
        )
        ax.plot(first, second, color=INK, lw=0.7, alpha=0.65)
        ax.plot(first[changes], second[changes], "o", color=INK, mfc="white", ms=4)
        ax.plot(first[-1:], second[-1:], "o", color=INK, ms=4 * np.isfinite(stopped), clip_on=False)
    ax.set(
        xlim=x[[0, -1]] if np.ptp(x) else None,
        ylim=y[[0, -1]],
        xlabel=_label(paths, across),
        ylabel=_label(paths, up),
    )
    if words:
        patches = [Patch(color=pale(colour), label=plain(word)) for word, colour in colours.items()]
        ax.legend(handles=patches, title=None if backdrop.timeless else "today", loc="best", **FRAMED)


def _fan(paths: "Paths", state: str, ax: Axes) -> None:
    levels = np.percentile(paths.states[state], [*_BANDS, 50, *(100 - band for band in _BANDS[::-1])], axis=0)
    handles: list[Artist] = [*ax.plot(paths.t, levels[len(_BANDS)], color=COLOURS[0], label="median")]
    for place, band in [*enumerate(_BANDS)][::-1]:
        ax.fill_between(paths.t, levels[place], levels[-1 - place], color=COLOURS[0], alpha=0.16, lw=0)
        handles += [
            Patch(color=COLOURS[0], alpha=1 - 0.84 ** (place + 1), lw=0, label=f"{band}% to {100 - band}%")
        ]
    ended = "ended paths keep their last level" if (paths.stopped < paths.t[-1]).any() else None
    ax.set(xlim=paths.t[[0, -1]], xlabel=_YEARS, ylabel=_label(paths, state))
    ax.legend(handles=handles, title=ended, title_fontsize="small", fontsize="small", **FRAMED)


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
