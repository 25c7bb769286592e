"""The problem behind `timing`: a unit is paid, undiscounted, when the user's problem is stopped."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from fdsolve import tuning
from fdsolve.adapt.run import Run
from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Scale
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import Grid, face
from fdsolve.discrete.problem import DiscreteMode, DiscreteProblem
from fdsolve.discrete.stencil import Coefficients, Generator
from fdsolve.discrete.terms import Constraint, Event, Rule, Terms
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.discretise.stage import discretise
from fdsolve.model.conditions import Condition, Slope, Value
from fdsolve.model.decisions import Decision, Modes, Regimes, Transition
from fdsolve.model.operator import Operator
from fdsolve.model.problem import Problem
from fdsolve.model.processes import Process
from fdsolve.model.stage import Stage, mapping
from fdsolve.model.state import State, evaluate
from fdsolve.simulation.edges import barriers_of
from fdsolve.simulation.policy import SolvedRule
from fdsolve.tuning import TIMING

RULE = "the problem that is timed"


class Passage(Problem):
    """The states of `stage` move as `processes` until `horizon`, within its edges.

    The user's problem is an upstream stage, so the error of its rule is refined away with the rest.
    """

    def __init__(self, stage: Stage, processes: dict[str, Process], horizon: float) -> None:
        self._stage, self._processes, self.horizon = stage, processes, horizon

    def operator(self) -> Operator:
        return dataclasses.replace(self._stage.problem.operator(), states=self._processes, discount=0.0)

    def boundary(self) -> dict[str, Any]:
        sides: dict[str, list[Condition | None]] = {}
        for edge in barriers_of(self._stage):
            kind = Value if isinstance(edge.condition, Value) else Slope
            pair = sides.setdefault(self._stage.names[edge.axis], [None, None])
            pair[edge.outward > 0] = kind(0.0, at=edge.condition.at)
        return {name: sides.get(name, [None, None]) for name in self._stage.names}

    def upstream(self) -> Mapping[str, Problem]:
        """The problem's own earlier stages too, if its dynamics could read them."""
        steady = (
            all(process._constants for process in self._processes.values())
            and not any(callable(jump.declared.rate) for jump in self._stage.jumps)
            and not self._stage.choices.start
        )
        earlier = {} if steady else mapping(self._stage.problem, "upstream")
        return {RULE: self._stage.problem, **earlier}

    def decisions(self) -> list[Decision]:
        return [d for d in self._stage.problem.decisions() if isinstance(d, Modes | Regimes | Transition)]


def under_the_rule(run: Run) -> DiscreteProblem:
    """The discrete problem of a run of a `Passage`, stopped by the rule that its upstream run finds."""
    timed = run.upstream(RULE)
    timed.ensure_solved()
    finer = TIMING.rule_refinement[len(run.stage.names)] * run.refinement
    rule = SolvedRule(Run(timed.chain, finer, timed.settings, timed.solutions()))
    terms = partial(_stopping, timed, rule)
    problem = discretise(run.mesh, run.stage, run.refinement, run.stages, terms, flat=True)
    modes = {name: _with_edges(timed, name, mode, problem) for name, mode in problem.modes.items()}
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
class _Stopping(Event):
    """The `share` of each node's cell that stops on a date is paid a unit."""

    share: Callable[[float], Array]

    def transpose(self, t: float, mass: Array) -> tuple[Array, float]:
        stopped = self.share(t).ravel() * mass
        return mass - stopped, float(stopped.sum())


