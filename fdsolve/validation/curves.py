"""The picture of a formula along a window: the PDE with the formula over it, and the gap beneath."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import PchipInterpolator

from fdsolve.arrays import Array
from fdsolve.driver.solution import Solution
from fdsolve.plots import marks
from fdsolve.plots.figures import new_axes, plain
from fdsolve.plots.history import TIME
from fdsolve.plots.pictures import draw
from fdsolve.plots.view import with_unit
from fdsolve.validation import wording
from fdsolve.validation.check import Check
from fdsolve.validation.plots import PDE, finite

FORMULA = "#7B1FA2"  # which no region has
_MARGIN = 0.15  # of the range of both curves, on either side


def plot_curve(
    rows: Sequence[Check],
    worst: Check,
    solution: Solution,
    subject: tuple[str | None, str],
    along: str,
    label: str,
    ax: Axes | None,
) -> Axes:
    """The `subject` is the state of a threshold, or None for a value, and its mode."""
    others = {name: level for name, level in worst.at.items() if name != along}
    line = [row for row in rows if row.params is worst.params and others.items() <= row.at.items()]
    levels, claims = np.array([row.at[along] for row in line]), finite([row.claim for row in line])
    pde, errors = (
        finite([row.pde and getattr(row.pde, part) for row in line]) for part in ("value", "error")
    )
    (state, mode), record, own = subject, solution._record, ax is None
    ax = new_axes(ax)
    if state is None:
        ax.plot(*_smooth(levels, pde), color=PDE, linewidth=2, label="PDE")
        ax.set(xlim=levels[[0, -1]], ylabel=with_unit(worst.quantity, record.captions.unit))
        ax.set_xlabel(TIME if along == "t" else with_unit(along, record.states[along].unit))
        ax.set_title(plain(", ".join([worst.problem, *(f"{name} = {x:.4g}" for name, x in others.items())])))
    else:
        held = {
            name: others.get(name, s.today) for name, s in record.states.items() if name not in (state, along)
        }
        states: dict[str, Any] = {**held, state: _range(solution, state, pde, claims)}
        states |= {} if along == "t" else {along: levels[[0, -1]]}
        kind, t = "history" if along == "t" else "region", others.get("t", 0.0)
        draw(solution._scene, kind, ax=ax, mode=mode or None, t=t, states=states, across=along)
        for edge in [edge for edge in ax.lines if edge.get_label() == "boundary"][:1]:
            edge.set_label("PDE")
    ax.plot(
        *_smooth(levels, claims),
        "--",
        color=FORMULA,
        linewidth=1.8,
        label=label,
        scalex=False,
        scaley=state is None,
    )
    marks.add_legend(ax, unlisted=["boundary"])
    ax.set_title(", ".join(filter(None, [ax.get_title(), plain(wording.assignments(worst.params))])))
    _draw_gap(_beneath(ax, own), levels, claims - pde, errors, pde)
    return ax


def _range(solution: Solution, state: str, pde: Array, claims: Array) -> tuple[float, float]:
    """As asked for, or else round the PDE's curve, and the formula's unless that is far off."""
    record = solution._record
    if given := record.settings["over"].get(state):
        return given
    known = pde[np.isfinite(pde)]
    if not known.size:
        return record.window.ranges[state] if record.window else record.states[state].trusted
    width = float(np.ptp(known) + _MARGIN * np.abs(known).max()) or 1.0
    both = np.append(
        known, np.clip(claims[np.isfinite(claims)], known.min() - 2 * width, known.max() + 2 * width)
    )
    margin = _MARGIN * max(float(np.ptp(both)), width)
    return max(both.min() - margin, record.states[state].limits[0]), min(
        both.max() + margin, record.states[state].limits[1]
    )


def _smooth(levels: Array, values: Array) -> tuple[Array, Array]:
    """Through the points that were judged, if none is missing."""
    if np.isnan(values).any() or len(levels) < 2:
        return levels, values
    dense = np.linspace(levels[0], levels[-1], 10 * len(levels) - 9)
    return dense, PchipInterpolator(levels, values)(dense)


def _beneath(ax: Axes, own: bool) -> Axes:
    """New axes, which take the lowest quarter of these and their horizontal label."""
    figure: Any = ax.figure
    if own:
        figure.set_figheight(1.25 * figure.get_figheight())
    if place := ax.get_subplotspec():
        rows = place.subgridspec(2, 1, height_ratios=[3, 1])
        ax.set_subplotspec(rows[0])
        below = figure.add_subplot(rows[1], sharex=ax)
    else:
        below = ax.inset_axes((0.0, -0.38, 1.0, 0.33), sharex=ax)
    below.spines[["top", "right"]].set_visible(False)
    below.set_xlabel(ax.get_xlabel())
    ax.xaxis.label.set_visible(False)
    ax.tick_params(labelbottom=False)
    return below


def _draw_gap(ax: Axes, levels: Array, gaps: Array, errors: Array, pde: Array) -> None:
    """In percent of the PDE's result, unless that comes near zero."""
    relative = bool(np.all(~(np.abs(pde) <= 10 * errors))) and not np.nanmin(pde, initial=0) < 0 < np.nanmax(
        pde, initial=0
    )
    scale = 100 / np.abs(pde) if relative else 1.0
    ax.fill_between(
        levels,
        -errors * scale,
        errors * scale,
        color=PDE,
        alpha=0.3,
        linewidth=0,
        label="the PDE's error bar",
    )
    ax.axhline(0.0, color=PDE, linewidth=0.8)
    ax.plot(levels, gaps * scale, ".-", color=FORMULA, linewidth=1, scalex=False)
    ax.set_ylabel("formula − PDE" + " (%)" * relative)
    ax.margins(y=0.2)
    marks.add_legend(ax)
