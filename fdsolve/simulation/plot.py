"""The picture of a `Timing`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fdsolve.arrays import Array
from fdsolve.plots.figures import new_axes, plain
from fdsolve.results.estimate import Estimate

_MOST_MARKERS = 25


def plot_timing(
    times: Array,
    curve: Estimate,
    dates: Any,
    probability: Estimate,
    ever: Estimate,
    word: str,
    ax: Axes | None,
) -> Axes:
    """A curve with its error band, the dates asked for as dots, and the level that it tends to.

    `word` is what the model calls stopping.
    """
    ax = new_axes(ax)
    (line,) = ax.plot(times, curve.value, label="by then")
    colour = line.get_color()
    lower, upper = np.clip([curve.value - curve.error, curve.value + curve.error], 0.0, 1.0)
    ax.fill_between(times, lower, upper, color=colour, alpha=0.25, linewidth=0)
    if np.size(dates) <= _MOST_MARKERS:
        ax.plot(dates, probability.value, "o", color=colour, markersize=4)
    ax.axhline(ever.value, color=colour, linestyle=":", label=f"ever: {ever.value:.1%}")
    ax.set(
        xlabel="years from today", ylabel=plain(f"probability of the decision to {word}"), ylim=(-0.02, 1.02)
    )
    ax.legend(frameon=False)
    return ax
