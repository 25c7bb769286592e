"""Stopping rules, and how one that holds at every instant is watched on dates.

A path watched only on dates is past the boundary by the time it is seen there, which biases the value by
the root of the step. So the rule is asked at two probes, a random fraction of a step to either side of
the path. `PROBE` makes paths stop on the boundary on average, whatever its direction. That leaves a bias
of the order of the step, and needs no more of the rule than yes or no.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdsolve.arrays import Array
from fdsolve.model.state import Function, State, evaluate
from fdsolve.simulation.path_model import PathModel, Points

_HALVINGS = 10  # of a step, to a thousandth
PROBE = 0.5627  # a Gaussian random walk X, stopped once X + PROBE·|normal| >= 0, stops at 0 on average
Region = Callable[[Points, int, float], Array]  # whether to stop, at points of one mode and a time


@dataclass(frozen=True)
class Rule:
    """Where it `stops`, or None for the PDE's own. A rule that is `continuous` holds between dates too.

    An `optimal` one takes the better of the payoff and what it would get at the horizon or on a knock-out.
    """

    stops: Region | None
    optimal: bool
    continuous: bool = True


def region_of(model: PathModel, function: Function, label: str) -> Region:
    """Where a function of x is true, or not negative."""

    def signed(x: State) -> Array:
        returned = function(x)
        return returned if np.asarray(returned).dtype != bool else np.where(returned, 1.0, -1.0)

    def stops(points: Points, mode: int, t: float) -> Array:
        x = model.x(points, mode, t)
        margin = evaluate(signed, x, label, finite=False)
        if np.isnan(margin).any():
            evaluate(lambda _: np.where(np.isnan(margin), np.nan, 0.0), x, label)
        return np.broadcast_to(margin >= 0, len(points))

    return stops


def users_rule(model: PathModel, function: Function) -> Rule:
    return Rule(region_of(model, function, "rule"), optimal=False)


def asked(
    model: PathModel, region: Region, points: Points, mode: int, t: float, reach: Array | None
) -> tuple[Array, Array | None]:
    """Which points are in a region, and the way into it. `reach` leads to the probes, if there are any."""
    if reach is None:
        return region(points, mode, t), None
    ahead, behind = (region(beside(model, points, way), mode, t) for way in (reach, -reach))
    return ahead | behind, reach * (ahead.astype(float) - behind)


def on_the_edge(region: Callable[[Points], Array], outside: Points, inside: Points) -> Array:
    """The levels at which the line from each point `outside` a region to one `inside` enters it."""
    lower, upper = outside.levels, inside.levels
    for _ in range(_HALVINGS):
        within = region(inside.moved(middle := 0.5 * (lower + upper)))
        lower, upper = np.where(within, lower, middle), np.where(within, middle, upper)
    return upper


def continued(
    model: PathModel,
    payoff: Callable[[Points, float], Array],
    points: Points,
    rows: Array,
    t: float,
    inwards: Array | None,
) -> Array:
    """A payoff at some `rows`, continued from inside its region, since it may jump or bend at the edge."""
    if not rows.size:
        return np.zeros(0)
    here = points.take(rows)
    if inwards is None:
        return payoff(here, t) + np.zeros(len(rows))
    near, far = (payoff(beside(model, here, way * inwards[:, rows]), t) for way in (1, 2))
    return 2 * near - far + np.zeros(len(rows))


def beside(model: PathModel, points: Points, offset: Array) -> Points:
    levels = points.levels + offset
    for axis in np.flatnonzero(model.geometric):
        np.maximum(levels[axis], 0.05 * points.levels[axis], out=levels[axis])
    return points.moved(model.clip(levels))