def _stopping(timed: Run, rule: SolvedRule, builder: ModeBuilder) -> Terms:
    stage, grid, sampler = timed.stage, builder.grid, builder.sampler
    choices, moment = stage.choices.modes[mode := sampler.mode], 2 * tuning.SAME_DATE * stage.horizon
    when, dates = choices.stop and choices.stop.when, [*(choices.dates or ())]

    def level(x: State) -> Array:
        t = 0.0 if stage.perpetual else x.t
        if when:
            return evaluate(when, timed.x(x._states, mode, t), "when of Stop")
        return rule.margin(x._states, mode, t)

    def stops(t: float, states: Mapping[str, Array]) -> Array:
        if t < stage.horizon:
            return rule.margin(states, mode, t) >= 0
        x, may_choose = timed.x(states, mode, t), choices.stops_freely or any(d >= t - moment for d in dates)
        return (
            (stage.payoff(x) > stage.terminal(x)) & may_choose if stage.has_terminal else stage.payoff(x) > 0
        )

    def share(t: float) -> Array:
        return _share_of_cells(grid, partial(stops, t)) if t else sampler.whole(stops(t, grid.states) * 1.0)

    events = []
    if not stage.perpetual:  # an event on a date of change makes the steps restart there
        events = [
            _Stopping(
                [*(date for date in dates if date < stage.horizon - moment), stage.horizon], share=share
            ),
            _Stopping(rule.timeline.dates.tolist(), share=lambda _: np.zeros(1)),
        ]
    stopping = Rule(Constraint("stop", sampler.data(lambda _: np.ones(()))), sampler.data(level))
    return Terms(events=tuple(events), rules=(stopping,) if when or choices.stops_freely else ())


def _with_edges(timed: Run, name: str, mode: DiscreteMode, problem: DiscreteProblem) -> DiscreteMode:
    """An edge that ends the problem pays the unit only where the holder stops on it."""
    stage, rule, grid = timed.stage, next(iter(mode.terms.rules), None), problem.grid
    # Upwinding blurs the dates of a march, but the iterative solver of 2D and 3D needs it.
    central = not problem.perpetual and len(grid.shape) == 1
    edges = [edge for edge in barriers_of(stage) if isinstance(edge.condition, Value)]

    def given(t: float, _: Any) -> tuple[Array, bool, bool]:
        paid = np.ones(grid.shape)
        for edge in edges:
            end = face(edge.axis, edge.outward > 0)
            paid[end] = rule is not None and np.broadcast_to(rule.level.at(t), grid.shape)[end] >= 0
            if stage.choices.modes[name].stops_freely:
                x = timed.x({state: levels[end] for state, levels in grid.states.items()}, name, t)
                ended = stage.signed(evaluate(edge.condition.value, x, "value of Value"))  # type: ignore[union-attr,arg-type]
                paid[end] = np.maximum(paid[end], stage.payoff(x) > ended)
        return paid, bool(edges and rule) and not stage.perpetual, False

    def operator(t: float, _: Any) -> tuple[Generator, bool, bool]:
        return _in_coordinates(mode.operator.at(t), flat, still, central), mode.operator.varies(t), False

    flat = replace(grid, frame=replace(grid.frame, scales=(Scale("linear"),) * len(grid.shape)))
    still = [
        process._geometric and not process.start and all(jump.multiplies for jump in stage.jumps_in(axis))
        for axis, process in enumerate(stage.processes)
    ]
    return replace(mode, given=Data(grid.shape, given), operator=Data(grid.shape, operator))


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


def _share_of_cells(grid: Grid, stops: Callable[[Mapping[str, Array]], Array]) -> Array:
    """The share of each node's cell in which paths stop, from points spread over the cells that are cut."""
    share = np.broadcast_to(stops(grid.states), grid.shape).astype(float)
    cut = np.nonzero(maximum_filter(share, 3) > minimum_filter(share, 3))
    if cut[0].size:
        count, z = TIMING.cell_points[len(cut)], []
        for nodes, index, stride in zip(grid.nodes, cut, TIMING.lattice, strict=False):
            offsets = (np.arange(count) * stride % count + 0.5) / count - 0.5
            z.append(np.interp(index[:, None] + offsets, np.arange(len(nodes)), nodes))
        share[cut] = stops(grid.frame.states(z)).mean(axis=1)
    return share
