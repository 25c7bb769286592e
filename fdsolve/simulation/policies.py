"""The PDE's rule on finer grids and wider domains than its value needs."""

import math
from dataclasses import replace

from fdsolve.driver.live import Live
from fdsolve.driver.run import Plan, Run, effort
from fdsolve.simulation.policy import SolvedRule

_FIRST_REFINEMENT = {1: 64, 2: 8, 3: 4}
_USUAL_REFINEMENT, _USUAL_WORK = 256, 5e7  # the most that is spent unless more is asked for
_MOST_MEMORY = 1e9
_MOST_WIDENING = 8


class Policies:
    """A value is barely moved by a small error in its boundary, but the time of stopping is.

    `allowance` multiplies the work that may be spent.
    """

    def __init__(self, live: Live, allowance: float) -> None:
        self._live, self._allowance = live, allowance
        self._known: dict[tuple[int, int], SolvedRule] = {}
        first = _FIRST_REFINEMENT[len(live.stage.names)]
        self._refinement, self._widening = (
            4 * math.ceil(min(max(live.finest.refinement, first), 1.5 * first) / 4),
            2,
        )

    def get(self, *, coarser: int = 1, narrower: int = 1) -> SolvedRule:
        """The best rule so far, or one from a grid that is worse by those factors."""
        key = refinement, widening = self._refinement // coarser, self._widening // narrower
        if key not in self._known:
            finest = self._live.finest
            run = Run(self._plan(widening), refinement, (finest.options[0], 1.0), finest)
            self._known[key] = SolvedRule(run, self._live.stage)
        return self._known[key]

    def improve(self, *, finer: int = 1, wider: int = 1) -> bool:
        """Multiply the refinement and the width, if that can be afforded."""
        refinement, widening = finer * self._refinement, wider * self._widening
        _, memory, work = effort(self._plan(widening), refinement, self._live.finest.options)
        if (
            memory > _MOST_MEMORY
            or work > _USUAL_WORK * self._allowance
            or refinement > _USUAL_REFINEMENT * self._allowance
            or widening > _MOST_WIDENING
        ):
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
