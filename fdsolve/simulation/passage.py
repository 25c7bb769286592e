"""The problem behind `timing`: a unit is paid, undiscounted, at the holder's first action."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fdsolve.discrete.terms import Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.model.conditions import Condition, Slope, Value
from fdsolve.model.controls import Control
from fdsolve.model.decisions import Decision, Modes, OnDates, Regimes, Transition
from fdsolve.model.moves import Event
from fdsolve.model.operator import Operator
from fdsolve.model.problem import Problem
from fdsolve.model.processes import Process
from fdsolve.model.stage import Stage, mapping
from fdsolve.simulation.edges import barriers_of

RULE = "the problem that is timed"


class Passage(Problem):
    """The states of `stage` move as `processes` until `horizon`, within its edges.

    The user's problem is an upstream stage, so the error of its rule is refined away with the rest.
    """

    def __init__(self, stage: Stage, processes: dict[str, Process], horizon: float) -> None:
        self._stage, self._processes, self.horizon = stage, processes, horizon

    def operator(self) -> Operator:
        return dataclasses.replace(self._stage.problem.operator(), states=self._processes, discount=0.0)

    def boundary(self) -> dict[str, Any]:
        sides: dict[str, list[Condition | None]] = {}
        for edge in barriers_of(self._stage):
            kind = Value if isinstance(edge.condition, Value) else Slope
            pair = sides.setdefault(self._stage.names[edge.axis], [None, None])
            pair[edge.outward > 0] = kind(0.0, at=edge.condition.at)
        return {name: sides.get(name, [None, None]) for name in self._stage.names}

    def upstream(self) -> Mapping[str, Problem]:
        """The problem's own earlier stages too, if its dynamics could read them."""
        steady = (
            all(process._constants for process in self._processes.values())
            and not any(callable(jump.declared.rate) for jump in self._stage.jumps)
            and not (self._stage.choices.start or self._stage.choices.control)
            and not any(isinstance(d, Event) for d in self.decisions())
        )
        earlier = {} if steady else mapping(self._stage.problem, "upstream")
        return {RULE: self._stage.problem, **earlier}

    def decisions(self) -> list[Decision]:
        """All that moves the states before the first action. With no horizon, the calendar is kept too."""
        found: list[Decision] = []
        for declared in self._stage.problem.decisions():
            decision = declared._for_horizon(self._stage.horizon)
            if isinstance(decision, Modes | Regimes | Transition | Control):
                found.append(decision)
            elif isinstance(decision, Event) and decision.to:
                dates = [date for date in decision._dates(self.horizon) or () if date <= self.horizon]
                found.append(dataclasses.replace(decision, dates=dates, cash=0.0))
            elif (
                isinstance(decision, OnDates)
                and self._stage.choices.calendar
                and self.horizon == self._stage.horizon
            ):
                found.append(_Calendar(decision.dates, decision._every))
        return found


@dataclass(frozen=True)
class _Calendar(OnDates):
    """Nothing happens on its `dates`, which may recur `every` so many years."""

    dates: Sequence[float] | None
    every: float | None

    _happens = True

    @property
    def _every(self) -> float | None:
        return self.every


@terms_of.register
def _(_calendar: _Calendar, _mode: ModeBuilder) -> Terms:
    return Terms()
