"""Evaluating a formula, today or over many states."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.errors import InputError
from fdsolve.model.choices import Choices
from fdsolve.model.formula import Formula
from fdsolve.model.problem import Problem
from fdsolve.model.stage import earlier_stages, mapping
from fdsolve.model.state import Function, Stages, State, evaluate
from fdsolve.validation.batches import Options

_NOTES: ContextVar[dict[str, str] | None] = ContextVar("notes", default=None)  # by where the warning arose


class UnexplainedError(Exception):
    """This kind of problem or formula cannot be looked into. The message says why."""


class NotApplicableError(UnexplainedError):
    """The formula returned None."""


@contextlib.contextmanager
def warnings_as_notes() -> Iterator[dict[str, str]]:
    """Within it, each warning that a formula gives becomes a note, once."""
    token = _NOTES.set(notes := dict[str, str]())
    try:
        yield notes
    finally:
        _NOTES.reset(token)


@contextlib.contextmanager
def noted_warnings(label: str) -> Iterator[None]:
    """Round a call of a formula. One that fails is tried in another way, so its warnings are dropped."""
    if (notes := _NOTES.get()) is None:
        yield
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for warning in caught:
        text = " ".join(str(warning.message).split())
        notes.setdefault(
            f"{warning.filename}:{warning.lineno}", f"{label} gave a {warning.category.__name__}: {text}"
        )


def own_formulas(problem: Problem) -> Mapping[str, Formula]:
    formulas = mapping(problem, "formulas")
    for name, formula in formulas.items():
        if not isinstance(formula, Formula):
            raise InputError(
                f"formulas() gives {formula!r} for {name!r}: give fd.Formula(published=..., exact=...)."
            )
    return formulas


def today(problem: Problem) -> dict[str, Any]:
    return {name: np.float64(process.start) for name, process in problem.operator().states.items()}


def state_of(
    problem: Problem, states: Mapping[str, Any], t: float = 0.0, mode: str | None = None, control: Any = None
) -> State:
    """The argument of a problem's functions, by default in today's mode. Stages are solved when read."""
    mode = Choices(problem, tuple(problem.operator().states), problem.horizon).mode(mode)
    return State(states, t=t, mode=mode, control=control, upstream=Stages(partial(_upstream_value, problem)))


def _upstream_value(problem: Problem, name: str, x: State) -> Array:
    states, stages = (
        x._states,
        {key: (earlier, dated) for key, earlier, dated in earlier_stages(problem, x._t)},
    )
    if name not in stages:
        raise InputError(f"x.upstream[{name!r}] is not known here: return that stage from upstream().")
    earlier, dated = stages[name]
    names = earlier.operator().states
    x._read |= {"t"} if dated else set()
    shared = {state: states[state] for state in names if state in states}
    solution = Options(rung=2 if len(names) == 1 else 0).best_effort(earlier, ["value"], shared)
    mode = Choices(earlier, tuple(names), earlier.horizon).read_from(x._mode or "")
    return solution.at(mode=mode or None, **shared).value


def values_at(function: Function, x: State, label: str) -> Array:
    """A formula at `x`, in the shape that it returns. One that takes no arrays is called point by point."""

    def applicable(x: State) -> Any:
        with noted_warnings(label):
            returned = function(x) if callable(function) else function
        if returned is None:
            raise NotApplicableError("the formula does not apply at every state.")
        return returned

    try:
        return evaluate(applicable, x, label, finite=False)
    except InputError:
        arrays = np.broadcast_arrays(*x._states.values())
        if not arrays[0].ndim:
            raise
    values = np.empty(arrays[0].shape)
    for index in np.ndindex(values.shape):
        point = {name: array[index] for name, array in zip(x._states, arrays, strict=True)}
        one = State(point, t=x._t, mode=x._mode, upstream=x._reader)
        one._read = x._read
        values[index] = evaluate(applicable, one, label, finite=False)
    return values


def value_at(
    problem: Problem, function: Function | None, label: str, at: Mapping[str, float]
) -> float | None:
    """Today and at today's state, except as `at` says. None if there is no formula, or it does not apply."""
    if function is None:
        return None
    try:
        value = float(values_at(function, _state_at(problem, at), label))
    except NotApplicableError:
        return None
    if math.isnan(value):
        raise InputError(f"{label} returned NaN. Return a number, or None where it does not apply.")
    return value


def note_at(problem: Problem, formula: Formula, at: Mapping[str, float]) -> str:
    note = formula.note(_state_at(problem, at)) if callable(formula.note) else formula.note
    if not isinstance(note, str | None):
        raise InputError(
            f"note of Formula is {note!r}: give a sentence, or a function of x that returns one."
        )
    return note or ""


def _state_at(problem: Problem, at: Mapping[str, float]) -> State:
    states = today(problem) | {name: np.float64(level) for name, level in at.items() if name != "t"}
    return state_of(problem, states, at.get("t", 0.0))
