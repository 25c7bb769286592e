"""One mode's linear equation, with its edges, to which its decisions add terms."""

import contextlib
import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from fdsolve.arrays import Array, filled
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import face
from fdsolve.discrete.problem import DiscreteMode, Read
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Rule, Terms
from fdsolve.discretise.bounds import Bounds
from fdsolve.discretise.far_field import FarField
from fdsolve.discretise.jumps import JumpGrid
from fdsolve.discretise.sampler import Sampler
from fdsolve.discretise.track import Track
from fdsolve.discretise.transport import SemiLagrangian
from fdsolve.errors import InputError
from fdsolve.mesh.carriage import Carriage
from fdsolve.mesh.dynamics import Dynamics, probe
from fdsolve.mesh.scales import AxisScales
from fdsolve.model.conditions import Condition, Slope, Value
from fdsolve.model.dispatch import reads_derivative
from fdsolve.model.stage import Stage
from fdsolve.model.state import Coefficient, State, evaluate, moved, reads


class Shared(NamedTuple):
    """What the modes of a stage have in common on one grid.

    `controlled` has the axes that a control moves, each with whether it is free of noise. `Findings`
    describes `timed`.
    """

    dynamics: Dynamics
    far_field: FarField
    axes: Sequence[AxisScales]
    bounds: Bounds
    controlled: Mapping[int, bool]
    carriage: Carriage | None
    jumps: JumpGrid | None
    timed: frozenset[str]


