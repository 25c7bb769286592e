"""The discrete problem of a `Passage`, which the policy of the user's problem brings to an end."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from fdsolve import tuning
from fdsolve.adapt.run import Run
from fdsolve.arrays import Array, parts_of
from fdsolve.discrete.coordinates import Scale
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import Grid, face
from fdsolve.discrete.policy import Act, comparable
from fdsolve.discrete.problem import DiscreteMode, DiscreteProblem
from fdsolve.discrete.stencil import Coefficients, Generator
from fdsolve.discrete.terms import Constraint, Event, Rule, Terms
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.discretise.stage import discretise
from fdsolve.discretise.steering import mixed
from fdsolve.model.conditions import Value
from fdsolve.model.state import State, evaluate
from fdsolve.simulation.edges import barriers_of
from fdsolve.simulation.passage import RULE
from fdsolve.simulation.policy import SolvedRule
from fdsolve.tuning import TIMING

States = Mapping[str, Array]
HOLDER, RIVAL = 1, -1  # who ends a passage, or 0 for nobody


def under_the_rule(run: Run) -> DiscreteProblem:
    """That of a run of a `Passage`, under the policy that its upstream run finds."""
    timed = run.upstream(RULE)
    timed.ensure_solved()
    cheap = all(d._takes_payoff or not (d._chosen or d._displaces) for d in timed.stage.choices.decisions)
    pasted = timed.stage.choices.has_obstacle  # other boundaries are as good as the grid
    finer = (
        min(TIMING.rule_refinement[len(run.stage.names)], math.inf if cheap else 1 + pasted) * run.refinement
    )
    policy = _FirstActions(timed, SolvedRule(Run(timed.chain, int(finer), timed.settings, timed.solutions())))
    problem = discretise(run.mesh, run.stage, run.refinement, run.stages, policy.terms, flat=True)
    modes = {name: policy.completed(name, mode, problem) for name, mode in problem.modes.items()}
    return replace(problem, modes=modes)


def mass_today(run: Run) -> Array:
    """All at today's state, shared among the nodes round it. Beyond a knock-out, none."""
    stage, grid, shares = run.stage, run.mesh.grid(run.refinement), []
    today = {
        name: np.clip(level, *stage.limits(axis)) for axis, (name, level) in enumerate(stage.today.items())
    }
    for nodes, z in zip(grid.nodes, grid.frame.coordinates(today), strict=True):
        index = np.arange(len(nodes))
        shares.append(np.maximum(1 - np.abs(index - np.interp(z, nodes, index)), 0.0))
    knocked = any(
        isinstance(edge.condition, Value)
        and edge.outward * (stage.today[stage.names[edge.axis]] - edge.level) > 0
        for edge in barriers_of(stage)
    )
    modes = [float(mode == stage.choices.start and not knocked) for mode in stage.choices.modes]
    return reduce(np.multiply.outer, shares, np.array(modes)).ravel()


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ending(Event):
    """On a date some `shares` of each node's cell end: by the holder, who is paid a unit, and by a rival."""

    shares: Callable[[float], Sequence[Array]]

    def transpose(self, t: float, mass: Array) -> tuple[Array, float]:
        acting, lost = (share.ravel() * mass for share in self.shares(t))
        return mass - acting - lost, float(acting.sum())


