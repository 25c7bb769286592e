"""Defect correction: cancelling the diffusion that upwinding adds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import TRIPLE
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
    flow = np.zeros(low_order.shape)
    for axis in (axis for axis in axes if generator.stencil.excess[axis].any()):
        inner, behind, ahead = (generator.grid.part(axis, piece) for piece in TRIPLE)
        back, forth = (widths[inner] for widths in generator.grid.widths[axis])
        above, below = (
            (low_order[ahead] - low_order[inner]) / forth,
            (low_order[inner] - low_order[behind]) / back,
        )
        here = (above - below) / (back + forth)
        curvature = np.zeros(low_order.shape)
        curvature[inner] = here
        drift = generator.coefficients.drift[axis]
        rising = (np.broadcast_to(drift, low_order.shape)[inner] if np.ndim(drift) else drift) > 0
        there = np.where(rising, curvature[ahead], curvature[behind])
        alike = np.sign(here) * np.sign(there) > 0
        limited = alike * here * (4 * there / np.where(alike, here + there, 1.0))
        even = (back < tuning.UNEVEN_CELLS * forth) & (forth < tuning.UNEVEN_CELLS * back)
        if earlier is not None:
            ahead_of_it = np.abs(np.where(rising, above, below))
            with np.errstate(all="ignore"):
                share = np.fmin(np.divide(tuning.CORRECTED_DRIFT * earlier[axis], drift), 1.0).clip(0.0)
            limited = limited * np.broadcast_to(share, low_order.shape)[inner]
            even = even & (ahead_of_it <= tuning.SOARING * np.minimum(abs(above), abs(below)))
            (lowest, highest), z = generator.grid.refined_range[axis], generator.grid.mesh[axis][inner]
            even = even & ((lowest <= z) & (z <= highest))
        flow[inner] -= generator.stencil.excess[axis][inner] * limited * even
    return flow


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
