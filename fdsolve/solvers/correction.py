"""Defect correction: cancelling the diffusion that upwinding adds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.compiling import kernel, uint64
from fdsolve.discrete.stencil import Generator


def antidiffusion(
    generator: Generator, low_order: Array, axes: Sequence[int], earlier: Sequence[Any] | None
) -> Array:
    """The flow that cancels the diffusion added by upwinding along `axes`, which restores second order.

    `low_order` holds uncorrected solutions along a leading axis. Their curvature is limited, as by van
    Leer, by that at the next node along the drift, so that kinks cause no oscillation.

    A continuum of controls would feed on any excess of that flow, by going to and fro. So it is corrected
    only up to a multiple of the `earlier` drifts of that solution, and not where the slope soars, nor among
    sparse nodes, whose errors can dwarf today's value.
    """
    grid, flow = generator.grid, np.zeros(low_order.shape)
    for axis in (axis for axis in axes if generator.stencil.excess[axis].any()):
        (back, forth), drift = grid.widths[axis], generator.coefficients.drift[axis]
        even = (back < tuning.UNEVEN_CELLS * forth) & (forth < tuning.UNEVEN_CELLS * back)
        excess, soaring = generator.stencil.excess[axis] * even, math.inf
        if earlier is not None:
            with np.errstate(all="ignore"):
                share = np.fmin(np.divide(tuning.CORRECTED_DRIFT * earlier[axis], drift), 1.0).clip(0.0)
            (lowest, highest), z = grid.refined_range[axis], grid.mesh[axis]
            excess, soaring = excess * share * ((lowest <= z) & (z <= highest)), tuning.SOARING
        signed = np.ascontiguousarray(grid.spread(np.where(drift > 0, excess, -excess))).ravel()
        after = math.prod(grid.shape[axis + 1 :])
        _cancel(low_order.ravel(), signed, back.ravel(), forth.ravel(), after, soaring, flow.ravel())
    return flow


@kernel
def _cancel(
    values: Array, excess: Array, back: Array, forth: Array, after: int, soaring: float, flow: Array
) -> None:
    """Along an axis whose neighbours are `after` apart. The `excess` repeats, and has the drift's sign."""
    n, bends = len(back), np.zeros(len(back) * after)
    s = uint64(after)
    for block in range(0, len(values), n * after):
        v, added, out = values[block:], excess[block % len(excess) :], flow[block:]
        for i in range(1, n - 1):
            behind, ahead, across = 1 / back[i], 1 / forth[i], 1 / (back[i] + forth[i])
            for p in range(uint64(i * after), uint64((i + 1) * after)):
                bends[p] = ((v[p + s] - v[p]) * ahead - (v[p] - v[p - s]) * behind) * across
        for i in range(1, n - 1):
            behind, ahead = 1 / back[i], 1 / forth[i]
            for p in range(uint64(i * after), uint64((i + 1) * after)):
                here, there = bends[p], bends[p + s] if added[p] > 0 else bends[p - s]
                above, below = abs(v[p + s] - v[p]) * ahead, abs(v[p] - v[p - s]) * behind
                soars = (above if added[p] > 0 else below) > soaring * min(above, below)
                if (min(here, there) > 0 or max(here, there) < 0) and not soars:
                    out[p] -= abs(added[p]) * here * (4 * there / (here + there))


def without_wiggles(values: Array, low_order: Array, axes: Sequence[int], near: Sequence[slice]) -> Array:
    """Corrected `values`, made monotone on each line on which the `low_order` solution is.

    A wiggle far out can dwarf the values `near` today's state, so it is flattened outwards only.
    """
    for axis in axes:
        lines, guide = values.swapaxes(axis, -1), low_order.swapaxes(axis, -1)
        sign = np.sign(guide[..., -1:] - guide[..., :1])
        setback = (np.maximum.accumulate(sign * guide, axis=-1) - sign * guide).max(axis=-1, keepdims=True)
        monotone = (sign != 0) & (
            setback <= tuning.MONOTONE_SLACK * np.abs(guide[..., guide.shape[-1] // 2, None]) + tuning.TINY
        )
        ends = sign * np.stack((lines[..., [0, -1]], guide[..., [0, -1]]))
        rising = np.clip(sign * lines, ends[..., :1].min(axis=0), ends[..., 1:].max(axis=0))
        first, last, _ = near[axis].indices(lines.shape[-1])
        rising[..., last - 1 :] = np.maximum.accumulate(rising[..., last - 1 :], axis=-1)
        rising[..., first::-1] = np.minimum.accumulate(rising[..., first::-1], axis=-1)
        above = np.maximum.accumulate(rising, axis=-1)
        below = np.minimum.accumulate(rising[..., ::-1], axis=-1)[..., ::-1]
        values = np.where(monotone, sign * 0.5 * (above + below), lines).swapaxes(axis, -1)
    return np.ascontiguousarray(values)
