"""A semi-Lagrangian step as a flow, so that every stepper and method serves the other states."""

from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, typical_size
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.stencil import Generator
from fdsolve.discrete.terms import Transport
from fdsolve.solvers.packed import add_generator
from fdsolve.solvers.settings import SolverSettings
from fdsolve.solvers.stepping import StepBatch


class Carrying(NamedTuple):
    """Over the one step of a `batch`: its `flow`, its iteration `error`, and the mean `travel` nearby.

    It has carried the values `start` through the time `middle`.
    """

    batch: StepBatch
    flow: Array
    error: float = 0.0
    travel: float = 0.0
    start: Array | None = None
    middle: float = 0.0


def carrying(
    problem: DiscreteProblem,
    transport: Transport,
    batch: StepBatch,
    equation: tuple[Generator, Array],
    values: Array,
    settings: SolverSettings,
) -> Carrying:
    """The explicit half of the step is carried, which centres it between the two halves of the noise."""
    assert batch.steps is not None and batch.steps.carried is not None
    (generator, flow), (implicit, explicit, *_) = equation, batch.steps.weights[0].tolist()
    if not (years := float(batch.steps.carried[0])):
        return Carrying(batch, np.zeros(1))
    half = add_generator(generator, values + explicit * flow[0], values, explicit) if explicit else values
    share = tuning.CARRYING.tolerance * settings.tolerance * years / problem.horizon
    middle = float(batch.steps.times[1]) + 0.5 * years

    def near(flat: Array) -> Array:
        return flat.reshape(problem.grid.shape)[problem.near]

    def slack(found: Array) -> Array:
        """The values after the step may all be 0."""
        size = max(problem.negligible, np.abs(near(values)).max(), typical_size(near(found)))
        return share * (np.abs(found) + tuning.FLOOR_SHARE * size + tuning.TINY)

    found = transport.carried(half, middle, years, slack)
    travel = near(found.travel)
    flow = (found.values - half) / (implicit + explicit)
    return Carrying(batch, flow, share * found.doubt, float(travel.sum()) / travel.size, half, middle)
