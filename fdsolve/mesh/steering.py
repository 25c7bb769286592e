"""What a control can do to the states, as far as a look at a few points tells."""

import itertools

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.mesh.dynamics import probe
from fdsolve.mesh.scales import ProblemScales
from fdsolve.model.hamiltonian import Hamiltonian
from fdsolve.model.holding import fastest
from fdsolve.model.probes import tried
from fdsolve.model.stage import Stage
from fdsolve.model.state import Coefficient, reads


def drift_range(scales: ProblemScales, stage: Stage, axis: int, levels: Array) -> Array:
    """Rows of the fastest fall and rise, or 0 if there is none, at `levels` of an axis's coordinate."""
    z = [levels if other == axis else np.array([along.start]) for other, along in enumerate(scales.axes)]
    name, control, drifts = stage.names[axis], stage.choices.control, [np.zeros(len(levels))]
    for mode in stage.choices.modes:
        local = Hamiltonian.of(stage, probe(stage, scales.frame.states(z), mode), lambda _: np.zeros(()))
        for fixed, way in itertools.product(control.combinations if control else [{}], (-1, 1)):
            drifts.append(local.drift(name, fastest(local, name, fixed, way)))
    return np.array([np.nanmin(drifts, axis=0), np.nanmax(drifts, axis=0)]) / scales.frame.scales[axis].slope(
        levels
    )


def is_trap(scales: ProblemScales, stage: Stage, axis: int, side: int) -> bool:
    """Whether no control takes the state off that bound. The value is then often a power of the distance."""
    along = scales.axes[axis]
    inwards = drift_range(scales, stage, axis, np.array([along.limits[side]]))[1 - side, 0]
    return abs(inwards) <= tuning.HAIR * along.spread


def reads_control(stage: Stage, function: Coefficient) -> bool:
    """In any mode, today or at the horizon."""
    if not (stage.choices.control and callable(function)):
        return False
    today, last = (
        {name: np.array([x]) for name, x in stage.today.items()},
        0.0 if stage.perpetual else stage.horizon,
    )
    for x in (probe(stage, today, mode, t) for mode in stage.choices.modes for t in {0.0, last}):
        tried(function, x)
        if reads(x, "control"):
            return True
    return False
