"""One time step of each process.

With constant parameters the step of GBM, ABM, OU, CIR and CEV has the exact distribution. Parameters
that are functions are frozen over the step, which errs at first order.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from fdsolve.arrays import Array
from fdsolve.model.processes import CEV, CIR, GBM, OU
from fdsolve.simulation.path_model import PathModel, Points

_TINY = 1e-300
FURTHEST = 1e100  # keeps the squares and cubes of a state finite


@dataclass(frozen=True, eq=False)
class Step:
    """A step from `start`. To first order each state moves by its `spread` times its shock.

    The `shocks` are the independent standard `normals` times `root`, the root of their correlation.
    """

    start: Points
    t: float  # in the middle of the step
    length: float
    normals: Array
    root: Array
    shocks: Array
    spread: Array
    levels: Array


def take_step(
    model: PathModel, start: Points, earlier: float, later: float, normals: Array, rng: np.random.Generator
) -> Step:
    length = later - earlier
    root = _correlation_root(model, length)
    shocks = normals if len(root) == 1 else np.einsum("ij,jn->in", root, normals)
    step = Step(
        start, earlier + 0.5 * length, length, normals, root, shocks, *np.empty((2, *start.levels.shape))
    )
    for axis, process in enumerate(model.stage.processes):
        if isinstance(process, CIR):
            moved = _square_root(model, process, axis, step, rng)
        elif isinstance(process, CEV) and process.elasticity != 2:
            moved = _constant_elasticity(model, process, axis, step, rng)
        elif isinstance(process, GBM):
            moved = _geometric(model, process, axis, step)
        else:
            moved = _gaussian(model, axis, step)
        step.levels[axis], step.spread[axis] = np.minimum(moved[0], FURTHEST), moved[1]
    return step


def reversion(model: PathModel, axis: int, points: Points, t: float) -> Any:
    """The rate at which a drift that is a function pulls the state back, or 0."""
    process, name = model.stage.processes[axis], model.stage.names[axis]
    if not callable(drift := getattr(process, "drift", None)):
        return 0.0
    level = points.levels[axis]
    nudge = 1e-3 * np.maximum(np.abs(level), 1e-3 * (abs(process.start) or 1.0))
    nudge = np.where(level + nudge > model.upper[axis], -nudge, nudge)
    here, beside = (
        model.read(drift, f"the drift of {name!r}", at, t)
        for at in (points, points.with_level(axis, level + nudge))
    )
    return np.maximum((here - beside) / nudge * (level if isinstance(process, GBM) else 1.0), 0.0)


def _parameters(model: PathModel, axis: int, step: Step, *fields: str) -> list[Any]:
    process, name = model.stage.processes[axis], model.stage.names[axis]
    return [
        model.read(getattr(process, field), f"the {field} of {name!r}", step.start, step.t)
        for field in fields
    ]


def _linearised(drift: Any, sigma: Any, speed: Any, length: float) -> tuple[Any, Any]:
    """The mean and the standard deviation of a move that is pulled back at `speed`."""
    return drift * length * exprel(-speed * length), sigma * np.sqrt(length * exprel(-2 * speed * length))


def _geometric(model: PathModel, process: GBM, axis: int, step: Step) -> tuple[Array, Array]:
    level, (drift, sigma) = step.start.levels[axis], _parameters(model, axis, step, "drift", "sigma")
    speed = reversion(model, axis, step.start, step.t)
    mean, deviation = _linearised(drift - 0.5 * sigma**2, sigma, speed, step.length)
    moved = level * np.exp(np.minimum(mean + deviation * step.shocks[axis], 200.0))
    return np.maximum(moved, (level > 0) / FURTHEST), deviation * level


def _gaussian(model: PathModel, axis: int, step: Step) -> tuple[Array, Array]:
    level = step.start.levels[axis]
    if isinstance(model.stage.processes[axis], OU):
        target, speed, sigma = _parameters(model, axis, step, "mean", "speed", "sigma")
        drift = speed * (target - level)
    else:
        drift, sigma = _parameters(model, axis, step, "drift", "sigma")
        speed = reversion(model, axis, step.start, step.t)
    mean, deviation = _linearised(drift, sigma, speed, step.length)
    return level + mean + deviation * step.shocks[axis], deviation


def _square_root(
    model: PathModel, process: CIR, axis: int, step: Step, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A noncentral χ², as a central one plus one with no degrees of freedom that carries the shock."""
    level, count = step.start.levels[axis], len(step.start)
    target, speed, sigma = _parameters(model, axis, step, "mean", "speed", "sigma")
    time, kept = step.length * exprel(-speed * step.length), level * np.exp(-speed * step.length)
    added = np.maximum(speed * target * time, 0.0)
    unit = np.maximum(0.25 * sigma**2 * time, 1e-30 * (kept + added) + _TINY)
    left = kept - 2 * unit * rng.standard_exponential(count)
    carried = _squared_distance(left, unit, step.shocks[axis], rng)
    return carried + 2 * unit * rng.standard_gamma(0.5 * added / unit, count), 2 * np.sqrt(unit * kept)


def _constant_elasticity(
    model: PathModel, process: CEV, axis: int, step: Step, rng: np.random.Generator
) -> tuple[Array, Array]:
    """X to the `power` is a squared Bessel process on a changed clock. It is absorbed if that is positive."""
    level, count, power = step.start.levels[axis], len(step.start), 2 - process.elasticity
    drift, sigma = _parameters(model, axis, step, "drift", "sigma")
    local = np.exp(np.clip(-power * np.log(np.maximum(level / process.start, _TINY)), -300, 300))
    variance = sigma**2 * local * step.length * exprel(-drift * power * step.length)
    unit, shock = 0.25 * power**2 * variance, step.shocks[axis]
    if power > 0:
        ratio = _squared_distance(1 - 2 * unit * rng.standard_gamma(1 / power, count), unit, shock, rng)
    else:
        ratio = (1 - np.sqrt(unit) * shock) ** 2 + 2 * unit * rng.standard_gamma(0.5 - 1 / power, count)
    return level * np.exp(drift * step.length) * ratio ** (1 / power), level * np.sqrt(variance)


def _squared_distance(squared: Array, unit: Any, shock: Array, rng: np.random.Generator) -> Array:
    """That of a point in the plane after a move of variance `unit`; 0 where `squared` is not positive."""
    along = np.sqrt(np.maximum(squared, 0.0)) + np.sqrt(unit) * shock
    return np.where(squared > 0, along**2 + unit * rng.standard_normal(len(shock)) ** 2, 0.0)


def _correlation_root(model: PathModel, length: float) -> Array:
    """Over a step, shocks that fade at different speeds are less correlated than at each instant."""
    stage = model.stage
    if len(stage.names) == 1:
        return np.ones((1, 1))
    speeds = np.array([p.speed if type(p) is OU and not callable(p.speed) else 0.0 for p in stage.processes])
    overlap = exprel(-length * (speeds[:, None] + speeds))
    own = np.sqrt(np.diag(overlap))
    sizes, vectors = np.linalg.eigh(stage.correlation * overlap / np.outer(own, own))
    return (vectors * np.sqrt(np.maximum(sizes, 0.0))) @ vectors.T
