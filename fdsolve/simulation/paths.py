"""A batch of paths on one set of dates, with what each rule has earned on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fdsolve.errors import InputError
from fdsolve.model.conditions import Value
from fdsolve.model.state import Array
from fdsolve.simulation.edges import Edge, real_edges
from fdsolve.simulation.rules import PROBE, Rule, exercise
from fdsolve.simulation.steps import Step, take_step
from fdsolve.simulation.world import Points, World


class Guide(Protocol):
    """A guess at the value. It only cancels noise, so a bad one cannot bias a result."""

    def value(self, points: Points, t: float) -> Array: ...

    def surprise(self, step: Step) -> Array:
        """About the part of the step's change in value that could not be foreseen. Its mean is 0."""


@dataclass(frozen=True, eq=False)
class Draws:
    """The randomness of one step, with a column for each path. `alarms` time the changes of mode."""

    normals: Array
    probes: Array
    alarms: Array

    @classmethod
    def of(cls, world: World, count: int, rng: np.random.Generator) -> "Draws":
        normals, probes = rng.standard_normal((2, len(world.stage.names), count))
        return cls(normals, probes, rng.standard_exponential((int(len(world.modes) > 1), count)))

    def take(self, rows: Array) -> "Draws":
        return Draws(*(drawn.take(rows, axis=1) for drawn in (self.normals, self.probes, self.alarms)))

    def then(self, later: "Draws", share: float) -> "Draws":
        """The draws of one step that spans two, of which this takes that `share` of the time."""
        return Draws(
            np.sqrt(share) * self.normals + np.sqrt(1 - share) * later.normals,
            later.probes,
            np.minimum(self.alarms / share, later.alarms / (1 - share)),
        )


