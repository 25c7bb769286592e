"""Sharing the nodes among the axes, and the time steps, by how much error each causes.

If direction k has the error eₖ, then ρₖ times its cells leave Σ eₖ/ρₖ². For the same work, Π ρₖ = 1, that is
least with ρₖ in proportion to √eₖ.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fdsolve.adapt.outcome import Outcome
from fdsolve.adapt.run import Run
from fdsolve.adapt.settings import Plan
from fdsolve.mesh.chain import Change
from fdsolve.mesh.family import MeshFamily
from fdsolve.solvers.settings import SolverError
from fdsolve.tuning import BALANCE

_TIME = ""  # which is the name of no state


def is_worth_balancing(outcome: Outcome, work: float) -> bool:
    """Whether the grids still needed would dwarf the solves that it takes. `work` is that of the finest."""
    run, spec = outcome.runs[-1], outcome.plan.mesh
    if spec.windows or not run.is_solved or run.solution.carried or (count := len([*_directions(run)])) < 2:
        return False
    if not any(each.found.order > 0 for each in outcome.shortfalls):
        return False  # so far the error depends on where the nodes fall, more than on how many they are
    ratio = max((found.grid / allowed for _, found, allowed in outcome.shortfalls if allowed), default=0.0)
    return BALANCE.shortfall[0] < ratio < BALANCE.shortfall[1] and work * ratio ** (count / 2) > BALANCE.work


def balanced(outcome: Outcome) -> Plan | None:
    """From one solve with twice the cells in each direction. It is None if little would be gained."""
    base, plan = outcome.runs[-2], outcome.plan
    wanted = [(f, allowed) for goal, _, allowed in outcome.shortfalls if allowed for f in goal.functionals()]

    def error(change: Change) -> float:
        finer = base.on(base.chain.changed(change))
        with np.errstate(invalid="ignore"):
            changes = (
                np.abs(f.sample(finer).value - f.sample(base).value) / allowed for f, allowed in wanted
            )
            return max((float(np.max(np.nan_to_num(each, posinf=0.0))) for each in changes), default=0.0)

    try:
        errors = {name: error(change) for name, change in _directions(base)}
    except SolverError:
        return None
    sizes = np.array([*errors.values()])
    if not sizes.any():
        return None
    shares = np.sqrt(np.maximum(sizes / sizes.max(), BALANCE.least_error))
    factors = np.maximum(shares / np.exp(np.log(shares).mean()), BALANCE.least_factor)
    at_same_work = (sizes / factors**2).sum() * factors.prod() ** (2 / len(factors))
    if not sizes.sum() > BALANCE.gain * at_same_work:
        return None
    by_name, spec = dict(zip(errors, factors.tolist(), strict=True)), plan.mesh
    steps = spec.step_factor * by_name.pop(_TIME, 1.0)
    density = {name: factor * spec.density.get(name, 1.0) for name, factor in by_name.items()}
    return replace(plan, mesh=replace(spec, density=density, step_factor=steps))


def _directions(run: Run) -> Iterator[tuple[str, Change]]:
    """Each whose cells can be chosen freely, with what doubles them."""
    mesh = run.mesh
    for axis in mesh.scales.continuous:
        if not mesh.axes[axis].lattice:
            yield (name := mesh.frame.names[axis]), partial(MeshFamily.split_along, name=name)
    if run.solution.steps:
        yield _TIME, lambda each: each.with_spec(step_factor=2 * each.spec.step_factor)
