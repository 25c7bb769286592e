"""A stage's processes under the real-world drifts that a user gives."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsolve.errors import InputError
from fdsolve.mesh.dynamics import probe
from fdsolve.model.parameters import FINITE
from fdsolve.model.processes import OU, Diffusion, Process
from fdsolve.model.stage import Stage
from fdsolve.model.state import Coefficient, evaluate, reads


def with_drifts(stage: Stage, drift: Any) -> dict[str, Process]:
    """The stage's processes, with the drifts that the user gives in place of their own."""
    processes = dict(zip(stage.names, stage.processes, strict=True))
    if drift is None:
        return processes
    if not isinstance(drift, Mapping):
        if len(processes) > 1:
            raise InputError(f'drift must map states to their drifts, as in {{"{stage.names[0]}": 0.03}}.')
        drift = {stage.names[0]: drift}
    for name, given in drift.items():
        process = stage.processes[stage.axis(name)]
        if not callable(given):
            FINITE.check(f"drift of {name!r}", given)
        elif stage.perpetual and _reads_time(stage, given, name):
            raise InputError(f"drift of {name!r} reads x.t, which needs a finite horizon: set one.")
        processes[name] = _drifting(process, name, given)
    return processes


def _reads_time(stage: Stage, drift: Coefficient, name: str) -> bool:
    today = {state: np.array([level]) for state, level in stage.today.items()}
    points = [probe(stage, today, mode) for mode in stage.choices.modes]
    for x in points:
        evaluate(drift, x, f"drift of {name!r}", finite=False)
    return any(reads(x, "t") for x in points)


def _drifting(process: Process, name: str, drift: Coefficient) -> Process:
    if not isinstance(process, OU):
        return dataclasses.replace(process, drift=drift)  # type: ignore[call-arg]
    noise = process.sigma if type(process) is OU else lambda x: process._dynamics(x, name)[1]
    return Diffusion(start=process.start, drift=drift, sigma=noise, lower=process._range[0])
