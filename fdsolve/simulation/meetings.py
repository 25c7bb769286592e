"""What becomes of paths that meet a real edge between dates."""

from collections.abc import Sequence

import numpy as np

from fdsolve.arrays import Array
from fdsolve.model.conditions import Value
from fdsolve.model.decisions import Impulse
from fdsolve.simulation.deciding import Decider
from fdsolve.simulation.edges import Barrier, barriers_of
from fdsolve.simulation.ledger import Ledger
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.rules import Rule
from fdsolve.simulation.steps import Step

_REMOTE = 1e-14  # a smaller chance of touching an edge is none


class EdgeMeetings:
    """For the paths of a `ledger`. A knock-out counts by its chance, unless it is `drawn`."""

    def __init__(
        self,
        model: PathModel,
        rules: Sequence[Rule],
        ledger: Ledger,
        decider: Decider,
        rng: np.random.Generator,
        drawn: bool,
    ) -> None:
        self._model, self._rules, self._ledger, self._decider = model, rules, ledger, decider
        self._edges, self._rng, self._drawn = barriers_of(model.stage), rng, drawn

    def enter(self) -> None:
        """Settle a start on or beyond a real edge."""
        model, ledger, start, every = self._model, self._ledger, self._ledger.points, slice(None)
        ledger.points = start.moved(model.clip(start.levels))
        for edge in self._edges:
            beyond = start.levels[edge.axis, 0] - edge.level
            if not isinstance(edge.condition, Value):
                ledger.earn(
                    every, edge.given(model, ledger.points, 0.0) * beyond * (edge.outward * beyond > 0)
                )
            elif edge.outward * beyond >= 0 and ledger.weight[0]:
                ledger.earn(
                    every,
                    edge.given(model, start, 0.0) if beyond else self._knock_out(edge, start, 0.0, True),
                )
                ledger.weight[:] = 0.0

    def meet(self, step: Step) -> Array | float:
        """Reflect the step, collect what the edges pay, and return the chance of no knock-out."""
        if not self._edges:
            return 1.0
        model, ledger, survival = self._model, self._ledger, np.ones(len(step.start))
        weight = ledger.weight * np.exp(-0.5 * step.length * model.discount(step.start, step.t))
        for edge in self._edges:
            if isinstance(edge.condition, Value):
                survival *= 1 - self._end(edge, step, weight * survival)
                continue
            amount = edge.reflect(model, step, edge.overshoot(model, step, self._rng))
            rows = np.flatnonzero(amount)
            slope = edge.given(model, self._on(edge, step, rows), step.t)
            ledger.earn(rows, amount[rows] * edge.outward * slope, (weight * survival)[rows])
        return survival

    def _end(self, edge: Barrier, step: Step, weight: Array) -> Array:
        """The chance that the edge ends each path. It ends none that would act just before."""
        model, ledger = self._model, self._ledger
        chance = edge.chance_of_touching(model, step)
        rows = np.flatnonzero((chance > _REMOTE) & (ledger.awaited < 0))
        for own, decision in self._decider.moving(self._on(edge, step, rows), step.t):
            if (own := rows[own]).size:
                push, chance[own] = np.zeros(len(chance)), 0.0
                push[own] = edge.overshoot(model, step, self._rng)[own]
                if (
                    isinstance(decision, Impulse)
                    and decision._singular
                    and decision.state == model.stage.names[edge.axis]
                ):
                    unit = model.read(
                        decision.unit_cost, "unit_cost of Impulse", self._on(edge, step, own), step.t
                    )
                    ledger.earn(own, -unit * edge.reflect(model, step, push)[own], weight[own])
                else:  # it acts from the edge, at the end of the step
                    step.levels[edge.axis, push > 0] = edge.level
        if self._drawn:
            chance = (self._rng.random(len(chance)) < chance) * 1.0
            step.levels[edge.axis, chance > 0] = edge.level
        rows = np.flatnonzero(chance > _REMOTE)
        paid = self._knock_out(edge, self._on(edge, step, rows), step.t, ledger.awaited[rows] < 0)
        ledger.earn(rows, paid * chance[rows], weight[rows])
        return chance

    def _on(self, edge: Barrier, step: Step, rows: Array) -> Points:
        """About where those paths meet it."""
        middle = self._model.clip(0.5 * (step.start.levels[:, rows] + step.levels[:, rows]))
        return step.start.take(rows).moved(middle).with_level(edge.axis, edge.level)

    def _knock_out(self, edge: Barrier, points: Points, t: float, free: Array | bool) -> Array:
        """What each rule gets on the edge: or the payoff, if it is `free` to stop just before, and would."""
        model = self._model
        paid = np.tile(edge.given(model, points, t), (len(self._rules), 1))
        for mode, rows in model.by_mode(points):
            if model.choices[mode].stops_freely:
                here = points.take(rows)
                payoff = model.payoff(here, t)
                for row, rule in zip(paid, self._rules, strict=True):
                    stops = (
                        payoff > row[rows] if rule.optimal or not rule.stops else rule.stops(here, mode, t)
                    )
                    row[rows] = np.where(stops & np.broadcast_to(free, len(points))[rows], payoff, row[rows])
        return paid
