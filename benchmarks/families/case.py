"""A model with its true answers, and a short way to declare one."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import fdsolve as fd


class Case:
    """`truth` holds the value and any `others`, by the names of the problem's quantities.

    `features` says where the model has kinks and jumps, by state or "t". The solver is not told.
    """

    def __init__(
        self,
        problem: fd.Problem,
        value: float | fd.Estimate,
        features: Mapping[str, Any] | None = None,
        **others: float,
    ) -> None:
        self.problem, self.features = problem, features or {}
        self.truth = {"value": value if isinstance(value, fd.Estimate) else fd.Estimate(value)}
        self.truth |= {name: fd.Estimate(number) for name, number in others.items()}


def declare(
    states: Mapping[str, Any],
    discount: Any,
    correlation: float | None = None,
    jumps: Sequence[fd.Jump] = (),
    **members: Any,
) -> fd.Problem:
    """A problem with these members. Functions take `x` alone; other methods are given as their results."""

    def method(member: Any) -> Callable[..., Any]:
        return (lambda self, x: member(x)) if callable(member) else (lambda self: member)

    pairs: Any = {} if correlation is None else {tuple(states): correlation}
    members["operator"] = fd.Operator(states, discount=discount, correlation=pairs, jumps=jumps)
    body = {name: m if name in ("horizon", "minimise") else method(m) for name, m in members.items()}
    return type("Model", (fd.Problem,), body)()
