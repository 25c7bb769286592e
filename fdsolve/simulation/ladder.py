"""Refining the chances of stopping until the grid, the domain and the solved boundary are good enough."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discretise.stage import discretise
from fdsolve.driver.live import Live
from fdsolve.mesh.dynamics import Dynamics
from fdsolve.mesh.family import BoundaryPoint, MeshFamily, MeshSpec
from fdsolve.mesh.scales import ProblemScales
from fdsolve.model.processes import Process
from fdsolve.model.stage import Stage
from fdsolve.results.extrapolate import extrapolate
from fdsolve.results.ladder import CHECK_SAFETY, KEPT_GRIDS
from fdsolve.simulation.chains import Chains
from fdsolve.simulation.passage import Passage
from fdsolve.simulation.path_model import PathModel
from fdsolve.simulation.policies import Policies
from fdsolve.simulation.policy import SolvedRule

LOG = logging.getLogger("fdsolve")
Reading = Callable[[Chains, int], Array]  # the numbers from one grid, given its refinement
_REFINEMENTS = {1: (4, 8, 16, 32, 64, 128, 256), 2: (2, 3, 4, 6, 8, 12, 16, 24, 32), 3: (1, 2, 3, 4, 6, 8)}
_MOST_WIDENINGS = 4
_DISTRUST = 0.15  # of the last changes: a cut cell's error is of second order, but not smooth
_SLOW_TAIL = 6.0  # without discounting, the effect of a far edge can fade very slowly
_ROUNDING = 1e-7


class Errors(NamedTuple):
    """By source: the grid and domain of the chances, then those on which the rule was solved."""

    grid: Any
    domain: Any
    rule_grid: Any
    rule_domain: Any


@dataclass(frozen=True)
class Found:
    """`growth` is the factor by which each value grows when the domain is made twice as wide."""

    values: Array
    errors: Array
    growth: Array


class Ladder:
    """The grids on which `processes` are followed until `horizon`, none of more than `most_nodes`."""

    def __init__(
        self,
        live: Live,
        policies: Policies,
        processes: dict[str, Process],
        horizon: float,
        read: Reading,
        most_nodes: float,
    ) -> None:
        self._live, self._policies, self._read, self._most_nodes = live, policies, read, most_nodes
        self._model, self._refinements = PathModel(live.stage, live), _REFINEMENTS[len(processes)]
        self._layout, self._widenings = _first_layout(live.stage, processes, horizon), 0
        self._count = 4 if len(processes) == 1 else 3  # of grids so far
        self._domains = self._layout, _widened(self._layout)
        self._known: dict[tuple[MeshFamily, SolvedRule, int], Array] = {}

    def climb(self, allowed: Callable[[Array], Array]) -> Found:
        """Cure the sources of error in turn, until each value's error is `allowed` or nothing helps."""
        while True:
            found, errors = self._assess()
            with np.errstate(all="ignore"):
                total, *parts = (
                    np.nanmax(e / allowed(found.values), initial=0.0) for e in (found.errors, *errors)
                )
            LOG.info("timing: the error is %.3g times the tolerance", total)
            if total <= 1 or not self._improve(Errors(*parts), total):
                return found

    def _improve(self, shares: Errors, total: float) -> bool:
        """Change one thing, given each source's error over the tolerance. False if nothing would help."""
        policies = self._policies
        return bool(
            (shares.domain > 0.2 and self._widen())
            or (shares.rule_domain > max(0.3, 3 * shares.rule_grid) and policies.improve(wider=2))
            or (shares.rule_grid + shares.rule_domain > 0.7 and policies.improve(finer=2))
            or (shares.grid > 0.2 * total and self._refine())
        )

    def _widen(self) -> bool:
        """Where the domain can grow no more, it is compared with the narrower one instead."""
        wide = self._domains[1]
        if (
            wide is self._layout
            or self._widenings == _MOST_WIDENINGS
            or wide.size(self._refinements[self._count - 1]) > self._most_nodes
        ):
            return False
        if _doubles(wide, wider := _widened(wide)):
            self._domains = wide, wider
        self._layout, self._widenings = wide, self._widenings + 1
        return True

    def _refine(self) -> bool:
        finer = self._refinements[self._count :]
        if not finer or self._layout.size(finer[0]) > self._most_nodes:
            return False
        self._count += 1
        return True

    def _assess(self) -> tuple[Found, Errors]:
        """Extrapolate over the grids under the best rule, and measure the other errors on a coarse one."""
        layout, policies, base = self._layout, self._policies, self._refinements[1]
        ladder, best = self._refinements[: self._count][-KEPT_GRIDS:], policies.get()
        table = np.array([self._on(layout, best, refinement) for refinement in ladder])
        values, grid = np.array([extrapolate(ladder, column.tolist())[:2] for column in table.T]).T
        grid += _apart(table[-1], table[-2]) * _DISTRUST + _apart(table[-1], table[-3]) * _DISTRUST**2
        narrow, wide = (self._on(domain, best, base) for domain in self._domains)
        coarse, coarsest, near = (
            _apart(self._on(layout, best, base), self._on(layout, worse, base))
            for worse in (policies.get(coarser=2), policies.get(coarser=4), policies.get(narrower=2))
        )
        errors = Errors(
            grid,
            _SLOW_TAIL * _apart(narrow, wide),
            np.maximum(1.5 * coarse, coarsest / 3),
            CHECK_SAFETY * near,
        )
        with np.errstate(all="ignore"):
            return Found(values, np.sum(errors, axis=0) + _ROUNDING, wide / narrow), errors

    def _on(self, layout: MeshFamily, policy: SolvedRule, refinement: int) -> Array:
        if (key := (layout, policy, refinement)) not in self._known:
            problem = discretise(layout, layout.survey.stage, refinement, self._upstream)
            self._known[key] = self._read(Chains(self._model, problem, policy), refinement)
        return self._known[key]

    def _upstream(self, name: str, states: Mapping[str, Any]) -> Array:
        return self._live.x(states).upstream[name]


def _first_layout(stage: Stage, processes: dict[str, Process], horizon: float) -> MeshFamily:
    passage = Stage(Passage(stage, processes, horizon), stage._resolve)
    dynamics = Dynamics(passage, zeros=[name for name, start in stage.today.items() if start == 0])
    wishes = MeshSpec(1e-4 if len(processes) == 1 else 1e-2, landmarks=(BoundaryPoint(stage.today, 1.5),))
    return MeshFamily(ProblemScales(dynamics), wishes)


def _widened(layout: MeshFamily) -> MeshFamily:
    return layout.widened(layout.open_sides())


def _doubles(layout: MeshFamily, wide: MeshFamily) -> bool:
    """Whether every open side has really moved out, which it cannot where the states would overflow."""
    return all(
        abs(outer.knots[-side] - survey.start) > 1.3 * abs(inner.knots[-side] - survey.start)
        for inner, outer, survey in zip(layout.axes, wide.axes, layout.survey.axes, strict=True)
        for side in (0, 1)
        if not inner.closed[side]
    )


def _apart(first: Array, second: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where(first == second, 0.0, np.abs(first - second))
