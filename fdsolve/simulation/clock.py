"""The dates of a simulation: close together at first, and further apart as discounting bites."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.timeline import between_dates
from fdsolve.model.decisions import Transition
from fdsolve.model.processes import OU
from fdsolve.model.stage import Stage
from fdsolve.simulation.path_model import PathModel
from fdsolve.simulation.steps import reversion

STRIDES = (1, 2, 4)  # the same shocks are also followed on every second and every fourth date
BLOCK = STRIDES[-1]
_UNDISCOUNTED_RATE = 0.05  # sets the pace of a problem that has no discount rate
_LIFE = 12.0  # the span over which a perpetual problem's `steps` are spread, in units of 1/rate
_LONGEST_LIFE = {
    False: 1e3,
    True: 40.0,
}  # and the latest cut-off, by whether dates or a control keep the steps short
_MOST_USUAL_STEPS = 2048
_FINE_STEP = 0.05  # of the time in which a state reverts to its mean or a mode is left


def decision_dates(stage: Stage, end: float) -> list[float]:
    """Those of the decisions and the events before `end`, rising."""
    found = set[float]()
    for decision in stage.choices.decisions:
        every = getattr(decision, "_every", None)
        found.update(
            (every * np.arange(math.ceil(end / every))).tolist() if every else decision._dates(end) or ()
        )
    return sorted(date for date in found if date < end)


class Clock:
    """Steps are even in asinh √(2·rate·t), and each of `dates` and of the decisions' dates ends one."""

    def __init__(self, model: PathModel, dates: Iterable[float]) -> None:
        self._model, stage = model, model.stage
        self.rate = float(np.mean(model.discount(model.today(), 0.0)))
        if callable(stage.discount) or self.rate <= 0:
            self.rate = max(self.rate, _UNDISCOUNTED_RATE)
        self.span = _LIFE / self.rate if stage.perpetual else stage.horizon
        self._dates = [*dates]

    def dates(self, end: float) -> list[float]:
        """Those before `end` on which a step must end."""
        return [*(date for date in self._dates if date < end), *decision_dates(self._model.stage, end)]

    def speed(self, axis: int) -> float:
        """That at which a state reverts to its mean today."""
        model, process = self._model, self._model.stage.processes[axis]
        if isinstance(process, OU):
            return float(np.max(model.read(process.speed, "speed", model.today(), 0.0)))
        return float(np.max(reversion(model, axis, model.today(), 0.0)))

    def usual_steps(self, least: float) -> int:
        """Enough steps to resolve the fastest mean reversion or change of mode."""
        t = min(0.5 * self.span, 0.5 / self.rate)
        all_steps = 2 * math.sqrt(t * (t + 0.5 / self.rate)) * self._phase(self.span)
        return int(min(max(all_steps * self.pace(), least), _MOST_USUAL_STEPS))

    def pace(self) -> float:
        """The steps a year that those need."""
        model, today = self._model, self._model.today()
        speeds: list[Any] = [self.speed(axis) for axis in range(len(model.stage.names))]
        for mode, choices in enumerate(model.choices):
            today.modes[:] = mode
            speeds += [
                model.read(move.rate, "rate of Transition", today, 0.0) for move in choices.of(Transition)
            ]
        return max(float(np.max(speed)) for speed in speeds) / _FINE_STEP

    def times(self, steps: int, *, overtime: bool, turnover: float = 0.0) -> Array:
        """About `steps` steps over the span, in blocks. With `overtime` a perpetual problem's run on.

        No block outlasts one `turnover` of a control, which would overshoot ever further if held for longer.
        """
        stage = self._model.stage
        short = bool(turnover) or any(getattr(d, "_every", None) for d in stage.choices.decisions)
        end = _LONGEST_LIFE[short] / self.rate if overtime and stage.perpetual else self.span
        times = [np.zeros(1)]
        for later, earlier in between_dates(end, self.dates(end))[::-1]:
            first, last = self._phase(earlier), self._phase(later)
            blocks = max(1, round(steps / BLOCK * (last - first) / self._phase(self.span)))
            stretch = np.sinh(np.linspace(first, last, BLOCK * blocks + 1)[1:]) ** 2 / (2 * self.rate)
            stretch[-1] = later
            times.append(stretch)
        found = np.concatenate(times)
        parts = np.repeat(np.ceil(np.diff(found[::BLOCK]) * turnover).clip(1), BLOCK)
        ends = np.append(0, np.cumsum(parts))
        return np.interp(np.arange(ends[-1] + 1), ends, found)

    def _phase(self, t: float) -> float:
        return math.asinh(math.sqrt(2 * self.rate * t))
