"""The Markov chain of a grid at each time, with the rule's boundary placed between the nodes."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Scale
from fdsolve.discrete.grid import face
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.stencil import Coefficients, Generator, Stencil, shifted
from fdsolve.model.conditions import Value
from fdsolve.model.state import evaluate
from fdsolve.simulation.chain import Chain
from fdsolve.simulation.edges import Barrier, barriers_of
from fdsolve.simulation.path_model import PathModel, Points
from fdsolve.simulation.policy import SolvedRule

_SAMPLES = 12  # of the rule along a cell that the boundary cuts, since the rule's own cells may be finer


class Chains:
    """The chain of a `Passage` at any time, stopped by `policy`. `model` is that of the user's problem."""

    def __init__(self, model: PathModel, problem: DiscreteProblem, policy: SolvedRule) -> None:
        self.model, self.problem, self.grid, self.policy = model, problem, problem.grid, policy
        self._edges = [edge for edge in barriers_of(model.stage) if isinstance(edge.condition, Value)]
        self._stencils: dict[int, tuple[Generator, Stencil]] = {}
        self._steady: Chain | None = None

    def at(self, t: float) -> Chain:
        chain = self._steady or self._build(t)
        stage = self.model.stage
        self._steady = chain if stage.perpetual or self._is_steady(t) else None
        return chain

    def today(self) -> Array:
        """All the mass at today's state, shared among the nodes round it. Beyond a knock-out, none."""
        model, grid = self.model, self.grid
        start = model.today()
        z = grid.frame.coordinates(model.states(start.moved(model.clip(start.levels))))
        if any(edge.outward * (start.levels[edge.axis, 0] - edge.level) > 0 for edge in self._edges):
            return np.zeros(len(model.modes) * grid.size)
        shares = []
        for nodes, (c,) in zip(grid.nodes, z, strict=True):
            place = np.interp(c, nodes, np.arange(len(nodes)))
            shares.append(np.maximum(1 - np.abs(np.arange(len(nodes)) - place), 0.0))
        return functools.reduce(np.multiply.outer, shares, np.eye(len(model.modes))[start.modes[0]]).ravel()

    def nodes(self, mode: int) -> Points:
        levels = np.array([np.broadcast_to(s, self.grid.shape).ravel() for s in self.grid.states.values()])
        return Points(levels, np.full(self.grid.size, mode, np.int16))

    def _is_steady(self, t: float) -> bool:
        """Whether no rule holds between dates, and the dynamics never change."""
        model = self.model
        return not any(c.stop and c.dates is None for c in model.choices) and all(
            not mode.operator.varies(t) for mode in self.problem.modes.values()
        )

    def _build(self, t: float) -> Chain:
        model, grid, modes = self.model, self.grid, range(len(self.model.modes))
        shape = (len(modes), *grid.shape)
        strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        margins = np.array(
            [np.broadcast_to(self._margin(mode, grid.states, t), grid.shape) for mode in modes]
        )
        walls, knocks = np.zeros((2, *shape), dtype=bool)
        for edge, mode in itertools.product(self._edges, modes):
            end = (mode, *face(edge.axis, edge.outward > 0))
            walls[end], knocks[end] = True, self._knocks(edge, mode, t) & (margins[end] < 0)
        free = (margins < 0) & ~walls
        moves: list[tuple[int, int, Array]] = []  # from a mode, by an offset, at rates
        leaving, stopping, knocked = np.zeros((3, *shape))
        for mode in modes:
            stencil = self._stencil(mode, t)
            leaving[mode] = stencil.stiffness()
            for offset, weight in stencil.neighbours():
                rates = weight * free[mode]
                if np.abs(offset).sum() == 1:
                    hastened = rates / self._way_to_boundary(mode, margins[mode], offset, t)
                    leaving[mode] += hastened - rates
                    rates = hastened
                moves.append((mode, int(np.dot(offset, strides[1:])), rates))
            for target, rate in self.problem.modes[model.modes[mode]].terms.couplings:
                jump = (model.modes.index(target) - mode) * strides[0]
                moves.append((mode, jump, rate.at(t) * free[mode]))
        flows: dict[int, Array] = defaultdict(lambda: np.zeros(shape))
        for mode, jump, rates in moves:
            lands, knock = (np.roll(flags, -jump)[mode] for flags in (free, knocks))
            flows[jump][mode] += rates * lands
            stopping[mode] += rates * ~(lands | knock)
            knocked[mode] += rates * knock
        flat = (array.ravel() for array in (np.where(free, leaving, 1.0), free, knocks, stopping, knocked))
        return Chain({jump: rates.ravel() for jump, rates in flows.items()}, len(grid.shape), *flat)

    def _stencil(self, mode: int, t: float) -> Stencil:
        """Differences in the grid's coordinates, not in the states, keep a drift exact on wide cells."""
        given, grid = self.problem.modes[self.model.modes[mode]].operator.at(t), self.grid
        if mode not in self._stencils or self._stencils[mode][0] is not given:
            found, scales = given.coefficients, grid.frame.scales
            drift, diffusion = list(found.drift), list(found.diffusion)
            for axis, (scale, process) in enumerate(zip(scales, self.model.stage.processes, strict=True)):
                drift[axis] = drift[axis] - diffusion[axis] * scale.bend(grid.mesh[axis])
                if process._geometric and not process.start:  # it stays at zero
                    drift[axis] = diffusion[axis] = 0.0
            moving = {pair: c for pair, c in found.cross.items() if all(np.any(diffusion[k]) for k in pair)}
            flat = replace(grid, frame=replace(grid.frame, scales=(Scale("linear"),) * len(scales)))
            generator = Generator(flat, Coefficients(diffusion, drift, moving, found.rate), given.edges)
            self._stencils[mode] = given, generator.stencil
        return self._stencils[mode][1]

    def _margin(self, mode: int, states: Mapping[str, Array], t: float) -> Array:
        """Not negative where paths stop between dates."""
        model, choices = self.model, self.model.choices[mode]
        if choices.stop and choices.stop.when:
            return evaluate(choices.stop.when, model.x_at(states, mode, t), "when of Stop")
        return self.policy.margin(states, model.modes[mode], t) if choices.stops_freely else -np.ones(())

    def _way_to_boundary(self, mode: int, margin: Array, offset: tuple[int, ...], t: float) -> Array:
        """The share of the way to each node's neighbour at which the boundary lies, or 1 if it does not."""
        grid, shares = self.grid, np.ones(margin.shape)
        crossing = np.nonzero((margin < 0) & (shifted(margin, offset) >= 0))
        if not crossing[0].size:
            return shares
        beyond = tuple(index + step for index, step in zip(crossing, offset, strict=True))
        start, end = (
            np.array([z[k] for z, k in zip(grid.nodes, at, strict=True)]) for at in (crossing, beyond)
        )
        tried = np.linspace(0.0, 1.0, _SAMPLES + 1)[:, None]
        states = grid.frame.states(list(start[:, None] + tried * (end - start)[:, None]))
        along = np.array(np.broadcast_to(self._margin(mode, states, t), (_SAMPLES + 1, len(start[0]))))
        along[0], along[-1] = margin[crossing], margin[beyond]
        first, columns = (along >= 0).argmax(axis=0), np.arange(along.shape[1])
        outside, inside = along[first - 1, columns], along[first, columns]
        shares[crossing] = np.maximum((first - inside / (inside - outside)) / _SAMPLES, 1e-6)
        return shares

    def _knocks(self, edge: Barrier, mode: int, t: float) -> Array:
        """Where an edge ends the problem without the holder's stopping just before it."""
        model = self.model
        nodes = np.arange(self.grid.size).reshape(self.grid.shape)[face(edge.axis, edge.outward > 0)]
        if not model.choices[mode].stops_freely:
            return np.ones(nodes.shape, dtype=bool)
        points = self.nodes(mode).take(nodes.ravel())
        return (model.payoff(points, t) <= edge.given(model, points, t)).reshape(nodes.shape)
