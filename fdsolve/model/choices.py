"""A problem's decisions, checked and sorted by mode and regime."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from fdsolve.errors import InputError, unknown_name
from fdsolve.model.calendar import calendar_of
from fdsolve.model.controls import Control, ControlSet
from fdsolve.model.decisions import BetweenModes, Decision, Modes, OnDates, Regimes, Stop
from fdsolve.model.jumps import Jump
from fdsolve.model.problem import Problem, overrides
from fdsolve.model.regimes import find_pair, mode_of, paired, read_from, regime_of

ACTIONS = ("stop", "wait", "rival", "impulse", "any")
Kind = TypeVar("Kind", bound=Decision)


class ModeChoices:
    """What can happen in one mode, within the `span` of time that is marched through.

    `dates` is None where stopping is not tied to dates. Something is decided on each of `deciding_dates`.
    """

    def __init__(self, decisions: Sequence[Decision], span: float) -> None:
        self.decisions = decisions
        self.stop = next(iter(self.of(Stop)), None)
        self.dates: Any = self.stop._dates(span) if self.stop else None
        self.deciding_dates, self.event_dates = (
            tuple(sorted({t for d in decisions if d._happens == happens for t in d._dates(span) or ()}))
            for happens in (False, True)
        )
        self.has_obstacle = any(d._obstacle for d in decisions)
        self.has_region = any(d._chosen or d._forced or d._takes_payoff for d in decisions)  # in which to act
        self.takes_payoff = any(d._takes_payoff for d in decisions)
        self.may_stop = any(d._takes_payoff and d._chosen for d in decisions)
        self.stops_freely = any(d._takes_payoff and d._obstacle for d in decisions)

    def of(self, kind: type[Kind]) -> list[Kind]:
        return [decision for decision in self.decisions if isinstance(decision, kind)]


class Choices:
    """`modes` maps each mode to what can happen in it; a problem without modes has the one mode "".

    With `regimes` it has each pair of a mode and a regime, and so do the sources and targets of decisions.
    A problem with dates but no horizon has a `calendar`. `span` is then that of the calendar, and otherwise
    the horizon.
    """

    def __init__(self, problem: Problem, states: tuple[str, ...], horizon: float) -> None:
        decisions = _declared(problem)
        modes, regimes, self.control = (_only(kind, decisions) for kind in (Modes, Regimes, ControlSet))
        self.listed_controls = self.control.listed if self.control else []
        self.mode_names: tuple[str, ...] = modes.names if modes else ()
        self.regimes: tuple[str, ...] = regimes.names if regimes else ()
        self.start = paired(modes.start if modes else "", regimes.start if regimes else "")
        pairs = [*itertools.starmap(paired, itertools.product(self.mode_names or [""], self.regimes or [""]))]
        self._open: dict[str, list[Decision]] = {pair: [] for pair in pairs}
        listed = [d._for_horizon(horizon) for d in decisions if d is not modes and d is not regimes]
        self._check_names(len(pairs), listed)
        for decision in listed:
            self._add(decision, states)
        dated = [d for d in listed if isinstance(d, OnDates) and math.isinf(horizon)]
        self.calendar = calendar_of(
            [t for d in dated if not d._every for t in d._dates(horizon) or ()],
            {d._every for d in dated if d._every},
        )
        self.span = self.calendar.span if self.calendar else horizon
        self.modes = {name: ModeChoices(found, self.span) for name, found in self._open.items()}
        self.today = self.modes[self.start]
        self.decisions = [decision for found in self._open.values() for decision in found]
        self.has_obstacle = any(mode.has_obstacle for mode in self.modes.values())
        self.displaces = any(decision._displaces for decision in self.decisions)
        if self.calendar and not any(d._every for d in dated):
            _refuse_lost_horizon(problem, listed)
        never_paid = math.isinf(horizon) and not any(d._takes_payoff for d in self.decisions)
        if never_paid and overrides(problem, "payoff"):
            raise InputError(
                "payoff() is never received: give a finite horizon, or put fd.Stop() in decisions()."
            )

    def mode(self, name: str | None, regime: str | None = None) -> str:
        """The checked key of a mode in a regime; None stands for today's."""
        return find_pair(self._open, self.start, name, regime)

    def read_from(self, reader: str) -> str:
        """The key at which another stage, in its own mode `reader`, reads this one."""
        return read_from(self._open, self.start, reader)

    def _check_names(self, pairs: int, decisions: Sequence[Decision]) -> None:
        actions = {*ACTIONS, *(action for d in decisions if not d._target for action in d._words)}
        if taken := [name for name in self.mode_names if name in actions]:
            raise InputError(f"A mode cannot be named {taken[0]!r}, which names an action: rename it.")
        if shared := [name for name in self.regimes if name in self.mode_names]:
            raise InputError(f"{shared[0]!r} names both a mode and a regime: rename one.")
        if len(self._open) < pairs:
            raise InputError("Two pairs of a mode and a regime read alike: take the commas out of the names.")

    def _add(self, decision: Decision, states: tuple[str, ...]) -> None:
        kind = type(decision).__name__
        for state in decision._moves:
            if state not in states:
                raise unknown_name(f"state of {kind}", state, states)
        for key in self._keys(decision._modes):
            if decision._unique and any(type(other) is type(decision) for other in self._open[key]):
                raise InputError(f"decisions() has two of {kind} in one mode: keep one.")
            self._open[key].append(
                self._from(key, decision) if isinstance(decision, BetweenModes) else decision
            )

    def _keys(self, names: Sequence[str] | None) -> Iterator[str]:
        """Those in one of the named modes, if any is named, and likewise in one of the named regimes."""
        if names is None:
            yield from self._open
            return
        regimes = [name for name in names if name in self.regimes]
        modes = [name for name in names if name not in self.regimes]
        for name in modes:
            self._check_known(name)
        for key in self._open if names else ():
            if (not modes or key in modes or mode_of(key) in modes) and regime_of(key) in (
                regimes or [regime_of(key)]
            ):
                yield key

    def _check_known(self, name: str) -> None:
        if name not in (*self.mode_names, *self.regimes, *self._open):
            kind = "mode or regime" if self.regimes else "mode"
            raise unknown_name(kind, name, [*self.mode_names, *self.regimes])

    def _from(self, key: str, move: BetweenModes) -> BetweenModes:
        """A move between two modes or two regimes, as it leads from one pair to another."""
        self._check_known(move.target)
        of_regime = move.target in self.regimes
        if of_regime != (move.source in self.regimes):
            raise InputError(f"{move!r} links a mode with a regime: name two modes, or two regimes.")
        if of_regime and move._chosen:
            raise InputError(f"{move!r} links two regimes, which change only by chance: make them fd.Modes.")
        target = self.mode(key, move.target) if of_regime else self.mode(move.target, regime_of(key) or None)
        if target == key:
            raise InputError(f"{move!r} leads from a mode to itself: name another target.")
        return replace(move, source=key, target=target) if self.regimes else move


