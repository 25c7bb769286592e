"""The one stepper: a batch of paths on one set of dates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.model.decisions import Transition
from fdsolve.simulation.deciding import Decider
from fdsolve.simulation.jump_noise import JumpNoise
from fdsolve.simulation.jumps import Jumper
from fdsolve.simulation.ledger import Ledger
from fdsolve.simulation.meetings import EdgeMeetings
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.policy import SolvedRule
from fdsolve.simulation.rules import PROBE, Rule
from fdsolve.simulation.steering import Steering
from fdsolve.simulation.steps import Step, take_step
from fdsolve.tuning import NEARLY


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


class Walk:
    """The paths of a `ledger`, which follow each of some rules, and any `policy` in all else.

    A knock-out lowers a path's weight by its chance, unless the paths are to be seen: it is then `drawn`, and
    a path stops on the very boundary. `exposures` sums the jumps to be expected in each step, and their
    squares, times the weights.
    """

    def __init__(
        self,
        model: PathModel,
        rules: Sequence[Rule],
        policy: SolvedRule | None,
        approximation: ValueApproximation | None,
        jumpers: Sequence[Jumper],
        count: int,
        rng: np.random.Generator,
        drawn: bool = False,
    ) -> None:
        self._model, self._policy, self._approximation = model, policy, approximation
        self.ledger, self._drawn = Ledger(model.today(count), len(rules)), drawn
        self._decider = Decider(model, rules, policy, self.ledger)
        self._steering = Steering(model, policy, self.ledger, self._decider)
        self._edges = EdgeMeetings(model, rules, self.ledger, self._decider, rng, drawn)
        self._rng, self._jumpers, self.exposures = rng, [jumper.twin() for jumper in jumpers], np.zeros(2)
        self._noises = (
            [JumpNoise(each, approximation.value, count) for each in jumpers] if approximation else []
        )
        self._edges.enter()

    def move(self, t: float, draws: Draws) -> Step:
        """Take the paths to `t`, collecting flows and what the edges pay. A jump may stop one on the way."""
        model, ledger = self._model, self.ledger
        middle, half, every = ledger.t + 0.5 * (t - ledger.t), 0.5 * (t - ledger.t), slice(None)
        ledger.points, weight = self._steering.controlled(ledger.points, every, ledger.t, t), ledger.weight
        flows = model.flow(ledger.points, middle)
        if model.stage.has_flow:
            ledger.earn(every, half * flows)
        if self._jumpers:
            if not ledger.t:
                self._guess_gains(every, middle)
            exposure = self._jump(middle, 2 * half, after=False)
        step = self._diffuse(t, draws)
        if self._jumpers:
            self._guess_gains(every, t)
            exposure += self._jump(middle, 2 * half, after=True)
            self.exposures += weight @ exposure, weight @ exposure**2
        if model.stage.has_flow:
            ledger.earn(every, half * (last := model.flow(ledger.points, middle)))
            self._steering.rest_on_bounds(step, 0.5 * (flows + last))
        self._arrive(middle)
        return step

    def decide(self, step: Step | None = None, draws: Draws | None = None) -> None:
        """All that is done now. The paths have come by a `step`, unless this is today."""
        probes = np.einsum("ij,jn->in", step.root, draws.probes) if step and draws else None
        reach = PROBE * step.spread * probes if step and probes is not None else None
        self._decider.decide(reach, step.start if step and self._drawn else None)

    def at_stake(self, rate: float) -> Array:
        """For each rule, about what its open paths could still gain or lose, summed."""
        model, ledger = self._model, self.ledger
        points = self._steering.controlled(ledger.points, slice(None), ledger.t, ledger.t)
        size = np.zeros(len(points)) + np.abs(model.flow(points, ledger.t)) / rate
        if model.stage.has_payoff:
            size += np.maximum(model.payoff(points, ledger.t), 0.0)
        if self._approximation:
            size = np.maximum(size, np.abs(self._approximation.value(self._heading(points), ledger.t)))
        return (ledger.open * (ledger.weight * size)).sum(axis=1)

    def _heading(self, points: Points) -> Points:
        """A path that awaits a switch is worth about what it would be on arrival."""
        return self._decider.arriving(points, self.ledger.awaited) if self._decider.awaited else points

    def _arrive(self, middle: float) -> None:
        """A switch that has arrived within the last step has brought the flow of its mode since then."""
        model, ledger = self._model, self.ledger
        if not (
            self._decider.awaited and (rows := np.flatnonzero(ledger.arrival <= ledger.t * (1 + NEARLY))).size
        ):
            return
        before = ledger.points.take(rows)
        after, late = self._decider.arriving(before, ledger.awaited[rows]), ledger.t - ledger.arrival[rows]
        ledger.points.modes[rows], ledger.arrival[rows], ledger.awaited[rows] = after.modes, np.inf, -1
        ledger.earn(
            rows,
            late
            * (
                model.flow(self._steering.controlled(after, rows, middle, middle), middle)
                - model.flow(before, middle)
            ),
        )

    def _diffuse(self, t: float, draws: Draws) -> Step:
        """All that happens between jumps."""
        model, ledger = self._model, self.ledger
        step = take_step(model, ledger.points, ledger.t, t, draws.normals, self._rng)
        survival = self._edges.meet(step)
        start, end = ledger.points, ledger.points.moved(model.clip(step.levels))
        rate = 0.5 * (model.discount(start, step.t) + model.discount(end, step.t))
        factor = np.exp(-rate * step.length)
        if self._approximation:
            heading = replace(step, start=self._heading(start))
            ledger.martingale += (
                ledger.weight * np.sqrt(factor) * self._approximation.martingale_increment(heading)
            )
        ledger.weight = ledger.weight * factor * survival
        ledger.t, ledger.points = t, self._change_mode(end, step, draws.alarms) if len(draws.alarms) else end
        return step

    def _jump(self, t: float, length: float, *, after: bool) -> Array:
        """The jumps before a step's move, or `after` it in reverse order. Return how many were due."""
        ledger = self.ledger
        ledger.points, ledger.weight = ledger.points.moved(ledger.points.levels.copy()), ledger.weight.copy()
        exposure = np.zeros(len(ledger.ids))
        for index, jumper in [*enumerate(self._jumpers)][:: -1 if after else 1]:
            for turn in jumper.rounds(
                ledger.points, ledger.ids, ledger.weight, t, length * jumper.shares[after]
            ):
                exposure[turn.rows] += turn.exposure
                if self._noises:
                    self._noises[index].add(turn, ledger.ids, ledger.weight, ledger.martingale)
                if turn.hit.size:
                    self._decider.land(turn.hit, turn.landing)
                    self._decider.after_jump(turn.hit, t)
                    if self._approximation and self._approximation.close:
                        self._guess_gains(turn.hit, ledger.t if after else t)
        return exposure

    def _guess_gains(self, rows: Array | slice, t: float) -> None:
        for noise in self._noises:
            noise.guess(self.ledger.points.take(rows), self.ledger.ids[rows], t)

    def _change_mode(self, points: Points, step: Step, alarms: Array) -> Points:
        """Change mode by chance, at most once in a step. During a lag only the regime does."""
        model, ledger, modes = self._model, self.ledger, points.modes.copy()
        for mode, rows in model.by_mode(points):
            here, moves = points.take(rows), model.choices[mode].of(Transition)
            if not moves:
                continue
            rates = np.array(
                [
                    model.read(m.rate, "rate of Transition", here, step.t)
                    * (m._during_lag | (ledger.awaited[rows] < 0))
                    for m in moves
                ]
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
                    there = Points(here.levels, np.full_like(here.modes, target))
                    gain = self._approximation.value(there, step.t) - stay
                    ledger.martingale[rows] += ledger.weight[rows] * (jumps - chance) * gain
        return Points(points.levels, modes, points.control)
