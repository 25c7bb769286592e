"""Reading the policy off solved modes."""

from functools import partial

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.data import Data
from fdsolve.discrete.solution import Region, Snapshot, united
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Constraint, Destination, Gain, Held, Push
from fdsolve.solvers.correction import without_wiggles
from fdsolve.solvers.kernels.lines import line_region
from fdsolve.solvers.modes import CoupledModes
from fdsolve.solvers.packed import add_generator, packed
from fdsolve.solvers.stepping import StepBatch


def snapshot(modes: CoupledModes, mode: str, batch: StepBatch, error: float) -> Snapshot:
    """One mode at the end of `batch`, where its iteration `error` is that given."""
    problem, state, t = modes.problem, modes.states[mode], batch.times[-1]
    discrete, values = problem.modes[mode], state.values.reshape(modes.shape)
    terms, control, targets = discrete.terms, None, dict[str, Array]()
    if modes.low_order and batch.steps is not None:
        low_order = modes.passes()[0].states[mode].values.reshape(modes.shape)
        values = without_wiggles(values, low_order, problem.corrected, problem.near)
    found, moves = dict[str, list[Region]](), list[Destination | None]()
    contact = contact_regions(modes, mode, batch, error) if terms.constraints or terms.pushes else {}
    for key, region in contact.items():
        if isinstance(key, Push):
            region, barrier = key.region(region.mask, region.gap, values)
            moves.append(barrier)
        found.setdefault(key.action if isinstance(key, Push) else key, []).append(region)
    for outcome, level in terms.rules:
        gap = -np.broadcast_to(level.at(t), modes.shape)
        found.setdefault(outcome.action, []).append(Region(gap <= 0, gap, signed=True))
    regions = {action: united(each) for action, each in found.items()}
    if controls := terms.controls or terms.dispatch:
        control, by_value = controls.policy(t, values, *best_control(modes, mode, batch, values))
        regions |= by_value
    for move in (*(constraint.destination(t, state.values) for constraint in terms.constraints), *moves):
        if move:
            targets[move.state] = np.where(move.best, move.levels, targets.get(move.state, move.levels))
    payoff = discrete.payoff.at(t) if discrete.payoff else None
    if problem.sign < 0:
        values, payoff = -values, None if payoff is None else -payoff
    return Snapshot(values, regions, payoff, control, targets)


def best_control(
    modes: CoupledModes, mode: str, batch: StepBatch, values: Array
) -> tuple[Array, Gain, Data[Generator]]:
    """That of a mode which has controls, with the gain and the whole operator under any control."""
    discrete, chosen, t = modes.problem.modes[mode], modes.states[mode].control, batch.times[-1]
    controls, operator = (
        discrete.terms.controls or discrete.terms.dispatch,
        (discrete.transport or discrete).operator,
    )
    assert controls is not None
    gain = partial(modes.equations.gain, mode, batch, values)
    if chosen is None:
        chosen = controls.first(t)
        if discrete.terms.dispatch:
            chosen = controls.best(t, values, Held(chosen, None), gain, operator)
    return controls.sharpened(t, values, chosen, gain, operator), gain, operator


def _obstacles(
    modes: CoupledModes, mode: str, batch: StepBatch, known: dict[Constraint, Array]
) -> dict[str | Push, tuple[int, Array]]:
    """The best of each action, and each push, with 1 if it lies below the value and −1 if above."""
    found: dict[str | Push, tuple[int, Array]] = {}
    for constraint, rows in modes.equations.obstacles(mode, batch, modes.settings())[0]:
        obstacle = known.get(constraint, rows)[-1].reshape(modes.shape)
        if constraint.action in found:
            obstacle = (np.minimum if constraint.upper else np.maximum)(obstacle, found[constraint.action][1])
        found[constraint.action] = -1 if constraint.upper else 1, obstacle
    for push in modes.problem.modes[mode].terms.pushes:
        found[push] = 1, push.obstacle(batch.times[-1:], modes.states[mode].values[None]).reshape(modes.shape)
    return found


