"""The first plan of a solve, which is only a guess."""

from collections.abc import Sequence

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.settings import Plan, Settings
from fdsolve.arrays import Array
from fdsolve.discrete.timeline import pace_of
from fdsolve.functionals.functional import AtPoint, Functional
from fdsolve.functionals.regions import Located
from fdsolve.functionals.values import DerivativeAt
from fdsolve.mesh.spec import FrameChoice, MeshSpec
from fdsolve.model.stage import Stage
from fdsolve.solvers.settings import SolverSettings


def first_plan(stage: Stage, functionals: Sequence[Functional], settings: Settings) -> Plan:
    sought = next((list(f.point)[f.axis] for f in functionals if isinstance(f, Located)), None)
    between = (list(f.point)[f.axis] for f in functionals if isinstance(f, Located | DerivativeAt))
    shears = not any(isinstance(given, np.ndarray) for given in settings.grid.values())
    mesh = MeshSpec(
        settings.rtol,
        FrameChoice(shears=shears, sought=sought),
        points_of(stage, functionals),
        by_hand=settings.grid,
        step_factor=_step_factor(stage, settings),
        windows=coverage.windows if (coverage := settings.coverage) else (),
        between=frozenset([*between, *settings.grid]),
    )
    tolerance = max(tuning.SHARE.iteration * settings.rtol, tuning.LEAST_ITERATION)
    damped_end = (bool(coverage) and len(stage.names) == 1) or not all(
        functional.smooth for functional in functionals
    )
    solver = SolverSettings(settings.method, tolerance, damped_end, settings.threads)
    if coverage:  # its march runs on to today
        dates = coverage.dates and tuple(sorted({0.0, *coverage.dates}))
        solver = solver._replace(whole_boundary=True, until=coverage.until, dates=dates)
    return Plan(mesh, solver)


def points_of(stage: Stage, functionals: Sequence[Functional]) -> dict[str, Array]:
    """Every point, other than today's, at which something is read."""
    today, blocks = stage.today, []
    for point in (functional.where(stage) for functional in functionals if isinstance(functional, AtPoint)):
        levels = [point.get(name, start) for name, start in today.items()]
        if any(np.ndim(level) or level != start for level, start in zip(levels, today.values(), strict=True)):
            blocks.append(np.reshape(np.broadcast_arrays(*levels), (len(today), -1)))
    if not blocks:
        return {}
    table = np.concatenate(blocks, axis=1)
    return dict(zip(today, table[:, np.isfinite(table).all(axis=0)], strict=True))


def _step_factor(stage: Stage, settings: Settings) -> float:
    """A grid given by hand keeps the usual ratio of time steps to nodes, unless `steps` is given too."""
    if settings.steps:
        usual = pace_of(stage.horizon, len(stage.names), stage.choices.has_obstacle, tuning.BY_HAND[-1])
        return settings.steps / int(usual.steps(1.0))
    counts = (count if isinstance(count, int) else len(count) for count in settings.grid.values())
    return max([tuning.USUAL_NODES, *counts]) / tuning.USUAL_NODES
