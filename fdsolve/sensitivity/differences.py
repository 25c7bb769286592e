"""Derivatives from separate solves a finite step apart, each of them as exact as that step needs.

It is far slower than a tangent, but asks nothing of the meshes, and every error is one that a solve states.
"""

import math
from dataclasses import replace

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.estimator import ErrorBudget
from fdsolve.errors import ConvergenceError, InputError
from fdsolve.results.estimate import Estimate
from fdsolve.sensitivity.line import Line
from fdsolve.sensitivity.tolerance import Tolerance
from fdsolve.tuning import DIFFERENCES

# The steps; the weights of the derivative; and those of each change that shows what a longer step loses. The
# last of the central ones is half the jump in the slope at a kink.
_CENTRAL = (
    (-2, -1, 0, 1, 2),
    np.array([1, -8, 0, 8, -1]) / 12,
    np.array([[1, -2, 0, 2, -1], [-3, 12, -18, 12, -3]]) / 12,
)
_ONE_SIDED = (0, 1, 2, 3), np.array([-11, 18, -9, 2]) / 6, np.array([[-2, 6, -6, 2]]) / 6


def by_differences(
    line: Line, name: str, base: Estimate, tolerance: Tolerance, guess: ErrorBudget | None
) -> ErrorBudget:
    """The best that some rounds of shorter steps and tighter solves can give, from any first `guess`."""
    step, best = (
        DIFFERENCES.step * math.sqrt(tolerance.rtol) * line.size,
        ErrorBudget(math.nan),
    )
    known: dict[float, Estimate] = {0.0: base}
    usual = ErrorBudget(tolerance.sizes[name] / line.size)
    allowed = tolerance.allowed(name, line, guess if guess and guess.error < abs(guess.value) else usual)
    for _ in range(DIFFERENCES.rounds):
        found = _stencil(line, name, known, step, DIFFERENCES.share * allowed)
        if found is None:
            step /= DIFFERENCES.shortening
            continue
        best = found if not found.error > best.error else best
        allowed = tolerance.allowed(name, line, found)
        if found.error <= allowed or not (allowed and math.isfinite(found.error)):
            break
        if found.grid > 0.5 * allowed:
            step /= 2 ** min(math.ceil(0.5 * math.log2(2 * found.grid / allowed)), DIFFERENCES.most_halvings)
        elif found.error >= best.error * 2 or found.bound:
            break
    return best


def _stencil(
    line: Line, name: str, known: dict[float, Estimate], step: float, noise: float
) -> ErrorBudget | None:
    """Central if the model allows, or else to either side. None if it allows neither."""
    for way, (places, weights, changes) in ((1, _CENTRAL), (1, _ONE_SIDED), (-1, _ONE_SIDED)):
        steps, gain = [way * k * step for k in places], np.abs(weights) + np.abs(changes).sum(axis=0)
        if all(at in known or line.job(at) for at in steps):
            needed = noise * step / gain.sum()
            try:
                found = [_solved(line, name, known, at, needed) for at in steps]
            except InputError:
                continue
            values, errors = np.array([f.value for f in found]), np.array([f.error for f in found])
            if np.isinf(values[0]) and (values == values[0]).all():
                return ErrorBudget(0.0)
            with np.errstate(invalid="ignore"):
                slope, lost = way * weights @ values / step, np.abs(changes @ values).sum() / step
            unmet = float((errors > 2 * needed).any()) * tuning.TINY
            return ErrorBudget(
                float(slope), float(lost), separate=float(np.abs(weights) @ errors) / step, bound=unmet
            )
    return None


def _solved(line: Line, name: str, known: dict[float, Estimate], step: float, atol: float) -> Estimate:
    if step not in known or known[step].error > atol:
        job = line.job(step)
        assert job is not None
        size = abs(known[0.0].value)
        rtol = (
            min(max(atol / size, tuning.LEAST_RTOL), job.settings.rtol)
            if 0 < size < math.inf
            else job.settings.rtol
        )
        job.settings = replace(job.settings, rtol=rtol)
        try:
            known[step] = job.estimate(
                replace(job.goals([name])[0], atol=0.0 if size else atol), lenient=True
            )
        except ConvergenceError as error:
            if isinstance(error, InputError):
                raise
            known.setdefault(step, Estimate(math.nan, math.inf))
    return known[step]
