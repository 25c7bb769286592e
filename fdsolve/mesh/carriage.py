"""Which state, if any, a march carries along its paths in place of differencing its drift."""

import math
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.discrete.solution import Journey
from fdsolve.discrete.timeline import carrying_pace
from fdsolve.mesh.axis import FineCells
from fdsolve.mesh.scales import ProblemScales
from fdsolve.mesh.steering import drift_range, reads_control
from fdsolve.model.stage import Stage
from fdsolve.tuning import CARRYING


class Carriage(NamedTuple):
    """The state on `axis` is carried, and with it the flow if `with_flow`.

    `speed` is that of the slower of its two ways, in the grid's coordinate.
    """

    axis: int
    with_flow: bool
    speed: float

    def fine_cells(
        self, scales: ProblemScales, stage: Stage, journey: Journey, hull: tuple[float, float]
    ) -> FineCells:
        """Wherever it is likely to go from the `hull`. Kinks stay sharp if it crosses a few in each step."""
        along, rule = scales.axes[self.axis], CARRYING
        pace = carrying_pace(stage.horizon, len(scales.axes), 1, journey.travel)
        lower, upper = (
            end + (2 * side - 1) * along.distance(end, side, rule.reach) for side, end in enumerate(hull)
        )
        if along.unbounded_control:  # its first guess says little
            lower, upper = (
                bound if math.isfinite(bound) else end
                for bound, end in zip(along.limits, (lower, upper), strict=True)
            )
        step = stage.horizon / max(pace.usual, pace.fewest * len(scales.timeline(stage)))
        length = max(upper - lower, along.spread)
        cell = np.clip(
            self.speed * step / rule.leap[len(scales.axes)],
            length / (rule.most_cells if journey.cornered else rule.smooth_cells)[len(scales.axes)],
            length / rule.least_cells,
        )
        return FineCells(lower, upper, float(cell))


def carriage_of(scales: ProblemScales, stage: Stage) -> Carriage | None:
    """Within a horizon: the one state that moves with no noise, if any control moves it alone.

    A path cannot end within a step, so it may meet no edge and no rule. With neither a control nor a noisy
    state, differences place a boundary better, and a constant drift is left to a moving frame.
    """
    dynamics, controlled = scales.group[stage], scales.controlled(stage)
    moving = [
        axis
        for axis, along in enumerate(scales.axes)
        if stage.processes[axis]._noiseless
        and not dynamics.constant[axis]
        and (along.advective or axis in controlled)
    ]
    if len(moving) != 1 or not 0 < stage.horizon < math.inf:
        return None
    (axis,), control = moving, stage.choices.control
    if (
        set(controlled) - {axis}
        or not (controlled or any(along.noisy or along.jumps for along in scales.axes))
        or any(stage.conditions[axis])
        or any(d._forced and d._dates(stage.span) is None for d in stage.choices.decisions)
        or stage.jumps_in(axis)
        or any(reads_control(stage, f) for f in (stage.discount, *(j.declared.rate for j in stage.jumps)))
    ):
        return None
    with_flow = bool(controlled or (control and control.searched) or scales.axes[axis].breaks)
    return Carriage(axis, with_flow, _speed(scales, stage, axis))


def _speed(scales: ProblemScales, stage: Stage, axis: int) -> float:
    """At the slowest of a few levels, under the controls that move it fastest."""
    along = scales.axes[axis]
    usual = along.limits if along.controlled and np.isfinite(along.limits).all() else along.near
    speeds = np.abs(drift_range(scales, stage, axis, np.quantile(usual, CARRYING.levels)))
    return float(speeds[speeds > tuning.HAIR * along.spread / stage.horizon].min(initial=math.inf))
