"""The nodes of one problem, carried over to another that differs from it very slightly."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fdsolve.arrays import Array
from fdsolve.mesh.axis import Axis
from fdsolve.mesh.family import MeshFamily
from fdsolve.tuning import TANGENT

Moves = Sequence[tuple[Mapping[str, float], Mapping[str, float]]]  # points, each before and after


class Unalike(Exception):
    """Two problems need meshes that differ in kind."""


def morphed(base: MeshFamily, own: MeshFamily, boundaries: Moves) -> MeshFamily:
    """The mesh of a problem that has its `own`, with the knots of `base`.

    They move with today's state, the kinks, the ends and some points on the free `boundaries`. So each keeps
    its place among the nodes, and the error of the grid changes smoothly from one problem to the other.
    """
    shears = np.array(base.frame.shear), np.array(own.frame.shear)
    kinds = [
        ([s.kind for s in mesh.frame.scales], len(mesh.scales.group), mesh.corrected) for mesh in (base, own)
    ]
    if kinds[0] != kinds[1] or np.abs(shears[0] - shears[1]).max() > TANGENT.alike:
        raise Unalike
    mesh = copy.copy(own)
    mesh.axes, mesh._grids = [_axis(base, own, index, boundaries) for index in range(len(own.axes))], {}
    return mesh


def unmoved(base: MeshFamily, own: MeshFamily) -> MeshFamily:
    """The mesh of a problem that has its `own`, with the very nodes of `base`."""
    mesh = copy.copy(own)
    mesh.frame, mesh.axes, mesh._grids = base.frame, base.axes, {}
    return mesh


def _axis(base: MeshFamily, own: MeshFamily, index: int, boundaries: Moves) -> Axis:
    old, new, spread = base.axes[index], own.axes[index], base.scales.axes[index].spread
    if type(old) is not type(new) or (old.closed, old.lattice, old.squared) != (
        new.closed,
        new.lattice,
        new.squared,
    ):
        raise Unalike
    if old.lattice or base.scales.axes[index].levels:  # their knots follow from the model
        _check_near(old.knots, new.knots, spread)
        return new
    before, after = (_landmarks(mesh, index) for mesh in (base, own))
    _check_near(before, after, spread)
    shifts = {
        z: later - z for z, later in zip(before[::-1], after[::-1], strict=True)
    }  # the first counts most
    for points in boundaries:
        z, later = (
            float(mesh.frame.coordinates(p)[index]) for mesh, p in zip((base, own), points, strict=True)
        )
        nearest = min(abs(z - other) for other in shifts) if shifts else spread
        if nearest > TANGENT.apart * spread and abs(later - z) < TANGENT.alike * spread:
            shifts |= {z + way * TANGENT.rigid * min(nearest, spread): later - z for way in (-1, 0, 1)}
    places, moves = np.array(sorted(shifts.items())).T

    def moved(levels: Sequence[float]) -> tuple[float, ...]:
        return tuple(z + float(np.interp(z, places, moves)) if math.isfinite(z) else z for z in levels)

    knots = old.knots + np.interp(old.knots, places, moves)
    for z, later in zip(before[::-1], after[::-1], strict=True):
        knots[old.knots == z] = later
    lower, upper = moved(old.undisturbed_range)
    far_nodes = moved(old.far_nodes[0]), moved(old.far_nodes[1])
    return replace(
        old,
        knots=knots,
        required_nodes=new.required_nodes,
        undisturbed_range=(lower, upper),
        far_nodes=far_nodes,
    )


def _landmarks(mesh: MeshFamily, index: int) -> list[float]:
    axis, along = mesh.axes[index], mesh.scales.axes[index]
    ends = [end for end in along.limits if math.isfinite(end)]
    return [*ends, *sorted(axis.required_nodes), along.start, *mesh.points[index], *along.landed.targets]


def _check_near(before: Sequence[float] | Array, after: Sequence[float] | Array, spread: float) -> None:
    if len(before) != len(after) or np.abs(np.subtract(before, after)).max() > TANGENT.alike * spread:
        raise Unalike
