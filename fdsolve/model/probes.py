"""A stage's functions, called at a few points without a grid."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fdsolve.arrays import Array
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import Coefficient, State, evaluate

Points = Mapping[str, Array]


def probe(
    stage: Stage, points: Points, mode: Mode, t: float = 0.0, upstream: Mapping[str, float] | None = None
) -> State:
    """An `x` that solves nothing: each upstream value is its entry in `upstream`, or else 1."""
    ones, control = np.ones(len(points[stage.names[0]])), None
    if declared := stage.choices.control:
        start = 1.0 if callable(declared.start) else declared.start
        control = np.resize(np.array(declared.values or start, dtype=float), len(ones))
    return State(
        points, t=t, mode=mode, control=control, upstream=lambda name, _: ones * (upstream or {}).get(name, 1)
    )


def tried(function: Coefficient, x: State) -> Array | None:
    """What a function returns, or None if it fails: a probe may go where a solve never does."""
    try:
        return np.array(evaluate(function, x, "a function", finite=False))
    except Exception:
        return None


def alike(first: Array | None, second: Array | None, rtol: float) -> bool:
    """Whether two results of `tried` differ by no more than rounding."""
    if first is None or second is None:
        return first is second
    if first.shape == second.shape and first.tobytes() == second.tobytes():
        return True
    size = np.abs(first[np.isfinite(first)]).min(initial=1.0)
    return bool(np.allclose(first, second, rtol=rtol, atol=rtol * size, equal_nan=True))


def coefficients(stage: Stage) -> Iterator[tuple[str | None, str, Any]]:
    """The functions in the operator, each with its state, if it has one, and its name in a message."""
    for state, process in zip(stage.names, stage.processes, strict=True):
        for name, member in vars(process).items():
            if callable(member):
                yield state, f"the {name} of {state!r}", member
    if callable(stage.discount):
        yield None, "the discount", stage.discount


def running(stage: Stage, mode: Mode) -> list[Any]:
    """The functions that count at any time in a mode: all but the payoff and the terminal value."""
    edges = (member for pair in stage.conditions for side in pair if side for member in vars(side).values())
    return [
        *(function for _, _, function in coefficients(stage)),
        *[stage.problem.flow] * stage.has_flow,
        *(f for decision in stage.choices.modes[mode].decisions for f in decision._functions.values()),
        *filter(callable, edges),
    ]


def functions(stage: Stage) -> dict[Mode, list[Any]]:
    """By mode, every function of x that the stage has."""
    ends = [stage.problem.payoff] * stage.has_payoff
    ends += [stage.problem.terminal] * (stage.has_terminal and not stage.perpetual)
    return {mode: running(stage, mode) + ends for mode in stage.choices.modes}