def _declared(problem: Problem) -> list[Decision]:
    decisions = problem.decisions()
    if isinstance(decisions, list | tuple) and any(isinstance(d, Jump) for d in decisions):
        raise InputError(
            "decisions() has an fd.Jump, which nobody decides: give it to fd.Operator(jumps=[...])."
        )
    if not isinstance(decisions, list | tuple) or not all(isinstance(d, Decision) for d in decisions):
        raise InputError(f"decisions() returned {decisions!r}: return a list, such as [fd.Stop()].")
    if controls := [decision for decision in decisions if isinstance(decision, Control)]:
        decisions = [*(d for d in decisions if not isinstance(d, Control)), ControlSet.of(controls)]
    takers = [decision for decision in decisions if decision._takes_payoff]
    if not overrides(problem, "payoff"):
        if takers:
            raise InputError(
                f"decisions() has a {type(takers[0]).__name__}, but there is no payoff(): add one."
            )
        return [*decisions]
    return [*decisions, *([Stop()] if decisions and not takers else [])]


def _refuse_lost_horizon(problem: Problem, decisions: Sequence[Decision]) -> None:
    """Listed dates need no horizon, unless the problem is plainly one that ends."""
    only_stops = all(isinstance(decision, Stop) and decision.dates is not None for decision in decisions)
    if overrides(problem, "terminal") or (only_stops and not overrides(problem, "flow")):
        reason = (
            "terminal() is never received" if overrides(problem, "terminal") else "nothing follows the last"
        )
        raise InputError(f"decisions() lists dates, but the horizon is inf and {reason}: set horizon.")


def _only(kind: type, decisions: Sequence[Decision]) -> Any:
    found = [decision for decision in decisions if isinstance(decision, kind)]
    if len(found) > 1:
        raise InputError(f"decisions() has more than one {kind.__name__}: keep one.")
    return found[0] if found else None
