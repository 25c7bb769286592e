"""A remedy for each source of error. It gives a new plan, or None if that source is not the trouble."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.clustering import clustered_round
from fdsolve.adapt.goals import Shortfall
from fdsolve.adapt.outcome import Outcome
from fdsolve.adapt.settings import Plan
from fdsolve.adapt.verification import smear, with_tolls
from fdsolve.errors import InputError, NoFiniteValueError
from fdsolve.functionals.regions import Located
from fdsolve.functionals.values import ValueAt
from fdsolve.mesh.spec import Side
from fdsolve.solvers.settings import SolverError
from fdsolve.tuning import SHARE


def remedy(outcome: Outcome) -> Plan | None:
    """The first plan that cures an error which a finer grid cannot."""
    for shortfall in outcome.shortfalls:
        for cure in REMEDIES.values():
            if plan := cure(shortfall, outcome):
                return plan
    return None


def widen_domain(shortfall: Shortfall, outcome: Outcome) -> Plan | None:
    """Push out the far edges that matter, or find that the value grows without end."""
    (goal, found, _), plan, rule = shortfall, outcome.plan, tuning.WIDENING
    _, base, wide = outcome.checks[0]
    size, scales = abs(found.value), base.mesh.scales
    if not found.domain > _room(shortfall):
        return None
    if found.grid > rule.unsettled * size > scales.size and base.refinement < rule.settled_refinement:
        return None  # on so coarse a grid, a finite value can seem to grow with the domain
    sizes = plan.wider_sizes
    sizes += (float(np.max(np.abs(goal.functional.sample(wide).value))) if goal.functional else 0.0,)
    exhausted, growth = len(sizes) > rule.most, [b / a if a else 1.0 for a, b in itertools.pairwise(sizes)]
    # Within a horizon, a value that is infinite grows faster than any that the domain merely cuts short.
    perpetual = any(run.stage.perpetual for run in base.solved())
    moves = any(d._displaces and d._chosen for run in base.solved() for d in run.stage.choices.decisions)
    endless = exhausted and (perpetual or moves) and found.domain > rule.undiminished * size
    grows = (endless and sizes[-1] > (1 + rule.undiminished) * sizes[0]) or (
        len(growth) >= 2 and min(growth[-2:]) > rule.fast_growth[perpetual]
    )
    # Beside so large a value the cost of a move is lost in rounding, and no later check could be trusted.
    grows |= moves and 0 < scales.size < tuning.ROUNDING * size < tuning.ROUNDING * sizes[-1]
    if grows and isinstance(goal.functional, ValueAt) and size > scales.size:
        raise _endless_growth(perpetual, moves)
    if exhausted or not (sides := base.chain.open_sides()):
        return None

    def effect(side: Side) -> float:
        wider = base.on(base.chain.widened([side]))
        with np.errstate(invalid="ignore"):
            changes = [
                np.abs(f.sample(wider).value - np.asarray(f.sample(base).value)) for f in goal.functionals()
            ]
        return float(np.nan_to_num(max(map(np.max, changes)), nan=0.0))

    try:
        each = {side: effect(side) for side in sides}
    except SolverError:
        each = dict.fromkeys(sides, 1.0)
    widening, steered = plan.mesh.widening, [s for run in base.solved() for s in run.mesh.steered_sides()]
    wider = {
        s: (rule.steered if s in steered else scales.stretch) * widening.get(s, 1.0)
        for s in sides
        if each[s] >= rule.side * max(each.values())
    }
    return replace(plan, mesh=replace(plan.mesh, widening={**widening, **wider}), wider_sizes=sizes)


def _endless_growth(perpetual: bool, moves: bool) -> NoFiniteValueError:
    """Within a horizon the discount is no cure, and a finite mean in a far tail can look the same."""
    doubt = "" if perpetual or moves else ", or one that lies too far out in the tails for a grid"
    cure = (
        "Raise the discount rate, lower the drift or the volatility, or give a finite horizon."
        if perpetual
        else "Lower the volatility or the horizon, or make the payoff and the flow grow more slowly."
    )
    bound = " If an impulse or a reset pays however far it goes, raise its cost, or bound the state." * moves
    return NoFiniteValueError(
        f"The problem has no finite value{doubt}: it keeps growing as the domain is widened. {cure}{bound}"
    )


def widen_at_once(outcome: Outcome) -> Plan | None:
    """From one grid, if the domain alone puts a value outside its tolerance."""
    for goal, found, allowed in outcome.shortfalls:
        if isinstance(goal.functional, ValueAt) and found.domain > allowed:
            return widen_domain(Shortfall(goal, found._replace(grid=0.0), allowed), outcome)
    return None


def add_spot(shortfall: Shortfall, outcome: Outcome) -> Plan | None:
    """Cluster nodes round what lay between them. It may have jumps, for which there are no nodes."""
    if not outcome.doubts.hidden or not shortfall.found.hidden > _room(shortfall):
        return None
    (path, hidden), spec = outcome.doubts.hidden, outcome.plan.mesh
    run = next(run for run in outcome.runs[-1].solved() if run.stage.path == path)
    findings = replace(run.mesh.scales.findings(run.stage), timeline=run.mesh.scales.timeline(run.stage))
    if len(findings.spots) >= tuning.HIDDEN.most_spots[len(run.stage.names)]:
        return None
    rough = findings.rough | ({hidden.role} & {"flow", "terminal"} if len(run.stage.names) == 1 else set())
    found = {**spec.found, path: replace(findings, spots=(*findings.spots, hidden.spot), rough=rough)}
    return replace(outcome.plan, mesh=replace(spec, found=found))


def shorten_steps(shortfall: Shortfall, outcome: Outcome) -> Plan | None:
    """Take more steps between the dates of a crowded timeline. Their error is of second order."""
    if not (error := shortfall.found.time) > 2 * (room := _room(shortfall)):
        return None
    spec = outcome.plan.mesh
    least = math.ceil(spec.least_steps * min(math.sqrt(error / room), tuning.TIMELINE.most_shortening))
    return replace(outcome.plan, mesh=replace(spec, least_steps=least))


def refuse_crossing(shortfall: Shortfall, outcome: Outcome) -> None:
    """Raise if the result rests on a control or a move that takes a state past its bound, on every grid."""
    goal, found, allowed = shortfall
    if not found.bound > SHARE.check * allowed:
        return
    coarse, fine = (
        max(np.max(np.abs(f.sample(tolled).value - f.sample(run).value)) for f in goal.functionals())
        for run, tolled in ((run, with_tolls(run)) for run in (outcome.runs[-3], outcome.runs[-1]))
    )
    if not fine < tuning.CROSSING_FADES * coarse:
        strays = (words for run in outcome.checks[0].base.solved() for words in run.solution.strays)
        raise InputError(
            f"{next(strays)}; or say in boundary() what happens there, as with fd.Value(0, at=...)."
        )


def tighten_upstream(shortfall: Shortfall, outcome: Outcome) -> Plan | None:
    """Find the numbers that come from earlier stages more exactly."""
    if not (error := shortfall.found.upstream) > 2 * (room := _room(shortfall)):
        return None
    share = outcome.plan.upstream_share * _tightening(room / error)
    return replace(outcome.plan, upstream_share=share) if share > SHARE.least_upstream else None


def tighten_separate(shortfall: Shortfall, outcome: Outcome) -> Plan | None:
    """Ask more of the parts of a combination that are solved separately."""
    goal, found, _ = shortfall
    if not found.separate > 2 * (room := SHARE.separate * _allowed(shortfall)):
        return None
    factors = outcome.plan.separate
    factor = factors.get(goal.name, 1.0) * room / found.separate
    if not factor * goal.rtol > tuning.LEAST_RTOL:
        return None
    return replace(outcome.plan, separate={**factors, goal.name: factor})


def tighten_iteration(shortfall: Shortfall, outcome: Outcome) -> Plan | None:
    """Iterate further on each grid."""
    error, solver = shortfall.found.iteration, outcome.plan.solver
    if not error > 2 * (room := _room(shortfall)) or solver.tolerance <= tuning.LEAST_ITERATION:
        return None
    tolerance = max(solver.tolerance * _tightening(room / error), tuning.LEAST_ITERATION)
    return replace(outcome.plan, solver=solver._replace(tolerance=tolerance))


def correct_upwinding(shortfall: Shortfall, outcome: Outcome) -> Plan | None:
    """Where drift dominates somewhere that the scales did not show, and holds back the order of a value."""
    (goal, found, _), plan, runs, rule = shortfall, outcome.plan, outcome.runs, tuning.UPWINDING
    slow = isinstance(goal.functional, ValueAt) and len(runs) > 3 and not found.order > rule.low_order
    if found.upwinding > 2 * _room(shortfall) or (
        slow
        and shortfall.ratio > rule.shortfall
        and smear(runs) * abs(found.value) > rule.of_grid * found.grid
    ):
        return replace(plan, mesh=replace(plan.mesh, corrected=True))
    return None


def narrow_clusters(shortfall: Shortfall, outcome: Outcome) -> Plan | None:
    """Cluster the nodes tighter, if the error comes from placing an edge between them, or falls slowly."""
    (goal, found, _), plan, run, allowed = shortfall, outcome.plan, outcome.runs[-1], _allowed(shortfall)
    if not (isinstance(goal.functional, Located) and plan.mesh.boundary_points):
        return None
    dimension, rule = len(goal.functional.point), tuning.NARROWING
    needed = run.refinement * math.sqrt(found.grid / allowed)  # at second order
    fine = dimension > 1 and run.refinement >= rule.fine
    patience = rule.fine_patience if fine else rule.patience
    slow = (
        dimension > 1
        and run.refinement >= rule.judged_from
        and needed > rule.slow[found.order > rule.low_order]
    )
    placed = found.subgrid <= max(patience * allowed, 0.5 * found.grid)
    if plan.cluster_width < rule.least[dimension] or (
        placed and not (slow and plan.cluster_width > rule.least_if_slow)
    ):
        return None
    return clustered_round(
        replace(plan, cluster_width=plan.cluster_width / rule.factor), run, outcome.functionals
    )


def narrow_passages(shortfall: Shortfall, outcome: Outcome) -> Plan | None:
    """Cluster the nodes round the few places where a boundary in a window is far worse than elsewhere.

    If the time steps are to blame, take more of those instead.
    """
    if not any(shortfall is crossing.worst for crossing in outcome.crossings):
        return None
    from fdsolve.adapt import passages  # it imports parts of SciPy that other solves do without

    narrower = passages.where_worst(outcome.plan, outcome.runs[-1], outcome.crossings)
    return narrower and (passages.more_steps(outcome.plan, outcome.runs, shortfall) or narrower)


REMEDIES: dict[str, Callable[[Shortfall, Outcome], Plan | None]] = {
    "bound": refuse_crossing,
    "hidden": add_spot,
    "domain": widen_domain,
    "time": shorten_steps,
    "upstream": tighten_upstream,
    "separate": tighten_separate,
    "iteration": tighten_iteration,
    "upwinding": correct_upwinding,
    "subgrid": narrow_clusters,
    "grid": narrow_passages,
}


def _allowed(shortfall: Shortfall) -> float:
    """While the grid's own error is far larger, no other is worth a new ladder."""
    grid = shortfall.found.grid
    return max(shortfall.allowed, SHARE.of_grid * grid) if math.isfinite(grid) else shortfall.allowed


def _room(shortfall: Shortfall) -> float:
    """What one source may take. Nothing can be said of that before the grids converge at all."""
    return SHARE.check * _allowed(shortfall) if math.isfinite(shortfall.found.grid) else math.inf


def _tightening(needed: float) -> float:
    return min(max(needed, tuning.TIGHTENING[0]), tuning.TIGHTENING[1])
