"""A stretch of a solve that is taken in one go."""

from dataclasses import dataclass

from fdsolve.arrays import Array
from fdsolve.discretise.schedule import Steps
from fdsolve.model.stage import Mode

Paths = dict[Mode, Array]  # each mode's flat values: one row, or one for every time of the block


@dataclass(frozen=True)
class StepBatch:
    """Time steps, or None for a perpetual problem, with the `times` at which data are read."""

    steps: Steps | None
    times: list[float]

    @property
    def operator_time(self) -> float:
        """When a changing operator is read: mid-step for a trapezoid step, else at the new time."""
        trapezoid = self.steps is not None and self.steps.weights[0, 1] > 0
        return 0.5 * (self.times[0] + self.times[1]) if trapezoid else self.times[min(1, len(self.times) - 1)]