class Paths:
    """The paths that some rule still follows. `ids` are their columns in the results.

    `weight` is the discount factor times the chance of not having been knocked out. For each rule and
    path, `totals` gets what it earned, and `luck` the guide's surprises until it stopped.
    """

    def __init__(
        self, world: World, rules: Sequence[Rule], guide: Guide | None, count: int, rng: np.random.Generator
    ) -> None:
        self._world, self._rules, self._guide, self._rng = world, rules, guide, rng
        self._edges = real_edges(world.stage)
        self.t, self.points, self.ids = 0.0, world.today(count), np.arange(count)
        self.weight, self.earned = np.ones(count), np.zeros((len(rules), count))
        self.open = np.ones((len(rules), count), dtype=bool)
        self.totals, self.luck = np.zeros((2, len(rules), count))
        self._luck = np.zeros(count)
        self._enter()

    def move(self, t: float, draws: Draws) -> Step:
        """Take the paths to `t`, collecting flows and what the edges pay."""
        world = self._world
        step = take_step(world, self.points, self.t, t, draws.normals, self._rng)
        survival = self._meet_edges(step)
        start, end = self.points, self.points.moved(world.clip(step.levels))
        rate = 0.5 * (world.discount(start, step.t) + world.discount(end, step.t))
        factor = np.exp(-rate * step.length)
        if self._guide:
            self._luck += self.weight * np.sqrt(factor) * self._guide.surprise(step)
        before, self.weight = self.weight, self.weight * factor * survival
        self.t, self.points = t, self._jump(end, step, draws.alarms) if len(draws.alarms) else end
        if world.stage.has_flow:
            flows = before * world.flow(start, step.t) + self.weight * world.flow(self.points, step.t)
            self.earned += 0.5 * step.length * flows
        return step

    def decide(self, step: Step | None = None, draws: Draws | None = None) -> None:
        """Stop the paths that each rule stops now, and all of them at the horizon."""
        world, reach = self._world, None
        if step and draws:
            reach = PROBE * step.spread * np.einsum("ij,jn->in", step.root, draws.probes)
        for index, rule in enumerate(self._rules):
            rows = np.flatnonzero(self.open[index])
            points = self.points if len(rows) == len(self.ids) else self.points.take(rows)
            stopping, payoffs = exercise(
                world, rule, points, self.t, None if reach is None else reach.take(rows, axis=1)
            )
            if self.t == world.stage.horizon:
                payoffs, stopping = np.where(stopping, payoffs, world.terminal(points)), stopping | True
            ended = np.flatnonzero(stopping | (self.weight[rows] == 0))
            self._close(index, rows[ended], payoffs[ended])
        self._drop_closed()

    def at_stake(self, rate: float) -> Array:
        """For each rule, about what its open paths could still gain or lose, summed."""
        world, points = self._world, self.points
        size = np.zeros(len(points)) + np.abs(world.flow(points, self.t)) / rate
        if world.stage.has_payoff:
            size += np.maximum(world.payoff(points, self.t), 0.0)
        if self._guide:
            size = np.maximum(size, np.abs(self._guide.value(points, self.t)))
        return (self.open * (self.weight * size)).sum(axis=1)

    def cut_off(self) -> None:
        for index in range(len(self._rules)):
            self._close(index, np.flatnonzero(self.open[index]), 0.0)
        self._drop_closed()

    def _close(self, index: int, rows: Array, payoffs: Array | float) -> None:
        self.totals[index, self.ids[rows]] = self.earned[index, rows] + self.weight[rows] * payoffs
        self.luck[index, self.ids[rows]] = self._luck[rows]
        self.open[index, rows] = False

    def _drop_closed(self) -> None:
        rows = np.flatnonzero(self.open.any(axis=0))
        if len(rows) < len(self.ids):
            self.points, self.ids = self.points.take(rows), self.ids[rows]
            self.weight, self._luck = self.weight[rows], self._luck[rows]
            self.earned, self.open = self.earned.take(rows, axis=1), self.open.take(rows, axis=1)

    def _enter(self) -> None:
        """Settle a start on or beyond a real edge."""
        world, start = self._world, self.points
        self.points = start.moved(world.clip(start.levels))
        for edge in self._edges:
            beyond = start.levels[edge.axis, 0] - edge.level
            if not isinstance(edge.condition, Value):
                self.earned += edge.given(world, self.points, 0.0) * beyond * (edge.outward * beyond > 0)
            elif edge.outward * beyond >= 0 and self.weight[0]:
                self.earned += edge.given(world, start, 0.0) if beyond else self._knock_out(edge, start, 0.0)
                self.weight[:] = 0.0

    def _meet_edges(self, step: Step) -> Array | float:
        """Reflect the step, collect what the edges pay, and return the chance of no knock-out."""
        if not self._edges:
            return 1.0
        world, survival = self._world, np.ones(len(self.ids))
        weight = self.weight * np.exp(-0.5 * step.length * world.discount(step.start, step.t))
        for edge in self._edges:
            ends = isinstance(edge.condition, Value)
            amount = edge.chance_of_touching(world, step) if ends else edge.reflect(world, step, self._rng)
            rows = np.flatnonzero(amount > 1e-14 * ends)
            middle = world.clip(0.5 * (step.start.levels[:, rows] + step.levels[:, rows]))
            there = step.start.take(rows).moved(middle).with_level(edge.axis, edge.level)
            paid = (
                self._knock_out(edge, there, step.t)
                if ends
                else edge.outward * edge.given(world, there, step.t)
            )
            self.earned[:, rows] += (weight * survival * amount)[rows] * paid
            survival *= 1 - amount * ends
        return survival

    def _knock_out(self, edge: Edge, points: Points, t: float) -> Array:
        """What each rule gets on the edge: the payoff instead, if it would stop just before."""
        world = self._world
        paid = np.tile(edge.given(world, points, t), (len(self._rules), 1))
        for mode, rows in world.by_mode(points):
            if world.choices[mode].stops_freely:
                here = points.take(rows)
                payoff = world.payoff(here, t)
                for row, rule in zip(paid, self._rules, strict=True):
                    stops = payoff > row[rows] if rule.optimal else rule.stops(here, mode, t)
                    row[rows] = np.where(stops, payoff, row[rows])
        return paid

    def _jump(self, points: Points, step: Step, alarms: Array) -> Points:
        """Change mode by chance, at most once in a step."""
        world, modes = self._world, points.modes.copy()
        for mode, rows in world.by_mode(points):
            here, moves = points.take(rows), world.choices[mode].transitions
            if not moves:
                continue
            rates = np.array(
                [np.full(len(here), world.read(m.rate, "rate of Transition", here, step.t)) for m in moves]
            )
            if (rates < 0).any():
                raise InputError(f"rate of Transition from {moves[0].source!r} is negative: keep it >= 0.")
            total = np.maximum(rates.sum(axis=0), 1e-300)
            chances, draw = -np.expm1(-total * step.length) * rates / total, -np.expm1(-alarms[0, rows])
            stay = self._guide.value(here, step.t) if self._guide else 0.0
            for move, chance in zip(moves, chances, strict=True):
                jumps, draw = (draw >= 0) & (draw < chance), draw - chance
                target = world.modes.index(move.target)
                modes[rows] = np.where(jumps, target, modes[rows])
                if self._guide:
                    gain = (
                        self._guide.value(Points(here.levels, np.full_like(here.modes, target)), step.t)
                        - stay
                    )
                    self._luck[rows] += self.weight[rows] * (jumps - chance) * gain
        return Points(points.levels, modes)