class _FirstActions:
    """Where the `rule` of the problem that is `timed` first does anything."""

    def __init__(self, timed: Run, rule: SolvedRule) -> None:
        self._timed, self._rule, self._stage = timed, rule, timed.stage

    def terms(self, builder: ModeBuilder) -> Terms:
        stage, sampler, mode = self._stage, builder.sampler, builder.sampler.mode
        events = []
        if (
            stage.span < np.inf and (end := builder.stage.span) < np.inf
        ):  # steps restart on each of these dates
            dates = [t for t in self._rule.dates(end) if 0 < t < end * (1 - 2 * tuning.SAME_DATE)]
            for first, who in ((True, self._early), (False, self._on_date)):
                shares = partial(_shares, builder.grid, partial(who, mode))
                events.append(_Ending([0.0, *dates, end][not end :], first=first, shares=shares))

        def level(x: State) -> Array:
            return reduce(np.maximum, self._levels(mode, x._states, x.t if stage.span < np.inf else 0.0))

        rule = Rule(Constraint("stop", sampler.data(lambda _: np.ones(()))), sampler.data(level))
        return Terms(events=tuple(events), rules=(rule,) if self._rule.acts(mode, 0.0) else ())

    def completed(self, name: str, mode: DiscreteMode, problem: DiscreteProblem) -> DiscreteMode:
        """With the best control, and with the unit paid only where it is the holder who ends the passage."""
        stage, grid, rule = self._stage, problem.grid, self._rule
        edges = [edge for edge in barriers_of(stage) if isinstance(edge.condition, Value)]
        timed = stage.span < np.inf and not problem.perpetual
        rivalled = any(act.options[0].constraint.upper for act in rule.acts(name, 0.0))

        def given(t: float, _: Any) -> tuple[Array, bool, bool]:
            own, rival = (np.broadcast_to(each, grid.shape) for each in self._levels(name, grid.states, t))
            paid = ((own >= 0) | (own >= rival)) * 1.0
            for edge in edges:
                end = face(edge.axis, edge.outward > 0)
                paid[end] = own[end] >= 0
                if stage.choices.modes[name].stops_freely:
                    x = self._timed.x({state: levels[end] for state, levels in grid.states.items()}, name, t)
                    ended = stage.signed(evaluate(edge.condition.value, x, "value of Value"))  # type: ignore[union-attr,arg-type]
                    paid[end] = np.maximum(paid[end], stage.payoff(x) > ended)
            return paid, timed and bool(rivalled or (edges and mode.terms.rules)), False

        def operator(t: float, _: Any) -> tuple[Generator, bool, bool]:
            if not stage.choices.control:
                return (
                    _in_coordinates(mode.operator.at(t), flat, still, central),
                    mode.operator.varies(t),
                    False,
                )
            x, shares = self._timed.x(grid.states, name, t), rule.shares(name, t)
            controls = (
                stage.choices.control.nearest(x, parts_of(rule.control(c, grid.states, t))) for c, _ in shares
            )
            weights = [rule.read(np.asarray(weight), grid.states, t) for _, weight in shares]
            generator = mixed([mode.operator.at(t, control) for control in controls], weights)
            return _in_coordinates(generator, flat, still, central), not problem.perpetual, False

        # Upwinding blurs the dates of a march, but the iterative solver of 2D and 3D needs it.
        central = not problem.perpetual and len(grid.shape) == 1
        flat = replace(grid, frame=replace(grid.frame, scales=(Scale("linear"),) * len(grid.shape)))
        still = [
            process._geometric and not process.start and all(jump.multiplies for jump in stage.jumps_in(axis))
            for axis, process in enumerate(stage.processes)
        ]
        return replace(mode, given=Data(grid.shape, given), operator=Data(grid.shape, operator))

    def _levels(self, mode: str, states: States, t: float) -> tuple[Array, Array]:
        """Of what is always open: the holder's, and a rival's."""
        found = [np.full((), -tuning.FOLLOWING.nowhere)] * 2
        for act, scale in comparable(self._rule.acts(mode, t)):
            rival = act.options[0].constraint.upper
            found[rival] = np.maximum(found[rival], self._level(act, mode, states, t) / scale)
        return found[0], found[1]

    def _level(self, act: Act, mode: str, states: States, t: float) -> Array:
        """That of a rule is the model's own."""
        if act.options and (decision := act.options[0].constraint.origin)._forced:
            x = self._timed.x(states, mode, t)
            return evaluate(decision._functions["when"], x, decision._label("when"))
        return np.full((), -np.inf) if act.level is None else self._rule.read(act.level, states, t)

    def _who(self, acts: Sequence[Act], mode: str, states: States, t: float) -> Array:
        who = np.zeros(())
        for act in acts:
            actor = RIVAL if act.options and act.options[0].constraint.upper else HOLDER
            who = np.where(self._level(act, mode, states, t) >= 0, actor, who)
        return who

    def _early(self, mode: str, t: float, states: States) -> Array:
        """Before the events of a date. With none at the horizon, the model's own functions tell."""
        date, choices = self._rule.date(t), self._stage.choices.modes[mode]
        if not date or (t == self._stage.horizon and choices.event_dates[-1:] != (t,)):
            return np.zeros(())
        return self._who([Act(level, ()) for own, _, level in date.early if own == mode], mode, states, t)

    def _on_date(self, mode: str, t: float, states: States) -> Array:
        stage, choices = self._stage, self._stage.choices.modes[mode]
        acts = self._rule.planned(mode, t)
        if t < stage.horizon or not stage.has_payoff:
            return self._who(acts, mode, states, t)
        chosen = [
            a for a in acts if not (a.options[0].constraint.origin is choices.stop and choices.may_stop)
        ]
        who, x = self._who(chosen, mode, states, t), self._timed.x(states, mode, t)
        if not stage.has_terminal:
            return np.where(who, who, stage.payoff(x) > 0)
        may_choose = choices.stops_freely or (choices.may_stop and choices.dates[-1:] == (t,))
        return np.where(who, who, (stage.payoff(x) > stage.terminal(x)) & may_choose)


def _in_coordinates(generator: Generator, flat: Grid, still: list[bool], central: bool) -> Generator:
    """Differences in the grid's coordinates, not in the states, keep a drift exact on wide cells.

    A geometric state that starts at zero stays `still`.
    """
    found, grid = generator.coefficients, generator.grid
    diffusion = [0.0 if stays else a for a, stays in zip(found.diffusion, still, strict=True)]
    axes = zip(found.drift, diffusion, grid.frame.scales, grid.mesh, still, strict=True)
    drift = [0.0 if stays else b - a * scale.bend(z) for b, a, scale, z, stays in axes]
    cross = {pair: c for pair, c in found.cross.items() if not any(still[axis] for axis in pair)}
    jumps = [own for own in generator.jumps if not still[own.landings.axis]]
    coefficients = Coefficients(diffusion, drift, cross, found.rate)
    return Generator(flat, coefficients, generator.edges, generator.given, central, jumps)


def _shares(grid: Grid, who: Callable[[float, States], Array], t: float) -> list[Array]:
    """Of each node's cell: where the holder acts, and where a rival does.

    After today they come from points spread over the cells that are cut.
    """
    if not (actor := np.broadcast_to(who(t, grid.states), grid.shape)).any():
        return [np.zeros(1)] * 2
    shares = [(actor == each) * 1.0 for each in (HOLDER, RIVAL)]
    cut = np.nonzero(maximum_filter(actor, 3) > minimum_filter(actor, 3))
    if t and cut[0].size:
        count, z = TIMING.cell_points[len(cut)], []
        for axis, (nodes, index, stride) in enumerate(zip(grid.nodes, cut, TIMING.lattice, strict=False)):
            offsets = ((np.arange(count) * stride % count + 0.5) / count - 0.5) * (axis in grid.continuous)
            z.append(np.interp(index[:, None] + offsets, np.arange(len(nodes)), nodes))
        actor = who(t, grid.frame.states(z))
        for share, each in zip(shares, (HOLDER, RIVAL), strict=True):
            share[cut] = (actor == each).mean(axis=1)
    return shares
