"""How the quantities settle as the grid is refined."""

import math
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from fdsolve.plots.figures import COLOURS, plain
from fdsolve.plots.marks import add_legend, add_note
from fdsolve.results.record import Record

_ROUNDING = 1e-14


def convergence(record: Record, ax: Axes) -> None:
    """Each grid's relative distance from the final estimate, beside the slope of second order."""
    styles, errors = zip(cycle(COLOURS), cycle("osD^v")), []
    for name in dict.fromkeys(row.quantity for row in record.refinement):
        rows = [row for row in record.refinement if row.quantity == name]
        final = rows[-1]
        points = [(row.refinement, abs(row.raw - final.value) / (abs(final.value) or 1.0)) for row in rows]
        if points := [point for point in points if _ROUNDING < point[1] < math.inf]:
            order = f"order {final.order:.2f}" if math.isfinite(final.order) else "no steady order"
            colour, marker = next(styles)
            ax.loglog(*np.array(points).T, color=colour, marker=marker, label=plain(f"{name}: {order}"))
            errors += points
    if errors:
        refinements = sorted({row.refinement for row in record.refinement})
        height = 0.5 * min(error * refinement**2 for refinement, error in errors)
        ax.loglog(
            refinements, height / np.square(refinements), color="0.5", linestyle="--", label="second order"
        )
        ax.set_xticks(refinements, map(str, refinements))
        ax.xaxis.set_minor_locator(NullLocator())
    else:
        add_note(ax, "No quantity changes with the grid")
    ax.set(xlabel="refinement (cells per coarse cell)", ylabel="relative distance from the final estimate")
    ax.set_title(plain(record.problem))
    add_legend(ax)
