"""Modes and impulses that feed each other: cycles that make money, and Howard's policy evaluation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discretise.sampler import Sampler
from fdsolve.errors import NoFiniteValueError
from fdsolve.model.stage import Mode
from fdsolve.solvers.block import Paths, StepBatch
from fdsolve.solvers.equations import Equations
from fdsolve.solvers.impulses import best_impulse
from fdsolve.solvers.march import StepState
from fdsolve.solvers.options import SolverError
from fdsolve.solvers.packed import packed


@dataclass(frozen=True)
class PolicyRows:
    """What one mode of a perpetual 1D problem does, in terms of all modes' values laid end to end.

    A node that `acts` follows the node `source`, or stands alone if that is −1. An impulse that lands
    between nodes `leans` on the one before the source and the one after. A node that waits obeys
    `stencil` (lower, upper, loss) and jumps to other modes at `rates`. `seen` are the values it was
    solved against.
    """

    acts: Array
    source: Array
    leans: Array
    stencil: Array
    rates: list[tuple[int, Array]]
    seen: Array


def policy_of(
    equations: Equations, mode: Mode, front: StepState, worth: dict[str, Array], high: Array
) -> PolicyRows:
    """The policy behind `front`, which was solved against `equations.paths` and the obstacles given."""
    sampler, order, values = equations.sampler, list(equations.paths), front.values
    choices, count = sampler.stage.choices.modes[mode], len(values)
    acts, source, leans = np.zeros(count, dtype=bool), np.full(count, -1), np.zeros((2, count))
    for switch in choices.switches:
        taken = values <= worth.get(f"switch:{switch.target}", [-np.inf])[0]
        source[taken] = order.index(switch.target) * count + np.flatnonzero(taken)
    for impulse in choices.impulses if "impulse" in worth else ():
        best = best_impulse(sampler, impulse, mode, [0.0], equations.paths[mode])
        moves = (values <= best.worth[0]) & (best.node[0] != np.arange(count))  # far out, fees round to 0
        source = np.where(moves, order.index(mode) * count + best.node[0], source)
        levels = sampler.grid.states[impulse.state]
        leans = np.where(moves, _parabola_weights(levels, best.node[0], best.target[0]), leans)
    if "stop" in worth:
        acts |= values <= worth["stop"][0]
    if high.size:
        acts |= values >= high[0]
    generator = equations.uncorrected(mode, StepBatch(None, [0.0]), front.control)[0]
    if generator.given is not None:
        acts |= generator.given >= 0
    source[acts] = -1
    rates = [(order.index(move.target) * count, sampler.intensity(move, 0.0)) for move in choices.transitions]
    seen = np.concatenate([path[0] for path in equations.paths.values()])
    return PolicyRows(acts | (source >= 0), source, leans, packed(generator).axes[2], rates, seen)


def _parabola_weights(levels: Array, node: Array, target: Array) -> Array:
    """The weights of the two neighbours of each `node` in the parabola's value at `target`."""
    middle = np.minimum(np.maximum(node, 1), len(levels) - 2)
    back, forth = levels[middle - 1] - levels[middle], levels[middle + 1] - levels[middle]
    t = target - levels[node]
    return np.array([t * (t - forth) / (back * (back - forth)), t * (t - back) / (forth * (forth - back))])


def evaluate_policies(policies: list[PolicyRows], paths: Paths) -> Paths:
    """The values of following `policies` for ever, as a correction to the `paths` that they gave."""
    from scipy.sparse import csc_matrix
    from scipy.sparse.linalg import splu

    values = np.concatenate([path[0] for path in paths.values()])
    count, entries, residuals = len(policies[0].acts), [], []
    sources = np.concatenate([policy.source for policy in policies])
    circling = _circling(sources)
    for index, policy in enumerate(policies):
        local, waits, (lower, upper, loss) = np.arange(count), ~policy.acts, policy.stencil
        rows, change = index * count + local, values - policy.seen
        share, follows = waits / np.where(waits, lower + upper + loss, 1.0), policy.source >= 0
        if (change[policy.source] > 1e-9 * np.abs(values[rows]))[circling[rows]].any():
            raise NoFiniteValueError(
                "The problem has no finite value: a cycle of impulses or switches makes money at once, and "
                "can be repeated without end. Every round trip must cost more than it brings."
            )
        source, linked = np.where(follows, policy.source, rows), follows & ~circling[rows]
        before, after = policy.leans * linked
        links = [
            (source, linked - before - after),
            (source - (before != 0), before),
            (source + (after != 0), after),
        ]
        links += [(first + local, share * rate) for first, rate in policy.rates]
        residuals.append(sum(weight * change[columns] for columns, weight in links))
        links += [
            (np.maximum(rows - 1, 0), share * lower),
            (np.minimum(rows + 1, len(values) - 1), share * upper),
        ]
        entries += [(rows, rows, np.ones(count)), *((rows, columns, -weight) for columns, weight in links)]
    rows, columns, weights = map(np.concatenate, zip(*entries, strict=True))
    matrix = csc_matrix((weights[weights != 0], (rows[weights != 0], columns[weights != 0])))
    try:
        factors = splu(matrix, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise SolverError("a policy never ends, and is not discounted", diverged=True) from error
    if not any(policy.leans.any() for policy in policies) and (factors.U.diagonal() <= 0).any():
        raise SolverError("the value grows faster than it is discounted", diverged=True)
    values += factors.solve(np.concatenate(residuals))
    return dict(zip(paths, values.reshape(len(paths), 1, count), strict=True))


def _circling(sources: Array) -> Array:
    """The nodes from which following `sources` never ends."""
    ahead = np.append(sources, -1)
    for _ in range(len(sources).bit_length()):
        ahead = ahead[ahead]
    return ahead[:-1] >= 0


def refuse_money_pumps(sampler: Sampler, t: float) -> None:
    """Floyd and Warshall's search for a round trip of instant switches that costs nothing or less."""
    modes = sampler.stage.choices.modes
    costs: dict[tuple[Mode, Mode], Any] = {}
    for mode, choices in modes.items():
        for switch in choices.switches:
            if not switch.lag:
                cost = sampler.sample(switch.cost, "cost of Switch", mode, t)
                costs[mode, switch.target] = np.minimum(costs.get((mode, switch.target), np.inf), cost)
    for via in modes if costs else ():
        arriving = [(source, cost) for (source, target), cost in costs.items() if target == via]
        leaving = [(target, cost) for (source, target), cost in costs.items() if source == via]
        for source, first in arriving:
            for target, second in leaving:
                costs[source, target] = np.minimum(costs.get((source, target), np.inf), first + second)
        for mode in modes:
            if (cheapest := float(np.min(costs.get((mode, mode), np.inf)))) <= 0:
                raise NoFiniteValueError(
                    f"A cycle of switches from {mode!r} through {via!r} and back costs {cheapest:g}, so it "
                    "makes money, or never ends. The costs round every cycle must sum to more than 0; "
                    "declare a free choice between two flows as fd.Control."
                )
