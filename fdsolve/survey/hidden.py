"""Whether anything in the data lies between the nodes of a solved grid, where it cannot have been seen."""

import contextlib
import math
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.grid import TRIPLE, Grid, part
from fdsolve.errors import InputError
from fdsolve.mesh.spec import Spot
from fdsolve.model.functions import Declared, Role
from fdsolve.model.state import evaluate
from fdsolve.survey.probes import Probes
from fdsolve.tuning import HIDDEN


class Hidden(NamedTuple):
    """The `spot` that matters most, the `role` of its function, and about how much all that is hidden could
    add to today's value."""

    spot: Spot
    role: Role
    effect: float


def find_hidden(probes: Probes, refinement: int, scale: float) -> Hidden | None:
    """Sample a grid many times as fine. `scale` is the size of the value."""
    mesh, dimension = probes.mesh, len(probes.stage.names)
    grid, worst = mesh.grid(refinement), None
    # The sample is as fine along an axis that was given fewer cells as along the others.
    shares = {axis: mesh.spec.density.get(mesh.frame.names[axis], 1.0) for axis in grid.continuous}
    factor = (HIDDEN.points[dimension] * math.prod(shares.values()) / grid.size) ** (1 / max(len(shares), 1))
    factors = [max(round(factor / shares[axis]), 1) if axis in shares else 1 for axis in range(dimension)]
    if max(factors) < 2:
        return None  # the grid itself is as fine
    dense = Grid(grid.frame, tuple(map(_cut, grid.nodes, factors)), grid.undisturbed_range, grid.levelled)
    for declared, values in _samples(probes, dense):
        excess = _excess(dense, values, factors, declared.role == "rule")
        if excess is None:
            continue
        chances = [_chances(probes, dense, axis) for axis in range(dimension)]
        chance = reduce(np.multiply, chances)
        density = reduce(
            np.multiply, (c * w[1] / (c * w[1]).sum() for c, w in zip(chances, dense.widths, strict=True))
        )
        if declared.role in ("cash", "rule"):  # it need only be touched
            weighted = excess * chance * (1.0 if declared.role == "cash" else scale or 1.0)
            effect = float(weighted.max())
        else:
            weighted = excess * density
            per_unit = {"terminal": 1.0, "flow": min(probes.stage.horizon, HIDDEN.life)}.get(declared.role)
            effect = float(weighted.sum()) * (
                per_unit or scale / float((np.abs(values) * density).sum() + tuning.TINY)
            )
        if effect > (worst.effect if worst else 0.0):
            worst = Hidden(_spot(dense, excess, int(weighted.argmax())), declared.role, effect)
    return worst


def _samples(probes: Probes, dense: Grid) -> Iterator[tuple[Declared, Array]]:
    stage = probes.stage
    for declared, mode, read in probes.functions:
        pairs = HIDDEN.looks[len(stage.names)] if read & {"t", "control"} else 1
        controls: Any = probes.controls(pairs)
        times = np.full(2 * pairs, 0.0 if stage.perpetual else stage.horizon)
        if "t" in read and (declared.dates or not stage.perpetual):
            times = probes.times((declared, mode, read), probes.mesh.scales.timeline(stage), pairs)
        looks = zip(times[::2].tolist(), [None] * pairs if controls is None else controls[::2], strict=True)
        distinct = {(t, np.asarray(control).item()): (t, control) for t, control in looks}
        for t, control in distinct.values() if declared.role not in ("edge", "maximiser") else ():
            with contextlib.suppress(InputError):
                x = probes.x(dense.states_at(t), mode, t, control)
                if (values := evaluate(declared.function, x, declared.label, finite=False)).size > 1:
                    yield declared, values


def _excess(dense: Grid, values: Array, factors: list[int], signs: bool) -> Array | None:
    """How far the values stray from the chords between nodes, where the nodes are too smooth for it."""
    values = (values >= 0) * 1.0 if signs else values
    axes = [axis for axis in dense.continuous if values.shape[axis] > 1]
    coarse = values[tuple(slice(None, None, factor) for factor in factors)]
    levels = {axis: dense.frame.scales[axis].state(dense.nodes[axis]) for axis in axes}
    with np.errstate(all="ignore"):
        room, chords = tuning.NEARLY * np.abs(coarse), coarse
        for axis in axes:
            inner, behind, ahead = (part(axis, piece) for piece in TRIPLE)
            x = dense.along(axis, levels[axis][:: factors[axis]])
            share = (x[inner] - x[behind]) / (x[ahead] - x[behind])
            bends = np.abs(coarse[behind] + share * (coarse[ahead] - coarse[behind]) - coarse[inner])
            room[inner] += HIDDEN.roughness * bends / np.minimum(share, 1 - share)
        for axis in axes:
            cell = np.minimum(np.arange(values.shape[axis]) // factors[axis], coarse.shape[axis] - 2)
            x = levels[axis][:: factors[axis]]
            share = dense.along(axis, (levels[axis] - x[cell]) / (x[cell + 1] - x[cell]))
            lower = chords.take(cell, axis)
            chords = lower + share * (chords.take(cell + 1, axis) - lower)
            room = np.maximum(room[part(axis, slice(1, None))], room[part(axis, slice(-1))]).take(cell, axis)
        excess = np.abs(values - chords)
        hidden = excess > room
    return filled(np.where(hidden & (excess < math.inf), excess, 0.0), dense.shape) if hidden.any() else None


def _cut(nodes: Array, factor: int) -> Array:
    return np.interp(np.arange((len(nodes) - 1) * factor + 1) / factor, np.arange(len(nodes)), nodes)


def _chances(probes: Probes, dense: Grid, axis: int) -> Array:
    """Of getting to each node along an axis from any point that is read, as far as the tails tell."""
    along, nodes, (lowest, highest) = (
        probes.mesh.scales.axes[axis],
        dense.nodes[axis],
        probes.mesh.hulls[axis],
    )
    exponents = np.zeros(len(nodes))
    for side, (origin, beyond) in enumerate(((lowest, lowest - nodes), (highest, nodes - highest))):
        if not along.steered[side]:
            reach = [0.0, *(along.distance(origin, side, e) for e in HIDDEN.exponents)]
            exponents += np.interp(beyond, reach, [0.0, *HIDDEN.exponents], left=0.0, right=math.inf)
    return dense.along(axis, np.exp(-exponents))


def _spot(dense: Grid, excess: Array, flat: int) -> Spot:
    """Round a point, as wide along each axis as the run of points that stray."""
    index: Any = np.unravel_index(flat, dense.shape)
    widths = []
    for axis, nodes in enumerate(dense.nodes):
        plain = np.flatnonzero(excess[(*index[:axis], slice(None), *index[axis + 1 :])] == 0)
        first = plain[plain < index[axis]].max(initial=0)
        last = plain[plain > index[axis]].min(initial=len(nodes) - 1)
        widths.append(float(nodes[last] - nodes[first]))
    states = dense.frame.states([nodes[k] for nodes, k in zip(dense.nodes, index, strict=True)])
    return Spot({name: float(level) for name, level in states.items()}, tuple(widths))
