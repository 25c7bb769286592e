"""Seeded random families of models with second streams. No truth owes anything to fdsolve.

A family is a list of variants, which its draws take in turn. Every truth is a function of the problem's
fields alone. Near a draw it is smooth in each field that is a float, so it can be differentiated numerically.
The other fields are counts, or choose the variant.
"""

import zlib

import numpy as np

from . import american, barrier, bermudan, control, impulse, invest, jumping, store, switching, two_states
from .case import Case

FAMILIES = {
    module.__name__.rpartition(".")[2]: module.VARIANTS
    for module in (
        invest,
        american,
        bermudan,
        switching,
        impulse,
        barrier,
        control,
        jumping,
        two_states,
        store,
    )
}


def draw(family: str, index: int, seed: int = 0) -> Case:
    variants = FAMILIES[family]
    return variants[index % len(variants)](np.random.default_rng([seed, index, zlib.crc32(family.encode())]))
