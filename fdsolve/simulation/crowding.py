"""The steps and paths that jumps call for.

The crowding of a set of dates is the mean number of jumps in the step of a jump, with discounted weights.
Where something is watched between dates, thinning the dates shows their effect only if the crowding is low.
The same holds if a state reverts much within a step, and so takes back a jump before it is seen.
"""

import math
from collections.abc import Callable

import numpy as np

from fdsolve.errors import InputError
from fdsolve.simulation.clock import Clock
from fdsolve.simulation.jumps import fading, only_dates_matter
from fdsolve.simulation.path_model import PathModel
from fdsolve.simulation.trial import Trial

_USUAL, _MOST = 0.4, 1.0  # crowding: what is aimed at, and what is accepted
_REVERSION = 8.0  # jumps that count for as much as one time constant of reversion
_MOST_USUAL_STEPS = 200_000  # which take several minutes
_WORK, _JUMP_WORK = 2e7, 0.2  # steps of all the paths by default, and what a jump counts for
_FEWEST_USUAL_PATHS = 1000  # with fewer, the time goes on the calls and not on the paths


class Crowding:
    """A `continuous` rule is asked between dates too."""

    def __init__(self, model: PathModel, clock: Clock, *, continuous: bool) -> None:
        stage = model.stage
        self._stage, self._clock = stage, clock
        self._counts = not only_dates_matter(model, continuous=continuous)
        speeds = (clock.speed(j.axis) for j in stage.jumps if self._counts or not fading(model, j.axis))
        self._speed = max(speeds, default=0.0)
        today = model.today()
        self._rate = sum(float(model.each(jump.rate, today, 0.0)[0]) for jump in stage.jumps)

    @property
    def pace(self) -> float:
        """The even steps a year that the jumps need, if their rates stay as they are today."""
        return max(self._rate * self._counts, _REVERSION * self._speed) / _USUAL

    def affordable(self, paths: int, steps: int) -> int:
        """That many `paths`, or fewer if there are many jumps."""
        if not self._stage.jumps:
            return paths
        work = steps + _JUMP_WORK * self._rate * self._clock.span
        return min(paths, max(int(_WORK / work), _FEWEST_USUAL_PATHS))

    def resolved(self, run: Callable[[int], Trial], given: int | None, usual: int) -> Trial:
        """What `run` gives for the steps that were `given`, or else for enough, and no fewer than `usual`."""
        steps = given or usual
        if not self._stage.jumps:
            return run(steps)
        crowding = self._foreseen(steps)
        while True:
            if crowding > (_MOST if given else _USUAL):
                steps = math.ceil(steps * crowding / _USUAL)
                if given or steps > _MOST_USUAL_STEPS:
                    labels = " and ".join(jump.label for jump in self._stage.jumps)
                    raise InputError(
                        f"Following {labels} takes about {steps} steps, since jumps are frequent or fade "
                        f"quickly: give steps={steps}, or use fd.solve."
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
