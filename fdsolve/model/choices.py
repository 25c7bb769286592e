"""A problem's decisions, checked and sorted by mode."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.decisions import (
    Control,
    Decision,
    Modes,
    Stop,
)
from fdsolve.model.problem import Problem, overrides

ACTIONS = ("stop", "wait", "rival", "impulse", "any")
Kind = TypeVar("Kind", bound=Decision)


class ModeChoices:
    """What can happen in one mode. `dates` is None where stopping is not tied to dates."""

    def __init__(self, decisions: Sequence[Decision]) -> None:
        self.decisions = decisions
        self.stop = next(iter(self.of(Stop)), None)
        self.dates: Any = self.stop.dates if self.stop else None
        self.has_obstacle = any(d._obstacle for d in decisions)
        self.has_region = any(d._chosen or d._takes_payoff for d in decisions)  # in which to act
        self.takes_payoff = any(d._takes_payoff for d in decisions)
        self.may_stop = any(d._takes_payoff and d._chosen for d in decisions)
        self.stops_freely = any(d._takes_payoff and d._obstacle for d in decisions)

    def of(self, kind: type[Kind]) -> list[Kind]:
        return [decision for decision in self.decisions if isinstance(decision, kind)]


class Choices:
    """`modes` maps each mode to what can happen in it; a problem without modes has the one mode ""."""

    def __init__(self, problem: Problem, states: tuple[str, ...], horizon: float) -> None:
        decisions = problem.decisions()
        if not isinstance(decisions, list | tuple) or not all(isinstance(d, Decision) for d in decisions):
            raise InputError(f"decisions() returned {decisions!r}: return a list, such as [fd.Stop()].")
        has_payoff = overrides(problem, "payoff")
        if has_payoff and decisions and not any(d._takes_payoff for d in decisions):
            decisions = [*decisions, Stop()]
        for kind in (Modes, Control):
            if sum(isinstance(d, kind) for d in decisions) > 1:
                raise InputError(f"decisions() has more than one {kind.__name__}: keep one.")
        declared = next((d for d in decisions if isinstance(d, Modes)), None)
        self.control = next((d for d in decisions if isinstance(d, Control)), None)
        self.listed_controls = () if not self.control or self.control.values is None else self.control.values
        self.start = declared.start if declared else ""
        self._open: dict[str, list[Decision]] = {name: [] for name in (declared.names if declared else [""])}
        if taken := [name for name in ACTIONS if name in self._open]:
            raise InputError(f"A mode cannot be named {taken[0]!r}, which names an action: rename it.")
        for decision in decisions:
            if decision._takes_payoff and not has_payoff:
                raise InputError(
                    f"decisions() has a {type(decision).__name__}, but there is no payoff(): add one."
                )
            if decision is not declared:
                self._add(decision._for_horizon(horizon), states)
        self.modes = {name: ModeChoices(found) for name, found in self._open.items()}
        self.today = self.modes[self.start]
        self.decisions = [decision for found in self._open.values() for decision in found]
        self.has_obstacle = any(mode.has_obstacle for mode in self.modes.values())
        if has_payoff and math.isinf(horizon) and not any(d._takes_payoff for d in self.decisions):
            raise InputError(
                "payoff() is never received: give a finite horizon, or put fd.Stop() in decisions()."
            )

    def mode(self, name: str | None) -> str:
        """A mode's checked name; None stands for today's."""
        if name is not None and name not in self._open:
            raise unknown_name("mode", name, filter(None, self._open))
        return self.start if name is None else name

    def _add(self, decision: Decision, states: tuple[str, ...]) -> None:
        kind = type(decision).__name__
        for name in self._open if decision._modes is None else map(self.mode, decision._modes):
            if decision._target is not None and self.mode(decision._target) == name:
                raise InputError(f"{decision!r} leads from a mode to itself: name another target.")
            for state in decision._moves:
                if state not in states:
                    raise unknown_name(f"state of {kind}", state, states)
            if decision._unique and any(type(other) is type(decision) for other in self._open[name]):
                raise InputError(f"decisions() has two of {kind} in one mode: keep one.")
            self._open[name].append(decision)
