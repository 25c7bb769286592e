"""Seeded random families of models with jumps. No truth owes anything to fdsolve."""

import zlib

import numpy as np
from control_families.case import Case

from . import counts, european, perpetual

FAMILIES = {family.__name__: family for module in (european, perpetual, counts) for family in module.FAMILIES}


def draw(family: str, index: int, seed: int = 0) -> Case:
    return FAMILIES[family](np.random.default_rng([seed, index, zlib.crc32(family.encode())]))
