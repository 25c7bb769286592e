"""The discrete problem of a stage on one grid of a mesh."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import reduce

from fdsolve import tuning
from fdsolve.discrete.dates import Kept, Stretch, kept_dates
from fdsolve.discrete.grid import Grid
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.terms import Terms
from fdsolve.discrete.timeline import between_dates, carrying_pace, pace_of
from fdsolve.discretise.bounds import Bounds
from fdsolve.discretise.breaks import BreakNodes
from fdsolve.discretise.decisions import dated_terms
from fdsolve.discretise.far_field import FarField
from fdsolve.discretise.jumps import JumpGrid
from fdsolve.discretise.mode import ModeBuilder, Shared
from fdsolve.discretise.sampler import Sampler
from fdsolve.errors import InputError
from fdsolve.mesh.family import MeshFamily
from fdsolve.model.stage import Stage
from fdsolve.model.state import Stages
from fdsolve.model.streams import Stream

GivenRule = Callable[[ModeBuilder], Terms]


def discretise(
    mesh: MeshFamily,
    stage: Stage,
    refinement: int,
    upstream: Stages,
    rule: GivenRule | None = None,
    *,
    until: float = 0.0,
    asked: tuple[float, ...] = (),
    stride: int = 1,
    flat: bool = False,
    whole: bool = False,
) -> DiscreteProblem:
    """A given `rule` adds its terms to those of the stage's own decisions.

    The march stops on dates up to the share `until` of the horizon, and keeps the solution there. If some are
    `asked` for, it keeps only those, and ends on the earliest. A `stride` lengthens the steps. Jumps are
    `flat` for a caller that differences in the grid's coordinates. Steps may be taken `whole`, and not split.
    """
    builders = mode_builders(mesh, stage, refinement, upstream, stage, carries=not rule, flat=flat)
    modes = {}
    for name, builder in builders.items():
        found = [dated_terms(decision, builder) for decision in stage.choices.modes[name].decisions]
        found += [rule(builder)] if rule else []
        modes[name] = builder.build(reduce(Terms.__add__, found) if found else Terms())

    (dynamics, _, _, bounds, _, carriage, jumps, _), sampler = builder.shared, builder.sampler
    grid, required, timeline, calendar = (
        sampler.grid,
        sampler.required_nodes,
        sampler.timeline,
        stage.choices.calendar,
    )
    scales, spec, findings = mesh.scales, mesh.spec, mesh.scales.findings(stage)
    every_term = [mode.terms for mode in modes.values()]
    step_factor = spec.step_factor if stage is scales.stage else 1.0
    splits = stage.choices.has_obstacle and not (whole or any(terms.pushes for terms in every_term))
    pace = pace_of(stage.span, len(grid.shape), splits, refinement // stride, step_factor)
    if carriage:
        pace = carrying_pace(
            stage.span, len(grid.shape), refinement // stride, spec.journey(stage).travel, step_factor
        )
    nested = stage.choices.has_obstacle and not pace.split  # split steps already differ from grid to grid
    shifts = tuning.TIMELINE.shifts if findings.timed and nested else (0.0,)
    pace = pace._replace(least=spec.least_steps, shift=shifts[refinement % len(shifts)])
    stretches = _stretches(stage, every_term, timeline.restarts)
    kept = Kept()
    if stretches and until:
        deciding = {t for terms in every_term for dated in terms.choices for t in dated.dates}
        deciding |= {t for terms in every_term for e in terms.events if e.deciding for t in e.dates}
        costly = any(mode.terms.extra_steps or mode.terms.controls or carriage for mode in modes.values())
        kept = kept_dates(stretches, deciding, timeline, len(grid.shape), until, costly)
    if kept.dates or asked:
        stretches = between_dates(stage.span, [end for end, _ in stretches], [*kept.dates, *asked])
    if asked:
        first = 0.0 if calendar else min(asked) - 2 * tuning.SAME_DATE * stage.horizon
        kept, stretches = Kept(tuple(filter(None, asked))), [ends for ends in stretches if ends[1] >= first]
    periods = pace.periods(stretches, timeline)
    ends = (z.searchsorted(axis.near).tolist() for z, axis in zip(grid.nodes, scales.axes, strict=True))
    kinked = sampler.breaks or stage.has_flow or stage.upstream or stage.horizon == 0
    return DiscreteProblem(
        grid=grid,
        refinement=refinement,
        modes=modes,
        horizon=stage.span,
        periods=periods,
        sign=stage.sign,
        corrected=[axis for axis in mesh.corrected if axis != sampler.carried],
        near=tuple(slice(max(first - 1, 0), last + 1) for first, last in ends),
        negligible=tuning.NEGLIGIBLE_ITERATION * scales.size * (len(grid.shape) > 1 or bool(jumps)),
        kinks=tuple(required[0]) if kinked and len(required) == 1 else (),
        constant_coefficients=all(dynamics.constant),
        has_flow=stage.has_flow,
        kept=kept,
        narrow=len(required) == 1 and mesh.has_narrow_features,
        timed_operator=bool(findings.timed & {"coefficient", "rule"})
        or any(m.terms.controls for m in modes.values()),
        repeats=calendar.period if calendar else 0.0,
        strays=bounds.strays,
        jumping=tuple(jump.axis for jump in stage.jumps),
    )


def mode_builders(
    mesh: MeshFamily,
    stage: Stage,
    refinement: int,
    upstream: Stages,
    paying: Stage,
    *,
    carries: bool = True,
    flat: bool = False,
) -> dict[str, ModeBuilder]:
    """Those of a `stage`, with the cash, the discount and the conditions of one that is `paying`."""
    grid, scales, dynamics = mesh.grid(refinement), mesh.scales, mesh.scales.group[stage].of(paying)
    spec, findings, timeline = mesh.spec, scales.findings(stage), scales.timeline(stage)
    required = [
        axis.required_nodes if len(mesh.axes) == 1 or name in spec.frame.aligned else ()
        for name, axis in zip(stage.names, mesh.axes, strict=True)
    ]
    breaks = BreakNodes(grid, dynamics, scales.axes, mesh.breaks) if findings.breaks else None
    breaks = breaks if breaks and breaks.mask.any() else None  # they may all lie beyond the grid
    carriage = mesh.carriages[stage] if carries else None
    bounds = _bounds(stage, paying, grid, mesh)
    controlled = {axis: stage.processes[axis]._noiseless for axis in scales.controlled(stage)}
    jumps = JumpGrid(bounds, refinement, scales.compensated_jumps(stage), flat) if stage.jumps else None
    far_field = FarField(paying, grid, bounds.sides, jumps.lines if jumps else ())
    shared = Shared(dynamics, far_field, scales.axes, bounds, controlled, carriage, jumps, findings.timed)
    sampler = Sampler(
        paying,
        stage.choices.start,
        grid,
        refinement,
        upstream,
        required,
        timeline,
        spec.least_steps,
        breaks,
        findings.rough | {"terminal"} if isinstance(paying, Stream) else findings.rough,
        carriage.axis if carriage else None,
        tuple(k for k, axis in enumerate(mesh.axes) if axis.lattice and not scales.axes[k].noisy),
    )
    return {name: ModeBuilder(sampler._replace(mode=name), shared) for name in stage.choices.modes}


def _stretches(stage: Stage, every_term: Sequence[Terms], restarts: list[float]) -> list[Stretch]:
    """Between the dates of the decisions, those of the data, and those a lag away from one."""
    events = [event for terms in every_term for event in terms.events]
    for event in events:
        if stage.span == math.inf or any(a >= b for a, b in itertools.pairwise(event.dates)):
            raise InputError(
                f"The dates of each {type(event).__name__} must rise, and need a finite horizon."
            )
    if stage.span == math.inf:
        return []
    choices = [choice for terms in every_term for choice in terms.choices]
    listed = {date for event in events for date in event.dates} - {*restarts}
    listed |= {date for choice in choices for date in choice.dates}
    listed |= {stage.choices.calendar.settled} if stage.choices.calendar else set()
    lags = {c.lag.years for terms in every_term for c in terms.constraints if c.lag}
    found = [*restarts, *(date - lag for lag in lags for date in (stage.span, *restarts, *listed))]
    found += [date + c.constraint.lag.years for c in choices if c.constraint.lag for date in c.dates]
    return between_dates(stage.span, listed, found)


def _bounds(stage: Stage, paying: Stage, grid: Grid, mesh: MeshFamily) -> Bounds:
    scales, control = mesh.scales, stage.choices.control
    plunging = [
        axis
        for axis in (scales.controlled(stage) if control and control.searched else ())
        if stage.processes[axis]._geometric and not stage.barriers(axis)[0]
    ]
    spreads = [along.spread for along in scales.axes]
    return Bounds(paying, grid, mesh.constraints(stage), spreads, mesh.spec.toll, set(), plunging)
