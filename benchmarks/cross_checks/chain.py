"""Dynamic programming on a Markov chain, for one state, with nodes and steps at the known features."""

import math
from functools import reduce
from typing import Any

import numpy as np
from families import Case
from scipy.linalg.lapack import dgtsv

import fdsolve as fd

from .reading import dynamics, floor_of, has, is_perpetual, read, times

NODES, STEPS = 200, 250  # of the coarser chain, at least
FOR_EVER, PERPETUAL_STEPS = 300.0, 600
HAIR = 1e-9  # of a cell


class Chain:
    """Implicit Euler steps, each under the best constant control, and then any decisions."""

    def __init__(self, problem: fd.Problem, nodes: np.ndarray, dates: Any, split: int) -> None:
        self.problem, self.nodes, self.gaps = problem, nodes, np.diff(nodes, prepend=np.nan, append=np.nan)
        self.gaps[[0, -1]] = self.gaps[[1, -2]]
        ((self.name, self.process),) = problem.operator().states.items()
        self.decisions = problem.decisions()
        self.sign = -1 if problem.minimise else 1
        self.modes = next((modes.names for modes in self.of(fd.Modes)), (None,))
        self.stages = {name: Chain(p, nodes, (), split).values() for name, p in problem.upstream().items()}
        self.clock = times(min(problem.horizon, FOR_EVER), dates, self.steps(), split)
        self.levels = getattr(self.state(0), self.name)
        off, on = (
            dynamics(self.process, self.name, self.state(0, mode=self.modes[0], control=u)) for u in (0, 1)
        )
        self.steered = not np.array_equal(off[0], on[0])

    def steps(self) -> int:
        lagged = [switch.lag for switch in self.of(fd.Switch)]
        if is_perpetual(self.problem):
            return round(FOR_EVER / lagged[0]) * 3 if lagged else PERPETUAL_STEPS
        return STEPS // 2 if lagged else max(STEPS, round(24 * self.problem.horizon))

    def of(self, kind: type) -> list[Any]:
        return [decision for decision in self.decisions if isinstance(decision, kind)]

    def state(self, t: float, side: float = 0, **more: Any) -> fd.State:
        """At the nodes, or a hair to one `side` of them."""
        y = self.nodes + side * HAIR * self.gaps[1:]
        levels = np.exp(y) if isinstance(self.process, fd.GBM) else y
        return fd.State({self.name: levels}, t=t, upstream=lambda name, _: self.stages[name], **more)

    def mean(self, below: Any, above: Any) -> Any:
        """Over each node's cell, of something that may jump at the node."""
        return (below * self.gaps[:-1] + above * self.gaps[1:]) / (self.gaps[:-1] + self.gaps[1:])

    def flow(self, t: float, side: float, control: Any, mode: Any) -> Any:
        """A control that moves nothing is chosen here, point by point."""
        controls = [control] if self.steered else next((c.values for c in self.of(fd.Control)), [None])
        flows = (self.problem.flow(self.state(t, side, control=u, mode=mode)) for u in controls)
        return reduce(np.maximum, (self.sign * flow for flow in flows))

    def equation(self, t: float, **more: Any) -> list[np.ndarray]:
        """The rates of moving down and up, the discount rate and the flow."""
        sides, left, right = [], self.gaps[:-1], self.gaps[1:]
        for side in (-1, 1):
            x = self.state(t, side, **more)
            drift, sigma = dynamics(self.process, self.name, x)
            rate = read(self.problem.operator().discount, x)
            sides.append((sigma**2, drift, rate, self.flow(t, side, **more)))
        # Where the noise jumps, it is the coefficients over the variance that average.
        variances = [np.maximum(side[0], 1e-100) for side in sides]
        variance = 1 / self.mean(1 / variances[0], 1 / variances[1])
        drift, rate, flow = (
            variance * self.mean(sides[0][i] / variances[0], sides[1][i] / variances[1]) for i in (1, 2, 3)
        )
        down = (variance - drift * right) / (left * (left + right))
        up = (variance + drift * left) / (right * (left + right))
        up[0], down[-1] = max(drift[0], 0) / right[0], max(-drift[-1], 0) / left[-1]
        down[0] = up[-1] = 0
        return [down, up, rate, flow]

    def step(self, later: np.ndarray, t: float, dt: float, fixed: np.ndarray, **more: Any) -> np.ndarray:
        """One step back for each column. `fixed` is NaN, or the value at which a node is held."""
        controls: Any = [None]
        for control in self.of(fd.Control) if self.steered else ():
            slope = np.gradient(later[:, 0], self.levels)
            controls = control.values or [control.best(self.state(t), lambda _, slope=slope: slope)]
        free, trials = np.isnan(fixed), []
        for control in controls:
            down, up, rate, flow = (dt * free * part for part in self.equation(t, control=control, **more))
            known = np.where(free[:, None], later + flow[:, None], fixed[:, None])
            trials.append(dgtsv(-down[1:], 1 + down + up + rate, -up[:-1], known)[3])
        return np.max(trials, axis=0)

    def closed(self, function: Any, t: float) -> np.ndarray:
        """At a jump, the higher side."""
        return np.maximum(*(function(self.state(t, side)) for side in (-1, 1))) + 0 * self.nodes

    def stopped(self, later: np.ndarray, t: float, dt: float, mode: Any) -> np.ndarray:
        """A step that ends at the lower edge, by a rule, or by choice."""
        fixed = np.full(len(self.nodes), np.nan)
        if edge := floor_of(self.problem, self.name):
            fixed[0] = edge.value
        value = self.step(later, t + dt / 2, dt, fixed, mode=mode)
        for stop in self.of(fd.Stop):
            payoff = self.closed(self.problem.payoff, t)
            ends = self.closed(stop.when, t) >= 0 if stop.when else value[:, 0] < payoff
            value = self.step(later, t + dt / 2, dt, np.where(ends, payoff, fixed), mode=mode)
        return value

    def values(self) -> np.ndarray:
        """Today's, in the first mode."""
        end, free = np.zeros(len(self.nodes)), np.full(len(self.nodes), np.nan)
        if not is_perpetual(self.problem) and (has(self.problem, "terminal") or self.of(fd.Stop)):
            last = self.problem.terminal if has(self.problem, "terminal") else self.problem.payoff
            end = self.mean(*(last(self.state(self.clock[-1], side)) for side in (-1, 1)))
        values = dict.fromkeys(self.modes, self.sign * end[:, None])
        pending, arrivals = values[self.modes[-1]], self.clock[-1:]  # switches under way, by their date
        for t, dt in zip(self.clock[-2::-1], np.diff(self.clock)[::-1], strict=True):
            later = dict(values)
            for move in self.of(fd.Transition):
                chance = dt * read(move.rate, self.state(t + dt / 2))
                later[move.source] = later[move.source] + chance * (values[move.target] - values[move.source])
            values = {mode: self.stopped(later[mode], t, dt, mode) for mode in self.modes}
            for switch in self.of(fd.Switch):
                pending = self.step(pending, t + dt / 2, dt, free, mode=switch.source)
                pending, arrivals = np.hstack([values[switch.target], pending]), np.append(t, arrivals)
                last = np.searchsorted(arrivals, t + switch.lag)
                if last < len(arrivals):
                    pending, arrivals = pending[:, : last + 1], arrivals[: last + 1]
                    share = (t + switch.lag - arrivals[-2]) / (arrivals[-1] - arrivals[-2])
                    ordered = pending[:, -2:] @ [1 - share, share] - read(switch.cost, self.state(t))
                    values[switch.source] = np.maximum(values[switch.source], ordered[:, None])
            for impulse in self.of(fd.Impulse):  # upwards
                cost = impulse.unit_cost * self.levels[:, None]
                best = np.maximum.accumulate((values[None] - cost)[::-1])[::-1]
                values[None] = np.maximum(values[None], best + cost - impulse.fixed_cost)
        return self.sign * values[self.modes[0]][:, 0]