class ModeBuilder:
    """What the file of a decision works with: the `sampler`, and the mode's `payoff` on the grid."""

    def __init__(self, sampler: Sampler, shared: Shared) -> None:
        self.sampler, self.stage, self.grid, self.shared = sampler, sampler.stage, sampler.grid, shared
        far_field = shared.far_field
        self.payoff = sampler.payoff() if self.stage.has_payoff else None
        self.flow, self._terminal = sampler.flow(), sampler.terminal(self.payoff)
        if shared.bounds.toll and shared.bounds.sides and not shared.carriage:
            self.flow = sampler.data(partial(_less_tolls, shared, self.flow))
        if self.payoff and (choices := self.stage.choices.modes[sampler.mode]).takes_payoff:
            far_field.add_cash(self.payoff, choices.dates, chosen=True)
        far_field.sums += [self.flow] * (self.stage.has_flow and not self.stage.choices.control)
        far_field.sums += [self._terminal] * (not self.stage.perpetual)

    def in_mode(self, mode: str) -> "ModeBuilder":
        return (
            self if mode == self.sampler.mode else ModeBuilder(self.sampler._replace(mode=mode), self.shared)
        )

    def sides(self) -> list["ModeBuilder"]:
        """The same, just below the nodes on which the data jump and just above, if there are any."""
        found = []
        for sampler in self.sampler.sides():
            found.append(side := copy.copy(self))
            side.sampler, side.payoff = sampler, self.payoff and sampler.payoff()
        return found

    @property
    def steered(self) -> bool:
        """Whether the best control depends on the value, as it does if the operator ever reads it.

        An operator that reads the time may do so, until a survey has given its timeline.
        """
        nodes = [z[[len(z) // 2]] for z in self.grid.nodes]
        states, timeline = self.grid.frame.states(nodes), self.sampler.timeline

        def tried(t: Any, control: Any = None) -> State:
            self.shared.dynamics.coefficients(
                nodes, x := probe(self.stage, states, self.sampler.mode, t, control)
            )
            for jump in self.stage.jumps:
                jump.rate(x)
            return x

        with np.errstate(all="ignore"), contextlib.suppress(InputError):  # sampling reports any mistake
            today = tried(0.0)
            if reads(today, "control") or reads_derivative(self.stage, moved(today, states, noted=False)):
                return True
            if not reads(today, "t"):
                return False
            if "coefficient" in self.shared.timed:
                cuts = timeline.cuts(self.stage.span)
                times = timeline.read_at(np.union1d(cuts, 0.5 * (cuts[1:] + cuts[:-1])))
                return reads(tried(times[:, None], today._control), "control")
        return True

    def build(self, terms: Terms) -> DiscreteMode:
        sampler = self.sampler
        if len(terms.constraints) > 1:
            # Regions are listed in this order: the holder's before a rival's, and ending before moving on.
            ranked = sorted(
                terms.constraints, key=lambda c: (c.upper, c.reads is not None, c.reads == sampler.mode)
            )
            terms = replace(terms, constraints=tuple(ranked))
        if len(terms.events) > 1:
            terms = replace(terms, events=tuple(sorted(terms.events, key=lambda event: not event.first)))
        slopes = sampler.data(partial(_slopes, sampler), reads_states=bool(conditions(self.stage, Slope)))
        operator, given = self._operator(terms), self._given(terms)
        moved = (
            partial(_moved, sampler, terms.rules)
            if any(r.outcome.reads is not None for r in terms.rules)
            else None
        )
        flow, transport = self.flow, None
        if carriage := self.shared.carriage:
            track = Track(
                self.grid,
                carriage.axis,
                self.shared.axes[carriage.axis],
                self.shared.bounds.ends(carriage.axis),
            )
            transport = SemiLagrangian(sampler, track, carriage.with_flow, self.shared.bounds, operator, flow)
            operator = self._operator(terms, without=carriage.axis)
            flow = sampler.data(lambda _: np.zeros(())) if carriage.with_flow else flow
        jumps = self.shared.jumps
        beyond = sampler.data(jumps.cash) if jumps and jumps.brings_cash else None
        return DiscreteMode(
            operator, flow, given, slopes, self._terminal, self.payoff, terms, moved, transport, beyond
        )

    def _operator(self, terms: Terms, without: int | None = None) -> Data[Generator]:
        """The rate of leaving the mode adds to the discount."""
        grid, dynamics, far_field = self.grid, self.shared.dynamics, self.shared.far_field
        rates, levels = [coupling.rate for coupling in terms.couplings], [rule.level for rule in terms.rules]
        breaks, jumps, latest = self.sampler.breaks, self.shared.jumps, list[Generator]()
        edges = [(axis, side) for axis, side, _ in conditions(self.stage, Value)]

        def generator(x: State) -> Generator:
            found = (
                breaks.coefficients(x, without) if breaks else dynamics.coefficients(grid.mesh, x, without)
            )
            given = None
            for rate in rates:
                found.rate = found.rate + rate.at(x._t)
            for axis, side in edges:
                edge = grid.along(
                    axis, np.where(np.arange(grid.shape[axis]) == -side % grid.shape[axis], 0.0, -1.0)
                )
                given = edge if given is None else np.maximum(given, edge)
            if levels:
                inside = filled(reduce(np.maximum, (level.at(x._t) for level in levels)), grid.shape)
                given = inside if given is None else np.where(given >= 0, 0.0, inside)
            jumping = [self.sampler.term(jump.rate, x, jump.rate(x)) for jump in self.stage.jumps]
            if not (latest and latest[0].is_for(found, given, jumping)):  # as between the dates of a table
                ends = far_field.edges(found, jumping)
                nonlocal_terms = jumps.terms(jumping, ends) if jumps else ()
                latest[:] = [Generator(grid, found, ends, given, jumps=nonlocal_terms)]
            return latest[0]

        varying = not all(dynamics.constant) or callable(self.stage.discount)
        varying |= any(callable(jump.declared.rate) for jump in self.stage.jumps)
        return self.sampler.data(generator, [*rates, *levels], varying, together=not jumps)

    def _given(self, terms: Terms) -> Data[Array]:
        """On a real edge the holder may still end the problem instead."""
        sampler, edges = self.sampler, conditions(self.stage, Value)
        ending = [rule for rule in terms.rules if rule.outcome.reads is None]
        inside = [rule.outcome.cash for rule in ending]
        inside += [rule.level for rule in terms.rules if ending and len(terms.rules) > 1]
        instead = [c.cash for c in terms.constraints if edges and c.reads is None and not c.upper]

        def given(x: State) -> Array:
            values = np.zeros(sampler.grid.shape)
            for rule in ending:
                values += rule.outcome.cash.at(x._t) * _governs(rule, terms.rules, x._t)
            for axis, side, condition in edges:
                end = face(axis, side)
                values[end] = sampler.stage.signed(_on_face(condition.value, x, end, "value of Value"))
                for cash in instead:
                    values[end] = np.maximum(values[end], sampler.whole(cash.at(x._t))[end])
            return values

        return sampler.data(given if inside or edges else lambda _: np.zeros(()), [*inside, *instead])


def conditions(stage: Stage, kind: type[Condition]) -> list[tuple[int, int, Any]]:
    """Each condition of that kind, with its axis and side."""
    return [
        (axis, side, condition)
        for axis, pair in enumerate(stage.conditions)
        for side, condition in enumerate(pair)
        if isinstance(condition, kind)
    ]


def on_given_edges(stage: Stage, shape: tuple[int, ...]) -> Array:
    """The nodes whose value a condition gives."""
    given = np.zeros(shape, dtype=bool)
    for axis, side, _ in conditions(stage, Value):
        given[face(axis, side)] = True
    return given


def _governs(rule: Rule, rules: Sequence[Rule], t: float) -> Any:
    """Where it is the first of the `rules` that applies or, if none does, the nearest to applying."""
    if len(rules) == 1:
        return True
    levels = np.broadcast_arrays(*(np.minimum(each.level.at(t), 0.0) for each in rules))
    return np.argmax(levels, axis=0) == rules.index(rule)


def _moved(sampler: Sampler, rules: Sequence[Rule], times: Sequence[float], read: Read) -> Array:
    shape, rows = sampler.grid.shape, np.zeros(())
    free = ~on_given_edges(sampler.stage, shape)
    for rule in (rule for rule in rules if rule.outcome.reads is not None):
        governs = np.reshape([free & _governs(rule, rules, t) for t in times], (len(times), -1))
        rows = rows + governs * rule.outcome.obstacle(times, read(rule.outcome))
    return rows


def _less_tolls(shared: Shared, flow: Data[Array], x: State) -> Array:
    found = shared.dynamics.coefficients(shared.bounds.grid.mesh, x)
    return shared.bounds.less_tolls(flow.at(x.t, x._control), found)


def _slopes(sampler: Sampler, x: State) -> dict[tuple[int, int], Array]:
    grid, stage = sampler.grid, sampler.stage
    return {
        (axis, side): stage.signed(_on_face(condition.slope, x, face(axis, side), "slope of Slope"))
        * grid.frame.scales[axis].slope(grid.nodes[axis][-side])
        for axis, side, condition in conditions(stage, Slope)
    }


def _on_face(function: Coefficient, x: State, end: tuple[Any, ...], label: str) -> Array:
    return evaluate(function, moved(x, {name: levels[end] for name, levels in x._states.items()}), label)
