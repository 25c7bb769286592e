"""The colours, words and marks that pictures share."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.patches import Rectangle
from matplotlib.ticker import AutoLocator

from fdsolve.functionals.boundary import action_of
from fdsolve.model.regimes import mode_of, regime_of
from fdsolve.plots.figures import COLOURS, FRAMED, plain
from fdsolve.plots.view import View
from fdsolve.results.captions import Action
from fdsolve.results.estimate import Estimate

INK = "#222222"
WAITING = "#ffffff"
PIXEL = 4e-3  # of the window. Bars are a few times the error, so this is about a pixel, and gets no band
HALO: Any = [patheffects.withStroke(linewidth=2.5, foreground="white")]
BAND: dict[str, Any] = {"alpha": 0.3, "linewidth": 0, "label": "uncertainty"}
_PALE = 0.25  # of a colour, in the shade of a region
_LETTER = 0.56  # the mean width of one, in units of the font's size
_ACTIONS = (COLOURS[1], *COLOURS[2:], COLOURS[0])


def mode_colour(view: View, mode: str) -> str:
    return COLOURS[list(view.record.levels[-1].modes).index(mode) % len(COLOURS)]


def action_colour(view: View, action: Action) -> str:
    """A switch has the colour of the mode to which it leads. Other actions keep theirs in every mode."""
    modes = view.record.levels[-1].modes
    names = [*map(mode_of, modes)]
    if action in names:
        return mode_colour(view, view.record.mode_key(str(action), regime_of(view.mode) or None))
    keys = ["stop"] * any(s.payoff is not None for s in modes.values()) + [
        k for s in modes.values() for k in s.regions
    ]
    others = [a for a in dict.fromkeys(map(action_of, keys)) if a not in names and not is_waiting(view, a)]
    switches = any(key.startswith("switch:") for key in keys)
    palette = [*COLOURS[len(modes) :], "#555555"] if switches else _ACTIONS
    return palette[others.index(action) % len(palette)] if action in others else INK


def is_waiting(view: View, action: Action) -> bool:
    """A control of 0 does nothing."""
    return action == 0 or view.word(action) == "wait"


def shade(view: View, action: Action) -> str:
    return WAITING if is_waiting(view, action) else pale(action_colour(view, action))


def pale(colour: str) -> str:
    return to_hex(tuple(1 - _PALE * (1 - np.array(to_rgb(colour)))))


def mark_today(ax: Axes, x: float, y: float, colour: str = INK, offset: tuple[int, int] = (-6, 5)) -> None:
    """It is named in place, so that no second marker stands in a legend."""
    style: dict[str, Any] = {"markersize": 7, "markeredgecolor": "white", "clip_on": False, "zorder": 6}
    ax.plot([x], [y], "o", color=colour, label="today", **style)
    if not any(text.get_text() == "today" for text in ax.texts):
        name_point(ax, "today", (x, y), offset)


def mark_level(
    ax: Axes,
    name: str | None,
    level: Estimate,
    point: Sequence[float],
    offset: tuple[int, int],
    colour: str = INK,
) -> None:
    """A reported level, on the boundary of a region in a plane."""
    style: Any = {"markerfacecolor": "white", "markersize": 5, "clip_on": False, "zorder": 6, "gid": "mark"}
    ax.plot([point[0]], [point[1]], "D", color=colour, label="threshold", **style)
    if name is not None:
        name_point(ax, f"{name} {rounded(level)}", point, offset)


def name_point(ax: Axes, text: str, point: Sequence[float], offset: tuple[int, int]) -> None:
    sides: Any = {"ha": "left" if offset[0] > 0 else "right", "va": "bottom" if offset[1] > 0 else "top"}
    style: Any = {"color": INK, "fontsize": "small", "path_effects": HALO, "zorder": 7}
    ax.annotate(plain(text), (point[0], point[1]), offset, textcoords="offset points", **sides, **style)


def size_in_points(ax: Axes) -> Any:
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi


def name_region(ax: Axes, word: str, at: Sequence[float], room: float, *, halo: bool = False) -> bool:
    """Write in the `room`, a share of the axes' width, if the word fits there."""
    size = min(10.0, room * size_in_points(ax)[0] / (_LETTER * len(word) + 0.5))
    if size >= 6.5:
        style: Any = {"ha": "center", "va": "center", "fontstyle": "italic", "zorder": 7}
        ax.text(
            at[0],
            at[1],
            plain(word),
            transform=ax.transAxes,
            fontsize=size,
            color=INK,
            path_effects=HALO * halo,
            **style,
        )
    return size >= 6.5


