"""From the ranges that a user gives to the windows that a solve must cover."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.goals import Goal
from fdsolve.adapt.settings import Settings
from fdsolve.discrete.window import Coverage, Ranges, Window
from fdsolve.driver.job import Job
from fdsolve.driver.live import Live
from fdsolve.errors import InputError
from fdsolve.model.stage import Stage
from fdsolve.results.framing import whole_window
from fdsolve.tuning import WINDOW


def covering(job: Job, goals: Sequence[Goal]) -> Settings:
    """The job's settings, with the coverage that their `over` asks for."""
    settings, stage = job.settings, job.stage
    ranges = within_edges(stage, settings.over or {})
    for name, given in settings.grid.items():
        if (
            name in ranges
            and np.ndim(given)
            and not np.min(given) <= ranges[name][0] < ranges[name][1] <= np.max(given)
        ):
            raise InputError(
                f"over of {name!r} reaches beyond its grid: narrow it, or add levels to the grid."
            )
    if len(ranges) < len(stage.names):
        ranges = whole_window(pilot(job, goals, ranges).record(), ranges).ranges
    until = 0.0 if stage.perpetual else WINDOW.until
    coverage = Coverage(
        (Window.of({name: ranges[name] for name in stage.names}),),
        boundary=max(settings.rtol, WINDOW.tightest[len(stage.names)]),
        rtol=settings.rtol,
        atol=settings.atol_of("value"),
        until=until,
    )
    return replace(settings, coverage=coverage)


def within_edges(stage: Stage, ranges: Ranges) -> dict[str, tuple[float, float]]:
    """Beyond a real edge nothing is solved."""
    cut = {}
    for name, (first, last) in ranges.items():
        lower, upper = stage.limits(stage.axis(name))
        cut[name] = max(first, lower), min(last, upper)
        if not cut[name][0] < cut[name][1]:
            raise InputError(
                f"The range of {name!r}, {first:g} to {last:g}, lies beyond its edges, {lower:g} and "
                f"{upper:g}: move it between them."
            )
    return cut


def pilot(job: Job, goals: Sequence[Goal], ranges: Ranges) -> Live:
    """A rough solve whose domain takes in the `ranges`, from which other states get theirs."""
    corners: Any = np.reshape(np.meshgrid(*ranges.values()), (len(ranges), -1)) if ranges else []
    rtol = max(job.settings.rtol, tuning.USUAL_RTOL[len(job.stage.names)])
    settings = replace(job.settings, rtol=rtol, points=dict(zip(ranges, corners, strict=True)), binding=False)
    rough = Job(job.problem, replace(settings, over=None, coverage=None))
    outcome = rough.refine([replace(goal, rtol=rtol) for goal in goals if rough.is_read(goal)])
    return Live(rough, outcome.ladder, outcome)
