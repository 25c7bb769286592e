"""The words and marks that pictures share."""

from typing import Any

from matplotlib.axes import Axes

from fdsolve.plots.figures import plain
from fdsolve.results.contents import Action

INK = "#222222"
TODAY: dict[str, Any] = {
    "marker": "o",
    "markersize": 7,
    "linestyle": "none",
    "color": INK,
    "markeredgecolor": "white",
    "clip_on": False,
    "zorder": 5,
    "label": "today",
}
_WORDS = {"stop": "exercise", "rival": "rival stops", "impulse": "impulse"}


def action_label(action: Action) -> str:
    if not isinstance(action, str):
        return f"control {action:g}"
    return _WORDS.get(action) or plain(f"switch to {action}")


def add_legend(ax: Axes, place: Any = "best") -> None:
    """A legend with one entry for each label."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        ax.legend(
            entries.values(), entries.keys(), loc=place, fontsize="small", framealpha=0.9, edgecolor="none"
        )


def add_note(ax: Axes, text: str) -> None:
    """Say why a picture is empty."""
    ax.text(0.5, 0.3, text, transform=ax.transAxes, horizontalalignment="center", color="0.35")