def name_in_legend(ax: Axes, word: str, colour: str) -> None:
    ax.fill([], [], facecolor=colour, edgecolor="0.6", linewidth=0.5, label=plain(word))


def rounded(level: Estimate) -> str:
    """Four digits, with the error bar if it is larger than they suggest."""
    text = f"{level.value:.4g}" if level.error <= 2e-3 * abs(level.value) else str(level)
    return text.replace("-", "\N{MINUS SIGN}")


def add_legend(ax: Axes, place: Any = "best", unlisted: Iterable[str] = (), **options: Any) -> None:
    """One entry for each label, in a frame. Markers are named in place."""
    handles, labels = ax.get_legend_handles_labels()
    entries = {
        label: handle
        for label, handle in zip(labels, handles, strict=True)
        if label not in ("today", *unlisted) and not handle.get_gid()
    }
    if ax.legend_:
        ax.legend_.remove()
    if entries.keys() - {"value"}:
        ax.legend(
            entries.values(), entries.keys(), loc=place, fontsize="small", **FRAMED, **options
        ).set_zorder(8)


def add_note(ax: Axes, text: str) -> None:
    """Say why a picture has no boundary."""
    box = {"facecolor": "white", "edgecolor": "0.75", "linewidth": 0.8}
    height = 0.9 - 0.08 * sum(other.get_gid() == "note" for other in ax.texts)
    ax.text(
        0.5,
        height,
        plain(text),
        transform=ax.transAxes,
        ha="center",
        color=INK,
        bbox=box,
        zorder=9,
        gid="note",
    )


def throughout(view: View, acting: Action | None, *, anywhere: bool) -> str:
    """The note for a picture in which one action is best everywhere, or none. It may hold `anywhere` else."""
    regions = view.record.levels[-1].modes[view.mode].regions
    words = " or ".join(view.word(a) for a in map(action_of, regions) if not is_waiting(view, a))
    when = (" on that date" if view.t else " today") * (view.record.span < np.inf)
    if not regions:
        declared = [a for a in view.record.captions.actions.get(view.mode, ()) if ":" not in str(a)] or [
            "stop"
        ]
        text = (
            f"One can {' or '.join(map(view.word, declared))} only on {'other' if view.t else 'later'} dates"
        )
    elif acting is None or is_waiting(view, acting):
        text = f"It is never best to {words}{when}" + " in this window" * (not anywhere)
    else:
        text = f"It is always best to {view.word(acting)}{when}" + " in this window" * (not anywhere)
    return text if view.label is None else f"{view.label}: {text}"


def finish_lines(ax: Axes) -> None:
    """Once the vertical limits are set: keep the ticks and the legend clear of any strips."""
    strips = [patch for patch in ax.patches if patch.get_gid() == "strip" and isinstance(patch, Rectangle)]
    foot = max((patch.get_y() + patch.get_height() for patch in strips), default=0.0)
    if foot:
        lower, upper = ax.get_ylim()
        ticks = AutoLocator().tick_values(lower + foot * (upper - lower), upper)
        ax.set_yticks([y for y in ticks if lower + (foot + 0.01) * (upper - lower) <= y <= upper])
    add_legend(ax, bbox_to_anchor=(0.0, foot or 0.08, 1.0, 1 - (foot or 0.08)))
