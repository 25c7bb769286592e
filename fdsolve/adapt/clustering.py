"""Reading off a solved grid where its nodes should cluster, and how many steps it needs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fdsolve.adapt.run import Run
from fdsolve.adapt.settings import Plan
from fdsolve.discrete.solution import Journey
from fdsolve.functionals.functional import Functional
from fdsolve.functionals.reader import Point
from fdsolve.functionals.regions import CrossingAt, Located, TargetAt
from fdsolve.mesh.spec import BoundaryPoint
from fdsolve.tuning import CARRYING, CLUSTERS


def repaced(plan: Plan, run: Run) -> Plan | None:
    """A plan with more steps or cells, if a state that is carried has had a journey which needs them."""
    journeys = dict(plan.mesh.journeys)
    for each in (each for each in run.solved() if each.solution.carried):
        seen, known = each.solution.journey, plan.mesh.journey(each.stage)
        usual = CARRYING.steps[len(each.stage.names)] / CARRYING.each_sweep
        if seen.travel > CARRYING.further * max(known.travel, usual) or seen.cornered > known.cornered:
            journeys[each.stage.path] = Journey(
                max(seen.travel, known.travel), seen.cornered or known.cornered
            )
    return (
        None if journeys == plan.mesh.journeys else replace(plan, mesh=replace(plan.mesh, journeys=journeys))
    )


def reclustered(plan: Plan, run: Run, functionals: Sequence[Functional]) -> Plan | None:
    """A plan whose nodes cluster round the boundaries that `run` has shown, or None if they already do."""
    if run.refinement < max(plan.clustered, default=0):
        return None  # a finer grid placed them
    if plan.clustered.count(run.refinement) >= CLUSTERS.most_moves[len(run.stage.names)]:
        return None
    if all(shown_by.mesh.resolves(point) for shown_by, point in boundary_points(plan, run, functionals)):
        return None
    return clustered_round(plan, run, functionals)


def clustered_round(plan: Plan, run: Run, functionals: Sequence[Functional]) -> Plan:
    """The plan, with clusters of its own width round the boundaries that `run` has shown."""
    points = tuple(point for _, point in boundary_points(plan, run, functionals))
    mesh = replace(plan.mesh, boundary_points=points)
    return replace(plan, mesh=mesh, clustered=(*plan.clustered, run.refinement))


def boundary_points(
    plan: Plan, root: Run, functionals: Sequence[Functional]
) -> Iterator[tuple[Run, BoundaryPoint]]:
    """Each point, with the run that shows it."""
    for run in root.solved():
        if len(run.stage.names) == 1:
            yield from ((run, BoundaryPoint(point, plan.cluster_width)) for point in _on_a_line(run))
        elif len(run.stage.names) == 2 and _needs_clusters(run):
            # A boundary along a line of coarse cells stays on one node through several grids, which then
            # agree on the wrong value. That error goes as the square of the cell, hence the root.
            width = float(np.clip(math.sqrt(plan.mesh.rtol / CLUSTERS.usual_rtol), *CLUSTERS.widths))
            yield from ((run, BoundaryPoint(point, width)) for point in _reached_from_today(run))
    for located in (functional for functional in functionals if isinstance(functional, Located)):
        covered = len(located.point) == 1 and not isinstance(located, CrossingAt)
        if not covered and (point := located.boundary_point(root)):
            yield root.upstream(located.stage), BoundaryPoint(point, plan.cluster_width)


def _needs_clusters(run: Run) -> bool:
    """Whether even the value does. With a horizon, only if all grids could miss the same thin layer."""
    return run.stage.perpetual or any(along.thin_layer for along in run.mesh.scales.axes)


def _on_a_line(run: Run) -> list[Point]:
    """In 1D: where a boundary may hide, and if they or the value need it, every boundary in every mode
    and where impulses lead."""
    stage, levels = run.stage, list[float]()
    (name,), (lower, upper) = stage.names, stage.limits(0)
    for mode, snapshot in run.solution.modes.items():
        levels += _buried_kinks(run, mode) if stage.horizon else []
        if _needs_clusters(run) or run.settings.damped_end:
            for key in snapshot.regions:
                intervals = run.intervals(mode, {}, 0, key.partition(":")[2] or key)
                levels += [end.value for interval in intervals for end in interval]
            for region in run.intervals(mode, {}, 0, "impulse") if snapshot.targets else ():
                edge = next((end.value for end in region if math.isfinite(end.value)), stage.today[name])
                target = TargetAt(None, {name: edge}, mode).read(run).value
                # One on the last node is no optimum: the check on the domain finds whether there is any.
                first, last = np.ravel(run.solution.grid.states[name])[[1, -2]]
                levels += [target] * bool(first <= target <= last)
    found = sorted({x for x in levels if lower < x < upper}, key=lambda x: abs(x - stage.today[name]))
    return [{name: x} for x in found[: CLUSTERS.most_points[1]]]


def _buried_kinks(run: Run, mode: str) -> list[float]:
    """Convex kinks of the payoff inside the exercise region. With noise, waiting pays round each."""
    grid, snapshot, buried = run.solution.grid, run.solution.modes[mode], []
    stop = snapshot.regions.get("stop")
    if stop is None or stop.signed or snapshot.payoff is None:
        return []
    for index in map(grid.nodes[0].searchsorted, run.mesh.axes[0].required_nodes):
        if stop.mask[index]:
            around = slice(index - 1, index + 2)
            levels = grid.frame.scales[0].state(grid.nodes[0][around])
            before, after = run.sign * np.diff(snapshot.payoff[around]) / np.diff(levels)
            buried += [float(levels[1])] * bool(after - before > CLUSTERS.convex * abs(before))
    return buried


def _reached_from_today(run: Run) -> list[Point]:
    """Where each state alone would reach a free boundary, and where an impulse then leads."""
    stage, mode, today, points = run.stage, run.stage.choices.start, run.stage.today, list[Point]()
    for axis, (name, scale) in enumerate(zip(stage.names, run.mesh.frame.scales, strict=True)):
        lower, upper = stage.limits(axis)
        intervals = run.intervals(mode, today, axis) if today[name] or scale.kind != "log" else []
        points += [
            {**today, name: end.value} for pair in intervals for end in pair if lower < end.value < upper
        ]
        if name in run.solution.modes[mode].targets:
            points += filter(None, [TargetAt(None, today, mode, axis).boundary_point(run)])
    return points[: CLUSTERS.most_points[2]]
