"""The steps and paths that jumps call for, or a policy that goes on acting on a fast state.

The crowding of a set of dates is the mean number of jumps in the step of a jump, with discounted weights.
Where something is watched between dates, thinning the dates shows their effect only if the crowding is low.
The same holds if a state reverts much within a step, and so takes back a jump or an action before it is
seen, or if a control takes it far.
"""

import math
from collections.abc import Callable

import numpy as np

from fdsolve.errors import InputError
from fdsolve.simulation.clock import Clock
from fdsolve.simulation.jumps import fading, only_dates_matter
from fdsolve.simulation.path_model import PathModel
from fdsolve.simulation.policy import SolvedRule
from fdsolve.simulation.trial import Trial

_USUAL, _MOST = 0.4, 1.0  # crowding: what is aimed at, and what is accepted
_REVERSION = 8.0  # jumps that count for as much as one time constant of reversion
_MOST_USUAL_STEPS = 200_000  # which take several minutes
_WORK, _JUMP_WORK = 2e7, 0.2  # steps of all the paths by default, and what a jump counts for
_FEWEST_USUAL_PATHS = 1000  # with fewer, the time goes on the calls and not on the paths


class Crowding:
    """The PDE's `policy` is asked between dates too, as a fitted rule is not."""

    def __init__(self, model: PathModel, clock: Clock, policy: SolvedRule | None) -> None:
        stage = model.stage
        self._stage, self._clock = stage, clock
        self._counts = not only_dates_matter(model, continuous=bool(policy))
        speeds = (clock.speed(j.axis) for j in stage.jumps if self._counts or not fading(model, j.axis))
        self._speed = max(speeds, default=0.0)
        self._causes = [jump.label for jump in stage.jumps]
        goes_on = any(d._obstacle and (d._target or d._displaces) for d in stage.choices.decisions)
        if policy and (goes_on or policy.is_steered):
            self._speed = max(self._speed, policy.turnover, *map(clock.speed, range(len(stage.names))))
            self._causes.append("the policy")
        today = model.today()
        self._rate = sum(float(model.each(jump.rate, today, 0.0)[0]) for jump in stage.jumps)

    @property
    def pace(self) -> float:
        """The even steps a year that the jumps need, if their rates stay as they are today."""
        return max(self._rate * self._counts, _REVERSION * self._speed) / _USUAL

    def affordable(self, paths: int, steps: int) -> int:
        """That many `paths`, or fewer if there are many jumps."""
        if not self._causes:
            return paths
        work = steps + _JUMP_WORK * self._rate * self._clock.span
        return min(paths, max(int(_WORK / work), _FEWEST_USUAL_PATHS))

    def resolved(self, run: Callable[[int], Trial], given: int | None, usual: int) -> Trial:
        """What `run` gives for the steps that were `given`, or else for enough, and no fewer than `usual`."""
        steps = given or usual
        if not self._causes:
            return run(steps)
        crowding = self._foreseen(steps)
        while True:
            if crowding > (_MOST if given else _USUAL):
                steps = math.ceil(steps * crowding / _USUAL)
                if given or steps > _MOST_USUAL_STEPS:
                    raise InputError(
                        f"Following {' and '.join(self._causes)} takes about {steps} steps, since the states "
                        f"move so fast: give steps={steps}, or use fd.solve."
                    )
            trial = run(steps)
            if (crowding := trial.crowding * self._counts) <= _MOST:
                return trial

    def _foreseen(self, steps: int) -> float:
        """If the rates stay as they are today."""
        times = self._clock.times(steps, overtime=False)
        lengths = np.diff(times)
        weights = lengths * np.exp(-self._clock.rate * times[:-1])
        return _USUAL * self.pace * float(weights @ lengths / weights.sum()) if lengths.size else 0.0
