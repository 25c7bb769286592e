"""Kolmogorov's forward equation on one grid: when the mass that starts at today's state is stopped."""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter, minimum_filter

from fdsolve.arrays import Array
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.steps import between_dates
from fdsolve.simulation.chain import Chain
from fdsolve.simulation.chains import Chains

_STEPS_PER_REFINEMENT = 6
_CELL_POINTS = {1: 2048, 2: 128, 3: 64}
_LATTICE = (1, 49, 27)  # strides that spread those points evenly over a cell
_LEAK = 1e-12  # a year; keeps the system regular where paths can neither stop nor leave


def in_the_long_run(chains: Chains) -> Array:
    """The chance of ever stopping and the mean wait if so, from the time spent at each node."""
    chain, mass = chains.at(0.0), chains.today()
    spent = chain.solve(_LEAK, mass)
    ever = chain.stopping @ spent + mass[~chain.free & ~chain.knocks].sum()
    return np.array([ever, _mean(float(chain.stopping @ chain.solve(_LEAK, spent)), ever)])


def through_time(chains: Chains, dates: Array, soonest: float, refinement: int) -> Array:
    """The chance of having stopped by each date and by the end of the march, and the mean wait if so.

    `soonest` is the first date that matters.
    """
    model, end = chains.model, chains.problem.horizon
    restarts = [*chains.policy.breaks, *(date for choices in model.choices for date in choices.dates or ())]
    mass, chances, area = chains.today(), np.zeros(len(dates)), 0.0
    knocked = 1 - mass[~chains.at(0.0).knocks].sum()
    mass = _after_exercise(chains, mass * chains.at(0.0).free, 0.0)
    for later, earlier in between_dates(end, restarts)[::-1]:
        pace = min(
            max(soonest - earlier, 1e-3 * (later - earlier)) if not earlier else math.inf, later - earlier
        )
        count = refinement * max(
            2, round(_STEPS_PER_REFINEMENT * _phase((later - earlier) / end * (later - earlier) / pace))
        )
        times = _graded(earlier, later, pace, count, both_ends=not model.stage.perpetual)
        mass, knocked, stopped = _march(chains, times, mass, knocked)
        curve = CubicSpline(times, stopped)
        within = dates >= earlier - 2e-9 * end
        chances[within] = curve(np.clip(dates[within], earlier, later))
        area += float(curve.integrate(earlier, later))
        mass = _after_exercise(chains, mass, later)
    ever = 1 - mass.sum() - knocked
    chances[dates >= end * (1 - 2e-9)] = ever
    return np.append(chances, [ever, _mean(end * ever - area, ever)])


def _mean(weighted_wait: float, ever: float) -> float:
    return weighted_wait / ever if ever > 1e-11 else math.inf


def _phase(ratio: float) -> float:
    return math.asinh(math.sqrt(ratio))


def _graded(earlier: float, later: float, pace: float, count: int, *, both_ends: bool) -> Array:
    """Steps that grow from the start, and shrink again towards a horizon, where the boundary moves fast."""
    share = np.linspace(0.0, 1.0, count + 1)
    share = np.sin(0.5 * np.pi * share) if both_ends else share
    times = earlier + pace * np.sinh(share * _phase((later - earlier) / pace)) ** 2
    times[-1] = later
    return times


def _march(chains: Chains, times: Array, mass: Array, knocked: float) -> tuple[Array, float, Array]:
    """BDF2 steps. Returns the last mass, the share knocked out, and the share stopped by each time."""
    now = before = np.append(mass, knocked)
    stopped, previous = [1 - now.sum()], math.inf
    for earlier, later in itertools.pairwise(times.tolist()):
        length = later - earlier
        ratio, previous = length / previous, length
        shift = (1 + 2 * ratio) / (1 + ratio) / length
        known = ((1 + ratio) * now - ratio**2 / (1 + ratio) * before) / length
        chain = chains.at(later - 1e-9 * length)
        before, now = now, _step(chain, shift, known, now + ratio * (now - before))
        stopped.append(1 - now.sum())
    return now[:-1], float(now[-1]), np.array(stopped)


def _step(chain: Chain, shift: float, known: Array, guess: Array) -> Array:
    mass = chain.solve(shift, known[:-1], guess[:-1])
    return np.append(mass, (known[-1] + chain.knocked @ mass) / shift)


def _after_exercise(chains: Chains, mass: Array, t: float) -> Array:
    """The mass left once those have stopped who do so on an exercise date or at the horizon."""
    model = chains.model
    left = mass.reshape(-1, *chains.grid.shape).copy()
    for mode, choices in enumerate(model.choices):
        if t == model.stage.horizon or (choices.dates and model.may_choose(mode, t)):
            stops = partial(_stops, chains, mode, t)
            left[mode] *= 1 - (_share_of_cells(chains.grid, stops) if t else stops(chains.grid.states))
    return left.ravel()


def _stops(chains: Chains, mode: int, t: float, states: Mapping[str, Array]) -> Array:
    model, stage = chains.model, chains.model.stage
    if t < stage.horizon:
        return chains.policy.margin(states, model.modes[mode], t) >= 0
    x = model.x_at(states, mode, t)
    if not stage.has_terminal:
        return stage.payoff(x) > 0
    return (stage.payoff(x) > stage.terminal(x)) & model.may_choose(mode, t)


def _share_of_cells(grid: Grid, stops: Callable[[Mapping[str, Array]], Array]) -> Array:
    """The share of each node's cell in which paths stop, from points spread over the cells that are cut."""
    share = np.broadcast_to(stops(grid.states), grid.shape).astype(float)
    cut = np.nonzero(maximum_filter(share, 3) > minimum_filter(share, 3))
    if cut[0].size:
        count, z = _CELL_POINTS[len(cut)], []
        for nodes, index, stride in zip(grid.nodes, cut, _LATTICE, strict=False):
            offsets = (np.arange(count) * stride % count + 0.5) / count - 0.5
            z.append(np.interp(index[:, None] + offsets, np.arange(len(nodes)), nodes))
        share[cut] = stops(grid.frame.states(z)).mean(axis=1)
    return share
