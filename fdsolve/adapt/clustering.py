"""Reading off a solved grid where its nodes should cluster."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.run import Run
from fdsolve.adapt.settings import Plan
from fdsolve.functionals.functional import Functional
from fdsolve.functionals.reader import Point
from fdsolve.functionals.regions import CrossingAt, Located, TargetAt
from fdsolve.mesh.spec import BoundaryPoint
from fdsolve.tuning import CLUSTERS


def reclustered(plan: Plan, run: Run, functionals: Sequence[Functional]) -> Plan | None:
    """A plan whose nodes cluster round what `run` has shown, or None if they already do."""
    most = CLUSTERS.most_moves[len(run.stage.names) == 1][run.refinement > 2]
    if run.refinement < max(plan.clustered, default=0) or plan.clustered.count(run.refinement) >= most:
        return None
    found, today = list(_boundary_points(plan, run, functionals)), _today_widths(plan, run)
    if not today and all(on.mesh.resolves(point) for on, point in found):
        return None
    mesh = replace(
        plan.mesh, today=today or plan.mesh.today, boundary_points=tuple(point for _, point in found)
    )
    return replace(plan, mesh=mesh, clustered=(*plan.clustered, run.refinement))


def clustered_round(plan: Plan, run: Run, functionals: Sequence[Functional]) -> Plan:
    """The plan, with clusters of its own width round the boundaries that `run` has shown."""
    points = tuple(point for _, point in _boundary_points(plan, run, functionals))
    return replace(
        plan, mesh=replace(plan.mesh, boundary_points=points), clustered=(*plan.clustered, run.refinement)
    )


def _boundary_points(
    plan: Plan, root: Run, functionals: Sequence[Functional]
) -> Iterator[tuple[Run, BoundaryPoint]]:
    """Each point, with the run that shows it."""
    for run in root.solved():
        if len(run.stage.names) == 1:
            yield from ((run, BoundaryPoint(point, plan.cluster_width)) for point in _on_a_line(run))
        elif len(run.stage.names) == 2 and run.stage.perpetual:
            # A boundary along a line of coarse cells stays on one node through several grids, which then
            # agree on the wrong value. That error goes as the square of the cell, hence the root.
            width = float(np.clip(math.sqrt(plan.mesh.rtol / CLUSTERS.usual_rtol), *CLUSTERS.widths))
            for start in [run.stage.today, *(_outermost(plan) if run is root else ())]:
                yield from ((run, BoundaryPoint(point, width)) for point in _reached_from(run, start))
    located = [functional for functional in functionals if isinstance(functional, Located)]
    through = [*_through_points(plan, located[0])] if located else []
    for functional in located + through:
        covered = len(functional.point) == 1 and not isinstance(functional, CrossingAt)
        if not covered and (point := functional.boundary_point(root)):
            width = plan.cluster_width * (2 if functional in through else 1)
            yield root.upstream(functional.stage), BoundaryPoint(point, width)


def _on_a_line(run: Run) -> list[Point]:
    """In 1D: where a boundary may hide, and unless only a value at a finite horizon is wanted, every
    boundary in every mode and where impulses lead."""
    stage, levels = run.stage, list[float]()
    (name,), (lower, upper) = stage.names, stage.limits(0)
    for mode, snapshot in run.solution.modes.items():
        levels += _buried_kinks(run, mode) if stage.horizon else []
        if stage.perpetual or run.settings.damped_end:
            for key in snapshot.regions:
                intervals = run.intervals(mode, {}, 0, key.partition(":")[2] or key)
                levels += [end.value for interval in intervals for end in interval]
            levels += [TargetAt(None, stage.today, mode).read(run).value] if snapshot.targets else []
    found = sorted({x for x in levels if lower < x < upper}, key=lambda x: abs(x - stage.today[name]))
    return [{name: x} for x in found[: CLUSTERS.most_points]]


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


def _reached_from(run: Run, start: Point) -> list[Point]:
    """Where each state alone would reach a free boundary from `start`, and where an impulse then leads."""
    stage, mode, points = run.stage, run.stage.choices.start, list[Point]()
    for axis, (name, scales) in enumerate(zip(stage.names, run.mesh.scales.axes, strict=True)):
        scale, (lower, upper) = run.mesh.frame.scales[axis], stage.limits(axis)
        intervals = run.intervals(mode, start, axis) if start[name] or scale.kind != "log" else []
        for end in (end.value for interval in intervals for end in interval if lower < end.value < upper):
            distance = scale.coordinate(end) - scale.coordinate(start[name])
            if abs(distance) < scales.distance(scales.start, int(distance > 0), CLUSTERS.reach):
                points.append({**start, name: end})
        if name in run.solution.modes[mode].targets:
            points += filter(None, [TargetAt(None, start, mode, axis).boundary_point(run)])
    return points[:4]


def _outermost(plan: Plan) -> list[Point]:
    """The points that lie furthest out in each state."""
    points = plan.mesh.points
    chosen = {
        int(end(levels)) for levels in points.values() if np.ptp(levels) for end in (np.argmin, np.argmax)
    }
    return [{name: float(levels[k]) for name, levels in points.items()} for k in sorted(chosen)]


def _through_points(plan: Plan, first: Located) -> Iterator[Located]:
    """In 2D and 3D, the `first` boundary that is sought, on the line through each point."""
    others = [name for k, name in enumerate(first.point) if k != first.axis and name in plan.mesh.points]
    rows = sorted(set(zip(*(plan.mesh.points[name].tolist() for name in others), strict=True)))
    if first.stage is None and len(rows) <= CLUSTERS.most_points:
        yield from (first.moved(dict(zip(others, row, strict=True))) for row in rows)


def _today_widths(plan: Plan, run: Run) -> tuple[float, ...]:
    """If perpetual in 2D or 3D, widths round today's state as tight as the value bends, unless they are."""
    stage, rule = run.stage, tuning.BENDING
    if len(stage.names) == 1 or not stage.perpetual or run.refinement > 3 or not run.is_solved:
        return ()
    lengths = np.array(_bending_lengths(run)) / run.mesh.today_widths
    if (lengths > rule.tight).all():
        return ()
    return tuple(np.clip(rule.width * lengths, rule.most_narrowing, 1.0) * (plan.mesh.today or 1.0))


def _bending_lengths(run: Run) -> list[float]:
    """Along each axis, the distance over which curvature alone would double the value at today's state."""
    grid, values, lengths = run.solution.grid, run.solution.modes[run.stage.choices.start].values, []
    starts = zip(grid.nodes, run.mesh.scales.axes, strict=True)
    node = [min(max(int(abs(z - axis.start).argmin()), 1), len(z) - 2) for z, axis in starts]
    for axis, k in enumerate(node):
        along: tuple[int | slice, ...] = (*node[:axis], slice(k - 1, k + 2), *node[axis + 1 :])
        before, here, after = values[along].tolist()
        behind, ahead = (float(widths.flat[k]) for widths in grid.widths[axis])
        bend = 2 * abs((after - here) / ahead - (here - before) / behind) / (behind + ahead)
        size = max(abs(here), tuning.BENDING.neighbours * max(abs(before), abs(after)))
        lengths.append(math.sqrt(size / bend) if bend else math.inf)
    return lengths
