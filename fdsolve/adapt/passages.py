"""Clustering the nodes along the boundaries that pass through a window."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.estimator import Ladder
from fdsolve.adapt.goals import Shortfall
from fdsolve.adapt.run import Run
from fdsolve.adapt.settings import Plan
from fdsolve.adapt.window import Crossing, crossings, places
from fdsolve.arrays import Array
from fdsolve.discrete.window import Coverage
from fdsolve.functionals.level_set import positions
from fdsolve.mesh.window import serving
from fdsolve.tuning import NODES, PASSAGES


def along_boundaries(plan: Plan, run: Run, coverage: Coverage) -> Plan | None:
    """The first plan whose nodes follow the boundaries, once a `run` has shown any."""
    dimension = len(run.stage.names)
    if plan.mesh.passages or (dimension == 1 and run.stage.perpetual):  # there, each has its own cluster
        return None
    every = list(places(coverage, run))
    dates = sorted({place.t for place in every})
    dates = [*dates[:: PASSAGES.date_stride[dimension]], *dates[1:2], dates[-1]]
    found = list(crossings(coverage, Ladder([run]), (place for place in every if place.t in dates)))
    if not found:
        return None
    z, widths, across = np.concatenate([*_measured(run, found)], axis=2)
    spreads = np.array([[along.spread] for along in run.mesh.scales.axes])
    apart = min(PASSAGES.across * coverage.boundary, PASSAGES.furthest[dimension])
    wanted = widths * apart / (across + tuning.TINY)
    wanted = np.minimum(wanted if dimension > 1 else np.inf, PASSAGES.widest[dimension] * spreads)
    wanted = np.maximum(
        wanted, widths * PASSAGES.unseen * coverage.boundary / (across.max(axis=0) + tuning.TINY)
    )
    least = np.ptp(z, axis=1, keepdims=True) / PASSAGES.most[dimension]
    return _with_passages(plan, z, np.maximum(wanted, least) + 0 * z)


def where_worst(plan: Plan, run: Run, found: Sequence[Crossing]) -> Plan | None:
    """A plan with narrower cells where the error is far above that of the rest, if it is so in few places.

    That is done once on each refinement, since it starts the ladder again.
    """
    dimension = len(run.stage.names)
    if not found or run.refinement < max(PASSAGES.judged_from[dimension], plan.narrowed + 1):
        return None
    ratios = np.concatenate([crossing.ratios for crossing in found])
    usual = max(1.0, float(np.quantile(ratios, PASSAGES.usual, method="lower")) * (len(ratios) > 2))
    if not ratios.max() > PASSAGES.standing_out * usual:
        return None
    z, widths, across = np.concatenate([*_measured(run, found)], axis=2)[:, :, ratios > usual]
    factors = np.maximum((usual / ratios[ratios > usual]) ** (1 / PASSAGES.order), PASSAGES.most_narrowing)
    factors = np.minimum(factors * across.max(axis=0) / (across + tuning.TINY), 1.0)
    return replace(_with_passages(plan, z, widths * factors), narrowed=run.refinement)


def more_steps(plan: Plan, runs: Sequence[Run], shortfall: Shortfall) -> Plan | None:
    """In 1D, where a boundary that moves fast is held back by the time steps."""
    coarse, fine, functional = *runs[-2:], shortfall.goal.functional
    factor = PASSAGES.more_steps * plan.mesh.step_factor
    if (
        len(fine.stage.names) > 1
        or fine.stage.perpetual
        or factor > PASSAGES.most_steps
        or functional is None
    ):
        return None
    stepped = coarse.on(coarse.chain.changed(lambda mesh: mesh.with_spec(step_factor=factor)))
    by_steps, in_all = (
        abs(functional.sample(run).value - functional.sample(coarse).value) for run in (stepped, fine)
    )
    if not by_steps > PASSAGES.of_steps * in_all:
        return None
    return replace(plan, mesh=replace(plan.mesh, step_factor=factor))


def _measured(run: Run, found: Sequence[Crossing]) -> Iterator[Array]:
    """By axis and point: the coordinate, the width of a cluster that has the present density there, and the
    share of the window by which the boundary moves from one knot to the next."""
    grid, step = run.solution.grid, NODES.step[len(run.stage.names)]
    for crossing in found:
        z = np.array(grid.frame.coordinates(crossing.states, crossing.place.t))
        z = np.array([np.clip(c, nodes[0], nodes[-1]) for c, nodes in zip(z, grid.nodes, strict=True)])
        cells = [np.interp(c, nodes, np.gradient(nodes)) for c, nodes in zip(z, grid.nodes, strict=True)]
        if edge := crossing.edge:
            slopes = np.abs(edge.outline.slopes(positions(edge.outline.grid, crossing.states)))
            across = (
                run.refinement * edge.trace.cells * slopes / (np.linalg.norm(slopes, axis=0) + tuning.TINY)
            )
        else:
            (span,), (scale,) = crossing.place.window.spans.values(), grid.frame.scales
            across = run.refinement * np.array(cells) * scale.slope(z[0]) / span.length(scale.state(z[0]))
        yield np.array([z, np.multiply(cells, run.refinement / step), across])


def _with_passages(plan: Plan, z: Array, widths: Array) -> Plan:
    passages = []
    for axis, earlier in enumerate(plan.mesh.passages or [()] * len(z)):
        centres, known, weights = np.reshape(earlier, (-1, 3)).T
        known = known / weights
        passages.append(serving(np.append(z[axis], centres), np.append(widths[axis], known)))
    return replace(plan, mesh=replace(plan.mesh, passages=tuple(passages)))
