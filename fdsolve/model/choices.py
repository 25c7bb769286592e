"""A problem's decisions, checked and sorted by mode."""

import graphlib
import math
import numbers
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.decisions import (
    Control,
    Decision,
    Impulse,
    InModes,
    Modes,
    RivalStop,
    Stop,
    Switch,
    Transition,
)
from fdsolve.model.parameters import Range
from fdsolve.model.problem import Problem, overrides

MOST_DATES = 100_000
ACTIONS = ("stop", "wait", "rival", "impulse", "any")


@dataclass
class ModeChoices:
    """What can happen in one mode. `dates` is None where stopping is not tied to dates."""

    stop: Stop | None = None
    dates: tuple[float, ...] | None = None
    rival: RivalStop | None = None
    transitions: list[Transition] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    impulses: list[Impulse] = field(default_factory=list)

    @property
    def stops_freely(self) -> bool:
        return self.stop is not None and self.dates is None and self.stop.when is None

    @property
    def has_obstacle(self) -> bool:
        return self.stops_freely or bool(self.rival or self.switches or self.impulses)


class Choices:
    """`modes` maps each mode to what can happen in it; a problem without modes has the one mode None."""

    def __init__(self, problem: Problem, states: tuple[str, ...], horizon: float) -> None:
        decisions = problem.decisions()
        if not isinstance(decisions, list | tuple) or not all(isinstance(d, Decision) for d in decisions):
            raise InputError(f"decisions() returned {decisions!r}: return a list, such as [fd.Stop()].")
        has_payoff = overrides(problem, "payoff")
        if has_payoff and decisions and not any(isinstance(d, Stop) for d in decisions):
            decisions = [*decisions, Stop()]
        for kind in (Modes, Control):
            if sum(isinstance(d, kind) for d in decisions) > 1:
                raise InputError(f"decisions() has more than one {kind.__name__}: keep one.")
        declared = next((d for d in decisions if isinstance(d, Modes)), None)
        self.control = next((d for d in decisions if isinstance(d, Control)), None)
        self.start: str | None = declared.start if declared else None
        self.modes: dict[str | None, ModeChoices] = {
            name: ModeChoices() for name in (declared.names if declared else [None])
        }
        if taken := [name for name in ACTIONS if name in self.modes]:
            raise InputError(f"A mode cannot be named {taken[0]!r}, which names an action: rename it.")
        for decision in decisions:
            if isinstance(decision, Stop) and not has_payoff:
                raise InputError("decisions() has a Stop, but there is no payoff(): add one.")
            self._add(decision, states, horizon)
        if has_payoff and math.isinf(horizon) and not any(mode.stop for mode in self.modes.values()):
            raise InputError(
                "payoff() is never received: give a finite horizon, or put fd.Stop() in decisions()."
            )

    def mode(self, name: str | None) -> str | None:
        """A mode's checked name; None stands for today's."""
        if name is not None and name not in self.modes:
            raise unknown_name("mode", name, filter(None, self.modes))
        return self.start if name is None else name

    @property
    def has_obstacle(self) -> bool:
        """Whether any mode has one."""
        return any(mode.has_obstacle for mode in self.modes.values())

    @cached_property
    def order(self) -> tuple[list[str | None], bool]:
        """The modes, each after those it needs where that is possible, and whether it is not."""
        needs = {
            name: [link.target for link in (*mode.transitions, *mode.switches)]  # type: ignore[attr-defined]
            for name, mode in self.modes.items()
        }
        impulses = any(mode.impulses for mode in self.modes.values())
        if len(needs) == 1:
            return list(needs), impulses
        try:
            return list(graphlib.TopologicalSorter(needs).static_order()), impulses
        except graphlib.CycleError:
            return list(needs)[::-1], True

    def _add(self, decision: Decision, states: tuple[str, ...], horizon: float) -> None:
        if isinstance(decision, Transition | Switch):
            source = self.modes[self.mode(decision.source)]
            if self.mode(decision.target) == decision.source:
                raise InputError(f"{decision!r} leads from a mode to itself: name another target.")
            if isinstance(decision, Transition):
                source.transitions.append(decision)
            else:
                source.switches.append(decision)
        elif isinstance(decision, InModes):
            named = [decision.modes] if isinstance(decision.modes, str) else decision.modes
            for name in self.modes if named is None else map(self.mode, named):
                self._add_to_mode(decision, self.modes[name], states, horizon)

    @staticmethod
    def _add_to_mode(decision: InModes, mode: ModeChoices, states: tuple[str, ...], horizon: float) -> None:
        if isinstance(decision, Impulse):
            if decision.state not in states:
                raise unknown_name("state of Impulse", decision.state, states)
            mode.impulses.append(decision)
        elif isinstance(decision, Stop) and mode.stop is None:
            mode.stop, mode.dates = decision, _dates(decision, horizon)
        elif isinstance(decision, RivalStop) and mode.rival is None:
            mode.rival = decision
        else:
            raise InputError(f"decisions() has two of {type(decision).__name__} in one mode: keep one.")


def _dates(stop: Stop, horizon: float) -> tuple[float, ...] | None:
    dates = stop.dates
    if dates is None:
        return None
    if math.isinf(horizon):
        raise InputError("dates of Stop need a finite horizon: set horizon, or leave the dates out.")
    if isinstance(dates, numbers.Real):
        Range(at_least=1, at_most=MOST_DATES).check("dates of Stop", dates)
        if dates != int(dates):  # type: ignore[call-overload]
            raise InputError(f"dates of Stop is {dates}: give a whole count, or a list of times.")
        return tuple(np.linspace(0, horizon, int(dates) + 1)[1:].tolist())  # type: ignore[call-overload]
    if not isinstance(dates, list | tuple | range | np.ndarray):
        raise InputError(f"dates of Stop is {dates!r}: give a count, or a list of times in years.")
    for date in dates:
        Range(at_least=0, at_most=horizon * (1 + 1e-12)).check("A date of Stop", date)
    return tuple(sorted({min(float(date), horizon) for date in dates}))
