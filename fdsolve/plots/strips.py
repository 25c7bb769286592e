"""What to do along one state: a shade behind the curves or a strip for each mode, and the levels between."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from fdsolve.discrete.window import Span, Window
from fdsolve.functionals.boundary import action_of, outlined
from fdsolve.model.regimes import mode_of
from fdsolve.plots import marks
from fdsolve.plots.figures import COLOURS, plain
from fdsolve.plots.marks import BAND, INK, PIXEL, WAITING
from fdsolve.plots.view import View
from fdsolve.results.captions import Action
from fdsolve.results.estimate import Estimate
from fdsolve.results.stretches import Stretch, stretches

STRIP = 0.07  # of the axes' height
WORDS = 0.045  # the height of the words in a shade
_RIBBON = 0.045  # the height of a strip for one of several solutions
_MOST_HEIGHT = 0.45  # of all the strips
_APART = 11.0  # points between the names of two levels
_ZERO = 1e-6  # of the window: a level that is this close to 0 is written as 0
_SAME = 5e-3  # of the window: a reported level that is this close to an edge names it


class Row(NamedTuple):
    """One mode or stage, with its stretches in the part `solved` of the picture's window."""

    name: str
    view: View
    solved: Span
    stretches: list[Stretch]

    @classmethod
    def of(cls, name: str, view: View, window: Window) -> "Row":
        part = view.solved_part(window)
        return cls(name, view, part.spans[view.free[0]], stretches(view.record, view.mode, part))

    def segments(self) -> list[tuple[Action | None, float, float]]:
        """From end to end, with None for waiting."""
        ends = [end.value for stretch in self.stretches for end in stretch.ends]
        cuts, found = np.union1d(ends, self.solved[:2]).tolist(), list[tuple[Action | None, float, float]]()
        for lower, upper in zip(cuts, cuts[1:], strict=False):
            best = [s.action for s in self.stretches if s.lower.value <= lower and upper <= s.upper.value]
            action = best[-1] if best else None
            found.append((action, found.pop()[1] if found and found[-1][0] == action else lower, upper))
        return found

    def edges(self) -> list[tuple[Action, Estimate]]:
        drawn = [*map(action_of, outlined(self.view.record.levels[-1].modes[self.view.mode]))]
        cuts = {lower for _, lower, _ in self.segments()}
        found = list[tuple[Action, Estimate]]()
        for stretch in (s for s in self.stretches[::-1] if s.action in drawn):
            chosen = [end for action, end in found if not isinstance(action, str)]
            found += [
                (stretch.action, end)
                for end in stretch.ends[::-1]
                if end.value in cuts and not any(self._is_same(end, other) for other in chosen)
            ]
        return found[::-1]

    def _is_same(self, end: Estimate, other: Estimate) -> bool:
        """Two values of a control each have an end at the edge between them."""
        return bool(abs(end.value - other.value) < PIXEL * self.solved.length(end.value))


class Level(NamedTuple):
    """An upright line, and what is written beside it."""

    level: Estimate
    kind: str
    colour: str
    name: str = ""


def height_of(rows: Sequence[Row]) -> float:
    return min(STRIP * len(rows), _MOST_HEIGHT) if len(rows) > 1 else 0.0


def draw_rows(ax: Axes, rows: Sequence[Row], span: Span) -> list[Level]:
    """A single row shades the whole axes. Returns the levels at which anything changes."""
    levels, height = [], height_of(rows) / max(len(rows), 1)
    for k, row in enumerate(reversed(rows)):
        foot = k * height
        if row.view.label is None:
            _draw_row(ax, row, span, foot, height)
        else:
            _draw_ribbon(ax, row, span)
        for action, end in row.edges():
            colour = row.view.colour or marks.action_colour(row.view, action)
            levels.append(Level(end, "trigger" if action == "impulse" else "threshold", colour))
    return levels


def _draw_row(ax: Axes, row: Row, span: Span, foot: float, height: float) -> None:
    view, segments, named = row.view, row.segments(), dict[tuple[str, str], bool]()
    style: Any = {
        "transform": ax.get_xaxis_transform(),
        "zorder": 3 if height else 0,
        "gid": "strip" * bool(height),
    }
    for action, lower, upper in segments:
        word = "wait" if action is None else view.word(action, {view.free[0]: 0.5 * (lower + upper)})
        colour = WAITING if action is None else marks.shade(view, action)
        edge = "0.55" if height else "none"
        ax.add_patch(
            Rectangle((lower, foot), upper - lower, height or 1, fc=colour, ec=edge, lw=0.6, **style)
        )
        first, last = span.share(lower), span.share(upper)
        if height and len(segments) == 1:
            shut = action is None and view.record.captions.dates.get(view.mode)
            word = "wait on this date" if shut else f"always {word}"
        at = 0.5 * (first + last), foot + 0.5 * height if height else WORDS
        named[word, colour] = marks.name_region(ax, word, at, last - first) or named.get(
            (word, colour), False
        )
    for word, colour in (pair for pair, done in named.items() if not done and pair[1] != WAITING):
        marks.name_in_legend(ax, word, colour)
    if height:
        place: Any = {
            "xycoords": "axes fraction",
            "textcoords": "offset points",
            "ha": "right",
            "va": "center",
        }
        ax.annotate(plain(row.name), (0, foot + 0.5 * height), (-4, 0), fontsize="small", **place)


