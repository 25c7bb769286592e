"""Each mode's obstacle problem, given the values of all the modes.

Transitions add to its flow, switches and impulses raise its obstacle, and a control changes its operator.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.stencil import Generator
from fdsolve.discretise.sampler import Sampler
from fdsolve.discretise.smoothing import antidiffusion
from fdsolve.model.stage import Mode
from fdsolve.solvers.block import Paths, StepBatch
from fdsolve.solvers.impulses import best_impulse
from fdsolve.solvers.lags import Deliveries
from fdsolve.solvers.march import NO_OBSTACLE
from fdsolve.solvers.packed import packed


@dataclass
class Equations:
    """`paths` are the latest values of the modes over a block.

    Where upwinding adds diffusion along the `corrected` axes, the curvature of a `rough` solve gives
    the flow that cancels it.
    """

    sampler: Sampler
    deliveries: Deliveries
    corrected: Sequence[int] = ()
    rough: "Equations | None" = None
    paths: Paths = field(default_factory=dict)

    def equation(self, mode: Mode, block: StepBatch, control: Any = None) -> tuple[Generator, Array]:
        """The operator of one mode over a block, and its rows of flow."""
        generator, flow = self.uncorrected(mode, block, control)
        if self.rough:
            rough = self.rough.paths[mode].reshape(-1, *generator.grid.shape)
            flow = flow + antidiffusion(generator, rough, self.corrected).reshape(len(rough), -1)
        return generator, flow

    def uncorrected(self, mode: Mode, block: StepBatch, control: Any) -> tuple[Generator, Array]:
        sampler = self.sampler
        generator = sampler.generator(mode, block.operator_time, control)
        flow = sampler.rows(block.times, partial(sampler.forcing, generator, mode, control=control))
        for transition in sampler.stage.choices.modes[mode].transitions:
            rates = sampler.rows(block.times, partial(sampler.intensity, transition))
            flow = flow + rates * self.paths[transition.target]
        return generator, flow

    def gain(self, mode: Mode, block: StepBatch, values: Array, control: Any) -> Array:
        """AV + flow at the end of the block."""
        generator, flow = self.equation(mode, block, control)
        return packed(generator).add_to(flow[-1].copy(), values.ravel()).reshape(generator.grid.shape)

    def alternatives(self, mode: Mode, block: StepBatch, *, passive: bool = False) -> dict[str, Array]:
        """Rows of what each action is worth, by the name of its region. The `passive` may only stop."""
        sampler, choices = self.sampler, self.sampler.stage.choices.modes[mode]
        worth = {}
        if choices.stops_freely:
            worth["stop"] = sampler.rows(block.times, partial(sampler.payoff, mode))
        if passive:
            return worth
        for switch in choices.switches:
            cost = sampler.rows(block.times, partial(sampler.sample, switch.cost, "cost of Switch", mode))
            arrival = self.paths[switch.target]
            if switch.lag:
                arrival = self.deliveries.worth(switch, block, arrival)
            name = f"switch:{switch.target}"
            worth[name] = np.maximum(worth.get(name, -np.inf), arrival - cost)
        for impulse in choices.impulses:
            best = best_impulse(
                sampler, impulse, mode, block.times[-len(self.paths[mode]) :], self.paths[mode]
            )
            worth["impulse"] = np.maximum(worth.get("impulse", -np.inf), best.worth)
        return worth

    def ceiling(self, mode: Mode, block: StepBatch) -> Array:
        sampler, rival = self.sampler, self.sampler.stage.choices.modes[mode].rival
        if rival is None:
            return NO_OBSTACLE
        payoff = partial(sampler.sample, rival.payoff, "payoff of RivalStop", mode)
        return sampler.stage.signed(sampler.rows(block.times, payoff))