def marks(case: Case) -> tuple[np.ndarray, float]:
    """The coordinates that must be nodes, from one end of the domain to the other; and today's."""
    problem = case.problem
    ((name, process),) = problem.operator().states.items()
    coordinate: Any = np.log if isinstance(process, fd.GBM) else np.asarray
    known = coordinate([process.start, *case.features.get(name, ())])
    stages = [min(stage.horizon, 30) for stage in problem.upstream().values()]
    years = min(problem.horizon, 50 if coordinate is np.log else 1) + sum(stages)
    mode = next((d.names[-1] for d in problem.decisions() if isinstance(d, fd.Modes)), None)
    clock, variance = times(years, case.features.get("t", ()), 50, 1), 0.0
    for t, dt in zip(clock, np.diff(clock), strict=False):
        levels = {name: process.start * np.array([1, 1.01])}
        drift, sigma = dynamics(process, name, fd.State(levels, t=t + dt / 2, mode=mode, control=0.0))
        pull = np.ptp(drift) / np.ptp(coordinate(levels[name]))
        variance = variance * math.exp(-2 * pull * dt) + np.max(sigma) ** 2 * dt / (1 + pull * dt)
    reach = 7 * math.sqrt(variance) + (variance if coordinate is np.log else 0) + 0.1 * np.ptp(known)
    edge = floor_of(problem, name)
    return np.union1d(known, [edge.at if edge else known.min() - reach, known.max() + reach]), known[0]


def programmed(case: Case, fineness: int = 1) -> fd.Estimate:
    """The value, extrapolated from two chains. Its error is the size of that last correction."""
    ends, today = marks(case)
    counts = np.maximum(np.ceil(NODES * np.diff(ends) / np.ptp(ends)), 6).astype(int)
    found = []
    for split in (fineness, 2 * fineness):
        pieces = [np.linspace(a, b, n * split + 1) for a, b, n in zip(ends, ends[1:], counts, strict=False)]
        nodes = np.unique(np.concatenate(pieces))
        values = Chain(case.problem, nodes, case.features.get("t", ()), split**2).values()
        found.append(np.interp(today, nodes, values))
    correction = (found[1] - found[0]) / 3
    return fd.Estimate(found[1] + correction, abs(correction))
