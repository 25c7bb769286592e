"""Seeded random families of controlled models with a bounded state. No truth owes anything to fdsolve.

A family is a function from a generator to a `Case`. No model masks its control at a bound.
"""

import sys
import zlib

import numpy as np

from . import certain_stores, depletion, growth, noisy_stores, savers
from .cache import digest, remembered
from .case import Case

FAMILIES = {
    family.__name__: family
    for module in (noisy_stores, certain_stores, savers, depletion, growth)
    for family in module.FAMILIES
}


def draw(family: str, index: int, seed: int = 0) -> Case:
    """A case whose truth is found once, and then read from disk."""
    case = FAMILIES[family](np.random.default_rng([seed, index, zlib.crc32(family.encode())]))
    name = f"{family}-{seed}-{index}-{digest(sys.modules[FAMILIES[family].__module__])}"
    return case._replace(truth=lambda: remembered(name, case.truth))
