"""Testing a formula for a value function along each state, through today's."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal

import numpy as np

from fdsolve.arrays import Array
from fdsolve.model.quantities import ValueOf
from fdsolve.model.stage import Stage
from fdsolve.model.state import Function, reads
from fdsolve.results.estimate import Estimate
from fdsolve.validation.acting import Completed, Intervals
from fdsolve.validation.batches import Options
from fdsolve.validation.diagnosis import BoundaryGap, Diagnosis, Profile
from fdsolve.validation.formulas import UnexplainedError, state_of, values_at
from fdsolve.validation.residual import ModeEquation

LEVELS = 97  # along each state; every fourth is put into the equation
_STEP = 1e-3  # of a state's typical size
_TOUCHING = 1e-6  # of the values' size: the formula then equals the payoff
_STOPPED = 3  # levels at which a formula with its own region for stopping equals the payoff, at least
_UNREAD = "Its residual is not known: the formula gives no finite number at some states where jumps land."
_COMPLETED = "Where a jump lands in the region in which to act, the value is taken to be what acting pays."


class Examination:
    """One formula for the value that `reading` describes. `claimed` holds its own threshold, by state."""

    def __init__(
        self, root: Stage, reading: ValueOf, formula: Function, claimed: Mapping[str, float], options: Options
    ) -> None:
        self._root, self._formula, self._claimed = root, formula, claimed
        self.stage = stage = root.stage(reading.stage)
        if reading.at or stage.names != root.names:
            raise UnexplainedError("the quantity is not a value at this problem's own states.")
        self.mode = stage.choices.mode(reading.mode)
        self._stops = stage.choices.modes[self.mode].stops_freely
        self._reads_time, self._on_jumps = False, ""
        self.solution = options.best_effort(stage.problem, None)
        self._acting = {name: self._intervals(name) for name in stage.names}
        self._spans = {name: self._span(name) for name in stage.names}

    def diagnosis(self) -> Diagnosis:
        profiles = tuple(map(self._profile, self.stage.names))
        if all(np.ptp(profile.formula) == 0 < np.ptp(profile.pde.value) for profile in profiles):
            reading = f"x.{self.stage.names[0]}"
            raise UnexplainedError(f"the formula is one number. Write it in the states, such as {reading}.")
        below = {profile.state: self._below_payoff(profile) for profile in profiles}
        residual, share, where = self._worst_residual(profiles)
        return Diagnosis(
            residual=residual,
            residual_share=share,
            residual_at=where,
            below_payoff={state: ranges for state, (ranges, _) in below.items() if ranges},
            shortfall=max(shortfall for _, shortfall in below.values()),
            boundary_gaps=tuple(gap for name in self.stage.names for gap in self._boundary_gaps(name)),
            _profiles=profiles,
            _on_jumps=self._on_jumps,
        )

    def _candidate(self, points: Mapping[str, Array], t: float = 0.0) -> Array:
        x = state_of(self._root.problem, points, t)
        values = values_at(self._formula, x, "The formula")
        self._reads_time |= reads(x, "t")
        return np.broadcast_to(values, next(iter(points.values())).shape)

    def _payoff(self, points: Mapping[str, Array]) -> Array:
        values = self.stage.signed(self.stage.payoff(state_of(self.stage.problem, points, mode=self.mode)))
        return np.broadcast_to(values, next(iter(points.values())).shape)

    def _line(self, state: str, levels: Array) -> dict[str, Array]:
        return {name: np.full(levels.shape, level) for name, level in self.stage.today.items()} | {
            state: levels
        }

    def _intervals(self, state: str, held: Mapping[str, float] | None = None) -> Intervals:
        choices = self.stage.choices.modes[self.mode]
        return self.solution.intervals(state, mode=self.mode, at=held) if choices.has_obstacle else []

    def _landed(self, profiles: tuple[Profile, ...]) -> Completed:
        """The value where jumps land. A formula that is seen to stop somewhere is read as it stands."""
        choices = self.stage.choices.modes[self.mode]
        only_stops = self._stops and sum(bool(decision._obstacle) for decision in choices.decisions) == 1
        whole = only_stops and any(_equal(each.formula, each.payoff).sum() >= _STOPPED for each in profiles)

        @cache
        def along(state: str, held: tuple[tuple[str, float], ...]) -> Intervals:
            found = (
                []
                if whole
                else self._own(state)
                if only_stops and not held
                else self._intervals(state, dict(held))
            )
            self._on_jumps = _COMPLETED if found else self._on_jumps
            return found

        return Completed(
            self._candidate, self._payoff if only_stops else None, along, self.solution, self.mode
        )

    def _own(self, state: str) -> Intervals:
        """The PDE's intervals, with the formula's own threshold in the place of the nearest edge."""
        claimed, edges = self._claimed.get(state, math.nan), [end for end, _ in self._edges(state)]
        if not (edges and math.isfinite(claimed)):
            return self._acting[state]
        nearest = min(edges, key=lambda end: abs(end.value - claimed))
        return [
            (
                Estimate(claimed) if lower is nearest else lower,
                Estimate(claimed) if upper is nearest else upper,
            )
            for lower, upper in self._acting[state]
        ]

    def _edges(self, state: str) -> Iterator[tuple[Estimate, int]]:
        """Each free boundary on the line, and the direction in which the waiting region lies."""
        lowest, highest = self.solution._record.states[state].trusted
        for interval in self._acting[state]:
            for end, direction in zip(interval, (-1, 1), strict=True):
                if lowest < end.value < highest and math.isfinite(end.error):
                    yield end, direction

    def _span(self, state: str) -> tuple[float, float]:
        """Today's level and the boundaries, with room on both sides, just inside the trusted domain."""
        lowest, highest = self.solution._record.states[state].trusted
        marks = [self.stage.today[state], *(end.value for end, _ in self._edges(state))]
        room = 0.6 * max(np.ptp(marks), np.abs(marks).max()) or 0.1 * (highest - lowest)
        lower, upper = max(min(marks) - room, lowest), min(max(marks) + room, highest)
        return lower + 0.01 * (upper - lower), upper - 0.01 * (upper - lower)

    def _step(self, state: str, levels: Any) -> Array:
        lower, upper = self._spans[state]
        lowest, highest = self.stage.limits(self.stage.axis(state))
        return _STEP * np.minimum(upper - lower, np.minimum(levels - lowest, highest - levels))

    def _profile(self, state: str) -> Profile:
        line = self._line(state, np.linspace(*self._spans[state], LEVELS))
        return Profile(
            state=state,
            levels=line[state],
            pde=self.solution.at(mode=self.mode, **line),
            formula=self._candidate(line),
            payoff=self._payoff(line) if self._stops else None,
        )

    def _below_payoff(self, profile: Profile) -> tuple[list[tuple[float, float]], float]:
        if profile.payoff is None:
            return [], 0.0
        shortfall = self.stage.sign * (profile.payoff - profile.formula)
        below = shortfall > _TOUCHING * np.abs(profile.payoff).max()
        changes = np.flatnonzero(np.diff(below, prepend=False, append=False)).reshape(-1, 2)
        ranges = [(float(profile.levels[first]), float(profile.levels[end - 1])) for first, end in changes]
        return ranges, float(shortfall[below].max(initial=0.0))

    def _waiting(self, profile: Profile) -> dict[str, Array]:
        levels = profile.levels[::4]
        own = self._own(profile.state) if self.stage.jumps and len(self.stage.names) == 1 else ()
        for lower, upper in (*self._acting[profile.state], *own):
            levels = levels[(levels < lower.value - lower.error) | (levels > upper.value + upper.error)]
        return self._line(profile.state, levels)

    def _holds_today(self) -> bool:
        """Whether today's value obeys the equation wherever nothing is chosen, as it does not on a date."""
        stage, choices = self.stage, self.stage.choices.modes[self.mode]
        dated = stage.choices.calendar or 0.0 in (*choices.deciding_dates, *choices.event_dates)
        return bool(stage.horizon) and not (
            dated or any(d._forced and d._displaces for d in choices.decisions)
        )

    def _worst_residual(
        self, profiles: tuple[Profile, ...]
    ) -> tuple[Estimate | None, float | None, dict[str, float]]:
        lines = [self._waiting(profile) for profile in profiles]
        points = {name: np.concatenate([line[name] for line in lines]) for name in self.stage.names}
        inside = np.all([self._step(name, levels) > 0 for name, levels in points.items()], axis=0)
        if not inside.any() or not (self.stage.perpetual or self._reads_time) or not self._holds_today():
            return None, None, {}
        points = {name: levels[inside] for name, levels in points.items()}
        steps = {name: self._step(name, levels) for name, levels in points.items()}
        with np.errstate(all="ignore"):
            equation = ModeEquation(self.stage, self.mode, self.solution, self._landed(profiles))
            found, size = equation.residual(self._candidate, points, steps)
        certain = np.abs(found.value) - found.error
        if self._stops:  # where the formula itself stops, the equation is only an inequality
            stopped = _equal(self._candidate(points), self._payoff(points))
            certain[stopped & (self.stage.sign * found.value < 0)] = -np.inf
        certain[~np.isfinite(found.value)] = -np.inf
        worst = np.argmax(certain)
        if np.isinf(certain[worst]):
            self._on_jumps = _UNREAD * (bool(self.stage.jumps) and not np.isfinite(found.value).any())
            return None, None, {}
        residual = Estimate(found.value[worst], found.error[worst])
        where = {name: float(levels[worst]) for name, levels in points.items()}
        return residual, abs(residual.value) / float(size[worst] or 1.0), where

    def _boundary_gaps(self, state: str) -> Iterator[BoundaryGap]:
        edges = list(self._edges(state))
        for end, direction in edges:
            yield self._gap(state, end, direction, "pde")
        claimed, (lower, upper) = (
            self._claimed.get(state, math.nan),
            self.stage.limits(self.stage.axis(state)),
        )
        if self._stops and lower < claimed < upper:
            nearest = min(edges, key=lambda edge: abs(edge[0].value - claimed), default=None)
            direction = nearest[1] if nearest else -1 if claimed > self.stage.today[state] else 1
            yield self._gap(state, Estimate(claimed), direction, "formula")

    def _gap(
        self, state: str, level: Estimate, direction: int, whose: Literal["pde", "formula"]
    ) -> BoundaryGap:
        """One-sided differences of the formula less the payoff or, if acting is not stopping, the PDE."""
        step = direction * 0.1 * float(self._step(state, level.value))
        starts = level.value + direction * level.error * np.arange(1, 4) + 1e-6 * step  # surely waiting
        line = self._line(state, (starts[:, None] + step * np.arange(5)).ravel())
        formula, errors = self._candidate(line), [0.0, 0.0]
        gaps = (formula - self._payoff(line) if self._stops else formula).reshape(3, 5)
        values = gaps[:, 0]
        slopes, coarse = ((4 * gaps[:, k] - gaps[:, 2 * k] - 3 * values) / (2 * k * step) for k in (1, 2))
        if not self._stops:
            at = self._line(state, starts)
            value, slope = (
                self.solution.at(mode=self.mode, **at),
                self.solution.derivative(state, 1, mode=self.mode, **at),
            )
            values, errors = values - value.value, [value.error.max(), slope.error.max()]
            slopes, coarse = slopes - slope.value, coarse - slope.value
        size = _TOUCHING * np.abs(formula).max()
        differencing = abs(slopes[0] - coarse[0]) + size * _STEP / abs(step)
        return BoundaryGap(
            state=state,
            level=level.value,
            boundary=whose,
            value=Estimate(values[0], 2 * np.ptp(values) + errors[0] + size),
            slope=Estimate(slopes[0], 2 * np.ptp(slopes) + errors[1] + differencing),
            _smooth=not self._stops or self._pastes(state, level.value, direction),
        )

    def _pastes(self, state: str, level: float, direction: int) -> bool:
        """Whether slopes must match: noise or the drift leads to the boundary, and not only jumps."""
        stage = self.stage
        if not stage.jumps:
            return True
        x = state_of(stage.problem, self._line(state, np.array([level])), mode=self.mode)

        if stage.choices.control:  # whose drift is not known here
            return not all(process._noiseless for process in stage.processes)
        moves = {name: p._dynamics(x, name) for name, p in zip(stage.names, stage.processes, strict=True)}
        return any(np.any(noise) for _, noise in moves.values()) or bool(
            np.any(direction * moves[state][0] < 0)
        )


def _equal(formula: Array, payoff: Any) -> Array:
    return np.abs(formula - payoff) <= _TOUCHING * np.abs(payoff)
