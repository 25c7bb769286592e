"""Candidates from a continuum of controls: the best for each difference that the scheme uses somewhere."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discretise.bounds import Bounds
from fdsolve.discretise.slopes import slope
from fdsolve.errors import InputError
from fdsolve.model.controls import Parts
from fdsolve.model.dispatch import NO_MAXIMISER
from fdsolve.model.hamiltonian import Hamiltonian, is_finite, picked
from fdsolve.model.holding import holding

Proposal = tuple[Parts, Array]  # flat controls, and where they can be used


def proposals(
    local: Hamiltonian, fixed: Parts, values: Array, bounds: Bounds, controlled: Mapping[int, bool]
) -> Iterator[Proposal]:
    """For central differences; then along each `controlled` axis for forward and backward ones, and to hold
    the state still where neither moves it its own way. That is needed on a bound, or if it has no noise."""
    grid, central = bounds.grid, local.best(fixed)
    yield central, (known := local.is_usable(central))
    if not known.all():
        if not is_finite(central).any() and np.ptp(values) > tuning.HAIR * np.abs(values).max():
            raise InputError(NO_MAXIMISER)
        guess = local.stand_in(fixed, tuning.FLAT_SLOPE)
        yield guess, local.is_usable(guess) & ~known
    nodes = np.arange(local.size)
    for axis, noiseless in controlled.items():
        name, index = grid.frame.names[axis], np.unravel_index(nodes % grid.size, grid.shape)[axis]
        ends = {
            1 - 2 * side: index == -side % grid.shape[axis] for side in bounds.ends(axis)
        }  # by the way in
        if not noiseless and axis not in bounds.plunging and ends:  # any noise would leave a bound at once
            calm = np.where(
                sum(ends.values()), -tuning.STEEPEST_SLOPE, bounds.stage.signed(local.derivative(name, 2))
            )
            local = local.showing((name, name), calm)
        slopes = [slope(grid, values, axis, way).ravel() for way in (1, -1)]
        both = local.take(np.tile(nodes, 2)).showing((name,), np.concatenate(slopes)).best(fixed)
        up, down = picked(both, nodes), picked(both, nodes + local.size)
        yield from ((parts, local.is_usable(parts)) for parts in (up, down))
        if noiseless or ends:
            sound = {1: local.drift(name, up) >= 0, -1: local.drift(name, down) <= 0}
            wanted = {way: at_end & ~sound[way] for way, at_end in ends.items()}
            inner = (index % (grid.shape[axis] - 1) > 0) & noiseless
            wanted[0] = inner & ~sound[1] & ~sound[-1] & (slopes[0] < slopes[1])
            if any(where.any() for where in wanted.values()):
                yield _holding(local, name, fixed, slopes, wanted)
            if noiseless:  # the controls of other axes are then chosen beside the right one of this
                local = local.showing((name,), np.where(sound[1] | ~sound[-1], *slopes))


def _holding(
    local: Hamiltonian, name: str, fixed: Parts, slopes: Sequence[Array], wanted: Mapping[int, Array]
) -> Proposal:
    """It is `wanted` on a bound, by the way in, or for 0 between the `slopes` above and below."""
    found: Parts = {}
    for way, where in wanted.items():
        if (rows := np.flatnonzero(where)).size:
            bracket = (slopes[way < 0][rows], None) if way else (slopes[0][rows], slopes[1][rows])
            for key, held in holding(local.take(rows), name, fixed, way or 1, bracket).items():
                found.setdefault(key, np.full(local.size, np.nan))[rows] = held
    return found, local.is_usable(found)
