"""What is lost by acting at a formula's threshold: the same PDE, with the rule forced on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.model.decisions import Switch
from fdsolve.model.quantities import Threshold
from fdsolve.model.stage import Stage
from fdsolve.model.state import Function, State
from fdsolve.results.estimate import Estimate
from fdsolve.validation.batches import RUNGS, Options
from fdsolve.validation.formulas import UnexplainedError
from fdsolve.validation.judge import combined
from fdsolve.validation.variations import Following

_FAR = 1e150  # stands for an infinite distance, which the solver would refuse


@dataclass(frozen=True)
class ThresholdRule:
    """Stop within the `intervals` of `state`, in which `formula` replaces the end at `position`."""

    state: str
    intervals: Sequence[Sequence[float]]
    position: tuple[int, int]
    formula: Function

    def __call__(self, x: State) -> Array:
        """The distance into the region, negative outside it."""
        ends: list[list[Any]] = [list(interval) for interval in self.intervals]
        ends[self.position[0]][self.position[1]] = self.formula(x)
        level = getattr(x, self.state)
        depths = [np.minimum(level - lower, upper - level) for lower, upper in ends]
        return np.clip(reduce(np.maximum, depths), -_FAR, _FAR)


def value_lost(
    stage: Stage, name: str, threshold: Threshold, formula: Function, level: float, options: Options
) -> Estimate:
    """The share of today's value that following `formula`, which is `level` today, gives up.

    It is a small difference, so it is refined if it shows but its first digit is in doubt.
    """
    for rung in range(RUNGS if options.rtol is None else 1):
        lost = _share_lost(stage, name, threshold, formula, level, replace(options, rung=rung))
        if not 0.3 * lost.value < lost.error < 2 * lost.value:
            break
    return lost


def _share_lost(
    stage: Stage, name: str, threshold: Threshold, formula: Function, level: float, options: Options
) -> Estimate:
    mode, axis = stage.choices.mode(threshold.mode), stage.axis(threshold.state)
    switch, state, (lowest, highest) = switch_at(stage, threshold), stage.names[axis], stage.limits(axis)
    best = options.best_effort(stage.problem, ["value", name])
    optimal = best.quantities["value"]
    if abs(optimal.value) <= optimal.error:
        raise UnexplainedError("the value is zero.")
    intervals = best.intervals(state, mode=mode, action=switch.target if switch else "stop")
    ends, position = _region(intervals, best.quantities[name], (lowest, highest))
    if np.isfinite(ends).any() and not (stage.perpetual and len(stage.names) == 1):
        raise UnexplainedError("the region has other edges, which move.")
    marks = {state: level} if len(stage.names) == 1 and lowest < level < highest else {}
    follower = Following(stage, mode, switch, ThresholdRule(state, ends, position, formula), marks)
    followed = options.best_effort(follower, ["value"]).quantities["value"]
    lost = combined(lambda most, got: stage.sign * (most - got) / abs(most), [optimal, followed])
    return Estimate(max(lost.value, 0.0), lost.error)  # no rule beats the best one


def switch_at(stage: Stage, threshold: Threshold) -> Switch | None:
    """The switch that is made at the threshold, or None if the holder stops there."""
    choices = stage.choices.modes[stage.choices.mode(threshold.mode)]
    switches = [s for s in choices.of(Switch) if threshold.action in (None, "wait", s.target)]
    if not (threshold.stage or threshold.at):
        if choices.stops_freely and (threshold.action in (None, "wait", "stop")):
            return None
        steady = stage.span == math.inf and not stage.choices.regimes
        if len(switches) == 1 and steady and not choices.stop:
            return switches[0]
    raise UnexplainedError(
        "it is found only for a choice to stop or, in a perpetual problem with no regimes or dates, for a "
        "single switch."
    )


def _region(
    intervals: Sequence[tuple[Estimate, Estimate]], threshold: Estimate, limits: tuple[float, float]
) -> tuple[list[list[float]], tuple[int, int]]:
    """The intervals on which to act, open where they reach the state's limits, and the threshold's place."""
    intervals = intervals or [(threshold, threshold)]  # "never" is an empty interval at a limit
    ends = [
        [
            -math.inf if lower.value <= limits[0] else lower.value,
            math.inf if upper.value >= limits[1] else upper.value,
        ]
        for lower, upper in intervals
    ]
    for index, interval in enumerate(intervals):
        for side, end in enumerate(interval):
            same = end.value == threshold.value or abs(end.value - threshold.value) <= 3 * (
                end.error + threshold.error
            )
            if same and not (interval[0] is interval[1] and end.value == limits[side]):
                ends[index][side] = math.nan  # the formula's place
                return ends, (index, side)
    raise UnexplainedError("the threshold is not an edge of the region in which to act.")
