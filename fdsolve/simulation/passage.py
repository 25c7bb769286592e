"""The auxiliary problem behind `timing`: the user's states and edges, undiscounted, under any drift."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsolve.errors import InputError
from fdsolve.mesh.dynamics import probe
from fdsolve.model.conditions import Condition, Slope, Value
from fdsolve.model.decisions import Decision, Modes, Transition
from fdsolve.model.operator import Operator
from fdsolve.model.parameters import FINITE
from fdsolve.model.problem import Problem
from fdsolve.model.processes import OU, Diffusion, Process
from fdsolve.model.stage import Stage
from fdsolve.model.state import Coefficient, evaluate, reads
from fdsolve.simulation.edges import barriers_of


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


class Passage(Problem):
    """Says how the states move until `horizon`, so that a grid can be laid out for that."""

    def __init__(self, stage: Stage, processes: dict[str, Process], horizon: float) -> None:
        self._stage, self._processes, self.horizon = stage, processes, horizon

    def operator(self) -> Operator:
        return dataclasses.replace(self._stage.problem.operator(), states=self._processes, discount=0.0)

    def boundary(self) -> dict[str, Any]:
        sides: dict[str, list[Condition | None]] = {name: [None, None] for name in self._stage.names}
        for edge in barriers_of(self._stage):
            kind = Value if isinstance(edge.condition, Value) else Slope
            sides[self._stage.names[edge.axis]][edge.outward > 0] = kind(0.0, at=edge.condition.at)
        return sides

    def breakpoints(self) -> dict[str, list[float]]:
        return {name: [] for name in self._stage.names}

    def upstream(self) -> Mapping[str, Problem]:
        """Needed only if the dynamics read an upstream value."""
        steady = all(process._constants for process in self._processes.values())
        return {} if steady and not self._stage.choices.start else self._stage.problem.upstream()

    def decisions(self) -> list[Decision]:
        choices = self._stage.choices
        moves = [move for mode in choices.modes.values() for move in mode.of(Transition)]
        modes = [Modes(*filter(None, choices.modes), start=choices.start)] if choices.start else []
        return [*modes, *moves]
