"""Every function of x that a stage declares, with the part that it plays."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.model.decisions import Decision
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import Function, State
from fdsolve.model.streams import Stream

Role = Literal["flow", "terminal", "cash", "coefficient", "rule", "edge", "maximiser"]


class Declared(NamedTuple):
    """A "cash" sum is paid on acting, and only the sign of a "rule" counts.

    One with `dates` is read on those alone.
    """

    role: Role
    label: str
    function: Function
    dates: tuple[float, ...] | None = None


def declared_functions(stage: Stage, mode: Mode) -> Iterator[Declared]:
    problem, control = stage.problem, stage.choices.control
    if stage.has_payoff:
        stop = stage.choices.modes[mode].stop
        dates = _listed(stage, stop) if stop else None
        last = () if stage.has_terminal or stage.perpetual else (stage.horizon,)
        yield Declared("cash", "payoff()", problem.payoff, None if dates is None else (*dates, *last) or None)
    if stage.has_flow:
        yield Declared("flow", "flow()", problem.flow)
    if stage.has_terminal and not stage.perpetual:
        yield Declared("terminal", "terminal()", problem.terminal)
    for _, label, function in coefficients(stage):
        yield Declared("coefficient", label, function)
    yield from _of_decisions(stage, mode)
    for condition in (side for pair in stage.conditions for side in pair if side):
        for field, function in _callable_fields(condition):
            yield Declared("edge", f"{field} of {type(condition).__name__}", function)
    for label, end in control.ends() if control else ():
        yield Declared("coefficient", label, end)
    for member in (member for member in control.searched if member.best) if control else ():
        yield Declared("maximiser", member._label("best"), partial(_at_any_slopes, member.best))


def stream_functions(stream: Stream) -> Iterator[Declared]:
    fields: dict[Role, str] = {"flow": "flow", "cash": "on_stop", "coefficient": "discount"}
    for role, field in fields.items():
        if callable(function := getattr(stream.expected, field)):
            yield Declared(role, f"{field} of Expected", function)
    if stream.ends_with_payoff and not stream.perpetual:
        yield Declared("terminal", "on_stop of Expected", partial(stream.terminal, finite=False))


def _of_decisions(stage: Stage, mode: Mode) -> Iterator[Declared]:
    for decision in stage.choices.modes[mode].decisions:
        if (dates := _listed(stage, decision)) == ():
            continue
        if decision._lands:
            yield Declared("coefficient", decision._label("to"), partial(_where_to, stage, decision), dates)
        for field, function in decision._functions.items():
            role: Role = "cash" if field in decision._cash else "rule" if field == "when" else "coefficient"
            yield Declared(role, decision._label(field), function, dates)


def coefficients(stage: Stage) -> Iterator[tuple[str | None, str, Function]]:
    """The functions in the operator, each with its state, if it has one, and its name in a message."""
    if callable(stage.discount):
        yield None, "the discount", stage.discount
    for state, process in zip(stage.names, stage.processes, strict=True):
        for field, function in _callable_fields(process):
            yield state, f"the {field} of {state!r}", function
    for jump in (jump for jump in stage.jumps if callable(jump.declared.rate)):
        yield jump.declared.state, f"the rate of {jump.label}", jump.declared.rate  # type: ignore[misc]


def functions(stage: Stage) -> dict[Mode, list[Function]]:
    """By mode, those that are a user's own functions of x alone."""
    return {
        mode: [found.function for found in declared_functions(stage, mode) if found.role != "maximiser"]
        for mode in stage.choices.modes
    }


def running(stage: Stage, mode: Mode) -> list[Declared]:
    """Those that count before the end in a mode: all but the payoff and the terminal value."""
    return [
        found
        for found in declared_functions(stage, mode)
        if found.role not in ("maximiser", "terminal") and found.label != "payoff()"
    ]


def _listed(stage: Stage, decision: Decision) -> tuple[float, ...] | None:
    """Dates that recur for ever need the same data on each, as if they were all times."""
    return None if stage.perpetual and getattr(decision, "_every", None) else decision._dates(stage.span)


def _where_to(stage: Stage, decision: Decision, x: State) -> Any:
    """One number that has the breaks of all a decision's landings. It jumps where a choice is shut off."""
    total, places = 0.0, (pair for landing in decision._landings(x, finite=False) for pair in landing.items())
    for count, (name, levels) in enumerate(places):
        lower, upper = stage.processes[stage.axis(name)]._range
        shut = decision._chosen & ((levels < lower) | (levels > upper))
        relative = levels / (abs(stage.today[name]) or 1.0)
        total = total + math.log(count + math.pi) * (relative + tuning.MOVES.shut * shut)
    return total


def _callable_fields(item: Any) -> list[tuple[str, Function]]:
    return [(field, member) for field, member in vars(item).items() if callable(member)]


def _at_any_slopes(best: Any, x: State) -> Any:
    """With derivatives of both signs and many sizes, which reach a control's limits."""
    shape = np.broadcast(*x._states.values()).shape
    pair = np.arange(shape[-1]) // 2

    def derivative(*_: Any, **__: Any) -> Any:
        x._read.add("derivative")
        return np.broadcast_to((-10.0) ** (pair % 13 - 6), shape)

    return best(x, derivative)