def _draw_ribbon(ax: Axes, row: Row, span: Span) -> None:
    """For one of several solutions: a narrow strip in its own colour, wherever it acts."""
    view, foot = row.view, _RIBBON * COLOURS.index(row.view.colour)
    for action, lower, upper in row.segments():
        if action is not None and not marks.is_waiting(view, action):
            ax.axvspan(
                lower, upper, foot, foot + _RIBBON, color=marks.pale(view.colour), linewidth=0, zorder=1
            )
            first, last = span.share(lower), span.share(upper)
            word = view.word(action, {view.free[0]: 0.5 * (lower + upper)})
            marks.name_region(ax, word, (0.5 * (first + last), foot + 0.5 * _RIBBON), last - first)


def name_hysteresis(ax: Axes, rows: Sequence[Row], span: Span) -> None:
    """The band in which each of two modes, which switch into each other, is kept."""
    moves = {(mode_of(row.view.mode), stretch.action): stretch for row in rows for stretch in row.stretches}
    for (source, target), back in moves.items() if len(rows) == 2 else ():
        forth = moves.get((str(target), source))
        if forth and back.upper.value < forth.lower.value:
            first, last = span.share(back.upper.value), span.share(forth.lower.value)
            height = height_of(rows) + 0.025
            ax.annotate("", (first, height), (last, height), ax.transAxes, arrowprops={"arrowstyle": "<->"})
            marks.name_region(ax, "hysteresis band", (0.5 * (first + last), height + 0.03), last - first)


def with_names(levels: list[Level], view: View, window: Window, modes: Sequence[str]) -> list[Level]:
    """With the names and the numbers that were reported. Each reported level is among them."""
    (span,), named = window.spans.values(), list(levels)
    for mark in view.marks(window):  # of two names for one level, the later is the model's own
        if not (mark.stage or mark.mode in modes):
            continue
        level = view.record.quantities[mark.name]
        gaps = [
            abs(span.share(other.level.value) - span.share(level.value))
            + (mark.target != (other.kind == "target"))
            + _SAME * 0.5 * bool(other.name)
            for other in named
        ]
        if gaps and min(gaps) < _SAME + named[k := int(np.argmin(gaps))].level.error / span.length(
            level.value
        ):
            named[k] = named[k]._replace(name=f"{mark.name} {marks.rounded(level)}")
        elif view.label is None:
            kind = "target" if mark.target else "threshold"
            named.append(Level(level, kind, "0.45", name=f"{mark.name} {marks.rounded(level)}"))
    return named


def draw_levels(ax: Axes, levels: Sequence[Level], low: Sequence[bool], span: Span, foot: float) -> None:
    """From the height `foot` upwards. Names stand at the top unless `low`, and clear of each other."""
    step, places = _APART / marks.size_in_points(ax)[0], list[float]()
    taken = [text.get_position()[0] for text in ax.texts if text.get_gid() == "level"]
    for (level, kind, colour, name), below in sorted(
        zip(levels, low, strict=True), key=lambda p: p[0].level.value
    ):
        if abs(level.value) < _ZERO * span.length(level.value):
            level = Estimate(0.0)
        text, here = name or marks.rounded(level), float(span.share(level.value))
        label = f"{kind} {marks.rounded(level)}"
        ax.axvline(
            level.value, foot, color=colour, linewidth=1.1, linestyle=":", label=label, gid=kind, zorder=4
        )
        if level.error > PIXEL * span.length(level.value):
            ends = np.clip([level.value - level.error, level.value + level.error], span.lower, span.upper)
            ax.axvspan(ends[0], ends[1], foot, color=colour, zorder=4, **BAND)
        choices = [here + step * k for k in (-0.6, 0.65, 1.65, -1.6, 2.65, -2.6, 3.65)]
        clear = [
            x for x in choices if all(abs(x - y) > 0.95 * step for y in (*places, *taken)) and 0.01 < x < 0.99
        ]
        places.append((clear or choices)[0])
        style: Any = {
            "rotation": 90,
            "ha": "center",
            "va": "bottom" if below else "top",
            "fontsize": "small",
        }
        ink = INK if colour == "0.45" else colour
        ax.text(
            places[-1],
            max(foot + 0.02, 2 * WORDS) if below else 0.985,
            plain(text),
            transform=ax.transAxes,
            color=ink,
            gid="level",
            zorder=7,
            **style,
        )
