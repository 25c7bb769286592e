"""Seeded random families of the models that users write, each with a truth that owes nothing to fdsolve.

There is one module for each kind of model. A family is a function from a generator to a `Case`.
"""

import zlib

import numpy as np

from . import (
    accumulators,
    bands,
    calendar_shapes,
    digitals_and_reserves,
    distant_targets,
    hidden_bands,
    lags,
    modes_and_stages,
    seasons,
    steps_and_outages,
    two_states,
)
from .case import Case

KINDS = {
    module.__name__.rpartition(".")[2]: {family.__name__: family for family in module.FAMILIES}
    for module in (
        seasons,
        steps_and_outages,
        calendar_shapes,
        bands,
        hidden_bands,
        distant_targets,
        accumulators,
        lags,
        modes_and_stages,
        digitals_and_reserves,
        two_states,
    )
}
FAMILIES = {name: family for families in KINDS.values() for name, family in families.items()}


def draw(family: str, index: int, seed: int = 0) -> tuple[Case, float]:
    """A case and its `rtol`: the default half the time, else ten times looser or, in 1D, tighter."""
    random = np.random.default_rng([seed, index, zlib.crc32(family.encode())])
    case = FAMILIES[family](random)
    one_state = len(case.problem.operator().states) == 1
    return case, float(random.choice([1e-4, 1e-4, 1e-3, 1e-5] if one_state else [1e-3, 1e-2]))
