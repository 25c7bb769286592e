"""Everything that a solve leaves behind, as plain data that can be saved."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.solution import GridSolution
from fdsolve.errors import InputError, unknown_name
from fdsolve.results.boundary import find_intervals
from fdsolve.results.estimate import Estimate
from fdsolve.results.ladder import Sample, as_estimate, budgets
from fdsolve.results.readings import derivative_at, value_at


@dataclass(frozen=True)
class StateRange:
    """A state's level `today`, the ends of its whole range, and the part in which results are `trusted`."""

    today: float
    limits: tuple[float, float]
    trusted: tuple[float, float]
    unit: str = ""
    barriers: tuple[bool, bool] = (False, False)  # which ends of the range are real edges


@dataclass(frozen=True)
class RefinementRow:
    """One quantity on one grid: as read, its best estimate so far, and the observed order (or NaN)."""

    quantity: str
    refinement: int
    nodes: int
    steps: int
    raw: float
    value: float
    error: float
    order: float


@dataclass
class Record:
    """`levels` are the last grids of the ladder, coarsest first. Each of `checks` is a coarse level
    beside the same with one thing changed. Together they give any reading an error bar.

    `mode` is today's, and "" if there are none.
    """

    problem: str
    params: dict[str, Any]
    settings: dict[str, Any]
    states: dict[str, StateRange]
    horizon: float
    minimise: bool
    mode: str
    levels: list[GridSolution]
    checks: list[tuple[GridSolution, GridSolution]]
    quantities: dict[str, Estimate] = field(default_factory=dict)
    refinement: list[RefinementRow] = field(default_factory=list)

    def point(self, given: Mapping[str, Any], *, beyond_edges: bool = False) -> dict[str, Array]:
        """The states in `given` as arrays of one shape, with the others at today's.

        They must be in the trusted domain or, with `beyond_edges`, past a real edge of it.
        """
        point = {}
        for name in given:
            self.axis(name)
        for name, state in self.states.items():
            try:
                point[name] = levels = np.asarray(given.get(name, state.today), dtype=float)
            except (TypeError, ValueError):
                raise InputError(
                    f"{name} must be a number or an array of numbers, not {given[name]!r}."
                ) from None
            lower, upper = state.trusted
            outside = ~((levels >= lower - 1e-12 * abs(lower)) & (levels <= upper + 1e-12 * abs(upper)))
            if beyond_edges and outside.any():
                outside &= ~(
                    (levels < state.limits[0]) & state.barriers[0]
                    | (levels > state.limits[1]) & state.barriers[1]
                )
            if outside.any():
                level = levels[outside].flat[0]
                reachable = state.limits[0] <= level <= state.limits[1]
                remedy = (
                    f"Solve again with points={{{name!r}: [{level:g}]}}."
                    if reachable
                    else "The state never gets there."
                )
                raise InputError(
                    f"{name}={level:g} is outside the trusted domain, {lower:.6g} to {upper:.6g}. {remedy}"
                )
        try:
            return dict(zip(point, np.broadcast_arrays(*point.values()), strict=True))
        except ValueError:
            shapes = {name: levels.shape for name, levels in point.items()}
            raise InputError(
                f"The states have shapes {shapes}, which do not broadcast: give equal lengths."
            ) from None

    def axis(self, state: str | None) -> int:
        if state is None and len(self.states) == 1:
            return 0
        if state not in self.states:
            raise unknown_name("state", state, self.states)
        return list(self.states).index(state)

    def mode_key(self, mode: str | None) -> str:
        if mode is not None and mode not in self.levels[-1].modes:
            raise unknown_name("mode", mode, filter(None, self.levels[-1].modes))
        return self.mode if mode is None else mode

    def estimate(
        self, read: Callable[[GridSolution], Sample], shape: tuple[int, ...] = (), erratic: bool = False
    ) -> Estimate:
        """Among many `erratic` readings some agree by chance across the grids, so bars widen further."""
        found = budgets(self.levels, self.checks, read, erratic) if math.prod(shape) else []
        rtol = self.settings["rtol"]
        return as_estimate(found, shape, rtol and rtol * (5 if erratic and shape else 1))

    def value(self, point: Mapping[str, Array], mode: str) -> Estimate:
        return self.estimate(lambda level: value_at(level, mode, point), _shape(point))

    def derivative(self, point: Mapping[str, Array], mode: str, axis: int, order: int) -> Estimate:
        return self.estimate(
            lambda level: derivative_at(level, mode, point, axis, order), _shape(point), order > 1
        )

    def intervals(
        self, point: Mapping[str, float], mode: str, axis: int, action: str | float | None
    ) -> list[tuple[Estimate, Estimate]]:
        """The finest grid's intervals. Each end is followed through the other grids to get its error."""
        limits = list(self.states.values())[axis].limits
        found: dict[GridSolution, Any] = {}

        def on(level: GridSolution) -> list[tuple[Sample, Sample]]:
            if level not in found:
                found[level] = find_intervals(level.grid, level.modes[mode], axis, point, action)
            return found[level]

        def follow(end: Sample, side: int) -> Estimate:
            def nearest(level: GridSolution) -> Sample:
                rivals = [interval[side] for interval in on(level) if math.isfinite(interval[side].value)]
                return min(rivals, key=lambda rival: abs(rival.value - end.value), default=Sample(math.nan))

            return (
                self.estimate(nearest, erratic=True)
                if math.isfinite(end.value)
                else Estimate(limits[end.value > 0])
            )

        return [(follow(lower, 0), follow(upper, 1)) for lower, upper in on(self.levels[-1])]


def _shape(point: Mapping[str, Array]) -> tuple[int, ...]:
    return next(iter(point.values())).shape
