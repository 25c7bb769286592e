"""Pictures of formulas and prints beside the PDE."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fdsolve.errors import unknown_name
from fdsolve.model.distributions import spelt
from fdsolve.model.parameters import is_number
from fdsolve.plots.figures import COLOURS, FRAMED, new_axes, plain
from fdsolve.validation import wording
from fdsolve.validation.check import Check
from fdsolve.validation.diagnosis import Diagnosis, Profile

PDE, FORMULA, EXACT = COLOURS[:3]
FEW_POINTS = 15  # up to this many, each is marked


def plot_validation(
    rows: Sequence[Check],
    worst: Check,
    diagnosis: Diagnosis | None,
    label: str,
    along: str | None,
    ax: Axes | None,
) -> Axes:
    """`rows` are the checks of one quantity, and `label` names the formula under test."""
    varied = [name for name in worst.params if len({repr(row.params[name]) for row in rows}) > 1]
    profiles = {profile.state: profile for profile in diagnosis._profiles} if diagnosis else {}
    choices = list(dict.fromkeys([*varied, *profiles]))
    if along is not None and along not in choices:
        raise unknown_name("parameter or state to draw along", along, choices)
    along, ax = along or next(iter(choices), None), new_axes(ax)
    others = {name: value for name, value in worst.params.items() if name != along}
    if along is None:
        _draw_range(ax, [wording.assignments(worst.params) or "today"], [worst], label)
    elif along in varied:
        line = [row for row in rows if all(row.params[name] is value for name, value in others.items())]
        _draw_range(ax, [row.params[along] for row in line], line, label)
    else:
        _draw_profile(ax, profiles[along], "exact formula" if worst.published is None else label)
    title = ", ".join(filter(None, [worst.problem, wording.assignments(others)]))
    ax.set(xlabel=plain(along or ""), ylabel=plain(worst.quantity), title=plain(title))
    ax.legend(**FRAMED)
    return ax


def draw_pde(ax: Axes, levels: Any, rows: Sequence[Check], **style: Any) -> None:
    """The PDE's results with their error bars. Those that are missing or infinite leave a hole."""
    values = finite([row.pde and row.pde.value for row in rows])
    errors = finite([row.pde and row.pde.error for row in rows])
    ax.plot(levels, values, **style)
    ax.vlines(levels, values - errors, values + errors, color=style["color"], linewidth=1)


def finite(values: Sequence[Any]) -> Any:
    return np.array([value if value is not None and math.isfinite(value) else math.nan for value in values])


def _draw_range(ax: Axes, levels: list[Any], rows: Sequence[Check], label: str) -> None:
    if all(is_number(level) and math.isfinite(level) for level in levels):
        order = np.argsort(levels)
        levels, rows = [levels[k] for k in order], [rows[k] for k in order]
    else:
        ax.set_xticks(range(len(levels)), [plain(spelt(level)) for level in levels])
        levels = list(range(len(levels)))
    marked = len(levels) <= FEW_POINTS
    draw_pde(ax, levels, rows, color=PDE, marker="o" * marked, label="PDE")
    published, exact = (finite([getattr(row, kind) for row in rows]) for kind in ("published", "exact"))
    if not np.isnan(published).all():
        ax.plot(levels, published, "--", color=FORMULA, marker="x" * marked, label=label)
    if not np.isnan(exact).all() and not np.array_equal(exact, published, equal_nan=True):
        ax.plot(levels, exact, ":", color=EXACT, marker="+" * marked, label="exact formula")


def _draw_profile(ax: Axes, profile: Profile, label: str) -> None:
    levels, pde = profile.levels, profile.pde
    ax.plot(levels, pde.value, color=PDE, label="PDE")
    ax.fill_between(levels, pde.value - pde.error, pde.value + pde.error, color=PDE, alpha=0.3, linewidth=0)
    ax.plot(levels, profile.formula, "--", color=FORMULA, label=label)
    if profile.payoff is not None:
        limits = ax.get_ylim()
        ax.plot(levels, profile.payoff, color="0.5", linewidth=0.8, zorder=1, label="payoff")
        ax.set_ylim(limits)
