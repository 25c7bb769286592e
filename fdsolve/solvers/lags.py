"""What a switch is worth when it takes effect only after a lag."""

import math

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discretise.sampler import Sampler
from fdsolve.discretise.schedule import steps_between
from fdsolve.model.decisions import Switch
from fdsolve.model.stage import Mode
from fdsolve.solvers.block import Paths, StepBatch
from fdsolve.solvers.controls import first_control
from fdsolve.solvers.march import NO_OBSTACLE, StepData, StepState, march
from fdsolve.solvers.options import Options

_TOO_LATE = -1e300  # the worth of an order that would be delivered after the horizon


class Deliveries:
    """Remembers the later values of the modes that are reached with a lag."""

    def __init__(self, sampler: Sampler, options: Options, refinement: int) -> None:
        self._sampler, self._options, self._steps = sampler, options, 4 * refinement
        modes = sampler.stage.choices.modes.values()
        self.later: dict[Mode, list[tuple[float, Array]]] = {
            switch.target: [] for mode in modes for switch in mode.switches if switch.lag
        }

    def remember(self, block: StepBatch, paths: Paths) -> None:
        for mode, known in self.later.items():
            known.extend(zip(block.times, paths[mode], strict=True))

    def worth(self, switch: Switch, block: StepBatch, path: Array) -> Array:
        """Rows of the old mode's flow during the lag, and then the new mode's value, which is `path` now."""
        if block.steps is None:
            return self._wait_out(switch, 0.0, path[0])[None]
        known = [*self.later[switch.target], *zip(block.times, path, strict=False)]
        times = -np.array([t for t, _ in known])
        rows = np.full((len(block.times), path.shape[1]), _TOO_LATE)
        for row, t in zip(rows, block.times, strict=True):
            if t + switch.lag <= self._sampler.stage.horizon:
                place = float(np.interp(-t - switch.lag, times, np.arange(len(times))))
                early, late = known[math.floor(place)][1], known[math.ceil(place)][1]
                row[:] = self._wait_out(switch, t, early + (place % 1) * (late - early))
        return rows

    def _wait_out(self, switch: Switch, t: float, delivered: Array) -> Array:
        sampler, mode = self._sampler, switch.source
        steps = steps_between(t + switch.lag, t, self._steps, settle=len(sampler.grid.shape) == 1)
        times = [t] if sampler.stage.perpetual else steps.times.tolist()
        control = first_control(sampler, mode, t)
        generator = sampler.generator(mode, times[len(times) // 2], control, chance=False)
        flow = sampler.rows(times, lambda time: sampler.forcing(generator, mode, time, control))
        inputs = StepData(flow, NO_OBSTACLE, NO_OBSTACLE)
        return march(generator, steps, inputs, StepState(delivered, delivered), self._options, False).values
