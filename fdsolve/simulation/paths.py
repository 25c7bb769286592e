"""A batch of paths on one set of dates, with what each rule has earned on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.model.conditions import Value
from fdsolve.model.decisions import Transition
from fdsolve.simulation.edges import Barrier, barriers_of
from fdsolve.simulation.jump_noise import JumpNoise
from fdsolve.simulation.jumps import Jumper, Landing
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.rules import PROBE, Rule, exercise
from fdsolve.simulation.steps import Step, take_step


class ValueApproximation(Protocol):
    """A guess at the value. It only cancels noise, so a bad one cannot bias a result."""

    close: bool  # enough to the truth to repay asking anew after every jump

    def value(self, points: Points, t: float) -> Array: ...

    def martingale_increment(self, step: Step) -> Array:
        """About the part of the step's change in value that could not be foreseen. Its mean is 0."""


@dataclass(frozen=True, eq=False)
class Draws:
    """The randomness of one step, with a column for each path. `alarms` time the changes of mode."""

    normals: Array
    probes: Array
    alarms: Array

    @classmethod
    def of(cls, model: PathModel, count: int, rng: np.random.Generator) -> "Draws":
        normals, probes = rng.standard_normal((2, len(model.stage.names), count))
        return cls(normals, probes, rng.standard_exponential((int(len(model.modes) > 1), count)))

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
    path, `totals` gets what it earned, and `control_variate` the martingale's increments until it stopped.
    `exposures` sums the jumps to be expected in each step, and their squares, times the weights.
    """

    def __init__(
        self,
        model: PathModel,
        rules: Sequence[Rule],
        approximation: ValueApproximation | None,
        jumpers: Sequence[Jumper],
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._rules, self._approximation, self._rng = model, rules, approximation, rng
        self._edges = barriers_of(model.stage)
        self.t, self.points, self.ids = 0.0, model.today(count), np.arange(count)
        self.weight, self.earned = np.ones(count), np.zeros((len(rules), count))
        self.open = np.ones((len(rules), count), dtype=bool)
        self.totals, self.control_variate = np.zeros((2, len(rules), count))
        self._control_variate = np.zeros(count)
        self._jumpers, self.exposures = [jumper.twin() for jumper in jumpers], np.zeros(2)
        self._noises = (
            [JumpNoise(each, approximation.value, count) for each in jumpers] if approximation else []
        )
        self._enter()

    def move(self, t: float, draws: Draws) -> Step:
        """Take the paths to `t`, collecting flows and what the edges pay. A jump may stop one on the way."""
        model, middle, half = self._model, self.t + 0.5 * (t - self.t), 0.5 * (t - self.t)
        weight = self.weight
        flows = weight * model.flow(self.points, middle)
        if self._jumpers:
            self.earned += half * flows
            if not self.t:
                self._guess_gains(slice(None), middle)
            flows, exposure = 0.0, self._jump(middle, 2 * half, after=False)
        step = self._diffuse(t, draws)
        if self._jumpers:
            self._guess_gains(slice(None), t)
            exposure += self._jump(middle, 2 * half, after=True)
            self.exposures += weight @ exposure, weight @ exposure**2
        if model.stage.has_flow:
            self.earned += half * (flows + self.weight * model.flow(self.points, middle))
        return step

    def decide(self, step: Step | None = None, draws: Draws | None = None) -> None:
        """Stop the paths that each rule stops now, and all of them at the horizon."""
        model, reach = self._model, None
        if step and draws:
            reach = PROBE * step.spread * np.einsum("ij,jn->in", step.root, draws.probes)
        for index, rule in enumerate(self._rules):
            rows = np.flatnonzero(self.open[index])
            points = self.points if len(rows) == len(self.ids) else self.points.take(rows)
            stopping, payoffs = exercise(
                model, rule, points, self.t, None if reach is None else reach.take(rows, axis=1)
            )
            if self.t == model.stage.horizon:
                payoffs, stopping = np.where(stopping, payoffs, model.terminal(points)), stopping | True
            ended = np.flatnonzero(stopping | (self.weight[rows] == 0))
            self._close(index, rows[ended], payoffs[ended])
        self._drop_closed()

    def at_stake(self, rate: float) -> Array:
        """For each rule, about what its open paths could still gain or lose, summed."""
        model, points = self._model, self.points
        size = np.zeros(len(points)) + np.abs(model.flow(points, self.t)) / rate
        if model.stage.has_payoff:
            size += np.maximum(model.payoff(points, self.t), 0.0)
        if self._approximation:
            size = np.maximum(size, np.abs(self._approximation.value(points, self.t)))
        return (self.open * (self.weight * size)).sum(axis=1)

    def cut_off(self) -> None:
        for index in range(len(self._rules)):
            self._close(index, np.flatnonzero(self.open[index]), 0.0)
        self._drop_closed()

    def _diffuse(self, t: float, draws: Draws) -> Step:
        """All that happens between jumps."""
        model = self._model
        step = take_step(model, self.points, self.t, t, draws.normals, self._rng)
        survival = self._meet_edges(step)
        start, end = self.points, self.points.moved(model.clip(step.levels))
        rate = 0.5 * (model.discount(start, step.t) + model.discount(end, step.t))
        factor = np.exp(-rate * step.length)
        if self._approximation:
            self._control_variate += (
                self.weight * np.sqrt(factor) * self._approximation.martingale_increment(step)
            )
        self.weight = self.weight * factor * survival
        self.t, self.points = t, self._change_mode(end, step, draws.alarms) if len(draws.alarms) else end
        return step

    def _jump(self, t: float, length: float, *, after: bool) -> Array:
        """The jumps before a step's move, or `after` it in reverse order. Return how many were due."""
        self.points, self.weight = self.points.moved(self.points.levels.copy()), self.weight.copy()
        exposure = np.zeros(len(self.ids))
        for index, jumper in [*enumerate(self._jumpers)][:: -1 if after else 1]:
            for turn in jumper.rounds(self.points, self.ids, self.weight, t, length * jumper.shares[after]):
                exposure[turn.rows] += turn.exposure
                if self._noises:
                    self._noises[index].add(turn, self.ids, self.weight, self._control_variate)
                if turn.hit.size:
                    self._settle(turn.hit, turn.landing, t)
                    if self._approximation and self._approximation.close:
                        self._guess_gains(turn.hit, self.t if after else t)
        return exposure

    def _guess_gains(self, rows: Array | slice, t: float) -> None:
        for noise in self._noises:
            noise.guess(self.points.take(rows), self.ids[rows], t)

    def _settle(self, hit: Array, landing: Landing, t: float) -> None:
        """Collect what the edges pay for a landing, and stop there if a rule that is watched says so."""
        model = self._model
        if landing.cash.any() or landing.ended.any():
            self.earned[:, hit] += self.weight[hit] * landing.cash
            self.weight[hit[landing.ended]] = 0.0
        for index, rule in enumerate(self._rules):
            if rule.continuous or model.forced:
                asked = np.flatnonzero(self.open[index, hit] & ~landing.ended)
                stopping, payoffs = exercise(model, rule, landing.points.take(asked), t, None)
                if (rows := hit[asked[stopping]]).size:
                    self._close(index, rows, payoffs[stopping])
                    self.weight[rows] *= self.open[:, rows].any(axis=0)

    def _close(self, index: int, rows: Array, payoffs: Array | float) -> None:
        self.totals[index, self.ids[rows]] = self.earned[index, rows] + self.weight[rows] * payoffs
        self.control_variate[index, self.ids[rows]] = self._control_variate[rows]
        self.open[index, rows] = False

    def _drop_closed(self) -> None:
        rows = np.flatnonzero(self.open.any(axis=0))
        if len(rows) < len(self.ids):
            self.points, self.ids = self.points.take(rows), self.ids[rows]
            self.weight, self._control_variate = self.weight[rows], self._control_variate[rows]
            self.earned, self.open = self.earned.take(rows, axis=1), self.open.take(rows, axis=1)

    def _enter(self) -> None:
        """Settle a start on or beyond a real edge."""
        model, start = self._model, self.points
        self.points = start.moved(model.clip(start.levels))
        for edge in self._edges:
            beyond = start.levels[edge.axis, 0] - edge.level
            if not isinstance(edge.condition, Value):
                self.earned += edge.given(model, self.points, 0.0) * beyond * (edge.outward * beyond > 0)
            elif edge.outward * beyond >= 0 and self.weight[0]:
                self.earned += edge.given(model, start, 0.0) if beyond else self._knock_out(edge, start, 0.0)
                self.weight[:] = 0.0

    def _meet_edges(self, step: Step) -> Array | float:
        """Reflect the step, collect what the edges pay, and return the chance of no knock-out."""
        if not self._edges:
            return 1.0
        model, survival = self._model, np.ones(len(self.ids))
        weight = self.weight * np.exp(-0.5 * step.length * model.discount(step.start, step.t))
        for edge in self._edges:
            ends = isinstance(edge.condition, Value)
            amount = edge.chance_of_touching(model, step) if ends else edge.reflect(model, step, self._rng)
            rows = np.flatnonzero(amount > 1e-14 * ends)
            middle = model.clip(0.5 * (step.start.levels[:, rows] + step.levels[:, rows]))
            there = step.start.take(rows).moved(middle).with_level(edge.axis, edge.level)
            paid = (
                self._knock_out(edge, there, step.t)
                if ends
                else edge.outward * edge.given(model, there, step.t)
            )
            self.earned[:, rows] += (weight * survival * amount)[rows] * paid
            survival *= 1 - amount * ends
        return survival

    def _knock_out(self, edge: Barrier, points: Points, t: float) -> Array:
        """What each rule gets on the edge: the payoff instead, if it would stop just before."""
        model = self._model
        paid = np.tile(edge.given(model, points, t), (len(self._rules), 1))
        for mode, rows in model.by_mode(points):
            if model.choices[mode].stops_freely:
                here = points.take(rows)
                payoff = model.payoff(here, t)
                for row, rule in zip(paid, self._rules, strict=True):
                    stops = payoff > row[rows] if rule.optimal else rule.stops(here, mode, t)
                    row[rows] = np.where(stops, payoff, row[rows])
        return paid

    def _change_mode(self, points: Points, step: Step, alarms: Array) -> Points:
        """Change mode by chance, at most once in a step."""
        model, modes = self._model, points.modes.copy()
        for mode, rows in model.by_mode(points):
            here, moves = points.take(rows), model.choices[mode].of(Transition)
            if not moves:
                continue
            rates = np.array(
                [np.full(len(here), model.read(m.rate, "rate of Transition", here, step.t)) for m in moves]
            )
            if (rates < 0).any():
                raise InputError(f"rate of Transition from {moves[0].source!r} is negative: keep it >= 0.")
            total = np.maximum(rates.sum(axis=0), 1e-300)
            chances, draw = -np.expm1(-total * step.length) * rates / total, -np.expm1(-alarms[0, rows])
            stay = self._approximation.value(here, step.t) if self._approximation else 0.0
            for move, chance in zip(moves, chances, strict=True):
                jumps, draw = (draw >= 0) & (draw < chance), draw - chance
                target = model.modes.index(move.target)
                modes[rows] = np.where(jumps, target, modes[rows])
                if self._approximation:
                    gain = (
                        self._approximation.value(
                            Points(here.levels, np.full_like(here.modes, target)), step.t
                        )
                        - stay
                    )
                    self._control_variate[rows] += self.weight[rows] * (jumps - chance) * gain
        return Points(points.levels, modes)
