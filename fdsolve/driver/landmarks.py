"""Reading off a solved stage where its nodes should crowd."""

import math
from collections.abc import Mapping

import numpy as np

from fdsolve.discrete.solution import GridSolution, Snapshot
from fdsolve.driver.measures import Measure
from fdsolve.driver.run import Run
from fdsolve.mesh.family import BoundaryPoint
from fdsolve.model.quantities import Target
from fdsolve.model.stage import Stage
from fdsolve.results.boundary import find_intervals

_MOST_LANDMARKS = 12


def boundaries_in_one_dimension(run: Run, stage: Stage, everywhere: bool) -> list[BoundaryPoint]:
    """Every free boundary in every mode, where impulses lead, and where a boundary may hide.

    Unless asked for `everywhere`, only the last: a value alone needs no more.
    """
    level, name, required_nodes = (
        run.levels[stage],
        stage.names[0],
        run.plan.layout(stage).axes[0].required_nodes,
    )
    levels = []
    for mode in stage.choices.modes:
        snapshot = level.modes[mode or ""]
        levels += _buried_kinks(level, snapshot, required_nodes, stage.sign) if stage.horizon else []
        for action in snapshot.regions if everywhere else ():
            intervals = find_intervals(level.grid, snapshot, 0, {}, action.partition(":")[2] or action)
            levels += [end.value for interval in intervals for end in interval]
        if snapshot.targets and everywhere:
            levels.append(Measure(stage, Target(mode=mode)).target(run).value)
    if not levels:
        return []
    lower, upper = stage.limits(0)
    found = sorted({x for x in levels if lower < x < upper}, key=lambda x: abs(x - stage.today[name]))
    return [BoundaryPoint({name: x}) for x in found[:_MOST_LANDMARKS]]


def boundaries_near(run: Run, stage: Stage, point: Mapping[str, float]) -> list[BoundaryPoint]:
    """Where each state alone would reach a free boundary from `point`.

    One that runs along a line of coarse cells stays on one node through several grids, which then agree
    on the wrong value. That error goes as the square of the cell, so the focus narrows with √rtol.
    """
    level, surveys, marks = run.levels[stage], run.plan.layout(stage).survey.axes, []
    snapshot = level.modes[stage.choices.start or ""]
    blur = min(max(math.sqrt(1e3 * run.plan.wishes.rtol), 0.1), 2.5) * (0.5 if snapshot.targets else 1.0)
    for axis, (name, survey) in enumerate(zip(stage.names, surveys, strict=True)):
        scale, (lower, upper) = level.grid.frame.scales[axis], stage.limits(axis)
        intervals = find_intervals(level.grid, snapshot, axis, point)
        ends = [end.value for interval in intervals for end in interval if lower < end.value < upper]
        for end in ends if point[name] or scale.kind != "log" else ():
            distance = scale.coordinate(end) - scale.coordinate(point[name])
            if abs(distance) < survey.distance(survey.start, int(distance > 0), 14.0):
                marks.append(BoundaryPoint({**point, name: end}, blur))
        if name in snapshot.targets and (target := Measure(stage, Target(name), point).landmark(run)):
            marks.append(target._replace(blur=blur))
    return marks[:4]


def _buried_kinks(
    level: GridSolution, snapshot: Snapshot, required_nodes: tuple[float, ...], sign: float
) -> list[float]:
    """Convex kinks of the payoff inside the exercise region. With noise, waiting pays round each."""
    stop, nodes, buried = snapshot.regions.get("stop"), level.grid.nodes[0], []
    for index in map(nodes.searchsorted, required_nodes) if stop and not stop.signed else ():
        if stop and snapshot.payoff is not None and stop.mask[index]:
            around = slice(index - 1, index + 2)
            levels = level.grid.frame.scales[0].state(nodes[around])
            before, after = sign * np.diff(snapshot.payoff[around]) / np.diff(levels)
            buried += [float(levels[1])] * bool(after - before > 0.01 * abs(before))
    return buried


def bending_lengths(level: GridSolution, mode: str, point: list[float]) -> list[float]:
    """Along each axis, the distance over which curvature alone would double the value at `point`."""
    grid, values, lengths = level.grid, level.modes[mode].values, []
    node = [min(max(int(abs(z - c).argmin()), 1), len(z) - 2) for z, c in zip(grid.nodes, point, strict=True)]
    for axis, k in enumerate(node):
        along: tuple[int | slice, ...] = (*node[:axis], slice(k - 1, k + 2), *node[axis + 1 :])
        before, here, after = values[along].tolist()
        behind, ahead = (float(widths.flat[k]) for widths in grid.widths[axis])
        bend = 2 * abs((after - here) / ahead - (here - before) / behind) / (behind + ahead)
        lengths.append(
            math.sqrt(max(abs(here), 0.3 * abs(before), 0.3 * abs(after)) / bend) if bend else math.inf
        )
    return lengths
