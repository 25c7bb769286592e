"""The discrete problem of a stage on one grid of a mesh."""

import itertools
from collections.abc import Callable
from functools import partial, reduce

from fdsolve import tuning
from fdsolve.discrete.problem import DiscreteProblem, Period
from fdsolve.discrete.steps import between_dates, step_count
from fdsolve.discrete.terms import Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.far_field import FarField
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.discretise.sampler import Sampler, UpstreamValues
from fdsolve.errors import InputError
from fdsolve.mesh.family import MeshFamily
from fdsolve.model.stage import Stage

GivenRule = Callable[[ModeBuilder], Terms]


def discretise(
    mesh: MeshFamily, stage: Stage, refinement: int, upstream: UpstreamValues, rule: GivenRule | None = None
) -> DiscreteProblem:
    """A given `rule` adds its terms to those of the stage's own decisions."""
    grid, scales, dynamics = mesh.grid(refinement), mesh.scales, mesh.scales.group[stage]
    required = mesh.axes[0].required_nodes if len(grid.shape) == 1 else ()
    far_field, dates, modes = FarField(stage, grid), list(scales.dates[stage]), {}
    for name, choices in stage.choices.modes.items():
        sampler = Sampler(
            stage,
            name,
            grid,
            refinement,
            upstream,
            required,
            scales.dates[stage],
            mesh.corrected,
            scales.transports,
        )
        builder = ModeBuilder(sampler, dynamics, far_field)
        found = [terms_of(decision, builder) for decision in choices.decisions]
        found += [rule(builder)] if rule else []
        modes[name] = builder.build(terms := reduce(Terms.__add__, found) if found else Terms())
        for event in terms.events:
            if stage.perpetual or any(a >= b for a, b in itertools.pairwise(event.dates)):
                raise InputError(
                    f"The dates of each {type(event).__name__} must rise, and need a finite horizon."
                )
        dates += [date for event in terms.events for date in event.dates]
        dates += [stage.horizon - constraint.lag.years for constraint in terms.constraints if constraint.lag]
    step_factor = mesh.spec.step_factor if stage is scales.stage else 1.0
    count = partial(step_count, len(grid.shape), stage.choices.has_obstacle)
    periods = [
        Period(later, earlier, count((later - earlier) / stage.horizon, refinement, step_factor))
        for later, earlier in ([] if stage.perpetual else between_dates(stage.horizon, dates))
    ]
    ends = (z.searchsorted(axis.near).tolist() for z, axis in zip(grid.nodes, scales.axes, strict=True))
    kinked = stage.has_flow or stage.upstream or stage.horizon == 0
    return DiscreteProblem(
        grid=grid,
        refinement=refinement,
        modes=modes,
        horizon=stage.horizon,
        periods=periods,
        sign=stage.sign,
        corrected=mesh.corrected,
        near=tuple(slice(max(first - 1, 0), last + 1) for first, last in ends),
        negligible=tuning.NEGLIGIBLE_ITERATION * scales.size * (len(grid.shape) > 1),
        kinks=required if kinked else (),
        constant_coefficients=all(dynamics.constant),
        has_flow=stage.has_flow,
    )
