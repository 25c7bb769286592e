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

PROBE = 0.5627  # a Gaussian random walk X, stopped once X + PROBE·|normal| >= 0, stops at 0 on average
Region = Callable[[Points, int, float], Array]  # whether to stop, at points of one mode and a time


@dataclass(frozen=True)
class Rule:
    """A rule that is `continuous` holds between dates too. An `optimal` one takes the better of the
    payoff and what it would get at the horizon or on a knock-out."""

    stops: Region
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


def exercise(
    model: PathModel, rule: Rule, points: Points, t: float, reach: Array | None
) -> tuple[Array, Array]:
    """Which points stop at `t`, and their payoffs. `reach` leads to the probes; None asks at the points."""
    stopping, payoffs = np.zeros(len(points), dtype=bool), np.zeros(len(points))
    for mode, rows in model.by_mode(points):
        here, choices = points.take(rows), model.choices[mode]
        if choices.stop and choices.stop.when:
            stops, probed = region_of(model, choices.stop.when, "when of Stop"), True
        elif not model.may_choose(mode, t):
            continue
        elif t == model.stage.horizon and rule.optimal:
            payoffs[rows] = payoff = model.payoff(here, t)
            stopping[rows] = payoff > model.terminal(here)
            continue
        else:
            stops, probed = rule.stops, rule.continuous and choices.stops_freely
        if probed and reach is not None:
            stopping[rows], payoffs[rows] = _probed(model, stops, here, mode, t, reach[:, rows])
        else:
            stopping[rows], payoffs[rows] = _plain(model, stops, here, mode, t)
    return stopping, payoffs


def _plain(model: PathModel, stops: Region, points: Points, mode: int, t: float) -> tuple[Array, Array]:
    stopping, payoffs = stops(points, mode, t), np.zeros(len(points))
    rows = np.flatnonzero(stopping)
    payoffs[rows] = model.payoff(points.take(rows), t)
    return stopping, payoffs


def _probed(
    model: PathModel, stops: Region, points: Points, mode: int, t: float, reach: Array
) -> tuple[Array, Array]:
    """The payoff is continued from inside the region, since it may jump or bend at the boundary."""
    ahead, behind = (stops(_beside(model, points, way), mode, t) for way in (reach, -reach))
    stopping, payoffs = ahead | behind, np.zeros(len(points))
    if (rows := np.flatnonzero(stopping)).size:
        stopped = points.take(rows)
        inwards = reach[:, rows] * (ahead[rows].astype(float) - behind[rows])
        near, far = (model.payoff(_beside(model, stopped, way), t) for way in (inwards, 2 * inwards))
        payoffs[rows] = 2 * near - far
    return stopping, payoffs


def _beside(model: PathModel, points: Points, offset: Array) -> Points:
    levels = points.levels + offset
    for axis in np.flatnonzero(model.geometric):
        np.maximum(levels[axis], 0.05 * points.levels[axis], out=levels[axis])
    return points.moved(model.clip(levels))
