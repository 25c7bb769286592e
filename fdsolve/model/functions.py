"""Every function of x that a stage declares, with the part that it plays."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import Function, State

Role = Literal["flow", "terminal", "cash", "coefficient", "rule", "edge", "maximiser"]


class Declared(NamedTuple):
    """A "cash" sum is paid on acting, and only the sign of a "rule" counts."""

    role: Role
    label: str
    function: Function


def declared_functions(stage: Stage, mode: Mode) -> Iterator[Declared]:
    problem, control = stage.problem, stage.choices.control
    if stage.has_payoff:
        yield Declared("cash", "payoff()", problem.payoff)
    if stage.has_flow:
        yield Declared("flow", "flow()", problem.flow)
    if stage.has_terminal and not stage.perpetual:
        yield Declared("terminal", "terminal()", problem.terminal)
    for _, label, function in coefficients(stage):
        yield Declared("coefficient", label, function)
    for decision in stage.choices.modes[mode].decisions:
        for field, function in decision._functions.items():
            role: Role = "cash" if field in decision._cash else "rule" if field == "when" else "coefficient"
            yield Declared(role, decision._label(field), function)
    for condition in (side for pair in stage.conditions for side in pair if side):
        for field, function in _callable_fields(condition):
            yield Declared("edge", f"{field} of {type(condition).__name__}", function)
    if control and (best := control.best):
        yield Declared("maximiser", "best of Control", lambda x: best(x, lambda *_, **__: _any_slopes(x)))


def coefficients(stage: Stage) -> Iterator[tuple[str | None, str, Function]]:
    """The functions in the operator, each with its state, if it has one, and its name in a message."""
    if callable(stage.discount):
        yield None, "the discount", stage.discount
    for state, process in zip(stage.names, stage.processes, strict=True):
        for field, function in _callable_fields(process):
            yield state, f"the {field} of {state!r}", function


def functions(stage: Stage) -> dict[Mode, list[Function]]:
    """By mode, those that are a user's own functions of x alone."""
    return {
        mode: [function for role, _, function in declared_functions(stage, mode) if role != "maximiser"]
        for mode in stage.choices.modes
    }


def running(stage: Stage, mode: Mode) -> list[Function]:
    """Those that count at any time in a mode: all but the payoff and the terminal value."""
    return [
        function
        for role, label, function in declared_functions(stage, mode)
        if role not in ("maximiser", "terminal") and label != "payoff()"
    ]


def _callable_fields(item: Any) -> list[tuple[str, Function]]:
    return [(field, member) for field, member in vars(item).items() if callable(member)]


def _any_slopes(x: State) -> Any:
    """Stand-ins for the value's derivatives, of both signs and many sizes, which reach a control's limits."""
    shape = np.broadcast(*x._states.values()).shape
    pair = np.arange(shape[-1]) // 2
    return np.broadcast_to((-10.0) ** (pair % 13 - 6), shape)