def contact_regions(
    modes: CoupledModes, mode: str, batch: StepBatch, error: float
) -> dict[str | Push, Region]:
    """Where the value touches an obstacle, and waiting would lose more than rounding could explain.

    They are by action, or for a push by itself.
    """
    shape, state, equations = modes.shape, modes.states[mode], modes.equations
    # A move's cost may be less than the iteration error, so its contact is with the very obstacle it faced.
    faced = {c: rows for c, rows in modes.faced(mode) if c.reads == mode and not c.lag}
    values, obstacles = state.values.reshape(shape), _obstacles(modes, mode, batch, faced)
    if modes.problem.horizon == 0:
        return {name: _now_or_never(side * (values - g), g) for name, (side, g) in obstacles.items()}
    generator, rows = equations.equation(mode, batch, state.control)
    flow, stiffness = rows[-1].reshape(shape), generator.stencil.stiffness()
    residual = add_generator(generator, -rows[-1], state.values, -1.0).reshape(shape)
    if modes.low_order:
        flow = equations.uncorrected(mode, batch, state.control)[1][-1].reshape(shape)
    if batch.steps is not None:
        dt = batch.steps.times[-2] - batch.steps.times[-1]
        residual, stiffness = residual + (values - state.before.reshape(shape)) / dt, stiffness + 1 / dt
    noise = tuning.ROUNDING * stiffness * np.abs(values)
    if generator.given is not None:
        residual = np.where(generator.given >= 0, 0.0, residual)
    regions = {}
    for name, (side, obstacle) in obstacles.items():
        gap, loss, income = (
            (values - obstacle, residual, flow) if side > 0 else (obstacle - values, -residual, -flow)
        )
        # The values last moved after the obstacle was formed, by the iteration error at most.
        if modes.cyclic or isinstance(name, Push):
            lagging = 0.0 if any(c.action == name for c in faced) else error
            slack = (lagging + tuning.ROUNDING) * (np.abs(values) + tuning.FLOOR_SHARE * modes.scale())
            gap = np.where((gap <= slack) & (loss > noise + tuning.LINEAR_RTOL * np.abs(flow)), 0.0, gap)
        gap = np.clip(gap, 0.0, tuning.SCAN.largest_data)
        if len(shape) > 1:  # where the obstacle is 0 and waiting costs nothing, both are worth nothing
            mask = (gap <= 0) & ((obstacle != 0) | (income < 0)) & (np.abs(loss) > noise)
            outside = None if isinstance(name, Push) else _outside(generator, mask, gap, loss)
            regions[name] = Region(mask, gap, outside=outside)
            continue
        mask = line_region(gap, obstacle, loss, income, noise)
        upwinded = generator.stencil.excess[0][:-1][mask[1:] != mask[:-1]].any()
        regions[name] = Region(mask, gap, smear=tuning.UPWIND_SMEAR if upwinded else 0.0)
    return regions


def _outside(generator: Generator, mask: Array, gap: Array, loss: Array) -> Array:
    """The share of each cell in which one waits.

    Waiting on the obstacle loses some f, so the gap u solves Au = f outside the region and 0 inside. At a
    node of the region, Au/f is then the share of its cell that lies outside, and `loss` is the rest of f.
    """
    pull = packed(generator).add_to(np.zeros(gap.size), gap.ravel()).reshape(gap.shape)[mask].clip(0.0)
    outside = np.ones(gap.shape)
    outside[mask] = pull / (pull + np.abs(loss[mask]))
    return outside


def _now_or_never(gap: Array, obstacle: Array) -> Region:
    """With no time left the gap rises linearly from the edge, and the obstacle does so inside."""
    mask = (gap <= 0) & (obstacle != 0)
    if gap.ndim == 1:
        return Region(mask, gap)
    signed = np.where(mask, -np.abs(obstacle), gap)
    cells = signed / (
        np.linalg.norm(np.gradient(signed), axis=0) + tuning.EPSILON * np.abs(signed) + tuning.TINY
    )
    return Region(mask, gap, outside=np.where(signed == 0, 1.0, np.clip(0.5 + cells, 0.0, 1.0)))
