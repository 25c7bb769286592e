"""Refining the chances of stopping until the grid, the domain and the solved boundary are all good enough."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from fdsolve.discretise.dynamics import Dynamics
from fdsolve.discretise.layout import Landmark, Layout, Wishes
from fdsolve.discretise.sampler import Sampler
from fdsolve.discretise.survey import Survey
from fdsolve.driver.live import Live
from fdsolve.driver.run import Plan, Run, effort
from fdsolve.model.processes import Process
from fdsolve.model.stage import Stage
from fdsolve.model.state import Array
from fdsolve.results.extrapolate import extrapolate
from fdsolve.results.ladder import CHECK_SAFETY, KEPT_GRIDS
from fdsolve.simulation.chains import Chains
from fdsolve.simulation.passage import Passage
from fdsolve.simulation.policy import Policy
from fdsolve.simulation.world import World

LOG = logging.getLogger("fdsolve")
Reading = Callable[[Chains, int], Array]  # numbers from one grid at a refinement
_REFINEMENTS = {1: (4, 8, 16, 32, 64, 128, 256), 2: (2, 3, 4, 6, 8, 12, 16, 24, 32), 3: (1, 2, 3, 4, 6, 8)}
_FIRST_RULE = {1: 64, 2: 8, 3: 4}
_MOST_WIDENINGS = 4
_ROUNDING = 1e-7


class Rules:
    """The PDE's rule on ever finer grids and wider domains than its value needs."""

    def __init__(self, live: Live, most_work: float) -> None:
        self._live, self._most_work = live, most_work
        self._policies: dict[tuple[int, int], Policy] = {}
        least = _FIRST_RULE[len(live.stage.names)]
        self._refinement, self._widening = 4 * math.ceil(max(live.finest.refinement, least) / 4), 2

    def policy(self, coarsening: int = 1, narrowing: int = 1) -> Policy:
        key = refinement, widening = self._refinement // coarsening, self._widening // narrowing
        if key not in self._policies:
            run = Run(self._plan(widening), refinement, self._live.finest.options, self._live.finest)
            self._policies[key] = Policy(run, self._live.stage)
        return self._policies[key]

    def improve(self, *, finer: int = 1, wider: int = 1) -> bool:
        """Multiply the refinement and the width, if that can be afforded."""
        refinement, widening = finer * self._refinement, wider * self._widening
        _, memory, work = effort(self._plan(widening), refinement, self._live.finest.options)
        if memory > 1e9 or work > self._most_work or refinement > 1024 or widening > 8:
            return False
        self._refinement, self._widening = refinement, widening
        return True

    def _plan(self, widening: int) -> Plan:
        plan, stage = self._live.finest.plan, self._live.stage
        factors = {
            (name, side): widening * plan.wishes.widening.get((name, side), 1.0)
            for name in stage.names
            for side in (0, 1)
        }
        return Plan(plan.layout(stage).survey, replace(plan.wishes, widening=factors, by_hand={}), {})


@dataclass(frozen=True)
class Found:
    """`growth` is the factor by which each value grows when the domain is made twice as wide."""

    values: Array
    errors: Array
    growth: Array


class Ladder:
    """The grids of one `Passage`."""

    def __init__(
        self, live: Live, rules: Rules, processes: dict[str, Process], horizon: float, read: Reading
    ) -> None:
        self._live, self._rules, self._processes, self._horizon = live, rules, processes, horizon
        self._world, self._read = World(live.stage, live), read
        self._on = cache(self._solve)

    def climb(self, allowed: Callable[[Array], Array], most_nodes: float) -> Found:
        """Refine whichever source of error is worst, until all are `allowed` for their values or none can be."""
        refinements = _REFINEMENTS[len(self._processes)]
        layout, count, widenings = _first_layout(self._live.stage, self._processes, self._horizon), 3, 0
        narrower = layout
        while True:
            wide = layout.widened(layout.open_sides())
            grows = _doubles(layout, wide) or not widenings
            ladder = refinements[:count][-KEPT_GRIDS:]
            found, errors = self._assess(layout, (layout, wide) if grows else (narrower, layout), ladder)
            with np.errstate(all="ignore"):
                total, grid, domain, boundary, reach = (
                    np.nanmax(error / allowed(found.values), initial=0.0) for error in (found.errors, *errors)
                )
            LOG.info(
                "timing: grid %.3g, domain %.3g, boundary %.3g and %.3g times the tolerance",
                grid,
                domain,
                boundary,
                reach,
            )
            if total <= 1:
                return found
            if domain > 0.2 and grows and widenings < _MOST_WIDENINGS and wide.size(ladder[-1]) <= most_nodes:
                layout, narrower, widenings = wide, layout, widenings + 1
            elif (
                reach > max(0.3, 3 * boundary)
                and self._rules.improve(wider=2)
                or boundary + reach > 0.7
                and self._rules.improve(finer=2)
            ):
                continue
            elif (
                grid > 0.2 * total
                and count < len(refinements)
                and layout.size(refinements[count]) <= most_nodes
            ):
                count += 1
            else:
                return found

    def _assess(
        self, layout: Layout, domains: tuple[Layout, Layout], ladder: Sequence[int]
    ) -> tuple[Found, list[Array]]:
        """The result, and its errors from the grid, the domain, and the rule's own grid and domain."""
        rules, base = self._rules, _REFINEMENTS[len(self._processes)][1]
        table = np.array([self._on(layout, rules.policy(), refinement) for refinement in ladder])
        values, grid = np.array([extrapolate(ladder, column.tolist())[:2] for column in table.T]).T
        narrow, wide = (self._on(domain, rules.policy(), base) for domain in domains)
        fine, coarse, coarsest, near = (
            self._on(layout, rules.policy(*change), base) for change in ((1, 1), (2, 1), (4, 1), (1, 2))
        )
        boundary = np.maximum(_apart(fine, coarse), _apart(fine, coarsest) / 5)
        errors = [grid, CHECK_SAFETY * _apart(narrow, wide), boundary, CHECK_SAFETY * _apart(fine, near)]
        with np.errstate(all="ignore"):
            return Found(values, np.sum(errors, axis=0) + _ROUNDING, wide / narrow), errors

    def _solve(self, layout: Layout, policy: Policy, refinement: int) -> Array:
        def upstream(name: str, states: Mapping[str, Any]) -> Array:
            return self._live.x(states).upstream[name]

        sampler = Sampler(layout.survey.dynamics, layout.grid(refinement), upstream)
        return self._read(Chains(self._world, sampler, policy), refinement)


def _first_layout(stage: Stage, processes: dict[str, Process], horizon: float) -> Layout:
    passage = Stage(Passage(stage, processes, horizon), stage._resolve)
    dynamics = Dynamics(passage, zeros=[name for name, start in stage.today.items() if start == 0])
    wishes = Wishes(1e-4 if len(processes) == 1 else 1e-2, landmarks=(Landmark(stage.today, 1.5),))
    return Layout(Survey(dynamics), wishes)


def _apart(first: Array, second: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where(first == second, 0.0, np.abs(first - second))


def _doubles(layout: Layout, wide: Layout) -> bool:
    """Whether every open side has really moved out, which it cannot where the states would overflow."""
    return all(
        abs(outer.knots[-side] - survey.start) > 1.3 * abs(inner.knots[-side] - survey.start)
        for inner, outer, survey in zip(layout.axes, wide.axes, layout.survey.axes, strict=True)
        for side in (0, 1)
        if not inner.closed[side]
    )
