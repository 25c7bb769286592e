"""What each kind of decision does to the paths that take it. Sums come from the model's own functions."""

from collections.abc import Mapping
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.policy import Option
from fdsolve.discrete.terms import Push
from fdsolve.model.decisions import Decision, Impulse, Switch
from fdsolve.model.moves import Event, Reset
from fdsolve.model.stage import Mode
from fdsolve.simulation.edges import Landing, ends_of, landing_on
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.policy import SolvedRule
from fdsolve.simulation.rules import beside

_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(8)  # for a unit cost along a move


class Taking(NamedTuple):
    """At the time `t`, `points` of one `mode` take an `option` of the `policy`, whose region has a `level`.

    `reach` leads to their probes, if they have any.
    """

    model: PathModel
    points: Points
    mode: int
    t: float
    policy: SolvedRule
    option: Option
    level: Array
    reach: Array | None


class Done(NamedTuple):
    """The `landing` of all the points, of which some `acted`. They may now await another mode."""

    landing: Landing
    acted: Array
    awaits: Mode | None = None


@singledispatch
def carry_out(decision: Decision, taking: Taking) -> Done:
    raise NotImplementedError


def can_follow(decision: Decision) -> bool:
    return carry_out.dispatch(type(decision)) is not carry_out.dispatch(object)


@carry_out.register
def _(switch: Switch, taking: Taking) -> Done:
    model, points, _, t, *_ = taking
    cash, every = -model.read(switch.cost, "cost of Switch", points, t), np.ones(len(points), dtype=bool)
    if not switch.lag:
        points = Points(points.levels, np.full_like(points.modes, model.modes.index(switch.target)))
    return Done(Landing(points, cash * every, ~every), every, switch.target if switch.lag else None)


@carry_out.register
def _(impulse: Impulse, taking: Taking) -> Done:
    model, points, _, t, policy, (constraint, _, read), level, reach = taking
    ((name, way),) = impulse._moves.items()
    axis, states = model.stage.axis(name), model.states(points)
    if isinstance(constraint, Push):
        scale, probes = policy.grid.frame.scales[axis], (None,) if reach is None else (reach, -reach)
        around = (points if offset is None else beside(model, points, offset) for offset in probes)
        distance = np.max([policy.way_out(level, model.states(p), axis, way) for p in around], axis=0)
        target = np.where(
            distance > 0, scale.state(scale.coordinate(states[name]) + way * distance), states[name]
        )
    else:
        destination = constraint.destination(min(policy.own_time(t), policy.stage.span), read)
        assert destination is not None
        target = policy.read(destination.levels, states, t)
    target = np.clip(target, model.lower[axis], model.upper[axis])
    acted = way * (target - states[name]) > tuning.SAME_LEVEL * np.abs(target)
    target = np.where(acted, target, states[name])
    cost = model.read(impulse.fixed_cost, "fixed_cost of Impulse", points, t) * acted
    cost = cost + cost_along(model, impulse, points, t, axis, target)
    return Done(landing_on(model, points.with_level(axis, target), t, [axis], -cost), acted)


def cost_along(
    model: PathModel, impulse: Impulse, points: Points, t: float, axis: int, target: Array
) -> Array:
    """The unit cost, summed over the way from the points to the `target`."""
    start, label = points.levels[axis], "unit_cost of Impulse"
    units = (
        weight
        * model.read(impulse.unit_cost, label, points.with_level(axis, start + share * (target - start)), t)
        for share, weight in zip(0.5 * (_PLACES + 1), 0.5 * _WEIGHTS, strict=True)
    )
    return np.abs(target - start) * (sum(units) if callable(impulse.unit_cost) else impulse.unit_cost)


@carry_out.register
def _(reset: Reset, taking: Taking) -> Done:
    model, points, mode, t, _, option, *_ = taking
    size, x = option.way % len(reset._costs), model.x(points, mode, t)
    cash = -model.read(reset._costs[size], "cost of Reset", points, t)
    landed, axes = _moved(model, points, reset._landings(x)[size])
    acted = np.ones(len(points), dtype=bool)
    for axis in axes if reset._chosen else ():  # one that would leave the range is not to be had
        past = landed.levels[axis] - model.clip(landed.levels)[axis]
        conditioned = np.isin(np.sign(past), [end.outward for end in ends_of(model.stage, axis)])
        acted &= conditioned | (np.abs(past) <= tuning.LEVELS.same * np.abs(points.levels[axis]))
    landed = landed.moved(np.where(acted, landed.levels, points.levels))
    return Done(landing_on(model, landed, t, axes, cash * acted), acted)


def happen(event: Event, model: PathModel, points: Points, mode: int, t: float) -> Landing:
    cash = model.stage.sign * model.read(event.cash, "cash of Event", points, t)
    landed, axes = _moved(model, points, next(iter(event._landings(model.x(points, mode, t))), {}))
    return landing_on(model, landed, t, axes, cash)


def _moved(model: PathModel, points: Points, to: Mapping[str, Array]) -> tuple[Points, list[int]]:
    levels, axes = points.levels.copy(), [model.stage.axis(name) for name in to]
    for axis, landed in zip(axes, to.values(), strict=True):
        levels[axis] = landed
    return points.moved(levels), axes
