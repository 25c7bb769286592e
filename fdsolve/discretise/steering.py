"""A generator under a policy that is given: with a mixture of controls, and with pushes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import face, shifted, shifted_along
from fdsolve.discrete.jumps import Jumps
from fdsolve.discrete.stencil import Coefficients, Generator


def mixed(generators: Sequence[Generator], weights: Sequence[Any]) -> Generator:
    """Its edges are those of the first."""
    first = generators[0]
    if all(generator is first for generator in generators):
        return first

    def mean(terms: Any) -> Any:
        own, *others = terms = [*terms]
        alike = all(np.array_equal(own, other) for other in others)
        return own if alike else sum(weight * term for weight, term in zip(weights, terms, strict=True))

    each = [generator.coefficients for generator in generators]
    coefficients = Coefficients(
        [*map(mean, zip(*(c.diffusion for c in each), strict=True))],
        [*map(mean, zip(*(c.drift for c in each), strict=True))],
        {pair: mean(c.cross.get(pair, 0.0) for c in each) for pair in {p for c in each for p in c.cross}},
        mean(c.rate for c in each),
    )
    jumps = [
        Jumps(along[0].landings, [*map(mean, zip(*(own.rates for own in along), strict=True))])
        for along in zip(*(generator.jumps for generator in generators), strict=True)
    ]
    return Generator(first.grid, coefficients, first.edges, first.given, first.central, jumps)


def pushed(generator: Generator, axis: int, way: int, level: Array) -> Generator:
    """With the state kept out of where `level` is not negative, by pushes up the axis (`way` 1) or down.

    The value has no slope on the links inside that region, which is held by moving along them very fast.
    A link beside one of those is moved along at the rate that puts the zero of the slope on the barrier.
    """
    grid, stencil = generator.grid, generator.stencil
    on_links = 0.5 * (level + shifted_along(level, axis, way))
    on_links = np.where(generator.fixed.reshape(grid.shape), level, on_links)
    rate = np.zeros(grid.shape)
    for offset, weight in stencil.neighbours() if (on_links >= 0).any() else ():
        beside = shifted(on_links, offset)
        if np.count_nonzero(offset) == 1 and (cut := (beside >= 0) & (on_links < 0)).any():
            rate += (
                weight
                * cut
                * beside
                / np.maximum(-on_links, tuning.THINNEST_CUT * np.abs(beside) + tuning.TINY)
            )
    fastest = tuning.FOLLOWING.push * (np.abs(stencil.stiffness()) + 1)
    rate = np.where(on_links >= 0, fastest, rate)
    rate[face(axis, way > 0)] = 0.0
    # A difference to one side is exactly this drift with this diffusion.
    cell, own = grid.widths[axis][way > 0], generator.coefficients
    diffusion, drift, free = [*own.diffusion], [*own.drift], rate < fastest
    diffusion[axis], drift[axis] = (
        free * diffusion[axis] + 0.5 * rate * cell**2,
        free * drift[axis] + way * rate * cell,
    )
    coefficients = replace(own, diffusion=diffusion, drift=drift)
    return Generator(grid, coefficients, generator.edges, generator.given, generator.central, generator.jumps)
