"""Pictures on one axes, or on axes that share a scale, get one window and one range of colours."""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from fdsolve.discrete.window import Span, Window
from fdsolve.plots import marks
from fdsolve.plots.figures import COLOURS
from fdsolve.plots.kinds import Picture
from fdsolve.plots.lines import Heights


@dataclass(eq=False)
class Drawn:
    """A picture on some axes, in its present `window`. Its `artists` are held weakly, as the axes are."""

    picture: Picture
    window: Window
    artists: list[weakref.ref[Any]] = field(default_factory=list)
    heights: Heights | None = None

    def span(self, letter: str) -> tuple[str, Span] | None:
        return dict(zip(self.picture.letters, self.window.spans.items(), strict=True)).get(letter)

    def alive(self) -> Iterator[Any]:
        return (artist for each in self.artists if (artist := each()) is not None and artist.axes is not None)


_DRAWN: weakref.WeakKeyDictionary[Axes, list[Drawn]] = weakref.WeakKeyDictionary()


def show(picture: Picture, window: Window, ax: Axes) -> None:
    """Earlier pictures are drawn again if their window must grow."""
    earlier = _on(ax)
    if picture.view.label is not None:
        colour = COLOURS[sum(each.picture.view.label is not None for each in earlier) % len(COLOURS)]
        picture = replace(picture, view=replace(picture.view, colour=colour))
    _DRAWN[ax] = [*earlier, new := Drawn(picture, window)]
    stale = {new: ax}
    for letter in picture.letters:
        stale |= _agree(new, ax, letter)
    for drawn, axes in sorted(stale.items(), key=lambda pair: _DRAWN[pair[1]].index(pair[0])):
        _draw(drawn, axes)
    _share_heights(ax)
    _share_colours(ax)


def _on(ax: Axes) -> list[Drawn]:
    """Those that have not been cleared."""
    return [
        drawn for drawn in _DRAWN.get(ax, ()) if not drawn.artists or next(drawn.alive(), None) is not None
    ]


def _sharing(ax: Axes, letter: str) -> Iterator[tuple[Drawn, Axes]]:
    siblings = getattr(ax, f"get_shared_{letter}_axes")().get_siblings(ax)
    return ((drawn, other) for other in siblings for drawn in _on(other))


def _agree(new: Drawn, ax: Axes, letter: str) -> dict[Drawn, Axes]:
    """The latest range that a user gave holds for all. Without one, the span takes in each picture's."""
    name, span = new.span(letter) or ("", Span(0, 1))
    group = {drawn: axes for drawn, axes in _sharing(ax, letter) if (drawn.span(letter) or [""])[0] == name}
    spans = [drawn.window.spans[name] for drawn in group]
    given = [drawn.window.spans[name] for drawn in (*group, new) if name in drawn.picture.view.ranges]
    span = given[-1] if given else Span(min(s.lower for s in spans), max(s.upper for s in spans), span.scale)
    if span.scale.kind == "log" and span.lower <= 0:
        span = Span(span.lower, span.upper)
    changed = {drawn: axes for drawn, axes in group.items() if drawn.window.spans[name] != span}
    for drawn in changed:
        drawn.window = replace(drawn.window, spans={**drawn.window.spans, name: span})
    return changed


def _draw(drawn: Drawn, ax: Axes) -> None:
    picture = drawn.picture.sharpened(drawn.window)
    for artist in list(drawn.alive()):
        if bar := getattr(artist, "colorbar", None):
            bar.remove()
        artist.remove()
    before = set(ax.get_children())
    drawn.heights = picture.draw(ax, drawn.window)
    drawn.artists = [weakref.ref(a) for a in ax.get_children() if a not in before and a is not ax.legend_]


def _share_heights(ax: Axes) -> None:
    found = [(drawn.heights, axes) for drawn, axes in _sharing(ax, "y") if drawn.heights]
    if found:
        ax.set_ylim(min(lower for (lower, _), _ in found), max(upper for (_, upper), _ in found))
    for axes in dict.fromkeys(axes for _, axes in found):
        marks.finish_lines(axes)


def _share_colours(ax: Axes) -> None:
    """Among colour bars of one caption."""
    group = dict.fromkeys(drawn for letter in "xy" for drawn, _ in _sharing(ax, letter))
    meshes = [a for drawn in group for a in drawn.alive() if isinstance(a, QuadMesh) and a.colorbar]
    for mesh in meshes if len(meshes) > 1 else ():
        alike = [m.get_clim() for m in meshes if m.colorbar.ax.get_ylabel() == mesh.colorbar.ax.get_ylabel()]  # type: ignore[union-attr]
        mesh.set_clim(min(lower for lower, _ in alike), max(upper for _, upper in alike))
