"""The chances of acting, as functionals of a run of a `Passage`."""

import math
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from fdsolve import tuning
from fdsolve.adapt.run import Run
from fdsolve.arrays import Array
from fdsolve.discrete.solution import Regularity
from fdsolve.functionals.functional import Functional
from fdsolve.functionals.reader import Sample
from fdsolve.simulation.first_action import mass_today, under_the_rule
from fdsolve.simulation.passage import RULE
from fdsolve.solvers.forward import Payments, moments, recurring, solve_forward
from fdsolve.tuning import TIMING


class _OfPassage(Functional):
    """Cut cells make the error depend on the grid, and with no discount a far edge is felt."""

    grid_dependent, backward, domain_safety = True, False, TIMING.domain_safety

    def regularity(self, root: Any) -> Regularity:
        return "rough" if root.stage.jumps else "usual"

    def expected_order(self, root: Any) -> float:
        """A state with no noise is upwinded. In 2D and 3D a solved boundary is off by part of a cell."""
        stage = root.upstream(RULE).stage
        if root.mesh.scales.transports:
            return 1.0
        return (
            TIMING.solved_boundary_order
            if len(stage.names) > 1 and stage.choices.has_obstacle
            else self.order
        )


class Chances(_OfPassage):
    """The chance of having acted by each of `dates`, then of ever doing so, and the mean wait if so.

    The `first` years of the march take the shortest steps. A perpetual passage has no dates.
    """

    def __init__(self, dates: Array, first: float) -> None:
        self._dates, self._first = dates, first

    def read(self, root: Run) -> Sample:
        problem, mass, chances = under_the_rule(root), mass_today(root), np.zeros(len(self._dates))
        if problem.perpetual:
            ever, weighted = moments(problem, mass)
        else:
            paid = solve_forward(
                problem,
                mass,
                min(self._first, problem.horizon),
                shrinking=not root.upstream(RULE).stage.perpetual,
            )
            ever, weighted, moment = paid.total, _weighted(paid), 2 * tuning.SAME_DATE * problem.horizon
            for times, curve in zip(paid.times, map(CubicSpline, paid.times, paid.paid), strict=True):
                since = self._dates >= times[0] - moment
                chances[since] = curve(np.clip(self._dates[since], times[0], times[-1]))
            chances[self._dates >= problem.horizon - moment] = ever
            if problem.repeats:
                later, periods = recurring(problem, paid.left)
                ever, weighted = ever + later.total, weighted + _weighted(later) + problem.repeats * periods
        wait = weighted / ever if ever > TIMING.never else math.inf
        return Sample(np.array([*chances, ever, wait]), tuning.LINEAR_RTOL)


def _weighted(paid: Payments) -> float:
    """The sum of the payments, each times its date."""
    curves = zip(paid.times, map(CubicSpline, paid.times, paid.paid), strict=True)
    end = paid.times[-1][-1] if paid.times else 0.0
    return end * paid.total - sum(float(curve.integrate(times[0], times[-1])) for times, curve in curves)


class Some(_OfPassage):
    """The `entries` of some chances."""

    def __init__(self, chances: Chances, entries: Any) -> None:
        self._chances, self._entries = chances, entries

    def read(self, root: Run) -> Sample:
        found = self._chances.sample(root)
        return found._replace(value=found.value[self._entries])
