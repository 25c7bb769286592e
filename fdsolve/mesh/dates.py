"""Finding the dates at which a stage's functions change abruptly."""

from collections.abc import Sequence

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.mesh.dynamics import Dynamics, probe
from fdsolve.mesh.kinks import find_kinks, rough_points
from fdsolve.model.state import evaluate, reads
from fdsolve.tuning import DATES


def abrupt_dates(dynamics: Dynamics, z: Sequence[Array]) -> list[float]:
    """The dates, declared or found by looking at the points `z`. A perpetual stage may have none."""
    stage = dynamics.stage
    if stage.horizon == 0 or ("t" in stage.breakpoints and not stage.perpetual):
        return stage.breakpoints.get("t", [])
    states, functions = dynamics.frame.states(z), stage.running_functions()
    varying = not all(dynamics.constant) or callable(stage.discount)

    def signature(t: float) -> list[float]:
        """The sum over the points of each function, or nothing if none reads the time."""
        parts, timed = [], False
        for mode, labelled in functions.items():
            x = probe(stage, states, mode, t)
            parts += [evaluate(function, x, label, finite=False) for label, function in labelled]
            if varying:
                found = dynamics.coefficients(z, x)
                parts += [*found.diffusion, *found.drift, found.rate]
            timed |= reads(x, "t")
        return [float(np.nansum(part)) for part in parts] if timed or t else []

    if not (today := signature(0.0)):
        return []
    if stage.perpetual:
        if any(signature(t) != today for t in DATES.later):
            raise InputError(
                "The model depends on x.t, but its horizon is inf, and a perpetual problem is the same at "
                "all times. Set horizon to the date after which nothing changes, and take terminal() from a "
                "perpetual upstream stage."
            )
        return []
    for count in DATES.counts:
        times = stage.horizon * np.linspace(tuning.SAME_DATE, 1 - tuning.SAME_DATE, count)
        table = np.array([signature(t) for t in times])
        weights = np.linspace(1, 2, table.shape[1]) / np.maximum(np.abs(table).max(axis=0), tuning.TINY)
        if not _crowded(table @ weights, times):
            break
    mixed = np.vectorize(lambda t: float(weights @ signature(t)))
    return find_kinks(
        mixed, times, table @ weights, lambda t: t, most=DATES.most, zoom=DATES.zoom, shrink=DATES.shrink
    )


def _crowded(values: Array, times: Array) -> bool:
    """Whether abrupt changes may be too close together to be told apart."""
    third = np.abs(np.diff(values, 3))
    sharp = third > DATES.sharp * np.abs(np.diff(values)).max() + tuning.SAME_LEVEL
    return bool(max(sharp.sum(), len(rough_points(values, times))) > DATES.crowded)
