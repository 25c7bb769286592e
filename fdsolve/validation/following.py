"""What is lost by acting at a formula's threshold: the same PDE, with the rule forced on it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from fdsolve.model.choices import Choices
from fdsolve.model.decisions import Decision, Stop
from fdsolve.model.operator import Operator
from fdsolve.model.problem import Problem
from fdsolve.model.quantities import Threshold
from fdsolve.model.stage import Stage, mapping
from fdsolve.model.state import Array, Function, State
from fdsolve.results.estimate import Estimate
from fdsolve.validation.batches import RUNGS, Options
from fdsolve.validation.formulas import UnexplainedError, values_at
from fdsolve.validation.judge import combined

_FAR = 1e150  # stands for an infinite distance, which the solver would refuse


@dataclass(frozen=True)
class Rule:
    """Stop within the `intervals` of `state`, in which `formula` replaces the end at `position`."""

    state: str
    intervals: Sequence[Sequence[float]]
    position: tuple[int, int]
    formula: Function

    def __call__(self, x: State) -> Array:
        """The distance into the region, negative outside it."""
        ends: list[list[Any]] = [list(interval) for interval in self.intervals]
        ends[self.position[0]][self.position[1]] = values_at(self.formula, x, "The threshold's formula")
        level = getattr(x, self.state)
        depths = [np.minimum(level - lower, upper - level) for lower, upper in ends]
        return np.clip(reduce(np.maximum, depths), -_FAR, _FAR)


class Following(Problem):
    """`problem`, with a rule in place of the choice to stop in one mode. Other choices stay optimal."""

    def __init__(
        self, problem: Problem, choices: Choices, mode: str | None, rule: Rule, level: float
    ) -> None:
        self._problem, self._choices, self._mode, self._rule, self._level = (
            problem,
            choices,
            mode,
            rule,
            level,
        )
        vars(self).update(horizon=problem.horizon, minimise=problem.minimise)

    def operator(self) -> Operator:
        return self._problem.operator()

    def payoff(self, x: State) -> Any:
        return self._problem.payoff(x)

    def flow(self, x: State) -> Any:
        return self._problem.flow(x)

    def terminal(self, x: State) -> Any:
        return self._problem.terminal(x)

    def boundary(self) -> Mapping[str, Any]:
        return self._problem.boundary()

    def upstream(self) -> Mapping[str, Problem]:
        return self._problem.upstream()

    def breakpoints(self) -> Mapping[str, Any]:
        known, states = dict(mapping(self._problem, "breakpoints")), self.operator().states
        lower, upper = states[self._rule.state]._range
        if len(states) == 1 and lower < self._level < upper:
            known[self._rule.state] = [*known.get(self._rule.state, ()), self._level]
        return known

    def decisions(self) -> list[Decision]:
        decisions = [decision for decision in self._problem.decisions() if not isinstance(decision, Stop)]
        for name, mode in self._choices.modes.items():
            if mode.stop:
                stop = Stop(when=self._rule) if name == self._mode else mode.stop
                decisions.append(replace(stop, modes=None if name is None else [name]))
        return decisions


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
    mode = stage.choices.mode(threshold.mode)
    if threshold.stage or threshold.at or not stage.choices.modes[mode].stops_freely:
        raise UnexplainedError("it is found only for a threshold at which the holder chooses to stop.")
    axis = stage.axis(threshold.state)
    best = options.best_effort(stage.problem, ["value", name])
    optimal = best.quantities["value"]
    if abs(optimal.value) <= optimal.error:
        raise UnexplainedError("the value is zero.")
    intervals = best.intervals(stage.names[axis], mode=mode, action="stop")
    ends, position = _region(intervals, best.quantities[name], stage.limits(axis))
    if np.isfinite(ends).any() and not (stage.perpetual and len(stage.names) == 1):
        raise UnexplainedError("the region has other edges, which move.")
    follower = Following(
        stage.problem, stage.choices, mode, Rule(stage.names[axis], ends, position, formula), level
    )
    followed = options.best_effort(follower, ["value"]).quantities["value"]
    lost = combined(lambda most, got: stage.sign * (most - got) / abs(most), [optimal, followed])
    return Estimate(max(lost.value, 0.0), lost.error)  # no rule beats the best one


def _region(
    intervals: Sequence[tuple[Estimate, Estimate]], threshold: Estimate, limits: tuple[float, float]
) -> tuple[list[list[float]], tuple[int, int]]:
    """The intervals on which to stop, open where they reach the state's limits, and the threshold's place."""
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
    raise UnexplainedError("the threshold is not an edge of the region in which to stop.")
