"""Problems made from another: one that follows a rule, and what it is worth after a switch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fdsolve.model.decisions import Decision, Modes, Stop, Switch
from fdsolve.model.operator import Operator
from fdsolve.model.problem import Problem
from fdsolve.model.stage import Stage, mapping
from fdsolve.model.state import Function, State, evaluate

AFTER = "after the switch"  # the name of an upstream stage


class _Variation(Problem):
    """The problem of `stage` without its payoff, seen from `mode`."""

    def __init__(self, stage: Stage, mode: str | None) -> None:
        self._stage, self._problem, self._mode = stage, stage.problem, mode
        vars(self).update(horizon=stage.horizon, minimise=stage.sign < 0)

    def operator(self) -> Operator:
        return self._problem.operator()

    def flow(self, x: State) -> Any:
        return self._problem.flow(x)

    def terminal(self, x: State) -> Any:
        return self._problem.terminal(x)

    def boundary(self) -> Mapping[str, Any]:
        return self._problem.boundary()

    def upstream(self) -> Mapping[str, Problem]:
        return mapping(self._problem, "upstream")

    def breakpoints(self) -> Mapping[str, Any]:
        return mapping(self._problem, "breakpoints")


class _Restarted(_Variation):
    """The same choices, starting in another mode."""

    def decisions(self) -> list[Decision]:
        decisions = self._problem.decisions()
        return [Modes(*d.names, start=self._mode) if isinstance(d, Modes) else d for d in decisions]


class _RestartedWithPayoff(_Restarted):
    def payoff(self, x: State) -> Any:
        return self._problem.payoff(x)


class _OnOrder(_Variation):
    """The wait for a switch with a lag, in which the old mode's flow runs."""

    def __init__(self, stage: Stage, switch: Switch, after: Problem) -> None:
        super().__init__(stage, switch.source)
        self._switch, self._after, self.horizon = switch, after, switch.lag

    def upstream(self) -> Mapping[str, Problem]:
        return {**super().upstream(), AFTER: self._after}

    def terminal(self, x: State) -> Any:
        return x.upstream[AFTER]

    def decisions(self) -> list[Decision]:
        return [Modes(self._switch.source)]


class Following(_Variation):
    """In one mode the holder stops, or makes a `switch`, wherever `rule` is not negative.

    Every other choice is optimal, and so is everything after the switch. `marks` are the rule's known levels.
    """

    def __init__(
        self,
        stage: Stage,
        mode: str | None,
        switch: Switch | None,
        rule: Function,
        marks: Mapping[str, float],
    ) -> None:
        super().__init__(stage, mode)
        self._switch, self._rule, self._marks = switch, rule, marks

    def payoff(self, x: State) -> Any:
        if self._switch is None or x.mode != self._mode:
            return self._problem.payoff(x) if self._stage.has_payoff else 0.0
        return x.upstream[AFTER] - self._stage.signed(evaluate(self._switch.cost, x, "cost of Switch"))

    def upstream(self) -> Mapping[str, Problem]:
        stage, switch = self._stage, self._switch
        if switch is None:
            return super().upstream()
        after = (_RestartedWithPayoff if stage.has_payoff else _Restarted)(stage, switch.target)
        return {**super().upstream(), AFTER: _OnOrder(stage, switch, after) if switch.lag else after}

    def breakpoints(self) -> Mapping[str, Any]:
        known = super().breakpoints()
        return {**known, **{name: [*known.get(name, ()), level] for name, level in self._marks.items()}}

    def decisions(self) -> list[Decision]:
        decisions = [d for d in self._problem.decisions() if not isinstance(d, Stop) and d != self._switch]
        for name, mode in self._stage.choices.modes.items():
            if stop := Stop(when=self._rule) if name == self._mode else mode.stop:
                decisions.append(replace(stop, modes=[name] if name else None))
        return decisions
