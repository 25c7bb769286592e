"""Reading the policy off solved modes."""

from dataclasses import replace

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.grid import part
from fdsolve.discrete.solution import Region, Snapshot
from fdsolve.discretise.smoothing import without_wiggles
from fdsolve.model.conditions import Value
from fdsolve.model.stage import Mode, Stage
from fdsolve.solvers.block import StepBatch
from fdsolve.solvers.impulses import best_impulse
from fdsolve.solvers.modes import CoupledModes
from fdsolve.solvers.packed import packed
from fdsolve.solvers.regions import contact_region, signed_region


def snapshot(modes: CoupledModes, mode: Mode, block: StepBatch, held: Array | None = None) -> Snapshot:
    """One mode at the end of `block`. On an exercise date, `held` is the value of not exercising."""
    sampler, stage, shape, t = modes.sampler, modes.stage, modes.shape, block.times[-1]
    choices, front = stage.choices.modes[mode], modes.fronts[mode]
    values = front.values.reshape(shape)
    if modes.rough and block.steps is not None:
        values = without_wiggles(
            values, modes.passes()[0].fronts[mode].values.reshape(shape), modes.equations.corrected
        )
    payoff = sampler.payoff(mode, t) if stage.has_payoff else None
    regions = _contact_regions(modes, mode, block) if choices.has_obstacle else {}
    if held is not None and payoff is not None:
        regions["stop"] = signed_region(
            held.reshape(shape) - payoff, payoff - np.minimum(held.reshape(shape), 0.0)
        )
    if choices.stop and choices.stop.when:
        rule = sampler.sample(choices.stop.when, "when of Stop", mode, t)
        regions["stop"] = signed_region(-np.broadcast_to(rule, shape))
    declared, control = stage.choices.control, _control_to_the_edges(stage, front.control)
    if (
        declared
        and declared.values is not None
        and 1 < len(declared.values) <= 16
        and front.control is not None
    ):
        gains = np.array([modes.equations.gain(mode, block, values, value) for value in declared.values])
        for index, value in enumerate(declared.values):
            gap = np.delete(gains, index, axis=0).max(axis=0) - gains[index]
            regions[f"control:{float(value)!r}"] = Region(np.asarray(control == value), gap, signed=True)
    targets: dict[str, Array] = {}
    for impulse in choices.impulses:
        worth, target, _ = best_impulse(sampler, impulse, mode, [t], front.values[None])
        target = target.reshape(shape)
        chosen = worth.reshape(shape) >= values - 0.1 * np.abs(
            sampler.sample(impulse.fixed_cost, "fixed_cost of Impulse", mode, t)
        )
        targets[impulse.state] = np.where(chosen, target, targets.get(impulse.state, target))
    signed_payoff = None if payoff is None else stage.signed(payoff)
    return Snapshot(stage.signed(values), regions, signed_payoff, control, targets)


def _control_to_the_edges(stage: Stage, control: Array | None) -> Array | None:
    """Where the value is given the control is arbitrary, and its neighbour's is taken."""
    for axis, pair in enumerate(stage.conditions):
        for side, condition in enumerate(pair):
            if control is not None and isinstance(condition, Value):
                control = np.array(control)
                control[part(axis, -side)] = control[part(axis, -2 if side else 1)]
    return control


def _contact_regions(modes: CoupledModes, mode: Mode, block: StepBatch) -> dict[str, Region]:
    shape, front = modes.shape, modes.fronts[mode]
    values = front.values.reshape(shape)
    obstacles = {
        name: (1.0, rows[-1].reshape(shape))
        for name, rows in modes.equations.alternatives(mode, block).items()
    }
    if (ceiling := modes.equations.ceiling(mode, block)).size:
        obstacles["rival"] = (-1.0, ceiling[-1].reshape(shape))
    if modes.stage.horizon == 0:
        return {
            name: Region((side * (values - g) <= 0) & (g != 0), side * (values - g))
            for name, (side, g) in obstacles.items()
        }
    generator, rows = modes.equations.equation(mode, block, front.control)
    flow, stiffness = rows[-1].reshape(shape), generator.stencil.stiffness()
    residual = packed(generator).add_to(-rows[-1], front.values, -1.0).reshape(shape)
    if modes.rough:
        flow = modes.equations.uncorrected(mode, block, front.control)[1][-1].reshape(shape)
    if block.steps is not None:
        dt = block.steps.times[-2] - block.steps.times[-1]
        residual, stiffness = residual + (values - front.before.reshape(shape)) / dt, stiffness + 1 / dt
    noise = 1e-13 * stiffness * np.abs(values)
    if generator.given is not None:
        residual = np.where(generator.given >= 0, 0.0, residual)
    # The modes were last moved after some obstacles were formed, by no more than the iteration error.
    slack = modes.cyclic and (modes.options.error + 1e-13) * (np.abs(values) + 1e-2 * modes.scale())
    regions = {}
    for name, (side, obstacle) in obstacles.items():
        gap = values - obstacle if side > 0 else obstacle - values
        if modes.cyclic:
            gap = np.where((gap <= slack) & (side * residual > noise + 1e-7 * np.abs(flow)), 0.0, gap)
        loss, income = (residual, flow) if side > 0 else (-residual, -flow)
        region = contact_region(np.maximum(gap, 0.0), obstacle, loss, income, noise)
        upwinded = (
            len(shape) == 1 and generator.stencil.excess[0][:-1][region.mask[1:] != region.mask[:-1]].any()
        )
        regions[name] = replace(region, blur=1.5) if upwinded else region
    return regions
