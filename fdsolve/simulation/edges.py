"""Real edges, met between dates by the Brownian bridge."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.model.conditions import Slope, Value
from fdsolve.model.processes import Diffusion
from fdsolve.model.stage import Stage
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.steps import Step


class Landing(NamedTuple):
    """The `points` within the range, the `cash` of getting there, and which paths an edge has `ended`."""

    points: Points
    cash: Array
    ended: Array


@dataclass(frozen=True)
class Barrier:
    """An end of a state's range that paths can reach. `outward` is 1 at the upper end and −1 at the lower."""

    axis: int
    outward: int
    level: float
    condition: Value | Slope

    def given(self, model: PathModel, points: Points, t: float) -> Array:
        """The condition's value or slope at the points."""
        if isinstance(self.condition, Value):
            given = model.read(self.condition.value, "value of Value", points, t)  # type: ignore[arg-type]
        else:
            given = model.read(self.condition.slope, "slope of Slope", points, t)  # type: ignore[arg-type]
        return np.full(len(points), model.stage.sign * given)

    def chance_of_touching(self, model: PathModel, step: Step) -> Array:
        before, after, deviation = self._distances(model, step)
        with np.errstate(all="ignore"):
            return np.where(after > 0, np.nan_to_num(np.exp(-2 * before * after / deviation**2)), 1.0)

    def overshoot(self, model: PathModel, step: Step, rng: np.random.Generator) -> Array:
        """How far beyond it a bridge across the step goes: in logarithms, if the state is geometric."""
        before, after, deviation = self._distances(model, step)
        swing = (after - before) ** 2 + 2 * deviation**2 * rng.standard_exponential(len(before))
        return np.maximum(0.5 * (np.sqrt(swing) - before - after), 0.0)

    def reflect(self, model: PathModel, step: Step, push: Array) -> Array:
        """Move the step's end back by such a `push`, and return that, in the state."""
        if model.geometric[self.axis]:
            step.levels[self.axis] *= np.exp(-self.outward * push)
            return self.level * push
        step.levels[self.axis] -= self.outward * push
        return push

    def _distances(self, model: PathModel, step: Step) -> tuple[Array, Array, Array]:
        """From the edge to the two ends of the step, and the step's spread: in logarithms if geometric."""
        before, after, spread = step.start.levels[self.axis], step.levels[self.axis], step.spread[self.axis]
        if not model.geometric[self.axis]:
            return self.outward * (self.level - before), self.outward * (self.level - after), spread
        before, after = np.maximum(before, 1e-200), np.maximum(after, 1e-200)
        return (
            self.outward * np.log(self.level / before),
            self.outward * np.log(self.level / after),
            spread / before,
        )


def ends_of(stage: Stage, axis: int) -> list[Barrier]:
    """The finite ends of a state's range that have a value or a slope. A jump can reach any of them."""
    sides = zip((-1, 1), stage.limits(axis), stage.conditions[axis], strict=True)
    return [
        Barrier(axis, outward, level, condition)
        for outward, level, condition in sides
        if isinstance(condition, Value | Slope) and math.isfinite(level)
    ]


def landing_on(
    model: PathModel, landed: Points, t: float, axes: Sequence[int], cash: Any = 0.0, slack: Any = 0.0
) -> Landing:
    """After a move along some `axes`. A given value is read where it lands, and a given slope on its edge.

    Rounding may leave it short of an edge by a share of the edge's level, and of the `slack`.
    """
    paid, ended = np.zeros(len(landed)), np.zeros(len(landed), bool)
    inside = landed.moved(model.clip(landed.levels))
    for end in (end for axis in axes for end in ends_of(model.stage, axis)):
        past, absorbs = end.outward * (landed.levels[end.axis] - end.level), isinstance(end.condition, Value)
        if (
            rows := np.flatnonzero((past >= -tuning.SAME_LEVEL * (abs(end.level) + slack) * absorbs) & ~ended)
        ).size:
            given = end.given(model, (landed if absorbs else inside).take(rows), t)
            paid[rows], ended[rows] = (
                given if absorbs else paid[rows] + given * end.outward * past[rows],
                absorbs,
            )
    return Landing(inside, paid + cash, ended)


def barriers_of(stage: Stage) -> list[Barrier]:
    """Those that can be reached without a jump."""
    edges = []
    for axis, process in enumerate(stage.processes):
        for end in ends_of(stage, axis):
            # CIR and CEV behave at zero as their own law says; a slope there adds nothing.
            ends_there = isinstance(end.condition, Value) and not process._geometric
            if end.condition.at is not None or isinstance(process, Diffusion) or ends_there:
                edges.append(end)
    return edges


def has_ends(stage: Stage) -> bool:
    """Whether a path can meet a condition, with or without a jump."""
    return bool(barriers_of(stage)) or any(ends_of(stage, jump.axis) for jump in stage.jumps)
