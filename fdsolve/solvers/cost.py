"""What solving a discrete problem will take, before anything is sampled."""

import math
from dataclasses import replace
from typing import NamedTuple

from fdsolve import tuning
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.solvers.settings import Method


class Cost(NamedTuple):
    """The nodes of the largest grid, the bytes, and the updates of one node in one time step."""

    nodes: float = 0.0
    memory: float = 0.0
    work: float = 0.0

    def plus(self, other: "Cost") -> "Cost":
        return Cost(max(self.nodes, other.nodes), self.memory + other.memory, self.work + other.work)


def backward_cost(problem: DiscreteProblem, method: Method) -> Cost:
    nodes, dimension, rates = problem.grid.size, len(problem.grid.shape), tuning.COST
    if method == "auto":
        system = rates.direct if dimension == 1 else rates.multigrid
    else:  # as for PSOR, whose sweeps grow with the side of the grid unless a short step helps
        system = (
            rates.psor * nodes ** (1 / dimension) if problem.perpetual or dimension == 1 else rates.sparse
        )
        system = min(system, rates.sparse) if method == "penalty" and dimension == 1 else system
    if problem.has_pushes:
        system = rates.pushes[dimension]
    whole = method != "auto" or problem.operator_is_solved_for
    work = system if problem.perpetual else problem.steps * (rates.warm_start * system if whole else 1.0)
    jumping = _jump_work(problem, work, whole) if problem.jumping else 0.0
    if any(problem.grid.frame.velocity) and (problem.constraints or problem.has_flow):
        work *= rates.resampling
    work *= rates.correction if problem.corrected and not problem.perpetual else 1
    work += max(problem.steps, 1) * sum(terms.extra_steps for terms in problem.terms)
    stacked = dimension == 1 and not (
        problem.jumping or problem.steered or any(t.rules for t in problem.terms)
    )
    if problem.carries or (problem.timed_operator and not stacked):
        work += problem.steps * (1 + sum(terms.extra_steps for terms in problem.terms)) * rates.step / nodes
    work = work * (rates.carrying if problem.carries else 1) + jumping
    work *= max(terms.work_factor for terms in problem.terms) * (rates.cycle if problem.sequence[1] else 1)
    work *= rates.periodic if problem.repeats else 1
    copies = len(problem.modes) * (1 + tuning.CORRECTIONS if problem.corrected else 1)
    lean = problem.constant_coefficients and method == "auto" and dimension > 1 and not problem.jumping
    memory = nodes * math.sqrt(copies) * (rates.lean_bytes if lean else rates.bytes)
    memory += rates.weight_bytes * sum(problem.grid.shape[axis] ** 2 for axis in problem.jumping)
    return Cost(nodes, memory, nodes * work * copies)


def following_cost(problem: DiscreteProblem, method: Method, streams: int) -> Cost:
    """Of recording the policy, and of solving for some second `streams` under it."""
    decides = problem.has_regions and not (problem.perpetual or (problem.carries and not problem.constraints))
    nodes, memory, work = backward_cost(replace(problem, steered=decides, timed_operator=decides), method)
    memory += tuning.COST.policy_bytes * nodes * len(problem.modes) * problem.steps
    return Cost(nodes, memory, work * (1 + streams))


def _jump_work(problem: DiscreteProblem, local: float, whole: bool) -> float:
    """What jumps add to the `local` work on each node, if steps are taken `whole` or not."""
    shape, rates = problem.grid.shape, tuning.COST
    products = max(problem.steps, 1) * sum(shape[axis] for axis in problem.jumping) * rates.weight[len(shape)]
    iterated = problem.perpetual or whole or problem.has_pushes
    return (local + products) * (rates.jump_rounds if iterated else rates.jump_step) - local
