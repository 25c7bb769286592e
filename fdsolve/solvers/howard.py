"""The evaluation step of Howard's policy iteration, over all the modes of a perpetual problem."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled, typical_size
from fdsolve.discrete.stencil import Generator
from fdsolve.errors import NoFiniteValueError
from fdsolve.solvers.cycles import MONEY_PUMP
from fdsolve.solvers.equations import ModeEquations, Obstacles
from fdsolve.solvers.lags import Paths
from fdsolve.solvers.packed import add_generator, packed
from fdsolve.solvers.settings import SolverError
from fdsolve.solvers.stepping import StepBatch, StepState


@dataclass(frozen=True)
class PolicyRows:
    """One mode's rows of the policy's matrix, over all modes' values laid end to end.

    Each node's value is a constant plus `weights` times the values of the nodes in `others`, and times
    those of its neighbours by `beside`, which has their flat offsets. A node that acts and goes on `follows`
    another, or else has −1. `seen` are the values that the mode was solved against. `landed` has the rows,
    the columns and the weights that jumps add, within the mode. A node that waits may be above its equation
    by some `excess`, where only a move to itself holds it up.
    """

    follows: Array
    others: list[tuple[Array, Array]]
    beside: list[tuple[int, Array]]
    seen: Array
    landed: list[tuple[Array, Array, Array]]
    excess: Array | float

    @property
    def lands_on_one(self) -> Array:
        """The nodes whose values follow from at most one of the `others`."""
        return sum((weights != 0 for _, weights in self.others), np.zeros(len(self.follows))) <= 1


def policy_rows(equations: ModeEquations, mode: str, state: StepState, obstacles: Obstacles) -> PolicyRows:
    """The policy behind `state`, which was solved against `equations.paths` and the `obstacles`."""
    values, count, discrete = state.values, len(state.values), equations.problem.modes[mode]
    first, own = {name: count * place for place, name in enumerate(equations.paths)}, np.arange(count)
    generator = discrete.operator.at(0.0, state.control)
    acts = generator.fixed
    follows, others, pushed = np.full(count, -1), list[tuple[Array, Array]](), list[tuple[int, Array]]()
    held_up = np.zeros(count, dtype=bool)

    @cache
    def gain() -> Array:
        """Of waiting."""
        flow = equations.equation(mode, StepBatch(None, [0.0]), state.control)[1][0]
        return add_generator(generator, flow.copy(), values)

    for push in discrete.terms.pushes:  # these were solved for, and are ties only to within rounding
        (obstacle,) = push.obstacle([0.0], values[None])
        tied = values - obstacle <= tuning.ROUNDING * np.abs(values)
        active = ~acts & tied & (gain() < 0)
        follows[active] = first[mode] + own[active] + push.offset
        pushed.append((push.offset, active * 1.0))
        acts = acts | active
    # Among ties, ending the problem comes first, and then the last of the moves.
    for constraint, (obstacle,) in sorted(obstacles, key=lambda pair: pair[0].reads is None)[::-1]:
        active = ~acts & (values >= obstacle if constraint.upper else values <= obstacle)
        if constraint.reads is not None:
            nodes, weights = constraint.rows(equations.paths[constraint.reads][0])
            nodes = nodes + first[constraint.reads]
            stays = active & (nodes[0] == first[mode] + own)  # from a guess that is too high, or by rounding
            active, held_up = active & ~stays, held_up | stays
            follows[active] = nodes[0, active]
            others += zip(nodes, weights * active, strict=True)
        acts = acts | active
    neighbours, offsets, loss = packed(generator).by_node
    share = ~acts / np.where(acts, 1.0, neighbours.sum(axis=1) + loss)
    others += [(first[other] + own, share * rate.rows([0.0])[0]) for other, rate in discrete.terms.couplings]
    seen = np.concatenate([path[0] for path in equations.paths.values()])
    beside = [*zip(offsets.tolist(), share * neighbours.T, strict=True), *pushed]
    excess = -share * held_up * gain() if held_up.any() else 0.0
    return PolicyRows(follows, others, beside, seen, [*_landed(generator, share)], excess)


def _landed(generator: Generator, share: Array) -> Iterator[tuple[Array, Array, Array]]:
    shape, free = generator.grid.shape, ~generator.fixed
    for landings, rates in generator.jumps:
        lines = (
            np.arange(len(share)).reshape(shape).swapaxes(landings.axis, -1).reshape(-1, shape[landings.axis])
        )
        for rate, weights in zip(rates, landings.weights, strict=True):
            origins, targets = np.nonzero(weights)
            rows, columns = lines[:, origins], lines[:, targets]
            found = (share * filled(rate, shape).ravel())[rows] * weights[origins, targets] * free[columns]
            yield rows.ravel(), columns.ravel(), found.ravel()


def evaluate_policies(policies: list[PolicyRows], paths: Paths) -> Paths:
    """The values of following `policies` for ever, as a correction to the `paths` that they gave."""
    from scipy.sparse import csc_matrix

    values = np.concatenate([path[0] for path in paths.values()])
    count, entries, residuals, monotone = len(policies[0].follows), [], [], True
    follows = np.concatenate([policy.follows for policy in policies])
    circling, certain = _circling(follows), np.concatenate([policy.lands_on_one for policy in policies])
    trapped = _circling(np.where(certain, follows, -1))  # a move that lands between nodes may leave the cycle
    for index, policy in enumerate(policies):
        rows, change = index * count + np.arange(count), values - policy.seen
        if (change[policy.follows] > tuning.CYCLE_GAIN * np.abs(values[rows]))[trapped[rows]].any():
            raise NoFiniteValueError(MONEY_PUMP)
        links = [(columns, weight * ~circling[rows]) for columns, weight in policy.others]
        monotone &= all(weight.min() >= 0 for _, weight in links)
        residuals.append(
            sum((weight * change[columns] for columns, weight in links), np.zeros(count)) - policy.excess
        )
        links += [(np.clip(rows + offset, 0, len(values) - 1), weight) for offset, weight in policy.beside]
        entries += [(rows, rows, np.ones(count)), *((rows, columns, -weight) for columns, weight in links)]
        entries += [(rows[origins], rows[targets], -weight) for origins, targets, weight in policy.landed]
    rows, columns, weights = map(np.concatenate, zip(*entries, strict=True))
    matrix = csc_matrix((weights[weights != 0], (rows[weights != 0], columns[weights != 0])))
    jumps = bool(policies[0].landed)
    dense = jumps and matrix.nnz > tuning.JUMPS.dense * len(values) ** 2
    solve = partial(_densely, values) if dense else partial(_sparsely, monotone and not jumps)
    try:
        values += solve(matrix, np.concatenate(residuals))
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise SolverError("a policy never ends, and is not discounted", diverged=True) from error
    return dict(zip(paths, values.reshape(len(paths), 1, count), strict=True))


def _sparsely(monotone: bool, matrix: Any, rhs: Array) -> Array:
    from scipy.sparse.linalg import splu

    factors = splu(matrix, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    if monotone and (factors.U.diagonal() <= 0).any():
        raise SolverError("the value grows faster than it is discounted", diverged=True)
    return factors.solve(rhs)


def _densely(values: Array, matrix: Any, rhs: Array) -> Array:
    """Rows may be swapped, so the unknowns are scaled by the `values`, which can vary greatly."""
    scales = np.abs(values) + (typical_size(values) or 1.0)
    return scales * np.linalg.solve(matrix.toarray() * scales / scales[:, None], rhs / scales)


def _circling(sources: Array) -> Array:
    """The nodes from which following `sources` never ends."""
    ahead = np.append(sources, -1)
    for _ in range(len(sources).bit_length()):
        ahead = ahead[ahead]
    return ahead[:-1] >= 0
