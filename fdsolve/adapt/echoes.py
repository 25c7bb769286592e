"""Jumps of one size repeat each kink of the value at every multiple of that size, until noise blurs them.

Coarse grids all smooth these echoes away, and so agree on a wrong value.
"""

import math

import numpy as np

from fdsolve.adapt.run import Run
from fdsolve.arrays import Array
from fdsolve.discrete.interpolate import interpolate
from fdsolve.mesh.leaps import JumpTailBound
from fdsolve.tuning import ECHOES, TINY


def lost_echoes(run: Run) -> float:
    """The size at today's state of those that the model keeps and this grid does not."""
    stage, scales, lost = run.stage, run.mesh.scales, 0.0
    place = list(scales.group).index(stage)
    for axis in scales.continuous:
        along = scales.axes[axis]
        kinked = along.kinks or any(stage.conditions[axis]) or stage.choices.decisions
        if (
            kinked
            and not run.mesh.axes[axis].lattice
            and isinstance(tail := along.tails[place], JumpTailBound)
        ):
            periods, phases = _periods(run, axis)
            if periods.size and (shares := _lost_shares(run, axis, tail, periods, phases)).any():
                lost += float((shares * _heights(run, axis, periods)).max())
    return lost


def _periods(run: Run, axis: int) -> tuple[Array, Array]:
    """Those of the waves that some jump leaves in phase; and for each jump, the mean cosine of its shift."""
    dynamics, start = run.mesh.scales.group[run.stage], run.mesh.scales.axes[axis].start
    laws = [(jump, jump.law.atoms()) for jump in run.stage.jumps_in(axis)]
    typical = np.ravel([dynamics.moves(jump, start, atoms.quantiles(ECHOES.shares)) for jump, atoms in laws])
    periods = np.unique(np.abs([0.0, *typical] - typical[:, None]))
    periods = periods[
        (periods > ECHOES.shortest * periods[-1]) & (periods < np.ptp(run.solution.grid.nodes[axis]))
    ]
    phases = np.array(
        [
            np.cos(2 * math.pi / periods[:, None] * dynamics.moves(jump, start, atoms.sizes)) @ atoms.chances
            for jump, atoms in laws
        ]
    )
    in_phase = phases.max(axis=0) > ECHOES.in_phase
    return periods[in_phase], phases[:, in_phase]


def _lost_shares(run: Run, axis: int, tail: JumpTailBound, periods: Array, phases: Array) -> Array:
    """Of a wave of each period, the share that outlives the noise but not the grid."""
    dynamics, start = run.mesh.scales.group[run.stage], run.mesh.scales.axes[axis].start
    waves, (diffusion, drift) = 2 * math.pi / periods, tail.motion([start]).ravel()
    counts = np.array(tail.rates) * tail.life
    count = counts.sum()
    kept = np.exp(-diffusion * waves**2 * tail.life) * (np.exp(counts @ phases - count) - math.exp(-count))
    turned, damping = np.abs(drift) * waves * tail.life, np.zeros(len(waves))
    if run.stage.perpetual:  # the drift then covers a random distance before each jump
        kept *= (1 + (turned / (count + 1)) ** 2) ** (-0.5 * (count + 1))
    else:
        damping += ECHOES.step_lag * turned**3 / max(run.solution.steps, 1) ** 2
    for jump, rate in zip(run.stage.jumps_in(axis), tail.rates, strict=True):
        sizes, chances = jump.law.atoms()
        drift += rate * (dynamics.moves(jump, start, sizes) @ chances) * (jump.label in tail.compensated)
    cell = _widest_cell(run, axis)
    upwinding = max(0.5 * abs(drift) * cell - diffusion, 0.0)
    damping += count * ECHOES.cubic_loss * (waves * cell) ** 4 + upwinding * waves**2 * tail.life
    shares = kept * np.expm1(-damping) ** 2  # a slight loss shows as a change from grid to grid
    return shares * (shares > ECHOES.least)


def _widest_cell(run: Run, axis: int) -> float:
    """Between today's state and the boundaries, as it compares with a jump from today's state."""
    dynamics, nodes = run.mesh.scales.group[run.stage], run.solution.grid.nodes[axis]
    first, last = nodes.searchsorted(run.mesh.hulls[axis]).clip(1, len(nodes) - 1)
    jump, cells = run.stage.jumps_in(axis)[0], np.diff(nodes[first - 1 : last + 1])
    sizes = jump.law.atoms().quantiles(ECHOES.shares)
    levels = np.append(nodes[first : last + 1], run.mesh.scales.axes[axis].start)
    lengths = np.abs(dynamics.moves(jump, levels[:, None], sizes)).max(axis=1) + TINY
    return float((cells * lengths[-1] / lengths[:-1]).max())


def _heights(run: Run, axis: int, periods: Array) -> Array:
    """Of echoes with those periods: they are steps if the value breaks, and else corners.

    They are the highest on the way to the kinks and the boundaries, less so where the value is larger.
    """
    stage, scales, grid = run.stage, run.mesh.scales, run.solution.grid
    z = [np.array(along.start) for along in scales.axes]
    levels = np.append(np.linspace(*run.mesh.hulls[axis], ECHOES.places), z[axis])
    z[axis] = (levels + np.outer([-1, 0, 1], periods)[..., None]).clip(*grid.nodes[axis][[0, -1]])
    below, here, above = interpolate(grid, run.solution.modes[stage.choices.start].values, z)
    if scales.axes[axis].breaks or any(stage.barriers(axis)):
        heights = ECHOES.of_rise * np.abs(above - below)
    else:
        heights = ECHOES.of_bend * np.abs(above - 2 * here + below)
    return (heights * np.minimum(np.abs(here[:, -1:]) / (np.abs(here) + TINY), 1.0)).max(axis=1)
